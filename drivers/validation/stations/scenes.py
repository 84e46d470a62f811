"""The small stations on which facilities are checked."""

from typing import Any

from shapely import LineString, box

from crowdhpc import Scenario

from ..evacuation import venue
from ..standards.finding import building

# In metres: each floor is a square of this side, and its facility stands in the middle of its east wall.
SIDE = 10.0


def gate_line(model: str, people: int, width: float, **gate: Any) -> Scenario:
    """A passage of 30 m with a gate at x = 20, and people who stand before it at 2.5 a square metre."""
    crowd = {"count": people, "area": box(19 - people / (2.5 * width), 0, 19, width).wkt}
    start = min(0, 18 - people / (2.5 * width))
    scenario = venue(model, box(start, 0, 30, width), [box(29.5, 0, 30, width)], crowd)
    line = {"name": "gate", "line": LineString([(20, 0), (20, width)]).wkt}
    return scenario.with_settings({"venue.gates": [line | gate]})


def edge(floor: int, width: float) -> dict[str, str]:
    ends = [(SIDE, (SIDE + side * width) / 2) for side in (-1, 1)]
    return {"floor": str(floor), "edge": LineString(ends).wkt}


def storeys(model: str, count: int, crowd: Any, **facilities: Any) -> Scenario:
    """Floors that are named 0, 1 and so on, with an exit along the west wall of the lowest."""
    floors = {str(floor): box(0, 0, SIDE, SIDE) for floor in range(count)}
    scenario = building(model, floors, [], {"0": box(0, 0, 0.5, SIDE)}, crowd)
    return scenario.with_settings({f"venue.{key}": tables for key, tables in facilities.items()})


def escalator(model: str, crowd: Any, width: float = 1.0, **keys: Any) -> Scenario:
    """It runs down from floor 1, over 10 m."""
    ends = {
        "name": "down",
        "direction": "down",
        "length": 10,
        "lower": edge(0, width),
        "upper": edge(1, width),
    }
    return storeys(model, 2, crowd, escalators=[ends | keys])


def lift(model: str, floors: int, crowd: Any, **keys: Any) -> Scenario:
    stops = [edge(floor, 1.2) for floor in range(floors)]
    return storeys(model, floors, crowd, lifts=[{"name": "lift", "stops": stops} | keys])
