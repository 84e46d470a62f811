"""What the kernels of a venue know of the ground, and of the people on it.

Densities are in people a square metre, and speeds in metres a second.
"""

from typing import NamedTuple

from ..compiled.jit import helper
from ..core.arrays import IndexPlane, Line, Plane

# A calm speed below the first is no walk, and capacities are then those of the second.
SLOWEST_WALK = 0.5
USUAL_WALK = 1.34


class SpeedLaw(NamedTuple):
    """A fundamental diagram. Flows are for a free speed of 1, tabulated evenly from density 0 to `jam`.

    `demand` is the flow that a crowd would send into empty space, and `supply` the flow that it can take
    in. Both equal `capacity` on their own side of the density `at_capacity`. Empty tables mean no congestion.

    The free speed is calm + gain × fear, but capacity is that of the speed usual × (1 + haste × fear). Fear
    packs a queue tighter by 1 + squeeze × fear. One that presses on a bottleneck adds the share `push`.
    """

    jam: float
    at_capacity: float
    capacity: float
    demand: Line
    supply: Line
    calm: float
    gain: float
    capacity_speed: float
    capacity_gain: float
    packing_gain: float
    push: float

    @property
    def slows(self) -> bool:
        return bool(self.demand.size)

    def packing(self, fear: Line) -> Line:
        """How many times tighter than a calm one a queue stands."""
        return 1 + self.packing_gain * fear.clip(0, 1)


class Surroundings(NamedTuple):
    """For all volumes, smoothed: the density of those `standing`; the mean `fear` of those who walk; the
    `company`, from 0 for one person alone to 1; and the `density` of flow and standing people. Also the
    walkers' mean `calm` speed and `gain`; these are empty if everybody has those of the SpeedLaw.

    For the own ones, `filling` points away from a wall that people would shun if they had room, and its
    length says how little room they have, up to 1. `leeway` is the room to push in: 0 at a wall, and up to 1.
    """

    standing: Line
    fear: Line
    crowding: Line
    density: Line
    calm: Line
    gain: Line
    wall_normal: Plane
    push_share: Line


class Terrain(NamedTuple):
    """Stairs and zones. Each own volume has two `rows` of the tables, for heading down x and up it; if there
    are none, all have row 0, which is the SpeedLaw's.

    Free speeds there are `pace` times those on the level. `demand`, `supply` and `push` are as in SpeedLaw.
    """

    rows: IndexPlane
    pace: Line
    demand: Plane
    supply: Plane
    push: Line


class Counterflow(NamedTuple):
    """What one stream meets, for all volumes: the `macro_density` of all streams together.

    If there are others: the `drift`, which sums each flow times its route; and the smoothed density
    `against` it, to which people count by half of 1 − cos θ, θ being the angle between the routes.
    """

    macro_density: Line
    route_sum: Plane
    oncoming_density: Line


@helper
def terrain_row(terrain: Terrain, n: int, heading_x: float) -> int:
    return terrain.rows[n, 1 if heading_x > 0 else 0] if terrain.rows.size else 0


@helper
def speed_factor(around: Surroundings, n: int, speed_share: float, speed: float, fear: float) -> float:
    """The factor on someone's free `speed`. With less `room`, the share of their speed that a crowd leaves
    them, they come nearer to its mean, but never walk faster than they would alone."""
    if not around.calm.size or not speed or not 0 < speed_share < 1:
        return 1.0
    return min(
        speed_share + (1 - speed_share) * (around.calm[n] + around.gain[n] * fear) / speed, 1 / speed_share
    )
