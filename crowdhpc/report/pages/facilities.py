"""The report's sections on gates, escalators, lifts, trains and places, and on journeys."""

from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.levels import LETTERS
from ...scenario.schema.names import FACILITIES
from ...storage.results import Results
from .charts import curves, side_by_side
from .html import paragraph, table

# In seconds: a flow is drawn as its mean over at least so long, since people come one by one.
_FLOW_WINDOW = 20.0


def _per_minute(times: Floats, counts: Floats) -> Floats:
    """The flow around each time, from the counts so far."""
    starts, ends = ((times + half * _FLOW_WINDOW).clip(0, times[-1]) for half in (-0.5, 0.5))
    passed = np.interp(ends, times, counts) - np.interp(starts, times, counts)
    return 60 * passed / np.maximum(ends - starts, 1e-9)


def _curves(results: Results, kind: str) -> str:
    """Return the HTML of the flow, the queue and the wait against time, at one kind of facility."""
    series = getattr(results, f"{kind}s")
    flows = {name: _per_minute(results.time, own["count"]) for name, own in series.items()}
    queues, waits = ({name: own[key] for name, own in series.items()} for key in ("queue", "wait"))
    queue, wait = ("People at", "Mean stay so far at") if kind == "place" else ("Queues at", "Waits at")
    return side_by_side(
        curves(f"Flows at {kind}s", results.time, flows, "people a minute"),
        curves(f"{queue} {kind}s", results.time, queues, "people"),
        curves(f"{wait} {kind}s", results.time, waits, "seconds"),
        three=True,
    )


def waits(results: Results, summary: dict[str, Any]) -> str:
    """Return the HTML on flows, queues and waits, or "" for a venue with no facilities."""
    if not (kinds := [kind for kind in FACILITIES if getattr(results, f"{kind}s")]):
        return ""
    rows = [
        (name, kind, f"{own['people']:,.0f}", own["mean_wait"], f"{own['longest_queue']:,.0f}")
        for kind in kinds
        for name, own in summary.get(f"{kind}s", {}).items()
    ]
    return (
        table(["", "", "people", "mean wait (s)", "longest queue"], rows)
        + "".join(_curves(results, kind) for kind in kinds)
        + paragraph(
            "Somebody queues while they get on at under half their own speed. The wait that is drawn is "
            "that of somebody who joins the queue then. A place's queue is all who wait on it."
        )
    )


def journeys(summary: dict[str, Any]) -> str:
    """Return the HTML table of each group's journey times."""
    times = "mean_time", "median_time", "p95_time", "longest_time", "mean_queueing"
    rows = [
        (name, f"{own['timed']:,.0f}", *map(own.get, times), f"{own['outside']:,.0f}")
        for name, own in summary.get("journeys", {}).items()
    ]
    headings = ["group", "journeys", "mean (s)", "median (s)", "95th percentile (s)", "longest (s)"]
    return table([*headings, "mean time in queues (s)", "still outside"], rows)


def levels(summary: dict[str, Any]) -> str:
    """Return the HTML table of the share of people's time that was spent at each level of service."""
    rows = [
        (ground, f"{total / 60:,.0f}", *(f"{seconds / total:.0%}" for seconds in own.values()))
        for ground, own in summary.get("levels_of_service", {}).items()
        if (total := sum(own.values()))
    ]
    return table(["time spent", "person-minutes", *LETTERS], rows)
