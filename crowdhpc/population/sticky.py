"""The limit R → 0, γR = C, solved exactly, collision by collision (Bertozzi et al. 2015, section 2.1).

Two clumps that meet with speeds at most 2C apart stick together. Otherwise they pass through each
other and the difference falls by 2C, shared out by mass (their Theorem 1, with d(0) = R).
"""

import heapq
import itertools

import numpy as np

from ..contagion.laws.relaxation import Relaxation
from ..core.arrays import FEAR, ID, MASS, Floats, Ints, X
from ..core.clock import Tick
from ..parallel.grid.patch import Patch
from ..parallel.reproducible_sum import ReproducibleSum
from ..parallel.routing import route
from .boundary_flux import FIRST_EXIT
from .form import TargetFear, Velocity
from .observer import MoveObserver
from .people import People


def collide(
    x: Floats, speed: Floats, mass: Floats, sticking_speed: float, duration: float
) -> tuple[Floats, Floats, Ints]:
    """Advance clumps for `duration`, collision by collision. They come sorted by position, then speed.

    Clumps whose speeds differ by at most `sticking_speed`, which is 2C, stick. Returns positions and speeds,
    and for each clump the one that it has joined, which may be itself.
    """
    count = len(x)
    # A path is places + speeds × (time − since). Two that part at the very end thus stay exactly level.
    places = x.tolist()
    since = [0.0] * count
    speeds = speed.tolist()
    masses = mass.tolist()
    # The clumps form a doubly linked list in order of position, with −1 beyond its ends.
    left = list(range(-1, count - 1))
    right = [*range(1, count), -1]
    joined = list(range(count))
    # A clump's version rises with each collision, which voids the events that were scheduled for it before.
    version = [0] * count
    events: list[tuple[float, int, int, int, int]] = []

    def at(clump: int, time: float) -> float:
        return places[clump] + speeds[clump] * (time - since[clump])

    def link(a: int, b: int, now: float) -> None:
        """Make a and b neighbours, and schedule their collision if they will have one."""
        if a >= 0:
            right[a] = b
        if b >= 0:
            left[b] = a
        if a >= 0 and b >= 0 and speeds[a] > speeds[b]:
            time = now + max((at(b, now) - at(a, now)) / (speeds[a] - speeds[b]), 0.0)
            # A collision at the very end must happen now: later it would look like a parting.
            if time <= duration * (1 + 1e-9):
                heapq.heappush(events, (min(time, duration), a, b, version[a], version[b]))

    for a in range(count - 1):
        link(a, a + 1, 0.0)
    while events:
        now, a, b, *versions = heapq.heappop(events)
        if versions != [version[a], version[b]]:
            continue
        place = at(a, now)
        colliding = [a, b]
        slack = 1e-11 * (1 + abs(place))
        while left[colliding[0]] >= 0 and at(left[colliding[0]], now) > place - slack:
            colliding.insert(0, left[colliding[0]])
        while right[colliding[-1]] >= 0 and at(right[colliding[-1]], now) < place + slack:
            colliding.append(right[colliding[-1]])
        before = left[colliding[0]]
        after = right[colliding[-1]]

        # When more than two meet at once, q* is mostly the heaviest's, so each collides with that one.
        heaviest = max(colliding, key=masses.__getitem__)
        for clump in colliding:
            places[clump] = place
            since[clump] = now
            version[clump] += 1
            if clump != heaviest:
                total = masses[clump] + masses[heaviest]
                difference = speeds[clump] - speeds[heaviest]
                change = min(max(difference, -sticking_speed), sticking_speed)
                speeds[clump] -= change * masses[heaviest] / total
                speeds[heaviest] += change * masses[clump] / total
                if abs(difference) <= sticking_speed * (1 + 1e-12):
                    masses[heaviest] = total
                    joined[clump] = heaviest
        parting = sorted((clump for clump in colliding if joined[clump] == clump), key=speeds.__getitem__)
        for one, other in itertools.pairwise([before, *parting, after]):
            link(one, other, now)

    leaders = np.array(joined, np.int64)
    while (leaders[leaders] != leaders).any():
        leaders = leaders[leaders]
    return np.array([at(clump, duration) for clump in range(count)]), np.array(speeds), leaders


class StickyPeople(People):
    """People in the sticky limit, who stick together if they meet at up to `sticking_speed`, which is 2C.

    Collisions come one after another, so rank 0 computes each step for everybody.
    """

    def __init__(self, patch: Patch, sticking_speed: float) -> None:
        super().__init__(patch)
        self.sticking_speed = sticking_speed

    def advance(
        self, target_fear: TargetFear, velocity: Velocity, tick: Tick, observer: MoveObserver
    ) -> ReproducibleSum:
        crossed = velocity.zero_boundary_flux()
        if tick.dt:
            with self.patch.timer("collisions"):
                everyone = route(self.patch.world, self.table, np.zeros(len(self), np.int64))
                self.replace(self._collided(everyone, target_fear.relaxation, velocity, tick.dt))
                self.rehome()
                crossed.add(FIRST_EXIT, self.migrate(0.0)[:, MASS])
        return crossed

    def _collided(self, table: Floats, bounds: Relaxation, velocity: Velocity, dt: float) -> Floats:
        """The table of all people after dt. Their fear follows from their new speed, within the `bounds`."""
        calm, frightened = velocity.speed(np.array([0.0, 1.0])) * velocity.direction[0]
        speed = calm + (frightened - calm) * table[:, FEAR]
        order = np.lexsort((table[:, ID], speed, table[:, X]))
        table = table[order]
        speed = speed[order]
        # People with one position and one speed are one clump.
        first = (np.diff(table[:, X], prepend=np.nan) != 0) | (np.diff(speed, prepend=np.nan) != 0)
        clump = np.cumsum(first) - 1
        mass = np.bincount(clump, table[:, MASS]).astype(float)
        x, new_speed, leaders = collide(table[first, X], speed[first], mass, self.sticking_speed, dt)
        table[:, X] = x[leaders[clump]]
        if frightened != calm:
            fear = table[first, FEAR] + (new_speed - speed[first]) / (frightened - calm)
            table[:, FEAR] = fear.clip(bounds.least, bounds.greatest)[leaders[clump]]
        return table
