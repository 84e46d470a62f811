"""Reading a venue's floor plans into its scenario."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ...core.mesh import cells_across
from ...errors import InputError
from ...scenario.areas import read_area, read_shape
from ...scenario.schema import Scenario
from ...scenario.schema.venue import PLAN_KEYS, READING
from .drawing import Drawing
from .exits import given_exit
from .floors import floor_of
from .linework import GAP
from .outline import Repairs, polygons_in
from .reading import read_drawing
from .stairs import check_stairs, given_edges, without_stairwells

_MOST_REPAIRS = 8
# Fear cannot be spread over more cells of floor than this in any useful time.
_WIDEST_SPREAD = 400
# In metres: a plan that is smaller or larger, or has no narrower exit, may be in other units.
_SMALL = 2.5
_LARGE = 1000.0
_WIDE_EXIT = 25.0
# All floors together may span so many times the area that the largest does, or so many m².
_SPRAWL = 50
_ROOMY = 1e4


def _span(floor: Any) -> str:
    x0, y0, x1, y1 = floor.bounds
    return f"The plan spans x = [{x0:.10g}, {x1:.10g}], y = [{y0:.10g}, {y1:.10g}], in metres"


def _on(scenario: Scenario, level: int, tables: list[Any]) -> dict[int, Any]:
    """Those that lie on a floor, by their numbers."""
    assert scenario.venue is not None
    return {n: table for n, table in enumerate(tables) if scenario.venue.number_of(table.floor) == level}


def _refuse_strays(scenario: Scenario, level: int, floor: Any) -> None:
    venue = scenario.venue
    assert venue is not None
    areas = {
        f"venue.exits.{n}.area": given_exit(scenario, n, floor) for n in _on(scenario, level, venue.exits)
    }
    lists: dict[str, Any] = {
        "venue.entrances": venue.entrances,
        "venue.zones": venue.zones,
        "threat": scenario.threat,
    }
    for name, tables in lists.items():
        texts = {f"{name}.{n}.area": table.area for n, table in _on(scenario, level, tables).items()}
        areas |= {key: read_area(scenario, key, text) for key, text in texts.items() if text}
    areas |= {key: line for key, (own, line) in given_edges(scenario).items() if own == level}
    for key, area in areas.items():
        if (distance := area.distance(floor)) > GAP:
            mend = "put it on the outline" if key.endswith("edge") else "make it overlap or touch the floor"
            raise scenario.error(key, f"lies {distance:.3g} m off the plan; {mend}. {_span(floor)}")
    for n, threat in _on(scenario, level, scenario.threat).items():
        if threat.centre and floor.distance(shapely.Point(threat.centre)) > threat.radius:
            raise scenario.error(
                f"threat.{n}.centre", f"the threat lies off the plan; move it. {_span(floor)}"
            )


def _fit_for_text(area: Any) -> Any:
    """WKT rounds the last digit, which can make a sliver cross itself."""
    if shapely.from_wkt(shapely.to_wkt(area, rounding_precision=-1)).is_valid:
        return area
    return shapely.set_precision(shapely.set_precision(area, 1e-6), 0)


def _exit_tables(exits: list[tuple[str, Any, str | None]]) -> list[dict[str, str]]:
    """From names, areas and floors. Names that are missing or repeated get a number."""
    counts = Counter(name for name, *_ in exits)
    tables = []
    for number, (name, area, floor) in enumerate(exits, 1):
        while not name or counts[name] > (name == exits[number - 1][0]):
            name = f"{name or 'exit'} {number}"
        tables.append({"name": name, "area": shapely.to_wkt(_fit_for_text(area), rounding_precision=-1)})
        tables[-1] |= {"floor": floor} if floor else {}
    return tables


def _note_odd_size(drawing: Drawing, floor: Any, exits: list[Any]) -> None:
    size, *widths = (np.ptp(shapely.get_coordinates(area), axis=0).max() for area in (floor, *exits))
    if not _SMALL <= size <= _LARGE or (min(widths) > _WIDE_EXIT and size > 4 * _WIDE_EXIT):
        drawing.note(
            f"is {size:.4g} m across, with no exit under {min(widths):.3g} m, which suggests other units; "
            "set venue.units to correct or confirm them"
        )


def _kernel_settings(scenario: Scenario, notes: list[str]) -> dict[str, str]:
    radius = scenario.contagion.radius
    widest = _WIDEST_SPREAD * scenario.domain.dx
    if scenario.contagion.kernel != "floor" or radius <= widest:
        return {}
    problem = f"{radius:g} m is too wide to spread over the floor"
    if scenario.venue and (len(scenario.venue.floors) > 1 or scenario.venue.stairs):
        raise scenario.error("contagion.radius", f"{problem}; keep it under {widest:g}")
    if scenario.sets("contagion", "kernel"):
        raise scenario.error("contagion.radius", f'{problem}; keep it under {widest:g}, or use "lorentzian"')
    notes.append(f"contagion.radius = {problem}, so the kernel is the Lorentzian, which passes through walls")
    return {"contagion.kernel": "lorentzian"}


def _read_floor(scenario: Scenario, level: int, drawing: Drawing) -> tuple[Any, list[tuple[str, Any]]]:
    """Its floor, and the exits that it marks. `scenario` has that floor's plan as its own."""
    venue = scenario.venue
    assert venue is not None
    own = _on(scenario, level, venue.exits)
    try:
        with np.errstate(all="ignore"):  # GEOS leaves flags set
            read_drawing(scenario, drawing)
            repairs = Repairs(drawing.name)
            given = [
                read_shape(scenario, f"venue.exits.{n}.area", way_out.area) for n, way_out in own.items()
            ]
            stairs = [line for floor, line in given_edges(scenario).values() if floor == level]
            floor, exits = floor_of(drawing, repairs, given if venue.exits else None, stairs)
            floor = without_stairwells(floor, stairs, given + [area for _, area in exits], drawing)
    except shapely.errors.GEOSException as error:
        raise scenario.error(
            "venue.plan", f"the lines of {drawing.name} cannot be made sense of ({error}); redraw them there"
        ) from None
    if not (parts := polygons_in(_fit_for_text(floor))):
        raise scenario.error(
            "venue.plan",
            f"{drawing.name} encloses no floor; it should hold a polygon, as WKT, GeoJSON or DXF",
        )
    floor = shapely.normalize(
        shapely.remove_repeated_points(shapely.MultiPolygon(parts) if len(parts) > 1 else parts[0])
    )
    if venue.exits and drawing.exits:
        drawing.note("left out the exits that it marks, since venue.exits is given")
    _refuse_strays(scenario, level, floor)
    ways_out = [given_exit(scenario, n, floor) for n in own] + [area for _, area in exits] + stairs
    if ways_out and not venue.units:
        _note_odd_size(drawing, floor, ways_out)
    mended = list(dict.fromkeys(repairs.notes))
    more = [f"{drawing.name}: and {len(mended) - _MOST_REPAIRS} more repairs"] * (len(mended) > _MOST_REPAIRS)
    drawing.notes += mended[:_MOST_REPAIRS] + more
    return floor, exits


def _one_of_the_floors(scenario: Scenario, level: int, drawing: Drawing) -> tuple[Any, list[tuple[str, Any]]]:
    """As _read_floor. The readers speak of the keys of [venue], which are put right afterwards."""
    venue = scenario.venue
    origin = scenario.origin
    table = f"venue.floors.{level}"
    assert venue is not None
    line = origin.lines.get(table, origin.lines.get("venue.floors", 0))
    lines = {f"venue.{key}": origin.lines.get(f"{table}.{key}", line) for key in PLAN_KEYS}
    one_floor = venue.model_copy(update=dict(venue.plans[level]))
    alone = scenario.variant(replace(origin, lines=origin.lines | lines), venue=one_floor)

    def reworded(text: str) -> str:
        return re.sub(rf"\bvenue\.({'|'.join(PLAN_KEYS)})\b", rf"{table}.\1", text)

    try:
        return _read_floor(alone, level, drawing)
    except InputError as error:
        raise InputError(reworded(str(error))) from None
    finally:
        drawing.notes = list(map(reworded, drawing.notes))
        drawing.guessed_units = reworded(drawing.guessed_units)


def _bounds(scenario: Scenario, floors: list[Any]) -> dict[str, list[float]]:
    (x0, y0, x1, y1) = shapely.total_bounds(floors).tolist()
    dx = scenario.domain.dx
    if (x1 - x0) * (y1 - y0) > max(_SPRAWL * shapely.area(shapely.envelope(floors)).max(), _ROOMY):
        problem = f"their plans lie up to {max(x1 - x0, y1 - y0):.4g} m apart"
        raise scenario.error("venue.floors", f"{problem}; export them with one origin, and in one unit")
    # A cell of wall all round keeps everybody off the edge of the mesh.
    return {
        "domain.x": [x0 - dx, x0 + (cells_across(x1 - x0, dx) + 1) * dx],
        "domain.y": [y0 - dx, y0 + (cells_across(y1 - y0, dx) + 1) * dx],
    }


def resolve(scenario: Scenario, drawings: list[Drawing] | None = None) -> tuple[dict[str, Any], list[str]]:
    """Settings that hold the plans as WKT in metres, with their bounds and exits; and notes on what was made
    of them. An empty list of `drawings` gets one for each floor, as far as the reading gets."""
    drawings = [] if drawings is None else drawings
    try:
        return _resolve(scenario, drawings)
    except InputError as error:
        if not (drawings and drawings[-1].guessed_units):
            raise
        raise InputError(f"{error}. Note that {drawings[-1].guessed_units}") from None


def _resolve(scenario: Scenario, drawings: list[Drawing]) -> tuple[dict[str, Any], list[str]]:
    venue = scenario.venue
    assert venue is not None
    check_stairs(scenario)
    settings: dict[str, Any] = {"venue.units": "m", "venue.reading": READING}
    floors = []
    marked = []
    for level, name in enumerate(venue.floor_names):
        drawings.append(
            Drawing(anchor=drawings[-1].anchor if drawings else None, one_of_several=len(venue.floors) > 1)
        )
        floor, exits = (_one_of_the_floors if venue.floors else _read_floor)(scenario, level, drawings[-1])
        table = f"venue.floors.{level}" if venue.floors else "venue"
        settings |= {f"{table}.plan": shapely.to_wkt(floor, rounding_precision=-1), f"{table}.units": "m"}
        floors.append(floor)
        marked += [(own, area, name if venue.floors else None) for own, area in exits]
    if not (venue.exits or marked):
        example = 'name = "north", ' + f'floor = "{venue.floor_names[0][:40]}", ' * bool(venue.floors)
        mend = f'add exits = [{{ {example}area = "LINESTRING (...)" }}]'
        raise scenario.error("venue.exits", f"none are given or found; {mend}. {_span(floors[0])}")
    if not venue.exits:
        settings["venue.exits"] = _exit_tables(marked)
    notes = [note for drawing in drawings for note in drawing.notes]
    return settings | _bounds(scenario, floors) | _kernel_settings(scenario, notes), list(
        dict.fromkeys(notes)
    )
