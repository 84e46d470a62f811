"""The tuples in which a venue's kernels get the fundamental diagram, the terrain and the crowd around.

Densities are in people a square metre, and speeds in metres a second.
"""

from typing import NamedTuple

import numpy as np

from ..compiled.jit import helper
from ..core.arrays import NO_PLANE, Floats, IndexPlane, Line, Plane
from ..core.speed_curve import SpeedCurve

# In m/s: a calm speed below this is no walk, and capacities are then those of USUAL_WALK.
SLOWEST_WALK = 0.5
# In m/s: the free speed on the level at which docs/walking.md gives capacities.
USUAL_WALK = 1.34
# In metres: nobody sees further. It is the distance at which ISO 3864-1 has a lit sign of 0.25 m read.
FURTHEST_SIGHT = 50.0


class SpeedLaw(NamedTuple):
    """A fundamental diagram. Flows are for a free speed of 1, tabulated evenly from density 0 to `jam`.

    `demand` is the flow that a crowd would send into empty space, and equals `capacity` above the density
    `at_capacity`. `supply` is the flow that it can take in, and equals `capacity` below that density. Empty
    tables mean no congestion.

    At the fear q, the free speed is calm + gain haste(q) on the `curve`, but the capacity is that of the
    speed capacity_speed (1 + capacity_gain q). A queue that presses on a bottleneck adds up to the share
    `thrust` to the flow. People on whom no load bears close up to the share `unloaded` of the jam density.
    Of any opening, the `boundary_layers` at both sides together are not used, in metres.
    """

    jam: float
    at_capacity: float
    capacity: float
    demand: Line
    supply: Line
    calm: float
    gain: float
    curve: SpeedCurve
    capacity_speed: float
    capacity_gain: float
    thrust: float
    unloaded: float
    boundary_layers: float

    @property
    def slows(self) -> bool:
        """Whether density slows people at all."""
        return bool(self.demand.size)

    def passes(self, width: float) -> float:
        """The calm people a second who can pass an opening of so many metres."""
        used = max(width - self.boundary_layers, width / 10)
        return float(used * self.capacity * self.capacity_speed) if self.slows else np.inf


class Surroundings(NamedTuple):
    """The smoothed crowd round each volume, as of the last density estimate.

    The members are:

        standing       the density of those who have not set off
        fear           the mean fear of those who walk
        crowding       the share by which slowing and turning count: 0 for one person alone, and up to 1
        density        the density by which people steer, which is the macroscopic plus the standing one
        limit          the density to which the load packs people, as a share of that of the jam
        calm, gain     the walkers' mean of each, or empty if everybody has those of the SpeedLaw
    """

    standing: Line
    fear: Line
    crowding: Line
    density: Line
    limit: Line
    calm: Line
    gain: Line


class Terrain(NamedTuple):
    """The fundamental diagrams of the level floor, the stairs and the zones, with a row for each.

    `rows` (count, 2) has each own volume's row for heading down x, and for heading up x. If it is empty, all
    have row 0, which is the SpeedLaw's. Free speeds are `pace` times those on the level. `demand` and
    `supply` are as in SpeedLaw.

    Each own volume has its own `thrust` and `jam` density, and passes the share `usable` of the capacity. All
    are lower in narrow passages. If there is smoke, each has its `slowing`, a further factor on the pace.
    """

    rows: IndexPlane
    pace: Line
    demand: Plane
    supply: Plane
    thrust: Line
    jam: Line
    usable: Line
    slowing: Line

    def paces(self) -> Floats:
        """The factor on the free speed in each own volume, as (count, 2): heading down x, and up x."""
        paces = self.pace[self.rows] if self.rows.size else np.ones((len(self.jam), 2))
        return paces * self.slowing[:, None] if self.slowing.size else paces


class Haze(NamedTuple):
    """The `extinction` on part of a lattice with this `spacing`, whose corner is at (x0, y0). The part starts
    at row j0 and column i0, and is empty if there is no smoke."""

    extinction: Plane
    x0: float
    y0: float
    spacing: float
    j0: int
    i0: int


CLEAR_AIR = Haze(NO_PLANE, 0.0, 0.0, 1.0, 0, 0)


class Counterflow(NamedTuple):
    """What one route class meets in each volume. `macro_density` is that of all route classes together.

    With only one route class, the other members are empty. `route_sum` (size, 2) is the sum over the route
    classes of density × route. `oncoming_density` is the smoothed density in which people count by (1 − cos
    θ)/2, θ being the angle between their route and that of this route class.
    """

    macro_density: Line
    route_sum: Plane
    oncoming_density: Line


@helper
def look_up(table: Line, share_of_jam: float) -> float:
    """Interpolate a table of demand or supply linearly, at a share of the jam density."""
    place = min(share_of_jam, 1.0) * (len(table) - 1)
    n = min(int(place), len(table) - 2)
    return table[n] + (place - n) * (table[n + 1] - table[n])


@helper
def speed_share_at(law: SpeedLaw, share_of_jam: float) -> float:
    """The share of their free speed at which people walk in an even crowd."""
    if not law.demand.size or share_of_jam * len(law.demand) < 1:
        return 1.0
    flow = min(look_up(law.demand, share_of_jam), look_up(law.supply, share_of_jam))
    return flow / (share_of_jam * law.jam)


@helper
def speed_factor(around: Surroundings, n: int, speed_share: float, speed: float, haste: float) -> float:
    """The factor on someone's free `speed` v in volume n, where speeds vary between people.

    Where the crowd leaves people the `speed_share` s of their speed, v counts as v̄ + s (v − v̄), v̄ being
    the mean free speed around them at their own `haste`. Nobody walks faster than they would alone.
    """
    if not around.calm.size or not speed or not 0 < speed_share < 1:
        return 1.0
    factor = speed_share + (1 - speed_share) * (around.calm[n] + around.gain[n] * haste) / speed
    return factor if factor * speed_share <= 1 else 1 / speed_share
