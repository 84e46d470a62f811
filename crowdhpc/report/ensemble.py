"""The report of an ensemble."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.version import __version__
from ..errors import InputError
from ..storage.ensemble import Ensemble, times_of
from .answers import answers_of_case, label_of, with_interval
from .assumptions import assumptions
from .canvas import by_floor, maps_figure, new_figure, plain, show_plane
from .html import cards, image, items, paragraph, table, warnings_lead, write_page
from .plan import draw_plan

# At most this many cases are drawn. The leading table has them all.
_MOST_DRAWN = 8


def draw_band(axis: Any, bands: dict[str, Any], label: str, colour: str) -> None:
    """Plot the median of the people inside, with the band from the 5th to the 95th percentile."""
    axis.fill_between(bands["time"], bands["low"], bands["high"], color=colour, alpha=0.25, linewidth=0)
    axis.plot(bands["time"], bands["median"], color=colour, label=plain(label[:70]))
    axis.set(xlabel="time (s)", ylabel="people inside")
    axis.grid(alpha=0.3)


def _curves(ensemble: Ensemble) -> Figure:
    """Plot each case's band of people inside, and the distribution of its evacuation times."""
    figure = new_figure(10, 4.2)
    left, right = figure.subplots(1, 2)
    for number, case in enumerate(ensemble.cases[:_MOST_DRAWN]):
        if bands := ensemble.bands(number):
            draw_band(left, bands, label_of(case) or "all runs", f"C{number}")
            rows = [row for row in ensemble.of_case(number) if row["status"] != "failed"]
            times = np.sort(times_of(rows))
            emptied = np.sort(times_of([row for row in rows if row["status"] == "ok"]))
            shares = 100 * np.searchsorted(emptied, times, "right") / len(rows)
            right.step(
                [times[0], *times], [0, *shares], f"C{number}", where="post", marker=".", markevery=[-1]
            )
    left.set(ylim=(0, None), title="median, and 5th to 95th percentile")
    right.axhline(95, color="grey", linestyle=":")
    right.set(xlabel="time (s)", ylabel="runs that are empty (%)", title="the times of all runs")
    right.grid(alpha=0.3)
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=2, fontsize=9)
    return figure


def _chances(ensemble: Ensemble) -> str:
    """Return the HTML of each case's map of the chance of congestion."""
    pictures = []
    for number, case in enumerate(ensemble.cases[:_MOST_DRAWN]):
        if (chance := ensemble.danger_chance(number)) is not None and (
            scenario := ensemble.scenario_of(number)
        ):
            figure, axes = maps_figure(scenario, 1)
            mesh = scenario.floor_mesh
            label = f"chance of over {scenario.output.danger_density:g} people/m² (%)"
            for floor, (axis, plane) in enumerate(zip(axes[:, 0], by_floor(scenario, chance), strict=True)):
                show_plane(axis, *mesh.centres(mesh.box), 100 * plane, label, cmap="Reds", vmin=0, vmax=100)
                draw_plan(axis, scenario, floor)
            figure.suptitle(plain(label_of(case)[:70]), fontsize=10)
            pictures.append(image(figure, f"The chance of congestion: {label_of(case)}"))
    return f'<div class="row">{"".join(pictures)}</div>' if len(pictures) > 2 else "".join(pictures)


def _what_matters(ensemble: Ensemble) -> str:
    """Return the HTML on how much of the variance in evacuation time each varied key explains."""
    if not (shares := ensemble.summary["importance"]):
        return ""
    rows = [row for row in ensemble.runs if row["status"] != "failed"]
    keys = list(shares)[:4]
    figure = new_figure(max(3.2 * len(keys), 5), 3.2)
    for axis, key in zip(figure.subplots(1, len(keys), sharey=True, squeeze=False)[0], keys, strict=True):
        values = [
            row[key] if key in ensemble.summary["ranges"] else plain(str(row[key])[:20]) for row in rows
        ]
        axis.plot(values, times_of(rows), ".", alpha=0.5)
        axis.set(xlabel=plain(key))
        axis.margins(x=0.15)
    figure.axes[0].set_ylabel("time to empty (s)")
    rest = ("chance, and the inputs acting together", f"{max(1 - sum(shares.values()), 0):.0%}")
    found = table(
        ["input", "share of the variance in time"],
        [*((key, f"{share:.0%}") for key, share in shares.items()), rest],
    )
    return found + image(figure, "The time to empty against each input")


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
        [row["more"] for row in ensemble.of_case(n) if "more" in row] for n in range(len(ensemble.cases))
    ][:_MOST_DRAWN]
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
        "Evacuation": image(_curves(ensemble), "Bands on the evacuation curve, and the times of all runs"),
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
    text = json.dumps(scenario.model_dump(mode="json", exclude_none=True), indent=2)
    title = summary["title"] or ensemble.folder.resolve().name
    write_page(path, title, subtitle, lead + warnings_lead(len(summary["notes"])), sections, text)
