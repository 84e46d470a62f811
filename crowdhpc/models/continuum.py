"""Pressureless Euler with the source γρ(q* − q): one fear at each place (Wang et al. 2017, (2.9))."""

from collections.abc import Iterable
from typing import Any

from ..core.arrays import Floats
from ..population.fluid import Fluid
from ..population.observer import MoveObserver
from ..scenario.schema import Scenario
from ..scenario.threshold import Threshold, critical_threshold
from ..walking.base import Motion
from .base import GRID_BYTES, Footprint, GridModel


class Continuum(GridModel):
    """The whole crowd is a fluid."""

    has_people = False

    def __init__(self, scenario: Scenario, motion: Motion, observer: MoveObserver) -> None:
        super().__init__(scenario, motion, observer, [[Fluid(scenario, motion.patch)]])

    @classmethod
    def footprint(cls, scenario: Scenario) -> Footprint:
        return Footprint(0, GRID_BYTES, people=False)

    def start(self, tables: Iterable[Floats]) -> None:
        super().start(tables)
        self.threshold = self.patch.world.on_root(lambda: critical_threshold(self.scenario))

    def warnings(self) -> list[str]:
        if self.threshold is None or self.threshold.verdict != "cross":
            return []
        return [
            f"{self.threshold}. The continuum model cannot let people pass each other, and piles them into a "
            'shock instead; use model = "kinetic" or "kinetic-continuum"'
        ]

    def figures(self) -> dict[str, Any]:
        return {"critical_threshold": self.threshold._asdict() if self.threshold else None}

    def state(self) -> dict[str, Any]:
        return {"threshold": self.threshold}

    def restore(self, state: dict[str, Any]) -> None:
        self.threshold = Threshold(*state["threshold"])
