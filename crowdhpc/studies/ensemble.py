"""An ensemble: many runs of a scenario, with other seeds and other values of its keys."""

from __future__ import annotations

import dataclasses
import math
import operator
import time
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.frame import joined
from ..errors import CrowdError, InputError, warn
from ..jobs.progress import GO_ON, Progress
from ..parallel.pool import Abandoned, Pool
from ..parallel.world import World
from ..report.answers import ensemble_text
from ..scenario.schema import Scenario
from ..scenario.schema.names import FACILITIES
from ..simulation import Simulation
from ..storage.batch import Batch, Record
from ..storage.ensemble import STATISTICS, Ensemble, Row, cases_of, enough_seeds, record_name
from .study import Study, plain_values

# The greatest number of runs in an ensemble, over all its cases.
MOST_RUNS = 10**6
# The people inside are counted this many times up to time.end, and at least every second.
_COUNTS = 200
# The least time between two lines of progress.
_SECONDS_BETWEEN_LINES = 10

# A run's number, and its settings.
Task = tuple[int, dict[str, Any]]


def ensemble(
    scenario: Scenario | str | PathLike[str],
    out: str | PathLike[str],
    runs: int,
    vary: dict[str, Any] | None = None,
    *,
    precision: float | str | None = None,
    precision_of: str = "mean",
    ranks_per_run: int = 1,
    restart: bool = False,
    overwrite: bool = False,
    walltime: float | None = None,
    quiet: bool = False,
    comm: Any = None,
) -> Ensemble:
    """Run a scenario with so many seeds for each combination of swept values. Collective.

    `vary` gives a key a list of values to sweep, or a tuple (low, high) to sample. With a `precision`, in
    seconds or as "2%", it stops once half the interval of the "mean" or the "p95" is at most that in every
    case.
    """
    study = Study(scenario, comm, walltime, Batch(Path(out), "ensemble") if restart else None)
    job = _Job(study, Path(out), plain_values(vary or {}), quiet)
    plan = _plan(operator.index(runs), len(job.cases), precision, precision_of)
    return job.conduct(ranks_per_run, plan, restart, overwrite)


def _plan(runs: int, cases: int, precision: float | str | None, precision_of: str) -> dict[str, Any]:
    """Check the options that a restart may change, and return them as ensemble.json stores them."""
    if not 1 <= runs <= MOST_RUNS // cases:
        raise InputError(
            f"--runs {runs}: give at least 1, and at most {MOST_RUNS:,} over all {cases} case(s)"
        )
    if precision_of not in STATISTICS:
        raise InputError(f"--precision-of {precision_of}: give {' or '.join(STATISTICS)}")
    relative = str(precision).strip().endswith("%")
    width = None
    if precision is not None:
        try:
            width = float(str(precision).strip().removesuffix("%")) / (100 if relative else 1)
        except ValueError:
            width = math.nan
        if not 0 < width < math.inf:
            raise InputError(f"--precision {precision}: give seconds, as 1.5, or a share, as 2%")
    return {"runs": runs, "precision": width, "relative": relative, "precision_of": precision_of}


def _of_journeys(summary: dict[str, Any]) -> Row:
    """Return a run's figures on facilities, journeys and levels of service, by the names of their columns."""
    found: Row = {}
    for kind in FACILITIES:
        for name, own in summary.get(f"{kind}s", {}).items():
            found |= {f"{key} at {kind} {name}": value for key, value in own.items()}
    for name, own in summary.get("journeys", {}).items():
        found |= {f"{key} of {name}": own[key] for key in ("mean_time", "p95_time", "mean_queueing")}
    found |= {f"floor {name} left at": time for name, time in summary.get("floors_left_at", {}).items()}
    for ground, own in summary.get("levels_of_service", {}).items():
        found |= {f"person-seconds at {letter} on {ground}": value for letter, value in own.items()}
    return found


def _figures(simulation: Simulation) -> Row:
    """Return a finished run's figures, for its row of runs.csv. Collective."""
    summary = simulation.summary()
    times = summary["clearing_times"]
    danger = summary.get("danger", {})
    ledger = summary["ledger"]
    more = {f"people by {way['kind']} {way['name']}": way["people"] for way in summary.get("flows", [])}
    more |= {f"time of {name}": group["evacuation_time"] for name, group in summary.get("groups", {}).items()}
    more |= {name: summary[name] for name in ("safety_margin", "incapacitated") if name in summary}
    for name, measure in summary.get("measures", {}).items():
        more |= {
            f"{key} at {name}": measure[key]
            for key in ("count", "mean_density", "peak_density", "mean_speed")
            if key in measure
        }
    # Those who are overcome, or who stay, never leave. The time is then that of all others.
    last_out = summary.get("settled_at") if times["100"] is None else times["100"]
    return {
        "status": "not empty" if last_out is None else "ok",
        "evacuation_time": last_out,
        "time_50": times["50"],
        "time_95": times["95"],
        "end": simulation.time,
        "left": ledger["agents"] + ledger["grid"],
        "peak_density": summary.get("peak_density"),
        "danger_seconds": danger.get("seconds"),
        "danger_area": danger.get("area"),
        "peak_load": summary.get("peak_load"),
        "people_over_load": summary.get("people_over_load"),
        "more": more | _of_journeys(summary),
        "notes": [note for note in summary["notes"] if " left, most densely at " not in note],
    }


def _dangerous_cells(simulation: Simulation) -> dict[str, Any]:
    """Return the cells that were ever above the danger density, as packed bits, and the mesh. Collective."""
    scenario = simulation.scenario
    part = simulation.frame_part(fields=False)
    part = dataclasses.replace(
        part, people=part.people[:0], fields={}, maps={"peak": part.maps["peak_density"]}
    )
    whole = joined(simulation.world.allgather(part), simulation.patch.mesh, scenario.floor_layout.floors)
    peaks = whole.fields["peak"]
    mesh = np.array([*peaks.shape[::-1], *scenario.floor_mesh.bounds])
    return {"dangerous": np.packbits(peaks > scenario.output.danger_density, axis=-1), "mesh": mesh}


class _Job:
    """One job's work on an ensemble. Rank 0 hands out the runs, and each team of ranks does one at a time."""

    def __init__(self, study: Study, out: Path, vary: dict[str, Any], quiet: bool) -> None:
        self.study = study
        self.batch = Batch(out, "ensemble")
        self.progress = Progress(study.world.is_root and not quiet)
        self.ranges = {key: values for key, values in vary.items() if isinstance(values, tuple)}
        self.sweeps = {key: values for key, values in vary.items() if key not in self.ranges}
        for key, ends in self.ranges.items():
            study.add_range("--vary", key, ends)
        for key, values in self.sweeps.items():
            if not isinstance(values, list) or not values or len(set(map(repr, values))) < len(values):
                raise InputError(
                    f"--vary {key}: give a list of values that differ, as A,B,C; or a range, as LOW:HIGH"
                )
            # A word among numbers is likely a typing error, so it is checked before any run.
            if any(isinstance(value, int | float) for value in values):
                for word in (value for value in values if isinstance(value, str)):
                    study.scenario.with_settings({key: word})
        if "seed" in map(str.lower, vary):
            raise InputError(
                "--vary seed: each run has its own; use --runs, and for another ensemble --set seed=N"
            )
        if math.prod(map(len, self.sweeps.values())) > MOST_RUNS:
            raise InputError(
                f"--vary: gives over {MOST_RUNS:,} combinations; sample ranges instead, as LOW:HIGH"
            )
        self.cases = cases_of(self.sweeps)

    def _tasks(self, seeds: int) -> Iterator[Task]:
        """Yield all cases with the first seed, then with the next.

        They share each point of the ranges too.
        """
        points = np.empty((seeds, 0))
        if self.ranges:
            from scipy.stats import qmc

            # Halton's points stay the same when more are asked for.
            points = qmc.Halton(len(self.ranges), seed=self.study.scenario.seed).random(seeds)
            points = qmc.scale(points, *np.transpose(list(self.ranges.values())))
        first = self.study.scenario.seed * MOST_RUNS  # so that ensembles of other seeds share no run
        for n, point in enumerate(points.tolist()):
            drawn = self.study.rounded(dict(zip(self.ranges, point, strict=True)))
            for number, case in enumerate(self.cases):
                yield n * len(self.cases) + number, {"seed": first + n} | case | drawn

    def _run(self, settings: dict[str, Any], team: World) -> Record:
        """Run one simulation to its end, and return its figures and arrays. Collective over the team."""
        with self.study.simulation(settings, team) as simulation:
            scenario = simulation.scenario
            curve = [(0.0, simulation.initial_mass)]
            interval = min(scenario.time.end / _COUNTS, 1.0)
            while not simulation.finished:
                simulation.step()
                self.pool.pause()
                if simulation.time >= curve[-1][0] + interval or simulation.finished:
                    ledger = simulation.ledger
                    curve.append((simulation.time, ledger["agents"] + ledger["grid"]))
            arrays = dict(zip(("time", "inside"), np.transpose(curve), strict=True))
            arrays |= _dangerous_cells(simulation) if scenario.venue else {}
            return _figures(simulation), arrays | {"scenario": scenario.model_dump_json(exclude_none=True)}

    def _work(self, task: Task, team: World) -> Row:
        """Do one run, save its record, and return its row. Collective over the team.

        A run that fails is recorded as failed. Only a rank that runs alone can survive an error that is no
        CrowdError, since the other ranks of a team would not have raised it.
        """
        run, settings = task
        arrays = dict[str, Any]()
        survivable = CrowdError if team.size > 1 else Exception
        try:
            figures, arrays = self._run(settings, team)
        except Abandoned:
            raise
        except survivable as error:
            text = str(error) if isinstance(error, CrowdError) else f"{type(error).__name__}: {error}"
            figures = {
                "status": "failed",
                "error": " ".join(text.split()),
                "bad_input": isinstance(error, InputError),
            }
        row = {"run": run} | settings | figures
        team.on_root(lambda: self.batch.save(record_name(run), (row, arrays)))
        return row

    def _direct(self, plan: dict[str, Any]) -> Ensemble:
        """Hand out the runs that are missing, then write the tables and print the answers. On rank 0 only."""
        before = Ensemble(self.batch.path)
        cases = len(self.cases)
        rows = {row["run"]: row for row in before.runs}
        total = plan["runs"] * cases
        enough = before.enough()
        in_a_row = 0  # all runs with a lower number are done
        last_line = time.monotonic()
        name = self.study.scenario.title or self.study.scenario.origin.name
        self.progress.say(
            f"{name}: {plan['runs']} seed(s) for each of {cases} case(s), {self.pool.teams} at a time"
            + f"; {len(rows)} runs are done" * bool(rows)
        )

        def done(_: Task, row: Row) -> None:
            nonlocal enough, last_line, in_a_row
            rows[row["run"]] = row
            known = in_a_row // cases
            while in_a_row in rows:
                in_a_row += 1
            if in_a_row // cases > known:
                enough = enough or enough_seeds(list(rows.values()), cases, plan, known)
            if time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
                last_line = time.monotonic()
                self.batch.confirm()
                self.progress.say(f"{len(rows)} of {total} runs are done.")

        def hopeless() -> bool:
            """Return whether no case can even start, with its first seed or any other."""
            return in_a_row >= cases and all(row.get("bad_input") for row in rows.values())

        tasks = (task for task in self._tasks(plan["runs"]) if task[0] not in rows)
        self.pool.run(
            tasks, done, lambda: bool(enough) or self.study.must_stop() or (not self.ranges and hopeless())
        )
        if hopeless():
            self.batch.remove_records()
            raise InputError(rows[0]["error"])
        found = Ensemble(self.batch.path)
        found.write()
        for note in found.summary["notes"]:
            warn(note)
        self.progress.say(ensemble_text(found.summary))
        self.progress.say(f"Wrote {self.batch.path / 'runs.csv'} and summary.json.")
        self.progress.say(f"For the page: crowdhpc report {self.batch.path}" if found.finished else GO_ON)
        return found

    def conduct(self, ranks_per_run: int, plan: dict[str, Any], restart: bool, overwrite: bool) -> Ensemble:
        """Claim the folder, do the runs of the `plan`, and return the ensemble on every rank. Collective."""

        def direct() -> Ensemble:
            if (
                restart
                and (names := self.batch.names())
                and names[-1] >= record_name(plan["runs"] * len(self.cases))
            ):
                least = int(names[-1]) // len(self.cases) + 1
                raise InputError(
                    f"--runs {plan['runs']}: would leave out finished runs; give at least {least}"
                )
            study = self.study.description() | {"sweeps": self.sweeps, "ranges": self.ranges}
            with self.batch.claimed(study, {"plan": plan}, restart, overwrite):
                return self._direct(plan)

        self.pool: Pool[Task, Row] = Pool(self.study.world, ranks_per_run, self._work)
        return self.study.conduct(lambda: self.pool.direct(direct))
