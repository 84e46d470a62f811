"""Moving a distributed 2D array from one set of boxes to another.

This one operation serves the FFT's transpositions, margins of any width, and slabs for files.
"""

import functools
import itertools
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Ints
from ..core.mesh import Box
from .world import World


class _Pieces:
    """The parts of my box that other ranks' boxes overlap, and where each lies in a packed message."""

    def __init__(self, mine: Box, others: Ints, rank: int) -> None:
        low = np.maximum(others[:, ::2], mine[::2])
        shapes = np.maximum(np.minimum(others[:, 1::2], mine[1::2]) - low, 0)
        shapes[rank] = 0
        self.counts = shapes.prod(axis=1)
        self.starts, self.size = np.cumsum(self.counts) - self.counts, int(self.counts.sum())
        self.parts = [
            (np.s_[j : j + rows, i : i + columns], slice(start, start + rows * columns), (rows, columns))
            for j, i, rows, columns, start in np.column_stack([low - mine[::2], shapes, self.starts])[
                self.counts > 0
            ].tolist()
        ]


class _Plan:
    def __init__(self, rank: int, have: Ints, want: Ints) -> None:
        mine, wanted = Box(*have[rank].tolist()), Box(*want[rank].tolist())
        kept = mine.overlap(wanted)
        self.kept = (kept.within(mine), kept.within(wanted)) if kept.size else None
        if len(have) > 1:
            self.sent, self.received = _Pieces(mine, want, rank), _Pieces(wanted, have, rank)

    def run(self, world: World, block: NDArray[Any], result: NDArray[Any], purpose: str) -> None:
        if self.kept:
            result[self.kept[1]] = block[self.kept[0]]
        if world.size == 1:
            return
        # Packing by hand is twice as fast as MPI's subarray types.
        sent, received = self.sent, self.received
        kind = block.dtype if block.itemsize <= result.itemsize else result.dtype
        outgoing, incoming = (world.buffer(n, p.size, kind) for n, p in enumerate((sent, received)))
        for cells, packed, shape in sent.parts:
            outgoing[packed].reshape(shape)[:] = block[cells]
        since = time.perf_counter()
        world.comm.Alltoallv(
            [outgoing, (sent.counts, sent.starts)], [incoming, (received.counts, received.starts)]
        )
        world.note(purpose, since, len(sent.parts), outgoing.nbytes)
        for cells, packed, shape in received.parts:
            result[cells] = incoming[packed].reshape(shape)


@functools.lru_cache(32)
def _plan(rank: int, have: bytes, want: bytes) -> _Plan:
    return _Plan(rank, *(np.frombuffer(boxes, np.int64).reshape(-1, 4) for boxes in (have, want)))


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
    needs to move and there is no `out`, the result is `block` itself.
    """
    if have.tobytes() == want.tobytes() and (out is None or out is block):
        return block
    result = np.zeros(Box(*want[world.rank]).shape, block.dtype) if out is None else out
    if period is None:
        _plan(world.rank, have.tobytes(), want.tobytes()).run(world, block, result, purpose)
        return result
    ends = [(want[:, 2 * axis].min(), want[:, 2 * axis + 1].max(), n) for axis, n in enumerate(period)]
    for down, across in itertools.product(*(range(low // n * n, high, n) for low, high, n in ends)):
        moved = have + (down, down, across, across)
        _plan(world.rank, moved.tobytes(), want.tobytes()).run(world, block, result, purpose)
    return result
