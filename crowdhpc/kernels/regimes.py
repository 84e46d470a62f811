"""Which cells of a kinetic-continuum model are kinetic, and the conversion between the two forms.

`mass` and `fear_mass` are the moments of f. `owned` is (j0, j1, i0, i1) within the padded planes.
"""

from ..core.arrays import Block, IntLine, Line, Plane
from .jit import helper, kernel

# f counts as many-valued if its standard deviation in fear is over this many levels.
_NARROW = 2.0


@helper
def _is_many_valued(f: Block, j: int, i: int, mass: float, mean_level: float) -> bool:
    spread, allowed = 0.0, mass * _NARROW**2
    for k in range(f.shape[1]):
        spread += f[j, k, i] * (k - mean_level) ** 2
        if spread > allowed:
            return True
    return False


@kernel
def sort_regimes(
    f: Block,
    mass: Plane,
    fear_mass: Plane,
    fluid_mass: Plane,
    fluid_fear_mass: Plane,
    mean_fear: Plane,
    owned: IntLine,
    fear_gap: float,
    heaviest: float,
    fear: Line,
    kinetic: Plane,
) -> None:
    """A cell is kinetic if |q − q*| > fear_gap, if it holds more than `heaviest`, or if it is mostly f
    and that is many-valued, which a fluid could not hold. There, fluid is put on the two levels about
    its fear. Elsewhere f collapses into fluid."""
    levels, spacing = fear.size, fear[1] - fear[0]
    for j in range(owned[0], owned[1]):
        for i in range(owned[2], owned[3]):
            held, moving = mass[j, i], fluid_mass[j, i]
            total = held + moving
            kinetic[j, i] = (
                total > heaviest
                or abs(fear_mass[j, i] + fluid_fear_mass[j, i] - mean_fear[j, i] * total) > fear_gap * total
                or (
                    held > moving
                    and _is_many_valued(f, j, i, held, (fear_mass[j, i] / held - fear[0]) / spacing)
                )
            )
            if kinetic[j, i] and moving:
                place = min(max((fluid_fear_mass[j, i] / moving - fear[0]) / spacing, 0.0), levels - 1.0)
                k = min(int(place), levels - 2)
                f[j, k, i] += moving * (k + 1 - place)
                f[j, k + 1, i] += moving * (place - k)
                mass[j, i] = total
                fear_mass[j, i] += fluid_fear_mass[j, i]
                fluid_mass[j, i] = fluid_fear_mass[j, i] = 0.0
            elif held and not kinetic[j, i]:
                fluid_mass[j, i] = total
                fluid_fear_mass[j, i] += fear_mass[j, i]
                mass[j, i] = fear_mass[j, i] = 0.0
                for k in range(levels):
                    f[j, k, i] = 0.0
