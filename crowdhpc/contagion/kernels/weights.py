"""Kernels, and parts of them, as the compiled sums take them: records that give the weight at an offset."""

from typing import NamedTuple, Protocol

from ...compiled.generic import compiled_methods
from ...compiled.jit import helper
from ...compiled.lookup import line_at
from ...compiled.simd import Vector, fused, greater, lesser, sqrt, where
from ...core.arrays import Plane

# The power of the taper, as `taper` multiplies it out.
SMOOTHNESS = 7


@compiled_methods
class Weighing(Protocol):
    """What all these records have."""

    def weight(self, across: Vector, up: Vector) -> Vector:
        """Return the weights of sources at these offsets from a target."""


@helper
def taper(u: Vector, per_limit: float) -> Vector:
    """Return max(1 − u/u_c, 0)⁷, the near part's share of the Lorentzian 1/u. `per_limit` is 1/u_c."""
    s = greater(fused(u, -per_limit, 1.0), 0.0)
    s2 = s * s
    return (s2 * s) * (s2 * s2)


class WholeLorentzian(NamedTuple):
    """1/u, where u = r² + `softening`."""

    softening: float

    def weight(self, across: Vector, up: Vector) -> Vector:
        return 1.0 / fused(across, across, fused(up, up, self.softening))


class NearLorentzian(NamedTuple):
    """The `taper` of 1/u."""

    softening: float
    per_limit: float

    def weight(self, across: Vector, up: Vector) -> Vector:
        u = fused(across, across, fused(up, up, self.softening))
        return taper(u, self.per_limit) / u


class FarLorentzian(NamedTuple):
    """1/u, less its `taper`."""

    softening: float
    per_limit: float

    def weight(self, across: Vector, up: Vector) -> Vector:
        u = fused(across, across, fused(up, up, self.softening))
        return (1.0 - taper(u, self.per_limit)) / u


class Disc(NamedTuple):
    """1 where r² is under `edge2`, and 0 elsewhere."""

    edge2: float

    def weight(self, across: Vector, up: Vector) -> Vector:
        return where(across * across + up * up < self.edge2, 1.0, 0.0)


class Table(NamedTuple):
    """Straight `lines` in r², from `least2` up to `end2`, beyond which the weight is 0; see `line_at`."""

    lines: Plane
    shift: int
    first: int
    least2: float
    end2: float

    def weight(self, across: Vector, up: Vector) -> Vector:
        distance2 = fused(across, across, fused(up, up, self.least2))
        intercept, slope = line_at(self.lines, lesser(distance2, self.end2), self.shift, self.first)
        return where(distance2 < self.end2, fused(slope, distance2, intercept), 0.0)


NearPart = NearLorentzian | Disc | Table
FarPart = WholeLorentzian | FarLorentzian | Table


@compiled_methods
class Seeing(Protocol):
    """Whom people heed."""

    def heeded(self, weights: Vector, target: int, across: Vector, up: Vector) -> Vector:
        """Return the `weights` of sources at these offsets, with 0 for those whom the `target` cannot see."""


class AllRound(NamedTuple):
    """People heed those on every side. The member is there because numba cannot take an empty record."""

    degrees: float = 360.0

    def heeded(self, weights: Vector, target: int, across: Vector, up: Vector) -> Vector:
        return weights


class FieldOfView(NamedTuple):
    """People heed themselves, and those within an angle of their `headings`, (people, 2).

    The angle has this `cosine`. Someone with no heading looks all round.
    """

    headings: Plane
    cosine: float

    def heeded(self, weights: Vector, target: int, across: Vector, up: Vector) -> Vector:
        x = self.headings[target, 0]
        y = self.headings[target, 1]
        edge = self.cosine * sqrt((across * across + up * up) * (x * x + y * y))
        return where(across * x + up * y < edge, 0.0, weights)


Sight = AllRound | FieldOfView
ALL_ROUND = AllRound()
