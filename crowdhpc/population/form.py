"""A form that a crowd takes, and what passes between it and the step."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ..contagion.law import Relaxation
from ..core.arrays import Floats, Ints
from ..core.clock import Tick
from ..parallel.grid.patch import Patch
from ..parallel.reproducible_sum import ReproducibleSum
from ..scenario.population import Population
from ..transport.planes import CellTargets, Moments
from .boundary_flux import BoundaryFlux
from .observer import MoveObserver
from .speeds import Speeds


class TargetFear(NamedTuple):
    """What one form's fear relaxes toward in a step.

    For each person, q* is the ratio of the two sums `around_people`. If the relaxation lasts no time,
    neither those nor the planes `at_cells` are up to date.
    """

    relaxation: Relaxation
    around_people: Floats
    at_cells: CellTargets


class Walked(NamedTuple):
    """The rows of those who are `gone`, by an exit or a stair; those who have `come`, by a stair; and the
    longest `stride` that anyone can have made."""

    gone: Ints
    come: Floats
    stride: float


class Velocity:
    """One form's velocity in a step, and what bounds it. A grid's is its free speed × `direction` × `scales`.

    The scales are padded planes for x and y, or empty ones that count as 1.
    """

    speeds: Speeds
    direction: tuple[float, float]
    scales: tuple[Floats, Floats]
    has_walls = False

    def __init__(self, patch: Patch, population: Population) -> None:
        self.patch = patch
        self.population = population

    def speed(self, fear: Floats) -> Floats:
        return self.speeds.calm - self.speeds.drift + self.speeds.gain * fear

    def no_crossings(self) -> BoundaryFlux:
        return BoundaryFlux(self.patch.world, self.population)

    def walk(self, people: Floats, tick: Tick, crossed: BoundaryFlux, observer: MoveObserver) -> Walked:
        """Move a table of people. Collective."""
        raise NotImplementedError("this is the velocity of a grid")

    def drain(self, fluxes: tuple[Floats, Floats], crossed: BoundaryFlux) -> None:
        """Read, and zero, the fluxes of a grid's move along the edges of the mesh."""

    def lift(
        self,
        f: Floats,
        moments: Moments,
        levels: Floats,
        dt: float,
        crossed: BoundaryFlux,
        observer: MoveObserver,
    ) -> Callable[[], None]:
        """Among walls: take out of f what moves otherwise than by the scales. The result puts it down."""
        return lambda: None


class Form(ABC):
    """People, a distribution, a fluid or a level set."""

    @abstractmethod
    def advance(
        self, target_fear: TargetFear, velocity: Velocity, tick: Tick, observer: MoveObserver
    ) -> ReproducibleSum:
        """Relax fear with positions frozen, then move for tick.dt with fear frozen. Collective."""

    @abstractmethod
    def work(self) -> tuple[Ints, Ints, Floats]:
        """The row, column and modelled cost of each piece of this rank's work, in units of one fear level
        of one cell."""
