"""Reading an ensemble, finished or not, and working out what it says."""

from __future__ import annotations

import csv
import itertools
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.files import replacing, spreadsheet_text
from ..core.statistics import Estimate, mean_of, percentile_of, shares_of_variance
from ..errors import InputError
from ..scenario.schema import Scenario
from .batch import Batch, write_json
from .layout import scenario_from_json
from .results import Results

# The statistics of the evacuation time, by their names in the summary and in --precision-of.
STATISTICS = {"mean": mean_of, "p95": percentile_of}
# The number of times at which the percentile bands are given.
_BAND_TIMES = 200
# An interval from fewer seeds than this is too uncertain to stop on.
_FEWEST_SEEDS = 20
# Beyond so many cases, the summary leaves out those at the end that have no run yet.
_CASES_AHEAD = 50
# The columns that runs.csv has for every ensemble, after the varied keys.
_FIGURES = (
    *("status", "evacuation_time", "time_50", "time_95", "left"),
    *("peak_density", "danger_seconds", "danger_area", "peak_load", "people_over_load"),
)

Row = dict[str, Any]


def record_name(run: int) -> str:
    return f"{run:08d}"


def cases_of(sweeps: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Return every combination of the swept values."""
    return [dict(zip(sweeps, values, strict=True)) for values in itertools.product(*sweeps.values())]


def times_of(rows: list[Row]) -> Floats:
    """Return the evacuation times of the runs that did not fail.

    A run that did not empty counts with the time at which it ended.
    """
    return np.array(
        [row["evacuation_time"] or row["end"] for row in rows if row["status"] != "failed"], float
    )


def _cut_short(rows: list[Row]) -> bool:
    """Return whether any run ended before everybody was out."""
    return any(row["status"] == "not empty" for row in rows)


def _non_negative(estimate: Estimate) -> dict[str, Any]:
    """Return an estimate of a quantity that cannot be negative as JSON, with its interval cut at zero."""
    return estimate._replace(low=max(estimate.low, 0) if estimate.high < np.inf else estimate.low).as_json()


def _time_figures(rows: list[Row]) -> dict[str, Any]:
    bound = {"bound": "at least"} if _cut_short(rows) else {}
    return {name: _non_negative(estimate(times_of(rows))) | bound for name, estimate in STATISTICS.items()}


def _difference_figures(rows: list[Row], others: list[Row]) -> dict[str, Any]:
    """Return the paired difference of two cases as JSON.

    It is a bound if one was cut short, unknown if both.
    """
    if _cut_short(rows) and _cut_short(others):
        return Estimate(np.nan).as_json()
    found: dict[str, Any] = paired_difference(rows, others).as_json()
    bound = "at least" if _cut_short(rows) else "at most"
    return found | ({"bound": bound} if _cut_short(rows + others) else {})


def paired_difference(rows: list[Row], others: list[Row]) -> Estimate:
    """Estimate the mean evacuation time of `rows` less that of `others`, over the seeds that both have."""
    one, other = (
        {row["seed"]: times_of([row]) for row in own if row["status"] != "failed"} for own in (rows, others)
    )
    return mean_of(np.array([(one[seed] - other[seed])[0] for seed in one if seed in other]))


class Ensemble:
    """The runs of an ensemble, read from its folder, and their statistics.

    `runs` are the rows of runs.csv, and `summary` is what summary.json holds. `cases` are the combinations of
    the swept values; run n belongs to the case n mod len(cases). `planned` counts the runs once it is
    finished.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.folder = Path(path)
        self._batch = Batch(self.folder, "ensemble")
        if not self._batch.exists():
            raise InputError(f"{path}: holds no ensemble; give the folder that one wrote, its --out")
        description = self._batch.description()
        self._study = description["study"]
        self.plan = description["plan"]
        self.cases = cases_of(self._study["sweeps"])
        records = (self._batch.load(name, arrays=False) for name in self._batch.names())
        self.runs: list[Row] = [figures for figures, _ in filter(None, records)]
        self.planned = len(self.cases) * (self.enough() or self.plan["runs"])
        self.runs = [row for row in self.runs if row["run"] < self.planned]
        self._by_case: dict[int, list[Row]] = {}
        for row in self.runs:
            self._by_case.setdefault(row["run"] % len(self.cases), []).append(row)

    def enough(self) -> int | None:
        """Return the number of seeds that reached the precision that was asked for, or None."""
        return enough_seeds(self.runs, len(self.cases), self.plan)

    @property
    def finished(self) -> bool:
        return len(self.runs) == self.planned

    def of_case(self, case: int) -> list[Row]:
        """Return the rows of one case's runs."""
        return list(self._by_case.get(case, ()))

    def _arrays(self, case: int) -> list[dict[str, Any]]:
        records = (self._batch.load(record_name(row["run"])) for row in self.of_case(case))
        return [arrays for _, arrays in filter(None, records) if arrays]

    def scenario_of(self, case: int = 0) -> Scenario | None:
        """Return the scenario, with its floor plan, of a case's first run that did not fail; or None."""
        records = (self._batch.load(record_name(row["run"])) for row in self.of_case(case))
        texts = (arrays["scenario"] for _, arrays in filter(None, records) if arrays)
        return next((scenario_from_json(str(text)) for text in texts), None)

    def bands(self, case: int = 0) -> dict[str, Floats]:
        """Return the 5th, 50th and 95th percentile of the people inside, over a case's runs.

        They are the arrays `low`, `median` and `high`, at each `time`. With no finished run, there are none.
        """
        if not (runs := self._arrays(case)):
            return {}
        time = np.linspace(0, max(run["time"][-1] for run in runs), _BAND_TIMES)
        curves = np.percentile(
            [np.interp(time, run["time"], run["inside"]) for run in runs], [5, 50, 95], axis=0
        )
        return dict(zip(("time", "low", "median", "high"), (time, *curves), strict=True))

    def danger_chance(self, case: int = 0) -> Floats | None:
        """Return, for each cell of a venue, the share of the runs in which it was ever congested.

        It is None on open ground, or if the runs' meshes differ.
        """
        runs = [run for run in self._arrays(case) if "dangerous" in run]
        if len({run["mesh"].tobytes() for run in runs}) != 1:
            return None
        cells = (np.unpackbits(run["dangerous"], -1, int(run["mesh"][0])) for run in runs)
        return sum(cells, np.zeros(1)) / len(runs)

    def _of_one_case(self, number: int) -> dict[str, Any]:
        """Return one entry of the summary's `cases`."""
        rows = self.of_case(number)
        statuses = [row["status"] for row in rows]
        found = {"values": self.cases[number], "runs": len(rows)}
        found |= {"failed": statuses.count("failed"), "not_empty": statuses.count("not empty")}
        found["evacuation_time"] = _time_figures(rows)
        if number:
            found["difference"] = _difference_figures(rows, self.of_case(0))
        found["alarms"] = sum(bool(row.get("people_over_load")) for row in rows)
        for name in "peak_density", "danger_seconds", "danger_area", "left", "peak_load":
            found[name] = _non_negative(
                mean_of(np.array([row[name] for row in rows if row.get(name) is not None]))
            )
        for name in "safety_margin", "incapacitated":
            if values := [value for row in rows if (value := row.get("more", {}).get(name)) is not None]:
                estimate = mean_of(np.array(values))
                found[name] = _non_negative(estimate) if name == "incapacitated" else estimate.as_json()
        return found

    def _importance(self) -> dict[str, float]:
        """Return the share of the variance in evacuation time that each varied key explains.

        The fit is additive: a swept key has an indicator for each value, and a sampled key a cubic.
        """
        rows = [row for row in self.runs if row["status"] != "failed"]
        inputs = {}
        for key, values in self._study["sweeps"].items():
            inputs[key] = np.array([[row[key] == value for value in values[1:]] for row in rows], float)
        for key, (low, high) in self._study["ranges"].items():
            shares = np.array([(row[key] - low) / (high - low) for row in rows])
            inputs[key] = np.polynomial.legendre.legvander(2 * shares - 1, 3)[:, 1:]
        return shares_of_variance(inputs, times_of(rows)) if rows and inputs else {}

    def _notes(self, cases: list[dict[str, Any]]) -> list[str]:
        notes = [] if self.finished else [f"only {len(self.runs)} of {self.planned} runs are done"]
        if failed := [row for row in self.runs if row["status"] == "failed"]:
            notes.append(
                f"{len(failed)} run(s) failed, and count in no figure; the first said: {failed[0]['error']}"
            )
        if unfinished := sum(case["not_empty"] for case in cases):
            notes.append(
                f"{unfinished} run(s) had not emptied by time.end, so the times are only lower bounds"
            )
        if any(row.get("more", {}).get("incapacitated") for row in self.runs):
            notes.append("some were overcome, and the times are those of the others; compare both figures")
        if self.plan["precision"] and self.finished and not self.enough():
            notes.append(
                "the interval is not yet as narrow as was asked for; go on with more --runs and --restart"
            )
        whole = (times_of(self.of_case(n)) for n, case in enumerate(cases) if not case["not_empty"])
        if any(len(times) > 1 and not np.ptp(times) for times in whole):
            notes.append("all runs of a case took the same time; seeds add nothing where nothing is random")
        return notes + list(dict.fromkeys(note for row in self.runs for note in row.get("notes", [])))[:20]

    @cached_property
    def summary(self) -> dict[str, Any]:
        begun = max(self._by_case, default=0) + 1
        cases = [self._of_one_case(number) for number in range(len(self.cases))[: max(begun, _CASES_AHEAD)]]
        return {
            "title": self._study["scenario"]["title"],
            "finished": self.finished,
            "runs": len(self.runs),
            "failed": sum(case["failed"] for case in cases),
            "evacuation_time": _time_figures(self.runs),
            "cases": cases,
            "ranges": self._study["ranges"],
            "importance": self._importance(),
            "notes": self._notes(cases),
        }

    def write(self) -> None:
        """Write runs.csv and summary.json."""
        names = ["run", "seed", *self._study["sweeps"], *self._study["ranges"], *_FIGURES]
        rows = [row | row.get("more", {}) for row in self.runs]
        names += [*dict.fromkeys(name for row in rows for name in row.get("more", {})), "error"]
        write_table(self.folder / "runs.csv", names, rows)
        write_json(self.folder / "summary.json", self.summary)


def write_table(path: Path, names: list[str], rows: list[Row]) -> None:
    """Write the columns `names` of the rows as CSV, with text that no spreadsheet takes for a formula."""

    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return float(f"{value:.12g}")
        return value if isinstance(value, int | None) else spreadsheet_text(str(value))

    with replacing(path) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [map(cell, names), *([cell(row.get(name)) for name in names] for row in rows)]
        )


def enough_seeds(rows: list[Row], cases: int, plan: dict[str, Any], known_too_few: int = 0) -> int | None:
    """Return the fewest seeds with which every case's interval is as narrow as the plan asks, or None.

    All runs of those seeds must be done, and none cut short. Counts up to `known_too_few` are not tried
    again.
    """
    if not plan["precision"]:
        return None
    by_run = {row["run"]: row for row in rows}
    done = next(run for run in itertools.count() if run not in by_run or _cut_short([by_run[run]])) // cases
    for seeds in range(max(_FEWEST_SEEDS, known_too_few + 1), min(done, plan["runs"]) + 1):
        samples = (
            times_of([by_run[run] for run in range(case, seeds * cases, cases)]) for case in range(cases)
        )
        found = [STATISTICS[plan["precision_of"]](times) for times in samples if len(times)]
        if found and all(
            e.half_width <= plan["precision"] * (e.value if plan["relative"] else 1) for e in found
        ):
            return seeds
    return None


def open_ensemble(path: str | os.PathLike[str]) -> Ensemble:
    """Open an ensemble's folder."""
    return Ensemble(path)


def open_run_or_ensemble(path: str | os.PathLike[str]) -> Ensemble | Results:
    """Open a folder as an ensemble if it holds one, and otherwise as a run's results."""
    return Ensemble(path) if Batch(Path(path), "ensemble").exists() else Results(path)
