"""The boundary flux: counting the mass that a move has carried across the edge of the mesh."""

from ..compiled.jit import helper, lean_kernel
from ..core.arrays import Column, IntPlane, Plane
from ..core.fixed_point import add_exactly
from ..core.mesh import Box


@helper
def _book(limbs: IntPlane, flux: Column, side: int, inward: int, outward: int) -> None:
    """Zero the fluxes along one side. If `side` is ±1, first add each to the sum `inward` or `outward`."""
    for n in range(flux.size):
        if flux[n]:
            if side:
                add_exactly(limbs[outward if side * flux[n] > 0 else inward], abs(flux[n]))
            flux[n] = 0.0


@lean_kernel
def add_boundary_fluxes(
    limbs: IntPlane, flux_x: Plane, flux_y: Plane, owned: Box, sides: Box, inward: int, outward: int
) -> None:
    """Add the mass that crossed the edges of the mesh to two sums, and zero the fluxes round the box `owned`.

    `flux_x` and `flux_y` are padded planes of the mass that went through each cell's left and lower face,
    positive along the axis. They are read one cell beyond `owned`. For each side of the box, `sides` has the
    direction of the way out, ±1, or 0 if that side is no edge of the mesh. `inward` and `outward` are rows of
    the fixed-point sums `limbs`.
    """
    j0, j1, i0, i1 = owned
    _book(limbs, flux_x[j0:j1, i0], sides.i0, inward, outward)
    _book(limbs, flux_x[j0:j1, i1], sides.i1, inward, outward)
    if len(flux_y) > 1:
        _book(limbs, flux_y[j0, i0:i1], sides.j0, inward, outward)
        _book(limbs, flux_y[j1, i0:i1], sides.j1, inward, outward)
