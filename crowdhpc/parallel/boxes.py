"""Moving a distributed 2D array from one set of boxes to another.

This one operation serves the FFT's transpositions, margins of any width, and slabs for files. A set of boxes
has one row (j0, j1, i0, i1) for each rank: `have` says where the values are, and `want` where they are to go.
"""

import itertools
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Ints
from ..core.mesh import Box
from .library import MPI
from .world import World

# The MPI tag of a Transfer's messages.
_TAG = 8
# The MPI tag of an Allgather's messages.
_ALLGATHER_TAG = 9
# A Transfer of up to so many values keeps its buffers and requests from one use to the next.
_KEPT_VALUES = 1 << 16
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


class _Mail:
    """The buffers and the persistent requests of a Transfer, for values of one type."""

    def __init__(
        self, comm: Any, sent: list[tuple[int, Box]], received: list[tuple[int, Box]], dtype: Any
    ) -> None:
        self.dtype = dtype
        self.outgoing = [np.empty(box.shape, dtype) for _, box in sent]
        self.incoming = [np.empty(box.shape, dtype) for _, box in received]
        self.bytes_sent = sum(part.nbytes for part in self.outgoing)
        self.requests = [
            make(part, peer, _TAG)
            for make, peers, parts in (
                (comm.Recv_init, received, self.incoming),
                (comm.Send_init, sent, self.outgoing),
            )
            for (peer, _), part in zip(peers, parts, strict=True)
        ]
        weakref.finalize(self, _free, self.requests).atexit = False


def _free(requests: list[Any]) -> None:
    for request in () if MPI.Is_finalized() else requests:
        request.Free()


class Transfer:
    """A non-blocking exchange of what one rank has and another wants. A rank's own values are not copied.

    Values are read from an array that covers the box `source`, and written to one that covers `target`. A
    rank speaks only to those whose boxes overlap its own.
    """

    def __init__(self, world: World, have: Ints, want: Ints, source: Box, target: Box) -> None:
        self.world = world
        self._sent = _overlaps(Box(*have[world.rank].tolist()), want, world.rank)
        self._received = _overlaps(Box(*want[world.rank].tolist()), have, world.rank)
        self._from = [box.within(source) for _, box in self._sent]
        self._to = [box.within(target) for _, box in self._received]
        self.has_messages = bool(self._sent or self._received)
        self._is_small = sum(box.size for _, box in self._sent + self._received) <= _KEPT_VALUES
        self._mail: _Mail | None = None

    def start(self, block: NDArray[Any], purpose: str, dtype: Any = None) -> None:
        """Post the messages, sending from `block` as `dtype`, and count them under `purpose`. Collective."""
        dtype = dtype or block.dtype
        if not self._mail or self._mail.dtype != dtype:
            self._mail = _Mail(self.world.comm, self._sent, self._received, dtype)
        # Packing by hand is twice as fast as MPI's subarray types.
        for cells, part in zip(self._from, self._mail.outgoing, strict=True):
            part[...] = block[cells]
        since = self.world.clock()
        MPI.Prequest.Startall(self._mail.requests)
        self.world.note(purpose, since, len(self._sent), self._mail.bytes_sent)

    def finish(self, result: NDArray[Any]) -> None:
        """Wait for the messages, and write what has arrived into `result`. Collective."""
        assert self._mail is not None
        self.world.wait(self._mail.requests)
        for cells, part in zip(self._to, self._mail.incoming, strict=True):
            result[cells] = part
        if not self._is_small:
            self._mail = None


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


class Redistribution:
    """A planned move of an array from the boxes `have` to the boxes `want`, which may overlap.

    If the array repeats with a `period`, (rows, columns), each of its images moves too.
    """

    def __init__(self, world: World, have: Ints, want: Ints, period: tuple[int, int] | None = None) -> None:
        shifts: list[tuple[int, ...]] = [(0, 0)]
        if period:
            ends = [
                (want[:, 2 * axis].min(), want[:, 2 * axis + 1].max(), n) for axis, n in enumerate(period)
            ]
            shifts = list(itertools.product(*(range(low // n * n, high, n) for low, high, n in ends)))
        wanted = Box(*want[world.rank].tolist())
        self.shape = wanted.shape
        self._kept = []  # what stays on this rank: where it is, and where it goes
        self._transfers = []
        for down, across in shifts:
            moved = have + (down, down, across, across)
            mine = Box(*moved[world.rank].tolist())
            if (kept := mine.overlap(wanted)).size:
                self._kept.append((kept.within(mine), kept.within(wanted)))
            if world.size > 1 and (transfer := Transfer(world, moved, want, mine, wanted)).has_messages:
                self._transfers.append(transfer)

    def start(self, block: NDArray[Any], result: NDArray[Any], purpose: str, copy: Copy = plain_copy) -> None:
        """Start to move this rank's `block` into the ranks' `result`, where all else stays. Collective.

        What stays on this rank goes by `copy`, and messages are counted under `purpose`.
        """
        self._result: Any = result
        for transfer in self._transfers:
            transfer.start(block, purpose, block.dtype if block.itemsize <= result.itemsize else result.dtype)
        for source, target in self._kept:
            copy(block[source], result[target])

    def finish(self) -> None:
        """Wait for the rest of the result. Collective."""
        for transfer in self._transfers:
            transfer.finish(self._result)
        self._result = None

    def __call__(
        self, block: NDArray[Any], result: NDArray[Any], purpose: str, copy: Copy = plain_copy
    ) -> None:
        """Start and finish the move. Collective."""
        self.start(block, result, purpose, copy)
        self.finish()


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

    What nobody has is zero, or stays as it was in `out`. If nothing needs to move and there is no `out`, the
    result is `block` itself. The other arguments are as for a Redistribution.
    """
    key = have.tobytes(), want.tobytes(), period
    if key[0] == key[1] and (out is None or out is block):
        return block
    plan = world.cached_plan(key, lambda: Redistribution(world, have, want, period))
    result = np.zeros(plan.shape, block.dtype) if out is None else out
    plan(block, result, purpose, copy)
    return result
