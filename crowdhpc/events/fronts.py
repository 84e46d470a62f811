"""Fronts, where the fast run into the slow, and a grid would blur what follows.

A front gathers the people on both sides of it into a pile-up that is thinner than a cell. Those in it weigh
heavily on each other, and so hold on to their fear for minutes. On a grid they would lose it too soon, and
the whole crowd would lag. So at each scare, the mass about its fronts leaves the grid as lumps.
"""

import bisect

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import Tick
from ..core.sparse import add_smoothed
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.crowd import Crowd
from ..population.regimes.lumps import first_lump_id, release_lumps
from ..population.subpopulation import Subpopulation
from ..scenario.areas import ThreatArea
from ..scenario.schema import Scenario
from .base import Event

# At a front, fear falls by more than this share of its range within two cells.
_STEEP = 0.2
# The pile-up is made of those who stood within so many cells of there.
_BAND = 3
# A blurred pile-up costs the crowd about 2% of its fear × its share of the mass × (Δv/γ)²/(Δx R), as fitted
# on the mass gathering. Lumps are made if that product is over this, and so would save 0.5%.
_WORTHWHILE = 0.25
# The last factor counts as at most this, since those who overtake that far no longer pile up.
_SHARPEST = 100
# After so many relaxation times, a pile-up has the fear of the crowd round it, and may go back to the grid.
_LIFETIME = 200


class Fronts(Event):
    """Takes the fronts of each scare off a hybrid's grid. The scares are the start, and each threat's.

    It must act just before the threats do, so that their outlines cut between lumps and not through cells.
    """

    name = "fronts"

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._scares = sorted({0.0, *(threat.time for threat in scenario.threat)})

    def first_held_id(self, crowd: Crowd, time: float) -> int:
        """The id from which people are lumps that must still stay off the grid. Not collective."""
        long_ago = time - _LIFETIME / crowd.greatest_gamma if crowd.greatest_gamma else 0.0
        return first_lump_id(crowd, bisect.bisect_left(self._scares, long_ago))

    def begin(self, crowd: Crowd) -> None:
        self.after_step(crowd, Tick.at(0.0))

    def after_step(self, crowd: Crowd, tick: Tick) -> None:
        if tick.end not in self._scares:
            return
        with crowd.patch.timer("regimes"):
            fronts = [(own, *self._about_fronts(own, tick.end)) for own in crowd.subpopulations]
            if self._harm_of_blurring(crowd, fronts) > _WORTHWHILE:
                for own, rows, columns in fronts:
                    release_lumps(crowd, own, rows, columns, self._way(own), self._scares.index(tick.end))

    def _way(self, subpopulation: Subpopulation) -> Floats:
        """The direction in which a class's frightened overtake its calm. Not collective."""
        return np.sign(subpopulation.speeds.gain) * np.array(self._scenario.direction)

    def _harm_of_blurring(self, crowd: Crowd, fronts: list[tuple[Subpopulation, Ints, Ints]]) -> float:
        """The fronts' share of the mass, times (Δv/γ)²/(Δx R). Δv/γ is how far people overtake each other."""
        scenario = self._scenario
        harm = ReproducibleSum(crowd.patch.world, 1)
        for subpopulation, rows, columns in fronts:
            mass = subpopulation.grids[0].mass
            if gamma := subpopulation.person_class.gamma:
                overtaking = subpopulation.speeds.gain * np.ptp(scenario.fear.range) / gamma
                sharpness = min(overtaking**2 / (scenario.domain.dx * scenario.contagion.radius), _SHARPEST)
                harm.add(0, mass.data[mass.at(rows, columns)] * sharpness)
        ledger = crowd.ledger()
        return float(harm.totals()[0]) / (ledger["agents"] + ledger["grid"] or 1.0)

    def _fear_once_struck(
        self, subpopulation: Subpopulation, rows: Ints, columns: Ints, own: Floats | float, time: float
    ) -> Floats:
        """The mean fear of these global cells once the threats at this time have struck.

        A cell with less than a person in it counts as having the fear `own`.
        """
        scenario = self._scenario
        grid = subpopulation.grids[0]
        at = grid.mass.at(rows, columns)[::2]
        mass = grid.mass.plane[at]
        person = subpopulation.person_masses.mean
        fear = grid.fear_mass.plane[at] / np.maximum(mass, person)
        centres = grid.patch.mesh.x_of(columns), grid.patch.mesh.y_of(rows)
        for number, threat in enumerate(scenario.threat):
            if threat.time == time:
                least = scenario.fear.range[1] if threat.fear is None else threat.fear
                fear = np.where(ThreatArea(scenario, number).contains(*centres), fear.clip(least), fear)
        return np.where(mass >= person, fear, own)

    def _about_fronts(self, subpopulation: Subpopulation, time: float) -> tuple[Ints, Ints]:
        """The owned cells with a person's mass or more, near where speed falls steeply along the way."""
        grid = subpopulation.grids[0]
        patch = grid.patch
        patch.exchange(grid.mass, grid.fear_mass)
        rows, columns = grid.in_use()
        crowded = grid.mass.plane[grid.mass.at(rows, columns)[::2]] >= subpopulation.person_masses.mean
        rows = rows[crowded]
        columns = columns[crowded]
        own = self._fear_once_struck(subpopulation, rows, columns, 0.0, time)
        fall = np.zeros(len(own))
        for part, (up, across) in zip(self._way(subpopulation), [(0, 1), (1, 0)][: patch.mesh.dim], strict=False):
            behind = self._fear_once_struck(subpopulation, rows - up, columns - across, own, time)
            ahead = self._fear_once_struck(subpopulation, rows + up, columns + across, own, time)
            fall += part * (behind - ahead)

        j = rows - patch.box.j0
        i = columns - patch.box.i0
        steep = fall > _STEEP * np.ptp(self._scenario.fear.range)
        marks = patch.zeros(*patch.box.shape)
        marks[j[steep], i[steep]] = 1
        # A Gaussian is separable, and falls below a given level outside a disc.
        up, across = (np.exp(-(np.arange(-cells, cells + 1) ** 2.0)) for cells in patch.mesh.margin(_BAND))
        near = patch.zeros(*patch.box.shape)
        add_smoothed(patch.with_margin(marks, _BAND), across, up, near)
        chosen = near[j, i] > np.exp(-_BAND * (_BAND + 1))
        return rows[chosen], columns[chosen]
