"""The report of one run. It leads with the answer, and ends with the numerics."""

from pathlib import Path
from typing import Any

import numpy as np

from ...core.levels import LEVELS
from ...core.statistics import steady_flow
from ...scenario.schema.sections import DANGER_LOAD
from ...storage.results import Results
from .. import figures
from ..answers import answers
from ..assumptions import assumptions
from ..canvas import by_floor
from ..summary import figures_from
from . import facilities, smoke
from .atlas import Atlas
from .charts import chart, curves, line, numbers, side_by_side, text
from .html import cards, items, paragraph, table, warnings_lead, write_page
from .layers import atlas_of

_HOW_TO_EXPLORE = "Scroll to zoom, drag to move, and double-click to see all. Point at a place for its value."
_KEY = "Exits are green, or black while shut. Entrances are blue, threats red, and measures dotted."
_ABOUT_STAIRS = " A stair is drawn as a short strip behind each of its ends, in the colour of its mean value."
_ABOUT_SERVICE = (
    "These are Fruin's levels, from A (free) to F (jammed), for the density over about 10 m². On walkways "
    "A to E end at {} people/m², and on stairs at {}."
).format(*(", ".join(f"{limit:.2f}" for limit in LEVELS[ground]) for ground in ("walkways", "stairs")))
_ONE_DRAW = (
    "This is one draw of the crowd; another seed gives other figures. For their spread, run: "
    "crowdhpc ensemble SCENARIO --runs 50"
)
_ABOUT_LOAD = (
    "The load is the force with which a packed crowd presses on those ahead, for each metre of width. It is "
    "an indicator, and no prediction of injury: its scale was fitted to published estimates for the crush at "
    "Itaewon, and checked against no measured force. Density alone is congestion, and need not be dangerous."
)


def _from_frames(results: Results) -> dict[str, Any]:
    """Return the summary's `worst`, `load`, `danger` and `flows`, as far as the frames alone tell them."""
    scenario = results.scenario
    highest = np.nan_to_num(results.series["highest_density"])
    found: dict[str, Any] = {}
    if highest.any():
        number = int(highest.argmax())
        stride = figures.display_stride(results)
        density = by_floor(scenario, results.read(number, ("density",), False, stride).density)
        floor, *cell = np.unravel_index(density.argmax(), density.shape)
        at = [
            axis[stride * index]
            for axis, index in zip((results.x, results.y), cell[::-1], strict=False)
            if axis is not None
        ]
        found["worst"] = {"density": highest[number], "time": results.time[number], "at": at}
        found["worst"] |= {"on": f"the floor {scenario.names.floors[floor]!r}"} if len(density) > 1 else {}
    if results.map_names:
        times = results.maps["danger_time"]
        cell_size = (scenario.domain.dx * scenario.output.stride) ** 2
        area = np.count_nonzero(times) * cell_size
        found["danger"] = {
            "density": scenario.output.danger_density,
            "area": area,
            "longest_at_one_place": times.max(),
        }
        if "peak_load" in results.map_names:
            danger_load = scenario.output.danger_load or DANGER_LOAD
            found["load"] = {"danger_load": danger_load, "peak": results.maps["peak_load"].max()}
        ways = [("exit", *item) for item in results.exits.items()]
        ways += [("stair", name, own["up"] + own["down"]) for name, own in results.stairs.items()]
        found["flows"] = [
            {
                "kind": kind,
                "name": name,
                "width": None,
                "people": counts[-1],
                "flow": steady_flow(results.time, counts),
            }
            for kind, name, counts in ways
        ]
    return found


def _ways_out(summary: dict[str, Any]) -> str:
    """Return the HTML table of the flow through each exit and stair."""

    def row(way: dict[str, Any]) -> list[Any]:
        flow = way["flow"]
        width = way["width"]
        stair = summary.get("stairs", {}).get(way["name"], {})
        cells = [
            way["name"],
            way["kind"],
            width,
            f"{way['people']:,.0f}",
            flow,
            flow and width and flow / width,
        ]
        return cells + [stair.get("peak_density") if way["kind"] == "stair" else None] * bool(
            summary.get("stairs")
        )

    headings = ["", "", "width (m)", "people", "flow (people/s)", "for each metre"]
    found = table(
        headings + ["worst density (people/m²)"] * bool(summary.get("stairs")),
        map(row, summary.get("flows", [])),
    )
    return found and found + paragraph(
        "The flow is the mean from when a fifth of its people had passed until four fifths had."
    )


def _groups_and_floors(summary: dict[str, Any]) -> str:
    groups = [
        (
            name,
            f"{own['ledger']['exited']:,.0f}",
            f"{own['ledger']['agents'] + own['ledger']['grid']:,.0f}",
            *own["clearing_times"].values(),
        )
        for name, own in summary.get("groups", {}).items()
    ]
    left_at = summary.get("floors_left_at", {})
    floors = [
        [name, f"{own['most_people']:,.0f}", f"{own['people']:,.0f}", own["emptied_at"], own["peak_density"]]
        + [left_at.get(name)] * bool(left_at)
        for name, own in summary.get("floors", {}).items()
    ]
    headings = ["floor", "most people", "left", "empty after (s)", "worst density (people/m²)"]
    return table(["group", "out", "left", "half out (s)", "95% out (s)", "all out (s)"], groups) + table(
        headings + ["its own people gone after (s)"] * bool(left_at), floors
    )


def _measures(results: Results, summary: dict[str, Any]) -> str:
    lines = [
        (
            name,
            *(float(own[key][-1]) for key in ("count", "forward", "backward")),
            steady_flow(results.time, own["count"]),
        )
        for name, own in results.measures.items()
        if "count" in own
    ]
    keys = "area", "mean_density", "mean_speed", "peak_density"
    areas = [
        (name, *map(own.get, keys)) for name, own in summary.get("measures", {}).items() if "area" in own
    ]
    tables = table(["line", "people", "left to right", "right to left", "flow (people/s)"], lines)
    tables += table(
        ["area", "floor (m²)", "mean density (people/m²)", "mean speed (m/s)", "worst density (people/m²)"],
        areas,
    )
    kinds = {
        "count": ("Counts at lines", "people"),
        "density": ("Density in areas", "people/m²"),
        "speed": ("Speed in areas", "m/s"),
    }
    return tables + side_by_side(
        *(
            curves(
                title,
                results.time,
                {name: own[key] for name, own in results.measures.items() if key in own},
                unit,
            )
            for key, (title, unit) in kinds.items()
        )
    )


def _evacuation(results: Results) -> str:
    """Return the HTML of the people who are out by each exit, and who are in each group and on each floor."""
    if not (results.scenario.venue or results.ledger["exited"].any()):
        return ""
    titles = "People who are out, by exit", "People inside, by group", "People inside, by floor"
    total = {"still inside": results.ledger["agents"] + results.ledger["grid"]}
    panels = zip(titles, figures.evacuation_curves(results), strict=True)
    return "".join(curves(title, results.time, series, "people", total) for title, series in panels)


def _stairs(results: Results) -> str:
    """Return the HTML of the density on each stair against time, with the people there."""
    if not results.stairs:
        return ""
    frames = figures.spaced(results, 200)
    trace = {
        "type": "heatmap",
        "x": numbers(results.time[frames]),
        "z": [numbers(own) for own in figures.densities_on_stairs(results)[frames].T],
        "customdata": [numbers(own["people"][frames].round()) for own in results.stairs.values()],
        "colorscale": [[0, "#f7fbff"], [0.5, "#6baed6"], [1, "#08306b"]],
        "colorbar": {"thickness": 12, "outlinewidth": 0, "title": {"text": "people/m²", "side": "right"}},
        "ygap": 2,
        "hovertemplate": "%{y}: %{customdata} people, %{z:.2f} a m², at %{x} s<extra></extra>",
    }
    names = {
        "tickvals": [*range(len(results.stairs))],
        "ticktext": [*map(text, results.stairs)],
        "zeroline": False,
    }
    height = 120 + 16 * len(results.stairs)
    return chart(
        "Density on the stairs", [trace], "time (s)", "", yaxis=names, height=height, hovermode="closest"
    )


def _busiest_floors(results: Results) -> list[int]:
    """Return the numbers of the floors that anybody was on, the busiest first."""
    most = np.array([own["people"].max() for own in results.floors.values()] or [1.0])
    return [int(n) for n in np.argsort(-most, kind="stable") if most[n] > 0] or [0]


def _most_afraid(atlas: Atlas) -> int:
    """Return the number of the atlas's frame that has the most fear."""
    if "fear" not in atlas.layers:
        return 0
    fear, density = atlas.layers["fear"], atlas.layers["density"]
    return int(np.nansum((fear.values - fear.limits[0]) * density.values, axis=(1, 2, 3)).argmax())


def _maps(results: Results, summary: dict[str, Any], atlas: Atlas, frame: int) -> dict[str, str]:
    """Return the HTML of the maps that stand still, by their headings."""
    floors = _busiest_floors(results)
    crowding = atlas.maps(["peak_density", "danger_time", "peak_load"], floors)
    service = atlas.maps(["service", "mean_service"], floors, frame)
    return {
        "Load and congestion": crowding
        and crowding + paragraph(_ABOUT_LOAD + " A map that is all zero is left out."),
        "Levels of service": (service and service + paragraph(_ABOUT_SERVICE)) + facilities.levels(summary),
        "How fear spread": atlas.maps(["fear", "mean_fear", "arrival"], floors, _most_afraid(atlas)),
    }


def _numerics(results: Results, summary: dict[str, Any]) -> dict[str, str]:
    """Return the HTML of the mass ledger and the timings, by their headings."""
    forms = {"on the grid": "grid", "as agents": "agents", "out": "exited"}
    traces = [line(name, results.time, results.ledger[key]) for name, key in forms.items()]
    drift = paragraph(
        f"The total drifts by at most {results.imbalance_of_ledger.max():.1e} of itself.", "small on-screen"
    )
    sections = {"Mass ledger": chart("Where the mass is", traces, "time (s)", "people") + drift}
    if "phases" in summary:
        took = f"The last job took {summary['wall_seconds']:.1f} s on {summary['ranks']:d} rank(s). "
        took += f"The busiest computed {summary['imbalance']:.2f} times as long as the mean."
        rows = [(phase, *spent.values()) for phase, spent in summary["phases"].items()]
        headings = ["seconds, over the ranks", "least", "mean", "most"]
        sections["Timings"] = table(headings, rows) + paragraph(took, "small on-screen")
    return sections


def write_report(results: Results, path: Path) -> None:
    scenario = results.scenario
    summary = figures_from(results) | _from_frames(results) | results.summary
    notes = summary.get("notes", [])
    lead = ""
    if not results.finished:
        reached = f"it has reached t = {results.time[-1]:g} of {scenario.time.end:g}"
        lead = paragraph(f"This run was cut short, or is still going: {reached}.", "note")
    lead += cards(answers(summary)) + paragraph(_ONE_DRAW) * bool(scenario.venue) + warnings_lead(len(notes))
    atlas, frame = atlas_of(results)
    floors = _busiest_floors(results)
    player = atlas.player(frame, floors[0]) + paragraph(_HOW_TO_EXPLORE, "small on-screen")
    player += paragraph(_KEY + _ABOUT_STAIRS * bool(results.stairs)) * bool(scenario.venue)
    if missing := figures.left_out(results, int(results.ledger["grid"].argmax()), "density"):
        player += paragraph(missing, "note")
    sections = {
        "Smoke": smoke.section(results, summary, atlas.maps(["available", "required", "margin"], floors)),
        "Exits and stairs" if results.stairs else "Exits": _ways_out(summary) + _stairs(results),
        "The crowd": player + atlas.data(overcome=figures.overcome_by_floor(results)),
        "Queues and waits": facilities.waits(results, summary),
        "Journeys": facilities.journeys(summary),
        "Groups and floors": _groups_and_floors(summary),
        "Evacuation": _evacuation(results),
        **_maps(results, summary, atlas, frame),
        "Measures": _measures(results, summary),
        "Assumptions": items(assumptions(scenario)),
        "Warnings": "".join(paragraph(note, "note") for note in notes),
        **_numerics(results, summary),
    }
    subtitle = f"Model {scenario.model}, to t = {results.time[-1]:g}. crowdhpc {summary['crowdhpc_version']}."
    title = scenario.title or results.folder.resolve().name
    write_page(path, title, subtitle, lead, sections, scenario.model_dump_json(indent=2, exclude_none=True))
