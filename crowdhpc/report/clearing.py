"""The times and curves by which two evacuations are compared, be they runs or ensembles."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..core.statistics import mean_of, percentile_of
from ..errors import InputError
from ..storage.ensemble import Ensemble, paired_difference, times_of
from ..storage.results import Results

# For each time that is compared, its percentage as a key of the summary's `clearing_times`.
_SHARES = {"time_50": "50", "time_95": "95", "evacuation_time": "100"}


class Clearing(NamedTuple):
    """How one run or one ensemble emptied.

    `times` are means over the runs, and NaN if any did not get so far. `bands` have the form of
    Ensemble.bands. `runs` are an ensemble's rows that did not fail, and are empty for a single run.
    """

    name: str
    times: dict[str, float]
    bands: dict[str, Any]
    runs: list[dict[str, Any]]


def clearing_of(side: Results | Ensemble) -> Clearing:
    """Return the clearing times and curves of a run, or of an ensemble that has one case."""
    name = side.folder.resolve().name
    if isinstance(side, Results):
        reached = side.summary.get("clearing_times", {})
        inside = side.ledger["agents"] + side.ledger["grid"]
        times = {key: reached.get(share) or np.nan for key, share in _SHARES.items()}
        return Clearing(
            name, times, {"time": side.time} | dict.fromkeys(("low", "median", "high"), inside), []
        )
    if len(side.cases) > 1:
        raise InputError(
            f"{side.folder}: holds {len(side.cases)} cases, which its report compares; give one with no sweep"
        )
    if not (runs := [row for row in side.runs if row["status"] != "failed"]):
        raise InputError(f"{side.folder}: none of its runs has finished yet; wait, or go on with --restart")
    times = {key: float(np.mean([row[key] or np.nan for row in runs])) for key in _SHARES}
    times["p95"] = (
        np.nan if np.isnan(times["evacuation_time"]) else float(percentile_of(times_of(runs)).value)
    )
    return Clearing(name, times, side.bands(), runs)


def differences(first: Clearing, second: Clearing) -> dict[str, float]:
    """Return each clearing time of both sides, and first − second. Those not reached are left out.

    For two ensembles, `low` and `high` bound the difference of the mean evacuation times with 95% confidence.
    """
    found: dict[str, float] = {}
    for key in (key for key in first.times if key in second.times):
        a = first.times[key]
        b = second.times[key]
        found |= {f"{key}_first": a, f"{key}_second": b, f"{key}_difference": a - b}
    if min(len(first.runs), len(second.runs)) > 1 and not np.isnan(found["evacuation_time_difference"]):
        if [row["seed"] for row in first.runs] == [row["seed"] for row in second.runs]:
            half = paired_difference(first.runs, second.runs).half_width
        else:
            half = math.hypot(*(mean_of(times_of(side.runs)).half_width for side in (first, second)))
        found |= {
            "low": found["evacuation_time_difference"] - half,
            "high": found["evacuation_time_difference"] + half,
        }
    return {key: float(value) for key, value in found.items() if not np.isnan(value)}
