"""f where fear is far from q* or the crowd is dense, and a fluid elsewhere (Wang et al. 2017, section 3)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..population.distribution import Distribution
from ..population.fluid import Fluid
from ..population.observer import MoveObserver
from ..population.regimes.fluid_regimes import Indicators, sort_regimes
from ..scenario.schema import Scenario
from ..walking.base import Motion
from .base import GridModel

# This keeps rounding from putting a crowd that is exactly at a threshold over it.
_MARGIN = 1e-9


class KineticContinuum(GridModel):
    """A fluid and f advance side by side, and what has crossed from one regime to the other is converted.

    So each face has one flux, made by the cell upwind of it in that cell's own form, and mass and total
    fear are conserved.
    """

    fills_distributions = True
    has_people = False

    def __init__(self, scenario: Scenario, motion: Motion, observer: MoveObserver) -> None:
        self.fluid = Fluid(scenario, motion.patch)
        self.distribution = Distribution(scenario, motion.patch)
        super().__init__(scenario, motion, observer, [[self.fluid, self.distribution]])
        (self.subpopulation,) = self.crowd.subpopulations
        self._kinetic = self.patch.state("kinetic_cells")
        self.fear_gap = 0.0
        self.max_density = 0.0

    def start(self, tables: Iterable[Floats]) -> None:
        """Take in the crowd, and set ε₀ and ρ_max: by default, to the most at the start. Collective."""
        super().start(tables)
        crowd = self.crowd
        subpopulation = self.subpopulation
        patch = self.patch
        regime = self.scenario.regime
        crowd.allow_fear(*self.distribution.fill(crowd.population))
        if crowd.fear_bounds[0] > crowd.fear_bounds[1]:  # there is nobody
            return
        self.contagion.find_initial_targets(crowd)
        mass, fear_mass = (plane[patch.owned] for plane in subpopulation.moments())
        gaps = np.abs(fear_mass[mass > 0] / mass[mass > 0] - subpopulation.target.owned[mass > 0])
        gap, heaviest = patch.world.max([gaps.max(initial=0.0), mass.max()]).tolist()
        self.fear_gap = gap if regime.fear_gap is None else regime.fear_gap
        self.max_density = (
            heaviest / patch.mesh.cell_size if regime.max_density is None else regime.max_density
        )
        self.convert_regimes()

    def convert_regimes(self) -> None:
        f = self.distribution
        patch = self.patch
        with patch.timer("regimes"):
            f.forget_bounds()
            indicators = Indicators(
                self.subpopulation.target.plane,
                self.fear_gap + _MARGIN if self.crowd.fear_varies else np.inf,
                self.max_density * patch.mesh.cell_size * (1 + _MARGIN),
            )
            sort_regimes(
                f.f.data,
                f.levels,
                f.moments,
                self.fluid.moments,
                indicators,
                patch.owned_box,
                self._kinetic.plane,
            )

    def regime(self) -> Floats:
        return self._kinetic.owned

    def figures(self) -> dict[str, Any]:
        return self.state()

    def state(self) -> dict[str, Any]:
        return {"fear_gap": self.fear_gap, "max_density": self.max_density}

    def restore(self, state: dict[str, Any]) -> None:
        self.fear_gap = state["fear_gap"]
        self.max_density = state["max_density"]
