"""Load balancing: keeping the cuts and the active boxes where the crowd is. No result depends on either."""

import functools
from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from .partition import Partition
from .patch import Patch

# The steps from one review of the load to the next. A small dense crowd can outrun its patches in 25.
STEPS_BETWEEN_REVIEWS = 10
# A review adds no reduction of its own, but uses those of so many steps.
STEPS_TO_DECIDE = 2
# New cuts must lighten the busiest rank by this factor to be worth the move.
_WORTHWHILE = 1.08
# Costs are summed in at most this many bins an axis, which bounds the size of the reduction.
_MOST_BINS = 2048
# The active box leaves the crowd at least so many cells to move into on each side.
_LEAST_ROOM = 12
# It leaves this share of the crowd's width if that is more.
_SHARE_OF_ROOM = 1 / 16
# Where all cells are active, each costs this much even if it is empty, in the units of Form.work.
_IDLE_COST = 4
# At this cost for each active cell, in the same units, most pages of a field are in use.
_DENSE_COST = 15


def _dilated(marks: Bools, by: int) -> Bools:
    """Return which places lie within `by` places of a marked one."""
    running = np.concatenate([[0], np.cumsum(marks)])
    places = np.arange(len(marks))
    return running[np.minimum(places + by + 1, len(marks))] > running[np.maximum(places - by, 0)]


class Balancer:
    """Chooses the partition from the crowd's cost profile.

    A profile is the cost in each bin along x, followed by that in each bin along y. A bin is one or more of
    the partition's strips.
    """

    def __init__(self, patch: Patch, margin: int | None, moves_cuts: bool) -> None:
        """Cells within `margin` cells of anybody stay active until the next review; if None, all do."""
        self.patch = patch
        self.margin = margin
        self.moves_cuts = moves_cuts and patch.world.size > 1
        self._strip_width = patch.partition.strip_width
        self._strips = patch.partition.strips
        self._strips_per_bin = [-(-strips // _MOST_BINS) for strips in self._strips]
        self._bins = [-(-strips // n) for strips, n in zip(self._strips, self._strips_per_bin, strict=True)]
        self._idle_cost = _IDLE_COST * (margin is None and patch.mesh.dim == 2)
        self._next: Partition | None = None

    def profile(self, rows: Ints, columns: Ints, costs: Floats) -> Ints:
        """Return the profile of pieces of work in the given global cells, whose costs are whole numbers."""
        axes = zip((columns, rows), self._strips_per_bin, self._bins, strict=True)
        lines = [
            np.bincount(np.minimum(at // (self._strip_width * n), size - 1), costs, size)
            for at, n, size in axes
        ]
        return np.concatenate(lines).astype(np.int64)

    def _by_strip(self, profile: Ints) -> list[Floats]:
        """Return a profile's cost for each strip of columns, and for each strip of rows."""
        lines = np.split(profile, self._bins[:1])
        return [
            np.repeat(line / n, n)[:k]
            for line, n, k in zip(lines, self._strips_per_bin, self._strips, strict=True)
        ]

    def _balanced(self, profile: Ints) -> Partition:
        """Return the cuts that share out a profile evenly."""
        idle = self._idle_cost * self.patch.mesh.box.size
        return self.patch.partition.balanced(*(line + idle / len(line) for line in self._by_strip(profile)))

    def _needed(self, profile: Ints, with_room: bool) -> list[Bools]:
        """Return which strips along x and along y must be active, with or without room to move into."""
        needed = []
        for line in self._by_strip(profile):
            used = np.flatnonzero(line)
            room = max(
                _LEAST_ROOM, _SHARE_OF_ROOM * self._strip_width * (used[-1] - used[0]) if len(used) else 0
            )
            needed.append(
                _dilated(line > 0, -int(-((self.margin or 0) + with_room * room) // self._strip_width))
            )
        return needed

    def _fitted(self, cuts: Partition, profile: Ints) -> Partition:
        """Return a partition with these cuts, whose active boxes are fitted to the profile."""
        active = cuts if self.margin is None else cuts.with_active(*self._needed(profile, True))
        return replace(active, dense=bool(profile[: self._bins[0]].sum() > _DENSE_COST * active.active_cells))

    def initial_partition(self, profile: Ints) -> Partition:
        """Return a partition for a crowd that is yet to be placed, from this rank's profile. Collective."""
        profile = self.patch.world.sum(profile)
        cuts = self._balanced(profile) if self.moves_cuts and profile.any() else self.patch.partition
        return self._fitted(cuts, profile)

    def review(self, rows: Ints, columns: Ints, costs: Floats) -> None:
        """Start a review from this rank's pieces of work, given by their global cells and costs. Collective.

        After STEPS_TO_DECIDE calls of World.settle, `move` acts on the outcome.
        """
        world = self.patch.world
        loads = np.zeros(world.size, np.int64)
        loads[world.rank] = costs.sum()
        found = np.concatenate([loads, self.profile(rows, columns, costs)])
        world.sum_later(found, functools.partial(self._consider, rows, columns, costs))

    def _imbalance(self, loads: Ints, cuts: Partition) -> float:
        """Return the busiest rank's load divided by the mean load."""
        loads = loads + self._idle_cost * np.diff(cuts.boxes.reshape(-1, 2, 2)).prod(axis=1)[:, 0]
        return loads.max() / loads.mean() if loads.any() else 1.0

    def _consider(self, rows: Ints, columns: Ints, costs: Floats, found: Ints) -> None:
        """Try new cuts if the summed loads are uneven, and ask for the loads that they would give."""
        world = self.patch.world
        old = self.patch.partition
        loads, profile = np.split(found, [world.size])
        now = self._imbalance(loads, old)
        if not (self.moves_cuts and now > _WORTHWHILE):
            self._keep_cuts(profile)
            return
        new = self._balanced(profile)

        def choose(new_loads: Ints) -> None:
            if self._imbalance(new_loads, new) * _WORTHWHILE < now:
                self._next = self._fitted(new, profile)
            else:
                self._keep_cuts(profile)

        world.sum_later(np.bincount(new.owner_of_cells(rows, columns), costs, world.size), choose)

    def _keep_cuts(self, profile: Ints) -> None:
        """Refit the active boxes if the crowd is about to outgrow them, or needs under half of them."""
        if self.margin is not None:
            old = self.patch.partition
            new = self._fitted(old, profile)
            if not old.covers(*self._needed(profile, False)) or 2 * new.active_cells < old.active_cells:
                self._next = new

    def move(self) -> bool:
        """Adopt the partition that a review has chosen, if any. Collective.

        Returns whether the patches have changed, so that people may be on the wrong rank.
        """
        partition = self._next
        self._next = None
        if partition:
            self.patch.repartition(partition)
        return partition is not None
