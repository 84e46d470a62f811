"""When half, nearly all and all of the people were out."""

from typing import Any

from ..core.clock import Tick
from ..crowd.crowd import Crowd
from ..crowd.form import FIRST_EXIT
from ..scenario.schema import Scenario
from .base import Event, Stage

_SHARES = {"50": 0.5, "95": 0.95, "100": 1.0}
# A grid never empties entirely, so a share is out once less than this much of a person is missing.
_MISSING = 0.5


class ClearingTimes(Event):
    name, stage = "clearing", Stage.MOVED

    def __init__(self, scenario: Scenario, expected: float) -> None:
        """`expected` is the mass that entrances will have brought in by the end."""
        self._open, self._stops = scenario.domain.boundary == "open", scenario.time.stop_when_empty
        self._expected = expected
        self.restore(dict.fromkeys(_SHARES))

    def apply(self, crowd: Crowd, tick: Tick) -> None:
        if self._open and self._cleared["100"] is None:
            everyone = crowd.initial_mass + self._expected
            crowd.traffic.totals_later(
                lambda totals: self._note(totals[FIRST_EXIT:].sum(), everyone, tick.end)
            )

    def _note(self, out: float, everyone: float, time: float) -> None:
        for name, share in _SHARES.items():
            if self._cleared[name] is None and out > max(share * everyone - _MISSING, share * everyone / 2):
                self.restore(self._cleared | {name: time})

    def state(self) -> dict[str, Any]:
        return self._cleared

    def restore(self, state: dict[str, Any]) -> None:
        self._cleared = state
        self.ends_run = self._stops and state["100"] is not None

    def figures(self) -> dict[str, Any]:
        return {"evacuation_time": self._cleared["100"], "clearing_times": self._cleared}
