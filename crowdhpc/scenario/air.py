"""The extinction and the gases at fixed points of a venue, from profiles or from an FDS run."""

import numpy as np

from ..core.arrays import Floats, Ints
from .fire import Fire, Layer
from .schema import Scenario
from .schema.profile import STORED_FUNCTION, evaluate
from .schema.smoke import FRESH_AIR, GASES

# The greatest value that each quantity can have, and its unit.
_GREATEST = {
    "extinction": (1e6, "1/m"),
    "co_ppm": (1e6, "parts per million"),
    "co2_percent": (100, "per cent"),
    "o2_percent": (100, "per cent"),
}
# In per cent: if there is nowhere more oxygen than this at the start, it was given as a fraction.
_A_FRACTION = 1.0


def quantities_of(scenario: Scenario, fire: Fire) -> set[str]:
    """The quantities that a scenario's smoke has. Raises an InputError if its model cannot carry them."""
    assert scenario.smoke is not None
    profiles = scenario.smoke.profiles
    for name in (name for name, profile in profiles.items() if profile == STORED_FUNCTION):
        raise scenario.error(
            f"smoke.{name}", "was a Python function, which a file cannot hold; give it again"
        )
    found = {*profiles, *(name for name, _ in fire.layers)}
    if scenario.model == "kinetic" and found & {*GASES}:
        problem = "has gases, which give each person a dose, and kinetic keeps no people"
        raise scenario.error("smoke.fds", f"{problem}; use agents or hybrid")
    return found


class _Slice:
    """One layer of an FDS slice at those `rows` of the points that it covers. It holds two frames of them."""

    def __init__(self, layer: Layer, rows: Ints, places: Ints) -> None:
        self.rows = rows
        self._layer = layer
        self._places = places
        self._frames: dict[int, Floats] = {}

    def at(self, time: float) -> Floats:
        """The values at a time, which is interpolated between two frames."""
        layer = self._layer
        before, share = divmod(float(np.interp(time, layer.times, np.arange(len(layer.times)))), 1)
        numbers = int(before), min(int(before) + 1, len(layer.times) - 1)
        self._frames = {
            n: self._frames[n] if n in self._frames else layer.reading.of(layer.part.values(n, self._places))
            for n in numbers
        }
        first, second = (self._frames[n] for n in numbers)
        return (first + share * (second - first)).clip(0)  # FDS's own rounding goes a little below 0


class Probes:
    """Points at which the air is sampled, given in the coordinates of their `floors`."""

    def __init__(self, scenario: Scenario, fire: Fire, points: Floats, floors: Ints) -> None:
        assert scenario.smoke is not None and scenario.venue is not None
        self._scenario = scenario
        self._points = points
        self._profiles = scenario.smoke.profiles
        floor = scenario.smoke.floor
        self._profiled = np.flatnonzero(floors == scenario.venue.number_of(floor)) if floor else slice(None)
        self._slices: dict[str, list[_Slice]] = {name: [] for name in FRESH_AIR}
        for (name, number), layers in fire.layers.items():
            left = np.flatnonzero(floors == number)
            for layer in layers:
                rows, places = layer.part.places(points[left], layer.layer)
                self._slices[name] += [_Slice(layer, left[rows], places)] * bool(len(rows))
                left = np.delete(left, rows)

    def at(self, name: str, time: float) -> Floats:
        """A quantity at each point at a time, as it is given."""
        values = np.full(len(self._points), FRESH_AIR[name])
        for own in self._slices[name]:
            values[own.rows] = own.at(time)
        if name in self._profiles:
            x, y = self._points[self._profiled].T
            profile = self._profiles[name]
            values[self._profiled] = evaluate(profile, x=x, y=y, t=np.full(len(x), time)) if len(x) else 0
        return values

    def checked(self, name: str, time: float) -> Floats:
        """The values of `at`. Raises an InputError if any cannot be."""
        values = self.at(name, time)
        greatest, unit = _GREATEST[name]
        wrong = ~((values >= 0) & (values <= greatest))
        if name == "o2_percent" and time <= 1:
            wrong |= (values > 0) & (values <= _A_FRACTION) & (name in self._profiles)
        if wrong.any():
            x, y = self._points[wrong.argmax()]
            problem = f"is {values[wrong.argmax()]:g} at ({x:.4g}, {y:.4g}) after {time:g} s"
            if name not in self._profiles:
                raise self._scenario.error("smoke.fds", f"its {name} {problem}; copy the slices again")
            mend = f"give it in {unit}, and keep it from 0 to {greatest:g}, as with max(0, ...)"
            is_a_fraction = name == "o2_percent" and 0 < values[wrong.argmax()] <= _A_FRACTION
            mend = "give it in per cent, of which fresh air has 20.9" if is_a_fraction else mend
            raise self._scenario.error(f"smoke.{name}", f"{problem}; {mend}")
        return values
