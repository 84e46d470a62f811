"""Pressureless Euler with the source γρ(q* − q): one fear at each place (Wang et al. 2017, (2.9))."""

from collections.abc import Iterable
from typing import Any

from ..contagion.threshold import Threshold, critical_threshold
from ..core.arrays import Floats
from ..crowd.fluid import Fluid
from ..motion.open_ground import Ground
from ..parallel.patch import Domain
from ..scenario.schema import Scenario
from .base import Model


class Continuum(Model):
    keeps_people = False

    def __init__(self, scenario: Scenario, domain: Domain, ground: Ground) -> None:
        super().__init__(scenario, domain, ground)
        self.fluid = Fluid(scenario, domain, ground)
        self.add_grids(self.fluid)

    def start(self, crowd: Iterable[Floats]) -> None:
        super().start(crowd)
        self.threshold = critical_threshold(
            self.scenario, self.domain, self.fluid.mass.owned, self.fluid.fear_mass.owned
        )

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
        return super().state() | {"threshold": self.threshold}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.threshold = Threshold(*state["threshold"])
