"""The end of a run in which some people never leave: they are overcome, or their journey ends at a place."""

import functools
from typing import Any

import numpy as np

from ..core.arrays import MASS, NEVER, START, Bools, Floats, Ints
from ..core.clock import Tick
from ..core.fixed_point import value_of
from ..events.base import Event
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.boundary_flux import FIRST_EXIT
from ..population.crowd import Crowd
from ..scenario.population import Population
from ..scenario.schema import Scenario
from .clearing import MISSING

# In seconds: whoever has not fled so long after a threat stays.
_TO_TAKE_FRIGHT = 5.0


def have_arrived(population: Population, people: Floats) -> Bools:
    """Mark those whose journey has ended at a place."""
    column = population.column("leaves_at")
    return people[:, column] >= NEVER if column >= 0 else np.zeros(len(people), bool)


class Settling(Event):
    """Finds when all were out but those who stay for good. With time.stop_when_empty, it ends the run."""

    name = "settling"

    def __init__(self, scenario: Scenario, expected: float) -> None:
        """`expected` is the mass that entrances will have brought by the end."""
        self._stops = scenario.time.stop_when_empty
        # Nobody has settled whom a threat may yet put to flight.
        may_flee = any(own.flee_fear is not None and own.via and own.via[-1].stay for own in scenario.traits)
        self._not_before = max(
            (own.time + own.duration for own in scenario.threat if may_flee), default=-np.inf
        )
        self._expected = expected
        self._time: float | None = None

    def after_move(self, crowd: Crowd, tick: Tick) -> None:
        people = crowd.people
        settled = ReproducibleSum(crowd.patch.world, 1)
        settled.add(0, people[(people[:, START] >= NEVER) | have_arrived(crowd.population, people), MASS])
        limbs = np.concatenate([settled.limbs, crowd.boundary_flux.limbs])
        crowd.patch.world.sum_later(limbs, functools.partial(self._note, crowd, tick.end))

    def _note(self, crowd: Crowd, time: float, limbs: Ints) -> None:
        settled = value_of(limbs[:1])[0]
        out = crowd.boundary_flux.by_group(limbs[1:])[-1, FIRST_EXIT:].sum()
        is_over = settled and out + settled > crowd.initial_mass + self._expected - MISSING
        self._time = (self._time or time) if is_over else None
        self.ends_run = self._stops and self._time is not None and time > self._not_before + _TO_TAKE_FRIGHT

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        return {"settled_at": self._time}

    def state(self) -> dict[str, Any]:
        return {"time": self._time, "ends_run": self.ends_run}

    def restore(self, state: dict[str, Any]) -> None:
        self._time = state["time"]
        self.ends_run = self._stops and state["ends_run"]
