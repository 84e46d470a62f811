"""People who arrive while the run goes on."""

import math

import numpy as np

from ..core.arrays import FEAR, FIRST_RELEASED_ID, GAMMA, ID, MASS, PERSON_COLUMNS, Floats
from ..scenario.crowd import Floor
from ..scenario.schema import Scenario

_SPOTS = 1024


def entrance_spots(scenario: Scenario, floor: Floor) -> list[Floats]:
    """For each entrance, evenly spread places (n, 2) at which people appear in turn."""
    from ..scenario.areas import read_area, scatter

    assert scenario.venue is not None
    spots = []
    for number, entrance in enumerate(scenario.venue.entrances):
        key = f"venue.entrances.{number}.area"
        area, accept = floor.fillable(key, read_area(scenario, key, entrance.area))
        chunks = list(scatter(area.bounds, accept, _SPOTS, np.random.default_rng(number), evenly=True))
        if not chunks:
            raise scenario.error(key, "holds no whole cell of floor; widen it, or make domain.dx smaller")
        spots.append(np.concatenate([np.column_stack(chunk) for chunk in chunks]))
    return spots


class Entrances:
    """Each has a clock that counts people, and runs at its rate while it is open and not blocked."""

    def __init__(self, scenario: Scenario, spots: list[Floats]) -> None:
        assert scenario.venue is not None
        self.scenario, self.doors, self.spots = scenario, scenario.venue.entrances, spots
        self.clocks = [0.0] * len(spots)
        self.totals = [math.inf if d.end is None else round(d.rate * (d.end - d.start)) for d in self.doors]

    def next_spots(self) -> Floats:
        return np.array(
            [spots[int(clock) % len(spots)] for spots, clock in zip(self.spots, self.clocks, strict=True)]
        )

    def arrivals(self, time: float, dt: float, blocked: list[bool]) -> Floats:
        """Those who come in during the step from `time`."""
        tables = [np.zeros((0, len(PERSON_COLUMNS)))]
        for n, (door, spots) in enumerate(zip(self.doors, self.spots, strict=True)):
            before, running = self.clocks[n], min(max(time + dt - door.start, 0.0), dt) * (not blocked[n])
            self.clocks[n] = min(before + door.rate * running, self.totals[n])
            numbers = np.arange(int(before + 0.5), int(self.clocks[n] + 0.5))
            people = np.zeros((len(numbers), len(PERSON_COLUMNS)))
            people[:, :2], people[:, MASS] = spots[numbers % len(spots)], 1
            people[:, FEAR] = self.scenario.fear.range[0] if door.fear is None else door.fear
            people[:, ID] = FIRST_RELEASED_ID // 2 + numbers * len(self.doors) + n
            people[:, GAMMA] = self.scenario.contagion.gamma
            tables.append(people)
        return np.concatenate(tables)
