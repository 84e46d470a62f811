"""A form that a crowd takes, and what passes between it and the step."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from ..core.arrays import Floats, Ints
from ..core.clock import Tick
from ..kernels.fear import CellTargets, Relaxation
from ..kernels.upwind import Moments
from ..kernels.walk import Speeds
from ..parallel.tally import Tally

ENTERED, FIRST_EXIT = 0, 1


class Crossings(NamedTuple):
    """`traffic` is the mass that has ENTERED, and that has left by each exit from FIRST_EXIT on. `gates`
    is what has passed each of a venue's doors and exits."""

    traffic: Tally
    gates: Tally


class TargetFear(NamedTuple):
    """What one group's fear relaxes toward in a step.

    For each person, q* is the ratio of the two sums `around_people`. If the relaxation lasts no time,
    neither those nor the planes `at_cells` are up to date.
    """

    relaxation: Relaxation
    around_people: Floats
    at_cells: CellTargets


class Velocity(ABC):
    """One group's velocity in a step: its free speed × `direction` × `scales`, and what bounds it.

    The scales are padded planes for x and y, or empty ones that count as 1.
    """

    speeds: Speeds
    direction: tuple[float, float]
    scales: tuple[Floats, Floats]

    def speed(self, fear: Floats) -> Floats:
        return self.speeds.calm - self.speeds.drift + self.speeds.gain * fear

    @abstractmethod
    def no_crossings(self) -> Crossings:
        """An empty record."""

    @abstractmethod
    def walk(self, people: Floats, tick: Tick, crossed: Crossings) -> tuple[Ints, float]:
        """Move a table of people. Returns the rows of those who took an exit, and the longest stride that
        anyone can have made. Collective."""

    @abstractmethod
    def drain(self, cells: Moments, fluxes: tuple[Floats, Floats], crossed: Crossings) -> tuple[Ints, Ints]:
        """Read, and zero, the fluxes of a grid's move. Returns the global rows and columns of the cells
        that lie in exits, whose mass counts as gone."""


class Form(ABC):
    """People, a distribution, a fluid or a level set."""

    @abstractmethod
    def advance(self, target_fear: TargetFear, velocity: Velocity, tick: Tick) -> Crossings:
        """Relax fear with positions frozen, then move for tick.dt with fear frozen. Collective."""

    @abstractmethod
    def work(self) -> tuple[Ints, Ints, Floats]:
        """The row, column and modelled cost of each piece of this rank's work, in units of one fear level
        of one cell."""
