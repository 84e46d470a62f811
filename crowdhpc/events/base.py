"""What an event is."""

from typing import Any

from ..core.arrays import Floats
from ..core.clock import Tick
from ..population.crowd import Crowd


class Event:
    """Something that happens to a run, or watches it, apart from the model's equations.

    The step calls `before_step`, `after_move` and `after_step`, and the event decides for itself whether it
    is due. Steps land on its `times`. Its state goes into a checkpoint under its `name`. Every method is
    collective unless it says otherwise.
    """

    name: str
    times: tuple[float, ...] = ()
    ends_run = False

    def begin(self, crowd: Crowd) -> None:
        """Act at time 0, once the crowd is placed."""

    def before_step(self, crowd: Crowd, tick: Tick) -> None:
        """Act on the crowd as the last step left it."""

    def after_move(self, crowd: Crowd, tick: Tick) -> None:
        """Act once everybody has moved. Sums that are asked for with World.sum_later arrive in this step."""

    def after_step(self, crowd: Crowd, tick: Tick) -> None:
        """Act once newcomers have entered and mass has changed its form."""

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs to restore this event."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Take up the result of `state`. It is not called for a checkpoint that holds none of this name."""

    def warnings(self) -> list[str]:
        """Not collective."""
        return []

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        """What it adds to the summary."""
        return {}

    def series(self, crowd: Crowd) -> dict[str, Floats]:
        """What it adds to each frame, by the names of the datasets."""
        return {}

    def maps(self) -> dict[str, Floats]:
        """What it adds to the results: owned planes that sum up the run so far."""
        return {}
