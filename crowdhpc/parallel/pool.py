"""Independent runs, shared out among teams of ranks as each team becomes free.

This is a manager-worker scheme. Rank 0 hands the runs to the teams' first ranks, their leaders, between the
steps of its own team's runs.

Every send is synchronous, so nothing rests on MPI's buffering. Rank 0 never waits for one of its own: it
keeps their requests, and so is always free to take the result for which a leader is blocked.
"""

import time
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

from ..errors import CrowdError, InputError
from .world import World

Task = TypeVar("Task")
Result = TypeVar("Result")
Outcome = TypeVar("Outcome")
# The MPI tags of rank 0's orders to the leaders, and of their results. Orders share one, to keep their order.
_ORDER, _RESULT = range(2)
# An order is a task, or None if there are no more, or this.
_ABANDON = "abandon"
# The seconds that a waiting rank sleeps before it looks for a message again.
_POLL_SECONDS = 5e-4


class Abandoned(Exception):
    """Raised on a whole team, whose run is no longer wanted."""


class Pool(Generic[Task, Result]):
    """Teams of ranks that do tasks. `work(task, team)` runs on a whole team, and must `pause` every step."""

    def __init__(self, world: World, ranks_per_run: int, work: Callable[[Task, World], Result]) -> None:
        """Split the world into teams of `ranks_per_run` ranks. Collective."""
        if ranks_per_run < 1 or world.size % ranks_per_run:
            raise InputError(
                f"--ranks-per-run {ranks_per_run}: must divide the number of ranks, {world.size}"
            )
        self.world = world
        self._work = work
        self.teams = world.size // ranks_per_run
        self._comm: Any = world.comm.Dup() if world.size > 1 else None
        self._team = World(world.comm.Split(world.rank // ranks_per_run)) if world.size > 1 else world
        self._idle = list(range(ranks_per_run, world.size, ranks_per_run))
        self._busy = dict[int, Task]()
        self._serve: Callable[[], bool] = lambda: self._comm.iprobe(0, _ORDER)  # during a run, to abandon it
        self._sending: list[Any] = []

    def _order(self, leader: int, order: Task | str | None) -> None:
        """Begin to send an order from rank 0, and forget those that have arrived."""
        self._sending = [request for request in self._sending if not request.Test()]
        self._sending.append(self._comm.issend(order, leader, _ORDER))

    def pause(self) -> None:
        """Let rank 0 hand out tasks, and raise Abandoned if this run should end. Collective over the team."""
        if self._team.max(int(self._team.is_root and self._serve())):
            raise Abandoned

    def _attempt(self, task: Task | None) -> Result | Exception | None:
        """Do the task that the leader passes, and return its result or its error. Collective over the team.

        If the leader passes None, there are no more tasks, and the result is None.
        """
        task = self._team.comm.bcast(task) if self._team.size > 1 else task
        if task is None:
            return None
        team = World(self._team.comm, self.world.ranks_on_node)  # with nothing left over from the last run
        try:
            return self._work(task, team)
        except (Abandoned, CrowdError) as error:
            return error

    def _work_until_done(self) -> None:
        """Do tasks until there are no more. This is the loop of every rank but 0."""
        while self._team.rank:
            self._team.barrier()
            if self._attempt(None) is None:
                return
        while True:
            while not self._comm.iprobe(0, _ORDER):
                time.sleep(_POLL_SECONDS)
            if (order := self._comm.recv(None, 0, _ORDER)) == _ABANDON:  # its run has ended
                continue
            if (result := self._lead_team(order)) is None:
                return
            self._comm.ssend(result, 0, _RESULT)

    def _lead_team(self, task: Task | None) -> Result | Exception | None:
        """Wake the leader's team, and do a task with it."""
        self._team.barrier()
        return self._attempt(task)

    def direct(self, director: Callable[[], Outcome]) -> Outcome:
        """Run `director` on rank 0, where it may call `run`, and give all ranks its outcome. Collective."""
        outcome: Any = None
        if self.world.is_root:
            try:
                outcome = director()
            except CrowdError as error:
                outcome = error
            for leader in self._idle:
                self._order(leader, None)
            while self._sending:
                self._sending.pop().Wait()
            self._lead_team(None)
        else:
            self._work_until_done()
        self.world.barrier()
        outcome = self.world.comm.bcast(outcome) if self.world.size > 1 else outcome
        if isinstance(outcome, CrowdError):
            raise outcome
        return outcome

    def run(
        self, tasks: Iterable[Task], done: Callable[[Task, Result], None], enough: Callable[[], bool]
    ) -> None:
        """Do the tasks until there is `enough`, and tell `done` of each result. Only rank 0 may call this.

        A CrowdError in one task ends them all, and is raised.
        """
        waiting = iter(tasks)
        errors = list[CrowdError]()
        told = set[int]()

        def take(task: Task, result: Any) -> None:
            if isinstance(result, CrowdError):
                errors.append(result)
            elif not isinstance(result, Abandoned):
                done(task, result)

        def serve() -> bool:
            """Take in results, and give tasks to idle teams. Returns whether the runs should stop."""
            while self._busy and self._comm.iprobe(tag=_RESULT):
                leader = next(rank for rank in self._busy if self._comm.iprobe(rank, _RESULT))
                take(self._busy.pop(leader), self._comm.recv(None, leader, _RESULT))
                self._idle.append(leader)
            if stopping := bool(errors) or enough():
                for leader in self._busy.keys() - told:
                    self._order(leader, _ABANDON)
                    told.add(leader)
            while self._idle and not stopping and (task := next(waiting, None)) is not None:
                self._order(self._idle[-1], task)
                self._busy[self._idle.pop()] = task
            return stopping

        self._serve = serve
        while not serve() and (own := next(waiting, None)) is not None:
            take(own, self._lead_team(own))
        while self._busy:
            time.sleep(_POLL_SECONDS)
            serve()
        if errors:
            raise errors[0]
