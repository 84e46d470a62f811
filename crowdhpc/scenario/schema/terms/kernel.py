"""A user's interaction kernel κ(r), sampled once over all the distances of a run."""

import math
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ..profile import with_constant
from .term import Blame, Term

GAUSSIAN = "exp(-(r / R)^2)"
# There are 2^BITS samples, evenly spaced, in each doubling of r². That interpolates 1/r² to 2.4e-7.
BITS = 10
# The samples span so many doublings of r², which is a factor of 10¹² in r.
_DOUBLINGS = 80
# The far field's meshes overhang the domain, so the samples go on to this many times its diagonal.
_OVERHANG = 8
# Halving a gap between samples so many times takes it to the last digit.
_HALVINGS = 45


def squared_distances(first: int, last: int, bits: int) -> Floats:
    """Return 2^bits evenly spaced numbers in each doubling from 2^first on, and then 2^last."""
    doublings = np.outer(2.0 ** np.arange(first, last), 1 + np.arange(2**bits) / 2**bits)
    return np.append(doublings, 2.0**last)


class KernelTerm(Term):
    """κ as `values` at the squared distances `distance2`, for a domain with this `diagonal`.

    From the distance `end` on, which may be infinite, κ is 0. The values hold their last there, so that a
    jump at the end stays sharp. `width` is the distance at which κ has fallen to half its greatest for good.
    """

    def __init__(self, profile: Any, radius: float, diagonal: float, blame: Blame) -> None:
        super().__init__("contagion.kernel", with_constant(profile, "R", radius), blame)
        self.diagonal = diagonal
        last = math.ceil(2 * math.log2(_OVERHANG * diagonal))
        self.distance2 = np.append(0.0, squared_distances(last - _DOUBLINGS, last, BITS))
        r = np.sqrt(self.distance2)
        values = self._at(r)
        inside = r <= diagonal
        is_sound = np.isfinite(values) & (values >= 0)
        mend = "a kernel must be finite and not negative at every distance within the domain"
        self.refuse(inside & ~is_sound, values, {"r": r}, mend)
        mend = "make it positive there, or someone who stands alone has no mean fear"
        self.refuse(values[:1] == 0, values, {"r": r[:1]}, mend)
        values = np.where(is_sound, values, 0.0)
        self.end = self._last_above(0.0, r, values)
        self.width = min(float(f"{self._last_above(values[inside].max() / 2, r, values):.10g}"), diagonal)
        self.values = np.where(r < self.end, values, values[r < self.end][-1])

    def _at(self, r: Floats) -> Floats:
        values = self.unchecked(r=r)
        if isinstance(self.profile, dict):  # it ends with its last distance
            return values * (r <= (self.profile.get("r") or self.profile["x"])[-1])
        return values

    def _last_above(self, level: float, r: Floats, values: Floats) -> float:
        """Return the distance from which κ stays at or below a `level`, by bisection between samples."""
        last = np.flatnonzero(values > level)[-1]
        if r[last] > self.diagonal:
            return math.inf
        inner, outer = r[last : last + 2]
        for _ in range(_HALVINGS):
            middle = (inner + outer) / 2
            inner, outer = (middle, outer) if self._at(np.array([middle]))[0] > level else (inner, middle)
        return float(outer)

    @property
    def has_jumps(self) -> bool:
        """Whether κ changes by a hundredth of its greatest between two samples, or at its end."""
        ending = [0.0] * math.isfinite(self.end)
        return bool(np.abs(np.diff(np.append(self.values, ending))).max() > self.values.max() / 100)

    def samples(self, until: float) -> Floats:
        return np.sqrt(self.values * (self.distance2 < self.end**2))  # the root makes its tail count
