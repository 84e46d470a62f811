"""People where the crowd is sparse, and f where it is dense (Perepelitsa and Quaini 2025, section 3)."""

import math
from collections.abc import Iterable
from typing import Any

from ..core.arrays import Floats
from ..core.clock import Tick
from ..population.distribution import Distribution
from ..population.observer import MoveObserver
from ..population.regimes import Tiles
from ..scenario.schema import Scenario
from ..walking.base import Motion
from .base import Footprint, GridModel
from .timestep import passing_step


class Hybrid(GridModel):
    """People where the smoothed density is below the critical one, and an f for each class elsewhere.

    Regimes are decided on fixed global tiles. That happens each time the fastest person could have crossed a
    tile, or the smoothing radius if that is wider.
    """

    def __init__(self, scenario: Scenario, motion: Motion, observer: MoveObserver) -> None:
        numbers = range(len(motion.population.classes))
        self.distributions = [Distribution(scenario, motion.patch, number) for number in numbers]
        super().__init__(scenario, motion, observer, [[f] for f in self.distributions])
        self.tiles = Tiles(self.patch, self.tile(scenario))
        # The fastest person walks at least this far between two decisions of the regimes.
        self._least_stride = scenario.regime.smoothing
        self._top_speed = scenario.speeds.top
        self.empty_regime = float(not scenario.regime.critical_density)

    @classmethod
    def accurate_step(cls, scenario: Scenario) -> float:
        return min(super().accurate_step(scenario), passing_step(scenario, beside_grid=True))

    @classmethod
    def footprint(cls, scenario: Scenario) -> Footprint:
        return super().footprint(scenario)._replace(people=True)

    @classmethod
    def tile(cls, scenario: Scenario) -> int:
        """The side of a tile, in cells: one person's room at the critical density.

        A tile thus releases about one whole person. Smaller tiles would cut people into fractions, which no
        longer hold on to their own fear. A tile is at most two smoothing radii wide.
        """
        regime = scenario.regime
        room = regime.critical_density ** (-1 / scenario.dim) if regime.critical_density else math.inf
        return max(int(min(room, 2 * regime.smoothing) / scenario.domain.dx + 1e-9), 1)

    def start(self, tables: Iterable[Floats]) -> None:
        super().start(tables)
        self._sharpen()
        self.change_forms(Tick.at(0.0))

    def _sharpen(self) -> None:
        """Steepen the limiter where a person's room is two cells wide or more.

        There f is a few points of mass rather than a smooth field, and most of the error is their spreading.
        """
        scenario = self.scenario
        in_two_cells = scenario.regime.critical_density * (2 * scenario.domain.dx) ** scenario.dim
        for subpopulation, f in zip(self.crowd.subpopulations, self.distributions, strict=True):
            if (
                scenario.numerics.sharpen
                and subpopulation.own_weight
                and not scenario.venue
                and in_two_cells <= subpopulation.person_masses.mean * (1 + 1e-9)
            ):
                f.sharpen()

    def change_forms(self, tick: Tick) -> None:
        time = tick.time + tick.dt
        tiles = self.tiles
        decision_rate = self._top_speed / max(tiles.side * self.patch.mesh.dx, self._least_stride)
        if tick.dt and math.floor(time * decision_rate + 1e-9) == math.floor(
            tick.time * decision_rate + 1e-9
        ):
            return
        with self.patch.timer("regimes"):
            critical_density = float(self.scenario.regime.critical_density)
            tiles.classify(self.motion.tile_density(self.crowd, tiles.side), critical_density)
            tiles.exchange(self.crowd, self.motion.transfer, critical_density, time)

    def regime(self) -> Floats:
        return super().regime() if self.empty_regime else self.tiles.kinetic_cells()

    def state(self) -> dict[str, Any]:
        return self.tiles.state() | {"least_stride": self._least_stride}

    def restore(self, state: dict[str, Any]) -> None:
        self.tiles.restore(state)
        self._least_stride = state["least_stride"]
        self._sharpen()
