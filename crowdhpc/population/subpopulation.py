"""The people of one kind, as far as they are on the mesh."""

from typing import NamedTuple, TypeVar

from ..contagion.law import Cells
from ..core.arrays import NO_PLANE, Floats
from ..parallel.field import numbered
from ..scenario.population import Kind
from ..scenario.schema import Scenario
from ..transport.upwind import Moments
from ..walking.free_walk import Speeds
from .grid import Grid, total_moments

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


class Cohort:
    """The grids of the `kind` that has this `number` in the Roster.

    On them, `target` and `reach` are the planes of CellTargets, and `trend` is the rate at which each
    cell's mean fear last changed. `grains` sums up the masses of its people.
    """

    def __init__(self, scenario: Scenario, number: int, kind: Kind) -> None:
        self.number, self.kind = number, kind
        self.speeds = Speeds(
            kind.calm_speed, kind.panic_speed - kind.calm_speed, scenario.walking.frame_speed
        )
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
                grid.patch.state(numbered("trend", self.number)),
            )
        self.grids.append(grid)
        return grid

    def moments(self) -> Moments:
        return total_moments(self.grids)

    def cells(self, moments: Moments, everyone: Floats) -> Cells:
        """Given its `moments`, and the plane of all cohorts' mass."""
        grid, *others = self.grids
        grain_mass = NO_PLANE if others else grid.grain_mass
        return Cells(moments, everyone, self.trend.plane, grain_mass, self.grains.mean, self.kind.gamma)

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
