"""What an event is."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import Any

from ..core.arrays import Floats
from ..core.clock import Tick
from ..crowd.crowd import Crowd


class Stage(Enum):
    """When in a step an event is applied."""

    START = auto()
    MOVED = auto()  # everyone has moved, and nobody has yet changed form
    END = auto()


class Event(ABC):
    """It is applied in every step, at its `stage`, and decides for itself whether it is due.

    Steps land on its `times`. Every method is collective.
    """

    name: str  # of its state in a checkpoint
    stage: Stage
    times: tuple[float, ...] = ()
    ends_run = False

    def begin(self, crowd: Crowd) -> None:  # noqa: B027
        """Act at time 0, once the crowd is placed."""

    @abstractmethod
    def apply(self, crowd: Crowd, tick: Tick) -> None: ...

    def state(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:  # noqa: B027
        """It is not called for a checkpoint that holds no state of this name."""

    def warnings(self) -> list[str]:
        """Not collective."""
        return []

    def figures(self) -> dict[str, Any]:
        """What it adds to the summary."""
        return {}

    def series(self) -> dict[str, Floats]:
        """What it adds to each frame, by the names of the datasets."""
        return {}

    def maps(self) -> dict[str, Floats]:
        """What it adds to the results: owned planes that sum up the run so far."""
        return {}
