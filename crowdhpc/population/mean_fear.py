"""From the crowd's fear to the fear that each person and cell relaxes toward."""

import math
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ..contagion.averages import CellAverages
from ..contagion.kernels import kernel_of
from ..contagion.kernels.weights import ALL_ROUND, FieldOfView, Sight
from ..contagion.laws import law_of
from ..contagion.laws.averaging import Averaging
from ..contagion.laws.relaxation import (
    Cells,
    Law,
    Relaxation,
    ValidSums,
    add_cells_as_sources,
    people_as_sources,
)
from ..contagion.methods import kernel_sums, method_notes, method_of
from ..contagion.over_floor import FloorSums
from ..contagion.own_weight import NO_OWN_WEIGHT, own_weight
from ..contagion.own_weight_terms import weigh_released
from ..contagion.sources import SourceBounds, Weights, bound_sources
from ..contagion.sums import FixedSums, Sums
from ..contagion.workspace import Workspace
from ..core.arrays import CLASS, FEAR, MASS, NO_PLANE, SOURCE_COLUMNS, Floats
from ..core.mesh import Box
from ..core.points import Extent
from ..core.sparse import clear_outside
from ..parallel.grid.patch import Patch
from ..scenario.schema import Scenario
from ..transport.planes import CellTargets
from .crowd import Crowd
from .form import TargetFear
from .grid import total_mass
from .subpopulation import Subpopulation

if TYPE_CHECKING:
    from ..geometry.mesh.diffusion import Diffusion

# The FFT's rounding error, relative to the weight that the heaviest cell gives itself.
_TRANSFORM_NOISE = 1e-12
# Someone at the very edge of a field of view is seen, if rounding moves the cosine by less than this.
_ON_THE_EDGE = 1e-12
# Everybody's influence, where no key gives any.
_ALIKE = np.empty(0)
# The sums around people, for a form that has none.
_NO_PEOPLE = np.empty((0, 2))
# The targets of cells, for a form that has none.
_NO_CELLS = CellTargets(NO_PLANE, NO_PLANE, 0.0)


class Targets(Enum):
    """Where a model needs q*."""

    NOBODY = auto()
    EVERYONE = auto()
    EVERY_CELL = auto()  # the empty ones too


class Ground(Protocol):
    """What contagion asks of the ground; see Motion."""

    @property
    def diffusion(self) -> "Diffusion": ...

    def headings(self, people: Floats) -> Floats: ...


class Summed(NamedTuple):
    """The `sums` at the people and at the part of the `bounds`, and each subpopulation's `cells`."""

    sums: Weights
    bounds: SourceBounds
    cells: list[Cells]
    valid: ValidSums


class Contagion:
    """Works out q* = (κ ∗ ρq) / (κ ∗ ρ), with one sum over all classes and forms."""

    def __init__(self, scenario: Scenario, patch: Patch, targets: Targets, tile: int, ground: Ground) -> None:
        """`tile` is the side, in cells, of the model's tiles."""
        self._scenario = scenario
        self._ground = ground
        self.patch = patch
        self.targets = targets
        self.kernel = kernel_of(scenario)
        self._peak = self.kernel.peak
        self.method = method_of(scenario)
        self.notes = method_notes(scenario)
        self.sums: Sums
        self.own_weight = NO_OWN_WEIGHT
        if (fixed := scenario.contagion.fixed_mean_fear) is not None:
            self.sums = FixedSums(fixed)
        elif scenario.contagion.kernel == "floor":
            self.sums = FloorSums(lambda: ground.diffusion, scenario.contagion.radius)
        else:
            averages = CellAverages(self.kernel, patch.mesh.dx)
            self.sums = kernel_sums(patch, averages, scenario.contagion.tolerance, self.method)
            self.own_weight = own_weight(averages, tile) if scenario.contagion.own_weight else NO_OWN_WEIGHT
        self.law: Law = Averaging()
        self._has_influence = any(table.influence is not None for table in scenario.traits)
        self._greatest_influence = (
            max(1.0 if t.influence is None else t.influence for t in scenario.traits) or 1.0
        )
        # The cosine of the angle from someone's heading to the edge of their field of view, if they have one.
        self._edge_of_view = None
        if scenario.contagion.has_field_of_view:
            half_angle = math.radians(scenario.contagion.field_of_view_deg or 0) / 2
            self._edge_of_view = math.cos(half_angle) - _ON_THE_EDGE
        self._fading = 1 / (scenario.fear.fading_time or np.inf)
        self._faded = scenario.fear.range[0]
        self._workspace = Workspace(patch)
        # Where the people were at the last sum, which the next histogram of the sources will cover.
        self.last_extent: Extent | None = None
        # The partition at the last sum, and the box of this rank's cells that it visited.
        self._last_part: tuple[object, Box] = None, patch.box

    def begin(self, crowd: Crowd) -> None:
        """Take up the law of fear, once the crowd's γ are known. It may lead beyond the crowd's own fears."""
        with self.patch.world.together():
            self.law = law_of(crowd.population, crowd.greatest_gamma)
        term = self._scenario.terms.law
        if term and not term.averages:
            crowd.allow_fear(*term.range)

    def target_fears(self, crowd: Crowd, duration: float) -> list[TargetFear]:
        """What each of Crowd.forms relaxes toward, over a relaxation that lasts `duration`. Collective."""
        # Where everybody is and stays equally afraid, there is nothing to spread.
        duration *= crowd.fear_varies and self.targets is not Targets.NOBODY
        relaxation = Relaxation(duration, self._fading, self._faded, *crowd.fear_bounds)
        targets = {
            subpopulation: self._cell_targets(subpopulation, duration)
            for subpopulation in crowd.subpopulations
            if subpopulation.grids
        }
        sums = _NO_PEOPLE
        if duration:
            with self.patch.timer("contagion"):
                sums = self._set_targets(crowd, targets, relaxation)
        on_grids = [
            TargetFear(self.law, relaxation, _NO_PEOPLE, at_cells, subpopulation.trend)
            for subpopulation, at_cells in targets.items()
            for _ in subpopulation.grids
        ]
        return on_grids + [TargetFear(self.law, relaxation, sums, _NO_CELLS)] * crowd.has_people

    def find_initial_targets(self, crowd: Crowd) -> None:
        """Write q* into the `target` plane of each subpopulation, before any step. Collective."""
        for subpopulation in crowd.subpopulations:
            subpopulation.target.owned[:] = crowd.fear_bounds[0]
        self.target_fears(crowd, 1.0)
        # That sum has set trends as if fear had relaxed, which it has not.
        for subpopulation in crowd.subpopulations:
            subpopulation.trend.owned[:] = 0

    def state(self) -> dict[str, Any]:
        return {"last_extent": self.last_extent}

    def restore(self, state: dict[str, Any]) -> None:
        self.last_extent = state.get("last_extent")

    def _cell_targets(self, subpopulation: Subpopulation, duration: float) -> CellTargets:
        z = (self.law.greatest_rate(subpopulation.person_class.gamma) + self._fading) * duration
        reach = subpopulation.reach.plane if subpopulation.own_weight or self.law.rate_varies else NO_PLANE
        return CellTargets(subpopulation.target.plane, reach, z)

    def _forget_trends(self, subpopulations: list[Subpopulation], part: Box, moved_to: Box | None) -> None:
        """Zero the trends of the cells that have dropped out of `part`, since target_cells skips them.

        Since the last sum, trends may have been carried anywhere within the box `moved_to`.
        """
        patch = self.patch
        partition, last = self._last_part
        last = last if partition is patch.partition else patch.box
        if moved_to and moved_to.size:
            last = last.hull(moved_to) if last.size else moved_to
        self._last_part = patch.partition, part
        if last.size and last != last.overlap(part):
            for subpopulation in subpopulations:
                clear_outside(subpopulation.trend.plane, last.inside(patch.padded), part.inside(patch.padded))

    def _set_targets(
        self, crowd: Crowd, targets: dict[Subpopulation, CellTargets], relaxation: Relaxation
    ) -> Floats:
        """Fill in the planes of the cells' `targets`, and return the sums around the people. Collective."""
        sums, bounds, cells, valid = self.summed(crowd, relaxation)
        if bounds.people:
            self.last_extent = bounds.extent
        self._forget_trends(list(targets), bounds.part, crowd.grid_bounds())
        if bounds.window.size:
            part = bounds.part.inside(self.patch.padded)
            for planes, target in zip(cells, targets.values(), strict=True):
                self.law.target_cells(sums.cells, valid, planes, part, relaxation, self.own_weight, target)
        return sums.people

    def _sight(self, people: Floats) -> Sight:
        if self._edge_of_view is None:
            return ALL_ROUND
        return FieldOfView(self._ground.headings(people), self._edge_of_view)

    def summed(self, crowd: Crowd, relaxation: Relaxation) -> Summed:
        """Take the sums behind q*, with fear looked ahead as for this relaxation. Collective.

        It changes nothing that a later step depends on.
        """
        people = crowd.people
        everywhere = self.targets is Targets.EVERY_CELL
        table = np.empty((len(people), SOURCE_COLUMNS))
        if len(people):
            people_as_sources(people, relaxation, table)
        influence = _ALIKE
        if self._has_influence:
            influence = crowd.population.influence_of_class[people[:, CLASS].astype(np.int64)]
            table[:, MASS : FEAR + 1] *= influence[:, None]
        moments = {own: own.moments() for own in crowd.subpopulations if own.grids}
        mass = moments[crowd.subpopulations[0]].mass if len(moments) == 1 else total_mass(crowd.grids)
        cells = [subpopulation.cells(own, mass) for subpopulation, own in moments.items()]
        bounds = bound_sources(self.patch, table, mass, everywhere, crowd.grid_bounds(), self.last_extent)
        part = bounds.part.inside(self.patch.padded)
        sources = Weights(table, self._workspace.zeros(*part.shape, 2), self._sight(people))
        for planes in cells:
            add_cells_as_sources(planes, part, relaxation, sources.cells)
        sums = self.sums(sources, bounds)

        if len(people) and self.own_weight.on_grid.size:
            weigh_released(people, table, influence, self.own_weight, sums.people)
        heaviest = bounds.heaviest * self._greatest_influence
        noise = _TRANSFORM_NOISE * heaviest * self._peak
        return Summed(sums, bounds, cells, ValidSums(noise, everywhere))
