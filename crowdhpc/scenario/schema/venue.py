"""The tables of a venue. docs/scenario.md is made from these descriptions."""

from __future__ import annotations

import re
from typing import Literal

from pydantic import Field

from .traits import Traits
from .values import Name, NotNegative, Positive, Section

# The version of the reading of plans. It rises whenever a release reads some plans differently.
READING = 1
# Speeds and capacities on stairs and in zones are those of people who walk this many m/s on the level.
USUAL_SPEED = 1.34
# The keys of a stair's two ends.
ENDS = ("lower", "upper")


def _floor(what: str) -> Name | None:
    """The field of a table's key `floor`, whose description calls the table `what`."""
    return Field(default=None, description=f"The floor that {what} is on, if there are several.")


class Exit(Section):
    """A way out."""

    name: Name = Field(description="Its name in the results.")
    floor: Name | None = _floor("it")
    area: str = Field(
        description="A WKT polygon that overlaps or touches the plan, a line, or a point in a doorway. "
        "Whoever reaches it has left."
    )
    opens_at: NotNegative = Field(default=0.0, description="When it opens.")
    closes_at: NotNegative | None = Field(default=None, description="When it closes.")
    sign: bool | None = Field(
        default=None, description="If true, it has a lit [sign](behaviour.md#sight), which is seen from afar."
    )


class Entrance(Traits):
    """A place where people arrive. Those for whom there is no room wait outside."""

    area: str = Field(description="A WKT polygon on the plan.")
    rate: Positive = Field(description="People for each unit of time.")
    start: NotNegative = Field(default=0.0, description="When it opens.")
    end: Positive | None = Field(
        default=None, description="It admits rate × (end − start) people. By default it never stops."
    )
    fear: float | None = Field(default=None, description="The newcomers' fear. By default the least.")


class Plan(Section):
    """The keys that say where a floor plan is, and how to read it."""

    plan: str | None = Field(
        default=None, description="A WKT, GeoJSON or DXF file, an IMDF folder or archive, or WKT text."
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
    level: str | float | None = Field(default=None, description="The level to take from indoor GeoJSON.")

    @property
    def plan_is_text(self) -> bool:
        """Whether `plan` is WKT itself, rather than the name of a file."""
        pattern = r"(?i)\s*(srid=\d+;)?(multipolygon|polygon|geometrycollection)\s*[zm]*\s*\("
        return bool(re.match(pattern, self.plan or ""))


PLAN_KEYS = tuple(Plan.model_fields)


class Floor(Plan):
    """One of several floors. Whichever keys of a plan it leaves out are those of `[venue]`."""

    name: Name = Field(description="Its name in other tables, and in the results.")


class StairEnd(Section):
    """Where a stair meets a floor."""

    floor: Name | None = _floor("this end")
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


class Zone(Section):
    """Floor on which people walk at another speed, whichever way they go. Of two, the later counts."""

    floor: Name | None = _floor("it")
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
    stairs: list[Stair] = Field(default=[], description="They join the floors.")
    zones: list[Zone] = Field(default=[], description="Slow ground.")

    @property
    def plans(self) -> list[Plan]:
        """The plan of each floor, with the keys that it leaves out taken from [venue]."""
        shared = {key: getattr(self, key) for key in PLAN_KEYS}
        own = [floor.model_dump(include=set(PLAN_KEYS), exclude_none=True) for floor in self.floors]
        return [Plan.model_construct(**shared | keys) for keys in own or [{}]]

    @property
    def top_pace(self) -> float:
        """The greatest factor by which a stair or a zone speeds anybody up; at least 1."""
        speeds = [speed for stair in self.stairs for speed in (stair.speed_down, stair.speed_up)]
        return max([USUAL_SPEED, *speeds, *(zone.speed for zone in self.zones)]) / USUAL_SPEED

    @property
    def floor_names(self) -> list[str]:
        return [floor.name for floor in self.floors] or ["floor"]

    def number_of(self, floor: str | None) -> int:
        """The number of the floor with this name; 0 for None."""
        return self.floor_names.index(floor) if floor else 0
