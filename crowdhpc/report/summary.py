"""A run's headline figures, as summary.json holds them and as they are printed."""

from typing import Any

import numpy as np

from ..core.version import __version__
from ..scenario.schema.names import FACILITIES
from ..storage.results import Results
from .answers import answers, as_table


def figures_from(results: Results) -> dict[str, Any]:
    """Return the figures of summary.json that the frames alone give."""
    highest = results.maps["peak_density"] if results.map_names else results.series["highest_density"]
    return {
        "crowdhpc_version": __version__,
        "title": results.scenario.title,
        "model": results.scenario.model,
        "time": float(results.time[-1]),
        "ledger": {name: float(masses[-1]) for name, masses in results.ledger.items()},
        "ledger_error": float(results.imbalance_of_ledger.max()),
        "peak_density": None if np.isnan(highest).all() else float(np.nanmax(highest)),
        "peak_grid_mass": float(results.ledger["grid"].max()),
        "exits": {name: float(masses[-1]) for name, masses in results.exits.items()},
    }


def _when(time: float | None, state: str) -> str:
    return f"not {state}" if time is None else f"{state} after {time:.1f} s"


def _details(summary: dict[str, Any]) -> list[tuple[str, str]]:
    ledger = summary["ledger"]
    groups = summary.get("groups", {})
    floors = summary.get("floors", {})
    lines = [
        (f"out by {name}", f"{mass:.1f}")
        for name, mass in summary["exits"].items()
        if mass or name != "boundary"
    ]
    lines += [(f"group {name}", _when(group["evacuation_time"], "all out")) for name, group in groups.items()]
    lines += [(f"floor {name}", _when(floor["emptied_at"], "empty")) for name, floor in floors.items()]
    lines += [
        (f"stair {name}", f"{s['down']:.0f} down, {s['up']:.0f} up")
        for name, s in summary.get("stairs", {}).items()
    ]
    for kind in FACILITIES:
        for name, own in summary.get(f"{kind}s", {}).items():
            wait = f"; mean wait {own['mean_wait']:.1f} s" if own["mean_wait"] is not None else ""
            lines.append(
                (f"{kind} {name}", f"{own['people']:.0f}{wait}; up to {own['longest_queue']:.0f} waiting")
            )
    for name, own in summary.get("journeys", {}).items():
        found = "{timed:.0f}, of {mean_time:.1f} s on average; {mean_queueing:.1f} s in queues"
        lines += [(f"journeys of {name}", found.format(**own))] if own["timed"] else []
    for name, own in summary.get("measures", {}).items():
        found = (
            "{count:.1f} crossed"
            if "count" in own
            else "{mean_density:.3g} people/m² and {mean_speed:.3g} m/s on average"
        )
        lines.append((f"measure {name}", found.format(**own)))
    lines += [("entered", f"{ledger['entered']:.1f}")] * bool(ledger["entered"])
    lines += [("most on the grid", f"{summary['peak_grid_mass']:.1f} people")] * (
        summary["model"] == "hybrid"
    )
    return [*lines, ("mass ledger", f"balances to {summary['ledger_error']:.0e}")]


def as_text(summary: dict[str, Any]) -> str:
    """Format a run's summary for the terminal."""
    state = "Finished" if summary["finished"] else "Stopped with a checkpoint"
    heading = (
        f"{state} at t = {summary['time']:g}, step {summary['steps']}, after {summary['wall_seconds']:.1f} s."
    )
    lines = [
        *answers(summary),
        *_details(summary),
        ("seconds by phase", f"{'least':>8} {'mean':>8} {'most':>8}"),
    ]
    lines += [
        (f"  {phase}", "{least:8.2f} {mean:8.2f} {most:8.2f}".format(**spent))
        for phase, spent in summary["phases"].items()
    ]
    lines.append(("imbalance", f"{summary['imbalance']:.2f} (busiest of {summary['ranks']} rank(s) ÷ mean)"))
    return f"{heading}\n{as_table(lines)}"
