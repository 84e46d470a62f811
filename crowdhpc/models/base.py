"""Model and GridModel: the limits that a model states, and what it may add to the shared step."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.clock import Tick
from ..core.mesh import GHOSTS
from ..events.base import Event
from ..events.threats import Threat
from ..parallel.grid.balance import STEPS_BETWEEN_REVIEWS, STEPS_TO_DECIDE
from ..population.crowd import Crowd
from ..population.grid import Grid
from ..population.high_order import ghosts_for
from ..population.mean_fear import Contagion, Targets
from ..population.observer import MoveObserver
from ..population.people import People, sent_home
from ..population.smoothing import FINE_REACH
from ..scenario.population import Population
from ..scenario.schema import Scenario
from ..scenario.threshold import Threshold
from ..walking.base import Motion
from .timestep import (
    CFL,
    RELAXING_IN_A_VENUE,
    crossing_time,
    is_high_order,
    passing_step,
    relaxing_step,
    turning_step,
    walking_step,
)

# Bytes for each cell of a grid besides its fear levels: moments, fluxes and the padded FFT.
GRID_BYTES = 200
# Bytes for each cell and each further class: its moments, fluxes and targets.
_CLASS_BYTES = 56


class Footprint(NamedTuple):
    """What a model stores: fear `levels` and bytes for each cell, and whether it keeps `people` for good."""

    levels: int = 0
    cell_bytes: int = 0
    people: bool = True


class Model:
    """A crowd of people alone. A subclass adds grids to its subpopulations, and moves mass between forms.

    The class methods state the model's limits on the step and on memory, before anything is built.
    """

    fills_distributions = False  # whether `start` reads a crowd's `distribution` itself
    has_people = True  # whether anybody may stay a person once placed
    targets = Targets.EVERYONE  # where q* is needed
    threshold: Threshold | None = None  # whether paths will cross, if the model works that out
    empty_regime = 0.0  # what `regime` is far from anybody

    def __init__(
        self,
        scenario: Scenario,
        motion: Motion,
        observer: MoveObserver,
        grids: Sequence[Sequence[Grid]] = (),
        agents: People | None = None,
    ) -> None:
        """A subclass may bring the `grids` of each class of people, or a subclass of People as `agents`."""
        self.scenario = scenario
        self.motion = motion
        self.patch = motion.patch
        agents = People(self.patch, len(motion.population.columns)) if agents is None else agents
        self.crowd = Crowd(scenario, motion.population, agents, grids, observer, self.has_people)
        self.contagion = Contagion(scenario, self.patch, self.targets, self.tile(scenario), motion)

    @classmethod
    def stable_step(cls, scenario: Scenario) -> float:
        """The longest stable step; a longer time.dt is refused.

        In a venue it bounds agents too, since the macroscopic density must not skip a cell.
        """
        return crossing_time(scenario) if scenario.venue else math.inf

    @classmethod
    def accurate_step(cls, scenario: Scenario) -> float:
        """The longest default step that is accurate enough, leaving aside the relaxation of fear."""
        return min(walking_step(scenario), passing_step(scenario))

    @classmethod
    def footprint(cls, scenario: Scenario) -> Footprint:
        return Footprint()

    @classmethod
    def tile(cls, scenario: Scenario) -> int:
        """The side, in cells, of the blocks that no cut between ranks may divide."""
        return 1

    @classmethod
    def ghosts(cls, scenario: Scenario) -> int:
        """The width of the halo, in cells."""
        return GHOSTS

    @classmethod
    def smoothing_reach(cls, scenario: Scenario) -> float:
        """How far from anybody a smoothed density can be other than zero."""
        return FINE_REACH * scenario.regime.smoothing

    @classmethod
    def margin(cls, scenario: Scenario) -> int | None:
        """How many cells round the crowd must be active to last until the patches are next reviewed.

        None means that the whole mesh is active.
        """
        mesh = scenario.mesh
        if scenario.venue or mesh.periodic or mesh.dim == 1:
            return None
        # A scheme can carry some mass into every cell that a move touches.
        stride = max(math.ceil(cls.longest_step(scenario) / crossing_time(scenario) - 1e-6), 1)
        smoothing_cells = cls.smoothing_reach(scenario) / mesh.dx + 2 * cls.tile(scenario)
        steps = STEPS_BETWEEN_REVIEWS + STEPS_TO_DECIDE
        return math.ceil(steps * stride + smoothing_cells) + cls.ghosts(scenario) + 1

    @classmethod
    def longest_step(cls, scenario: Scenario) -> float:
        """The scenario's time.dt, which is refused if it is unstable; or else the default step."""
        limit = cls.stable_step(scenario)
        dt = scenario.time.dt
        if dt is None:
            return min(CFL * limit, cls.accurate_step(scenario))
        if dt > limit * (1 + 1e-12):
            raise scenario.error(
                "time.dt",
                f"{dt:g} is unstable, because people would cross more than one cell in a step; "
                f"make it at most {limit:.6g}, or leave it out",
            )
        return min(dt, limit)

    @classmethod
    def step_at(cls, scenario: Scenario, gamma: float, time: float, longest: float) -> float:
        """The step to take from `time`. It is under the `longest` while fear or direction changes fast."""
        if scenario.terms.has_turns and not scenario.time.dt:
            longest = turning_step(scenario, time, longest)
        if cls.targets is Targets.NOBODY:
            return longest
        return relaxing_step(scenario, gamma, time, longest, on_a_grid=issubclass(cls, GridModel))

    def relaxing_time(self, tick: Tick) -> float:
        """For how long fear relaxes in this step: from where it stands up to the step's middle.

        The floor kernel's sums are costly, and its mesh makes steps short. With it, fear relaxes only as
        often as accuracy asks, and the time is 0 in the steps between.
        """
        scenario = self.scenario
        behind = self.crowd.lag + tick.dt / 2
        if scenario.contagion.kernel != "floor" or scenario.time.dt or not self.crowd.fear_varies:
            return behind
        longest = relaxing_step(scenario, self.crowd.greatest_gamma, tick.time, RELAXING_IN_A_VENUE)
        return behind if behind + tick.dt > longest else 0.0

    def longest_step_for_crowd(self) -> float:
        """The longest step once the crowd is placed. A model may then allow more than `longest_step`."""
        return self.longest_step(self.scenario)

    def events(self, threats: list[Threat]) -> list[Event]:
        """The scenario's `threats`, and any events of this model's own that go with them, in their order."""
        return [*threats]

    def start(self, tables: Iterable[Floats]) -> None:
        """Take in the initial people. Collective.

        Every rank brings the same number of `tables`, whose people may stand on any rank's patch.
        """
        for number, table in enumerate(self.scenario.crowd):
            if table.distribution is not None and self.fills_distributions:
                self.crowd.expect_table(number, table.mass)
        for people in tables:
            self.crowd.expect(people)
            people = sent_home(self.patch, people)
            self.motion.refuse_trapped(people)
            self.crowd.agents.add(people)
            self.take_in_people()
        self.crowd.agents.tidy()

    def take_in_people(self) -> None:
        """Put newly placed people into the form in which this model keeps its crowd. Collective."""
        if not self.has_people:
            self.crowd.absorb(self.crowd.agents.take_all(), self.motion.transfer)

    def convert_regimes(self) -> None:
        """Move mass between forms, once q* is known and before anything relaxes. Collective."""

    def change_forms(self, tick: Tick) -> None:
        """Move mass between forms after a step. Collective.

        It is also called with tick.dt = 0, once fear has caught up with the positions.
        """

    def regime(self) -> Floats:
        """A plane of the owned cells that is 1 where the kinetic equation is in use."""
        return np.broadcast_to(self.empty_regime, self.patch.box.shape)

    def warnings(self) -> list[str]:
        """What the user should know of the run so far."""
        return []

    def figures(self) -> dict[str, Any]:
        """The figures that this model adds to the summary."""
        return {}

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs besides the crowd and the patch's fields."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back from a checkpoint what `state` gave."""


class GridModel(Model):
    """A model with grids. Its default footprint is one f for each class."""

    @classmethod
    def stable_step(cls, scenario: Scenario) -> float:
        return math.inf if is_high_order(scenario) else crossing_time(scenario)

    @classmethod
    def accurate_step(cls, scenario: Scenario) -> float:
        return walking_step(scenario)

    @classmethod
    def ghosts(cls, scenario: Scenario) -> int:
        if is_high_order(scenario):
            return ghosts_for(cls.longest_step(scenario) / crossing_time(scenario))
        return GHOSTS

    @classmethod
    def footprint(cls, scenario: Scenario) -> Footprint:
        levels = scenario.fear_axis.count
        classes = len(Population(scenario).classes)
        return Footprint(
            levels, GRID_BYTES + 8 * levels * classes + _CLASS_BYTES * (classes - 1), people=False
        )
