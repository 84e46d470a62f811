"""From the crowd's fear to the fear that each person and cell relaxes toward."""

import math
from enum import Enum, auto

import numpy as np

from ..core.arrays import NO_PLANE, SOURCE_COLUMNS, Floats
from ..crowd.crowd import Crowd
from ..crowd.form import TargetFear
from ..errors import NOT_FINITE, CrowdError
from ..kernels.fear import Relaxation, cells_as_sources, people_as_sources, target_cells
from ..parallel.patch import Patch
from ..scenario.schema import Scenario
from .kernel import Kernel
from .sums import Census, FixedSums, KernelSums, Sums, Weights, take_census

# The FFT's rounding error, relative to the weight that the heaviest cell gives itself.
_TRANSFORM_NOISE = 1e-12
_NOBODY = np.empty((0, 2))


class Targets(Enum):
    """Where a model needs q*."""

    NOBODY = auto()
    EVERYONE = auto()
    EVERY_CELL = auto()  # the empty ones too


class Contagion:
    """One q* over all groups and forms."""

    def __init__(self, scenario: Scenario, patch: Patch, targets: Targets) -> None:
        self.patch, self.targets = patch, targets
        self.kernel = Kernel(scenario.contagion.kernel == "top-hat", scenario.contagion.radius)
        fixed = scenario.contagion.fixed_mean_fear
        self.sums: Sums = KernelSums(patch, self.kernel) if fixed is None else FixedSums(fixed)
        self._fading, self._faded = 1 / (scenario.fear.fading_time or np.inf), scenario.fear.range[0]

    def target_fears(self, crowd: Crowd, duration: float) -> list[TargetFear]:
        """For each group, over a relaxation that lasts `duration`. Collective."""
        # Where everybody is and stays equally afraid, there is nothing to spread.
        duration *= crowd.fear_varies and self.targets is not Targets.NOBODY
        relaxation = Relaxation(duration, self._fading, self._faded, *crowd.fear_bounds)
        around = [_NOBODY] * len(crowd.groups)
        if duration:
            with self.patch.timer("contagion"):
                around = self._spread(crowd, relaxation)
        targets = []
        for group, sums in zip(crowd.groups, around, strict=True):
            at_cells = group.target.plane if group.grids else NO_PLANE
            targets.append(TargetFear(relaxation, sums, at_cells, (group.gamma + self._fading) * duration))
        return targets

    def _spread(self, crowd: Crowd, relaxation: Relaxation) -> list[Floats]:
        """Set the cells' targets, and return the sums around each group's people."""
        people, mass = crowd.people, crowd.moments().mass
        census = take_census(self.patch, len(people), mass, self.targets is Targets.EVERY_CELL)
        part = census.part.within(self.patch.padded)
        noise = self._noise(mass[part]) if census.cells else 0.0
        sums = self.sums(self._sources(crowd, people, census, relaxation), census)
        around, first = [], 0
        for group in crowd.groups:
            around.append(sums.people[first : (first := first + len(group.people))])
            if census.cells and group.grids:
                planes = *group.moments(), group.target.plane, group.trend.plane
                mass, fear_mass, target, trend = (plane[part] for plane in planes)
                target_cells(sums.cells, noise, mass, fear_mass, group.gamma, relaxation, target, trend)
        return around

    def _sources(self, crowd: Crowd, people: Floats, census: Census, relaxation: Relaxation) -> Weights:
        table, part = np.empty((len(people), SOURCE_COLUMNS)), census.part.within(self.patch.padded)
        people_as_sources(people, relaxation, table)
        cells = []
        for group in crowd.groups:
            if census.cells and group.grids:
                mass, fear_mass, trend = (plane[part] for plane in (*group.moments(), group.trend.plane))
                cells.append(cells_as_sources(mass, fear_mass, trend, group.gamma, relaxation))
        return Weights(table, sum(cells[1:], cells[0]) if cells else np.empty((0, 0, 2)))

    def _noise(self, mass: Floats) -> float:
        heaviest = float(mass.max(initial=0.0))
        heaviest = float(self.patch.world.max(np.inf if math.isnan(heaviest) else heaviest))
        if heaviest == np.inf:
            raise CrowdError(NOT_FINITE)
        return _TRANSFORM_NOISE * heaviest * self.kernel.peak
