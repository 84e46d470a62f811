"""A distribution f that moves at seventh order, by any number of cells in a step."""

import numpy as np

from ..compiled.simd import WIDTH
from ..core.arrays import NO_PLANE, Floats
from ..core.clock import Tick
from ..core.mesh import Box
from ..core.pages import lazy_zeros
from ..parallel.grid.field import Field
from ..parallel.grid.patch import Patch
from ..parallel.reproducible_sum import ReproducibleSum
from ..scenario.schema import Scenario
from ..transport.high_order import (
    HALF_STENCIL,
    MOST_WHOLE_CELLS,
    Carried,
    Scratch,
    move,
    occupied_levels,
    shifts_of,
)
from ..transport.planes import Moments, Transport
from ..transport.relaxation import RelaxationTargets
from ..transport.sweep import relax_in_place
from .distribution import Distribution
from .form import TargetFear, Velocity
from .observer import MoveObserver


def ghosts_for(courant: float) -> int:
    """The width of the halo that serves for Courant numbers up to this one, and a little over."""
    return int(min(courant * (1 + 1e-6), MOST_WHOLE_CELLS)) + HALF_STENCIL + 1


def distribution_for(scenario: Scenario, patch: Patch, class_number: int) -> Distribution:
    """The f of one class, under the scheme that `numerics.limiter` names."""
    scheme = HighOrderDistribution if scenario.numerics.limiter == "high-order" else Distribution
    return scheme(scenario, patch, class_number)


def _in_stages(courants: Floats) -> list[Floats]:
    """Split Courant numbers into moves that the halo can serve. All but the last are exact shifts."""
    stages = []
    while np.abs(courants).max() >= MOST_WHOLE_CELLS + 1:
        stages.append(np.trunc(courants).clip(-MOST_WHOLE_CELLS, MOST_WHOLE_CELLS))
        courants = courants - stages[-1]
    return [*stages, courants]


class HighOrderDistribution(Distribution):
    """f on open ground, under the scheme of transport/high_order.py. Along fear it has van Leer's limiter.

    A step may carry people several cells, so the trend of their fear moves with them.
    """

    def __init__(
        self, scenario: Scenario, patch: Patch, class_number: int = 0, name: str = "kinetic"
    ) -> None:
        super().__init__(scenario, patch, class_number, name)
        self._rows: Scratch | None = None
        # `weighted_f` has no trend of its own, and carries this one, which stays zero.
        self._no_trend = None if name == "kinetic" else patch.scratch()

    def sharpen(self) -> None:
        """This scheme has no slopes to steepen."""

    def advance(
        self, target_fear: TargetFear, velocity: Velocity, tick: Tick, observer: MoveObserver
    ) -> ReproducibleSum:
        patch = self.patch
        if self.weighted_f:
            self.weighted_f.advance(target_fear, velocity, tick, MoveObserver())
        if target_fear.at_cells.z:
            with patch.timer("sweep"):
                toward = RelaxationTargets(target_fear.at_cells, self.levels, self._keep_mean)
                within = self.bounds().inside(patch.padded)
                moments = Moments(NO_PLANE, NO_PLANE) if tick.dt else self.moments  # a move takes them anew
                relax_in_place(
                    self.f.data, self.mass.plane, within, toward, self.limiter, moments, self._scratch.work
                )
        if not tick.dt:
            return velocity.zero_boundary_flux()
        along = self._transports(velocity, tick.dt, observer)
        trend = self._no_trend or target_fear.trend
        assert trend is not None
        for courants in _in_stages(np.array([own.courants for own in along])):
            self._move(along, courants, trend)
        if self.weighted_f:
            self._bound_weights(self.weighted_f)
        self._report_fluxes(observer)
        return self._crossings(velocity)

    def _bound_weights(self, weighted_f: Distribution) -> None:
        """Keep `weighted_f` between f times the least and the greatest person mass.

        The two are clipped separately, and so drift apart where there is little mass.
        """
        least, greatest = self.person_mass_range
        rows, columns = weighted_f.in_use()
        strays = self.masses_in(rows, columns) == 0
        weighted_f.clear(rows[strays], columns[strays])
        cells = self.in_use()
        f = self.on_levels(*cells)
        weighted_f.put(*cells, weighted_f.on_levels(*cells).clip(least * f, greatest * f))

    def _move(self, along: tuple[Transport, Transport], courants: Floats, trend: Field) -> None:
        """Fill the halo, and move by the Courant numbers (2, levels) along x and y. Collective."""
        patch = self.patch
        with patch.timer("halo"):
            patch.exchange(self.f, self.mass, trend, support=self.mass)
        with patch.timer("sweep"):
            written = np.array([patch.owned_box.j1, 0, patch.owned_box.i1, 0])
            move(
                self.f.data,
                occupied_levels(self.f.data, self.mass.plane),
                patch.owned_box,
                patch.outer_sides,
                shifts_of(along[0], courants[0]),
                shifts_of(along[1], courants[1]),
                Carried(self.levels, self.moments, trend.plane),
                self._row_scratch(),
                written,
            )
            box = Box(*written.tolist()).shifted(patch.padded.j0, patch.padded.i0)
            self._bounds = patch.box.overlap(box), patch.partition

    def _row_scratch(self) -> Scratch:
        """The work arrays of `move`, fitted to the present patch."""
        _, levels, columns = self.f.data.shape
        if self._rows is None or self._rows.line.shape[1] != columns:
            slots = self.patch.mesh.margin(self.patch.ghosts)[0] + 1
            ranges = np.zeros((slots + 1, 2, columns // WIDTH), np.int32)
            self._rows = Scratch(lazy_zeros(levels, columns), lazy_zeros(slots, levels + 2, columns), ranges)
        return self._rows
