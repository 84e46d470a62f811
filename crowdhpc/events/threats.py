"""Threats, which raise the fear of everyone in an area, and hold it there while they last.

Fear relaxes from the middle of one step to the middle of the next. After that, a lasting threat restores the
fear of those who are in its area, and raises that of those who will be by the middle of the move. People are
then freed and frightened as often too early as too late, which makes the error second order in dt.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import FEAR, START, TREND, Bools, Floats, Ints, X, Y
from ..core.clock import Tick
from ..core.points import rows_by_rectangle
from ..population.crowd import Crowd
from ..population.distribution import Distribution
from ..population.speeds import free_speeds
from ..population.subpopulation import Subpopulation
from ..scenario.areas import ThreatArea
from ..scenario.schema import Scenario
from ..walking.base import Motion
from .base import Event

# The covered share of a cell is taken from this many points, which makes it good to about 1%.
_SAMPLES = 55
# They form a Fibonacci lattice with this multiplier, so that no two share a row or a column.
_MULTIPLIER = 34


def _sample_offsets(dim: int) -> Floats:
    """Evenly spread points of a cell, (samples, 2), in cells from its centre."""
    offsets: Any = (np.outer(np.arange(_SAMPLES), (1, _MULTIPLIER)) % _SAMPLES + 0.5) / _SAMPLES - 0.5
    return offsets * (1, dim - 1)


class Threat(Event):
    """One [[threat]]. While it lasts, everyone in its `area` has at least its `fear`."""

    def __init__(self, scenario: Scenario, number: int, motion: Motion) -> None:
        self.name = f"threat.{number}"
        threat = scenario.threat[number]
        self.times = threat.time, threat.time + threat.duration
        self.fear = scenario.fear.range[1] if threat.fear is None else threat.fear
        self.area = ThreatArea(scenario, number)
        self._top_speed = scenario.speeds.top
        self._drift = scenario.walking.frame_speed
        self._motion = motion

    def begin(self, crowd: Crowd) -> None:
        self.after_step(crowd, Tick.at(0.0))

    def after_step(self, crowd: Crowd, tick: Tick) -> None:
        """Strike, if the threat begins now. A partly covered cell has that share of its people struck."""
        if tick.end != self.times[0]:
            return
        crowd.allow_fear(self.fear)
        self._raise_people(crowd, Tick.at(tick.end))
        for subpopulation in crowd.subpopulations:
            for f in _distributions(subpopulation):
                rows, columns, edge = self._cells_within(f, 0.0)
                covered = np.ones(len(rows))
                covered[edge] = self._covers(rows[edge], columns[edge], 0.0).mean(axis=1)
                f.frighten(rows, columns, self.fear, covered, np.zeros(len(rows)))

    def hold_fear(self, crowd: Crowd, tick: Tick) -> Callable[[], None] | None:
        if not self.times[0] < tick.time + tick.dt / 2 <= self.times[1]:
            return None
        on_grids = [
            self._hold_cells(subpopulation, f, crowd.lag, tick.dt / 2)
            for subpopulation in crowd.subpopulations
            for f in _distributions(subpopulation)
        ]

        def restore() -> None:
            self._raise_people(crowd, tick)
            for restore_cells in on_grids:
                restore_cells()

        return restore

    def _raise_people(self, crowd: Crowd, tick: Tick) -> None:
        """Raise the fear of those who are in the area, or will be by the middle of the step."""
        reach = self._top_speed * tick.dt / 2
        x0, x1, y0, y1 = self.area.bounds
        near = rows_by_rectangle(crowd.people, x0 - reach, x1 + reach, y0 - reach, y1 + reach, True)
        near = near[crowd.people[near, FEAR] < self.fear]
        if not len(near):
            return
        people = crowd.people[near]
        inside = self.area.contains(people[:, X], people[:, Y])
        if tick.dt:
            others = people[~inside]
            speeds = free_speeds(others, self._motion.scenario.terms.speed_curve)
            strides = (speeds * (others[:, START] <= tick.time) - self._drift) * tick.dt / 2
            ahead = others[:, :2] + strides[:, None] * self._motion.headings(others)
            inside[~inside] = self.area.contains(*ahead.T)
        crowd.people[near[inside], FEAR] = self.fear
        crowd.people[near[inside], TREND] = 0

    def _cells_within(self, f: Distribution, reach: float) -> tuple[Ints, Ints, Bools]:
        """The rows and columns of the cells with mass in or near the area, and which are near its edge.

        A cell is near if any part of it lies within `reach`.
        """
        mesh = f.patch.mesh
        reach += mesh.dx / np.sqrt(2)
        box = mesh.box_over(*self.area.bounds + (-reach, reach, -reach, reach))
        rows, columns = f.mass.filled(box.overlap(f.bounds()))
        x, y = self._motion.transfer.spots(rows, columns)
        edge = self.area.near_edge(x, y, reach)
        chosen = edge | self.area.contains(x, y)
        return rows[chosen], columns[chosen], edge[chosen]

    def _covers(self, rows: Ints, columns: Ints, shifts: Floats | float) -> Bools:
        """Which sample points of these cells, (cells, samples), lie in the area once each cell is shifted.

        A cell with a wall in it counts as one point, so that a threat does not reach through the wall.
        """
        transfer = self._motion.transfer
        mesh = transfer.mesh
        centres = np.column_stack(transfer.spots(rows, columns)) + shifts
        widths = mesh.dx * transfer.are_clear(rows, columns)
        points = centres[:, None] + widths[:, None, None] * _sample_offsets(mesh.dim)
        return self.area.contains(*points.reshape(-1, 2).T).reshape(len(rows), _SAMPLES)

    def _hold_cells(
        self, subpopulation: Subpopulation, f: Distribution, behind: float, ahead: float
    ) -> Callable[[], None]:
        """Note who is frightened in each cell, and return what restores them once fear has relaxed.

        Fear is `behind` the positions by so much time, and will be `ahead` of them. The calm in a cell are
        taken to stand in the part that the threat has not reached, from which a share walks into it.
        """
        rows, columns, edge = self._cells_within(f, self._top_speed * max(behind, ahead))
        if not len(rows):
            return lambda: None
        cells = rows[edge], columns[edge]
        frightened, calm_fear = f.split_at(*cells, self.fear)
        centres = np.column_stack(self._motion.transfer.spots(*cells))
        routes = self._motion.routes_at(centres, np.full(len(centres), subpopulation.number))
        velocities = routes * subpopulation.speeds.in_frame(calm_fear)[:, None]

        covered = self._covers(*cells, 0.0).mean(axis=1)
        unreached = ~self._covers(*cells, -behind * velocities)
        reached = unreached & self._covers(*cells, ahead * velocities)
        held = np.ones(len(rows))
        entering = np.ones(len(rows))
        held[edge] = np.minimum(frightened, covered)
        entering[edge] = np.maximum(reached.sum(axis=1) / np.maximum(unreached.sum(axis=1), 1), covered == 1)

        def restore() -> None:
            f.frighten(rows, columns, self.fear, entering, held)
            # The fear of those who are held has no trend to be looked ahead along.
            subpopulation.trend.data[subpopulation.trend.at(rows, columns)] *= 1 - held[:, None]

        return restore


def _distributions(subpopulation: Subpopulation) -> list[Distribution]:
    """The schema allows threats only in models whose grids are all distributions."""
    return [grid for grid in subpopulation.grids if isinstance(grid, Distribution)]
