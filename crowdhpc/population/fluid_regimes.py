"""Which cells of a kinetic-continuum model are kinetic, and the conversion between the two forms."""

from typing import NamedTuple

from ..compiled.jit import helper, kernel
from ..core.arrays import Block, Line, Plane
from ..core.mesh import Box
from ..transport.planes import Moments

# f counts as many-valued if its standard deviation in fear is over this many levels.
_NARROW = 2.0


class Indicators(NamedTuple):
    """A cell is kinetic if |q − mean_fear| > fear_gap, or if it holds more than `heaviest`."""

    mean_fear: Plane
    fear_gap: float
    heaviest: float


@helper
def _is_many_valued(f: Block, j: int, i: int, mass: float, mean_level: float) -> bool:
    spread = 0.0
    allowed = mass * _NARROW**2
    for k in range(f.shape[1]):
        spread += f[j, k, i] * (k - mean_level) ** 2
        if spread > allowed:
            return True
    return False


@kernel
def sort_regimes(
    f: Block, fear: Line, of_f: Moments, fluid: Moments, indicators: Indicators, owned: Box, kinetic: Plane
) -> None:
    """Mark the `kinetic` cells in the box `owned` of the padded planes. Besides the indicators, a cell is
    kinetic if it is mostly f and that is many-valued, which a fluid could not hold. There, fluid is put on
    the two levels about its fear. Elsewhere f collapses into fluid."""
    (mass, fear_mass) = of_f
    (fluid_mass, fluid_fear_mass) = fluid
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
