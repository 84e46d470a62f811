"""Fronts, where the fast run into the slow, and a grid would blur what follows.

A front gathers the people on both sides of it into a pile-up that is thinner than a cell. Those in it weigh
heavily on each other, and so hold on to their fear for minutes. On a grid they would lose it too soon, and
the whole crowd would lag. So at each scare, the mass about its fronts leaves the grid as lumps.
"""

import bisect
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import Tick
from ..core.mesh import Box
from ..core.sparse import add_smoothed
from ..parallel.grid.patch import Patch
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.crowd import Crowd
from ..population.grid import Grid
from ..population.regimes.lumps import first_lump_id, release_lumps
from ..population.subpopulation import Subpopulation
from ..scenario.schema import Scenario
from ..walking.base import Motion
from .base import Event
from .threats import Threat

# The fall of fear over two cells is smoothed by a Gaussian with this standard deviation, in cells.
_WIDTH = 1.5
# That Gaussian is cut off so many cells out.
_REACH = 4
# At a front, the smoothed fall is over this share of the range of fear. A jump by a quarter of it gives that.
_STEEP = 0.12
# It is also over five standard deviations of what chance gives, if a cell's one person is calm or terrified
# at random. With n people in a cell, this is divided by √n.
_CHANCE = 5 / (math.sqrt(8 * math.pi) * _WIDTH**2)
# The pile-up is made of those who stood there, or up to so many cells further out.
_BAND = 2
# A blurred pile-up costs the crowd about 2% of its fear × its share of the mass × (Δv/γ)²/(Δx R), as fitted
# on the mass gathering. Lumps are made if that product is over this, and so would save 0.5%.
_WORTHWHILE = 0.25
# After so many relaxation times, a pile-up has the fear of the crowd round it, and may go back to the grid.
_LIFETIME = 200


class _Front(NamedTuple):
    """The owned cells about one class's fronts, and the `way` in which its frightened overtake its calm."""

    subpopulation: Subpopulation
    rows: Ints
    columns: Ints
    way: Floats


def _filtered(patch: Patch, rows: Ints, columns: Ints, values: Floats, weights: Floats) -> Floats:
    """Convolve values on these owned cells, amid zeros, with `weights` along each axis. Collective."""
    cells = rows - patch.box.j0, columns - patch.box.i0
    plane = patch.zeros(*patch.box.shape)
    plane[cells] = values
    found = patch.zeros(*patch.box.shape)
    up = weights if patch.mesh.dim == 2 else np.ones(1)
    add_smoothed(patch.with_margin(plane, len(weights) // 2), weights, up, found)
    return found[cells]


def _once_struck(grid: Grid, rows: Ints, columns: Ints, threats: list[Threat]) -> tuple[Floats, Floats]:
    """The mass of these owned or ghost cells, and their mean fear once the threats have struck."""
    mesh = grid.patch.mesh
    mass = grid.masses_in(rows, columns)
    fear = grid.fear_mass.data[grid.mass.at(rows, columns)][:, 0] / np.where(mass, mass, 1)
    x = mesh.x_of(columns % mesh.nx if mesh.periodic else columns)
    y = mesh.y_of(rows % mesh.ny if mesh.periodic else rows)
    for threat in threats:
        fear = np.where(threat.area.contains(x, y), np.maximum(fear, threat.fear), fear)
    return mass, fear


class Fronts(Event):
    """Takes the fronts of each scare off a hybrid's grid. The scares are the start, and each of the threats.

    It must act just before the threats do, so that their outlines cut between lumps and not through cells.
    """

    name = "fronts"

    def __init__(self, scenario: Scenario, threats: list[Threat], motion: Motion) -> None:
        self._scenario = scenario
        self._motion = motion
        self._threats = threats
        self._releases: list[float] = []  # the time at which each batch of lumps was made

    def first_held_id(self, crowd: Crowd, time: float) -> int:
        """The id from which people are lumps that must still stay off the grid. Not collective."""
        long_ago = time - _LIFETIME / crowd.greatest_gamma if crowd.greatest_gamma else 0.0
        return first_lump_id(crowd, bisect.bisect_left(self._releases, long_ago))

    def state(self) -> dict[str, Any]:
        return {"releases": self._releases}

    def restore(self, state: dict[str, Any]) -> None:
        self._releases = state["releases"]

    def begin(self, crowd: Crowd) -> None:
        self._release(crowd, crowd.patch.mesh.box, self._striking(0.0), 0.0)

    def after_step(self, crowd: Crowd, tick: Tick) -> None:
        if threats := self._striking(tick.end):
            mesh = crowd.patch.mesh
            scene = functools.reduce(Box.hull, (mesh.box_over(*threat.area.bounds) for threat in threats))
            scene = mesh.box if mesh.periodic else scene.grown(_REACH + _BAND, _REACH + _BAND)
            self._release(crowd, scene, threats, tick.end)

    def _striking(self, time: float) -> list[Threat]:
        return [threat for threat in self._threats if threat.times[0] == time]

    def _release(self, crowd: Crowd, scene: Box, threats: list[Threat], time: float) -> None:
        """Make lumps of the fronts in the box `scene` once these threats strike, if that is worthwhile."""
        with crowd.patch.timer("regimes"):
            fronts = [self._front_of(own, scene, threats) for own in crowd.subpopulations]
            if self._harm_of_blurring(crowd, fronts) > _WORTHWHILE:
                for front in fronts:
                    release_lumps(crowd, *front, len(self._releases))
                self._releases.append(time)

    def _front_of(self, subpopulation: Subpopulation, scene: Box, threats: list[Threat]) -> _Front:
        """Find the cells with a person's mass or more, near where a class's speed will fall steeply."""
        grid = subpopulation.grids[0]
        patch = grid.patch
        person = subpopulation.person_masses.mean
        patch.exchange(grid.mass, grid.fear_mass)
        rows, columns = grid.mass.filled(scene.overlap(grid.bounds()))
        people = grid.masses_in(rows, columns) / person
        rows = rows[people >= 1]
        columns = columns[people >= 1]
        people = people[people >= 1]

        def fear_at(up: int, across: int, if_sparse: Floats | float) -> Floats:
            mass, fear = _once_struck(grid, rows + up, columns + across, threats)
            return np.where(mass >= person, fear, if_sparse)

        # The high-order scheme has one direction everywhere.
        (route,) = self._motion.routes_at(np.zeros((1, 2)), np.array([subpopulation.number]))
        way = np.sign(subpopulation.speeds.gain) * route
        own = fear_at(0, 0, 0.0)
        fall = way[0] * (fear_at(0, -1, own) - fear_at(0, 1, own))
        if way[1]:
            fall += way[1] * (fear_at(-1, 0, own) - fear_at(1, 0, own))
        gaussian = np.exp(-((np.arange(-_REACH, _REACH + 1) / _WIDTH) ** 2) / 2)
        fall = _filtered(patch, rows, columns, fall, gaussian / gaussian.sum())
        steep = fall > np.maximum(_STEEP, _CHANCE / np.sqrt(people)) * np.ptp(self._scenario.fear.range)
        # These weights multiply to e^(−distance²), and so tell which cells lie within a disc.
        nearness = _filtered(
            patch, rows, columns, 1.0 * steep, np.exp(-(np.arange(-_BAND, _BAND + 1) ** 2.0))
        )
        chosen = nearness > math.exp(-(_BAND**2) - 0.5)
        return _Front(subpopulation, rows[chosen], columns[chosen], way)

    def _harm_of_blurring(self, crowd: Crowd, fronts: list[_Front]) -> float:
        """The fronts' share of the mass, times (Δv/γ)²/(Δx R). Δv/γ is how far people overtake each other."""
        scenario = self._scenario
        dx = scenario.domain.dx
        masses = ReproducibleSum(crowd.patch.world, len(fronts))
        sharpness = np.zeros(len(fronts))
        for n, (subpopulation, rows, columns, _) in enumerate(fronts):
            masses.add(n, subpopulation.grids[0].masses_in(rows, columns))
            speed_range = np.ptp(subpopulation.speeds.in_frame(np.array(scenario.fear.range)))
            gamma = subpopulation.person_class.gamma
            # Those who overtake further than the band is wide would pile up on the grid all the same.
            if speed_range < gamma * (_REACH + _BAND) * dx:
                sharpness[n] = (speed_range / gamma) ** 2 / (dx * scenario.terms.kernel_radius)
        everyone = crowd.initial_mass or sum(crowd.ledger().values())  # at the start, it is yet to be noted
        return float((masses.totals() * sharpness).sum() / (everyone or 1))
