"""The limit R → 0, γR = C, solved exactly, collision by collision (Bertozzi et al. 2015, section 2.1).

Two clumps that meet with speeds at most 2C apart stick together. Otherwise they pass through each
other and the difference falls by 2C, shared out by mass (their Theorem 1, with d(0) = R).
"""

import heapq
import itertools

import numpy as np

from ..contagion.law import Relaxation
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
    x: Floats, speed: Floats, mass: Floats, grip: float, duration: float
) -> tuple[Floats, Floats, Ints]:
    """Advance clumps that are sorted by position, then speed; `grip` is 2C.

    Returns positions and speeds, and for each clump the one that it has joined, which may be itself.
    """
    count = len(x)
    # A path is places + speeds × (time − since). Two that part at the very end thus stay exactly level.
    places = x.tolist()
    since = [0.0] * count
    speeds = speed.tolist()
    masses = mass.tolist()
    left = list(range(-1, count - 1))
    right = [*range(1, count), -1]
    joined = list(range(count))
    version = [0] * count
    events: list[tuple[float, int, int, int, int]] = []

    def at(clump: int, time: float) -> float:
        return places[clump] + speeds[clump] * (time - since[clump])

    def link(a: int, b: int, now: float) -> None:
        """Make a and b neighbours, and foresee their meeting."""
        if a >= 0:
            right[a] = b
        if b >= 0:
            left[b] = a
        if a >= 0 and b >= 0 and speeds[a] > speeds[b]:
            time = now + max((at(b, now) - at(a, now)) / (speeds[a] - speeds[b]), 0.0)
            # A meeting at the very end must happen now: later it would look like a parting.
            if time <= duration * (1 + 1e-9):
                heapq.heappush(events, (min(time, duration), a, b, version[a], version[b]))

    for a in range(count - 1):
        link(a, a + 1, 0.0)
    while events:
        now, a, b, *versions = heapq.heappop(events)
        if versions != [version[a], version[b]]:
            continue
        place = at(a, now)
        meeting = [a, b]
        slack = 1e-11 * (1 + abs(place))
        while left[meeting[0]] >= 0 and at(left[meeting[0]], now) > place - slack:
            meeting.insert(0, left[meeting[0]])
        while right[meeting[-1]] >= 0 and at(right[meeting[-1]], now) < place + slack:
            meeting.append(right[meeting[-1]])
        before = left[meeting[0]]
        after = right[meeting[-1]]

        # When more than two meet at once, q* is mostly the heaviest's, so each collides with that one.
        heaviest = max(meeting, key=masses.__getitem__)
        for clump in meeting:
            places[clump] = place
            since[clump] = now
            version[clump] += 1
            if clump != heaviest:
                total = masses[clump] + masses[heaviest]
                difference = speeds[clump] - speeds[heaviest]
                change = min(max(difference, -grip), grip)
                speeds[clump] -= change * masses[heaviest] / total
                speeds[heaviest] += change * masses[clump] / total
                if abs(difference) <= grip * (1 + 1e-12):
                    masses[heaviest] = total
                    joined[clump] = heaviest
        parting = sorted((clump for clump in meeting if joined[clump] == clump), key=speeds.__getitem__)
        for one, other in itertools.pairwise([before, *parting, after]):
            link(one, other, now)

    leaders = np.array(joined, np.int64)
    while (leaders[leaders] != leaders).any():
        leaders = leaders[leaders]
    return np.array([at(clump, duration) for clump in range(count)]), np.array(speeds), leaders


class StickyPeople(People):
    """Collisions come one after another, so rank 0 computes each step for everybody. `grip` is 2C."""

    def __init__(self, patch: Patch, grip: float) -> None:
        super().__init__(patch)
        self.grip = grip

    def advance(
        self, target_fear: TargetFear, velocity: Velocity, tick: Tick, observer: MoveObserver
    ) -> ReproducibleSum:
        crossed = velocity.no_crossings()
        if tick.dt:
            with self.patch.timer("collisions"):
                everyone = route(self.patch.world, self.table, np.zeros(len(self), np.int64))
                self.replace(self._collided(everyone, target_fear.relaxation, velocity, tick.dt))
                self.rehome()
                crossed.add(FIRST_EXIT, self.migrate(0.0)[:, MASS])
        return crossed

    def _collided(self, table: Floats, bounds: Relaxation, velocity: Velocity, dt: float) -> Floats:
        calm, frightened = velocity.speed(np.array([0.0, 1.0])) * velocity.direction[0]
        speed = calm + (frightened - calm) * table[:, FEAR]
        order = np.lexsort((table[:, ID], speed, table[:, X]))
        table = table[order]
        speed = speed[order]
        # People with one position and one speed are one clump.
        first = (np.diff(table[:, X], prepend=np.nan) != 0) | (np.diff(speed, prepend=np.nan) != 0)
        clump = np.cumsum(first) - 1
        mass = np.bincount(clump, table[:, MASS]).astype(float)
        x, new_speed, leaders = collide(table[first, X], speed[first], mass, self.grip, dt)
        table[:, X] = x[leaders[clump]]
        if frightened != calm:
            fear = table[first, FEAR] + (new_speed - speed[first]) / (frightened - calm)
            table[:, FEAR] = fear.clip(bounds.least, bounds.greatest)[leaders[clump]]
        return table
