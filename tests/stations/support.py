"""Small venues for journeys and facilities."""

from shapely import LineString, box

from crowdhpc import Simulation
from tests.behaviour.support import at, corridor


def passage(crowd, **venue):
    """The corridor of 30 m, with these keys in its venue."""
    return corridor(crowd, venue=corridor(at(1), 30).venue.model_dump() | venue)


def gate(x=15, **keys):
    """People pass it eastward, if it is one-way."""
    return {"name": "gate", "line": LineString([(x, 0), (x, 4)]).wkt} | keys


def place(name, x0, x1):
    return {"name": name, "area": box(x0, 0, x1, 4).wkt}


def flight(name, y, length=6, **keys):
    edge = LineString([(10, y), (10, y + 1.2)]).wkt
    ends = {"lower": {"floor": "ground", "edge": edge}, "upper": {"floor": "upper", "edge": edge}}
    return {"name": name, "length": length} | ends | keys


def lift(**keys):
    stops = [*flight("", 8).values()][2:]
    return {"name": "lift", "capacity": 4, "door_time": 4, "floor_time": 3, "stops": stops} | keys


def two_floors(crowd, **venue):
    """Two squares of 10 m, with the way out along the west wall of the lower."""
    floors = [{"name": name, "plan": box(0, 0, 10, 10).wkt} for name in ("ground", "upper")]
    exits = [{"name": "out", "floor": "ground", "area": box(0, 0, 0.5, 10).wkt}]
    return corridor(crowd, venue={"floors": floors, "exits": exits} | venue)


def upstairs(count, **keys):
    return {"floor": "upper", "count": count, "area": box(2, 0, 8, 4).wkt} | keys


def people_at(scenario, *times):
    """The people of the frame at each of these times."""
    simulation = Simulation(scenario)
    found = []
    for time in times:
        simulation.advance(time)
        found.append(simulation.frame().people)
    return found
