"""The ends of the level set's corridor, and the account of its mass. Arrays are as in level_set.py."""

from typing import NamedTuple

from ..compiled.jit import kernel
from ..compiled.simd import WIDTH
from ..core.arrays import IntPlane, Plane
from ..core.fixed_point import add_exactly
from .level_set import LevelSetPlanes
from .planes import Moments

# The rows of the fixed-point sums of mass: all that is on the mesh, the part in many-valued columns, and what
# leaves and enters at the ends in a step.
FOUND, IN_FOLDS, LEAVING, ENTERING = range(4)


class End(NamedTuple):
    """An end of the corridor: its last `column`, and the `side`, ±1, that is out.

    With `inflow`, mass may come in there. A cell sends `calm` × its mass + `gain` × its mass × fear to the
    right in a step.
    """

    column: int
    side: int
    inflow: bool
    calm: float
    gain: float


@kernel
def continue_beyond(planes: LevelSetPlanes, cells: Moments, end: End, sums: IntPlane) -> None:
    """Fill the 2 ghost columns beyond an end, and add the mass that will cross there to its row of `sums`.

    The ghosts copy the last column, but for g, which is 0 unless there is inflow.
    """
    phi, g, band = planes
    edge = end.column
    for ghost in (edge + end.side, edge + 2 * end.side):
        for row in range(len(band)):
            band[row, ghost] = band[row, edge]
        for k in range(int(band[0, edge]), int(band[1, edge]) + 1):
            phi[k, ghost] = phi[k, edge]
            g[k, ghost] = g[k, edge] if end.inflow else 0.0
    outward = end.side * (end.calm * cells.mass[0, edge] + end.gain * cells.fear_mass[0, edge])
    if outward > 0 or end.inflow:
        add_exactly(sums[LEAVING if outward > 0 else ENTERING], abs(outward))


@kernel
def add_up(moments: Plane, last: int, sums: IntPlane) -> None:
    """Add the owned columns' mass, from the `moments` of move_band, to the sums FOUND and IN_FOLDS."""
    for i in range(WIDTH, last):
        add_exactly(sums[FOUND], moments[0, i])
        if moments[2, i]:
            add_exactly(sums[IN_FOLDS], moments[2, i])


@kernel
def rescale(moments: Plane, last: int, in_folds: float, elsewhere: float, cells: Moments) -> None:
    """Copy the `moments` of move_band into `cells`, times `in_folds` if many-valued and else `elsewhere`."""
    for i in range(WIDTH, last):
        factor = in_folds if moments[2, i] else elsewhere
        cells.mass[0, i] = factor * moments[0, i]
        cells.fear_mass[0, i] = factor * moments[1, i]
