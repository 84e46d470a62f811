"""Moving a distributed 2D array from one set of boxes to another.

This one operation serves the FFT's transpositions, margins of any width, and slabs for files. A set of boxes
has one row (j0, j1, i0, i1) for each rank: `have` says where the values are, and `want` where they are to go.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Ints
from ..core.mesh import Box
from .world import World

# The MPI tag of a Transfer's messages.
_TAG = 8
# The MPI tag of an Allgather's messages.
_ALLGATHER_TAG = 9
# A function that copies its first array into its second.
Copy = Callable[[NDArray[Any], NDArray[Any]], None]


def plain_copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    target[...] = source


def _overlaps(mine: Box, others: Ints, rank: int) -> list[tuple[int, Box]]:
    """Return the other ranks whose boxes overlap the box `mine`, each with the overlap."""
    both = np.column_stack([np.maximum(others[:, ::2], mine[::2]), np.minimum(others[:, 1::2], mine[1::2])])
    peers = np.flatnonzero((both[:, :2] < both[:, 2:]).all(axis=1))
    found = zip(peers.tolist(), both[peers].tolist(), strict=True)
    return [(peer, Box(j0, j1, i0, i1)) for peer, (j0, i0, j1, i1) in found if peer != rank]


class Transfer:
    """A non-blocking exchange of what one rank has and another wants. A rank's own values are not copied.

    Values are read from an array that covers the box `source`, and written to one that covers `target`. A
    rank speaks only to those whose boxes overlap its own.
    """

    def __init__(self, world: World, have: Ints, want: Ints, source: Box, target: Box) -> None:
        self.world = world
        rank = world.rank
        sent = _overlaps(Box(*have[rank]), want, rank)
        received = _overlaps(Box(*want[rank]), have, rank)
        self._sent = [(peer, box.within(source)) for peer, box in sent]
        self._received = [(peer, box.within(target), box.shape) for peer, box in received]

    def start(self, block: NDArray[Any], purpose: str, dtype: Any = None) -> None:
        """Post the messages, sending from `block` as `dtype`, and count them under `purpose`. Collective."""
        # Packing by hand is twice as fast as MPI's subarray types.
        comm = self.world.comm
        dtype = dtype or block.dtype
        self._outgoing = [np.array(block[cells], dtype, order="C") for _, cells in self._sent]
        self._incoming = [np.empty(shape, dtype) for *_, shape in self._received]
        since = self.world.clock()
        incoming = zip(self._received, self._incoming, strict=True)
        outgoing = zip(self._sent, self._outgoing, strict=True)
        self._requests = [comm.Irecv(part, peer, _TAG) for (peer, *_), part in incoming]
        self._requests += [comm.Isend(part, peer, _TAG) for (peer, _), part in outgoing]
        self.world.note(purpose, since, len(self._sent), sum(part.nbytes for part in self._outgoing))

    def finish(self, result: NDArray[Any]) -> None:
        """Wait for the messages, and write what has arrived into `result`. Collective."""
        self.world.wait(self._requests)
        for (_, cells, _), part in zip(self._received, self._incoming, strict=True):
            result[cells] = part
        self._outgoing = []
        self._incoming = []


class Allgather:
    """An exchange after which every rank has all ranks' boxes, in one array that covers the box `outer`.

    This is Bruck's algorithm, which doubles what a rank knows in each of log₂(ranks) messages. Open MPI's own
    non-blocking allgather has every rank speak to every other.
    """

    def __init__(self, world: World, have: Ints, outer: Box) -> None:
        # In the order in which they arrive: this rank's, then those of the ranks after it.
        boxes = [Box(*box) for box in np.roll(have, -world.rank, axis=0).tolist()]
        self.world = world
        self._own = boxes[0].within(outer)
        self._ends = [0, *itertools.accumulate(box.size for box in boxes)]
        grid = np.arange(outer.size).reshape(outer.shape)
        self._places = np.concatenate([grid[box.within(outer)].ravel() for box in boxes])

    def _post_round(self, known: int) -> list[Any]:
        """Post the round that starts with the boxes of `known` ranks, and return its requests."""
        world = self.world
        more = min(known, self.world.size - known)
        coming = self._values[self._ends[known] : self._ends[known + more]]
        return [
            world.comm.Irecv(coming, (world.rank + known) % world.size, _ALLGATHER_TAG),
            world.comm.Isend(
                self._values[: self._ends[more]], (world.rank - known) % world.size, _ALLGATHER_TAG
            ),
        ]

    def start(self, block: NDArray[Any], purpose: str) -> None:
        """Post the first round, with this rank's box of `block`. Collective."""
        self._values = np.empty(len(self._places), block.dtype)
        self._values[: self._ends[1]] = block[self._own].ravel()
        since = self.world.clock()
        self._requests = self._post_round(1)
        self.world.note(f"{purpose}, gathered", since, 1, self._values.nbytes)

    def finish(self, result: NDArray[Any]) -> None:
        """Run the remaining rounds, and write every rank's box into `result`. Collective."""
        self.world.wait(self._requests)
        for lap in range(1, (self.world.size - 1).bit_length()):
            self.world.wait(self._post_round(1 << lap))
        result.reshape(-1)[self._places] = self._values


class _Plan:
    """One redistribution: the part that stays on this rank, and the Transfer of the rest."""

    def __init__(self, world: World, have: Ints, want: Ints) -> None:
        mine = Box(*have[world.rank].tolist())
        wanted = Box(*want[world.rank].tolist())
        kept = mine.overlap(wanted)
        self.kept = (kept.within(mine), kept.within(wanted)) if kept.size else None
        self.transfer = Transfer(world, have, want, mine, wanted) if world.size > 1 else None

    def run(self, block: NDArray[Any], result: NDArray[Any], purpose: str, copy: Copy) -> None:
        if self.transfer:
            narrower = block.dtype if block.itemsize <= result.itemsize else result.dtype
            self.transfer.start(block, purpose, narrower)
        if self.kept:
            copy(block[self.kept[0]], result[self.kept[1]])
        if self.transfer:
            self.transfer.finish(result)


def _plan(world: World, have: Ints, want: Ints) -> _Plan:
    return world.cached_plan((have.tobytes(), want.tobytes()), lambda: _Plan(world, have, want))


def redistribute(
    world: World,
    block: NDArray[Any],
    have: Ints,
    want: Ints,
    purpose: str,
    period: tuple[int, int] | None = None,
    out: NDArray[Any] | None = None,
    copy: Copy = plain_copy,
) -> NDArray[Any]:
    """Return this rank's box of `want`, given that each rank has its box of `have` in `block`. Collective.

    Boxes of `want` may overlap. What nobody has is zero, or stays as it was in `out`, unless the array
    repeats with the given `period`, (rows, columns). If nothing needs to move and there is no `out`, the
    result is `block` itself. What stays on this rank goes by `copy`, and messages are counted under
    `purpose`.
    """
    if have.tobytes() == want.tobytes() and (out is None or out is block):
        return block
    result = np.zeros(Box(*want[world.rank]).shape, block.dtype) if out is None else out
    if period is None:
        _plan(world, have, want).run(block, result, purpose, copy)
        return result
    ends = [(want[:, 2 * axis].min(), want[:, 2 * axis + 1].max(), n) for axis, n in enumerate(period)]
    for down, across in itertools.product(*(range(low // n * n, high, n) for low, high, n in ends)):
        moved = have + (down, down, across, across)
        _plan(world, moved, want).run(block, result, purpose, copy)
    return result
