"""A lift with one car, under collective control."""

from typing import Any

import numpy as np

from ...core.clock import Tick
from ...scenario.schema.facilities import Lift
from .services import ROUNDING, Access, Candidates, Ride, Service


class LiftService(Service):
    """An empty car answers the oldest call. One with riders goes on their way, and stops for those who go
    that way too. A stop takes `door_time`, at the end of which people have got out and in.

    Where a person of the model stands for more or less than one, full cars hold `capacity` on average.
    Its sides are its stops. `between` has the seconds of travel from each to each.
    """

    def __init__(self, lift: Lift, floors: list[int]) -> None:
        """`floors` has the number of the floor of each stop."""
        self._floors = np.array(floors)
        self.between = lift.floor_time * np.abs(self._floors[:, None] - self._floors)
        self._round_trip = 2 * (self.between.max() + lift.door_time)
        super().__init__("lift", lift.name, lift.capacity / self._round_trip)
        self.capacity = lift.capacity
        self.door_time = lift.door_time
        self._stop = 0  # where it stands, or is going
        self._is_called = False  # whether its doors will have opened there by the time `_busy_until`
        self._spare = 0.0  # the room that the last full car had left, which the next may use
        self._calls: list[int] = []  # the stops at which people wait, the oldest first

    @property
    def times(self) -> list[float]:
        return []

    def access(self, side: int, time: float) -> Access:
        return Access.SERVES

    def wait(self, queue: float, time: float) -> float:
        return self._round_trip * (0.5 + queue // self.capacity)

    def toll(self, queue: float, time: float, plain_rate: float) -> float:
        return self._round_trip / 2 + queue / self.rate

    def arrives_at(self, tick: Tick) -> int | None:
        return self._stop if self._is_called and self._busy_until <= tick.end else None

    def _ways(self, starts: Any, ends: Any) -> Any:
        """1 for each ride that goes up, and −1 for one that goes down."""
        return np.sign(self._floors[ends] - self._floors[starts])

    def serve(self, tick: Tick, candidates: Candidates, riders: Candidates) -> list[Ride]:
        """`riders` are those who stay aboard."""
        waiting = candidates.sides.tolist()
        self._calls = [stop for stop in dict.fromkeys([*self._calls, *waiting]) if stop in waiting]
        if self._busy_until > tick.end:
            return []
        now = max(self._busy_until, tick.time)
        ways = self._ways(candidates.sides, candidates.bound_for)
        goals = riders.bound_for.tolist()
        load = riders.masses.sum()
        room = self.capacity + self._spare + ROUNDING
        rides: list[Ride] = []
        for number in np.flatnonzero((candidates.sides == self._stop) & self._is_called):
            if goals and ways[number] != self._ways(self._stop, goals[0]):
                continue
            if goals and load + candidates.masses[number] > room:
                self._spare = max(room - ROUNDING - load, 0.0) if rides else self._spare
                break
            load += candidates.masses[number]
            goals.append(int(candidates.bound_for[number]))
            rides.append(Ride(int(number), now, goals[-1]))
        else:
            self._spare *= load <= self.capacity
        if rides:
            self._calls.remove(self._stop)  # those who are left call again, after all others
        if goals:
            way = self._ways(self._stop, goals[0])
            on_the_way = (ways == way) & (self._ways(self._stop, candidates.sides) == way)
            stops = (
                goals + candidates.sides[on_the_way & (load + candidates.masses <= self.capacity)].tolist()
            )
            self._go_to(min(stops, key=lambda stop: self.between[self._stop, stop]), now)
        elif self._calls:
            # The call is made when the first of them reaches the door.
            walk = 0.0 if self._is_called else candidates.walks[candidates.sides == self._calls[0]].min()
            self._go_to(self._calls[0], now + walk)
        else:
            self._is_called = False
        return rides

    def _go_to(self, stop: int, time: float) -> None:
        self._busy_until = time + float(self.between[self._stop, stop]) + self.door_time
        self._stop = stop
        self._is_called = True

    def state(self) -> dict[str, Any]:
        own = {"stop": self._stop, "is_called": self._is_called, "calls": self._calls, "spare": self._spare}
        return super().state() | own

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._stop, self._is_called, self._calls = state["stop"], state["is_called"], state["calls"]
        self._spare = state["spare"]
