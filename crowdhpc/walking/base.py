"""What the step needs to know of the ground."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import Tick
from ..parallel.patch import Patch
from ..population.crowd import Crowd
from ..population.form import Velocity
from ..population.transfer import Footing
from ..scenario.schema import Scenario


class Motion(ABC):
    """Open ground or a venue. Every method is collective."""

    def __init__(self, scenario: Scenario, patch: Patch) -> None:
        self.scenario, self.patch = scenario, patch
        self.notes: list[str] = []

    @property
    def footing(self) -> Footing:
        return Footing(self.patch.mesh)

    def vet(self, people: Floats) -> None:  # noqa: B027
        """Refuse this rank's people if the mesh gives them no way out."""

    def begin(self, crowd: Crowd) -> None:  # noqa: B027
        """Once the crowd is placed."""

    def look_around(self, crowd: Crowd, tick: Tick) -> None:  # noqa: B027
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
    def routes_at(self, points: Floats, kinds: Floats) -> Floats:
        """The way that people of these kinds would go from points of this rank's patch. Not collective."""

    @abstractmethod
    def paces_in(self, rows: Ints, columns: Ints, kind: int) -> Floats:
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
