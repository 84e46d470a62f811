"""The tables of a venue. docs/tables/keys.md is made from these descriptions."""

from __future__ import annotations

import math
import re
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, model_validator

from .facilities import Departures, Escalator, Gate, Lift, Place, Stair, floor_key, in_order
from .traits import Traits
from .values import Name, NotNegative, Positive, Section

# The version of the reading of plans. It rises whenever a release reads some plans differently.
READING = 2
# Speeds and capacities on stairs and in zones are those of people who walk this many m/s on the level.
USUAL_SPEED = 1.34
# The keys of a stair's two ends.
ENDS = ("lower", "upper")


class Exit(Section):
    """A way out."""

    name: Name = Field(description="Its name in the results.")
    floor: Name | None = floor_key("it")
    area: str = Field(
        description="A WKT polygon that overlaps or touches the plan, a line, or a point in a doorway. "
        "Whoever reaches it has left."
    )
    opens_at: NotNegative = Field(default=0.0, description="When it opens.")
    closes_at: NotNegative | None = Field(default=None, description="When it closes.")
    sign: bool | None = Field(
        default=None, description="If true, it has a lit [sign](behaviour.md#sight), which is seen from afar."
    )
    departures: Departures | None = None


def _checked_arrivals(given: Any) -> str | list[list[float]]:
    """The name of a timetable's file, or its rows."""
    if isinstance(given, str):
        return given
    for row in given if isinstance(given, list) and given else [given]:
        is_pair = isinstance(row, list) and len(row) == 2
        if (
            not (is_pair and all(type(value) in (int, float) and 0 <= value < 1e12 for value in row))
            or row[1] % 1
        ):
            forms = 'a file such as "trains.csv", or rows of seconds and whole people, as in'
            raise ValueError(f"give {forms} [[0, 400], [120, 350]]; not {str(row)[:60]}")
    in_order([time for time, _ in given])
    return [[float(time), float(count)] for time, count in given]


class Entrance(Traits):
    """A place where people arrive, at a `rate` or by a timetable. Those for whom there is no room wait
    outside."""

    area: str = Field(description="A WKT polygon on the plan.")
    rate: Positive | None = Field(
        default=None, description="People for each unit of time. With `arrivals`, the most that can come in."
    )
    arrivals: Annotated[Any, PlainValidator(_checked_arrivals)] | None = Field(
        default=None,
        description="A [timetable](stations.md#timetables): rows of time and count, or a CSV or .xlsx file.",
    )
    start: NotNegative = Field(default=0.0, description="When it opens.")
    end: Positive | None = Field(
        default=None, description="It admits rate × (end − start) people. By default it never stops."
    )
    fear: float | None = Field(default=None, description="The newcomers' fear. By default the least.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Entrance:
        if self.rate is None and self.arrivals is None:
            raise ValueError("give a rate, or a timetable as arrivals")
        if self.arrivals is not None and (self.start or self.end):
            raise ValueError("start and end have no meaning beside arrivals; remove them")
        return self

    def people_by(self, time: float) -> float:
        """About how many have arrived by a time, which may be infinite. A timetable not yet read has none."""
        if self.arrivals is None:
            return (self.rate or 0.0) * max(min(self.end or math.inf, time) - self.start, 0)
        return 0.0 if isinstance(self.arrivals, str) else sum(n for at, n in self.arrivals if at <= time)

    @property
    def last_arrival(self) -> float:
        return self.arrivals[-1][0] if isinstance(self.arrivals, list) else self.end or math.inf


class Plan(Section):
    """The keys that say where a floor plan is, and how to read it."""

    plan: str | None = Field(
        default=None, description="A WKT, GeoJSON, DXF or IFC file, an IMDF folder or archive, or WKT text."
    )
    units: Literal["m", "dm", "cm", "mm", "km", "yd", "ft", "in", "degrees"] | None = Field(
        default=None, description="The plan's units. By default what the file declares, else metres."
    )
    walkable_layer: str | None = Field(
        default=None, description="The DXF layer of the outline, if its name is not a usual one."
    )
    obstacle_layers: list[str] | None = Field(
        default=None, description="The DXF layers of obstacles, likewise."
    )
    wall_layers: list[str] | None = Field(
        default=None, description="Those of walls and windows, likewise. They may hold doors' swings too."
    )
    door_layers: list[str] | None = Field(default=None, description="Those of doors, likewise.")
    exit_layers: list[str] | None = Field(default=None, description="Those that mark exits, likewise.")
    level: str | float | None = Field(
        default=None, description="The level to take from indoor GeoJSON, or the storey from IFC."
    )

    @property
    def plan_is_text(self) -> bool:
        """Whether `plan` is WKT itself, rather than the name of a file."""
        pattern = r"(?i)\s*(srid=\d+;)?(multipolygon|polygon|geometrycollection)\s*[zm]*\s*\("
        return bool(re.match(pattern, self.plan or ""))

    @property
    def plan_is_ifc(self) -> bool:
        return (self.plan or "").lower().endswith((".ifc", ".ifczip"))


PLAN_KEYS = tuple(Plan.model_fields)


class Floor(Plan):
    """One of several floors. Whichever keys of a plan it leaves out are those of `[venue]`."""

    name: Name = Field(description="Its name in other tables, and in the results.")


class Zone(Section):
    """Floor on which people walk at another speed, whichever way they go. Of two, the later counts."""

    floor: Name | None = floor_key("it")
    area: str = Field(description="A WKT polygon.")
    speed: Positive = Field(description="The free speed of someone who walks 1.34 m/s elsewhere.")
    capacity: Positive | None = Field(
        default=None, description="People a metre and second. By default it falls with the speed."
    )


class Venue(Plan):
    """A `plan`, or `floors`, in place of the bounds and the walking direction."""

    reading: int | None = None  # the READING by which a plan was written into the scenario
    clearance: NotNegative = Field(
        default=0.4, description="Routes keep about this far from walls where they can."
    )
    floors: list[Floor] = Field(default=[], description="Each with its own plan, from the lowest up.")
    exits: list[Exit] = Field(default=[], description="By default those that the plans mark.")
    entrances: list[Entrance] = Field(default=[], description="Places where people arrive.")
    stairs: list[Stair] = Field(
        default=[], description="They join the floors. By default those of an IFC model."
    )
    zones: list[Zone] = Field(default=[], description="Slow ground.")
    places: list[Place] = Field(default=[], description="Those that journeys lead by.")
    gates: list[Gate] = Field(default=[], description="Turnstiles, and one-way passages.")
    escalators: list[Escalator] = Field(default=[], description="They join the floors too.")
    lifts: list[Lift] = Field(default=[], description="So do these.")
    clock: Annotated[str, Field(pattern=r"^\d{1,2}:[0-5]\d(:[0-5]\d)?$")] | None = Field(
        default=None,
        description='The time of day at which the run starts, as in "08:00", for timetables with such '
        "times. By default their earliest.",
    )

    @property
    def flights(self) -> dict[str, Stair]:
        """The stairs and then the escalators, by their dotted keys. Each is a strip of floor of its own."""
        stairs: dict[str, Stair] = {f"venue.stairs.{n}": stair for n, stair in enumerate(self.stairs)}
        return stairs | {f"venue.escalators.{n}": escalator for n, escalator in enumerate(self.escalators)}

    @property
    def has_facilities(self) -> bool:
        """Whether anything but a plain exit or stair serves people, or lets them through only at times."""
        has_hours = any(stair.opens_at or stair.closes_at is not None for stair in self.stairs)
        has_trains = any(way_out.departures for way_out in self.exits)
        return bool(self.places or self.gates or self.escalators or self.lifts or has_hours or has_trains)

    @property
    def plans(self) -> list[Plan]:
        """The plan of each floor, with the keys that it leaves out taken from [venue]."""
        shared = {key: getattr(self, key) for key in PLAN_KEYS}
        own = [floor.model_dump(include=set(PLAN_KEYS), exclude_none=True) for floor in self.floors]
        return [Plan.model_construct(**shared | keys) for keys in own or [{}]]

    @property
    def top_pace(self) -> float:
        """The greatest factor by which a stair or a zone speeds anybody up; at least 1."""
        speeds = [speed for stair in self.flights.values() for speed in (stair.speed_down, stair.speed_up)]
        return max([USUAL_SPEED, *speeds, *(zone.speed for zone in self.zones)]) / USUAL_SPEED

    @property
    def floor_names(self) -> list[str]:
        return [floor.name for floor in self.floors] or ["floor"]

    def number_of(self, floor: str | None) -> int:
        """The number of the floor with this name; 0 for None."""
        return self.floor_names.index(floor) if floor else 0
