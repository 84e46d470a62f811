"""The records of planes that the transport schemes take."""

from typing import NamedTuple

from ..core.arrays import NO_ROWS, BoolLine, Line, Plane

# A larger z relaxes no further, and e^z would overflow.
LONGEST_Z = 600.0


class Moments(NamedTuple):
    """Padded planes of each cell's mass, and its mass × fear."""

    mass: Plane
    fear_mass: Plane


class Transport(NamedTuple):
    """A move along one axis. Level k has the Courant number courants[k] × scale[j, i], and an empty scale
    counts as 1. The mass through each cell's left or lower face is added to `flux`, along the patch's
    edges only, and in the rows that are `watched`, if that is not empty."""

    courants: Line
    scale: Plane
    flux: Plane
    watched: BoolLine = NO_ROWS


class CellTargets(NamedTuple):
    """Padded planes: the gap between each fear in a cell and its target `fear` shrinks by 1 + `reach`.

    `reach` is e^z − 1. If it is empty, it is the same in all cells, and z is `z`; else that is the greatest.
    """

    fear: Plane
    reach: Plane
    z: float
