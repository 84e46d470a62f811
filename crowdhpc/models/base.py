"""What a model states, and what it may add to the shared step."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.clock import Tick
from ..core.mesh import GHOSTS
from ..parallel.grid.balance import STEPS_BETWEEN_REVIEWS, STEPS_TO_DECIDE
from ..population.crowd import Crowd
from ..population.grid import Grid
from ..population.mean_fear import Contagion, Targets
from ..population.observer import MoveObserver
from ..population.people import People, sent_home
from ..population.smoothing import FINE_REACH
from ..scenario.population import Population
from ..scenario.schema import Scenario
from ..scenario.threshold import Threshold
from ..walking.base import Motion
from .timestep import CFL, RELAXING_IN_A_VENUE, crossing_time, passing_step, relaxing_step, walking_step

# Bytes for each cell of a grid besides its fear levels: moments, fluxes and the padded FFT.
GRID_BYTES = 200
# And for each further kind: its moments, fluxes and targets.
_CLASS_BYTES = 56


class Footprint(NamedTuple):
    """What a model stores: fear `levels` and bytes for each cell, and whether it keeps `people` for good."""

    levels: int = 0
    cell_bytes: int = 0
    people: bool = True


class Model:
    """As it stands, a crowd of people. A subclass adds grids to the cohorts, and moves mass between forms.

    The class methods state its limits. Every other method is collective.
    """

    fills_distributions = False  # whether `start` reads a crowd's `distribution` itself
    has_people = True  # whether anybody may stay a person once placed
    targets = Targets.EVERYONE
    threshold: Threshold | None = None
    empty_regime = 0.0  # what `regime` is far from anybody

    def __init__(
        self,
        scenario: Scenario,
        motion: Motion,
        observer: MoveObserver,
        grids: Sequence[Sequence[Grid]] = (),
        agents: People | None = None,
    ) -> None:
        """A subclass brings the `grids` of each class of the population, or `agents` of its own kind."""
        self.scenario = scenario
        self.motion = motion
        self.patch = motion.patch
        agents = People(self.patch) if agents is None else agents
        self.crowd = Crowd(scenario, motion.population, agents, grids, observer, self.has_people)
        self.contagion = Contagion(
            scenario, self.patch, self.targets, self.tile(scenario), lambda: motion.diffusion
        )

    @classmethod
    def stable_step(cls, scenario: Scenario) -> float:
        """A longer step is refused. In a venue, the flow must not skip a cell."""
        return crossing_time(scenario) if scenario.venue else math.inf

    @classmethod
    def accurate_step(cls, scenario: Scenario) -> float:
        """The default step is no longer than this."""
        return min(walking_step(scenario), passing_step(scenario))

    @classmethod
    def footprint(cls, scenario: Scenario) -> Footprint:
        return Footprint()

    @classmethod
    def tile(cls, scenario: Scenario) -> int:
        """The side, in cells, of the blocks that no cut between ranks may divide."""
        return 1

    @classmethod
    def margin(cls, scenario: Scenario) -> int | None:
        """How many cells round the crowd must be held until the patches are next reviewed; None for all."""
        mesh = scenario.mesh
        if scenario.venue or mesh.periodic or mesh.dim == 1:
            return None
        stride = (
            scenario.speeds.top * max(map(abs, scenario.direction)) * cls.longest_step(scenario) / mesh.dx
        )
        seen = FINE_REACH * scenario.regime.smoothing / mesh.dx + 2 * cls.tile(scenario)
        return math.ceil((STEPS_BETWEEN_REVIEWS + STEPS_TO_DECIDE) * max(stride, 1) + seen) + GHOSTS + 1

    @classmethod
    def longest_step(cls, scenario: Scenario) -> float:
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
        """The step from `time`, which is shorter than the `longest` while fear relaxes fast."""
        return longest if cls.targets is Targets.NOBODY else relaxing_step(scenario, gamma, time, longest)

    def relaxing_time(self, tick: Tick) -> float:
        """For how long fear relaxes in a step: up to its middle. Over the floor, whose sums are dear and
        whose mesh makes steps short, it does so only as often as accuracy asks. Not collective."""
        scenario = self.scenario
        behind = self.crowd.lag + tick.dt / 2
        if scenario.contagion.kernel != "floor" or scenario.time.dt or not self.crowd.fear_varies:
            return behind
        longest = relaxing_step(scenario, self.crowd.greatest_gamma, tick.time, RELAXING_IN_A_VENUE)
        return behind if behind + tick.dt > longest else 0.0

    def own_step(self) -> float:
        """As longest_step, now that the crowd is known. Not collective."""
        return self.longest_step(self.scenario)

    def start(self, tables: Iterable[Floats]) -> None:
        """Take in the initial people, of whom each rank brings its own table in each turn."""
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
        """Put newly placed people where this model keeps its crowd."""
        if not self.has_people:
            self.crowd.absorb(self.crowd.agents.take_all(), self.motion.transfer)

    def sort_cells(self) -> None:
        """Move mass between forms, once q* is known and before anything relaxes."""

    def change_forms(self, tick: Tick) -> None:
        """Move mass between forms after a step; or, with tick.dt = 0, once fear has been brought level."""

    def regime(self) -> Floats:
        """On the owned cells, 1 where the kinetic equation is in use."""
        return np.broadcast_to(self.empty_regime, self.patch.box.shape)

    def warnings(self) -> list[str]:
        """What the user should know of the run so far."""
        return []

    def figures(self) -> dict[str, Any]:
        """More figures for the summary."""
        return {}

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs besides the crowd and the patch's fields."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        pass


class GridModel(Model):
    """A model with grids, which bound its step. Unless it says otherwise, one of them holds f."""

    @classmethod
    def stable_step(cls, scenario: Scenario) -> float:
        return crossing_time(scenario)

    @classmethod
    def accurate_step(cls, scenario: Scenario) -> float:
        return walking_step(scenario)

    @classmethod
    def footprint(cls, scenario: Scenario) -> Footprint:
        levels = scenario.fear_axis.count
        classes = len(Population(scenario).classes)
        return Footprint(
            levels, GRID_BYTES + 8 * levels * classes + _CLASS_BYTES * (classes - 1), people=False
        )
