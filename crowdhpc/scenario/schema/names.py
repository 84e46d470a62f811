"""The names by which the results tell the parts of a scenario apart."""

from functools import cached_property
from typing import Any

from ...core.levels import LEVELS
from .tables import Tables
from .traits import Traits

# The group of those who name none.
_UNNAMED = "others"

# The kinds of things at which people queue or wait. A train is an exit with departures.
FACILITIES = ("gate", "escalator", "lift", "train", "place")


class PartNames:
    """The names of a scenario's `exits`, `floors`, `stairs` and `groups`, in the order of their numbers.

    Escalators count among the stairs.
    """

    def __init__(self, tables: Tables) -> None:
        venue = tables.venue
        self._tables = tables
        self.exits = [way_out.name for way_out in venue.exits] if venue else ["boundary"]
        self.floors = venue.floor_names if venue else ["floor"]
        self.stairs = [stair.name for stair in venue.flights.values()] if venue else []

    @cached_property
    def groups(self) -> list[str]:
        names = (table.name or _UNNAMED for table in self._tables.tables_of_people.values())
        return list(dict.fromkeys(names))

    def group_of(self, traits: Traits) -> int:
        """The number of the group that a crowd or an entrance belongs to."""
        return self.groups.index(traits.name or _UNNAMED)

    @property
    def divisions(self) -> dict[str, list[str]]:
        """The names under `group`, `floor` and `stair`, for each that the results tell apart."""
        found = {
            "group": self.groups if len(self.groups) > 1 else [],
            "floor": self.floors if len(self.floors + self.stairs) > 1 else [],
            "stair": self.stairs,
        }
        return {division: names for division, names in found.items() if names}

    @property
    def details(self) -> tuple[str, ...]:
        """What the results hold of each person, besides their id, place, mass and fear."""
        has_parties = any(table.has_parties for table in self._tables.tables_of_people.values())
        return *self.divisions, *["party"] * has_parties, *["dose"] * bool(self._tables.smoke)

    @property
    def measures(self) -> dict[str, list[str]]:
        """The names of the measured lines under `line`, and of the areas under `area`, if there are any."""
        measures = self._tables.measure
        found = {kind: [table.name for table in measures if table.kind == kind] for kind in ("line", "area")}
        return {kind: names for kind, names in found.items() if names}

    @property
    def facilities(self) -> dict[str, list[str]]:
        """The names of each kind of FACILITIES that there is."""
        venue = self._tables.venue
        if not venue:
            return {}
        trains = [way_out for way_out in venue.exits if way_out.departures]
        tables: list[list[Any]] = [venue.gates, venue.escalators, venue.lifts, trains, venue.places]
        return {
            kind: [table.name for table in own] for kind, own in zip(FACILITIES, tables, strict=True) if own
        }

    @property
    def of_series(self) -> dict[str, list[str]]:
        """The names in each part of the results that has a series for each name, by the kind of the part."""
        journeys = {"journey": self.groups, "level": [*LEVELS]} if self._tables.follows_journeys else {}
        return self.divisions | self.measures | self.facilities | journeys
