"""f where fear is far from q* or the crowd is dense, and a fluid elsewhere (Wang et al. 2017, section 3)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..crowd.distribution import Distribution
from ..crowd.fluid import Fluid
from ..kernels.regimes import sort_regimes
from ..motion.open_ground import Ground
from ..parallel.patch import Domain
from ..scenario.schema import Scenario
from .base import Model


class KineticContinuum(Model):
    """The two forms are advanced side by side, and what has crossed the interface is then converted.

    So each face has one flux, made by the cell upwind of it in that cell's own form, and mass and total
    fear are conserved.
    """

    fills_distributions = True
    keeps_people = False

    def __init__(self, scenario: Scenario, domain: Domain, ground: Ground) -> None:
        super().__init__(scenario, domain, ground)
        self.fluid, self.distribution = (
            Fluid(scenario, domain, ground),
            Distribution(scenario, domain, ground),
        )
        self.add_grids(self.fluid, self.distribution)
        self._kinetic = domain.state("kinetic_cells")
        self.fear_gap = self.max_density = 0.0

    def start(self, crowd: Iterable[Floats]) -> None:
        super().start(crowd)
        self.allow_fear(*self.distribution.fill())
        if self.fear_bounds[0] > self.fear_bounds[1]:
            return
        self.spread_fear(1.0)  # only to learn q*
        self.trend.owned[:] = 0
        mass, fear_mass = (plane[self.domain.owned] for plane in self.moments())
        gaps = np.abs(fear_mass[mass > 0] / mass[mass > 0] - self.aim.owned[mass > 0])
        gap, heaviest = self.domain.world.max([gaps.max(initial=0.0), mass.max()]).tolist()
        regime = self.scenario.regime
        self.fear_gap = gap if regime.fear_gap is None else regime.fear_gap
        self.max_density = (
            heaviest / self.domain.mesh.cell_size if regime.max_density is None else regime.max_density
        )
        self._sort()

    def move_grids(self, z: float, dt: float) -> None:
        with self.domain.timer("regimes"):
            self._sort()
        super().move_grids(z, dt)

    def _sort(self) -> None:
        f, fluid = self.distribution, self.fluid
        planes = f.mass.plane, f.fear_mass.plane, fluid.mass.plane, fluid.fear_mass.plane
        owned = self.domain.owned_box
        # The margin keeps rounding from putting a crowd that is exactly at a threshold over it.
        heaviest = self.max_density * self.domain.mesh.cell_size * (1 + 1e-9)
        gap = self.fear_gap + 1e-9 if self.fear_bounds[0] < self.fear_bounds[1] else np.inf
        sort_regimes(f.f.data, *planes, self.aim.plane, owned, gap, heaviest, f.levels, self._kinetic.plane)

    def regime(self) -> Floats:
        return self._kinetic.owned

    def extras(self) -> dict[str, Floats]:
        return self.distribution.results()

    def figures(self) -> dict[str, Any]:
        return {"fear_gap": self.fear_gap, "max_density": self.max_density}

    def state(self) -> dict[str, Any]:
        return super().state() | self.figures()

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.fear_gap, self.max_density = state["fear_gap"], state["max_density"]
