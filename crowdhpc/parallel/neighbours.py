"""Sending points, such as people, to the ranks nearby."""

import itertools
import time

import numpy as np
from mpi4py import MPI

from ..core.arrays import Floats, Ints, X, Y
from ..kernels.points import outside
from .partition import Partition
from .world import World


def trade(world: World, peers: Ints, table: Floats, ranks: Ints, purpose: str) -> Floats:
    """Send each row to this rank or one of `peers`, and return the rows that arrive.

    Collective over the peers, who must list this rank in turn.
    """
    parts = [table[ranks == peer] for peer in peers]
    arrived = [table[ranks == world.rank]]
    since, status = time.perf_counter(), MPI.Status()
    requests = [world.comm.Isend(part, peer, tag=7) for part, peer in zip(parts, peers, strict=True)]
    for peer in peers:
        world.comm.Probe(peer, 7, status)
        arrived.append(np.empty((status.Get_count(MPI.DOUBLE) // table.shape[1], table.shape[1])))
        world.comm.Recv(arrived[-1], peer, 7)
    MPI.Request.Waitall(requests)
    world.note(purpose, since, len(peers), sum(part.nbytes for part in parts))
    return np.concatenate(arrived)


def near_edge(partition: Partition, rank: int, points: Floats, reach: float) -> Ints:
    """The rows of the points that lie outside this rank's patch or within `reach` of its edge."""
    mesh, box = partition.mesh, partition.box(rank)
    reach += 1e-6 * mesh.dx
    x0, x1 = mesh.x0 + box.i0 * mesh.dx + reach, mesh.x0 + box.i1 * mesh.dx - reach
    y0, y1 = mesh.y0 + box.j0 * mesh.dx + reach, mesh.y0 + box.j1 * mesh.dx - reach
    return outside(points, x0, x1, *((y0, y1) if mesh.dim == 2 else (-np.inf, np.inf)))


def ghosts_of(world: World, partition: Partition, points: Floats, reach: float) -> Floats:
    """Copies of other ranks' points, and periodic images, within `reach` of this patch. Collective."""
    mesh = partition.mesh
    if world.size == 1 and not mesh.periodic:
        return points[:0]
    points = points[near_edge(partition, world.rank, points, reach)]
    originals = len(points)
    if mesh.periodic:
        x0, x1, y0, y1 = mesh.bounds
        laps = [int(reach // length) + 1 for length in mesh.lengths]
        images = [points]
        for lap in itertools.product(*(range(-n, n + 1) for n in (laps[0], laps[1] * (mesh.dim - 1)))):
            if any(lap):
                image = points.copy()
                image[:, :2] += np.multiply(lap, mesh.lengths)
                x, y = image[:, X], image[:, Y]
                images.append(
                    image[(x >= x0 - reach) & (x <= x1 + reach) & (y >= y0 - reach) & (y <= y1 + reach)]
                )
        points = np.concatenate(images)

    x, y = points[:, X], points[:, Y]
    bottom, left = partition.place_of(mesh.row_of(y - reach), mesh.column_of(x - reach))
    top, right = partition.place_of(mesh.row_of(y + reach), mesh.column_of(x + reach))
    across = right - left + 1
    copies = (top - bottom + 1) * across
    rows = np.repeat(np.arange(len(points)), copies)
    up, along = np.divmod(np.arange(len(rows)) - (np.cumsum(copies) - copies)[rows], across[rows])
    ranks = (bottom[rows] + up) * (len(partition.x_cuts) - 1) + left[rows] + along
    wanted = (ranks != world.rank) | (rows >= originals)
    return trade(
        world, partition.neighbours(world.rank, reach), points[rows[wanted]], ranks[wanted], "ghost people"
    )
