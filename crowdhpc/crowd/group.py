"""People who are alike, in whatever forms they are held."""

from typing import TypeVar

from ..kernels.upwind import Moments
from ..kernels.walk import Speeds
from ..parallel.patch import Patch
from ..scenario.schema import Scenario
from .form import Form
from .grid import Grid, total_moments
from .people import People

SomeGrid = TypeVar("SomeGrid", bound=Grid)


class Group:
    """Its γ, speeds and exits, with its people and its grids. In `agents`, each person has their own γ.

    On the grids, `target` is the fear that each cell relaxes toward, and `trend` the rate at which its
    mean fear last changed.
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
        self.grids: list[Grid] = []

    def add(self, grid: SomeGrid) -> SomeGrid:
        if not self.grids:
            self.target, self.trend = grid.patch.scratch(), grid.patch.state("trend")
        self.grids.append(grid)
        return grid

    @property
    def forms(self) -> list[Form]:
        return [*self.grids, self.people] if self.has_people else [*self.grids]

    def moments(self) -> Moments:
        return total_moments(self.grids)
