"""The cost on the right of the eikonal equation, by which routes avoid walls, crowds, threats and smoke.

    cost = (1 + (1 − crowding) × (wall − 1)) / V(ρ̄) × terrain × threat × smoke

It is 1 on open, level floor. Somebody alone keeps off the walls, whereas a crowd fills the whole width.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...compiled.jit import kernel
from ...core.arrays import Floats, Line
from ...core.clock import is_due
from ...geometry.mesh.diffusion import Diffusion
from ...parallel.grid.patch import Patch
from ...scenario.areas import ThreatArea
from ...scenario.schema import Scenario
from ..flow.congestion import Congestion, Sighting
from ..surroundings import SpeedLaw, Terrain, speed_share_at

if TYPE_CHECKING:
    from ..smoke import SmokeOnFloor

# The cost within a threat. It stands for no way at all, except for those who have no other.
_IN_THREAT = 10_000.0
# In people a square metre: a lower density is forgotten.
_NOBODY = 1e-3


@kernel
def _crowd_costs(density: Line, jam: Line, law: SpeedLaw, most: float) -> Line:
    """The cost 1/V of the crowd in each own volume, but at most `most`."""
    costs = np.ones(len(density))
    for n in range(len(density)):
        if density[n]:
            costs[n] = 1 / max(speed_share_at(law, density[n] / jam[n]), 1 / most)
    return costs


class Costs:
    """The cost of walking in each own volume, as it seemed at the time when routes were last `planned`.

    `reacts` says whether the cost depends on the crowd, and `is_urgent` whether the last plan was for
    a threat that began or ended, or a facility that opened or shut.
    """

    def __init__(
        self,
        scenario: Scenario,
        patch: Patch,
        congestion: Congestion,
        area: float,
        smoke: "SmokeOnFloor | None",
    ) -> None:
        """Set up the costs for a floor of this `area`, in m²."""
        assert scenario.venue is not None
        self.scenario = scenario
        self._congestion = congestion
        self._smoke = smoke
        self._clearance = scenario.venue.clearance
        self._reaches = [ThreatArea(scenario, number).contains for number in range(len(scenario.threat))]
        self._shuns_queues = scenario.walking.routing == "quickest"
        self.reacts = congestion.law.slows and (self._shuns_queues or self._clearance > 0)
        constants = congestion.constants
        estimates = min(
            area**0.5 // constants.planning_width, constants.memory // constants.between_estimates
        )
        self._interval = constants.between_estimates * max(estimates, 1)
        self._remembered = patch.state("remembered_density")
        self.planned: float | None = None
        self.is_urgent = False
        self._changes_by_itself = bool(self.reacts or smoke or scenario.venue.has_facilities)

    def adopt(self, diffusion: Diffusion, terrain: Terrain) -> None:
        """Move to a new floor. A stair costs the mean of its two ways, which the Network tells apart."""
        self._diffusion = diffusion
        self._terrain_costs = (1 / terrain.pace)[terrain.rows].mean(axis=1) if terrain.rows.size else 1.0
        self._threat_cache: tuple[tuple[int, ...], Any] = (), 1.0
        room = diffusion.floor.clearance / max(self._clearance, 1e-9)
        self._wall_costs = 1 / np.interp(room, (0, 1), (1 / self._congestion.constants.wall_cost, 1))

    def _threats(self, time: float | None) -> tuple[int, ...]:
        """The numbers of the threats that routes avoid at a time."""
        now = (time or 0.0) * (1 + 1e-12)
        threats = enumerate(self.scenario.threat)
        return tuple(n for n, t in threats if t.avoid is not False and t.time <= now < t.time + t.duration)

    def update(self, time: float, sighting: Sighting | None, has_new_access: bool) -> bool:
        """Return whether a plan is due. If so, take the `sighting` of this step into the remembered
        density."""
        due = sighting and self._changes_by_itself and is_due(self.planned, time, self._interval)
        self.is_urgent = has_new_access or self._threats(time) != self._threats(self.planned)
        if not (due or self.is_urgent):
            return False
        if sighting and self.reacts:
            floor = self._diffusion.floor
            memory = self._congestion.constants.memory
            kept = 0.0 if self.planned is None else np.exp((self.planned - time) / memory)
            density = sighting.density + kept * (floor.read(self._remembered.plane) - sighting.density)
            # What slows a queue is how near it is to its limit, which smoothing hides. That is seen at once.
            density += sighting.queue * (self._congestion.terrain.jam - density).clip(0)
            floor.write(np.where(density > _NOBODY, density, 0.0), self._remembered)
        self.planned = time
        return True

    def of_volumes(self) -> Floats:
        """The cost in each own volume. Collective."""
        costs = self._wall_costs
        congestion = self._congestion
        if self.reacts:
            density = self._diffusion.floor.read(self._remembered.plane)
            alone = 1 - congestion.crowding_at(density * (np.pi * congestion.radius**2))
            costs = 1 + alone * (costs - 1)
            if self._shuns_queues:
                most = congestion.constants.queue_cost
                costs *= _crowd_costs(density, congestion.terrain.jam, congestion.law, most)
        if self._smoke:
            costs = costs * self._smoke.route_costs(self.planned or 0.0)
        return costs * self._terrain_costs * self._threat_costs(self._threats(self.planned))

    def without_crowd(self) -> Floats:
        """The cost in each own volume of its terrain, and of the threats and the smoke there. Collective."""
        smoke = (
            self._smoke.route_costs(self.planned or 0.0) if self._smoke else np.ones(len(self._wall_costs))
        )
        return smoke * self._terrain_costs * self._threat_costs(self._threats(self.planned))

    def _threat_costs(self, threats: tuple[int, ...]) -> Any:
        """The factor that these threats put on each own volume's cost. The last one is cached. Collective."""
        if not threats:
            return 1.0
        if threats != self._threat_cache[0]:
            diffusion = self._diffusion
            floor = diffusion.floor
            x, y = floor.in_metres(floor.spots[: floor.count]).T
            hit = np.any([self._reaches[number](x, y) for number in threats], axis=0)
            diffusion.new_table()[: floor.count, 0] = hit * diffusion.areas
            near = diffusion.spread(self._congestion.radius)[: floor.count, 0]
            beside = 1 + self._congestion.constants.threat_cost * near
            self._threat_cache = threats, np.where(hit, _IN_THREAT, beside)
        return self._threat_cache[1]

    def state(self) -> dict[str, Any]:
        return {"planned": self.planned}

    def restore(self, state: dict[str, Any]) -> None:
        self.planned = state["planned"]
