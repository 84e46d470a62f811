"""Independent runs, shared out among teams of ranks as each becomes free.

Rank 0 hands them out, between the steps of its own team's runs.
"""

import time
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

from ..errors import CrowdError, InputError
from .world import World

Task = TypeVar("Task")
Result = TypeVar("Result")
Outcome = TypeVar("Outcome")
_TASK, _RESULT, _ABANDON = range(3)
_NAP = 5e-4


class Abandoned(Exception):
    """Raised on a whole team, whose run is no longer wanted."""


class Pool(Generic[Task, Result]):
    """`work(task, team)` runs on all ranks of a team, and must call `pause` after each step."""

    def __init__(self, world: World, ranks_per_run: int, work: Callable[[Task, World], Result]) -> None:
        """Collective."""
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
        self._serve: Callable[[], bool] = lambda: self._comm.iprobe(0, _ABANDON)

    def pause(self) -> None:
        """Raises Abandoned if the run should end. Collective over the team."""
        if self._team.max(int(self._team.is_root and self._serve())):
            raise Abandoned

    def _attempt(self, task: Task | None) -> Result | Exception | None:
        """The team's first rank brings the task. None, for either, means that there are no more."""
        task = self._team.comm.bcast(task) if self._team.size > 1 else task
        if task is None:
            return None
        team = World(self._team.comm, self.world.ranks_on_node)  # with nothing left over from the last run
        try:
            return self._work(task, team)
        except (Abandoned, CrowdError) as error:
            return error

    def _follow(self) -> None:
        while self._team.rank:
            self._team.rest()
            if self._attempt(None) is None:
                return
        while True:
            while not self._comm.iprobe(0, _TASK):
                time.sleep(_NAP)
            task = self._comm.recv(None, 0, _TASK)
            while self._comm.iprobe(0, _ABANDON):  # it was meant for an earlier run
                self._comm.recv(None, 0, _ABANDON)
            if (result := self._lead_team(task)) is None:
                return
            self._comm.send(result, 0, _RESULT)

    def _lead_team(self, task: Task | None) -> Result | Exception | None:
        self._team.rest()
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
                self._comm.send(None, leader, _TASK)
            self._lead_team(None)
        else:
            self._follow()
        self.world.rest()
        outcome = self.world.comm.bcast(outcome) if self.world.size > 1 else outcome
        if isinstance(outcome, CrowdError):
            raise outcome
        return outcome

    def run(
        self, tasks: Iterable[Task], done: Callable[[Task, Result], None], enough: Callable[[], bool]
    ) -> None:
        """Do the tasks until there is `enough`, and tell `done` of each. A CrowdError in one ends them all,
        and is raised. On rank 0 only."""
        waiting = iter(tasks)
        errors = list[CrowdError]()
        told = set[int]()

        def take(task: Task, result: Any) -> None:
            if isinstance(result, CrowdError):
                errors.append(result)
            elif not isinstance(result, Abandoned):
                done(task, result)

        def serve() -> bool:
            while self._busy and self._comm.iprobe(tag=_RESULT):
                leader = next(rank for rank in self._busy if self._comm.iprobe(rank, _RESULT))
                take(self._busy.pop(leader), self._comm.recv(None, leader, _RESULT))
                self._idle.append(leader)
            if stopping := bool(errors) or enough():
                for leader in self._busy.keys() - told:
                    self._comm.send(None, leader, _ABANDON)
                    told.add(leader)
            while self._idle and not stopping and (task := next(waiting, None)) is not None:
                self._comm.send(task, self._idle[-1], _TASK)
                self._busy[self._idle.pop()] = task
            return stopping

        self._serve = serve
        while not serve() and (own := next(waiting, None)) is not None:
            take(own, self._lead_team(own))
        while self._busy:
            time.sleep(_NAP)
            serve()
        if errors:
            raise errors[0]
