"""The interface of the forms that a crowd takes, and what the step passes to them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ..contagion.laws.relaxation import Law, Relaxation
from ..core.arrays import Floats, Ints
from ..core.clock import Tick
from ..parallel.grid.field import Field
from ..parallel.grid.patch import Patch
from ..parallel.reproducible_sum import ReproducibleSum
from ..scenario.population import Population
from ..transport.planes import CellTargets, Moments
from .boundary_flux import BoundaryFlux
from .observer import MoveObserver
from .speeds import Speeds


class TargetFear(NamedTuple):
    """What one form's fear relaxes toward in a step, and by which `law`.

    For each person, q* is the ratio of the two sums `around_people`. If the relaxation lasts no time, neither
    those nor the planes `at_cells` are up to date. A grid also gets the `trend` of its cells' mean fear,
    which it may carry along with them.
    """

    law: Law
    relaxation: Relaxation
    around_people: Floats
    at_cells: CellTargets
    trend: Field | None = None


class Walked(NamedTuple):
    """The outcome of moving a table of people for one step.

    `gone` numbers the rows of those who have left, by an exit or a stair. `come` is a table of those who have
    arrived by a stair. `stride` is the furthest that anyone can have walked.
    """

    gone: Ints
    come: Floats
    stride: float


class Velocity:
    """One form's velocity in a step, and the boundaries that it meets.

    On a grid, the velocity along each axis is the free speed × `direction` × `scales`. The scales are padded
    planes for x and y, or empty ones that count as 1.
    """

    speeds: Speeds
    direction: tuple[float, float]
    scales: tuple[Floats, Floats]
    has_walls = False

    def __init__(self, patch: Patch, population: Population) -> None:
        self.patch = patch
        self.population = population

    def speed(self, fear: Floats) -> Floats:
        """The free speed on the grid at each fear, in the moving frame of reference."""
        return self.speeds.in_frame(fear)

    def zero_boundary_flux(self) -> BoundaryFlux:
        """A boundary flux of zero, in which to count what one move takes in and out."""
        return BoundaryFlux(self.patch.world, self.population)

    def walk(self, people: Floats, tick: Tick, crossed: BoundaryFlux, observer: MoveObserver) -> Walked:
        """Move a table of people in place, and count in `crossed` those who leave by an exit. Collective."""
        raise NotImplementedError("this is the velocity of a grid")

    def count_boundary_flux(self, fluxes: tuple[Floats, Floats], crossed: BoundaryFlux) -> None:
        """Add a grid's x and y `fluxes` through the edges of the mesh to `crossed`, and zero them."""

    def take_parcels(
        self,
        f: Floats,
        moments: Moments,
        levels: Floats,
        dt: float,
        crossed: BoundaryFlux,
        observer: MoveObserver,
    ) -> Callable[[], None]:
        """Take out of f the mass that the sweep cannot move, such as that of cells cut by walls. Collective.

        Returns a function that puts this mass down where it arrives, to be called after the sweep.
        """
        return lambda: None


class Form(ABC):
    """One way to represent part of a crowd: as people, a distribution, a fluid or a level set."""

    @abstractmethod
    def advance(
        self, target_fear: TargetFear, velocity: Velocity, tick: Tick, observer: MoveObserver
    ) -> ReproducibleSum:
        """Relax fear with positions frozen, then move for tick.dt with fear frozen. Collective.

        Returns this rank's boundary flux during the move.
        """

    @abstractmethod
    def work(self) -> tuple[Ints, Ints, Floats]:
        """The global row, column and modelled cost of each piece of this rank's work, for load balancing.

        The unit of cost is one fear level of one cell.
        """
