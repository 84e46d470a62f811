"""The walking direction on open ground: an angle, or a profile of angles in x, y and t."""

import functools
import math
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ..profile import variables_in
from .term import Blame, Term

# The axes of a table, in their order.
AXES = ("t", "y", "x")
# A profile is tried at so many places along each axis, in (t, y, x): densely in space, and then in time.
_PROBES = (5, 257, 257), (2049, 9, 9)
# A table starts with so many intervals along each axis on which the direction depends. They are
# primes, so that no round wavelength falls in step with them.
_FIRST_INTERVALS = 61, 127, 127
# It is refined until it errs by at most this angle, in radians: a millimetre in a walk of 100 m.
_TOLERANCE = 1e-5
# An axis gets at most so many intervals, which is where the refinement of a jump ends.
_MOST_INTERVALS = 2**16
# A table has at most about so many nodes, which take 32 MB.
_MOST_NODES = 2**21
# A full table must err by at most this angle, in radians, but in this share of its nodes.
_BEARABLE = 1e-4
_ROUGH_SHARE = 0.01
# A jump in time is placed well enough by so many intervals.
_FINE_IN_TIME = 4096
# For the time step, turning is sampled in windows of so many steps, each in so many parts and places.
_STEPS_A_WINDOW = 64
_PARTS = 509
_PLACES = 127


def unit_vector(degrees: float, dim: int) -> tuple[float, float]:
    """Return the unit vector at an angle. A corridor keeps only its x component."""
    angle = math.radians(degrees)
    # Rounding makes the cosine of a right angle exactly zero.
    x, y = (0.0 if abs(part) < 1e-15 else part for part in (math.cos(angle), math.sin(angle)))
    return x, y * (dim - 1)


class DirectionTerm(Term):
    """Angles in degrees on the ground between the bounds `x` and `y`, checked up to the time `end`.

    `varies` says on which of the AXES the angle depends. If on none, it is `degrees` throughout.
    """

    def __init__(
        self, key: str, profile: Any, x: tuple[float, float], y: tuple[float, float], end: float, blame: Blame
    ) -> None:
        super().__init__(key, profile, blame)
        self.bounds = y, x
        self._end = end
        self._turning = functools.lru_cache(4)(self._turning_in)
        self.varies = (False, False, False)
        if isinstance(profile, float):
            self.degrees = profile
            return
        probed = self._probed(end)
        self.degrees = float(self.at(x=np.array(x[:1]), y=np.array(y[:1]), t=np.zeros(1))[0])
        t, along_y, along_x = (any(np.ptp(angles, axis).any() for angles in probed) for axis in range(3))
        # A formula in t may change only after the end, which a restart can put off.
        self.varies = t or "t" in variables_in(profile), along_y, along_x

    @property
    def is_uniform(self) -> bool:
        """Whether the direction is the same everywhere at any one time."""
        return not any(self.varies[1:])

    def angles(self, x: Any, y: Any, t: Any) -> Floats:
        """Return the angles in radians. After the end they need not be finite, and are then 0."""
        variables = {"x": x, "y": y, "t": np.asarray(t)}
        degrees = self.unchecked(**variables)
        is_lost = ~np.isfinite(degrees)
        self.refuse(is_lost & (variables["t"] <= self._end), degrees, variables, "make it finite there")
        return np.radians(np.where(is_lost, 0.0, degrees))

    def _on_lattice(self, times: tuple[float, float], counts: Any) -> Floats:
        """Return the angles, (t, y, x), at so many even places along each axis of `times` and the ground."""
        ranges = times, *self.bounds
        t, y, x = (np.unique(np.linspace(*ends, count)) for ends, count in zip(ranges, counts, strict=True))
        return self.angles(x, y[:, None], t[:, None, None])

    def _probed(self, until: float) -> list[Floats]:
        return [self._on_lattice((0.0, until), counts) for counts in _PROBES]

    def table(self, times: tuple[float, float], finest: float) -> Floats | None:
        """Return unit vectors, as complex numbers (t, y, x), on an even lattice over the ground and `times`.

        The axis that errs most on average is halved, until linear interpolation is good or the table is full.
        A full one serves if it is good but for a few jumps or singular points, and places those to within the
        distance `finest`. Otherwise the result is None.
        """
        intervals = np.array(_FIRST_INTERVALS) * self.varies
        while True:
            angles = self._on_lattice(times, intervals + 1)
            errors = [np.abs(_wrapped(np.diff(angles, 2, axis))) / 8 for axis in range(3)]
            can_refine = [own.max(initial=0) > _TOLERANCE for own in errors] & (intervals < _MOST_INTERVALS)
            if not can_refine.any() or 2 * angles.size > _MOST_NODES:
                break
            intervals[max(np.flatnonzero(can_refine), key=lambda axis: errors[axis].mean())] *= 2
        is_fine = np.ptp([times, *self.bounds], axis=1) <= intervals * [
            np.ptp(times) / _FINE_IN_TIME,
            finest,
            finest,
        ]
        for own, places_jumps in zip(errors, is_fine, strict=True):
            if (own > _BEARABLE).sum() > _ROUGH_SHARE * own.size * places_jumps:
                return None
        return np.exp(1j * angles)

    def _turning_in(self, window: int, duration: float) -> tuple[Floats, float]:
        """Return the rate of turning in each part of a window of time, and the turn in a unit of length."""
        times = window * duration, (window + 1) * duration
        in_time = np.abs(_wrapped(np.diff(self._on_lattice(times, (_PARTS + 1, 9, 9)), axis=0)))
        angles = self._on_lattice(times, (1, _PLACES + 1, _PLACES + 1))
        slopes = [
            np.quantile(np.abs(_wrapped(np.diff(angles, axis=axis))), 1 - _ROUGH_SHARE)
            * _PLACES
            / np.ptp(ends)
            for axis, ends in zip((1, 2), self.bounds, strict=True)
            if self.varies[axis]
        ]
        return in_time.max(axis=(1, 2)) * (_PARTS / duration), math.hypot(*slopes)

    def turning_rate(self, time: float, ahead: float, speed: float) -> float:
        """Return how fast, in radians, someone of this `speed` may turn from a time to so far `ahead`."""
        duration = _STEPS_A_WINDOW * ahead
        if not self.varies[0]:
            return speed * self._turning(0, duration)[1]
        first, last = (int(moment / duration * _PARTS) for moment in (time, time + ahead))
        parts = (divmod(part, _PARTS) for part in range(first, last + 1))
        in_time = max(self._turning(window, duration)[0][part] for window, part in parts)
        return float(in_time + speed * self._turning(first // _PARTS, duration)[1])

    def samples(self, until: float) -> Floats:
        return np.concatenate([angles.ravel() for angles in self._probed(until)])


def _wrapped(turns: Floats) -> Floats:
    """Return turns in radians, less any whole circles."""
    return turns - 2 * np.pi * np.rint(turns / (2 * np.pi))
