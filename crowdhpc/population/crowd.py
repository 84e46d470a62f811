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
    """The `agents`, who are of any kind, and a cohort for each kind. Their fear lags their positions by the
    time `lag`, and stays within `fear_bounds`."""

    def __init__(
        self,
        scenario: Scenario,
        population: Population,
        agents: People,
        grids: Sequence[Sequence[Grid]],
        observer: MoveObserver,
        has_people: bool,
    ) -> None:
        """`grids` has those of each class. Without `has_people`, whoever is placed joins a grid at once."""
        self.patch = agents.patch
        self.population = population
        self.agents = agents
        self.has_people = has_people  # whether any rank may hold some
        self.subpopulations = [
            Subpopulation(scenario, number, person_class, grids[number] if grids else ())
            for number, person_class in enumerate(population.classes)
        ]
        self.boundary_flux = BoundaryFlux(self.patch.world, population)
        self.observer = observer
        self.initial_mass = 0.0
        self.lag = 0.0
        self.greatest_gamma = 0.0
        self.initial_masses = [0.0] * self.population.groups
        self.fear_bounds = (np.inf, -np.inf)

    @property
    def people(self) -> Floats:
        """The table of this rank's agents."""
        return self.agents.table

    @property
    def grids(self) -> list[Grid]:
        return [grid for subpopulation in self.subpopulations for grid in subpopulation.grids]

    @property
    def forms(self) -> list[Form]:
        return [*self.grids, self.agents] if self.has_people else [*self.grids]

    def moments(self) -> Moments:
        return total_moments(self.grids)

    def grid_bounds(self) -> Box | None:
        """As Grid.bounds, for all grids."""
        boxes = [grid.bounds() for grid in self.grids]
        return functools.reduce(Box.hull, boxes) if boxes else None

    def groups_of(self, people: Floats) -> Ints:
        return self.population.group_of_class[people[:, CLASS].astype(np.int64)]

    def route_classes_of(self, people: Floats) -> Ints:
        return self.population.route_class_of_class[people[:, CLASS].astype(np.int64)]

    def as_points(self) -> Floats:
        """x, y, mass and group of this rank's people, and of the centres of its cells in use."""
        mesh = self.patch.mesh
        people = self.people
        parts = [np.column_stack([people[:, : MASS + 1], self.groups_of(people)])]
        for subpopulation in self.subpopulations:
            for grid in subpopulation.grids:
                rows, columns = grid.in_use()
                masses = grid.mass.data[grid.mass.at(rows, columns)]
                groups = np.full(len(rows), subpopulation.person_class.group)
                parts.append(np.column_stack([mesh.x_of(columns), mesh.y_of(rows), masses, groups]))
        return np.concatenate(parts)

    def by_subpopulation(self, people: Floats) -> list[tuple[Subpopulation, Floats]]:
        """Those cohorts that any of these people are of, each with its own."""
        if len(self.subpopulations) == 1:
            return [(self.subpopulations[0], people)] * bool(len(people))
        return [
            (self.subpopulations[int(n)], people[people[:, CLASS] == n]) for n in np.unique(people[:, CLASS])
        ]

    def expect(self, people: Floats) -> None:
        """Learn the fears, masses and γ of each rank's table of people before they join. Collective."""
        own = None
        if len(people):
            person_masses = {
                c.number: PersonMasses.of(rows[:, MASS], rows[:, PERSON_MASS])
                for c, rows in self.by_subpopulation(people)
            }
            own = people[:, FEAR].min(), people[:, FEAR].max(), float(people[:, GAMMA].max()), person_masses
        for least, greatest, gamma, person_masses in filter(None, self.patch.world.allgather(own)):
            self.allow_fear(least, greatest)
            self.greatest_gamma = max(self.greatest_gamma, gamma)
            for number, more in person_masses.items():
                self.subpopulations[number].expect(more)

    def expect_table(self, number: int, mass: float) -> None:
        """Likewise for one of Scenario.traits, whose people have this mass. Every rank must be told."""
        self.greatest_gamma = max(self.greatest_gamma, self.population.greatest_gamma(number))
        for class_number in np.flatnonzero(self.population.shares(number)):
            self.subpopulations[class_number].expect(PersonMasses.of(np.array([mass]), np.array([mass])))

    def absorb(self, people: Floats, transfer: ParticleGridTransfer) -> None:
        """Put this rank's given people on their cohorts' first grids, keeping mass, total fear and, away from
        walls, centre of mass. Collective."""
        if self.observer.is_active:
            rows, ends, shares = transfer.landings(people)
            self.observer.shifted(people[rows, :2], ends, people[rows, MASS] * shares, people[rows, CLASS])
        patch = self.patch
        people = transfer.in_own_cells(people)
        people = np.concatenate([people, ghosts_of(patch.world, patch.partition, people, patch.mesh.dx)])
        for subpopulation, own in self.by_subpopulation(people[np.argsort(people[:, ID])]):
            subpopulation.grids[0].deposit(own, transfer.clear)

    def advance(
        self, target_fears: list[TargetFear], velocities: list[Velocity], tick: Tick, relaxing: bool
    ) -> None:
        """Let each form relax its fear and then move. If fear is `relaxing`, it does so up to the middle of
        the step; if not, it falls further behind. Collective."""
        for form, target_fear, velocity in zip(self.forms, target_fears, velocities, strict=True):
            self.boundary_flux.merge(form.advance(target_fear, velocity, tick, self.observer))
        self.lag = tick.dt / 2 if relaxing else self.lag + tick.dt

    def check_for_people(self) -> None:
        """Find out, in the next reduction, whether any rank still has people. Collective."""

        def note(count: Ints) -> None:
            self.has_people = bool(count[0])

        self.patch.world.sum_later([len(self.agents)], note)

    def allow_fear(self, *fears: float) -> None:
        least, greatest = self.fear_bounds
        self.fear_bounds = float(min([least, *fears])), float(max([greatest, *fears]))

    @property
    def fear_varies(self) -> bool:
        return self.fear_bounds[0] < self.fear_bounds[1]

    def exited(self) -> Floats:
        """The mass that has left by each exit. Collective."""
        return self.boundary_flux.by_group(self.boundary_flux.state())[-1, FIRST_EXIT:]

    def ledgers(self) -> dict[str, Floats]:
        """Where the mass of each group is, and last that of all; with `exits` by exit. It also checks that
        the state is finite. Collective."""
        world = self.patch.world
        groups = self.population.groups
        people = self.people
        present = ReproducibleSum(world, 2 * groups)
        sound = bool(np.isfinite(people).all())
        if sound:
            present.add_each(2 * self.groups_of(people), people[:, MASS])
        for subpopulation in self.subpopulations:
            for grid in subpopulation.grids:
                sound &= present.add(2 * subpopulation.person_class.group + 1, grid.mass.owned)
        if world.max(int(not sound)):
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
        """That of all groups together. Collective."""
        return {name: float(masses[-1]) for name, masses in self.ledgers().items() if name != "exits"}

    def note_initial_mass(self) -> None:
        """Collective."""
        ledgers = self.ledgers()
        *self.initial_masses, self.initial_mass = (ledgers["agents"] + ledgers["grid"]).tolist()

    def work(self) -> tuple[Ints, Ints, Floats]:
        """As Form.work, for all forms."""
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
