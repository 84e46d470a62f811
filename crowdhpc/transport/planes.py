"""The records of planes that the transport schemes take. A padded plane has the shape of a rank's fields."""

from typing import NamedTuple

from ..core.arrays import NO_ROWS, BoolLine, Line, Plane

# The most relaxation z = γ dt in one step. A larger z relaxes no further, and e^z would overflow.
LONGEST_Z = 600.0


class Moments(NamedTuple):
    """Padded planes of each cell's mass, and its mass × fear."""

    mass: Plane
    fear_mass: Plane


class Transport(NamedTuple):
    """A move along one axis, in which level k has the Courant number courants[k] × scale[j, i].

    An empty `scale` counts as 1. The mass through each cell's left or lower face is added to the padded plane
    `flux`, but only along the patch's edges, and in the rows that an observer has marked in
    `observed_rows`, which may be empty.
    """

    courants: Line
    scale: Plane
    flux: Plane
    observed_rows: BoolLine = NO_ROWS


class CellTargets(NamedTuple):
    """What cells relax toward: in a step, the gap from each fear to the target `fear` shrinks by e^(−z).

    `fear` and `reach` are padded planes, and `reach` is each cell's e^z − 1. If it is empty, all cells have
    the one `z`, which is otherwise the greatest.
    """

    fear: Plane
    reach: Plane
    z: float
