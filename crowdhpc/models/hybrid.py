"""People where the crowd is sparse, and f where it is dense (Perepelitsa and Quaini 2025, section 3)."""

import math
from collections.abc import Iterable
from typing import Any

from ..core.arrays import Floats
from ..core.clock import Tick
from ..core.sparse import mark_at_least
from ..population.crowd import Crowd
from ..population.distribution import Distribution
from ..population.regimes import Tiles
from ..scenario.schema import Scenario
from ..walking.base import Motion
from .base import Footprint, GridModel
from .timestep import passing_step


class Hybrid(GridModel):
    """Regimes are decided on fixed global tiles, each time the fastest could have crossed one, or
    the radius over which the density is smoothed, if that is wider."""

    def __init__(self, scenario: Scenario, crowd: Crowd, motion: Motion) -> None:
        super().__init__(scenario, crowd, motion)
        self.distributions = {c: c.add(Distribution(scenario, self.patch, c.number)) for c in crowd.cohorts}
        self.tiles = Tiles(self.patch, self.tile(scenario))
        self._least_stride, self._top_speed = scenario.regime.smoothing, scenario.top_speed
        self.empty_regime = float(not scenario.regime.critical_density)

    @classmethod
    def accurate_step(cls, scenario: Scenario) -> float:
        return min(super().accurate_step(scenario), passing_step(scenario, beside_grid=True))

    @classmethod
    def footprint(cls, scenario: Scenario) -> Footprint:
        return super().footprint(scenario)._replace(people=True)

    @classmethod
    def tile(cls, scenario: Scenario) -> int:
        """The room of one person at the critical density, so that a tile releases about one whole person.

        Smaller tiles would cut people into crumbs, which no longer hold on to their own fear.
        """
        regime = scenario.regime
        room = regime.critical_density ** (-1 / scenario.dim) if regime.critical_density else math.inf
        return max(int(min(room, 2 * regime.smoothing) / scenario.domain.dx + 1e-9), 1)

    def start(self, tables: Iterable[Floats]) -> None:
        super().start(tables)
        self._sharpen()
        self.change_forms(Tick.at(0.0))

    def _sharpen(self) -> None:
        """Where a person's room is two cells wide or more, f is a few points of mass and no smooth field."""
        scenario = self.scenario
        in_two_cells = scenario.regime.critical_density * (2 * scenario.domain.dx) ** scenario.dim
        for cohort, f in self.distributions.items():
            if (
                scenario.numerics.sharpen
                and cohort.own_weight
                and not scenario.venue
                and in_two_cells <= cohort.grains.mean * (1 + 1e-9)
            ):
                f.sharpen()

    def change_forms(self, tick: Tick) -> None:
        time, tiles = tick.time + tick.dt, self.tiles
        pace = self._top_speed / max(tiles.side * self.patch.mesh.dx, self._least_stride)
        if tick.dt and math.floor(time * pace + 1e-9) == math.floor(tick.time * pace + 1e-9):
            return
        with self.patch.timer("regimes"):
            density = self.motion.tile_density(self.crowd, tiles.side)
            mark_at_least(density, float(self.scenario.regime.critical_density), tiles.kinetic)
            tiles.exchange(self.crowd, self.motion.footing, self.scenario.regime.critical_density, time)

    def regime(self) -> Floats:
        return super().regime() if self.empty_regime else self.tiles.kinetic_cells()

    def state(self) -> dict[str, Any]:
        return {"exchanges": self.tiles.exchanges, "least_stride": self._least_stride}

    def restore(self, state: dict[str, Any]) -> None:
        self.tiles.exchanges, self._least_stride = state["exchanges"], state["least_stride"]
        self._sharpen()
