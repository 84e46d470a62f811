"""What the step needs to know of the ground."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats, Ints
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
    """Open ground or a venue. Every method is collective."""

    def __init__(self, scenario: Scenario, patch: Patch, population: Population) -> None:
        self.scenario = scenario
        self.patch = patch
        self.population = population
        self.notes: list[str] = []

    @property
    def transfer(self) -> ParticleGridTransfer:
        return ParticleGridTransfer(self.patch.mesh)

    @property
    def diffusion(self) -> "Diffusion":
        """Smoothing that does not pass through walls, on the present floor."""
        raise NotImplementedError("the schema allows the floor kernel only in a venue")

    def refuse_trapped(self, people: Floats) -> None:  # noqa: B027
        """Refuse this rank's people if the mesh gives them no way out."""

    def begin(self, crowd: Crowd) -> None:  # noqa: B027
        """Once the crowd is placed."""

    def update_density_and_routes(self, crowd: Crowd, tick: Tick) -> None:  # noqa: B027
        """Take the density, and plan the routes, when they are due."""

    @abstractmethod
    def velocities(self, crowd: Crowd, tick: Tick) -> list[Velocity]:
        """For each of Crowd.forms. To be asked for once a step."""

    @abstractmethod
    def smoothed(self, crowd: Crowd) -> Floats:
        """Density, and density × fear, on the owned cells, as the results show them."""

    @abstractmethod
    def smoothed_groups(self, crowd: Crowd) -> Floats:
        """Likewise the density of each group."""

    @property
    @abstractmethod
    def ground(self) -> Any:
        """All that people can stand on, as a polygon."""

    @abstractmethod
    def routes_at(self, points: Floats, class_numbers: Floats) -> Floats:
        """The way that people of these kinds would go from points of this rank's patch. Not collective."""

    @abstractmethod
    def paces_in(self, rows: Ints, columns: Ints, class_number: int) -> Floats:
        """The share of its free speed at which a kind's mass in these cells has just gone that way.
        Likewise."""

    def located(self, people: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Their x and y as a user knows them, and their `floor` and `stair` if there are any. Not
        collective."""
        return people[:, :2], {}

    @abstractmethod
    def tile_density(self, crowd: Crowd, tile: int) -> Floats:
        """The smoothed density of people and grids, on this rank's tiles."""

    def work(self) -> tuple[Ints, Ints, Floats]:
        """As Form.work, for the ground itself."""
        return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs besides the patch's fields."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:  # noqa: B027
        pass

    def resume(self, crowd: Crowd) -> None:  # noqa: B027
        """Once all else has been restored."""

    def close(self) -> None:  # noqa: B027
        """Release PETSc's objects."""
