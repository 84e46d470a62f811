"""A simulation with its files: frames, checkpoints, the summary, and stopping in good time."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.clock import next_multiple
from ..core.files import replacing
from ..errors import InputError, warn
from ..parallel.hdf5 import require_parallel_h5py
from ..parallel.world import World
from ..report.summary import as_text, figures_from
from ..scenario.load import load
from ..scenario.schema import Scenario
from ..simulation import Simulation
from ..storage.assembly import assemble
from ..storage.checkpoint import Checkpoint, write_checkpoint
from ..storage.folder import Folder
from ..storage.frames import write_frame
from ..storage.migrations import restart_warnings
from ..storage.results import Results
from .progress import GO_ON, Progress
from .restart import (
    newest_checkpoint,
    refuse_foreign_results,
    restart_settings,
    results_behind,
    without_damage,
)
from .signals import listening

PathName = str | os.PathLike[str]
# Before the walltime, room is left for this many of the slowest steps.
_SPARE_STEPS = 4
# Room is also left for this share of the walltime.
_SPARE_SHARE = 0.05
# That share of the walltime is at most this many seconds.
_MOST_SPARE_SECONDS = 120
# Copying a frame into results.h5 takes at most this many times as long as making and writing it did.
_COPYING = 1.5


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
        job = _Job(comm if isinstance(comm, World) else World(comm), Path(out), quiet, signals, walltime)
        try:
            if isinstance(scenario, str | os.PathLike):
                scenario = load(scenario)
            if restart and overwrite:
                raise InputError(
                    "--restart continues a run and --overwrite replaces it; give only one of them"
                )
            if restart:
                job.resume(scenario, restart)
            else:
                job.begin(scenario, overwrite)
            job.advance(callback)
            return job.conclude()
        finally:
            job.progress.close()
            job.unlock()


def _products(scenario: Scenario) -> list[str]:
    """Return the names of the files that a run makes from its results."""
    return ["summary.json"] + ["crowd.png"] * scenario.output.picture


class _Job:
    """One job's work on a run: `begin` or `resume`, then `advance`, then `conclude`."""

    simulation: Simulation

    def __init__(
        self, world: World, out: Path, quiet: bool, signals: list[int], walltime: float | None
    ) -> None:
        self.world = world
        self.folder = Folder(out)
        self.signals = signals
        self.progress = Progress(world.is_root and not quiet)
        self.started = time.monotonic()
        self.last_checkpoint = self.started
        self.walltime = walltime
        self.checkpoint_step = -1
        self.seconds_on_frames = 0.0
        self.blank_frames: dict[Any, bytes] = {}
        self.locked = False
        self.warned: set[str] = set()
        require_parallel_h5py(world)

    def warn(self, *texts: str) -> None:
        """Print warnings on rank 0, each only once."""
        for text in texts:
            if self.world.is_root and text not in self.warned:
                warn(text)
                self.warned.add(text)

    def lock(self) -> None:
        """Claim the folder, or make sure that the claim still holds. Collective."""
        self.world.on_root(self.folder.lock.confirm if self.locked else self.folder.lock.acquire)
        self.locked = True

    def unlock(self) -> None:
        if self.locked and self.world.is_root:
            self.folder.release()

    def begin(self, scenario: Any, overwrite: bool, restart: bool = False) -> None:
        """Start a run from t = 0, and write its first frame. Collective.

        With `restart`, the folder may hold the first frames of the same run, which are then replaced.
        """
        world = self.world
        folder = self.folder
        if not isinstance(scenario, Scenario):
            raise InputError(
                f"{folder.path}: holds no checkpoint to take the scenario from; name a scenario file"
            )

        def claim() -> None:
            self.lock()
            world.on_root(folder.refuse_a_study)
            if not (overwrite or restart):
                world.on_root(folder.refuse_to_overwrite)
            if not overwrite:
                world.on_root(lambda: folder.refuse_to_replace(*_products(scenario)))

        if world.on_root(folder.path.exists):
            claim()
        # Nothing is made or removed until the input has proved sound.
        self.simulation = Simulation(scenario, world)
        claim()
        world.on_root(folder.clear)
        self.introduce()
        self.write_frame()

    def resume(self, scenario: Any, restart: bool | PathName) -> None:
        """Go on from the checkpoint `restart`. Collective.

        If `restart` is True, the newest one is taken, and a folder that never had one starts afresh.
        """
        world = self.world
        folder = self.folder
        self.lock()
        if isinstance(restart, bool):
            checkpoint = newest_checkpoint(world, folder, self.warn)
        else:
            checkpoint = Checkpoint.open(world, Path(restart))
        if checkpoint is None:
            if isinstance(scenario, Scenario):
                self.refuse_foreign_results(scenario)
            self.begin(scenario, overwrite=False, restart=True)
            return
        given = scenario if isinstance(scenario, Scenario) else scenario(checkpoint.scenario)
        scenario = given.with_settings(world.on_root(lambda: restart_settings(given, checkpoint, self.warn)))
        self.warn(
            *(
                f"{checkpoint.path}: {text}"
                for text in restart_warnings(given, checkpoint.scenario, checkpoint.state)
            )
        )
        world.on_root(lambda: folder.refuse_to_replace(*_products(scenario)))
        self.refuse_foreign_results(scenario)
        self.simulation = Simulation(scenario, world, _checkpoint=checkpoint)
        simulation = self.simulation
        world.on_root(lambda: folder.rewind(simulation.steps))
        if world.on_root(folder.checkpoint_path(simulation.steps).exists):
            self.checkpoint_step = simulation.steps
        self.introduce()
        self.progress.say(f"Going on from {checkpoint.path}, at t = {simulation.time:g}.")
        steps = self.take_up_frames(checkpoint)
        lacks_last_frame = simulation.finished and simulation.steps not in steps
        if lacks_last_frame:
            simulation.level_fear()
            self.checkpoint_step = -1
        if lacks_last_frame or not steps:
            self.write_frame()
        self.write_checkpoint()  # if it came from elsewhere, the folder needs its own

    def take_up_frames(self, checkpoint: Checkpoint) -> list[int]:
        """Make results.h5 hold the frames that led up to a checkpoint. Collective.

        Return the steps of all the frames that were found.
        """
        world = self.world
        folder = self.folder
        step = self.simulation.steps
        source = world.on_root(lambda: folder.path if folder.holds_results() else results_behind(checkpoint))
        if source is None:
            return []
        steps = world.on_root(lambda: Results(source).series["step"].tolist())
        if steps[0] > step:  # the earlier frames were lost, and these will come again
            world.on_root(folder.drop_results)
            return []
        # What a killed job left is copied now, while there is time for it.
        if source != folder.path or steps[-1] > step or world.on_root(folder.holds_single_frames):
            self.assemble(source)
        return steps

    def refuse_foreign_results(self, scenario: Scenario) -> None:
        """Raise an InputError if the folder holds the results of another scenario. Collective."""

        def check() -> None:
            if self.folder.holds_results():
                refuse_foreign_results(self.folder.path, scenario)

        without_damage(self.world, self.folder, self.warn, lambda: self.world.on_root(check))

    def assemble(self, source: Path) -> None:
        """Gather the frames in the folder `source`, up to the present step, into results.h5. Collective."""
        world = self.world
        folder = self.folder
        simulation = self.simulation

        def work() -> None:
            if source == folder.path and not world.on_root(folder.holds_results):
                self.write_frame()
            assemble(world, source, folder.path, simulation.scenario, simulation.steps)

        self.lock()
        without_damage(world, folder, self.warn, work)

    def introduce(self) -> None:
        """Print the run's opening line, and its warnings so far."""
        simulation = self.simulation
        scenario = simulation.scenario
        mesh = scenario.floor_mesh
        floors = len(scenario.names.floors)
        cells = f"{floors} floors of " * (floors > 1) + " × ".join(map(str, (mesh.nx, mesh.ny)[: mesh.dim]))
        self.progress.say(
            f"{scenario.title or scenario.origin.name}: {scenario.model}, "
            f"{simulation.initial_mass:.6g} people, "
            f"{cells} cells, dt = {simulation.dt:.3g}, {self.world.size} rank(s)"
        )
        self.warn(*simulation.notes)

    def write_frame(self) -> None:
        """Write the present frame as a file of its own. Collective."""
        simulation = self.simulation
        since = time.monotonic()
        with simulation.patch.timer("output"):
            self.lock()
            part = simulation.frame_part(simulation.scenario.output.fields)
            write_frame(self.folder.path, simulation.scenario, simulation.patch, part, self.blank_frames)
        self.seconds_on_frames += time.monotonic() - since

    def write_checkpoint(self) -> None:
        """Write a checkpoint, unless this step has one, and remove the oldest. Collective."""
        simulation = self.simulation
        if self.checkpoint_step == simulation.steps:
            return
        with simulation.patch.timer("checkpoint"):
            self.lock()
            simulation.crowd.ledger()  # refuses a state that is not finite
            path = self.folder.checkpoint_path(simulation.steps)
            people = simulation.crowd.people
            write_checkpoint(path, simulation.scenario, simulation.state(), simulation.patch, people)
            self.world.on_root(lambda: self.folder.prune(simulation.scenario.checkpoint.keep))
        self.checkpoint_step = simulation.steps
        self.last_checkpoint = time.monotonic()

    def advance(self, callback: Callable[[Simulation], None] | None) -> None:
        """Step to the end, or until a signal or the walltime, writing frames and checkpoints. Collective."""
        simulation = self.simulation
        rule = simulation.scenario.checkpoint
        self.progress.begin(simulation.time, simulation.scenario.time.end)
        slowest = 0.0
        while not simulation.finished:
            before = simulation.time
            clock = time.monotonic()
            simulation.step()
            if callback:
                callback(simulation)
            if simulation.at_frame:
                self.write_frame()
            self.progress.update(simulation.time, simulation.steps)

            now = time.monotonic()
            slowest = max(slowest, now - clock)
            overdue = now - self.last_checkpoint > 60 * rule.every_minutes
            stopping = bool(self.signals) or self.out_of_time(now, slowest)
            # The ranks' clocks and signals differ, and the wish of any one counts.
            stopping, overdue = self.world.max([int(stopping), int(overdue)])
            if stopping:
                break
            if overdue or (rule.every and simulation.time >= next_multiple(before, rule.every) * (1 - 1e-12)):
                self.write_checkpoint()
                slowest = max(slowest, time.monotonic() - clock)
        self.progress.close()

    def out_of_time(self, now: float, slowest: float) -> bool:
        """Return whether one more step might leave too little time for the checkpoint and results.h5."""
        if self.walltime is None:
            return False
        spare = _SPARE_STEPS * slowest + min(_SPARE_SHARE * self.walltime, _MOST_SPARE_SECONDS)
        closing = spare + _COPYING * self.seconds_on_frames
        return now + closing > self.started + self.walltime

    def conclude(self) -> Results:
        """Write the last checkpoint, results.h5, the summary and the picture. Collective."""
        world = self.world
        simulation = self.simulation
        out = self.folder.path
        self.write_checkpoint()
        with simulation.patch.timer("output"):
            self.assemble(out)
        results = world.on_root(lambda: Results(out))
        summary = simulation.summary()
        self.warn(*simulation.notes)

        def publish() -> None:
            figures = figures_from(results) | summary | {"wall_seconds": time.monotonic() - self.started}
            with replacing(out / "summary.json") as draft:
                draft.write_text(json.dumps(figures, indent=2) + "\n")
            self.progress.say(as_text(figures))
            output = simulation.scenario.output
            made = [out / "results.h5"]
            if simulation.finished and output.picture:
                from ..report.canvas import save
                from ..report.figures import most_telling, snapshot

                made.append(out / "crowd.png")
                save(snapshot(results, most_telling(results)), made[-1])
            self.progress.say(f"Wrote {' and '.join(map(str, made))}.")
            if not simulation.finished:
                self.progress.say(GO_ON)

        world.on_root(publish)
        simulation.close()
        return results
