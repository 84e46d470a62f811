"""The walking direction on open ground: an angle, or a profile of angles in x, y and t."""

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
# A table starts with so many intervals along each axis on which the direction depends.
_FIRST_INTERVALS = 8, 128, 128
# It is refined until it errs by at most this angle, in radians: a millimetre in a walk of 100 m.
_TOLERANCE = 1e-5
# An axis gets at most so many intervals, which is where the refinement of a jump ends.
_MOST_INTERVALS = 2**16
# A table has at most about so many nodes, which take 32 MB.
_MOST_NODES = 2**21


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
        self.varies = (False, False, False)
        if isinstance(profile, float):
            self.degrees = profile
            return
        probed = self._probed(end)
        self.degrees = float(probed[0].flat[0])
        t, along_y, along_x = (any(np.ptp(angles, axis).any() for angles in probed) for axis in range(3))
        # A formula in t may change only after the end, which a restart can put off.
        self.varies = t or "t" in variables_in(profile), along_y, along_x

    @property
    def is_uniform(self) -> bool:
        """Whether the direction is the same everywhere at any one time."""
        return not any(self.varies[1:])

    def _angles(self, t: Floats, y: Floats, x: Floats) -> Floats:
        """Return the angles, as (t, y, x), on a lattice with these coordinates."""
        return self.at(x=x, y=y[:, None], t=t[:, None, None])

    def _probed(self, until: float) -> list[Floats]:
        ranges = (0.0, until), *self.bounds
        lattices = (
            [np.unique(np.linspace(*ends, count)) for ends, count in zip(ranges, counts, strict=True)]
            for counts in _PROBES
        )
        return [self._angles(*lattice) for lattice in lattices]

    def table(self, times: tuple[float, float]) -> Floats:
        """Return unit vectors, as complex numbers (t, y, x), on an even lattice over the ground and `times`.

        The axis that errs most on average is halved, until linear interpolation is good or the table is full.
        """
        ranges = times, *self.bounds
        intervals = np.array(_FIRST_INTERVALS) * self.varies
        while True:
            lattice = [np.linspace(*ends, count + 1) for ends, count in zip(ranges, intervals, strict=True)]
            angles = np.radians(self._angles(*lattice))
            errors = [
                _interpolation_error(angles, axis) if 0 < count < _MOST_INTERVALS else 0.0
                for axis, count in enumerate(intervals)
            ]
            if not any(errors) or 2 * angles.size > _MOST_NODES:
                return np.exp(1j * angles)
            intervals[np.argmax(errors)] *= 2

    def samples(self, until: float) -> Floats:
        return np.concatenate([angles.ravel() for angles in self._probed(until)])


def _interpolation_error(angles: Floats, axis: int) -> float:
    """Return the mean error of interpolating along an axis, or 0 if it is nowhere beyond the tolerance."""
    bends = np.diff(angles, 2, axis)
    errors = np.abs(bends - 2 * np.pi * np.rint(bends / (2 * np.pi))) / 8
    return float(errors.mean()) if errors.max() > _TOLERANCE else 0.0
