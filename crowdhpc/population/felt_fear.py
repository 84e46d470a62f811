"""The mean fear q* that people feel, for the results."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..compiled.jit import kernel
from ..compiled.simd import WIDTH, full, greater, lane_numbers, lesser, load, store, where
from ..contagion.laws.relaxation import Cells, Relaxation, ValidSums, own_weight_of, sums_of_block
from ..contagion.own_weight_terms import OwnWeight
from ..core.arrays import FEAR, BlockView, Plane
from ..core.mesh import Box
from .crowd import Crowd
from .mean_fear import Contagion


@kernel
def _feel_in_cells(
    sums: BlockView,
    valid: ValidSums,
    cells: Cells,
    part: Box,
    relaxation: Relaxation,
    own: OwnWeight,
    felt: Plane,
) -> None:
    """Set the padded plane `felt` to the mean q* of the people in each cell of the box `part`."""
    lanes = np.zeros((2, WIDTH))
    for j in range(part.j0, part.j1):
        for i in range(part.i0, part.i1, WIDTH):
            cell = j * felt.shape[1] + i
            mass = where(lane_numbers() < float(part.i1 - i), load(cells.moments.mass, cell), 0.0)
            mean = load(cells.moments.fear_mass, cell) / mass
            weight, weighted_fear = sums_of_block(sums, j - part.j0, i - part.i0, lanes)
            own_weight = own_weight_of(cells, own, cell, mass) if own.on_grid.size else full(0.0)
            fear = where(
                weight > valid.noise, (weighted_fear + own_weight * mean) / (weight + own_weight), mean
            )
            store(
                felt,
                cell,
                where(mass > 0.0, lesser(greater(fear, relaxation.least), relaxation.greatest), 0.0),
            )


@contextlib.contextmanager
def mean_fear_as_fear(contagion: Contagion, crowd: Crowd) -> Iterator[None]:
    """Within the block, people and the grids' moments have their q* in place of their fear. Collective.

    The ground's smoothing then makes a field of q* just as it makes one of fear.
    """
    patch = crowd.patch
    now = Relaxation(0.0, 0.0, 0.0, *crowd.fear_bounds)
    sums, bounds, cells, valid = contagion.summed(crowd, now)
    replaced = [(crowd.people[:, FEAR], (sums.people[:, 1] / sums.people[:, 0]).clip(*crowd.fear_bounds))]
    for subpopulation, planes in zip([own for own in crowd.subpopulations if own.grids], cells, strict=True):
        felt = patch.zeros(*patch.padded.shape)
        if bounds.window.size:
            _feel_in_cells(
                sums.cells, valid, planes, bounds.part.inside(patch.padded), now, contagion.own_weight, felt
            )
        for grid in subpopulation.grids:
            used = grid.bounds().within(patch.padded)
            replaced.append((grid.fear_mass.plane[used], grid.mass.plane[used] * felt[used]))
    kept = [fear.copy() for fear, _ in replaced]
    try:
        for fear, mean_fear in replaced:
            fear[...] = mean_fear
        yield
    finally:
        for (fear, _), own in zip(replaced, kept, strict=True):
            fear[...] = own
