"""What every form of crowd on the mesh has in common."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.arrays import FEAR, MASS, NO_BLOCK, NO_PLANE, Floats, Ints
from ..core.mesh import Box
from ..core.sparse import add_scaled
from ..parallel.grid.field import Field
from ..parallel.grid.patch import Patch
from ..parallel.reproducible_sum import ReproducibleSum
from ..scenario.schema import Scenario
from ..transport.limiters import LIMITERS
from ..transport.planes import Moments, Transport
from .deposit import deposit
from .form import Form, Velocity
from .observer import MoveObserver
from .speeds import Speeds

# What a cell in use costs besides its fear levels, mostly in the sums behind q*. The unit is one level.
CELL_COST = 30


def spread_onto(
    field: Field,
    clear: Floats,
    points: Floats,
    values: Floats,
    channels: Ints | None = None,
) -> None:
    """Add each point's value to the owned cells round it, with linear weights; see `deposit`."""
    patch = field.patch
    channels = np.zeros(len(points), np.int64) if channels is None else channels
    values = np.ascontiguousarray(values if values.ndim == 2 else values[:, None])
    deposit(points, channels, values, patch.placement, patch.box, clear, field.data)


def total_moments(grids: Sequence[Grid]) -> Moments:
    """The moments of several grids together, only to be read. With no grids, the planes are empty."""
    if not grids:
        return Moments(NO_PLANE, NO_PLANE)
    if len(grids) == 1:
        return grids[0].moments
    return Moments(total_mass(grids), _summed(grids, [grid.fear_mass for grid in grids]))


def total_mass(grids: Sequence[Grid]) -> Floats:
    """The padded plane of the mass of several grids together, only to be read. With no grids, it is empty."""
    if len(grids) < 2:
        return total_moments(grids).mass
    return _summed(grids, [grid.mass for grid in grids])


def _summed(grids: Sequence[Grid], fields: list[Field]) -> Floats:
    """A padded plane with the sum of one field of each grid on its owned cells."""
    patch = grids[0].patch
    total = patch.zeros(*patch.padded.shape)
    for grid, field in zip(grids, fields, strict=True):
        cells = grid.bounds().within(patch.padded)
        add_scaled(field.plane[cells], 1.0, total[cells])
    return total


class Grid(Form):
    """A form of the crowd on the mesh. `mass` and `fear_mass` hold each cell's mass and mass × fear."""

    depth = 0  # how many fear levels a cell in use costs, for load balancing

    def __init__(self, name: str, levels: Floats, scenario: Scenario, patch: Patch) -> None:
        self.scenario = scenario
        self.patch = patch
        self.levels = levels
        self.limiter = LIMITERS[scenario.numerics.limiter]
        self.mass = patch.state(f"{name}_mass")
        self.fear_mass = patch.state(f"{name}_fear_mass")
        # The last law of speed that was asked for, and the speed of each level under it.
        self._speed_law: Speeds | None = None
        self._level_speeds = levels
        self.person_mass_range = 0.0, np.inf
        self._flux_x = patch.scratch()
        self._flux_y = patch.scratch()

    @property
    def moments(self) -> Moments:
        return Moments(self.mass.plane, self.fear_mass.plane)

    @property
    def weighted_person_mass(self) -> Floats:
        """A padded plane of mass × person mass, or an empty one if the class's mean serves all cells."""
        return NO_PLANE

    @property
    def padded_f(self) -> Floats:
        """The mass on each level, as padded (rows, levels, columns); or an empty block, if it keeps no f."""
        return NO_BLOCK

    def track_person_masses(self, person_mass: float) -> None:
        """Learn that people will differ in mass. Everybody who is on the grid so far has `person_mass`."""

    def bound_person_masses(self, least: float, greatest: float) -> None:
        """Learn the range of the masses of all who are, or are about to be, on the grid."""
        self.person_mass_range = least, greatest

    def bounds(self) -> Box:
        """A global box outside which this rank's cells have no mass."""
        return self.patch.box

    def deposit(self, people: Floats, clear: Floats) -> None:
        """Add the part of these people that falls on the owned cells; see Crowd.absorb."""
        spread_onto(self.mass, clear, people, people[:, MASS])
        spread_onto(self.fear_mass, clear, people, people[:, MASS] * people[:, FEAR])

    def clear(self, rows: Ints, columns: Ints) -> None:
        """Empty the given global cells."""
        at = self.mass.at(rows, columns)
        self.mass.data[at] = 0
        self.fear_mass.data[at] = 0

    def in_use(self) -> tuple[Ints, Ints]:
        """The global rows and columns of the owned cells that hold mass, in row-major order."""
        return self.mass.filled(self.bounds())

    def masses_in(self, rows: Ints, columns: Ints) -> Floats:
        """The mass in each of these global cells."""
        return self.mass.data[self.mass.at(rows, columns)][:, 0]

    def haste_in(self, rows: Ints, columns: Ints) -> Floats:
        """The mass × haste of each of these global cells; see SpeedCurve."""
        curve = self.scenario.terms.speed_curve
        if curve.is_linear:
            return self.fear_mass.data[self.mass.at(rows, columns)][:, 0]
        return (self.on_levels(rows, columns) * curve.haste(self.levels)).sum(axis=1)

    def work(self) -> tuple[Ints, Ints, Floats]:
        rows, columns = self.in_use()
        return rows, columns, np.full(len(rows), float(CELL_COST + self.depth))

    def on_levels(self, rows: Ints, columns: Ints) -> Floats:
        """The mass of these global cells on the scenario's fear levels, as (cells, levels).

        A cell with one fear shares its mass between the two levels about it.
        """
        axis = self.scenario.fear_axis
        at = self.mass.at(rows, columns)[::2]  # without the channel, so as to index a plane
        mass = self.mass.plane[at]
        below, share = axis.straddle(self.fear_mass.plane[at] / mass)
        found = np.zeros((len(rows), axis.count))
        found[np.arange(len(rows)), below] = mass * (1 - share)
        found[np.arange(len(rows)), below + 1] = mass * share
        return found

    def results(self) -> dict[str, Floats]:
        """The fields that this grid adds to a frame, each (rows, channels, columns) on the owned cells."""
        return {}

    def _transports(
        self, velocity: Velocity, dt: float, observer: MoveObserver
    ) -> tuple[Transport, Transport]:
        """The Courant numbers of each level, and the planes for the fluxes, of the moves along x and y."""
        if self._speed_law is not velocity.speeds:
            self._speed_law = velocity.speeds
            self._level_speeds = velocity.speed(self.levels)
        speeds = self._level_speeds
        dt_over_dx = dt / self.patch.mesh.dx
        observed_rows = observer.rows()
        along_x, along_y = velocity.direction
        scale_x, scale_y = velocity.scales
        return (
            Transport(speeds * (dt_over_dx * along_x), scale_x, self._flux_x.plane, observed_rows),
            Transport(speeds * (dt_over_dx * along_y), scale_y, self._flux_y.plane, observed_rows),
        )

    def _crossings(self, velocity: Velocity) -> ReproducibleSum:
        """The boundary flux of the last move, through the edges of the mesh."""
        crossed = velocity.zero_boundary_flux()
        velocity.count_boundary_flux((self._flux_x.plane, self._flux_y.plane), crossed)
        return crossed
