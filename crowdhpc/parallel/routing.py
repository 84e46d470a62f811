"""Sending the rows of a table to any rank at all: for set-up, files, rebalancing and direct sums."""

import numpy as np

from ..core.arrays import Floats, Ints
from .library import MPI
from .world import World


def route(world: World, table: Floats, ranks: Ints) -> Floats:
    """Send row n of a table to the rank ranks[n], and return the rows that arrive. Collective."""
    if world.size == 1:
        return table
    table = table[np.argsort(ranks, kind="stable")]
    sending = np.bincount(ranks, minlength=world.size)
    coming = np.empty_like(sending)
    since = world.clock()
    world.comm.Alltoall(sending, coming)
    arrived = np.empty((coming.sum(), table.shape[1]))
    # Counting in rows, not numbers, keeps large tables within MPI's 32-bit counts.
    row = MPI.DOUBLE.Create_contiguous(table.shape[1]).Commit()
    world.comm.Alltoallv([table, (sending, None), row], [arrived, (coming, None), row])
    row.Free()
    world.note("routing", since, int(np.count_nonzero(sending)), table.nbytes)
    return arrived


def sort_by(world: World, table: Floats, column: int) -> Floats:
    """Sort all ranks' rows by a column that has no repeats, and return this rank's share. Collective.

    This is a sample sort: the shares ascend with the rank, and are roughly equal.
    """
    if world.size > 1:
        stride = max(int(world.sum(len(table))) // (32 * world.size), 1)
        samples = np.sort(np.concatenate(world.allgather(table[::stride, column].copy())))
        splitters = (
            samples[np.arange(1, world.size) * len(samples) // world.size] if len(samples) else samples
        )
        table = route(world, table, np.searchsorted(splitters, table[:, column]))
    return table[np.argsort(table[:, column])]


def gather_rows(world: World, table: Floats, purpose: str) -> Floats:
    """Return the rows of all ranks' tables, on every rank. Collective."""
    if world.size == 1:
        return table
    since = world.clock()
    counts = np.empty(world.size, np.int64)
    world.comm.Allgather(np.array([table.size], np.int64), counts)
    everyone = np.empty((counts.sum() // table.shape[1], table.shape[1]))
    world.comm.Allgatherv(table, [everyone, counts])
    world.note(purpose, since, world.size - 1, (world.size - 1) * table.nbytes)
    return everyone
