"""People who are alike, in whatever forms they are held."""

from typing import NamedTuple, TypeVar

from ..core.arrays import NO_PLANE, Floats
from ..kernels.fear import Cells
from ..kernels.upwind import Moments
from ..kernels.walk import Speeds
from ..parallel.patch import Patch
from ..scenario.schema import Scenario
from .form import Form
from .grid import Grid, total_moments
from .people import People

SomeGrid = TypeVar("SomeGrid", bound=Grid)


# Masses this close count as one, which puts an own weight out by at most 2%.
_ALIKE = 1.04


class Grains(NamedTuple):
    """The least and greatest grain, and Σ mass and Σ mass × grain, of all who have been placed."""

    least: float = 1e300
    greatest: float = 0.0
    mass: float = 0.0
    grain_mass: float = 0.0

    @classmethod
    def of(cls, masses: Floats, grains: Floats) -> "Grains":
        return cls(
            float(grains.min()), float(grains.max()), float(masses.sum()), float((masses * grains).sum())
        )

    @property
    def mean(self) -> float:
        return self.grain_mass / self.mass if self.mass else 1.0

    @property
    def mixed(self) -> bool:
        return self.greatest > _ALIKE * self.least


class Group:
    """Its γ, speeds and exits, with its people and its grids. In `agents`, each person has their own γ.

    On the grids, `target` and `reach` are the planes of CellTargets, and `trend` is the rate at which each
    cell's mean fear last changed. `grains` sums up the masses of its people.
    """

    def __init__(self, scenario: Scenario, patch: Patch) -> None:
        walking = scenario.walking
        self.gamma = scenario.contagion.gamma
        self.speeds = Speeds(
            walking.calm_speed, walking.panic_speed - walking.calm_speed, walking.frame_speed
        )
        self.exits = tuple(range(len(scenario.exit_names)))
        self.people = People(patch)
        self.has_people = True  # whether any rank may hold some
        # Over the floor, mass on a grid counts itself just as a person does.
        contagion = scenario.contagion
        self.own_weight = (
            contagion.own_weight and contagion.fixed_mean_fear is None and contagion.kernel != "floor"
        )
        self.grains = Grains()
        self.grids: list[Grid] = []

    def add(self, grid: SomeGrid) -> SomeGrid:
        if not self.grids:
            self.target, self.reach, self.trend = (
                grid.patch.scratch(),
                grid.patch.scratch(),
                grid.patch.state("trend"),
            )
        self.grids.append(grid)
        return grid

    @property
    def forms(self) -> list[Form]:
        return [*self.grids, self.people] if self.has_people else [*self.grids]

    def moments(self) -> Moments:
        return total_moments(self.grids)

    def cells(self) -> Cells:
        grid, *others = self.grids
        grain_mass = NO_PLANE if others else grid.grain_mass
        return Cells(self.moments(), self.trend.plane, grain_mass, self.grains.mean, self.gamma)

    def expect(self, more: Grains) -> None:
        """Learn of people before they join. Every rank must be told of them all."""
        least, greatest, mass, grain_mass = self.grains
        extremes = min(least, more.least), max(greatest, more.greatest)
        self.set_grains(Grains(*extremes, mass + more.mass, grain_mass + more.grain_mass))

    def set_grains(self, grains: Grains) -> None:
        if self.own_weight and grains.mixed and not self.grains.mixed and len(self.grids) == 1:
            for grid in self.grids:
                grid.mix_grains(self.grains.mean)
        self.grains = grains
