"""Everybody in a run, and the ledger of where their mass has gone."""

import functools
from typing import Any

import numpy as np

from ..core.arrays import FEAR, GAMMA, GRAIN, ID, KIND, MASS, Floats, Ints
from ..core.fixed_point import LIMBS, value_of
from ..core.mesh import Box
from ..errors import NOT_FINITE, CrowdError
from ..parallel.migration import ghosts_of
from ..parallel.patch import Patch
from ..parallel.reproducible_sum import Tally
from ..scenario.population import Roster
from ..scenario.schema import Scenario
from ..transport.upwind import Moments
from .form import Form
from .grid import Grid, total_moments
from .people import People
from .subpopulation import Cohort, Grains
from .traffic import ENTERED, FIRST_EXIT, Traffic
from .transfer import Footing
from .watch import Watch


class Crowd:
    """The `agents`, who are of any kind, and a cohort for each kind. Their fear lags their positions by the
    time `lag`, and stays within `fear_bounds`."""

    def __init__(self, scenario: Scenario, patch: Patch) -> None:
        self.patch, self.roster = patch, Roster(scenario)
        self.agents = People(patch)
        self.has_people = True  # whether any rank may hold some
        self.cohorts = [Cohort(scenario, number, kind) for number, kind in enumerate(self.roster.kinds)]
        self.traffic = Traffic(patch.world, self.roster)
        self.watch = Watch()
        self.initial_mass = self.lag = self.greatest_gamma = 0.0
        self.initial_masses = [0.0] * self.roster.groups
        self.fear_bounds = (np.inf, -np.inf)

    @property
    def people(self) -> Floats:
        """The table of this rank's agents."""
        return self.agents.table

    @property
    def grids(self) -> list[Grid]:
        return [grid for cohort in self.cohorts for grid in cohort.grids]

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
        return self.roster.group_of_kind[people[:, KIND].astype(np.int64)]

    def streams_of(self, people: Floats) -> Ints:
        return self.roster.stream_of_kind[people[:, KIND].astype(np.int64)]

    def as_points(self) -> Floats:
        """x, y, mass and group of this rank's people, and of the centres of its cells in use."""
        mesh, people = self.patch.mesh, self.people
        parts = [np.column_stack([people[:, : MASS + 1], self.groups_of(people)])]
        for cohort in self.cohorts:
            for grid in cohort.grids:
                rows, columns = grid.in_use()
                masses, groups = (
                    grid.mass.data[grid.mass.at(rows, columns)],
                    np.full(len(rows), cohort.kind.group),
                )
                parts.append(np.column_stack([mesh.x_of(columns), mesh.y_of(rows), masses, groups]))
        return np.concatenate(parts)

    def by_cohort(self, people: Floats) -> list[tuple[Cohort, Floats]]:
        """Those cohorts that any of these people are of, each with its own."""
        if len(self.cohorts) == 1:
            return [(self.cohorts[0], people)] * bool(len(people))
        return [(self.cohorts[int(n)], people[people[:, KIND] == n]) for n in np.unique(people[:, KIND])]

    def expect(self, people: Floats) -> None:
        """Learn the fears, masses and γ of each rank's table of people before they join. Collective."""
        own = None
        if len(people):
            grains = {
                c.number: Grains.of(rows[:, MASS], rows[:, GRAIN]) for c, rows in self.by_cohort(people)
            }
            own = people[:, FEAR].min(), people[:, FEAR].max(), float(people[:, GAMMA].max()), grains
        for least, greatest, gamma, grains in filter(None, self.patch.world.allgather(own)):
            self.allow_fear(least, greatest)
            self.greatest_gamma = max(self.greatest_gamma, gamma)
            for number, more in grains.items():
                self.cohorts[number].expect(more)

    def expect_table(self, number: int, mass: float) -> None:
        """Likewise for one of Scenario.traits, whose people have this mass. Every rank must be told."""
        self.greatest_gamma = max(self.greatest_gamma, self.roster.greatest_gamma(number))
        for kind in np.flatnonzero(self.roster.shares(number)):
            self.cohorts[kind].expect(Grains.of(np.array([mass]), np.array([mass])))

    def absorb(self, people: Floats, footing: Footing) -> None:
        """Put this rank's given people on their cohorts' first grids, keeping mass, total fear and, away from
        walls, centre of mass. Collective."""
        if self.watch.looks:
            rows, ends, shares = footing.landings(people)
            self.watch.shifted(people[rows, :2], ends, people[rows, MASS] * shares, people[rows, KIND])
        patch, people = self.patch, footing.in_own_cells(people)
        people = np.concatenate([people, ghosts_of(patch.world, patch.partition, people, patch.mesh.dx)])
        for cohort, own in self.by_cohort(people[np.argsort(people[:, ID])]):
            cohort.grids[0].deposit(own, footing.clear)

    def allow_fear(self, *fears: float) -> None:
        least, greatest = self.fear_bounds
        self.fear_bounds = float(min([least, *fears])), float(max([greatest, *fears]))

    @property
    def fear_varies(self) -> bool:
        return self.fear_bounds[0] < self.fear_bounds[1]

    def exited(self) -> Floats:
        """The mass that has left by each exit. Collective."""
        return self.traffic.by_group(self.traffic.state())[-1, FIRST_EXIT:]

    def ledgers(self) -> dict[str, Floats]:
        """Where the mass of each group is, and last that of all; with `exits` by exit. It also checks that
        the state is finite. Collective."""
        world, groups, people = self.patch.world, self.roster.groups, self.people
        present, sound = Tally(world, 2 * groups), bool(np.isfinite(people).all())
        if sound:
            present.add_each(2 * self.groups_of(people), people[:, MASS])
        for cohort in self.cohorts:
            for grid in cohort.grids:
                sound &= present.add(2 * cohort.kind.group + 1, grid.mass.owned)
        if world.max(int(not sound)):
            raise CrowdError(NOT_FINITE)
        limbs, traffic = (
            present.state().reshape(groups, 2, LIMBS),
            self.traffic.by_group(self.traffic.state()),
        )
        agents, on_grid = value_of(np.concatenate([*limbs, limbs.sum(axis=0)])).reshape(-1, 2).T
        exits = traffic[:, FIRST_EXIT:]
        return {
            "agents": agents,
            "grid": on_grid,
            "exited": exits.sum(axis=1),
            "entered": traffic[:, ENTERED],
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
            "grains": [cohort.grains for cohort in self.cohorts],
            "traffic": self.traffic.state().tolist(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.initial_mass, self.initial_masses = state["initial_mass"], state["initial_masses"]
        self.lag, self.fear_bounds = state["lag"], tuple(state["fear_bounds"])
        self.greatest_gamma = state["greatest_gamma"]
        for cohort, grains in zip(self.cohorts, state["grains"], strict=True):
            cohort.set_grains(Grains(*grains))
        self.traffic.restore(np.array(state["traffic"]))
