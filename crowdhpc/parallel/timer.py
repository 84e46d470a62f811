"""Where each rank's time goes."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .world import World


class Timer:
    """Seconds by phase. Time inside MPI calls is kept apart, as the phase "communication"."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.seconds: defaultdict[str, float] = defaultdict(float)

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        start, waited = time.perf_counter(), self.world.waiting
        yield
        waiting = self.world.waiting - waited
        self.seconds[phase] += time.perf_counter() - start - waiting
        self.seconds["communication"] += waiting

    def report(self) -> dict[str, Any]:
        """Each phase's least, mean and most over the ranks, and busiest ÷ mean computing. Collective."""
        ranks = self.world.allgather(dict(self.seconds))
        table = {name: np.array([r.get(name, 0.0) for r in ranks]) for name in sorted(set().union(*ranks))}
        idle = ("communication", "set-up", "output", "checkpoint")
        busy = sum((row for name, row in table.items() if name not in idle), np.zeros(len(ranks)))
        return {
            "phases": {n: {"least": t.min(), "mean": t.mean(), "most": t.max()} for n, t in table.items()},
            "imbalance": busy.max() / busy.mean() if busy.any() else 1.0,
        }
