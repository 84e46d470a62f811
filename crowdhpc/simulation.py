"""Simulation, which sets a scenario up and steps it through time in memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .core.arrays import ID, Floats
from .core.clock import Tick, next_multiple
from .core.frame import Frame, FramePart, joined
from .errors import InputError
from .geometry.plans import plan_settings
from .models import model_class
from .models.estimate import refuse_if_too_large
from .models.frames import frame_settings
from .models.timestep import scheme_notes
from .parallel.world import World
from .scenario.readers.crowd_files import Files
from .scenario.sampling.sources import Room
from .scenario.schema import Scenario
from .scenario.term_notes import term_notes

if TYPE_CHECKING:
    from .models.start import Saved
    from .parallel.grid.balance import Balancer

# A smoothed density below this is the far tail of a Gaussian, whose fear means nothing.
_NEGLIGIBLE_DENSITY = 1e-25
# Rounding keeps the ledger within about 1e-13 of the mass. A drift of more than this share is a loss.
_LEDGER_TOLERANCE = 1e-9


class Simulation:
    """Steps a scenario in memory; `crowdhpc.run` adds files. Under MPI, every method is collective.

    `time`, `steps`, `at_frame`, `finished`, `initial_mass`, `dt` (the longest step), `scenario`,
    `notes`, `x` and `y` may be read at any moment.
    """

    def __init__(
        self,
        scenario: Scenario,
        comm: Any = None,
        *,
        _checkpoint: Saved | None = None,
        _read_plans: Any = plan_settings,
    ) -> None:
        """Set the scenario up at time 0. Collective.

        `comm` is an mpi4py communicator; by default, all ranks.
        """
        world = comm if isinstance(comm, World) else World(comm)
        self.world = world
        if lost := scenario.terms.lost:
            raise scenario.error(lost[0], "was a Python function, which a file cannot hold; give it again")
        self._file_notes = [*scenario.origin.notes, *scheme_notes(scenario), *term_notes(scenario)]
        if scenario.venue and not _checkpoint:
            settings, notes = world.on_root(lambda: _read_plans(scenario))
            self._file_notes += notes
            scenario = scenario.with_settings(settings)
        # Importing these loads their kernels, which a program that only reads results does without.
        from .models.assembly import assemble
        from .models.step import step

        world.on_root(
            lambda: refuse_if_too_large(model_class(scenario), scenario, world.size, world.ranks_on_node)
        )
        files = Files()
        if not _checkpoint:
            scenario, files = self._with_files(scenario)
        self.scenario = scenario
        self._step = step  # kept, so that no step has to import it
        self.x, self.y = scenario.floor_mesh.centres(scenario.floor_mesh.box)
        self.time = 0.0
        self.steps = 0
        self.at_frame = True
        self.model, self.events, balancer, rooms = assemble(model_class(scenario), scenario, world)
        self.crowd = self.model.crowd
        self.patch = self.model.patch
        # Besides those of frames, steps must land on these times.
        self._marks = sorted({scenario.time.end, *(time for event in self.events for time in event.times)})
        with self.patch.timer("set-up"):
            if _checkpoint:
                self._restore(_checkpoint, balancer)
            else:
                self._start(files, rooms, balancer)
        self.model.contagion.begin(self.crowd)
        self.dt = self.model.longest_step_for_crowd()

    def _with_files(self, scenario: Scenario) -> tuple[Scenario, Files]:
        """Read the crowds' files on rank 0, and return the completed scenario with them. Collective.

        The scenario gains what every rank must know of the files, and the time between frames.
        """
        with self.world.together():
            files = Files.read(scenario) if self.world.is_root else Files()
        settings, notes = self.world.on_root(
            lambda: (files.settings(scenario) | frame_settings(scenario), files.notes)
        )
        self._file_notes += notes
        return scenario.with_settings(settings) if settings else scenario, files

    def _start(self, files: Files, rooms: Callable[[int], Room] | None, balancer: Balancer) -> None:
        from .models.start import place_crowd

        scenario = self.scenario
        crowd = self.crowd
        if scenario.fear.fading_time:
            crowd.allow_fear(scenario.fear.range[0])
        if scenario.contagion.fixed_mean_fear is not None:
            crowd.allow_fear(scenario.contagion.fixed_mean_fear)
        place_crowd(self.model, balancer, files, rooms)
        self.model.motion.begin(crowd)
        for event in self.events:
            event.begin(crowd)
        crowd.note_initial_mass()
        if not crowd.initial_mass and not (scenario.venue and scenario.venue.entrances):
            raise scenario.error("crowd", "there is nobody in the domain; check the density and the bounds")

    def _restore(self, checkpoint: Saved, balancer: Balancer) -> None:
        from .models.start import place_saved_crowd

        state = checkpoint.state
        crowd = self.crowd
        self.time = state["time"]
        self.steps = state["steps"]
        self.model.motion.time = self.time
        crowd.restore(state["crowd"])
        self.model.restore(state["model"])
        self.model.motion.restore(state["motion"])
        self.model.contagion.restore(state)
        place_saved_crowd(self.model, balancer, checkpoint)
        for event in self.events:
            if event.name in state["events"]:
                event.restore(state["events"][event.name])
        self.model.motion.resume(crowd)
        ledger = crowd.ledger()
        found = ledger["agents"] + ledger["grid"] + ledger["exited"]
        due = crowd.initial_mass + ledger["entered"]
        if abs(found - due) > _LEDGER_TOLERANCE * due:
            raise InputError(
                f"{checkpoint.path}: accounts for {found:.10g} of its {due:.10g} people, so part of it is "
                "lost; give an earlier checkpoint to --restart"
            )

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs besides the people and the fields. Collective, and internal."""
        return {
            "time": self.time,
            "steps": self.steps,
            "crowd": self.crowd.state(),
            "motion": self.model.motion.state(),
            "model": self.model.state(),
            **self.model.contagion.state(),
            "functions": self.scenario.terms.fingerprints(self.time),
            "events": {event.name: state for event in self.events if (state := event.state())},
        }

    def summary(self) -> dict[str, Any]:
        """The figures of summary.json that need no frames. Collective.

        They include the evacuation times, the timings and the model's own figures.
        """
        return {
            "finished": self.finished,
            "time": self.time,
            "steps": self.steps,
            "dt": self.dt,
            "ranks": self.world.size,
            "contagion_method": self.model.contagion.method,
            "ledger": self.ledger,
            **{name: figure for event in self.events for name, figure in event.figures(self.crowd).items()},
            "notes": self.notes,
            **self.model.figures(),
            **self.patch.timer.report(),
        }

    @property
    def critical_threshold(self) -> dict[str, Any]:
        """Whether paths will cross, by Theorems 3 and 4 of Bertozzi et al., from the crowd at the start.

        It holds the `verdict` ("cross", "smooth" or "undecided"), the `steepest_fall` of speed, and `gamma`.
        """
        if self.model.threshold is None:
            raise self.scenario.error("model", 'the critical threshold is worked out by model = "continuum"')
        return self.model.threshold._asdict()

    @property
    def notes(self) -> list[str]:
        """Notes on how the scenario's files were read, and the warnings of the run so far."""
        late = [warning for event in self.events for warning in event.warnings()]
        return (
            self._file_notes
            + self.model.contagion.notes
            + self.model.motion.notes
            + self.model.warnings()
            + late
        )

    @property
    def finished(self) -> bool:
        """Whether the run has reached time.end, or has been ended early by time.stop_when_empty."""
        return self.time >= self.scenario.time.end or any(event.ends_run for event in self.events)

    @property
    def initial_mass(self) -> float:
        return self.crowd.initial_mass

    @property
    def ledger(self) -> dict[str, float]:
        """The masses `agents`, `grid`, `exited` and `entered`. Collective.

        agents + grid + exited − entered is constant.
        """
        return self.crowd.ledger()

    def step(self, until: float = math.inf) -> None:
        """Take one step. Collective.

        Steps are shortened evenly so as to land on frames, events, the end and `until`.
        """
        frame_time = next_multiple(self.time, self.scenario.frame_interval)
        mark = min((mark for mark in (float(until), *self._marks) if mark > self.time), default=math.inf)
        mark = mark if mark <= frame_time * (1 + 1e-12) else frame_time
        longest = self.model.step_at(self.scenario, self.crowd.greatest_gamma, self.time, self.dt)
        remaining = max(math.ceil((mark - self.time) / longest * (1 - 1e-9)), 1)
        dt = (mark - self.time) / remaining
        end = mark if remaining == 1 else self.time + dt
        at_frame = end >= frame_time * (1 - 1e-12) or end == self.scenario.time.end
        tick = Tick(self.time, dt, end, self.steps + 1, lands=remaining == 1 or at_frame)

        self._step(self.model, self.events, tick)
        self.time = end
        self.steps += 1
        self.at_frame = at_frame or any(event.ends_run for event in self.events)

    def advance(
        self, until: float | None = None, callback: Callable[[Simulation], None] | None = None
    ) -> None:
        """Step to the time `until`, or by default to the scenario's end. Collective.

        `callback(self)` is called after each step.
        """
        while not self.finished if until is None else self.time < until:
            self.step(math.inf if until is None else until)
            if callback:
                callback(self)

    def level_fear(self) -> None:
        """Bring fear up to the time of the positions. Collective, and internal.

        It is for a run that ends at the checkpoint from which it was restarted.
        """
        from .models.step import level_fear

        level_fear(self.model, self.events, self.time)

    def _planes(self, with_fields: bool) -> tuple[dict[str, Floats], dict[str, float]]:
        """This rank's fields for a frame, and the value that +0 stands for in each; see FramePart."""
        from .core.sparse import divide_where

        crowd = self.crowd
        motion = self.model.motion
        planes = {}
        low, high = self.scenario.fear.range
        blanks = {"fear": max(min(crowd.fear_bounds[0], high), low), "regime": self.model.empty_regime}
        if with_fields:
            density, fear = motion.smoothed(crowd)
            planes = {"density": density, "fear": fear, "regime": self.model.regime()}
            if self.scenario.output.mean_fear:
                from .population.felt_fear import mean_fear_as_fear

                with mean_fear_as_fear(self.model.contagion, crowd):
                    planes["mean_fear"] = motion.smoothed(crowd)[1]
                blanks["mean_fear"] = blanks["fear"]
            for name in {"fear", "mean_fear"} & planes.keys():
                # In a FramePart +0 stands for the blank, so a true fear of 0 is written as −0.
                zero = -0.0 if blanks[name] else 0.0
                divide_where(planes[name], density, _NEGLIGIBLE_DENSITY, zero, low, high)
            if crowd.population.groups > 1 and self.scenario.output.group_density:
                planes["group_density"] = motion.smoothed_groups(crowd).swapaxes(0, 1)
        for grid in crowd.grids:
            for name, values in grid.results().items():
                planes[name] = planes[name] + values if name in planes else values
        if self.scenario.output.distribution and self.scenario.model == "hybrid" and not crowd.grids:
            rows, columns = self.patch.box.shape
            planes["f"] = self.patch.zeros(rows, self.scenario.fear_axis.count, columns)
        return planes, blanks

    def _people(self, details: tuple[str, ...]) -> Floats:
        """This rank's table of people for a frame, with a column for each of the `details`."""
        people = self.crowd.people_and_riders
        if not details:
            return people
        places, numbers = self.model.motion.located(people)
        numbers["group"] = 1.0 * self.crowd.groups_of(people)
        numbers |= dict(zip(self.crowd.population.columns, people.T, strict=True))
        return np.column_stack([places, people[:, 2 : ID + 1], *(numbers[name] for name in details)])

    def series(self) -> dict[str, Floats]:
        """The present values of the results' time series, by name. Collective, and internal."""
        series = {name: values for event in self.events for name, values in event.series(self.crowd).items()}
        return series | {"exits/exited": self.crowd.exited()}

    def frame_part(self, fields: bool = True) -> FramePart:
        """This rank's share of the present frame. Collective, and internal."""
        ledger = self.ledger
        planes, blanks = self._planes(fields)
        details = self.scenario.names.details
        maps = {name: plane for event in self.events for name, plane in event.maps().items()}
        blanks |= {name: np.nan for event in self.events for name in event.partial_maps}
        series = self.series()
        people = self._people(details)
        return FramePart(
            self.time, self.steps, self.patch.box, ledger, series, people, details, planes, maps, blanks
        )

    def frame(self) -> Frame:
        """The whole crowd at the present time, on every rank. Collective.

        Between frame times, fear lags the positions by half a step.
        """
        return joined(
            self.world.allgather(self.frame_part()), self.patch.mesh, self.scenario.floor_layout.floors
        )

    def distribution(self) -> tuple[Any, Any]:
        """The grid's petsc4py DMDA, and a copy of f as its global Vec. Collective.

        The DMDA's ownership ranges are the ranks' patches as they are now, and its dof are the fear levels.
        Each entry is the mass on one level of one cell, so the Vec sums to ledger["grid"].
        """
        from .models.petsc_view import dmda_and_vector

        return dmda_and_vector(self.model)

    def close(self) -> None:
        """Release PETSc's objects, which matters when one program makes many simulations. Collective."""
        self.model.motion.close()
        self.patch.close()
