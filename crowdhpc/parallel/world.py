"""The ranks of a run: collective operations, shared failure, and a count of what is sent."""

from __future__ import annotations

import atexit
import functools
import io
import os
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..core.launcher import launched_rank, launched_size
from ..errors import CrowdError, InputError
from .library import MPI, require_mpi, require_petsc

T = TypeVar("T")
SPLIT_JOB = (
    "the launcher started {size} tasks, but each is a separate one-rank MPI job. Use the mpirun of the "
    "MPI library that mpi4py was built with, or `srun --mpi=pmix`; `crowdhpc doctor` shows what is in use."
)
# A rank in a barrier polls again after sleeping for this share of the time that it has waited.
# A barrier takes log₂(ranks) polls, so it ends at most a fifth late on 4096 ranks.
_SLEEP_SHARE = 1 / 64
# The shortest such sleep, in seconds, if each rank has a core.
_SHORTEST_SLEEP = 5e-5
# The longest such sleep, in seconds.
_LONGEST_SLEEP = 0.02
# For so many seconds at first, the rank polls without sleeping.
_SPIN_SECONDS = 0.002
# So many communication plans are cached.
_PLANS_KEPT = 32


class World:
    """An MPI communicator, or one rank without MPI.

    It counts the messages and bytes that this rank sends for each purpose, and the seconds that it spends
    `waiting`.
    """

    def __init__(self, comm: Any = None, ranks_on_node: int | None = None) -> None:
        """Wrap `comm`, by default the whole job. Collective.

        `ranks_on_node` says how many ranks share this node's memory, if other teams of ranks do too.
        """
        require_mpi()
        self.comm: Any = MPI.COMM_WORLD if comm is None and MPI else comm
        self.rank: int = self.comm.Get_rank() if MPI else 0
        self.size: int = self.comm.Get_size() if MPI else 1
        require_petsc(self.size)
        self.is_root = self.rank == 0
        self.clock = time.perf_counter
        self.waiting = 0.0
        self.bytes_sent: Counter[str] = Counter()
        self.messages_sent: Counter[str] = Counter()
        self._plans: dict[object, Any] = {}
        self._unsettled: list[tuple[Ints, Callable[[Ints], None]]] = []
        if comm is None and self.size == 1 and launched_size() > 1:
            raise InputError(SPLIT_JOB.format(size=launched_size()))
        self.rank_on_node = 0
        self.ranks_on_node = 1
        if self.size > 1:
            _end_job_on_exceptions()
            node = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
            self.rank_on_node = node.Get_rank()
            self.ranks_on_node = node.Get_size()
            node.Free()
        self.ranks_on_node = ranks_on_node or self.ranks_on_node

    @classmethod
    def alone(cls) -> World:
        """Return a world of this rank by itself."""
        return cls(MPI and MPI.COMM_SELF)

    def cached_plan(self, key: object, make: Callable[[], T]) -> T:
        """Return the communication plan for `key`, which is made unless it was used lately."""
        plan = self._plans.pop(key, None) or make()
        self._plans[key] = plan
        if len(self._plans) > _PLANS_KEPT:
            del self._plans[next(iter(self._plans))]
        return plan

    def note(self, purpose: str, since: float, messages: int, size: int) -> None:
        """Count an exchange of `size` bytes that began at the clock reading `since`."""
        self.waiting += self.clock() - since
        self.messages_sent[purpose] += messages
        self.bytes_sent[purpose] += size

    def wait(self, requests: list[Any]) -> None:
        """Wait for messages that are under way."""
        since = self.clock()
        if requests:
            MPI.Request.Waitall(requests)
        self.waiting += self.clock() - since

    def _reduce(self, values: Any, operation: str) -> NDArray[Any]:
        result = np.array(values)
        if self.size > 1:
            since = self.clock()
            self.comm.Allreduce(MPI.IN_PLACE, result, getattr(MPI, operation))
            self.note("reductions", since, 1, result.nbytes)
        return result

    def sum(self, values: Any) -> NDArray[Any]:
        """Return the sum over the ranks, element by element. Collective.

        Only for whole numbers is it exact, and so independent of the rank count. For others, use
        ReproducibleSum.
        """
        return self._reduce(values, "SUM")

    def max(self, values: Any) -> NDArray[Any]:
        """Return the maximum over the ranks, element by element. Collective."""
        return self._reduce(values, "MAX")

    def max_and_sum(self, values: Floats, counts: Ints) -> tuple[Floats, Ints]:
        """Return the maxima of `values` and the sums of `counts`, in one reduction. Collective."""
        if self.size == 1:
            return values, counts
        both = np.concatenate([values.view(np.int64), counts])
        since = self.clock()
        record, operation = _max_then_sum(len(values), len(both))
        self.comm.Allreduce(MPI.IN_PLACE, [both, 1, record], operation)
        self.note("reductions", since, 1, both.nbytes)
        return both[: len(values)].view(float), both[len(values) :]

    def sum_later(self, counts: Any, then: Callable[[Ints], None]) -> None:
        """Pass the sum of whole numbers over the ranks to `then`, at the next `settle`. Collective.

        A run on one rank waits for that too, so that everything happens in the same order on any rank count.
        """
        self._unsettled.append((np.array(counts, np.int64), then))

    def settle(self) -> None:
        """Take all the sums that `sum_later` has asked for, in one reduction. Collective."""
        asked = self._unsettled
        self._unsettled = []
        first = 0
        if asked:
            sums = self.sum(np.concatenate([counts.ravel() for counts, _ in asked]))
        for counts, then in asked:
            then(sums[first : (first := first + counts.size)].reshape(counts.shape))

    def xor(self, values: Any) -> NDArray[Any]:
        """Return the bitwise exclusive or over the ranks, element by element. Collective."""
        return self._reduce(values, "BXOR")

    def allgather(self, value: T) -> list[T]:
        """Return every rank's value, in the order of the ranks. Collective."""
        since = self.clock()
        values = self.comm.allgather(value) if self.size > 1 else [value]
        self.waiting += self.clock() - since
        return values

    def barrier(self) -> None:
        """Wait in a barrier that sleeps, leaving the cores to a rank that has work. Collective."""
        if self.size == 1:
            return
        request = self.comm.Ibarrier()
        since = time.monotonic()
        clock = self.clock()
        # Where many ranks share a core, their waking alone would keep it busy.
        shortest = _SHORTEST_SLEEP * max(self.ranks_on_node / (os.cpu_count() or 1), 1) ** 1.3
        while not request.Test():
            if (waited := time.monotonic() - since) > _SPIN_SECONDS:
                time.sleep(max(min(_SLEEP_SHARE * waited, _LONGEST_SLEEP), shortest))
        self.waiting += self.clock() - clock

    @contextmanager
    def together(self) -> Iterator[None]:
        """Run a block that does not communicate. A CrowdError on any rank is raised on all. Collective."""
        failure = None
        try:
            yield
        except CrowdError as error:
            failure = error
        self.barrier()
        if self.max(int(failure is not None)):
            raise next(error for error in self.allgather(failure) if error is not None)

    def on_root(self, work: Callable[[], T]) -> T:
        """Run `work` on rank 0 alone, and give its result, or its CrowdError, to every rank. Collective."""
        result = None
        with self.together():
            if self.is_root:
                result = work()
        return self.comm.bcast(result) if self.size > 1 else result  # type: ignore[return-value]


@functools.cache
def _max_then_sum(floats: int, length: int) -> tuple[Any, Any]:
    """Return the MPI type of a record of `length` numbers, and the operation that reduces it.

    The operation takes the maximum of the first `floats` numbers, and the sum of the integers after them.
    """

    def combine(theirs: Any, ours: Any, _: Any) -> None:
        a, b = (np.frombuffer(buffer, np.int64) for buffer in (theirs, ours))
        np.maximum(a[:floats].view(float), b[:floats].view(float), out=b[:floats].view(float))
        b[floats:] += a[floats:]

    return MPI.INT64_T.Create_contiguous(length).Commit(), MPI.Op.Create(combine, commute=True)


@functools.cache
def _end_job_on_exceptions() -> None:
    """Abort the job on an exception that nothing catches, which would leave the other ranks waiting."""
    earlier = sys.excepthook
    sys.excepthook = lambda error_type, error, trace: abort(error, earlier)
    end_job_at_a_failed_exit()


def end_job_at_a_failed_exit() -> None:
    """Abort the job if this rank exits on an exception, in case something has replaced sys.excepthook.

    This runs before all exit handlers that were registered until now, any of which may wait for other ranks.
    """
    atexit.register(lambda: hasattr(sys, "last_value") and abort(sys.last_value or RuntimeError()))


def wait_for_all(patience: float = 5.0) -> None:
    """Wait for the other ranks before exiting on an error. Collective.

    If they have not met the error too within `patience` seconds, the job is aborted.
    """
    if MPI is None:  # they cannot be asked, so rank 0 is given time to speak
        time.sleep(patience * bool(launched_rank()))
        return
    request = MPI.COMM_WORLD.Ibarrier()
    deadline = time.monotonic() + patience
    while not request.Test() and time.monotonic() < deadline:
        time.sleep(0.01)
    if not request.Test():
        abort(sys.exception() or CrowdError("a rank stopped on its own"))


def _described(error: BaseException, hook: Callable[..., Any]) -> str:
    """Return what an exception hook prints, or if that is nothing, the traceback."""
    with redirect_stderr(io.StringIO()) as text, suppress(Exception):
        hook(type(error), error, error.__traceback__)
    return text.getvalue() or "".join(traceback.format_exception(error))


def abort(error: BaseException, hook: Callable[..., Any] = sys.__excepthook__) -> NoReturn:
    """End the whole job for an error that the other ranks may know nothing of."""
    rank = MPI.COMM_WORLD.Get_rank()
    # If every rank has met the same error, this lets rank 0 speak alone.
    time.sleep(min(rank, 1) * (1 + min(rank, 20) / 10))
    if isinstance(error, CrowdError):
        print(f"crowdhpc: {error}", file=sys.stderr)
    else:
        print(f"crowdhpc: rank {rank} failed:\n{_described(error, hook)}", file=sys.stderr)
    sys.stdout.flush()
    sys.stderr.flush()
    status = getattr(error, "exit_status", 1)
    MPI.COMM_WORLD.Abort(status)
    os._exit(status)
