"""Which cells of a kinetic-continuum model are kinetic, and the conversion between the two forms."""

from typing import NamedTuple

from ...compiled.jit import helper, kernel
from ...core.arrays import Block, Line, Plane
from ...core.mesh import Box
from ...transport.planes import Moments

# f counts as many-valued if its standard deviation in fear is over this many levels.
_NARROW = 2.0


class Indicators(NamedTuple):
    """The regime test: a cell is kinetic if |q − mean_fear| > fear_gap, or if its mass is over `heaviest`."""

    mean_fear: Plane
    fear_gap: float
    heaviest: float


@helper
def _is_many_valued(f: Block, j: int, i: int, mass: float, mean_level: float) -> bool:
    """Whether f in cell (j, i) has a standard deviation of over _NARROW levels about `mean_level`."""
    second_moment = 0.0
    allowed = mass * _NARROW**2
    for k in range(f.shape[1]):
        second_moment += f[j, k, i] * (k - mean_level) ** 2
        if second_moment > allowed:
            return True
    return False


@kernel
def sort_regimes(
    f: Block, fear: Line, of_f: Moments, fluid: Moments, indicators: Indicators, owned: Box, kinetic: Plane
) -> None:
    """Mark in `kinetic` the regime of each cell of the box `owned`, and convert the cell's mass to that form.

    A cell is kinetic if the `indicators` say so, or if it is mostly f and f is many-valued, which a fluid
    could not hold. There the fluid is shared between the two levels about its fear. Elsewhere f collapses
    into fluid. Both conversions keep mass and mass × fear.

    `f` is a padded (rows, levels, columns) of mass, with the moments `of_f`, and `fear` has the fear of each
    level. All planes are padded too, and no ghost is read or written.
    """
    mass, fear_mass = of_f
    fluid_mass, fluid_fear_mass = fluid
    mean_fear, fear_gap, heaviest = indicators
    levels = fear.size
    spacing = fear[1] - fear[0]
    for j in range(owned.j0, owned.j1):
        for i in range(owned.i0, owned.i1):
            in_f = mass[j, i]
            in_fluid = fluid_mass[j, i]
            total = in_f + in_fluid
            kinetic[j, i] = (
                total > heaviest
                or abs(fear_mass[j, i] + fluid_fear_mass[j, i] - mean_fear[j, i] * total) > fear_gap * total
                or (
                    in_f > in_fluid
                    and _is_many_valued(f, j, i, in_f, (fear_mass[j, i] / in_f - fear[0]) / spacing)
                )
            )
            if kinetic[j, i] and in_fluid:
                place = min(max((fluid_fear_mass[j, i] / in_fluid - fear[0]) / spacing, 0.0), levels - 1.0)
                k = min(int(place), levels - 2)
                f[j, k, i] += in_fluid * (k + 1 - place)
                f[j, k + 1, i] += in_fluid * (place - k)
                mass[j, i] = total
                fear_mass[j, i] += fluid_fear_mass[j, i]
                fluid_mass[j, i] = 0.0
                fluid_fear_mass[j, i] = 0.0
            elif in_f and not kinetic[j, i]:
                fluid_mass[j, i] = total
                fluid_fear_mass[j, i] += fear_mass[j, i]
                mass[j, i] = 0.0
                fear_mass[j, i] = 0.0
                for k in range(levels):
                    f[j, k, i] = 0.0
