"""Many-valued fear as the zero set of Φ(x, p), in a corridor (Wang et al. 2017, section 4)."""

from collections.abc import Iterable
from typing import Any

from ..compiled.simd import WIDTH
from ..core.arrays import Floats
from ..population.level_set import MARGIN, Band
from ..population.mean_fear import Targets
from ..population.observer import MoveObserver
from ..scenario.schema import Scenario
from ..walking.base import Motion
from .base import GRID_BYTES, Footprint, GridModel
from .timestep import CFL, crossing_time

# With more than this share of the mass misplaced, the density no longer matches `kinetic`'s.
_TOLERABLE_DEFECT = 0.02


class LevelSet(GridModel):
    """The whole crowd is on a level set, which is kept in a narrow band."""

    has_people = False
    targets = Targets.EVERY_CELL

    def __init__(self, scenario: Scenario, motion: Motion, observer: MoveObserver) -> None:
        self.band = Band(scenario, motion.patch)
        super().__init__(scenario, motion, observer, [[self.band]])

    @classmethod
    def stable_step(cls, scenario: Scenario) -> float:
        return crossing_time(scenario, beyond=MARGIN * scenario.fear_axis.spacing)

    @classmethod
    def footprint(cls, scenario: Scenario) -> Footprint:
        """Each cell stores Φ and g on every level, both before and after a move."""
        levels = scenario.fear_axis.count
        return Footprint(levels, GRID_BYTES + 4 * 8 * levels, people=False)

    @classmethod
    def tile(cls, scenario: Scenario) -> int:
        """The band is kept for blocks of columns as wide as a SIMD vector, which no cut may divide."""
        return WIDTH

    def longest_step_for_crowd(self) -> float:
        """The CFL limit for the fears that the crowd has, since only the band about those moves."""
        scenario = self.scenario
        spacing = scenario.fear_axis.spacing
        if scenario.time.dt:
            return super().longest_step_for_crowd()
        limit = crossing_time(
            scenario, max(MARGIN, 2 * self.band.half_width) * spacing, self.crowd.fear_bounds
        )
        return max(min(CFL * limit, scenario.frame_interval), super().longest_step_for_crowd())

    def start(self, tables: Iterable[Floats]) -> None:
        super().start(tables)
        self.band.trace()

    def warnings(self) -> list[str]:
        if self.band.defect < _TOLERABLE_DEFECT:
            return []
        return [
            f"the level set lost track of up to {self.band.defect:.0%} of the mass, so its density is "
            'not to be trusted; make domain.dx and fear.dq smaller, or use model = "kinetic-continuum"'
        ]

    def figures(self) -> dict[str, Any]:
        return {"level_set_mass_defect": self.band.defect}

    def state(self) -> dict[str, Any]:
        return self.band.state()

    def restore(self, state: dict[str, Any]) -> None:
        self.band.restore(state)
