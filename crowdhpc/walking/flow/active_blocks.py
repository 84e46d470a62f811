"""Which blocks of a floor each stream has to work on in a step."""

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.mesh import GHOSTS
from ...geometry.mesh.floor import Floor
from ...population.crowd import Crowd
from .blocks import BLOCK, mark_filled, mark_people, widened

_IN_ORDER = np.empty(0, np.int64)


class Blocks:
    """Those that another rank or a portal may see are always in use. `ghosts` are the blocks of the
    ghosts."""

    def __init__(self, floor: Floor) -> None:
        self.floor, links, count = floor, floor.links, -(-floor.count // BLOCK)
        starts, ends = floor.starts.astype(np.int64) // BLOCK, links.to // BLOCK
        pairs = np.unique(
            (starts * count + ends)[(links.to >= 0) & (links.to < floor.count) & (starts != ends)]
        )
        self._first = np.searchsorted(pairs, np.arange(count + 1) * count).astype(np.int32)
        self._to = (pairs % max(count, 1)).astype(np.int32)
        patch, own = floor.patch, slice(floor.count)
        inward = [
            step * (not side) for step, side in zip((GHOSTS, -GHOSTS) * 2, patch.outer_sides, strict=True)
        ]
        interior = type(patch.box)(*np.add(patch.box, inward).tolist())
        self._always = np.zeros(count, bool)
        self._always[np.flatnonzero(~interior.holds(floor.rows[own], floor.columns[own])) // BLOCK] = True
        self._always[floor.portals.starts // BLOCK] = True
        self.ghosts = np.arange(floor.count // BLOCK, -(-len(floor.rows) // BLOCK))

    def in_use(self, crowd: Crowd, flows: Floats) -> Bools:
        """For each stream, those with any of its flow, people or grids."""
        floor, marks = self.floor, np.tile(self._always, (len(flows), 1))
        for flow, own in zip(flows, marks, strict=True):
            mark_filled(flow, _IN_ORDER, floor.count, own)
        streams = crowd.roster.stream_of_kind
        mark_people(crowd.people, streams, floor.patch.placement, floor.walls, floor.count, marks)
        for cohort in crowd.cohorts:
            for grid in cohort.grids:
                mark_filled(grid.mass.data.reshape(-1), floor.places, floor.count, marks[cohort.kind.stream])
        return marks

    def around(self, marks: Bools) -> tuple[Ints, Ints]:
        """The blocks within one link of the marked ones, which people may reach; and those within two."""
        near = widened(marks, self._first, self._to)
        return np.flatnonzero(near), np.flatnonzero(widened(near, self._first, self._to))
