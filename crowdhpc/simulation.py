"""A scenario in motion."""

from __future__ import annotations

import math
from collections.abc import Callable
from importlib import import_module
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
from .parallel.world import World
from .scenario.readers.crowd_files import Files
from .scenario.sampling.sources import Room
from .scenario.schema import Scenario

if TYPE_CHECKING:
    from .models.base import Model
    from .models.start import Saved
    from .parallel.grid.balance import Balancer

# A smoothed density below this is the far tail of a Gaussian, whose fear means nothing.
_NOBODY = 1e-25
# Rounding keeps the ledger within about 1e-13 of the mass. A drift of this much is a loss.
_LOST = 1e-9


def load_kernels(scenario: Scenario) -> type[Model]:
    """Importing compiles them, or takes them from the cache; so this module imports none on its own."""
    extras = ["events.entrances"] * bool(scenario.venue) + ["diagnostics.measures"] * bool(scenario.measure)
    for name in ["models.assembly", "models.start"] + extras:
        import_module(f".{name}", __package__)
    return model_class(scenario.model)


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
        """`comm` is an mpi4py communicator; by default, all ranks."""
        world = comm if isinstance(comm, World) else World(comm)
        self.world = world
        self._file_notes = list(scenario.origin.notes)
        if scenario.venue and not _checkpoint:
            settings, notes = world.on_root(lambda: _read_plans(scenario))
            self._file_notes += notes
            scenario = scenario.with_settings(settings)
        model_type = world.root_first(lambda: load_kernels(scenario))
        from .models.assembly import assemble
        from .models.step import step

        world.on_root(lambda: refuse_if_too_large(model_type, scenario, world.size, world.ranks_on_node))
        scenario, files = (scenario, Files()) if _checkpoint else self._with_files(scenario)
        self.scenario = scenario
        self._step = step
        self.x, self.y = scenario.floor_mesh.centres(scenario.floor_mesh.box)
        self.time = 0.0
        self.steps = 0
        self.at_frame = True
        self.model, self.events, balancer, rooms = assemble(model_type, scenario, world)
        self.crowd = self.model.crowd
        self.patch = self.model.patch
        self._marks = sorted({scenario.time.end, *(time for event in self.events for time in event.times)})
        with self.patch.timer("set-up"):
            if _checkpoint:
                self._restore(_checkpoint, balancer)
            else:
                self._start(files, rooms, balancer)
        self.dt = self.model.own_step()

    def _with_files(self, scenario: Scenario) -> tuple[Scenario, Files]:
        """Read the crowds' files on rank 0, and write what all must know of them into the scenario; and the
        time between frames."""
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
        if abs(found - due) > _LOST * due:
            raise InputError(
                f"{checkpoint.path}: accounts for {found:.10g} of its {due:.10g} people, so part of it is "
                "lost; give an earlier checkpoint to --restart"
            )

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs besides the people and the fields. Internal."""
        return {
            "time": self.time,
            "steps": self.steps,
            "crowd": self.crowd.state(),
            "motion": self.model.motion.state(),
            "model": self.model.state(),
            **self.model.contagion.state(),
            "events": {event.name: state for event in self.events if (state := event.state())},
        }

    def summary(self) -> dict[str, Any]:
        """The figures of summary.json that need no frames: evacuation times, timings and the model's own."""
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
        """What was made of the files, and warnings."""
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
        return self.time >= self.scenario.time.end or any(event.ends_run for event in self.events)

    @property
    def initial_mass(self) -> float:
        return self.crowd.initial_mass

    @property
    def ledger(self) -> dict[str, float]:
        """Mass as `agents`, on the `grid`, `exited` and `entered`. agents + grid + exited − entered is
        constant."""
        return self.crowd.ledger()

    def step(self, until: float = math.inf) -> None:
        """Take one step. Steps are shortened evenly so as to land on frames, events, the end and `until`."""
        frame_time = next_multiple(self.time, self.scenario.frame_interval)
        mark = min((mark for mark in (float(until), *self._marks) if mark > self.time), default=math.inf)
        mark = mark if mark <= frame_time * (1 + 1e-12) else frame_time
        longest = self.model.step_at(self.scenario, self.crowd.greatest_gamma, self.time, self.dt)
        remaining = max(math.ceil((mark - self.time) / longest * (1 - 1e-9)), 1)
        dt = (mark - self.time) / remaining
        end = mark if remaining == 1 else self.time + dt
        at_frame = end >= frame_time * (1 - 1e-12) or end == self.scenario.time.end

        self._step(
            self.model, self.events, Tick(self.time, dt, end, self.steps + 1, remaining == 1 or at_frame)
        )
        self.time = end
        self.steps = self.steps + 1
        self.at_frame = at_frame or any(event.ends_run for event in self.events)

    def advance(
        self, until: float | None = None, callback: Callable[[Simulation], None] | None = None
    ) -> None:
        """Step to the time `until`, or to the scenario's end, calling `callback(self)` after each step."""
        while not self.finished if until is None else self.time < until:
            self.step(math.inf if until is None else until)
            if callback:
                callback(self)

    def level_fear(self) -> None:
        """Bring fear level with the positions, for a run that ends where a checkpoint stands. Internal."""
        from .models.step import level_fear

        level_fear(self.model, self.time)

    def _planes(self, with_fields: bool) -> tuple[dict[str, Floats], dict[str, float]]:
        """FramePart.fields and FramePart.blanks."""
        from .core.sparse import divide_where

        crowd = self.crowd
        motion = self.model.motion
        planes = {}
        (low, high) = self.scenario.fear.range
        blanks = {"fear": max(min(crowd.fear_bounds[0], high), low), "regime": self.model.empty_regime}
        if with_fields:
            density, fear = motion.smoothed(crowd)
            divide_where(fear, density, _NOBODY, -0.0 if blanks["fear"] else 0.0, low, high)
            planes = {"density": density, "fear": fear, "regime": self.model.regime()}
            if crowd.population.groups > 1 and self.scenario.output.group_density:
                planes["group_density"] = motion.smoothed_groups(crowd).swapaxes(0, 1)
        for name, values in (item for grid in crowd.grids for item in grid.results().items()):
            planes[name] = planes[name] + values if name in planes else values
        return planes, blanks

    def _people(self, divisions: tuple[str, ...]) -> Floats:
        """FramePart.people."""
        people = self.crowd.people
        if not divisions:
            return people
        places, numbers = self.model.motion.located(people)
        numbers["group"] = 1.0 * self.crowd.groups_of(people)
        return np.column_stack([places, people[:, 2 : ID + 1], *(numbers[name] for name in divisions)])

    def series(self) -> dict[str, Floats]:
        """FramePart.series. Internal."""
        series = {name: values for event in self.events for name, values in event.series(self.crowd).items()}
        return series | {"exits/exited": self.crowd.exited()}

    def frame_part(self, fields: bool = True) -> FramePart:
        """This rank's share of the present frame. Internal."""
        ledger = self.ledger
        (planes, blanks) = self._planes(fields)
        divisions = tuple(self.scenario.names.divisions)
        maps = {name: plane for event in self.events for name, plane in event.maps().items()}
        series = self.series()
        people = self._people(divisions)
        return FramePart(
            self.time, self.steps, self.patch.box, ledger, series, people, divisions, planes, maps, blanks
        )

    def frame(self) -> Frame:
        """The whole crowd now, on every rank. Between frame times, fear lags by half a step."""
        return joined(
            self.world.allgather(self.frame_part()), self.patch.mesh, self.scenario.floor_layout.floors
        )

    def distribution(self) -> tuple[Any, Any]:
        """The grid's petsc4py DMDA, and a copy of f as its global Vec.

        The DMDA's ownership ranges are the ranks' patches as they are now, and its dof are the fear levels.
        Each entry is the mass on one level of one cell, so the Vec sums to ledger["grid"].
        """
        from .models.petsc_view import dmda_and_vector

        return dmda_and_vector(self.model)

    def close(self) -> None:
        """Release PETSc's objects. Worth calling when one program makes many simulations."""
        self.model.motion.close()
        self.patch.close()
