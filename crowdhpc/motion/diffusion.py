"""Density in a venue: mass spread by diffusion, so that none of it is seen through a wall."""

import math

import numpy as np

from ..core.arrays import MASS, Floats, Ints
from ..crowd.grid import spread_onto
from ..kernels.diffusion import add_runs, copy_runs, diffuse, look_ahead
from ..parallel.patch import Domain, Field
from ..scenario.schema import Scenario
from .open_ground import NOTHING

# Over less than this radius, in metres, a density would tell single people apart, and mean nothing to
# a speed-density law.
LEAST_SMOOTHING = 0.85
# People's shares of a cell are multiples of this, so that they add up the same in any order.
_QUANTUM = 2.0**-30


def runs_of(floor: Floats, rows: slice, columns: slice) -> Ints:
    """(j, a, b) for each stretch of floor within the given part of a plane."""
    j, i = np.nonzero(np.diff(floor[rows, columns], prepend=0, append=0))
    return np.column_stack([j[::2] + rows.start, i[::2] + columns.start, i[1::2] + columns.start])


class Diffusion:
    """Away from walls it approaches the Gaussian exp(−d²/r²) of open ground."""

    def __init__(self, scenario: Scenario, domain: Domain) -> None:
        self.domain = domain
        radius = max(scenario.regime.smoothing, LEAST_SMOOTHING) / scenario.domain.dx  # in cells
        self._passes = math.ceil(radius**2 / 1.2)
        self._share = radius**2 / (4 * self._passes)
        self._sight = math.ceil(radius)  # people look one radius ahead
        self._margin = self._passes + self._sight + 2
        self._mass = domain.scratch()

    def made_by_one_person(self, floor: Floats) -> Floats:
        """The density at someone's own feet, at each cell of a global plane of floor. Walls raise it."""
        from scipy.ndimage import correlate1d

        bell = np.ones(1)
        for _ in range(self._passes):
            bell = np.convolve(bell, [self._share, 1 - 2 * self._share, self._share])
        room = correlate1d(correlate1d(floor, bell, 0, mode="constant"), bell, 1, mode="constant")
        return floor * bell.max() ** 2 / (self.domain.mesh.cell_size * np.maximum(room, 0.25))

    def confine(self, floor: Field, ways: list[Floats]) -> None:
        """Give the floor, and the owned planes of look_ahead's `ways`. Collective."""
        domain = self.domain
        self._floor = domain.widened(floor.owned, self._margin)
        self._ways = np.array([domain.widened(plane, self._margin) for plane in ways])
        self._wide, *self._spare = np.zeros((3, *self._floor.shape))
        self._wide_runs = runs_of(self._floor, *(slice(1, length - 1) for length in self._floor.shape))
        self._runs = runs_of(floor.plane, *domain.box.grown(1, 1).within(domain.padded))

    def smooth(
        self, points: Floats, weights: Floats | float, held: Floats, plain: Floats, density: Field
    ) -> None:
        """Fill `density`, out to its first ghosts, from points of mass × weight and the padded plane of
        grid mass `held`, which may be empty. Collective."""
        domain, per_area = self.domain, 1 / self.domain.mesh.cell_size
        copy_runs(NOTHING, self._runs, 0, 0, self._mass.plane)
        spread_onto(self._mass, plain, points, points[:, MASS] * weights * per_area, quantum=_QUANTUM)
        # Only now: among the quanta, it would make their sum depend on their order.
        add_runs(held, per_area, self._runs, self._mass.plane)
        domain.widened(self._mass.owned, self._margin, out=self._wide)
        diffuse(self._wide, self._floor, self._wide_runs, self._passes, self._share, self._spare[0])
        self._hand_over(self._wide, density)

    def look_ahead(self, queues: Floats, ahead: Field) -> None:
        """Fill `ahead` with the density last smoothed, as it is further along the routes."""
        seen = self._wide
        for step in range(self._sight):
            look_ahead(seen, self._ways, self._wide_runs, queues, self._spare[step % 2])
            seen = self._spare[step % 2]
        self._hand_over(seen, ahead)

    def _hand_over(self, wide: Floats, field: Field) -> None:
        rows, columns = self.domain.owned
        copy_runs(wide, self._runs, self._margin - rows.start, self._margin - columns.start, field.plane)
