"""The cost on the right of the eikonal equation, by which routes avoid walls, crowds and threats.

    cost = max(wall, crowd) × terrain × threat

It is 1 on open, level floor. docs/venues.md says on which cases the constants were chosen.
"""

from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.clock import is_due
from ...geometry.mesh.diffusion import Diffusion
from ...parallel.grid.patch import Patch
from ...scenario.areas import ThreatArea
from ...scenario.schema import Scenario
from ..flow.congestion import Congestion
from ..speed_law import slowness
from ..surroundings import Terrain

# Right beside a wall, routes are planned as if people walked at this share of their speed.
_BY_A_WALL = 0.5
# In seconds: the time between plans of the routes.
_BETWEEN_PLANS = 1.0
# In seconds: the time over which plans remember a density, which keeps people from dithering.
_MEMORY = 3.0
# In m²: on a larger floor, where ways are long and plans cost much, they come half as often.
_LARGE_FLOOR = 20_000.0
# In people a square metre: routes take no notice of a lower density, which one person may make.
_LEAST_DENSITY = 0.6
# No crowd costs more than this.
_MOST_SLOWNESS = 100.0
# The cost within a threat, which no queue outweighs.
_IN_THREAT = 10_000.0
# The greatest cost beside a threat.
_BESIDE_THREAT = 30.0
# That cost is reached where this share of the smoothing kernel falls within the threat.
_BESIDE_SHARE = 0.25


class Costs:
    """The cost of walking in each own volume, as it seemed at the time when routes were last `planned`.

    `reacts` says whether the cost depends on the crowd.
    """

    def __init__(self, scenario: Scenario, patch: Patch, congestion: Congestion, area: float) -> None:
        """Set up the costs for a floor of this `area`, in m²."""
        assert scenario.venue is not None
        self.scenario = scenario
        self._congestion = congestion
        self._clearance = scenario.venue.clearance
        self._reaches = [ThreatArea(scenario, number).contains for number in range(len(scenario.threat))]
        self.reacts = scenario.walking.routing == "quickest" and congestion.law.slows
        self._interval = _BETWEEN_PLANS * (2 if area > _LARGE_FLOOR else 1)
        self._remembered = patch.state("remembered_density")
        self.planned: float | None = None

    def adopt(self, diffusion: Diffusion, terrain: Terrain) -> None:
        """Move to a new floor. A stair costs the mean of its two ways."""
        self._diffusion = diffusion
        self._terrain_costs = (1 / terrain.pace)[terrain.rows].mean(axis=1) if terrain.rows.size else 1.0
        self._threat_cache: tuple[tuple[int, ...], Any] = (), 1.0
        room = diffusion.floor.clearance / max(self._clearance, 1e-9)
        self._wall_costs = 1 / np.minimum(_BY_A_WALL + (1 - _BY_A_WALL) * room, 1)

    def _threats(self, time: float | None) -> tuple[int, ...]:
        """The numbers of the threats that routes avoid at a time."""
        now = (time or 0.0) * (1 + 1e-12)
        threats = enumerate(self.scenario.threat)
        return tuple(n for n, t in threats if t.avoid is not False and t.time <= now < t.time + t.duration)

    def update(self, time: float) -> bool:
        """Return whether a plan is due. If so, bring the remembered density up to this time."""
        due = self.reacts and is_due(self.planned, time, self._interval)
        if not due and self._threats(time) == self._threats(self.planned):
            return False
        if self.reacts:
            floor = self._diffusion.floor
            congestion = self._congestion
            present = congestion.around.density[: floor.count]
            # Smoothing would make a short queue look far quicker than it is.
            sharp = (congestion.macro_densities.sum(axis=0) + congestion.around.standing)[: floor.count]
            present = np.where(sharp > congestion.law.at_capacity, np.maximum(sharp, present), present)
            present /= congestion.law.packing(congestion.around.fear[: floor.count])
            kept = 0.0 if self.planned is None else np.exp((self.planned - time) / _MEMORY)
            density = present + kept * (floor.read(self._remembered.plane) - present)
            floor.write(np.where(density > 1e-3, density, 0.0), self._remembered)
        self.planned = time
        return True

    def of_volumes(self) -> Floats:
        """The cost in each own volume. Collective."""
        costs = self._wall_costs
        law = self._congestion.law
        if self.reacts:
            density = self._diffusion.floor.read(self._remembered.plane)
            costs = costs.copy()
            thin = min(_LEAST_DENSITY, law.at_capacity / 2)
            crowded = np.flatnonzero(density > thin)
            slow = slowness(law, density[crowded]) / slowness(law, np.array(thin))
            costs[crowded] = np.maximum(costs[crowded], np.minimum(slow, _MOST_SLOWNESS))
        return costs * self._terrain_costs * self._threat_costs(self._threats(self.planned))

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
            near = np.minimum(diffusion.spread(self._congestion.radius)[: floor.count, 0] / _BESIDE_SHARE, 1)
            self._threat_cache = threats, np.where(hit, _IN_THREAT, 1 + (_BESIDE_THREAT - 1) * near)
        return self._threat_cache[1]

    def state(self) -> dict[str, Any]:
        return {"planned": self.planned}

    def restore(self, state: dict[str, Any]) -> None:
        self.planned = state["planned"]
