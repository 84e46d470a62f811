"""A floor's plan in a map: its walls, exits, stairs, facilities, zones, entrances, threats and measures."""

from typing import Any

import numpy as np

from ..scenario.areas import ground_of
from ..scenario.schema import Scenario
from ..scenario.schema.edges import parsed
from ..scenario.schema.venue import Venue
from .canvas import plain

EXIT_COLOUR = "#1b8a3a"
STAIR_COLOUR = "#6a3fb5"
ENTRANCE_COLOUR = "#1f5fa8"
FACILITY_COLOUR = "#b35c00"
THREAT_COLOUR = "#d81b1b"
# More labels than this would hide the floor.
_MOST_LABELS = 30


def _fill(axis: Any, area: Any, **style: Any) -> None:
    import shapely
    from shapely.plotting import patch_from_polygon

    if parts := [part for part in shapely.get_parts(area) if part.area]:
        axis.add_patch(patch_from_polygon(shapely.orient_polygons(shapely.MultiPolygon(parts)), **style))


def _outline(axis: Any, shape: Any, **style: Any) -> None:
    if shape.area:
        _fill(axis, shape, fill=False, **style)
    else:
        axis.plot(*shape.xy, scalex=False, scaley=False, **style)


def _label(axis: Any, text: str, shape: Any, floor: Any, colour: str) -> None:
    """Label an exit or a stair on the side that has the least floor, since people queue on the other."""
    import shapely

    centre = np.clip(shape.centroid.coords[0], floor.bounds[:2], floor.bounds[2:])
    size = np.ptp(np.reshape(floor.bounds, (2, 2)), axis=0).max()
    directions = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
    probes = centre + directions[:, None] * np.linspace(0.01, 0.06, 4)[:, None] * size
    room = shapely.distance(shapely.points(probes), floor).sum(axis=1) / np.hypot(*directions.T)
    direction = directions[room.round(9).argmax()]
    half = np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0) / 2
    anchor = np.clip(centre + direction * half, floor.bounds[:2], floor.bounds[2:])
    align = {"ha": ("center", "left", "right")[direction[0]], "va": ("center", "bottom", "top")[direction[1]]}
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5}
    style = {"color": colour, "fontsize": 7, "zorder": 6, "bbox": box, "in_layout": False}
    axis.annotate(plain(text), anchor, 4 * direction, textcoords="offset points", **align, **style)


def _lines_on(venue: Venue, level: int) -> list[tuple[str, Any, str]]:
    """The label, the line and the colour of each gate on a floor, and of each end of a stair or a lift."""
    lines = [(gate.floor, gate.name[:30], gate.line, FACILITY_COLOUR) for gate in venue.gates]
    for flight in venue.flights.values():
        for end, arrow in (flight.lower, "↑"), (flight.upper, "↓"):
            lines.append((end.floor, f"{arrow} {flight.name[:30]}", end.edge, STAIR_COLOUR))
    for lift in venue.lifts:
        lines += [(stop.floor, f"↕ {lift.name[:30]}", stop.edge, FACILITY_COLOUR) for stop in lift.stops]
    return [
        (text, parsed(line), colour) for floor, text, line, colour in lines if venue.number_of(floor) == level
    ]


def draw_plan(axis: Any, scenario: Scenario, level: int = 0, time: float | None = None) -> None:
    """Draw the plan of the floor `level` over a map, greying out what is not floor.

    At a `time`, exits are green if they are open, and threats are drawn if they last. With no `time`, all
    exits are green and labelled with their hours, and all threats are drawn.
    """
    venue = scenario.venue
    for number, threat in enumerate(scenario.threat if scenario.dim == 2 else ()):
        lasts = time is None or threat.time <= time <= threat.time + max(
            threat.duration, scenario.frame_interval
        )
        if lasts and (not venue or venue.number_of(threat.floor) == level):
            _fill(
                axis, ground_of(scenario, number), fill=False, color=THREAT_COLOUR, linestyle="--", zorder=5
            )
    for measure in scenario.measure if scenario.dim == 2 else ():
        if measure.geometry and (not venue or venue.number_of(measure.floor) == level):
            _outline(axis, parsed(measure.geometry), color="black", linestyle=":", linewidth=1, zorder=5)
    if not venue:
        return
    import shapely

    x0, x1, y0, y1 = scenario.floor_mesh.bounds
    floor = shapely.from_wkt(venue.plans[level].plan)
    margin = 0.07 * max(x1 - x0, y1 - y0)  # for the labels
    ground = shapely.box(x0, y0, x1, y1).buffer(10 + margin)
    _fill(axis, ground - floor, facecolor="#dddddd", edgecolor="#333333", linewidth=0.6, zorder=2)
    for zone in (zone for zone in venue.zones if venue.number_of(zone.floor) == level):
        _fill(
            axis,
            parsed(zone.area),
            fill=False,
            color=STAIR_COLOUR,
            linewidth=0.5,
            hatch="//",
            alpha=0.5,
            zorder=3,
        )
    for door in (door for door in venue.entrances if venue.number_of(door.floor) == level):
        _fill(axis, parsed(door.area), fill=False, color=ENTRANCE_COLOUR, linestyle="--", zorder=5)
    labels = []
    for way_out in (way_out for way_out in venue.exits if venue.number_of(way_out.floor) == level):
        is_open = time is None or way_out.opens_at <= time < (
            np.inf if way_out.closes_at is None else way_out.closes_at
        )
        shape = parsed(way_out.area)
        colour = EXIT_COLOUR if is_open else "black"
        if shape.area:
            area = shape
        elif shape.length:
            area = shape.buffer(0.1, cap_style="flat")
        else:
            area = shape.buffer(0.3)
        _fill(axis, area, color=colour, linewidth=2, alpha=0.8, zorder=3)
        hours = {"from": way_out.opens_at or None, "until": way_out.closes_at} if time is None else {}
        when = "".join(f", {word} {t:g} s" for word, t in hours.items() if t is not None)
        when += ", signed" * bool(way_out.sign and time is None)
        labels.append((way_out.name[:30] + when, shape, colour))
    for text, line, colour in _lines_on(venue, level):
        axis.plot(*line.xy, color=colour, linewidth=2.5, zorder=3)
        labels.append((text, line, colour))
    for gate in (gate for gate in venue.gates if gate.one_way and venue.number_of(gate.floor) == level):
        start, end = np.array(parsed(gate.line).coords)[[0, -1]]
        tail = 0.75 * start + 0.25 * end
        way = (end - start)[::-1] * (1, -1) / np.hypot(*(end - start))
        style = {"arrowstyle": "-|>", "color": FACILITY_COLOUR, "linewidth": 2}
        axis.annotate("", tuple(tail + margin / 2 * way), tuple(tail), arrowprops=style, zorder=5)
    for place in (place for place in venue.places if venue.number_of(place.floor) == level):
        _fill(axis, area := parsed(place.area), fill=False, color=FACILITY_COLOUR, linestyle=":", zorder=5)
        labels.append((place.name[:30], area.point_on_surface(), FACILITY_COLOUR))
    for text, shape, colour in labels[:_MOST_LABELS]:
        _label(axis, text, shape, floor, colour)
    axis.set(xlim=(x0 - margin, x1 + margin), ylim=(y0 - margin / 2, y1 + margin / 2))
