"""A scenario in motion."""

from __future__ import annotations

import math
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from .core.arrays import FEAR, ID, PERSON_COLUMNS, Floats
from .core.frame import Frame, Patch
from .models import model_class
from .models.estimate import refuse_if_too_large
from .parallel.world import World
from .plans import plan_settings
from .scenario.crowd import initial_people
from .scenario.schema import Scenario
from .scenario.timestep import event_times, frame_interval, longest_step, next_multiple

if TYPE_CHECKING:
    from .models.base import Model
    from .storage.checkpoint import Checkpoint

_STEPS_BETWEEN_REBALANCING = 10
_SHARES = {"50": 0.5, "95": 0.95, "100": 1.0}


def _load_kernels(scenario: Scenario) -> None:
    model_class(scenario.model)
    if scenario.venue:
        import_module(".motion.venue", __package__)


class Simulation:
    """Steps a scenario in memory; `crowdhpc.run` adds files. Under MPI, every method is collective.

    `time`, `steps`, `at_frame`, `finished`, `initial_mass`, `dt` (the longest step), `scenario`,
    `notes`, `x` and `y` may be read at any moment.
    """

    def __init__(
        self, scenario: Scenario, comm: Any = None, *, _checkpoint: Checkpoint | None = None
    ) -> None:
        """`comm` is an mpi4py communicator; by default, all ranks."""
        world = self.world = comm if isinstance(comm, World) else World(comm)
        self._plan_notes: list[str] = []
        if scenario.venue and not _checkpoint:
            settings, self._plan_notes = world.on_root(lambda: plan_settings(scenario))
            scenario = scenario.with_settings(settings)
        self.scenario, self.dt = scenario, longest_step(scenario)
        ranks_here = world.neighbours_on_node()
        world.on_root(lambda: refuse_if_too_large(scenario, world.size, ranks_here))
        world.root_first(lambda: _load_kernels(scenario))
        self.x, self.y = scenario.mesh.centres(scenario.mesh.box)
        self.time, self.steps = 0.0, 0
        self.at_frame, self.empty = True, False
        self.initial_mass = 0.0
        self.clearing_times: dict[str, float | None] = dict.fromkeys(_SHARES)
        self._events, self._interval = event_times(scenario), frame_interval(scenario)
        self.model = self._assemble()
        self.domain = self.model.domain
        with self.domain.timer("set-up"):
            if _checkpoint:
                self._restore(_checkpoint)
            else:
                self._start()
            self.rebalance()

    def _assemble(self) -> Model:
        from .events.threats import Threats
        from .motion.open_ground import Ground
        from .parallel.patch import Domain

        scenario, kind = self.scenario, model_class(self.scenario.model)
        domain = Domain(self.world, scenario.mesh, kind.tile(scenario))
        ground = import_module(".motion.venue", __package__).VenueGround if scenario.venue else Ground
        self._threats = Threats(scenario)
        return kind(scenario, domain, ground(scenario, domain))

    def _start(self) -> None:
        scenario, model = self.scenario, self.model
        low, fixed = scenario.fear.range[0], scenario.contagion.fixed_mean_fear
        doors = scenario.venue.entrances if scenario.venue else []
        fears = [low if door.fear is None else door.fear for door in doors]
        for fear in fears + [low] * bool(scenario.fear.fading_time) + [fixed] * (fixed is not None):
            model.allow_fear(fear)  # type: ignore[arg-type]
        model.ground.begin(0.0)
        model.start(
            self.world.stream(
                lambda: initial_people(scenario, model.ground.floor, not model.fills_distributions)
            )
        )
        model.ground.floor = None
        self._threats.strike(model, 0.0)
        self.initial_mass = self.ledger["agents"] + self.ledger["grid"]
        if not self.initial_mass and not doors:
            raise scenario.error("crowd", "there is nobody in the domain; check the density and the bounds")

    def _restore(self, checkpoint: Checkpoint) -> None:
        state = checkpoint.state
        self.time, self.steps, self.empty = state["time"], state["steps"], state["empty"]
        self.initial_mass, self.clearing_times = state["initial_mass"], state["clearing_times"]
        self.model.ground.begin(self.time)
        self.model.ground.floor = None
        self.model.restore(state["model"])
        self.model.people.replace(checkpoint.read_into(self.domain))
        self.model.people.rehome()
        self.model.people.tidy()

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs besides the people and the fields. Internal."""
        return {
            "time": self.time,
            "steps": self.steps,
            "empty": self.empty,
            "initial_mass": self.initial_mass,
            "clearing_times": self.clearing_times,
            "model": self.model.state(),
        }

    def summary(self) -> dict[str, Any]:
        """The figures of summary.json that need no frames: evacuation times, timings and the model's own."""
        return {
            "finished": self.finished,
            "time": self.time,
            "steps": self.steps,
            "dt": self.dt,
            "ranks": self.world.size,
            "ledger": self.ledger,
            "evacuation_time": self.clearing_times["100"],
            "clearing_times": self.clearing_times,
            "notes": self.notes,
            **self.model.figures(),
            **self.domain.timer.report(),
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
        """Repairs to the plan, and warnings."""
        return self._plan_notes + self.model.ground.notes + self.model.warnings()

    @property
    def finished(self) -> bool:
        return self.time >= self.scenario.time.end or (self.empty and self.scenario.time.stop_when_empty)

    @property
    def ledger(self) -> dict[str, float]:
        """Mass as `agents`, on the `grid`, `exited` and `entered`. agents + grid + exited − entered is
        constant."""
        return self.model.ledger()

    def step(self, until: float = math.inf) -> None:
        """Take one step. Steps are shortened evenly so as to land on frames, events, the end and `until`."""
        later = [mark for mark in (self.scenario.time.end, until, *self._events) if mark > self.time]
        frame_time = next_multiple(self.time, self._interval)
        mark = min(later, default=math.inf)
        mark = mark if mark <= frame_time * (1 + 1e-12) else frame_time
        remaining = max(math.ceil((mark - self.time) / self.dt * (1 - 1e-9)), 1)
        dt = (mark - self.time) / remaining

        self.model.step(self.time, dt)
        self.time, self.steps = mark if remaining == 1 else self.time + dt, self.steps + 1
        self._watch_the_exits()
        self.at_frame = self.time >= frame_time * (1 - 1e-12) or self.time == self.scenario.time.end
        self.at_frame |= self.empty and self.scenario.time.stop_when_empty
        if remaining == 1 or self.at_frame:
            self.model.settle(self.time)
        self._threats.strike(self.model, self.time)
        if self.steps % _STEPS_BETWEEN_REBALANCING == 0:
            with self.domain.timer("balancing"):
                self.rebalance()

    def advance(
        self, until: float | None = None, callback: Callable[[Simulation], None] | None = None
    ) -> None:
        """Step to the time `until`, or to the scenario's end, calling `callback(self)` after each step."""
        while not self.finished if until is None else self.time < until:
            self.step(math.inf if until is None else until)
            if callback:
                callback(self)

    def _watch_the_exits(self) -> None:
        if self.empty or self.scenario.domain.boundary != "open":
            return
        ground = self.model.ground
        everyone, out = self.initial_mass + ground.expected, ground.traffic.totals()[1:].sum()
        for name, share in _SHARES.items():
            if self.clearing_times[name] is None and out > max(share * everyone - 0.5, share * everyone / 2):
                self.clearing_times[name] = self.time
        self.empty = self.clearing_times["100"] is not None

    def rebalance(self) -> None:
        """Move the patches to where the work now is, if that is worth it. Internal."""
        from .parallel.balance import better_partition

        if self.world.size > 1 and self.scenario.numerics.balance:
            partition = better_partition(self.domain, *self.model.work())
            if partition is not None:
                self.domain.repartition(partition)
                self.model.people.rehome()
        if self.steps % (10 * _STEPS_BETWEEN_REBALANCING) == 0 < self.steps:
            self.model.people.tidy()

    def patch(self, fields: bool = True) -> Patch:
        """This rank's share of the present frame. Internal."""
        model, ledger, planes = self.model, self.ledger, {}
        if fields:
            density, fear_density = model.ground.smoothed(model.people, model.grids)
            calmest = np.full(density.shape, min(model.fear_bounds[0], self.scenario.fear.range[1]))
            fear = np.divide(fear_density, density, out=calmest, where=density > 1e-25)
            planes = {
                "density": density,
                "fear": fear.clip(*self.scenario.fear.range),
                "regime": model.regime(),
            }
        exits = model.ground.traffic.totals()[1:]
        return Patch(
            self.time,
            self.steps,
            self.domain.box,
            ledger,
            exits,
            model.people.table,
            planes | model.extras(),
            model.ground.maps(),
        )

    def frame(self) -> Frame:
        """The whole crowd now, on every rank. Between frame times, fear lags by half a step."""
        patches = self.world.allgather(self.patch())
        mesh, fields = self.domain.mesh, {}
        for name, first in (patches[0].fields | patches[0].maps).items():
            whole = np.zeros((mesh.ny, mesh.nx, *first.shape[1:-1]))
            for patch in patches:
                whole[patch.box.within(mesh.box)] = np.moveaxis((patch.fields | patch.maps)[name], -1, 1)
            fields[name] = whole if mesh.dim == 2 else whole[0]
        table: Floats = np.concatenate([patch.people for patch in patches])
        table = table[np.argsort(table[:, ID])]
        people = {name: table[:, column] for column, name in enumerate(PERSON_COLUMNS[: FEAR + 1])}
        return Frame(self.time, fields, people | {"id": table[:, ID].astype(np.int64)}, patches[0].ledger)

    def close(self) -> None:
        """Release PETSc's objects. Worth calling when one program makes many simulations."""
        self.domain.close()
