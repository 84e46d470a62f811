"""The step that all models share, and the little that each must add to it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..contagion.kernel import Kernel
from ..contagion.sums import Surroundings, take_census
from ..contagion.threshold import Threshold
from ..core.arrays import FEAR, MASS, SOURCE_COLUMNS, Floats, Ints
from ..crowd.grid import Grid
from ..crowd.people import People
from ..errors import NOT_FINITE, CrowdError
from ..kernels.fear import aim_cells, cells_as_sources, people_as_sources, relax_people
from ..motion.open_ground import ENTERED, FIRST_EXIT, Ground
from ..parallel.patch import Domain
from ..parallel.tally import Tally
from ..scenario.schema import Scenario

# Modelled costs for load balancing, in units of one fear level of one cell.
PERSON_COST, CELL_COST = 120, 30
# The FFT's rounding error, relative to the weight that the heaviest cell gives itself.
_TRANSFORM_NOISE = 1e-12


class Model:
    """A crowd made of people, of grids, or of both, with one q* over all of it.

    A step is a leapfrog: fear relaxes with positions frozen, then everyone moves with fear frozen.
    Between steps fear therefore lags by half a step, which `settle` makes up. Every method that a
    model may override is collective.
    """

    fills_distributions = False  # whether `start` reads a crowd's `distribution` itself
    keeps_people = True  # whether any rank may hold people
    aims_everywhere = False  # whether empty cells need q* too

    def __init__(self, scenario: Scenario, domain: Domain, ground: Ground) -> None:
        self.scenario, self.domain, self.ground = scenario, domain, ground
        self.people = People(domain)
        self.grids: list[Grid] = []
        self.lag = 0.0
        self.fear_bounds = (np.inf, -np.inf)
        self.threshold: Threshold | None = None
        self.kernel = Kernel(scenario.contagion.kernel == "top-hat", scenario.contagion.radius)
        self.surroundings = Surroundings(domain, self.kernel)
        self._fading = 1 / (scenario.fear.fading_time or np.inf)

    @classmethod
    def tile(cls, scenario: Scenario) -> int:
        """The side, in cells, of the blocks that no cut between ranks may divide."""
        return 1

    def add_grids(self, *grids: Grid) -> None:
        self.grids += grids
        self.aim, self.trend = self.domain.scratch(), self.domain.state("trend")

    def start(self, crowd: Iterable[Floats]) -> None:
        """Take in the initial people, whose tables every rank is given."""
        for people in crowd:
            self.allow_fear(people[:, FEAR].min(), people[:, FEAR].max())
            self.people.add_own(people)
            self.welcome()
        self.people.tidy()

    def welcome(self) -> None:
        """Put newly placed people where this model keeps its crowd."""
        if not self.keeps_people:
            self.grids[0].absorb(self.people.take(np.arange(len(self.people))))

    def couple(self, time: float, dt: float) -> None:
        """Move mass between forms, after the step from `time`; dt is 0 once the model has settled."""

    def regime(self) -> Floats:
        """On the owned cells, 1 where the kinetic equation is in use."""
        return np.zeros(self.domain.box.shape)

    def extras(self) -> dict[str, Floats]:
        """More results, each (rows, channels, columns) on the owned cells."""
        return {}

    def warnings(self) -> list[str]:
        """What the user should know of the run so far."""
        return []

    def figures(self) -> dict[str, Any]:
        """More figures for the summary."""
        return {}

    def allow_fear(self, *fears: float) -> None:
        self.fear_bounds = (
            float(min([self.fear_bounds[0], *fears])),
            float(max([self.fear_bounds[1], *fears])),
        )

    def step(self, time: float, dt: float) -> None:
        """Collective."""
        self.ground.steer(time, dt, self.people, self.grids)
        self._relax_and_move(self.lag + dt / 2, time, dt)
        self.lag = dt / 2
        self.ground.finish(time, dt, self.people)
        self.couple(time, dt)

    def settle(self, time: float) -> None:
        """Bring fear level with the positions. Collective."""
        if self.lag:
            self._relax_and_move(self.lag, time, 0.0)
            self.lag = 0.0
            self.couple(time, 0.0)

    def _relax_and_move(self, relaxing: float, time: float, dt: float) -> None:
        # Where everybody is and stays equally afraid, there is nothing to spread.
        relaxing *= self.fear_bounds[0] < self.fear_bounds[1]
        if relaxing:
            with self.domain.timer("contagion"):
                self.spread_fear(relaxing)
        self.move_grids((self.scenario.contagion.gamma + self._fading) * relaxing, dt)
        if dt and self.keeps_people:
            with self.domain.timer("walking"):
                self.ground.walk(time, dt, self.people)

    def move_grids(self, z: float, dt: float) -> None:
        for grid in self.grids:
            grid.advance(self.aim, z, dt)

    def moments(self) -> tuple[Floats, Floats]:
        """Mass, and mass × fear, of all grids together, as padded planes."""
        mass, fear_mass = self.grids[0].mass.plane, self.grids[0].fear_mass.plane
        for grid in self.grids[1:]:
            mass, fear_mass = mass + grid.mass.plane, fear_mass + grid.fear_mass.plane
        return mass, fear_mass

    def spread_fear(self, duration: float) -> None:
        """Relax the people's fear for `duration`, and set the fear that cells are to relax toward."""
        domain, contagion = self.domain, self.scenario.contagion
        law = np.array([duration, self._fading, self.scenario.fear.range[0], *self.fear_bounds])
        mass, fear_mass = self.moments() if self.grids else (None, None)
        census = take_census(domain, len(self.people), mass, self.aims_everywhere)
        people, cells = np.empty((len(self.people), SOURCE_COLUMNS)), np.empty((0, 0, 2))
        people_as_sources(self.people.table, law, people)
        if census.cells:
            assert mass is not None and fear_mass is not None
            part = census.part.within(domain.padded)
            here = mass[part], fear_mass[part]
            cells = cells_as_sources(*here, self.trend.plane[part], contagion.gamma, law)
            heaviest = float(here[0].max(initial=0.0))
            heaviest = float(domain.world.max(np.inf if math.isnan(heaviest) else heaviest))
            if heaviest == np.inf:
                raise CrowdError(NOT_FINITE)

        if contagion.fixed_mean_fear is None:
            at_people, at_cells = self.surroundings(census, people, cells)
        else:
            at_people, at_cells = np.empty((len(people), 2)), np.empty_like(cells)
            at_people[:] = at_cells[:] = 1, contagion.fixed_mean_fear
        relax_people(self.people.table, at_people, law)
        if census.cells:
            noise = _TRANSFORM_NOISE * heaviest * self.kernel.peak
            aim_cells(
                at_cells, noise, *here, contagion.gamma, law, self.aim.plane[part], self.trend.plane[part]
            )

    def ledger(self) -> dict[str, float]:
        """Where the mass is. It also checks that the state is finite. Collective."""
        held = Tally(self.domain.world, 2)
        sound = held.add(0, self.people.table[:, MASS]) and bool(np.isfinite(self.people.table).all())
        for grid in self.grids:
            sound &= held.add(1, grid.mass.owned)
        if self.domain.world.max(int(not sound)):
            raise CrowdError(NOT_FINITE)
        (agents, on_grid), traffic = held.totals().tolist(), self.ground.traffic.totals()
        return {
            "agents": agents,
            "grid": on_grid,
            "exited": float(traffic[FIRST_EXIT:].sum()),
            "entered": float(traffic[ENTERED]),
        }

    def work(self) -> tuple[Ints, Ints, Floats]:
        """The row, column and modelled cost of each piece of this rank's work."""
        mesh, (x, y) = self.domain.mesh, self.people.table[:, :2].T
        pieces = [(mesh.row_of(y), mesh.column_of(x), np.full(len(x), float(PERSON_COST)))]
        for grid in self.grids:
            rows, columns = grid.in_use()
            pieces.append((rows, columns, np.full(len(rows), float(CELL_COST + grid.depth))))
        rows, columns, costs = (np.concatenate(column) for column in zip(*pieces, strict=True))
        return rows, columns, costs

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs besides the people and the domain's fields. Collective."""
        return {"lag": self.lag, "fear_bounds": self.fear_bounds, "ground": self.ground.state()}

    def restore(self, state: dict[str, Any]) -> None:
        self.lag, self.fear_bounds = state["lag"], tuple(state["fear_bounds"])
        self.ground.restore(state["ground"])
