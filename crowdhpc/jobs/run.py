"""A simulation with its files: frames, checkpoints, the summary, and stopping in good time."""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.clock import next_multiple
from ..core.files import replacing
from ..errors import InputError
from ..parallel.hdf5 import require_parallel_h5py
from ..parallel.world import World
from ..report.summary import as_text, figures_from
from ..scenario.load import load
from ..scenario.schema import Scenario
from ..simulation import Simulation
from ..storage.checkpoint import Checkpoint, write_checkpoint
from ..storage.folder import Folder
from ..storage.frames import assemble, write_frame
from ..storage.migrations import inherited
from ..storage.results import Results
from .progress import Progress
from .restart import continued, newest_checkpoint, refuse_foreign_results, results_behind
from .signals import listening

PathName = str | os.PathLike[str]
# Before the walltime, room is left for so many of the slowest steps, for copying the frames, and for
# this share of the walltime, up to so many seconds.
_SPARE_STEPS, _SPARE_SHARE, _MOST_SPARE_SECONDS = 3, 0.05, 120


def run(
    scenario: Scenario | PathName | Callable[[Scenario], Scenario],
    out: PathName,
    *,
    restart: bool | PathName = False,
    overwrite: bool = False,
    walltime: float | None = None,
    callback: Callable[[Simulation], None] | None = None,
    quiet: bool = False,
    comm: Any = None,
) -> Results:
    """Run a scenario, a scenario file or a shipped example into the folder `out`. Collective.

    `restart` is True for the newest whole checkpoint in `out`, or a checkpoint's path; `scenario` may
    then also be a function that makes it from the checkpoint's own. The run stops with a checkpoint
    before `walltime` seconds have passed, and on SIGUSR1, SIGTERM or Ctrl-C; `finished` in the
    results tells. `callback(simulation)` is called on every rank after each step.
    """
    with listening() as signals:
        job = _Job(World(comm), Path(out), quiet, signals, walltime)
        try:
            if isinstance(scenario, str | os.PathLike):
                scenario = load(scenario)
            if restart and overwrite:
                raise InputError(
                    "--restart continues a run and --overwrite replaces it; give only one of them"
                )
            job.resume(scenario, restart) if restart else job.begin(scenario, overwrite)
            job.advance(callback)
            return job.conclude()
        finally:
            job.progress.close()
            job.unlock()


class _Job:
    simulation: Simulation

    def __init__(
        self, world: World, out: Path, quiet: bool, signals: list[int], walltime: float | None
    ) -> None:
        self.world, self.folder, self.signals = world, Folder(out), signals
        self.progress = Progress(world.is_root and not quiet)
        self.started = self.last_checkpoint = time.monotonic()
        self.walltime = walltime
        self.checkpoint_step = -1
        self.locked = False
        self.warned: set[str] = set()
        require_parallel_h5py(world)

    def warn(self, *texts: str) -> None:
        for text in texts:
            if self.world.is_root and text not in self.warned:
                print(f"crowdhpc: warning: {text}", file=sys.stderr, flush=True)
                self.warned.add(text)

    def lock(self) -> None:
        if not self.locked and (warning := self.world.on_root(self.folder.lock)):
            self.warn(warning)
        self.locked = True

    def unlock(self) -> None:
        if self.locked and self.world.is_root:
            self.folder.unlock()

    def begin(self, scenario: Any, overwrite: bool) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"{self.folder.path}: holds no checkpoint to take the scenario from; name a scenario file"
            )
        if self.world.on_root(self.folder.path.exists):
            self.lock()
            if not overwrite:
                self.world.on_root(self.folder.refuse_to_overwrite)
        # Nothing is made or removed until the input has proved sound.
        self.simulation = Simulation(scenario, self.world)
        self.lock()
        if not overwrite:
            self.world.on_root(self.folder.refuse_to_overwrite)
        self.world.on_root(self.folder.clear)
        self.introduce()
        self.write_frame()

    def resume(self, scenario: Any, restart: bool | PathName) -> None:
        world, folder = self.world, self.folder
        self.lock()
        if isinstance(restart, bool):
            checkpoint = newest_checkpoint(world, folder, self.warn)
        else:
            checkpoint = Checkpoint.open(world, Path(restart))
        has_results = world.on_root(folder.holds_results)
        if checkpoint is None:
            if has_results and isinstance(scenario, Scenario):
                world.on_root(lambda: refuse_foreign_results(folder.path, scenario))
            self.begin(scenario, overwrite=True)
            return
        given = scenario if isinstance(scenario, Scenario) else scenario(checkpoint.scenario)
        scenario = given.with_settings(world.on_root(lambda: continued(given, checkpoint)))
        if inherited(given, checkpoint.scenario):
            self.warn(
                f"{checkpoint.path}: was written without contagion.own_weight, so the run goes on without it"
            )
        if has_results:
            world.on_root(lambda: refuse_foreign_results(folder.path, scenario))
        simulation = self.simulation = Simulation(scenario, world, _checkpoint=checkpoint)
        world.on_root(lambda: folder.rewind(simulation.steps))
        if world.on_root(folder.checkpoint_path(simulation.steps).exists):
            self.checkpoint_step = simulation.steps
        self.introduce()
        self.progress.say(f"Going on from {checkpoint.path}, at t = {simulation.time:g}.")
        source = folder.path if has_results else world.on_root(lambda: results_behind(checkpoint))
        steps = world.on_root(lambda: Results(source).series["step"]) if source else [-1]
        if source and (source != folder.path or steps[-1] > simulation.steps):
            assemble(world, source, folder.path, scenario, simulation.steps)
        lacks_last_frame = simulation.finished and simulation.steps not in steps
        if lacks_last_frame:
            simulation.level_fear()
            self.checkpoint_step = -1
        if lacks_last_frame or not source:
            self.write_frame()
        self.write_checkpoint()  # if it came from elsewhere, the folder needs its own

    def introduce(self) -> None:
        simulation = self.simulation
        scenario, mesh = simulation.scenario, simulation.patch.mesh
        cells = " × ".join(map(str, (mesh.nx, mesh.ny)[: mesh.dim]))
        self.progress.say(
            f"{scenario.title or scenario.origin.name}: {scenario.model}, "
            f"{simulation.initial_mass:.6g} people, "
            f"{cells} cells, dt = {simulation.dt:.3g}, {self.world.size} rank(s)"
        )
        self.warn(*simulation.notes)

    def write_frame(self) -> None:
        simulation = self.simulation
        with simulation.patch.timer("output"):
            part = simulation.frame_part(simulation.scenario.output.fields)
            write_frame(self.folder.path, simulation.scenario, simulation.patch, part)

    def write_checkpoint(self) -> None:
        simulation = self.simulation
        if self.checkpoint_step == simulation.steps:
            return
        with simulation.patch.timer("checkpoint"):
            simulation.crowd.ledger()  # refuses a state that is not finite
            path, people = self.folder.checkpoint_path(simulation.steps), simulation.crowd.people
            write_checkpoint(path, simulation.scenario, simulation.state(), simulation.patch, people)
            self.world.on_root(lambda: self.folder.prune(simulation.scenario.checkpoint.keep))
        self.checkpoint_step, self.last_checkpoint = simulation.steps, time.monotonic()

    def advance(self, callback: Callable[[Simulation], None] | None) -> None:
        simulation, rule = self.simulation, self.simulation.scenario.checkpoint
        self.progress.begin(simulation.time, simulation.scenario.time.end)
        slowest = 0.0
        while not simulation.finished:
            before, clock = simulation.time, time.monotonic()
            simulation.step()
            if callback:
                callback(simulation)
            if simulation.at_frame:
                self.write_frame()
            self.progress.update(simulation.time, simulation.steps)

            now = time.monotonic()
            slowest = max(slowest, now - clock)
            overdue = now - self.last_checkpoint > 60 * rule.every_minutes
            stop, overdue = self.world.max(
                [int(bool(self.signals) or self.out_of_time(now, slowest)), int(overdue)]
            )
            if stop:
                break
            if overdue or (rule.every and simulation.time >= next_multiple(before, rule.every) * (1 - 1e-12)):
                self.write_checkpoint()
                slowest = max(slowest, time.monotonic() - clock)
        self.progress.close()

    def out_of_time(self, now: float, slowest: float) -> bool:
        """Whether one more step might leave too little time for the checkpoint and results.h5."""
        if self.walltime is None:
            return False
        spare = _SPARE_STEPS * slowest + min(_SPARE_SHARE * self.walltime, _MOST_SPARE_SECONDS)
        closing = spare + self.simulation.patch.timer.seconds["output"]
        return now + closing > self.started + self.walltime

    def conclude(self) -> Results:
        world, simulation, out = self.world, self.simulation, self.folder.path
        self.write_checkpoint()
        with simulation.patch.timer("output"):
            assemble(world, out, out, simulation.scenario, simulation.steps)
        results = world.on_root(lambda: Results(out))
        summary = simulation.summary()
        self.warn(*simulation.notes)

        def publish() -> None:
            figures = figures_from(results) | summary | {"wall_seconds": time.monotonic() - self.started}
            with replacing(out / "summary.json") as draft:
                draft.write_text(json.dumps(figures, indent=2) + "\n")
            self.progress.say(as_text(figures))
            output, made = simulation.scenario.output, [out / "results.h5"]
            if simulation.finished and output.picture:
                from ..report.canvas import save
                from ..report.figures import most_telling, snapshot

                made.append(out / "crowd.png")
                save(snapshot(results, most_telling(results)), made[-1])
            self.progress.say(f"Wrote {' and '.join(map(str, made))}.")
            if not simulation.finished:
                self.progress.say("To go on, run the same command with --restart.")

        world.on_root(publish)
        simulation.close()
        return results
