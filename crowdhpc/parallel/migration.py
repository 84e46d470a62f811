"""Sending points, such as people, to neighbouring ranks: for good, or as ghosts."""

import functools
import itertools
import math

import numpy as np

from ..core.arrays import Floats, Ints, X, Y
from ..core.mesh import Mesh
from ..core.points import rows_by_rectangle
from .grid.partition import Partition
from .library import MPI
from .packing import points_by_box
from .world import World

# The MPI tag of these messages, which differs from those in boxes.py.
_TAG = 7


@functools.lru_cache(16)
def _peers(partition: Partition, rank: int, cells: int) -> tuple[list[int], Ints]:
    """Return the other ranks whose patches lie within so many cells of a rank's, and those patches."""
    peers = partition.neighbours(rank, cells)
    return peers.tolist(), partition.boxes[peers]


def swap(world: World, peers: list[int], tables: list[Floats], purpose: str) -> list[Floats]:
    """Send a table to each peer, and return theirs. Collective over the peers."""
    since = world.clock()
    status = MPI and MPI.Status()
    arrived = []
    requests = [world.comm.Isend(table, peer, _TAG) for peer, table in zip(peers, tables, strict=True)]
    for peer, table in zip(peers, tables, strict=True):
        world.comm.Probe(peer, _TAG, status)
        arrived.append(np.empty((status.Get_count(MPI.DOUBLE) // table.shape[1], table.shape[1])))
        world.comm.Recv(arrived[-1], peer, _TAG)
    if requests:
        MPI.Request.Waitall(requests)
    world.note(purpose, since, len(peers), sum(table.nbytes for table in tables))
    return arrived


def _send_to_neighbours(
    world: World, partition: Partition, points: Floats, rows: Ints, reach: float, moved: float, purpose: str
) -> list[Floats]:
    """Send the points in `rows` to each other rank whose patch is within `reach` of them.

    The points lie at most `moved` off this patch. Returns the tables that arrive. Collective over the
    neighbours.
    """
    mesh = partition.mesh
    peers, boxes = _peers(partition, world.rank, math.ceil(min((reach + moved) / mesh.dx, 2.0**40)))
    table, starts = points_by_box(points, rows, reach, mesh.whole, boxes)
    tables = [table[first:last] for first, last in itertools.pairwise(starts.tolist())]
    return swap(world, peers, tables, purpose)


def _near_own_patch(partition: Partition, rank: int, points: Floats, reach: float) -> Floats:
    """Return the points that lie on a rank's patch, or within `reach` of it."""
    own = partition.boxes[rank : rank + 1]
    return points_by_box(points, np.arange(len(points)), reach, partition.mesh.whole, own)[0]


def migrate(world: World, partition: Partition, points: Floats, moved: float) -> Floats:
    """Send each point to the rank that owns its place, and return this rank's points. Collective.

    No point may lie further than `moved` off the patch of the rank that has it.
    """
    if world.size == 1:
        return points
    arrived = _send_to_neighbours(world, partition, points, np.arange(len(points)), 0.0, moved, "migration")
    return np.concatenate([_near_own_patch(partition, world.rank, points, 0.0), *arrived])


def near_edge(partition: Partition, rank: int, points: Floats, reach: float) -> Ints:
    """Return the rows of the points that lie outside a rank's patch, or within `reach` of its edge."""
    mesh = partition.mesh
    box = partition.box(rank)
    reach += 1e-6 * mesh.dx
    x0 = mesh.x0 + box.i0 * mesh.dx + reach
    x1 = mesh.x0 + box.i1 * mesh.dx - reach
    y0 = mesh.y0 + box.j0 * mesh.dx + reach
    y1 = mesh.y0 + box.j1 * mesh.dx - reach
    return rows_by_rectangle(points, x0, x1, *((y0, y1) if mesh.dim == 2 else (-np.inf, np.inf)), False)


def _periodic_images(mesh: Mesh, points: Floats, reach: float) -> Floats:
    """Return the points' periodic images that lie within `reach` of the mesh."""
    x0, x1, y0, y1 = mesh.bounds
    laps = [int(reach // length) + 1 for length in mesh.lengths]
    images = []
    for lap in itertools.product(*(range(-n, n + 1) for n in (laps[0], laps[1] * (mesh.dim - 1)))):
        if any(lap):
            image = points.copy()
            image[:, :2] += np.multiply(lap, mesh.lengths)
            x = image[:, X]
            y = image[:, Y]
            images.append(
                image[(x >= x0 - reach) & (x <= x1 + reach) & (y >= y0 - reach) & (y <= y1 + reach)]
            )
    return np.concatenate(images)


def ghosts_of(world: World, partition: Partition, points: Floats, reach: float) -> Floats:
    """Return copies of other ranks' points, and periodic images, within `reach` of this patch. Collective."""
    mesh = partition.mesh
    ghosts = [points[:0]]
    if world.size == 1 and not mesh.periodic:
        return points[:0]
    rows = near_edge(partition, world.rank, points, reach)
    if mesh.periodic:
        images = _periodic_images(mesh, points[rows], reach)
        ghosts.append(_near_own_patch(partition, world.rank, images, reach))
        points = np.concatenate([points[rows], images])
        rows = np.arange(len(points))
    return np.concatenate(
        ghosts + _send_to_neighbours(world, partition, points, rows, reach, 0.0, "ghost people")
    )
