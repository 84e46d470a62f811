"""Fitting keys of a scenario to what was observed."""

from __future__ import annotations

import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats
from ..errors import CrowdError, InputError, warn
from ..geometry.plans import plan_settings
from ..jobs.progress import GO_ON, Progress
from ..parallel.pool import Pool
from ..parallel.world import World
from ..report.answers import calibration_text
from ..scenario.schema import Scenario
from ..storage.batch import Batch, write_json
from ..storage.ensemble import write_table
from .observations import Observations, observations_of
from .study import Study, plain_values

if TYPE_CHECKING:
    from .fitting import Fit

# By default, the first scan has this many points for each key.
_SCAN = 10
# A range whose ends differ by this factor or more is searched by its logarithm.
_WIDE = 4
# A value is not determined if its interval spans this share of its range.
_VAGUE = 0.5
# Beyond this share of the observations' own size, a misfit means that the model is not of them.
_POOR = 0.5

# The name of a run's record, and its settings.
Task = tuple[str, dict[str, Any]]


class _Stopped(Exception):
    """Ends the search when a signal or the walltime has left a trial unfinished."""


def calibrate(
    scenario: Scenario | str | PathLike[str],
    out: str | PathLike[str],
    observed: str | PathLike[str],
    fit: dict[str, tuple[float, float]],
    *,
    line: str | None = None,
    fps: float | None = None,
    runs: int = 1,
    scan: int | None = None,
    ranks_per_run: int = 1,
    restart: bool = False,
    overwrite: bool = False,
    walltime: float | None = None,
    quiet: bool = False,
    comm: Any = None,
) -> dict[str, Any]:
    """Fit keys, each within (low, high), to a run, to tracks or to counts. Returns the summary. Collective.

    A trial is the mean of so many `runs` with different seeds. The search starts from the best of `scan`
    trials.
    """
    if not fit:
        raise InputError("name a key to fit, as in --fit contagion.gamma=0.1:10")
    scan = _SCAN * len(fit) if scan is None else scan
    for option, count in ("--runs", runs), ("--scan", scan):
        if not 1 <= count <= 10**5:
            raise InputError(f"{option} {count}: give from 1 to 100,000")
    study = Study(scenario, comm, walltime, Batch(Path(out), "calibration") if restart else None)
    job = _Job(study, Path(out), plain_values(fit), runs, quiet)
    return job.conduct(Path(observed), line, fps, scan, ranks_per_run, restart, overwrite)


class _Job:
    """One job's work on a calibration. Rank 0 leads the search, and teams of ranks do its runs."""

    observations: Observations

    def __init__(self, study: Study, out: Path, ranges: dict[str, Any], seeds: int, quiet: bool) -> None:
        self.study = study
        self.batch = Batch(out, "calibration")
        self.ranges = ranges
        self.seeds = seeds
        self.progress = Progress(study.world.is_root and not quiet)
        for key, ends in ranges.items():
            study.add_range("--fit", key, ends)
        self.trials: dict[str, dict[str, Any]] = {}
        self.fear_varies = False

    def values_at(self, point: Floats) -> dict[str, float]:
        """Return the value of each key at a point of the unit cube. Wide ranges are logarithmic."""
        values = {}
        for share, (key, (low, high)) in zip(point.clip(0, 1).tolist(), self.ranges.items(), strict=True):
            wide = low > 0 and high >= _WIDE * low
            values[key] = float(f"{low * (high / low) ** share if wide else low + (high - low) * share:.9g}")
        return self.study.rounded(values)

    def _work(self, task: Task, team: World) -> bool:
        """Do one run, and save what it predicts. Collective over the team."""
        name, settings = task
        try:
            with self.study.simulation(settings, team) as simulation:
                predicted = self.observations.predicted(simulation, self.pool.pause)
                figures = {"fear_varies": simulation.crowd.fear_varies}
        except CrowdError as error:
            values = ", ".join(f"{key} = {settings[key]:g}" for key in self.ranges)
            raise type(error)(f"{error} (in the trial of {values})") from None
        team.on_root(lambda: self.batch.save(name, (figures, {"predicted": predicted})))
        return True

    def _tasks(self, values: dict[str, float]) -> list[Task]:
        """Return the runs of one trial, one for each seed. Each is named by a hash of its settings."""
        runs = [values | {"seed": self.study.scenario.seed + n} for n in range(self.seeds)]
        return [
            (hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:20], settings) for settings in runs
        ]

    def _residuals(self, points: list[Floats]) -> list[Floats]:
        """Return prediction − observation at each point. On rank 0 only.

        Trials that were run before, even by an earlier job, are read and not run.
        """
        trials = [self.values_at(point) for point in points]
        wanted = dict(task for values in trials for task in self._tasks(values))
        missing = [task for task in wanted.items() if self.batch.load(task[0]) is None]
        self.batch.confirm()
        self.pool.run(missing, lambda *_: None, self.study.must_stop)
        found = []
        for values in trials:
            records = [record for name, _ in self._tasks(values) if (record := self.batch.load(name))]
            if len(records) < self.seeds:
                raise _Stopped
            self.fear_varies |= any(figures["fear_varies"] for figures, _ in records)
            found.append(
                np.mean([arrays["predicted"] for _, arrays in records], axis=0) - self.observations.values
            )
            self.trials.setdefault(repr(values), values | {"misfit": _root_mean_square(found[-1])})
        if len(missing) > self.seeds:
            best = min(trial["misfit"] for trial in self.trials.values())
            self.progress.say(f"{len(self.trials)} trials; the least misfit is {best:.4g}.")
        return found

    def _doubts(self, fit: Fit) -> dict[str, str]:
        """Return, for each key that the data cannot determine, the reason."""
        doubts = {}
        for key, share, half, inert in zip(self.ranges, fit.point, fit.half_widths, fit.inert, strict=True):
            of_fear = key.lower().startswith("contagion.") or key.lower().endswith(("gamma", "fading_time"))
            if of_fear and (self.observations.lack_fear or not self.fear_varies):
                where = "the observed run" if self.observations.lack_fear else "the scenario"
                doubts[key] = f"the data hold no fear to spread: in {where}, everybody is equally afraid"
            elif inert:
                doubts[key] = "it changes nothing that was observed"
            elif not 1e-3 < share < 1 - 1e-3:
                doubts[key] = "the best value is at the end of its range; widen that"
            elif min(share + half, 1) - max(share - half, 0) > _VAGUE:
                doubts[key] = "much of its range fits about as well, alone or together with another key"
        return doubts

    def _summary(self, fit: Fit, notes: list[str]) -> dict[str, Any]:
        low, high = (self.values_at(fit.point + side * np.minimum(fit.half_widths, 1)) for side in (-1, 1))
        misfit = _root_mean_square(fit.residuals)
        doubts = self._doubts(fit)
        size = _root_mean_square(self.observations.values)
        relative = misfit / size if size else None
        if (relative or 0) > _POOR or (misfit and not size):
            share = f"{relative:.0%} of the observations" if size else "not 0, though all observations are"
            notes = [*notes, f"the misfit is {share}, so the scenario may not be of them"]
        return {
            "finished": True,
            "fitted": self.values_at(fit.point),
            "intervals": {key: [low[key], high[key]] for key in self.ranges},
            "undetermined": doubts,
            "misfit": misfit,
            "relative_misfit": relative,
            "observed": self.observations.what,
            "unit": self.observations.unit,
            "trials": len(self.trials),
            "notes": notes + [f"{key} is not determined: {why}" for key, why in doubts.items()],
        }

    def _direct(self, scan: int, notes: list[str]) -> dict[str, Any]:
        """Search for the best fit, write the files, and return the summary. On rank 0 only."""
        from .fitting import fitted

        out = self.batch.path
        summary = dict[str, Any](finished=False, fitted={}, notes=notes)
        self.progress.say(
            f"Fitting {', '.join(self.ranges)} to {self.observations.what}, {self.pool.teams} at a time"
        )
        try:
            observations = self.observations
            fit = fitted(
                self._residuals,
                len(self.ranges),
                scan,
                None if observations.cumulative else observations.values,
            )
            summary = self._summary(fit, notes)
            if self.study.scenario.output.picture:
                from ..report.canvas import save
                from ..report.fit import fit_picture

                save(
                    fit_picture(
                        summary,
                        list(self.trials.values()),
                        observations.times,
                        observations.values,
                        fit.residuals,
                    ),
                    out / "fit.png",
                )
        except _Stopped:
            summary["trials"] = len(self.trials)
        write_table(out / "trials.csv", [*self.ranges, "misfit"], list(self.trials.values()))
        write_json(out / "summary.json", summary)
        for note in summary["notes"]:
            warn(note)
        self.progress.say(
            f"{calibration_text(summary)}\nWrote {out / 'summary.json'}." if summary["finished"] else GO_ON
        )
        return summary

    def conduct(
        self,
        observed: Path,
        line: str | None,
        fps: float | None,
        scan: int,
        ranks_per_run: int,
        restart: bool,
        overwrite: bool,
    ) -> dict[str, Any]:
        """Read the observations, claim the folder, fit, and return the summary on every rank. Collective."""
        study = self.study

        def observe() -> tuple[Observations, list[str]]:
            settings, notes = plan_settings(study.scenario)
            return observations_of(study.scenario.with_settings(settings), observed, line, fps, notes), notes

        def direct(notes: list[str]) -> dict[str, Any]:
            observations = self.observations
            digest = hashlib.sha256(
                observations.what.encode() + observations.times.tobytes() + observations.values.tobytes()
            ).hexdigest()
            with self.batch.claimed(study.description() | {"--observed": digest}, {}, restart, overwrite):
                return self._direct(scan, notes)

        def work() -> dict[str, Any]:
            self.observations, notes = study.world.on_root(observe)
            return self.pool.direct(lambda: direct(notes))

        self.pool: Pool[Task, bool] = Pool(study.world, ranks_per_run, self._work)
        return study.conduct(work)


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
