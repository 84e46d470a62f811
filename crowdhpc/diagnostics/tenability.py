"""The available and the required safe egress time (ASET, RSET) at each place (Schröder et al. 2020)."""

from typing import Any

import numpy as np

from ..core.arrays import MASS, NEVER, START, Floats
from ..core.clock import Tick
from ..events.base import Event
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.crowd import Crowd
from ..scenario.schema import Scenario
from ..walking.smoke import SmokeOnFloor
from ..walking.venue import InVenue

# Visibility is this over the extinction (Jin 1978).
_VISIBILITY_FACTOR = 3.0
# The smoke is foreseen in steps of a second, or of this share of the time if that is longer.
_LONGEST_STEP = 0.005
# In seconds: this stands for the time 0 in a map, where 0 means never.
_AT_ONCE = 1e-9
# A place is occupied where the density is over this share of one person's own, which is within 0.8 m of them.
_OCCUPIED = 0.5


def untenable_times(scenario: Scenario, smoke: SmokeOnFloor) -> Floats:
    """When each own volume first becomes untenable, or 0 if it does not by time.end. Not collective.

    The visibility is then under its limit, or somebody who had stayed there would have the limit of the dose.
    Between two samples, both are interpolated.
    """
    assert scenario.smoke is not None
    time = 0.0
    air = smoke.in_own_volumes(time)
    doses = np.zeros(len(air.extinction))
    limits = np.array([[_VISIBILITY_FACTOR / scenario.smoke.least_visibility], [scenario.smoke.dose_limit]])
    found = _AT_ONCE * (air.extinction > limits[0])
    while time < scenario.time.end:
        step = min(max(1.0, _LONGEST_STEP * time), scenario.time.end - time)
        later = smoke.in_own_volumes(time + step)
        before = np.array([air.extinction, doses])
        doses = doses + step * (air.dose_rate + later.dose_rate) / 2
        rows = np.flatnonzero((found == 0) & ((later.extinction > limits[0]) | (doses > limits[1])))
        after = np.array([later.extinction[rows], doses[rows]])
        shares = np.where(
            after > limits, (limits - before[:, rows]) / np.maximum(after - before[:, rows], 1e-300), 1
        )
        found[rows] = np.maximum(time + step * shares.min(axis=0, initial=1), _AT_ONCE)
        time, air = time + step, later
    return found


class Tenability(Event):
    """Maps when each place becomes untenable, and when it was last occupied. The safety margin is the least
    difference of the two.

    The first map is made at the start, from the smoke alone. So it reaches to time.end even if the run does
    not.
    """

    name = "tenability"
    partial_maps = "untenable_at", "left_at"

    def __init__(self, venue: InVenue, smoke: SmokeOnFloor) -> None:
        self._venue = venue
        self._smoke = smoke
        self._untenable, self._left = map(venue.patch.state, self.partial_maps)
        self._known: tuple[object, object] = None, None

    def begin(self, crowd: Crowd) -> None:
        self._foresee()

    def _foresee(self) -> None:
        venue = self._venue
        floor = venue.floor
        with venue.patch.timer("smoke"), venue.patch.world.together():
            floor.write(untenable_times(venue.scenario, self._smoke), self._untenable)

    def after_move(self, crowd: Crowd, tick: Tick) -> None:
        floor = self._venue.floor
        congestion = self._venue.congestion
        if self._known != (floor, congestion.estimated_at):
            self._known = floor, congestion.estimated_at
            least = _OCCUPIED * congestion.own_density[: floor.count] + self._of_the_overcome(crowd)
            self._occupied = floor.offsets[np.flatnonzero(congestion.density[: floor.count] > least)]
        self._left.data.reshape(-1)[self._occupied] = tick.end
        if len(crowd.riders):  # they are in no density
            riders = crowd.riders[crowd.patch.owns(crowd.riders) & (crowd.riders[:, START] < NEVER)]
            volumes = floor.volumes_of(riders)
            self._left.data.reshape(-1)[floor.offsets[volumes[volumes >= 0]]] = tick.end

    def _of_the_overcome(self, crowd: Crowd) -> Floats | float:
        """The density of those who are overcome, whose required time has ended. Collective."""
        venue = self._venue
        people = crowd.people
        fallen = people[:, crowd.population.column("overcome_at")]
        people = people[(fallen > 0) & (fallen <= (venue.congestion.estimated_at or 0.0))]
        if not (self._smoke.has_gases and crowd.patch.world.max(len(people))):
            return 0.0
        diffusion = venue.diffusion
        diffusion.new_table()
        diffusion.add_points(diffusion.locate(people), people[:, MASS, None])
        diffusion.gather()
        return diffusion.spread(venue.congestion.radius)[: venue.floor.count, 0]

    def maps(self) -> dict[str, Floats]:
        return {"untenable_at": self._untenable.owned, "left_at": self._left.owned}

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        venue = self._venue
        floor = venue.floor
        world = venue.patch.world
        available, required = floor.read(self._untenable.plane), floor.read(self._left.plane)
        both = np.flatnonzero((available > 0) & (required > 0))
        spots = floor.in_metres(floor.spots[both])
        rows = np.column_stack([available[both] - required[both], spots, available[both], required[both]])
        own = rows[np.lexsort(rows.T[::-1])[:1]].tolist()
        area = ReproducibleSum(world, 1)
        area.add(0, venue.diffusion.areas[both[rows[:, 0] < 0]])
        first = -float(world.max(-available[available > 0].min(initial=np.inf)))
        found: dict[str, Any] = {
            "until": venue.scenario.time.end,
            "first_untenable": first if first < np.inf else None,
            "area_without_margin": float(area.totals()[0]),
        }
        if not (least := sorted(sum(world.allgather(own), []))):
            return {"safety_margin": None, "tenability": found}
        margin, x, y, found["available"], found["required"] = least[0]
        return {"safety_margin": margin, "tenability": found | venue.site.described(np.array([x, y]))}

    def state(self) -> dict[str, Any]:
        return {"until": self._venue.scenario.time.end}

    def restore(self, state: dict[str, Any]) -> None:
        if state["until"] != self._venue.scenario.time.end:
            self._foresee()
