"""Moving a distributed 2D array from one set of boxes to another.

This one operation serves the FFT's transpositions, margins of any width, and slabs for files.
"""

import itertools
import time
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..arrays import Ints
from ..mesh import Box
from .world import World

_PLANS_KEPT = 32
_plans: dict[tuple[Any, ...], "_Plan"] = {}


def _pieces(mine: Box, others: Ints, rank: int, itemsize: int) -> tuple[list[int], list[Any], int]:
    """Counts and datatypes for the parts of my box that other ranks' boxes overlap, and their bytes."""
    low = np.maximum(others[:, ::2], mine[::2])
    shapes = np.minimum(others[:, 1::2], mine[1::2]) - low
    counts = (shapes > 0).all(axis=1)
    counts[rank] = False
    types = [MPI.BYTE] * len(others)
    scale = np.array([1, itemsize])
    for other in np.flatnonzero(counts):
        extents = np.array([mine.shape, shapes[other], low[other] - mine[::2]]) * scale
        types[other] = MPI.BYTE.Create_subarray(*extents.tolist()).Commit()
    return counts.astype(int).tolist(), types, int(shapes[counts].prod(axis=1).sum()) * itemsize


class _Plan:
    def __init__(self, rank: int, have: Ints, want: Ints, itemsize: int) -> None:
        mine, wanted = Box(*have[rank].tolist()), Box(*want[rank].tolist())
        kept = mine.overlap(wanted)
        self.kept = (kept.within(mine), kept.within(wanted)) if kept.size else None
        self.send_counts, self.send_types, self.bytes = _pieces(mine, want, rank, itemsize)
        self.receive_counts, self.receive_types, _ = _pieces(wanted, have, rank, itemsize)

    def free(self) -> None:
        for datatype in self.send_types + self.receive_types:
            if datatype != MPI.BYTE:
                datatype.Free()

    def run(self, world: World, block: NDArray[Any], result: NDArray[Any], purpose: str) -> None:
        if self.kept:
            result[self.kept[1]] = block[self.kept[0]]
        if world.size > 1:
            since, zeros = time.perf_counter(), [0] * world.size
            world.comm.Alltoallw(
                [np.ascontiguousarray(block), (self.send_counts, zeros), self.send_types],
                [result, (self.receive_counts, zeros), self.receive_types],
            )
            world.note(purpose, since, sum(self.send_counts), self.bytes)


def redistribute(
    world: World,
    block: NDArray[Any],
    have: Ints,
    want: Ints,
    purpose: str,
    period: tuple[int, int] | None = None,
    out: NDArray[Any] | None = None,
) -> NDArray[Any]:
    """This rank's box of `want`, given that each rank holds its box of `have` in `block`. Collective.

    `have` and `want` have a row (j0, j1, i0, i1) for each rank. Boxes of `want` may overlap. What nobody
    has is zero, or stays as it was in `out`, unless the array repeats with the given `period`. If nothing
    needs to move, the result is `block` itself.
    """
    if have.tobytes() == want.tobytes():
        return block
    result = np.zeros(Box(*want[world.rank]).shape, block.dtype) if out is None else out
    shifts = [(0, 0)]
    if period is not None:
        ends = [(want[:, 2 * axis].min(), want[:, 2 * axis + 1].max(), n) for axis, n in enumerate(period)]
        shifts = list(itertools.product(*(range(low // n * n, high, n) for low, high, n in ends)))
    for down, across in shifts:
        moved = have + (down, down, across, across) if down or across else have
        key = (world.rank, moved.tobytes(), want.tobytes(), block.itemsize)
        if key not in _plans:
            if len(_plans) == _PLANS_KEPT:
                _plans.pop(next(iter(_plans))).free()
            _plans[key] = _Plan(world.rank, moved, want, block.itemsize)
        _plans[key].run(world, block, result, purpose)
    return result
