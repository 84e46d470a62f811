"""The tables of stairs and facilities. docs/tables/keys.md is made from these descriptions."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from .values import Count, Name, NotNegative, Positive, Section, Spread

# People a minute through a lane at which tickets are checked; 25 to 35 are observed.
_TURNSTILE = 25.0


def floor_key(what: str) -> Name | None:
    """The field of a table's key `floor`, whose description calls the table `what`."""
    return Field(default=None, description=f"The floor that {what} is on, if there are several.")


def in_order(times: list[Any]) -> list[Any]:
    """Check that a timetable's times never fall, or raise a ValueError that names the first that does."""
    for number, (before, after) in enumerate(zip(times, times[1:], strict=False), 2):
        if after < before:
            raise ValueError(
                f"is out of order: entry {number}, {after:g}, comes after {before:g}; sort it by time"
            )
    return times


class StairEnd(Section):
    """Where a stair, an escalator or a lift meets a floor."""

    floor: Name | None = floor_key("this end")
    edge: str = Field(description="A straight WKT line on the floor's outline, or on an obstacle's side.")


class Stair(Section):
    """A stair or a ramp, as wide as its two edges. The defaults are those of IMO MSC.1/Circ.1533, or with
    `congestion = "sfpe"` the handbook's."""

    name: Name = Field(description="Its name in the results.")
    length: Positive = Field(description="Along the slope, with any landings.")
    lower: StairEnd
    upper: StairEnd
    speed_down: Positive = Field(
        default=1.0, description="The free speed of someone who walks 1.34 m/s on the level."
    )
    speed_up: Positive = Field(default=0.8, description="The free speed of such a walker on the way up.")
    capacity_down: Positive | None = Field(
        default=None, description="People a metre and second. By default 1.1 times the speed."
    )
    capacity_up: Positive | None = Field(
        default=None, description="People a metre and second upward. By default 1.1 times the speed."
    )
    opens_at: NotNegative | None = Field(default=None, description="When it opens.")
    closes_at: NotNegative | None = Field(
        default=None, description="When it closes. Those who are on it then walk on."
    )
    step_free: bool | None = Field(
        default=None, description="If true, it is a ramp, which those with `stairs = false` may use."
    )


class Escalator(Stair):
    """An [escalator](stations.md#escalators). It has the keys of a stair, which count once it has stopped."""

    direction: Literal["up", "down"] = Field(description="The way that it runs.")
    speed: Annotated[float, Field(ge=0.05, le=3)] = Field(
        default=0.5, description="Its speed along the slope."
    )
    per_minute: Positive | None = Field(
        default=None, description="The people that it takes. By default 90 for each metre of its width."
    )
    stops_at: NotNegative | None = Field(default=None, description="When it stops, and becomes a stair.")


class Lift(Section):
    """A [lift](stations.md#lifts) with one car, which starts at its first stop."""

    name: Name = Field(description="Its name in the results.")
    capacity: Annotated[int, Field(ge=1, le=1000)] = Field(description="The people that it holds.")
    door_time: Positive = Field(description="The whole time of a stop, in which people get out and in.")
    floor_time: Positive = Field(description="Its time from one floor of `venue.floors` to the next.")
    stops: list[StairEnd] = Field(min_length=2, description="Its door on each floor that it serves.")


class Gate(Section):
    """A line of [turnstiles](stations.md#gates) across a passage; or with no lanes and no rate, a gate."""

    name: Name = Field(description="Its name in the results.")
    floor: Name | None = floor_key("it")
    line: str = Field(description="A straight WKT line from wall to wall, or to another gate.")
    lanes: Count | None = Field(
        default=None, description="How many turnstiles it has. With a rate, by default 1."
    )
    per_minute: Positive | None = Field(
        default=None, description="The people that each lane passes. With lanes, by default 25."
    )
    one_way: bool = Field(
        default=False, description="People pass only from left to right, as seen from the line's first point."
    )
    opens_at: NotNegative | None = Field(default=None, description="When it opens.")
    closes_at: NotNegative | None = Field(default=None, description="When it closes.")
    free_at: NotNegative | None = Field(
        default=None, description="When it is set free: open both ways, with no limit but its width."
    )

    @property
    def rate(self) -> float:
        """The people a second that all its lanes pass; infinite for a plain gate."""
        has_turnstiles = self.lanes or self.per_minute
        return (self.lanes or 1) * (self.per_minute or _TURNSTILE) / 60 if has_turnstiles else math.inf


class Place(Section):
    """Ground that a [journey](stations.md#journeys) leads by, and on which people may wait."""

    name: Name = Field(description="Its name in `via`, and in the results.")
    floor: Name | None = floor_key("it")
    area: str = Field(description="A WKT polygon.")


class Departures(Section):
    """The times at which an exit takes people, as a [train](stations.md#timetables) does."""

    times: Annotated[list[NotNegative], Field(min_length=1), AfterValidator(in_order)] = Field(
        description="When its doors open, in seconds."
    )
    open_for: Positive = Field(description="For how long they stay open.")
    room: Positive | None = Field(
        default=None, description="The most that it takes each time. By default all."
    )


class Leg(Section):
    """One entry of `via`. A name alone stands for a place at which nobody waits."""

    place: Name = Field(description="The name of one of `venue.places`.")
    wait: Spread | None = Field(default=None, description="A spread of the seconds that they wait there.")
    until: NotNegative | None = Field(default=None, description="They do not go on before this time.")
    stay: bool | None = Field(default=None, description="If true, their journey ends there.")

    @model_validator(mode="before")
    @classmethod
    def _named(cls, given: Any) -> Any:
        return {"place": given} if isinstance(given, str | int) else given
