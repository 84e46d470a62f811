"""Everybody in a run, and the ledger of where their mass has gone."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import CLASS, FEAR, GAMMA, ID, MASS, PERSON_MASS, Floats, Ints
from ..core.clock import Tick
from ..core.fixed_point import LIMBS, value_of
from ..core.mesh import Box
from ..errors import NOT_FINITE, CrowdError
from ..parallel.migration import ghosts_of
from ..parallel.reproducible_sum import ReproducibleSum
from ..scenario.population import Population
from ..scenario.schema import Scenario
from ..transport.planes import Moments
from .boundary_flux import ENTERED, FIRST_EXIT, BoundaryFlux
from .form import Form, TargetFear, Velocity
from .grid import Grid, total_moments
from .observer import MoveObserver
from .people import People
from .subpopulation import PersonMasses, Subpopulation
from .transfer import ParticleGridTransfer


class Crowd:
    """Everybody in a run: the `agents`, who are of any class, and a subpopulation for each class's grids.

    Fear lags the positions by the time `lag`, and stays within `fear_bounds`. `riders` is the table of those
    who are in a lift, on an escalator or within a gate. They are none of the agents, and every rank has them
    all.
    """

    def __init__(
        self,
        scenario: Scenario,
        population: Population,
        agents: People,
        grids: Sequence[Sequence[Grid]],
        observer: MoveObserver,
        has_people: bool,
    ) -> None:
        """`grids` holds the grids of each class. Unless `has_people`, everybody joins a grid when placed."""
        self.patch = agents.patch
        self.population = population
        self.agents = agents
        self.has_people = has_people  # whether any rank may have agents
        self.subpopulations = [
            Subpopulation(scenario, number, person_class, grids[number] if grids else ())
            for number, person_class in enumerate(population.classes)
        ]
        self.boundary_flux = BoundaryFlux(self.patch.world, population)
        self.observer = observer
        self.riders = np.empty((0, len(population.columns)))
        self.initial_mass = 0.0
        self.lag = 0.0
        self.greatest_gamma = 0.0
        self.initial_masses = [0.0] * population.groups
        self.fear_bounds = (np.inf, -np.inf)

    @property
    def people(self) -> Floats:
        """The table of this rank's agents."""
        return self.agents.table

    @property
    def people_and_riders(self) -> Floats:
        """The table of this rank's agents; on rank 0, followed by the riders."""
        has_riders = len(self.riders) and self.patch.world.is_root
        return np.concatenate([self.people, self.riders]) if has_riders else self.people

    @property
    def grids(self) -> list[Grid]:
        return [grid for subpopulation in self.subpopulations for grid in subpopulation.grids]

    @property
    def forms(self) -> list[Form]:
        """Every grid, then the agents if there may be any. Target fears and velocities are in this order."""
        return [*self.grids, self.agents] if self.has_people else [*self.grids]

    def moments(self) -> Moments:
        """The mass, and mass × fear, of all grids together. The planes are only to be read."""
        return total_moments(self.grids)

    def grid_bounds(self) -> Box | None:
        """A global box outside which no grid has mass on this rank; or None if there are no grids."""
        boxes = [grid.bounds() for grid in self.grids]
        return functools.reduce(Box.hull, boxes) if boxes else None

    def groups_of(self, people: Floats) -> Ints:
        return self.population.group_of_class[people[:, CLASS].astype(np.int64)]

    def route_classes_of(self, people: Floats) -> Ints:
        return self.population.route_class_of_class[people[:, CLASS].astype(np.int64)]

    def as_points(self) -> Floats:
        """A table of x, y, mass and group, for this rank's people and the centres of its cells in use."""
        mesh = self.patch.mesh
        people = self.people
        parts = [np.column_stack([people[:, : MASS + 1], self.groups_of(people)])]
        for subpopulation in self.subpopulations:
            for grid in subpopulation.grids:
                rows, columns = grid.in_use()
                masses = grid.masses_in(rows, columns)
                groups = np.full(len(rows), subpopulation.person_class.group)
                parts.append(np.column_stack([mesh.x_of(columns), mesh.y_of(rows), masses, groups]))
        return np.concatenate(parts)

    def by_subpopulation(self, people: Floats) -> list[tuple[Subpopulation, Floats]]:
        """Split a table of people by class, pairing each part with its subpopulation. No part is empty."""
        if len(self.subpopulations) == 1:
            return [(self.subpopulations[0], people)] * bool(len(people))
        return [
            (self.subpopulations[int(n)], people[people[:, CLASS] == n]) for n in np.unique(people[:, CLASS])
        ]

    def expect(self, people: Floats) -> None:
        """Learn the fears, masses and γ of the people whom each rank is about to add. Collective."""
        own = None
        if len(people):
            person_masses = {
                subpopulation.number: PersonMasses.of(rows[:, MASS], rows[:, PERSON_MASS])
                for subpopulation, rows in self.by_subpopulation(people)
            }
            own = people[:, FEAR].min(), people[:, FEAR].max(), float(people[:, GAMMA].max()), person_masses
        for least, greatest, gamma, person_masses in filter(None, self.patch.world.allgather(own)):
            self.allow_fear(least, greatest)
            self.greatest_gamma = max(self.greatest_gamma, gamma)
            for number, more in person_masses.items():
                self.subpopulations[number].expect(more)

    def expect_table(self, number: int, mass: float) -> None:
        """Learn the γ and the person `mass` of Scenario.traits[number], before its people join.

        Every rank must make the same call, though nothing is communicated.
        """
        self.greatest_gamma = max(self.greatest_gamma, self.population.greatest_gamma(number))
        for class_number in np.flatnonzero(self.population.shares(number)):
            self.subpopulations[class_number].expect(PersonMasses.of(np.array([mass]), np.array([mass])))

    def absorb(self, people: Floats, transfer: ParticleGridTransfer) -> None:
        """Deposit some of this rank's people on the first grid of their class. Collective.

        Mass and total fear are conserved, and away from walls so is the centre of mass.
        """
        if self.observer.is_active:
            rows, ends, shares = transfer.landings(people)
            self.observer.shifted(people[rows, :2], ends, people[rows, MASS] * shares, people[rows, CLASS])
        patch = self.patch
        people = transfer.in_own_cells(people)
        people = np.concatenate([people, ghosts_of(patch.world, patch.partition, people, patch.mesh.dx)])
        # In order of id, each cell adds its terms in the same order on any rank count.
        for subpopulation, own in self.by_subpopulation(people[np.argsort(people[:, ID])]):
            subpopulation.grids[0].deposit(own, transfer.clear)

    def advance(
        self, target_fears: list[TargetFear], velocities: list[Velocity], tick: Tick, relaxing: bool
    ) -> None:
        """Let each form relax its fear and then move. Collective.

        If fear is `relaxing`, it is brought up to the middle of the step. If not, it lags further behind.
        """
        for form, target_fear, velocity in zip(self.forms, target_fears, velocities, strict=True):
            self.boundary_flux.merge(form.advance(target_fear, velocity, tick, self.observer))
        self.lag = tick.dt / 2 if relaxing else self.lag + tick.dt

    def relax(self, target_fears: list[TargetFear], velocities: list[Velocity], time: float) -> None:
        """Let each form relax its fear, while nobody moves. Collective."""
        for form, target_fear, velocity in zip(self.forms, target_fears, velocities, strict=True):
            if target_fear.relaxation.duration:
                form.advance(target_fear, velocity, Tick.at(time), self.observer)

    def check_for_people(self) -> None:
        """Find out, in the next reduction, whether any rank still has people. Collective."""

        def note(count: Ints) -> None:
            self.has_people = bool(count[0])

        self.patch.world.sum_later([len(self.agents)], note)

    def allow_fear(self, *fears: float) -> None:
        """Widen `fear_bounds` to include these fears."""
        least, greatest = self.fear_bounds
        self.fear_bounds = float(min([least, *fears])), float(max([greatest, *fears]))

    @property
    def fear_varies(self) -> bool:
        return self.fear_bounds[0] < self.fear_bounds[1]

    def exited(self) -> Floats:
        """The mass that has left by each exit. Collective."""
        return self.boundary_flux.by_group(self.boundary_flux.state())[-1, FIRST_EXIT:]

    def ledgers(self) -> dict[str, Floats]:
        """The masses `agents`, `grid`, `exited`, `entered` and `exits`, by group. Collective.

        Each has a row for each group, and a last for all groups; `exits` has a column for each exit. A state
        that is not finite raises a CrowdError.
        """
        world = self.patch.world
        groups = self.population.groups
        people = self.people_and_riders
        present = ReproducibleSum(world, 2 * groups)  # for each group, its agents and then its grids
        finite = bool(np.isfinite(people).all())
        if finite:
            present.add_each(2 * self.groups_of(people), people[:, MASS])
        for subpopulation in self.subpopulations:
            for grid in subpopulation.grids:
                finite &= present.add(2 * subpopulation.person_class.group + 1, grid.mass.owned)
        if world.max(int(not finite)):
            raise CrowdError(NOT_FINITE)
        limbs = present.state().reshape(groups, 2, LIMBS)
        boundary_flux = self.boundary_flux.by_group(self.boundary_flux.state())
        agents, on_grid = value_of(np.concatenate([*limbs, limbs.sum(axis=0)])).reshape(-1, 2).T
        exits = boundary_flux[:, FIRST_EXIT:]
        return {
            "agents": agents,
            "grid": on_grid,
            "exited": exits.sum(axis=1),
            "entered": boundary_flux[:, ENTERED],
            "exits": exits,
        }

    def ledger(self) -> dict[str, float]:
        """The masses `agents`, `grid`, `exited` and `entered` of the whole crowd. Collective."""
        return {name: float(masses[-1]) for name, masses in self.ledgers().items() if name != "exits"}

    def note_initial_mass(self) -> None:
        """Record the present mass, of each group and of all, as the initial one. Collective."""
        ledgers = self.ledgers()
        *self.initial_masses, self.initial_mass = (ledgers["agents"] + ledgers["grid"]).tolist()

    def work(self) -> tuple[Ints, Ints, Floats]:
        """The row, column and cost of each piece of this rank's work, over all forms; see Form.work."""
        pieces = [form.work() for form in self.forms]
        rows, columns, costs = (np.concatenate(column) for column in zip(*pieces, strict=True))
        return rows, columns, costs

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs besides the people and the patch's fields. Collective."""
        return {
            "initial_mass": self.initial_mass,
            "initial_masses": self.initial_masses,
            "lag": self.lag,
            "fear_bounds": self.fear_bounds,
            "greatest_gamma": self.greatest_gamma,
            # The last two keys are the checkpoints' names for the person masses and the boundary flux.
            "grains": [subpopulation.person_masses for subpopulation in self.subpopulations],
            "traffic": self.boundary_flux.state().tolist(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.initial_mass = state["initial_mass"]
        self.initial_masses = state["initial_masses"]
        self.lag = state["lag"]
        self.fear_bounds = tuple(state["fear_bounds"])
        self.greatest_gamma = state["greatest_gamma"]
        for subpopulation, person_masses in zip(self.subpopulations, state["grains"], strict=True):
            subpopulation.set_person_masses(PersonMasses(*person_masses))
        self.boundary_flux.restore(np.array(state["traffic"]))
