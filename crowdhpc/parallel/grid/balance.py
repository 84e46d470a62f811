"""Keeping the cuts, and the cells that are held, where the crowd is. No result depends on either."""

import functools

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from .partition import Partition
from .patch import Patch

# A small dense crowd can outrun its patches in 25 steps.
STEPS_BETWEEN_REVIEWS = 10
# A review rides on the reductions of so many steps.
STEPS_TO_DECIDE = 2
# New cuts must lighten the busiest rank by this factor to be worth the move.
_WORTHWHILE = 1.08
# Costs are summed over at most this many strips an axis, so the traffic is bounded.
_MOST_STRIPS = 2048
# Room to move in is held round the crowd: so many cells, or this share of its width if that is more.
_LEAST_ROOM = 12
_SHARE_OF_ROOM = 1 / 16
# Where all cells are held, each costs this much even if it is empty, in the units of Form.work.
_IDLE_COST = 4
# At this cost for each held cell, most pages of a field are in use.
_DENSE_COST = 15


def _widened(marks: Bools, by: int) -> Bools:
    running = np.concatenate([[0], np.cumsum(marks)])
    places = np.arange(len(marks))
    return running[np.minimum(places + by + 1, len(marks))] > running[np.maximum(places - by, 0)]


class Balancer:
    """Works from a *profile*: the cost of the crowd in each strip of columns, then in each strip of rows."""

    def __init__(self, patch: Patch, margin: int | None, moves_cuts: bool) -> None:
        """Cells within `margin` of anybody must be held until the next review; if it is None, all are."""
        self.patch = patch
        self.margin = margin
        self.moves_cuts = moves_cuts and patch.world.size > 1
        self._strip_width = patch.partition.strip_width
        self._strips = patch.partition.strips
        self._merged = [-(-strips // _MOST_STRIPS) for strips in self._strips]
        self._lengths = [-(-strips // n) for strips, n in zip(self._strips, self._merged, strict=True)]
        self._idle = _IDLE_COST * (margin is None and patch.mesh.dim == 2)
        self._next: Partition | None = None

    def profile(self, rows: Ints, columns: Ints, costs: Floats) -> Ints:
        """Of pieces of work in these cells, whose costs are whole numbers."""
        axes = zip((columns, rows), self._merged, self._lengths, strict=True)
        lines = [
            np.bincount(np.minimum(at // (self._strip_width * n), size - 1), costs, size)
            for at, n, size in axes
        ]
        return np.concatenate(lines).astype(np.int64)

    def _by_strip(self, profile: Ints) -> list[Floats]:
        lines = np.split(profile, self._lengths[:1])
        return [
            np.repeat(line / n, n)[:k] for line, n, k in zip(lines, self._merged, self._strips, strict=True)
        ]

    def _balanced(self, profile: Ints) -> Partition:
        idle = self._idle * self.patch.mesh.box.size
        return self.patch.partition.balanced(*(line + idle / len(line) for line in self._by_strip(profile)))

    def _needed(self, profile: Ints, with_room: bool) -> list[Bools]:
        needed = []
        for line in self._by_strip(profile):
            used = np.flatnonzero(line)
            room = max(
                _LEAST_ROOM, _SHARE_OF_ROOM * self._strip_width * (used[-1] - used[0]) if len(used) else 0
            )
            needed.append(
                _widened(line > 0, -int(-((self.margin or 0) + with_room * room) // self._strip_width))
            )
        return needed

    def _fitted(self, cuts: Partition, profile: Ints) -> Partition:
        active = cuts if self.margin is None else cuts.activating(*self._needed(profile, True))
        return active.marked(dense=profile[: self._lengths[0]].sum() > _DENSE_COST * active.active_cells)

    def initial_partition(self, profile: Ints) -> Partition:
        """Room for a crowd that is yet to come, given this rank's part of its profile. Collective."""
        profile = self.patch.world.sum(profile)
        cuts = self._balanced(profile) if self.moves_cuts and profile.any() else self.patch.partition
        return self._fitted(cuts, profile)

    def review(self, rows: Ints, columns: Ints, costs: Floats) -> None:
        """Hand in this rank's work. After STEPS_TO_DECIDE of World.settle, `move` acts on it. Collective."""
        world = self.patch.world
        loads = np.zeros(world.size, np.int64)
        loads[world.rank] = costs.sum()
        found = np.concatenate([loads, self.profile(rows, columns, costs)])
        world.sum_later(found, functools.partial(self._consider, rows, columns, costs))

    def _busiest(self, loads: Ints, cuts: Partition) -> float:
        """As a share of the mean."""
        loads = loads + self._idle * np.diff(cuts.boxes.reshape(-1, 2, 2)).prod(axis=1)[:, 0]
        return loads.max() / loads.mean() if loads.any() else 1.0

    def _consider(self, rows: Ints, columns: Ints, costs: Floats, found: Ints) -> None:
        world = self.patch.world
        old = self.patch.partition
        loads, profile = np.split(found, [world.size])
        now = self._busiest(loads, old)
        if not (self.moves_cuts and now > _WORTHWHILE):
            self._keep_cuts(profile)
            return
        new = self._balanced(profile)

        def choose(new_loads: Ints) -> None:
            if self._busiest(new_loads, new) * _WORTHWHILE < now:
                self._next = self._fitted(new, profile)
            else:
                self._keep_cuts(profile)

        world.sum_later(np.bincount(new.owner_of_cells(rows, columns), costs, world.size), choose)

    def _keep_cuts(self, profile: Ints) -> None:
        if self.margin is not None:
            old = self.patch.partition
            new = self._fitted(old, profile)
            if not old.holds(*self._needed(profile, False)) or 2 * new.active_cells < old.active_cells:
                self._next = new

    def move(self) -> bool:
        """Returns whether the patches have changed, so that people may be on the wrong one. Collective."""
        partition = self._next
        self._next = None
        if partition:
            self.patch.repartition(partition)
        return partition is not None
