"""The base class of events and diagnostics, which the time step calls at fixed points."""

from collections.abc import Callable
from typing import Any

from ..core.arrays import Floats
from ..core.clock import Tick
from ..population.crowd import Crowd


class Event:
    """Something that happens to a run, or observes it, apart from the model's equations.

    The step calls `before_step`, `hold_fear`, `after_move` and `after_step`, and the event decides whether it
    is due. Steps land on its `times`, and it stops the run by setting `ends_run`. Its state goes into a
    checkpoint under its `name`. In its `partial_maps`, +0 stands for no value, and −0 for zero. Every method
    is collective unless it says otherwise.
    """

    name: str
    times: tuple[float, ...] = ()
    ends_run = False
    partial_maps: tuple[str, ...] = ()

    def begin(self, crowd: Crowd) -> None:
        """Act at time 0, once the crowd is placed. Collective."""

    def before_step(self, crowd: Crowd, tick: Tick) -> None:
        """Act on the crowd as the last step left it. Collective."""

    def hold_fear(self, crowd: Crowd, tick: Tick) -> Callable[[], None] | None:
        """Look at fear before it relaxes, and return anything that is to be done to it before the move."""
        return None

    def after_move(self, crowd: Crowd, tick: Tick) -> None:
        """Act once everybody has moved. Sums asked for with World.sum_later arrive in this step.
        Collective."""

    def after_step(self, crowd: Crowd, tick: Tick) -> None:
        """Act once newcomers have entered and mass has changed its form. Collective."""

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs to restore this event. Collective."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Take up the result of `state`. It is not called for a checkpoint that holds none of this name."""

    def warnings(self) -> list[str]:
        """What the user should be told of this event. Not collective."""
        return []

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        """What this event adds to the summary. Collective."""
        return {}

    def series(self, crowd: Crowd) -> dict[str, Floats]:
        """What this event adds to each frame, by the names of the datasets. Collective."""
        return {}

    def maps(self) -> dict[str, Floats]:
        """What this event adds to the results' maps: owned planes that sum up the run so far."""
        return {}
