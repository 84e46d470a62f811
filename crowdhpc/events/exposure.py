"""What smoke does to those who are in it: it frightens them, gives them a dose, and in the end stops them."""

from typing import Any

import numpy as np

from ..core.arrays import FEAR, ID, MASS, NEVER, START, START_FEAR, TREND, Floats
from ..core.clock import Tick
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.crowd import Crowd
from ..population.distribution import Distribution
from ..walking.smoke import Air, SmokeOnFloor
from ..walking.venue import InVenue
from .base import Event

# The people who reach each of these doses are counted, and those who reach the limit.
_DOSES = 0.01, 0.1, 1.0
# The summary names at most so many of those who were overcome, the earliest first.
_MOST_NAMED = 1000


class Exposure(Event):
    """Frightens people in smoke, sums up each one's dose, and stops those whose dose reaches 1.

    They stay where they are, and take up room. Riders breathe the air of the place where they are shown, and
    are carried to the end of their ride.
    """

    name = "exposure"

    def __init__(self, venue: InVenue, smoke: SmokeOnFloor) -> None:
        scenario = venue.scenario
        assert scenario.smoke is not None
        self._venue = venue
        self._smoke = smoke
        self._dose, self._overcome_at = map(venue.population.column, ("dose", "overcome_at"))
        self._doses = sorted({*_DOSES, scenario.smoke.dose_limit})
        self._reached = ReproducibleSum(venue.patch.world, len(self._doses))
        self._highest = 0.0

    def _air(self) -> Air:
        """The air that goes with the last density estimate. Collective."""
        self._venue.flow.meshed()
        return self._smoke.air(self._venue.congestion.estimated_at or 0.0)

    def begin(self, crowd: Crowd) -> None:
        crowd.allow_fear(self._smoke.fears[1])

    def after_move(self, crowd: Crowd, tick: Tick) -> None:
        if not self._smoke.has_gases:
            return
        with crowd.patch.timer("smoke"):
            self._take_doses(crowd.people, self._dose_rates(crowd.people), tick, is_counted=True)
            if len(riders := crowd.riders):  # every rank holds them all, and one knows each one's air
                world, mine = crowd.patch.world, crowd.patch.owns(riders)
                rates = np.zeros(len(riders))
                rates[mine] = self._dose_rates(riders[mine])
                self._take_doses(riders, world.max(rates), tick, is_counted=world.is_root)

    def _dose_rates(self, people: Floats) -> Floats:
        volumes = self._venue.floor.volumes_of(people)
        return np.where(volumes >= 0, self._air().dose_rate[volumes.clip(0)], 0.0)

    def _take_doses(self, people: Floats, rates: Floats, tick: Tick, is_counted: bool) -> None:
        before = people[:, self._dose].copy()
        after = np.minimum(before + rates * tick.dt, 1.0)
        people[:, self._dose] = after
        self._highest = max(self._highest, after.max(initial=0.0))
        for slot, dose in enumerate(self._doses):
            rows = np.flatnonzero((before < dose) & (after >= dose))
            self._reached.add(slot, people[rows, MASS] * is_counted)
        people[rows, self._overcome_at] = tick.time + (1 - before[rows]) / rates[rows]
        people[rows, START] = NEVER
        people[rows, START_FEAR] = NEVER

    def after_step(self, crowd: Crowd, tick: Tick) -> None:
        """Raise fear to what the smoke calls for, once with each density estimate."""
        least, greatest = self._smoke.fears
        if self._venue.congestion.estimated_at != tick.time or least == greatest:
            return
        floor = self._venue.floor
        fears = self._smoke.fear_in(np.append(self._air().extinction, 0))  # the last entry is for no volume
        people = crowd.people
        own = fears[floor.volumes_of(people).clip(-1)]
        raised = np.flatnonzero(people[:, FEAR] < own)
        people[raised, FEAR] = own[raised]
        people[raised, TREND] = 0
        for f in (grid for grid in crowd.grids if isinstance(grid, Distribution)):
            rows, columns = f.in_use()
            own = fears[floor.hosted_by(rows, columns)]
            for fear in np.unique(own[own > least]):
                cells = np.flatnonzero(own == fear)
                f.frighten(rows[cells], columns[cells], fear, np.ones(len(cells)), np.zeros(len(cells)))

    def _overcome(self, crowd: Crowd) -> list[dict[str, Any]]:
        """The summary's entries for the first of those who were overcome. Collective."""
        people = crowd.people_and_riders
        people = people[people[:, self._dose] >= 1]
        own = np.column_stack(
            [people[:, [self._overcome_at, ID]], people[:, : MASS + 1], crowd.groups_of(people)]
        )
        first = sorted(own.tolist())[:_MOST_NAMED]
        groups = self._venue.scenario.names.groups
        return [
            {"id": int(number), "group": groups[int(group)], "people": mass, "time": time}
            | self._venue.site.described(np.array([x, y]))
            for time, number, x, y, mass, group in sorted(sum(crowd.patch.world.allgather(first), []))[
                :_MOST_NAMED
            ]
        ]

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        if not self._smoke.has_gases:
            return {"incapacitated": 0.0}
        reached = self._reached.totals().tolist()
        doses = {
            "highest": float(crowd.patch.world.max(self._highest)),
            "reached": [
                {"dose": dose, "people": mass} for dose, mass in zip(self._doses, reached, strict=True)
            ],
        }
        return {"incapacitated": reached[-1], "doses": doses, "overcome": self._overcome(crowd)}

    def state(self) -> dict[str, Any]:
        highest = float(self._venue.patch.world.max(self._highest))
        sample = {"sample": self._fingerprint()}
        return {"reached": self._reached.state().tolist(), "highest": highest} | sample

    def _fingerprint(self) -> list[float]:
        """The sums of the present air over the floor, by which a restart knows its smoke. Collective."""
        sums = ReproducibleSum(self._venue.patch.world, len(Air._fields))
        for slot, values in enumerate(self._air()):
            sums.add(slot, np.minimum(values[: self._venue.floor.count], 1e3))
        return sums.totals().tolist()

    def restore(self, state: dict[str, Any]) -> None:
        self._reached.restore(np.array(state["reached"]))
        self._highest = state["highest"]
        if not np.allclose(self._fingerprint(), state["sample"], rtol=1e-6):
            problem = "differs from the smoke in the checkpoint, and the physics cannot change on a restart"
            raise self._venue.scenario.error(
                "smoke", f"{problem}. Set it back, or start a new run in another --out"
            )
