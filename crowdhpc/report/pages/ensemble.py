"""The report of an ensemble."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from ...core.version import __version__
from ...errors import InputError
from ...storage.ensemble import Ensemble, times_of
from ..answers import answers_of_case, label_of, with_interval
from ..assumptions import assumptions
from ..canvas import by_floor
from .atlas import Atlas, Layer
from .charts import chart, line, numbers, side_by_side, text
from .html import cards, items, paragraph, table, warnings_lead, write_page

# At most this many cases are drawn. The leading table has them all.
_MOST_DRAWN = 8


def _curves(ensemble: Ensemble) -> str:
    """Return the HTML of each case's band of people inside, and of the distribution of its times."""
    inside, empty = [], []
    for number, case in enumerate(ensemble.cases[:_MOST_DRAWN]):
        if not (bands := ensemble.bands(number)):
            continue
        name, colour = label_of(case) or "all runs", to_hex(f"C{number}")
        band = {"line": {"width": 0}, "showlegend": False, "hoverinfo": "skip", "fillcolor": f"{colour}40"}
        inside.append(line(name, bands["time"], bands["low"], **band))
        inside.append(line(name, bands["time"], bands["high"], fill="tonexty", **band))
        inside.append(line(name, bands["time"], bands["median"], line={"color": colour}))
        rows = [row for row in ensemble.of_case(number) if row["status"] != "failed"]
        times = np.sort(times_of(rows))
        emptied = np.sort(times_of([row for row in rows if row["status"] == "ok"]))
        shares = 100 * np.searchsorted(emptied, times, "right") / len(rows)
        empty.append(line(name, [times[0], *times], [0, *shares], line={"color": colour, "shape": "hv"}))
    return chart(
        "People inside: the median, and the 5th to the 95th percentile", inside, "time (s)", "people"
    ) + chart("The times of all runs", empty, "time (s)", "runs that are empty (%)")


def _chances(ensemble: Ensemble) -> str:
    """Return the HTML of each case's map of the chance of congestion."""
    found = ""
    for number, case in enumerate(ensemble.cases[:_MOST_DRAWN]):
        if (chance := ensemble.danger_chance(number)) is not None and (
            scenario := ensemble.scenario_of(number)
        ):
            title = f"Chance of over {scenario.output.danger_density:g} people/m²"
            chance = by_floor(scenario, 100 * chance)
            layers = {"chance": Layer(title, "%", chance[None], "Reds", (0, 100))}
            atlas = Atlas(
                str(number), scenario, *scenario.floor_mesh.centres(scenario.floor_mesh.box), layers
            )
            floors = np.argsort(-chance.sum(axis=(1, 2)), kind="stable").tolist()
            found += atlas.data() + atlas.maps(["chance"], floors, remark=f" ({label_of(case)})" * bool(case))
    return found


def _what_matters(ensemble: Ensemble) -> str:
    """Return the HTML on how much of the variance in evacuation time each varied key explains."""
    if not (shares := ensemble.summary["importance"]):
        return ""
    rows = [row for row in ensemble.runs if row["status"] != "failed"]
    charts = []
    for key in list(shares)[:4]:
        is_sampled = key in ensemble.summary["ranges"]
        values = [row[key] if is_sampled else text(row[key]) for row in rows]
        trace = {"x": values, "y": numbers(times_of(rows)), "mode": "markers", "opacity": 0.6}
        axes = {"xaxis": {"type": "linear" if is_sampled else "category"}, "yaxis": {"rangemode": "normal"}}
        charts.append(
            chart(f"Time to empty, by {key}", [trace], key, "time (s)", hovermode="closest", **axes)
        )
    rest = ("chance, and the inputs acting together", f"{max(1 - sum(shares.values()), 0):.0%}")
    found = table(
        ["input", "share of the variance in time"],
        [*((key, f"{share:.0%}") for key, share in shares.items()), rest],
    )
    return found + side_by_side(*charts)


def _lead(summary: dict[str, Any]) -> str:
    """Return the HTML of the headline answers: cards for one case, or a table for several."""
    cases = summary["cases"]
    if len(cases) == 1:
        return cards(answers_of_case(cases[0]))
    of_smoke = {"safety_margin": "safety margin (s)", "incapacitated": "overcome"}
    of_smoke = {name: heading for name, heading in of_smoke.items() if any(name in case for case in cases)}
    rows = [
        [", ".join(map(str, case["values"].values())), case["runs"] - case["failed"]]
        + [with_interval(own, "\n") for own in case["evacuation_time"].values()]
        + [with_interval(case["difference"], "\n", "+.1f") if "difference" in case else None]
        + [case.get(name, {}).get("value") for name in of_smoke]
        + [case["alarms"]]
        + [
            case[name]["value"]
            for name in ("peak_load", "peak_density", "danger_seconds", "danger_area", "left")
        ]
        for case in cases
    ]
    headings = [", ".join(cases[0]["values"]), "runs", "mean time to empty (s)", "95th percentile (s)"]
    headings += ["against the first (s)", *of_smoke.values(), "runs with an alarm", "peak load (N/m)"]
    headings += ["worst density (people/m²)", "congested for (s)", "on (m²)", "left"]
    return table(headings, rows)


def _mean_figures(ensemble: Ensemble) -> str:
    """Return the HTML table of each case's mean figures for exits, stairs, facilities and the rest."""
    cases = [
        [row["more"] for row in ensemble.of_case(n) if "more" in row]
        for n in range(len(ensemble.cases[:_MOST_DRAWN]))
    ]
    names = dict.fromkeys(name for rows in cases for row in rows for name in row)

    def mean(rows: list[dict[str, Any]], name: str) -> float | None:
        values = [row.get(name) for row in rows]
        return float(np.mean(values)) if values and None not in values else None  # type: ignore[arg-type]

    headings = ["mean over the runs", *(label_of(case) for case in ensemble.cases[:_MOST_DRAWN])]
    return table(headings, ([name, *(mean(rows, name) for rows in cases)] for name in names))


def write_ensemble_report(ensemble: Ensemble, path: Path) -> None:
    summary = ensemble.summary
    scenario = next(filter(None, map(ensemble.scenario_of, range(len(ensemble.cases)))), None)
    if scenario is None:
        raise InputError(
            f"{ensemble.folder}: none of its runs has finished yet; wait, or go on with --restart"
        )
    varied = [f"{key} is drawn from {low:g} to {high:g}." for key, (low, high) in summary["ranges"].items()]
    varied += ["Each run has its own seed; runs of different cases share them, and are compared in pairs."]
    varied += ["What follows is as in the first run."]
    failures = [(row["run"], row["error"]) for row in ensemble.runs if row["status"] == "failed"]
    sections = {
        "Evacuation": _curves(ensemble),
        "Exits, stairs, groups and measures": _mean_figures(ensemble),
        "Where it gets congested": _chances(ensemble),
        "What matters most": _what_matters(ensemble),
        "Assumptions": items([*varied, *assumptions(scenario)]),
        "Warnings": "".join(paragraph(note, "note") for note in summary["notes"]),
        "Failed runs": table(["run", "message"], failures[:50]),
    }
    lead = _lead(summary) + paragraph(
        "In brackets, 95% confidence intervals. They cover chance, and not the model's own errors."
    )
    if not ensemble.finished:
        lead = (
            paragraph(f"Not finished: {summary['runs']} of {ensemble.planned} runs are done.", "note") + lead
        )
    subtitle = f"An ensemble of {summary['runs']} runs. crowdhpc {__version__}."
    tables = json.dumps(scenario.model_dump(mode="json", exclude_none=True), indent=2)
    title = summary["title"] or ensemble.folder.resolve().name
    write_page(path, title, subtitle, lead + warnings_lead(len(summary["notes"])), sections, tables)
