"""What is marked on a floor's plan: exits, stairs, facilities, zones, entrances, threats and measures."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..core.arrays import Floats
from ..scenario.areas import ground_of
from ..scenario.schema import Scenario
from ..scenario.schema.edges import parsed
from ..scenario.schema.venue import Exit, Venue

EXIT_COLOUR = "#1b8a3a"
STAIR_COLOUR = "#6a3fb5"
ENTRANCE_COLOUR = "#1f5fa8"
FACILITY_COLOUR = "#b35c00"
THREAT_COLOUR = "#d81b1b"
# More labels than this would hide the floor.
_MOST_LABELS = 30
# A name is cut to so many letters in a label.
_LONGEST_NAME = 30
# As a share of the plan's size: so much of a stair is drawn behind its edge, and an arrow is so long.
_SHOWN = 0.045


class Feature(NamedTuple):
    """A `shape` of some `kind`, in a `colour`. Its `style` is "filled", "solid", "dashed", "dotted" or
    "hatched". An exit is open, and a threat lasts, between its `hours`."""

    kind: str
    shape: Any
    colour: str
    style: str
    label: str = ""
    hours: tuple[float, float] = 0.0, math.inf


def _exit(way_out: Exit) -> Feature:
    shape = parsed(way_out.area)
    area = shape if shape.area else shape.buffer(0.1, cap_style="flat") if shape.length else shape.buffer(0.3)
    hours = {"from": way_out.opens_at or None, "until": way_out.closes_at}
    label = way_out.name[:_LONGEST_NAME] + "".join(
        f", {word} {t:g} s" for word, t in hours.items() if t is not None
    )
    closes = math.inf if way_out.closes_at is None else way_out.closes_at
    return Feature(
        "exit",
        area,
        EXIT_COLOUR,
        "filled",
        label + ", signed" * bool(way_out.sign),
        (way_out.opens_at, closes),
    )


def _arrow(line: Any, length: float) -> Any:
    """Return an arrow that points to the right of a line, from a quarter of the way along it."""
    start, end = np.array(line.coords)[[0, -1], :2] @ (1, 1j)
    way = -1j * length * (end - start) / abs(end - start)
    points = 0.75 * start + 0.25 * end + way * np.array([0, 1, 0.7 + 0.2j, 1, 0.7 - 0.2j])
    return shapely.LineString(np.column_stack([points.real, points.imag]))


def _of_a_venue(venue: Venue, size: float) -> list[tuple[str | None, Feature]]:
    """Return each feature of a venue whose plan has this size, with the name of its floor."""
    found = [(own.floor, Feature("zone", parsed(own.area), STAIR_COLOUR, "hatched")) for own in venue.zones]
    found += [
        (own.floor, Feature("entrance", parsed(own.area), ENTRANCE_COLOUR, "dashed"))
        for own in venue.entrances
    ]
    found += [(own.floor, _exit(own)) for own in venue.exits]
    for gate in venue.gates:
        line = Feature("gate", parsed(gate.line), FACILITY_COLOUR, "solid", gate.name[:_LONGEST_NAME])
        found.append((gate.floor, line))
        found += [
            (gate.floor, line._replace(shape=_arrow(line.shape, _SHOWN * size), label=""))
        ] * gate.one_way
    for own in venue.flights.values():
        for end, arrow in (own.lower, "↑"), (own.upper, "↓"):
            label = f"{arrow} {own.name[:_LONGEST_NAME]}"
            found.append((end.floor, Feature("stair", parsed(end.edge), STAIR_COLOUR, "solid", label)))
    for lift in venue.lifts:
        label = f"↕ {lift.name[:_LONGEST_NAME]}"
        found += [
            (own.floor, Feature("lift", parsed(own.edge), FACILITY_COLOUR, "solid", label))
            for own in lift.stops
        ]
    return found + [
        (own.floor, Feature("place", parsed(own.area), FACILITY_COLOUR, "dotted", own.name[:_LONGEST_NAME]))
        for own in venue.places
    ]


def features_on(scenario: Scenario, level: int) -> list[Feature]:
    """Return the features of one floor, in its own coordinates. A corridor has none."""
    if scenario.dim == 1:
        return []
    venue = scenario.venue
    found = _of_a_venue(venue, max(scenario.floor_mesh.lengths)) if venue else []
    for number, threat in enumerate(scenario.threat):
        hours = threat.time, threat.time + 1.001 * max(threat.duration, scenario.frame_interval)
        found.append(
            (threat.floor, Feature("threat", ground_of(scenario, number), THREAT_COLOUR, "dashed", "", hours))
        )
    found += [
        (own.floor, Feature("measure", parsed(own.geometry), "black", "dotted"))
        for own in scenario.measure
        if own.geometry
    ]
    features = [feature for floor, feature in found if not venue or venue.number_of(floor) == level]
    counts = np.cumsum([bool(feature.label) for feature in features])
    return [
        own if count <= _MOST_LABELS else own._replace(label="")
        for own, count in zip(features, counts, strict=True)
    ]


def stair_ends_on(scenario: Scenario, level: int, floor: Any) -> list[tuple[int, Any]]:
    """Return the number of each stair that ends on a floor, and a strip behind its edge to stand for it.

    A stair takes up no room on the plan, so the strip is only as deep as can be seen.
    """
    found = []
    flights = scenario.venue.flights.values() if scenario.venue else ()
    for number, flight in enumerate(flights):
        for end in (
            own
            for own in (flight.lower, flight.upper)
            if scenario.venue and scenario.venue.number_of(own.floor) == level
        ):
            depth = min(flight.length, _SHOWN * max(scenario.floor_mesh.lengths))
            near, far = (
                [parsed(end.edge).buffer(side * own, single_sided=True) for side in (1, -1)]
                for own in (0.1, depth)
            )
            found.append((number, far[int((near[0] & floor).area > (near[1] & floor).area)]))
    return found


def label_place(feature: Feature, floor: Any) -> tuple[Floats, Any]:
    """Return where a label is anchored, and the side of that on which it stands, as −1, 0 or 1 in x and y.

    That is the side with the least floor, since people queue on the other.
    """
    shape = feature.shape.point_on_surface() if feature.kind == "place" else feature.shape
    centre = np.clip(shape.centroid.coords[0], floor.bounds[:2], floor.bounds[2:])
    size = np.ptp(np.reshape(floor.bounds, (2, 2)), axis=0).max()
    directions = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
    probes = centre + directions[:, None] * np.linspace(0.01, 0.06, 4)[:, None] * size
    room = shapely.distance(shapely.points(probes), floor).sum(axis=1) / np.hypot(*directions.T)
    direction = directions[room.round(9).argmax()]
    half = np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0) / 2
    anchor = np.clip(centre + direction * half, floor.bounds[:2], floor.bounds[2:])
    if feature.kind == "stair":  # clear of its strip
        direction = (
            directions[2 + (centre[1] < floor.centroid.y)]
            if half[1] > half[0]
            else directions[int(centre[0] < floor.centroid.x)]
        )
        anchor = centre + direction * half
    return anchor, direction
