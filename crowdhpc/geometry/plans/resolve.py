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
from ...scenario.readers.timetables import timetable_settings
from ...scenario.schema import Scenario
from ...scenario.schema.venue import PLAN_KEYS, READING
from .drawing import Drawing
from .exits import given_exit
from .floors import floor_of
from .linework import GAP
from .outline import Repairs, polygons_in
from .reading import plan_name, read_drawing
from .stairs import check_stairs, given_edges, without_stairwells

# At most this many repairs of one plan are named in the notes.
_MOST_REPAIRS = 8
# Fear cannot be spread over more cells of floor than this in any useful time.
_WIDEST_SPREAD = 400
# A plan that is smaller than this across, in metres, may be in other units.
_SMALL_PLAN = 2.5
# A plan that is larger than this across, in metres, may be in other units.
_LARGE_PLAN = 1000.0
# A large plan with no exit narrower than this, in metres, may be in other units.
_WIDE_EXIT = 25.0
# The bounding box of all floors together may have this many times the area of the largest floor's.
_MOST_AREA_RATIO = 50
# The bounding box of all floors together may always have this area, in m².
_ALLOWED_AREA = 1e4


def _span(floor: Any) -> str:
    """Return a sentence that gives a floor's bounds, for an error message."""
    x0, y0, x1, y1 = floor.bounds
    return f"The plan spans x = [{x0:.10g}, {x1:.10g}], y = [{y0:.10g}, {y1:.10g}], in metres"


def _on_floor(scenario: Scenario, level: int, tables: list[Any]) -> dict[int, Any]:
    """Return the scenario's `tables` that lie on the floor `level`, keyed by their place in the list."""
    assert scenario.venue is not None
    return {n: table for n, table in enumerate(tables) if scenario.venue.number_of(table.floor) == level}


def _refuse_strays(scenario: Scenario, level: int, floor: Any) -> None:
    """Raise an InputError if an exit, entrance, zone, threat or stair lies off its floor."""
    venue = scenario.venue
    assert venue is not None
    areas = {
        f"venue.exits.{n}.area": given_exit(scenario, n, floor)
        for n in _on_floor(scenario, level, venue.exits)
    }
    lists: dict[str, Any] = {
        "venue.entrances": venue.entrances,
        "venue.zones": venue.zones,
        "venue.places": venue.places,
        "threat": scenario.threat,
    }
    for name, tables in lists.items():
        texts = {f"{name}.{n}.area": table.area for n, table in _on_floor(scenario, level, tables).items()}
        areas |= {key: read_area(scenario, key, text) for key, text in texts.items() if text}
    areas |= {key: line for key, (own, line) in given_edges(scenario).items() if own == level}
    for key, area in areas.items():
        if (distance := area.distance(floor)) > GAP:
            mend = "put it on the outline" if key.endswith("edge") else "make it overlap or touch the floor"
            raise scenario.error(key, f"lies {distance:.3g} m off the plan; {mend}. {_span(floor)}")
    for n, threat in _on_floor(scenario, level, scenario.threat).items():
        if threat.centre and floor.distance(shapely.Point(threat.centre)) > threat.radius:
            raise scenario.error(
                f"threat.{n}.centre", f"the threat lies off the plan; move it. {_span(floor)}"
            )


def _fit_for_text(area: Any) -> Any:
    """Return an area that stays valid as WKT, whose rounding can make a sliver cross itself."""
    if shapely.from_wkt(shapely.to_wkt(area, rounding_precision=-1)).is_valid:
        return area
    return shapely.set_precision(shapely.set_precision(area, 1e-6), 0)


def exit_tables(exits: list[tuple[str, Any, str | None]]) -> list[dict[str, str]]:
    """Make the tables of venue.exits from (name, area, floor). Missing or repeated names get a number."""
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
    if not _SMALL_PLAN <= size <= _LARGE_PLAN or (min(widths) > _WIDE_EXIT and size > 4 * _WIDE_EXIT):
        drawing.note(
            f"is {size:.4g} m across, with no exit under {min(widths):.3g} m, which suggests other units; "
            "set venue.units to correct or confirm them"
        )


def _kernel_settings(scenario: Scenario, notes: list[str]) -> dict[str, str]:
    """Return the setting that falls back on the Lorentzian, if the radius is too wide to diffuse.

    It is an error instead if the user chose the kernel, or the venue has several floors or stairs.
    """
    radius = scenario.contagion.radius
    widest = _WIDEST_SPREAD * scenario.domain.dx
    if scenario.contagion.kernel != "floor" or radius <= widest:
        return {}
    problem = f"{radius:g} m is too wide to spread over the floor"
    if scenario.venue and (len(scenario.venue.floors) > 1 or scenario.venue.flights):
        raise scenario.error("contagion.radius", f"{problem}; keep it under {widest:g}")
    if scenario.sets("contagion", "kernel"):
        raise scenario.error("contagion.radius", f'{problem}; keep it under {widest:g}, or use "lorentzian"')
    notes.append(f"contagion.radius = {problem}, so the kernel is the Lorentzian, which passes through walls")
    return {"contagion.kernel": "lorentzian"}


def _read_floor(scenario: Scenario, level: int, drawing: Drawing) -> tuple[Any, list[tuple[str, Any]]]:
    """Return one floor's area, and the exits that its plan marks. `venue.plan` must be that floor's plan."""
    venue = scenario.venue
    assert venue is not None
    own = _on_floor(scenario, level, venue.exits)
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
    for text in mended[:_MOST_REPAIRS]:
        drawing.note(text)
    if len(mended) > _MOST_REPAIRS:
        drawing.note(f"and {len(mended) - _MOST_REPAIRS} more repairs")
    return floor, exits


def _read_listed_floor(scenario: Scenario, level: int, drawing: Drawing) -> tuple[Any, list[tuple[str, Any]]]:
    """Return the area and the marked exits of one of venue.floors.

    The readers' messages name the keys of [venue], so they are reworded to name those of the floor's table.
    """
    venue = scenario.venue
    origin = scenario.origin
    table = f"venue.floors.{level}"
    assert venue is not None
    line = origin.lines.get(table, origin.lines.get("venue.floors", 0))
    lines = {f"venue.{key}": origin.lines.get(f"{table}.{key}", line) for key in PLAN_KEYS}
    one_floor = venue.model_copy(update=dict(venue.plans[level]))
    variant = scenario.variant(replace(origin, lines=origin.lines | lines), venue=one_floor)

    def reworded(text: str) -> str:
        return re.sub(rf"\bvenue\.({'|'.join(PLAN_KEYS)})\b", rf"{table}.\1", text)

    try:
        return _read_floor(variant, level, drawing)
    except InputError as error:
        raise InputError(reworded(str(error))) from None
    finally:
        drawing.reword_notes(reworded)


def read_floors(
    scenario: Scenario, drawings: list[Drawing]
) -> tuple[list[Any], list[tuple[str, Any, str | None]]]:
    """Return the area of each floor, and the name, area and floor of each exit that the plans mark."""
    venue = scenario.venue
    assert venue is not None
    floors = []
    marked = []
    read = _read_listed_floor if venue.floors else _read_floor
    for level, (name, plan) in enumerate(zip(venue.floor_names, venue.plans, strict=True)):
        anchor = drawings[-1].anchor if drawings else None  # floors in degrees must share one origin
        drawing = Drawing(plan_name(scenario, plan), anchor=anchor, one_of_several=len(venue.floors) > 1)
        drawings.append(drawing)
        floor, exits = read(scenario, level, drawing)
        floors.append(floor)
        marked += [(own, area, name if venue.floors else None) for own, area in exits]
    return floors, marked


def _bounds(scenario: Scenario, floors: list[Any]) -> dict[str, list[float]]:
    """Return the settings of domain.x and domain.y that cover all floors in whole cells."""
    x0, y0, x1, y1 = shapely.total_bounds(floors).tolist()
    dx = scenario.domain.dx
    if (x1 - x0) * (y1 - y0) > max(
        _MOST_AREA_RATIO * shapely.area(shapely.envelope(floors)).max(), _ALLOWED_AREA
    ):
        problem = f"their plans lie up to {max(x1 - x0, y1 - y0):.4g} m apart"
        raise scenario.error("venue.floors", f"{problem}; export them with one origin, and in one unit")
    # A cell of wall all round keeps everybody off the edge of the mesh.
    return {
        "domain.x": [x0 - dx, x0 + (cells_across(x1 - x0, dx) + 1) * dx],
        "domain.y": [y0 - dx, y0 + (cells_across(y1 - y0, dx) + 1) * dx],
    }


def resolve(scenario: Scenario, drawings: list[Drawing] | None = None) -> tuple[dict[str, Any], list[str]]:
    """Read a venue's plans. Return settings that hold them as WKT in metres, and notes on the reading.

    The settings also give the domain's bounds, any exits and stairs that were found, and the rows of
    timetables. An empty list of `drawings` receives one for each floor, as far as the reading gets.
    """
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
    settings: dict[str, Any] = {"venue.units": "m", "venue.reading": READING}
    if len(venue.floors) > 1 and not venue.stairs and all(plan.plan_is_ifc for plan in venue.plans):
        from .ifc.building import stairs_between

        settings["venue.stairs"] = stairs_between(venue, scenario.origin.folder)
        scenario = scenario.with_settings({"venue.stairs": settings["venue.stairs"]})
    check_stairs(scenario)
    floors, marked = read_floors(scenario, drawings)
    for level, floor in enumerate(floors):
        table = f"venue.floors.{level}" if venue.floors else "venue"
        settings |= {f"{table}.plan": shapely.to_wkt(floor, rounding_precision=-1), f"{table}.units": "m"}
    if not (venue.exits or marked):
        example = 'name = "north", ' + f'floor = "{venue.floor_names[0][:40]}", ' * bool(venue.floors)
        mend = f'add exits = [{{ {example}area = "LINESTRING (...)" }}]'
        raise scenario.error("venue.exits", f"none are given or found; {mend}. {_span(floors[0])}")
    if not venue.exits:
        settings["venue.exits"] = exit_tables(marked)
    notes = [note for drawing in drawings for note in drawing.notes]
    settings |= _bounds(scenario, floors) | timetable_settings(scenario, notes)
    settings |= _kernel_settings(scenario, notes)
    return settings, list(dict.fromkeys(notes))
