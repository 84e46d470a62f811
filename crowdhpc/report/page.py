"""The report of one run. It leads with the answer, and ends with the numerics."""

from pathlib import Path
from typing import Any

import numpy as np

from ..core.statistics import steady_flow
from ..scenario.schema.sections import DANGER_LOAD
from ..storage.results import Results
from . import facilities, figures, maps, smoke
from .answers import answers
from .assumptions import assumptions
from .canvas import by_floor
from .html import cards, image, items, paragraph, slider, table, warnings_lead, write_page
from .summary import figures_from

# The slider has at most this many frames. Several floors get fewer, down to a third.
_MOST_FRAMES = 40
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
    return (
        tables + image(figures.measures(results), "Counts, densities and speeds") if results.measures else ""
    )


def _maps(results: Results) -> dict[str, str]:
    """Return the HTML of each map that the run has, by its heading."""
    sections = {}
    if results.y is not None and "density" in results.depths:
        if results.scenario.venue:
            sections["Levels of service"] = image(
                maps.service(results), "Fruin's levels of service"
            ) + paragraph(
                "Fruin's levels for walkways. Density is smoothed over about 2 m², "
                "so one person alone is at level C."
            )
        if (arrival := maps.fear_arrival(results)) is not None:
            sections["How fear spread"] = image(arrival, "When fear arrived at each place")
        if "mean_fear" in results.depths:
            sections["Mean fear"] = image(
                maps.mean_fear(results), "q*, and its excess over people's own fear"
            )
    if results.map_names:
        picture = image(maps.danger(results), "Peak load, peak density, and time in congestion")
        sections = {"Load and congestion": picture + paragraph(_ABOUT_LOAD)} | sections
    return sections


def _numerics(results: Results, summary: dict[str, Any]) -> dict[str, str]:
    """Return the HTML of the mass ledger and the timings, by their headings."""
    sections = {
        "Mass ledger": image(figures.ledger(results), "Where the mass is, and the drift of its total")
    }
    if "phases" in summary:
        text = f"The last job took {summary['wall_seconds']:.1f} s on {summary['ranks']:d} rank(s). "
        text += f"The busiest computed {summary['imbalance']:.2f} times as long as the mean."
        rows = [(phase, *spent.values()) for phase, spent in summary["phases"].items()]
        sections["Timings"] = paragraph(text) + table(
            ["seconds, over the ranks", "least", "mean", "most"], rows
        )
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
    shown = figures.spaced(results, max(_MOST_FRAMES // len(scenario.names.floors), _MOST_FRAMES // 3))
    first = min(shown, key=lambda number: abs(number - figures.most_telling(results)))
    frames = [
        image(figures.snapshot(results, n, True), f"t = {results.time[n]:.5g}", n != first) for n in shown
    ]
    evacuates = scenario.venue or results.ledger["exited"].any()
    sections = {
        "Smoke": smoke.section(results, summary),
        "Exits and stairs" if results.stairs else "Exits": _ways_out(summary),
        "Queues and waits": facilities.waits(results, summary),
        "Journeys": facilities.journeys(summary),
        "Groups and floors": _groups_and_floors(summary),
        "Evacuation": image(figures.evacuation(results), "People inside, and out by each exit")
        if evacuates
        else "",
        "Density and fear": slider(frames, shown.index(first)),
        **_maps(results),
        "Time at each level of service": facilities.levels(summary),
        "Measures": _measures(results, summary),
        "Assumptions": items(assumptions(scenario)),
        "Warnings": "".join(paragraph(note, "note") for note in notes),
        **_numerics(results, summary),
    }
    subtitle = f"Model {scenario.model}, to t = {results.time[-1]:g}. crowdhpc {summary['crowdhpc_version']}."
    title = scenario.title or results.folder.resolve().name
    text = scenario.model_dump_json(indent=2, exclude_none=True)
    write_page(path, title, subtitle, lead, sections, text)
