"""What the step needs to know of the ground."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from ..core.arrays import NO_PLANE, Floats
from ..crowd.crowd import Crowd
from ..crowd.form import Crossings, Velocity
from ..crowd.group import Group
from ..parallel.patch import Patch
from ..scenario.schema import Scenario


class Density(NamedTuple):
    """The density that slows people: as a padded plane, and with a margin `wide` enough to look ahead in.
    `grid_mass` is not smoothed. All are empty where density slows nobody."""

    here: Floats = NO_PLANE
    wide: Floats = NO_PLANE
    grid_mass: Floats = NO_PLANE


class Motion(ABC):
    """Open ground or a venue. Every method is collective."""

    def __init__(self, scenario: Scenario, patch: Patch) -> None:
        self.scenario, self.patch = scenario, patch
        self.notes: list[str] = []

    @property
    def clear_floor(self) -> Floats:
        """A padded plane that is 0 in walls and exits and beside doors, or an empty one if there are none."""
        return NO_PLANE

    def density(self, crowd: Crowd) -> Density:
        return Density()

    @abstractmethod
    def velocity(self, group: Group, density: Density) -> Velocity: ...

    def meter(self, crossed: list[Crossings], dt: float) -> None:  # noqa: B027
        """Learn what passed the doors in a step."""

    @abstractmethod
    def smoothed(self, crowd: Crowd) -> Floats:
        """Density, and density × fear, on the owned cells, as the results show them."""

    @abstractmethod
    def tile_density(self, crowd: Crowd, tile: int) -> Floats:
        """The smoothed density of people and grids, on this rank's tiles."""

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs besides the patch's fields."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:  # noqa: B027
        pass
