"""Where each rank's time goes."""

from collections import defaultdict
from typing import Any

import numpy as np

from .world import World


class Timer:
    """Seconds by phase. Time inside MPI calls is kept apart, as the phase "communication"."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._phases: list[str] = []
        self._since = 0.0
        self._waited = 0.0

    def __call__(self, phase: str) -> "Timer":
        """Start a phase, for a `with` block. Time in nested phases counts for the inner one alone."""
        self._switch()
        self._phases.append(phase)
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, *failure: object) -> None:
        self._switch()
        self._phases.pop()

    def _switch(self) -> None:
        """Book the time since the last switch to the present phase, and to communication."""
        now = self.world.clock()
        waited = self.world.waiting
        if self._phases:
            self.seconds[self._phases[-1]] += now - self._since - (waited - self._waited)
            self.seconds["communication"] += waited - self._waited
        self._since = now
        self._waited = waited

    def report(self) -> dict[str, Any]:
        """Return each phase's least, mean and most seconds over the ranks, and the imbalance. Collective.

        The imbalance is the busiest rank's time for computing, divided by the mean.
        """
        ranks = self.world.allgather(dict(self.seconds))
        table = {name: np.array([r.get(name, 0.0) for r in ranks]) for name in sorted(set().union(*ranks))}
        idle = ("communication", "set-up", "output", "checkpoint")
        busy = sum((row for name, row in table.items() if name not in idle), np.zeros(len(ranks)))
        return {
            "phases": {n: {"least": t.min(), "mean": t.mean(), "most": t.max()} for n, t in table.items()},
            "imbalance": busy.max() / busy.mean() if busy.any() else 1.0,
        }
