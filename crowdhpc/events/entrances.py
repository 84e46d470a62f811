"""People who arrive while the run goes on."""

import math
from typing import Any

import numpy as np

from ..core.arrays import FEAR, FIRST_RELEASED_ID, GAMMA, GRAIN, ID, MASS, PERSON_COLUMNS, Bools, Floats, Ints
from ..core.clock import Tick
from ..crowd.crowd import Crowd
from ..crowd.form import ENTERED
from ..motion.venue import InVenue
from ..scenario.schema import Scenario
from ..scenario.sources import Room
from ..scenario.spots import spots_in
from .base import Event, Stage

# So many places are taken in turn that no two people appear close together at once.
_SPOTS = 1024
# An entrance pauses while the density there is above this share of the jam density.
_BLOCKED = 0.75


def entrance_spots(scenario: Scenario, room: Room) -> list[Floats]:
    """For each entrance, evenly spread places (n, 2) at which people appear in turn."""
    from ..scenario.areas import read_area

    assert scenario.venue is not None
    spots = []
    for number, entrance in enumerate(scenario.venue.entrances):
        key = f"venue.entrances.{number}.area"
        area, accept = room.fillable(key, read_area(scenario, key, entrance.area))
        spots.append(spots_in(area.bounds, accept, _SPOTS, np.random.default_rng(number).random(2)))
        if not len(spots[-1]):
            raise scenario.error(key, "holds no whole cell of floor; widen it, or make domain.dx smaller")
    return spots


class Entrances(Event):
    """Each has a clock that counts people, and runs at its rate while it is open and not blocked."""

    name, stage = "entrances", Stage.MOVED

    def __init__(self, scenario: Scenario, spots: list[Floats], venue: InVenue) -> None:
        assert scenario.venue is not None
        self.scenario, self.doors, self.spots = scenario, scenario.venue.entrances, spots
        self.clocks = [0.0] * len(spots)
        self.totals = [math.inf if d.end is None else round(d.rate * (d.end - d.start)) for d in self.doors]
        self.expected = float(sum(self.totals))
        self._fears = [scenario.fear.range[0] if door.fear is None else door.fear for door in self.doors]
        self._venue = venue

    def begin(self, crowd: Crowd) -> None:
        if self.doors:
            crowd.allow_fear(*self._fears)
            crowd.expect_kind(1.0)

    def apply(self, crowd: Crowd, tick: Tick) -> None:
        if self.doors:
            with crowd.patch.timer("congestion"):
                crowd.patch.world.sum_later(
                    self._blocked(), lambda blocked: self._admit(crowd, tick, blocked)
                )

    def _admit(self, crowd: Crowd, tick: Tick, blocked: Ints) -> None:
        arrivals = self._arrivals(tick.time, tick.dt, blocked.tolist())
        if crowd.patch.world.is_root:
            crowd.traffic.add(ENTERED, arrivals[:, MASS])
        crowd.admit_own(arrivals)

    def state(self) -> dict[str, Any]:
        return {"clocks": self.clocks}

    def restore(self, state: dict[str, Any]) -> None:
        self.clocks = list(state["clocks"])

    def _blocked(self) -> Bools:
        """For each entrance, whether its next spot is on this rank's patch and too crowded."""
        patch, field = self._venue.patch, self._venue.last_density
        x, y = np.transpose(
            [spots[int(clock) % len(spots)] for spots, clock in zip(self.spots, self.clocks, strict=True)]
        )
        mine, density = patch.partition.owner_of(x, y) == patch.world.rank, np.zeros(len(x))
        density[mine] = field.data[field.at(patch.mesh.row_of(y[mine]), patch.mesh.column_of(x[mine]))][:, 0]
        return density > _BLOCKED * self._venue.law.jam

    def _arrivals(self, time: float, dt: float, blocked: list[bool]) -> Floats:
        """Those who come in during the step from `time`."""
        tables = [np.zeros((0, len(PERSON_COLUMNS)))]
        for n, (door, spots) in enumerate(zip(self.doors, self.spots, strict=True)):
            before, running = self.clocks[n], min(max(time + dt - door.start, 0.0), dt) * (not blocked[n])
            self.clocks[n] = min(before + door.rate * running, self.totals[n])
            numbers = np.arange(int(before + 0.5), int(self.clocks[n] + 0.5))
            people = np.zeros((len(numbers), len(PERSON_COLUMNS)))
            people[:, :2], people[:, MASS], people[:, GRAIN] = spots[numbers % len(spots)], 1, 1
            people[:, FEAR] = self._fears[n]
            people[:, ID] = FIRST_RELEASED_ID // 2 + numbers * len(self.doors) + n
            people[:, GAMMA] = self.scenario.contagion.gamma
            tables.append(people)
        return np.concatenate(tables)
