"""Moving the cuts so that every rank has its share of the work."""

import numpy as np

from ..core.arrays import Floats, Ints
from .partition import Partition
from .patch import Patch

# New cuts must lighten the busiest rank by this factor to be worth the move.
_WORTHWHILE = 1.08
# Costs are summed over at most this many strips an axis, so the traffic is bounded.
_MOST_STRIPS = 2048


def _loads(patch: Patch, partition: Partition, rows: Ints, columns: Ints, costs: Floats) -> Floats:
    """Each rank's cost under a partition, from the cells and costs of this rank's work. Collective."""
    world = patch.world
    return world.sum(np.bincount(partition.owner_of_cells(rows, columns), costs, world.size).astype(float))


def better_partition(patch: Patch, rows: Ints, columns: Ints, costs: Floats) -> Partition | None:
    """Cuts that are worth moving to, if there are any. Costs are whole numbers. Collective."""
    world, old = patch.world, patch.partition
    now = world.max(costs.sum())
    if now <= _WORTHWHILE * world.sum(costs.sum()) / world.size:
        return None
    profiles = []
    for cells, count in (columns, patch.mesh.nx), (rows, patch.mesh.ny):
        strips = max(count // old.grain, 1)
        merged = -(-strips // _MOST_STRIPS)
        bins = np.minimum(cells // old.grain, strips - 1) // merged
        profile = world.sum(np.bincount(bins, costs, -(-strips // merged)).astype(float))
        profiles.append(np.repeat(profile, merged)[:strips])
    new = old.balanced(*profiles)
    return new if _loads(patch, new, rows, columns, costs).max() * _WORTHWHILE < now else None
