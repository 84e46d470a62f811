"""When half, nearly all and all of the people were out."""

from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.clock import Tick
from ..events.base import Event
from ..population.boundary_flux import FIRST_EXIT
from ..population.crowd import Crowd
from ..scenario.schema import Scenario

# The shares of the people whose times are recorded, by their names in the summary.
_SHARES = {"50": 0.5, "95": 0.95, "100": 1.0}
# A grid never empties entirely, so a share is out once less than this much of a person is missing.
MISSING = 0.5


class ClearingTimes(Event):
    """The times at which 50, 95 and 100% were out, of each group and of all.

    With several groups, it also gives their ledgers.
    """

    name = "clearing"

    def __init__(self, scenario: Scenario, expected: Floats | float) -> None:
        """Start with no times. `expected` is the mass that entrances will have brought each group by the
        end."""
        self._open = scenario.domain.boundary == "open"
        self._stops = scenario.time.stop_when_empty
        self._scenario = scenario
        self._expected = expected
        self._groups = scenario.names.divisions.get("group", [])
        self._cleared: list[dict[str, float | None]] = [
            dict.fromkeys(_SHARES) for _ in [*self._groups, "all"]
        ]

    def after_move(self, crowd: Crowd, tick: Tick) -> None:
        if self._open and self._cleared[-1]["100"] is None:
            crowd.patch.world.sum_later(
                crowd.boundary_flux.limbs, lambda limbs: self._note(crowd, limbs, tick.end)
            )

    def _note(self, crowd: Crowd, limbs: Ints, time: float) -> None:
        """Record this time for each share that has just got out, given the boundary flux of all ranks."""
        if not np.count_nonzero(limbs):
            return
        count = len(self._cleared)
        outs = crowd.boundary_flux.by_group(limbs)[-count:, FIRST_EXIT:].sum(axis=1).tolist()
        sizes = [*np.add(crowd.initial_masses, self._expected), crowd.initial_mass + np.sum(self._expected)]
        for cleared, out, everyone in zip(self._cleared, outs, sizes[-count:], strict=True):
            for name, share in _SHARES.items():
                if cleared[name] is None and out > max(share * everyone - MISSING, share * everyone / 2):
                    cleared[name] = time
        self.ends_run = self._stops and self._cleared[-1]["100"] is not None

    def state(self) -> dict[str, Any]:
        return {**self._cleared[-1], "groups": self._cleared[:-1]}

    def restore(self, state: dict[str, Any]) -> None:
        self._cleared = [*state.get("groups", []), {name: state[name] for name in _SHARES}]
        self.ends_run = self._stops and state["100"] is not None

    def series(self, crowd: Crowd) -> dict[str, Floats]:
        ledgers = crowd.ledgers() if self._groups else {}
        return {f"groups/{name}": masses[:-1] for name, masses in ledgers.items()}

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        *groups, whole = (
            {"evacuation_time": times["100"], "clearing_times": times} for times in self._cleared
        )
        if not groups:
            return whole
        ledgers = {name: masses.tolist() for name, masses in crowd.ledgers().items()}
        exits = ledgers.pop("exits")
        names = self._scenario.names.exits
        for n, group in enumerate(groups):
            group["ledger"] = {name: masses[n] for name, masses in ledgers.items()}
            group["exits"] = dict(zip(names, exits[n], strict=True))
        return whole | {"groups": dict(zip(self._groups, groups, strict=True))}
