"""Smoke on a rank's part of the floor, and how it slows people, turns routes and gives a dose."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats
from ..geometry.mesh.floor import Floor
from ..geometry.mesh.site import Site
from ..parallel.grid.patch import Patch
from ..scenario.air import Probes, quantities_of
from ..scenario.fire import Fire, fire_of
from ..scenario.schema.smoke import FRESH_AIR, GASES
from .surroundings import FURTHEST_SIGHT, SLOWEST_WALK, Haze, SpeedLaw, Surroundings, Terrain

# In metres: people lose this times the extinction as a share of their speed (Frantzich and Nilsson 2003).
_SLOWING = 0.057 / 0.706
# They keep at least this share (FDS+Evac).
_LEAST_SPEED = 0.1
# In 1/m: routes count a way twice at this extinction. It is that of the usual limit of visibility, 10 m.
_SHUNNED = 0.3
# They count it at most so many times. Chosen as a tenth of the cost within a threat.
_MOST_SHUNNED = 1000.0
# In 1/m: smoke raises fear in proportion to its extinction, and fully from here on. It is that of a
# visibility of 3 m, at which people in real fires turned back (Bryan 2002).
_TERRIFYING = 1.0
# It does so in so many steps, since a grid is frightened to one level at a time.
_STEPS_OF_FEAR = 16
# In metres: the spacing of the lattice on which lines of sight sum the extinction.
_HAZE_SPACING = 0.5


def speed_in_smoke(extinction: Floats) -> Floats:
    """The factor on people's speed."""
    return np.maximum(1 - _SLOWING * extinction, _LEAST_SPEED)


def dose_rate(co_ppm: Floats, co2_percent: Floats, o2_percent: Floats) -> Floats:
    """Purser's fractional effective dose for each second. Carbon dioxide makes people breathe faster."""
    breathing = np.exp(0.1903 * co2_percent + 2.0004) / 7.1
    return (2.764e-5 * co_ppm**1.036 * breathing + np.exp(-8.13 + 0.54 * (20.9 - o2_percent))) / 60


class Air(NamedTuple):
    """The `extinction` in 1/m and the `dose_rate` in 1/s in each volume. Without gases, the rate is 0."""

    extinction: Floats
    dose_rate: Floats


class SmokeOnFloor:
    """A scenario's smoke. Every method is collective unless it says otherwise.

    It is sampled with each density estimate, for the middle of the `interval` until the next. `fire`
    describes the FDS run, if there is one.
    """

    def __init__(self, site: Site, patch: Patch, interval: float) -> None:
        scenario = site.scenario
        assert scenario.smoke is not None
        self.fire = patch.world.on_root(lambda: fire_of(scenario)) if scenario.smoke.fds else Fire({}, [])
        self.has_gases = bool(quantities_of(scenario, self.fire) & {*GASES})
        low, high = scenario.fear.range
        self.fears = low, high if scenario.smoke.fear is None else scenario.smoke.fear
        self._site = site
        self._patch = patch
        self._interval = interval

    def _probes_at(self, points: Floats) -> Probes:
        site = self._site
        return Probes(site.scenario, self.fire, site.located(points), site.floors_and_stairs(points)[0])

    def adopt(self, floor: Floor) -> None:
        """Move to a new floor. Not collective."""
        self._floor = floor
        self._probes = self._probes_at(floor.in_metres(floor.spots[: floor.count]))
        self._lattice: Probes | None = None
        self._sampled: dict[float, Air] = {}

    def in_own_volumes(self, time: float) -> Air:
        """The air at exactly this time. Not collective, so one rank alone may raise an InputError."""
        extinction = self._probes.checked("extinction", time)
        if not self.has_gases:
            return Air(extinction, np.zeros(len(extinction)))
        return Air(extinction, dose_rate(*(self._probes.checked(name, time) for name in GASES)))

    def air(self, time: float) -> Air:
        """The air in all volumes that goes with the density estimate at a time. The last two are kept."""
        if time not in self._sampled:
            with self._patch.timer("smoke"):
                with self._patch.world.together():
                    own = self.in_own_volumes(time + self._interval / 2)
                self._sampled = dict([*self._sampled.items()][-1:])
                self._sampled[time] = Air(*map(self._floor.with_ghosts, own))
        return self._sampled[time]

    def is_harmful(self, time: float) -> Bools:
        """Mark the volumes in which people take up over twice the dose of fresh air."""
        return self.air(time).dose_rate > 2 * dose_rate(*(np.array(FRESH_AIR[name]) for name in GASES))

    def fear_in(self, extinction: Floats) -> Floats:
        """The fear to which smoke raises people, which lies between the two `fears`. Not collective."""
        steps = np.rint(np.minimum(extinction / _TERRIFYING, 1) * _STEPS_OF_FEAR)
        return self.fears[0] + (self.fears[1] - self.fears[0]) * steps / _STEPS_OF_FEAR

    def slowed(self, terrain: Terrain, around: Surroundings, law: SpeedLaw, time: float) -> Terrain:
        """The terrain in smoke, in which people are slower, and cannot hurry.

        What fear adds to their speed fades out as the extinction rises to _SHUNNED. That leaves capacities
        alone.
        """
        own = slice(self._floor.count)
        extinction = self.air(time).extinction[own]
        calm, gain = (around.calm[own], around.gain[own]) if around.calm.size else (law.calm, law.gain)
        haste = law.curve.haste(np.maximum(around.fear[own], self.fear_in(extinction)))
        hurry = np.maximum(gain * haste, 0) * (calm >= SLOWEST_WALK)
        unhurried = 1 - np.minimum(extinction / _SHUNNED, 1) * hurry / np.maximum(calm + hurry, SLOWEST_WALK)
        return terrain._replace(
            slowing=speed_in_smoke(extinction) * unhurried, usable=terrain.usable / unhurried
        )

    def route_costs(self, time: float) -> Floats:
        """The factor on the cost of each own volume: the time that it takes, times 1 + (K/K₀)²."""
        extinction = self.air(time).extinction[: self._floor.count]
        return np.minimum(1 + (extinction / _SHUNNED) ** 2, _MOST_SHUNNED) / speed_in_smoke(extinction)

    def haze(self, time: float) -> Haze:
        """The extinction on this rank's patch, and as far round it as anybody sees."""
        mesh = self._patch.mesh
        box = self._patch.box
        margin = math.ceil(FURTHEST_SIGHT / mesh.dx) + 2
        j0, j1, i0, i1 = np.multiply(box.grown(margin, margin).overlap(mesh.box), mesh.dx / _HAZE_SPACING)
        rows, columns = np.arange(int(j0), int(j1) + 1), np.arange(int(i0), int(i1) + 1)
        if self._lattice is None:
            x, y = np.meshgrid(
                mesh.x0 + (columns + 0.5) * _HAZE_SPACING, mesh.y0 + (rows + 0.5) * _HAZE_SPACING
            )
            self._lattice = self._probes_at(np.column_stack([x.ravel(), y.ravel()]))
        with self._patch.timer("smoke"), self._patch.world.together():
            extinction = self._lattice.at("extinction", time + self._interval / 2)
        plane = np.nan_to_num(extinction).clip(0).reshape(len(rows), -1)  # a formula may fail off the floor
        return Haze(plane, float(mesh.x0), float(mesh.y0), _HAZE_SPACING, int(j0), int(i0))
