"""Motion: what the time step needs to know of the ground on which people walk."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import CLASS, Floats, Ints
from ..core.clock import Tick
from ..parallel.grid.patch import Patch
from ..population.crowd import Crowd
from ..population.form import Velocity
from ..population.transfer import ParticleGridTransfer
from ..scenario.population import Population
from ..scenario.schema import Scenario

if TYPE_CHECKING:  # open ground does not load a venue's kernels
    from ..geometry.mesh.diffusion import Diffusion


class Motion(ABC):
    """How a crowd moves, on open ground or in a venue. Every method is collective unless it says otherwise.

    `notes` are warnings for the user. Routes are those of the `time`, which is the start of the present step.
    """

    def __init__(self, scenario: Scenario, patch: Patch, population: Population) -> None:
        self.scenario = scenario
        self.patch = patch
        self.population = population
        self.notes: list[str] = []
        self.time = 0.0

    @property
    def transfer(self) -> ParticleGridTransfer:
        """The particle-grid transfer on the present floor. Collective."""
        return ParticleGridTransfer(self.patch.mesh)

    @property
    def diffusion(self) -> "Diffusion":
        """Smoothing that does not pass through walls, on the present floor. Collective."""
        raise NotImplementedError("the schema allows the floor kernel only in a venue")

    def refuse_trapped(self, people: Floats) -> None:  # noqa: B027
        """Refuse this rank's people if the mesh gives them no way out. Collective."""

    def begin(self, crowd: Crowd) -> None:  # noqa: B027
        """Check the crowd, once it is placed at time 0. Collective."""

    def update_density_and_routes(self, crowd: Crowd, tick: Tick) -> None:  # noqa: B027
        """Estimate the density, and plan the routes, each if it is due. Collective."""

    @abstractmethod
    def velocities(self, crowd: Crowd, tick: Tick) -> list[Velocity]:
        """The velocity of each of Crowd.forms. Collective.

        Ask only once a step, since this also advances a venue's macroscopic densities.
        """

    @abstractmethod
    def smoothed(self, crowd: Crowd) -> Floats:
        """Planes of the density, and of density × fear, on the owned cells, for the results. Collective."""

    @abstractmethod
    def smoothed_groups(self, crowd: Crowd) -> Floats:
        """A plane of each group's smoothed density on the owned cells, for the results. Collective."""

    @property
    @abstractmethod
    def ground(self) -> Any:
        """All that people can stand on, as a polygon."""

    @abstractmethod
    def routes_at(self, points: Floats, class_numbers: Floats) -> Floats:
        """The directions (n, 2) in which people of these classes would go from points of this rank's patch.
        Not collective."""

    def onward_at(self, points: Floats, class_numbers: Floats) -> Floats:
        """The directions of `routes_at` if nobody else were there, which tell a step on from a step back."""
        return self.routes_at(points, class_numbers)

    def onward_of(self, people: Floats, points: Floats) -> Floats:
        """The directions of `onward_at` for a table of people, who may each have their own way."""
        return self.onward_at(points, people[:, CLASS])

    def headings(self, people: Floats) -> Floats:
        """The directions (n, 2) in which a table of this rank's people would go. Not collective."""
        return self.routes_at(people[:, :2], people[:, CLASS])

    @abstractmethod
    def paces_in(self, rows: Ints, columns: Ints, class_number: int) -> Floats:
        """The share of its free speed at which a class's mass in these cells has just gone along its route.
        Not collective."""

    def located(self, people: Floats) -> tuple[Floats, dict[str, Floats]]:
        """People's x and y in their floors' coordinates, and their `floor` and `stair` if there are any. Not
        collective."""
        return people[:, :2], {}

    @abstractmethod
    def tile_density(self, crowd: Crowd, tile: int, radius: float) -> Floats:
        """The smoothed density of people and grids, on this rank's tiles. Collective."""

    def work(self) -> tuple[Ints, Ints, Floats]:
        """The row, column and cost of each piece of the ground's own work, in the units of Form.work."""
        return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs besides the patch's fields."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:  # noqa: B027
        """Take up the result of `state`."""

    def resume(self, crowd: Crowd) -> None:  # noqa: B027
        """Finish a restart, once all else has been restored. Collective."""

    def close(self) -> None:  # noqa: B027
        """Release PETSc's objects. Collective."""
