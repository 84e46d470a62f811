"""A run's headline figures, as summary.json holds them and as they are printed."""

from typing import Any

import numpy as np

from ..core.version import __version__
from ..storage.results import Results


def figures_from(results: Results) -> dict[str, Any]:
    """The figures that the frames alone give."""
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


def headlines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    ledger = summary["ledger"]
    lines = [
        (
            "people",
            f"{ledger['agents']:.1f} as agents, {ledger['grid']:.1f} on the grid, {ledger['exited']:.1f} out",
        )
    ]
    if ledger["entered"]:
        lines.append(("entered", f"{ledger['entered']:.1f}"))
    if summary["model"] == "hybrid":
        lines.append(("most on the grid", f"{summary['peak_grid_mass']:.1f} people"))
    if summary["peak_density"] is not None:
        lines.append(("peak density", f"{summary['peak_density']:.4g}"))
    times = summary.get("clearing_times", {})
    if list(summary["exits"]) != ["boundary"] or any(times.values()):
        lines += [
            (f"{share}% out", "not reached" if t is None else f"after {t:.1f} s")
            for share, t in times.items()
        ]
        lines += [(f"out by {name}", f"{mass:.1f}") for name, mass in summary["exits"].items()]
    lines += [
        (name, _when(group["evacuation_time"], "all out"))
        for name, group in summary.get("groups", {}).items()
    ]
    lines += [
        (f"floor {name}", _when(floor["emptied_at"], "empty"))
        for name, floor in summary.get("floors", {}).items()
    ]
    lines += [
        (f"stair {name}", f"{s['down']:.0f} down, {s['up']:.0f} up")
        for name, s in summary.get("stairs", {}).items()
    ]
    return [*lines, ("mass ledger", f"balances to {summary['ledger_error']:.0e}")]


def as_text(summary: dict[str, Any]) -> str:
    state = "Finished" if summary["finished"] else "Stopped with a checkpoint"
    lines = [
        f"{state} at t = {summary['time']:g}, step {summary['steps']}, after {summary['wall_seconds']:.1f} s."
    ]
    lines += [f"  {name:<18} {value}" for name, value in headlines(summary)]
    lines.append(f"  {'seconds by phase':<18} {'least':>8} {'mean':>8} {'most':>8}")
    for phase, spent in summary["phases"].items():
        lines.append(f"    {phase:<16} {spent['least']:8.2f} {spent['mean']:8.2f} {spent['most']:8.2f}")
    lines.append(
        f"  {'imbalance':<18} {summary['imbalance']:.2f} (busiest of {summary['ranks']} rank(s) ÷ mean)"
    )
    return "\n".join(lines)
