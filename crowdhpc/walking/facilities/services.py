"""What a facility does for those who come to its mouths. Every rank makes the same calls.

All facilities work in one way. People who are bound for one, and near a mouth at which it *serves*, are its
candidates. It takes some of them off the floor, as its capacity allows. They *ride* for a time, and are then
put down at another mouth. A mouth may also be *open*, and is then walked through as plain floor is.
"""

import enum
import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.clock import Tick
from ...scenario.schema.facilities import Departures, Escalator, Gate, Stair

# People a minute and metre of width on an escalator: the usual design figure.
_ESCALATOR = 90.0
# In seconds: routes add this at a turnstile, so that nobody goes back through one to get round a crowd.
_SHOWING_A_TICKET = 2.0
# Masses that differ by less than this count as equal.
ROUNDING = 1e-9


class Access(enum.IntEnum):
    """The state of a mouth. The `WRONG_WAY` may later serve or open, but one that is `BARRED` never does."""

    OPEN = 0
    SERVES = 1
    SHUT = 2
    WRONG_WAY = 3
    BARRED = 4


class Candidates(NamedTuple):
    """Those who wait at a facility, nearest first, with their `masses`.

    A side is the number of a mouth among the facility's own. They are at these `sides`, and need `walks` of
    so many seconds to reach them. For a lift, they are `bound_for` other sides.
    """

    masses: Floats
    sides: Any
    bound_for: Any
    walks: Floats


class Ride(NamedTuple):
    """The candidate with this `number` sets off at the time `start`, for the side `to`."""

    number: int
    start: float
    to: int


class Service:
    """A facility with two mouths, which takes people at a `rate` a second.

    It has a `kind` and a `name` in the results. Its ride lasts `duration` seconds, besides the walk to it.
    """

    has_steps = False
    duration = 0.0

    def __init__(self, kind: str, name: str, rate: float = math.inf) -> None:
        self.kind = kind
        self.name = name
        self.rate = rate
        self._busy_until = 0.0

    @property
    def times(self) -> list[float]:
        """The times at which the access to it changes."""
        raise NotImplementedError

    def access(self, side: int, time: float) -> Access:
        raise NotImplementedError

    def wait(self, queue: float, time: float) -> float:
        """The seconds for which somebody expects to wait who joins a queue of so many."""
        return queue / self.rate

    def toll(self, queue: float, time: float, plain_rate: float) -> float:
        """The seconds that routes add at a mouth that serves.

        They already count the time through a crowd, as if it passed at the `plain_rate` of the mouth's width.
        """
        return max(self.wait(queue, time) - queue / plain_rate, 0.0)

    def serve(self, tick: Tick, candidates: Candidates, riders: Candidates) -> list[Ride]:
        """Take as many of the candidates as the capacity allows in this step.

        Each person keeps it busy for mass/rate seconds. Nothing is rounded to steps, so a queue passes at
        just the rate.
        """
        rides = []
        for number, (mass, side) in enumerate(zip(candidates.masses, candidates.sides, strict=True)):
            start = max(self._busy_until, tick.time)
            if start >= tick.end or not self._has_room(mass, tick.time):
                break
            self._busy_until = start + mass / self.rate
            rides.append(Ride(number, start, 1 - side))
        return rides

    def _has_room(self, mass: float, time: float) -> bool:
        return True

    def arrives_at(self, tick: Tick) -> int | None:
        """The side at which rides end in this step, if the facility decides that itself."""
        return None

    def state(self) -> dict[str, Any]:
        return {"busy_until": self._busy_until}

    def restore(self, state: dict[str, Any]) -> None:
        self._busy_until = state["busy_until"]


def _is_within_hours(table: Gate | Stair, time: float) -> bool:
    return (table.opens_at or 0.0) <= time < (math.inf if table.closes_at is None else table.closes_at)


class GateService(Service):
    """Side 0 is on the left of the gate's line."""

    def __init__(self, gate: Gate) -> None:
        super().__init__("gate", gate.name, gate.rate)
        self._gate = gate

    @property
    def times(self) -> list[float]:
        return [time for time in (self._gate.opens_at, self._gate.closes_at, self._gate.free_at) if time]

    def access(self, side: int, time: float) -> Access:
        gate = self._gate
        if gate.free_at is not None and gate.free_at <= time:
            return Access.SHUT if gate.free_at < (gate.closes_at or 0.0) <= time else Access.OPEN
        if gate.one_way and side:
            return Access.BARRED if gate.free_at is None else Access.WRONG_WAY
        if not _is_within_hours(gate, time):
            return Access.SHUT
        return Access.OPEN if self.rate == math.inf else Access.SERVES

    def toll(self, queue: float, time: float, plain_rate: float) -> float:
        return super().toll(queue, time, plain_rate) + _SHOWING_A_TICKET


class StairService(Service):
    """A stair is only ever open or shut. Side 0 is its lower end."""

    def __init__(self, stair: Stair, kind: str = "stair", rate: float = math.inf) -> None:
        super().__init__(kind, stair.name, rate)
        self.has_steps = not stair.step_free
        self._stair = stair

    @property
    def times(self) -> list[float]:
        return [time for time in (self._stair.opens_at, self._stair.closes_at) if time]

    def access(self, side: int, time: float) -> Access:
        return Access.OPEN if _is_within_hours(self._stair, time) else Access.SHUT


class EscalatorService(StairService):
    """It serves at one end until it stops, and is then a stair."""

    def __init__(self, escalator: Escalator, width: float) -> None:
        super().__init__(escalator, "escalator", (escalator.per_minute or _ESCALATOR * width) / 60)
        self.duration = escalator.length / escalator.speed
        self.stops_at = math.inf if escalator.stops_at is None else escalator.stops_at
        self._entry = int(escalator.direction == "down")
        self._walked = escalator.length / (escalator.speed_down if self._entry else escalator.speed_up)

    @property
    def times(self) -> list[float]:
        return super().times + [self.stops_at] * (0 < self.stops_at < math.inf)

    def access(self, side: int, time: float) -> Access:
        as_a_stair = super().access(side, time)
        if time >= self.stops_at:
            return as_a_stair
        if side != self._entry:
            return Access.BARRED if self.stops_at == math.inf else Access.WRONG_WAY
        return Access.SERVES if as_a_stair == Access.OPEN else as_a_stair

    def toll(self, queue: float, time: float, plain_rate: float) -> float:
        """Routes count its length as walked, so only the rest of the ride is added."""
        return super().toll(queue, time, plain_rate) + max(self.duration - self._walked, 0.0)


class TrainService(Service):
    """An exit with departures. Its one mouth is the exit, and its rides end outside the venue."""

    def __init__(self, name: str, departures: Departures, rate: float) -> None:
        super().__init__("train", name, rate)
        self._departures = departures
        self._openings = np.array(departures.times)
        self._room = departures.room or math.inf
        self._train = -1  # the number of the last train that anybody boarded
        self._taken = 0.0

    @property
    def times(self) -> list[float]:
        return [*self._openings.tolist(), *(self._openings + self._departures.open_for).tolist()]

    def _latest(self, time: float) -> int:
        """The number of the last train that has come, or −1."""
        return int(np.searchsorted(self._openings, time, "right")) - 1

    def is_boarding(self, time: float) -> bool:
        """Whether a train stands there, and has room."""
        train = self._latest(time)
        stands = train >= 0 and time < self._openings[train] + self._departures.open_for
        return bool(stands and (train != self._train or self._taken < self._room - ROUNDING))

    def access(self, side: int, time: float) -> Access:
        is_over = self._latest(time) + 1 == len(self._openings) and not self.is_boarding(time)
        return Access.SHUT if is_over else Access.SERVES

    def wait(self, queue: float, time: float) -> float:
        """The time until the first train that has room for them, or else until the last."""
        is_boarding = self.is_boarding(time)
        taken = self._taken * (is_boarding and self._train == self._latest(time))
        train = self._latest(time) + (not is_boarding) + int((queue + taken) // self._room)
        return max(self._openings[min(train, len(self._openings) - 1)] - time, 0.0)

    def toll(self, queue: float, time: float, plain_rate: float) -> float:
        return self.wait(queue, time)

    def _has_room(self, mass: float, time: float) -> bool:
        """Count somebody aboard, if there is a train with room for them."""
        if not self.is_boarding(time):
            return False
        if self._train != self._latest(time):
            self._train, self._taken = self._latest(time), 0.0
        fits = self._taken + mass <= self._room + ROUNDING or not self._taken
        self._taken = self._taken + mass if fits else self._room
        return fits

    def state(self) -> dict[str, Any]:
        return super().state() | {"train": self._train, "taken": self._taken}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._train, self._taken = state["train"], state["taken"]
