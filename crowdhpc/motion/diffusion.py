"""Density in a venue: mass spread by diffusion, so that none of it is seen through a wall."""

import math

import numpy as np

from ..core.arrays import MASS, NO_PLANE, Floats
from ..crowd.grid import spread_onto
from ..kernels.diffusion import add_runs, copy_runs, diffuse, look_ahead
from ..parallel.field import Field
from ..parallel.patch import Patch
from ..scenario.schema import Scenario
from .floor import runs_of

# Over less than this radius, in metres, a density would tell single people apart, and mean nothing to
# a speed-density law.
LEAST_SMOOTHING = 0.85
# People's shares of a cell are multiples of this, so that they add up the same in any order.
_QUANTUM = 2.0**-30
# The r², in cells, that one pass may add. Up to 4/3, a cell keeps more than it gives to either neighbour.
_SPREAD_A_PASS = 1.2
# Even in a corner, a person has this share of the floor around them.
_LEAST_ROOM = 0.25


class Diffusion:
    """Away from walls it approaches the Gaussian exp(−d²/r²) of open ground."""

    def __init__(self, scenario: Scenario, patch: Patch) -> None:
        self.patch = patch
        radius = max(scenario.regime.smoothing, LEAST_SMOOTHING) / scenario.domain.dx  # in cells
        self._passes = math.ceil(radius**2 / _SPREAD_A_PASS)
        self._share = radius**2 / (4 * self._passes)
        self._sight = math.ceil(radius)  # people look one radius ahead
        self._margin = self._passes + self._sight + 2
        self._mass = patch.scratch()

    def made_by_one_person(self, floor: Floats) -> Floats:
        """The density at someone's own feet, at each cell of a global plane of floor. Walls raise it."""
        from scipy.ndimage import correlate1d

        bell = np.ones(1)
        for _ in range(self._passes):
            bell = np.convolve(bell, [self._share, 1 - 2 * self._share, self._share])
        room = correlate1d(correlate1d(floor, bell, 0, mode="constant"), bell, 1, mode="constant")
        return floor * bell.max() ** 2 / (self.patch.mesh.cell_size * np.maximum(room, _LEAST_ROOM))

    def widened(self, planes: list[Floats]) -> Floats:
        """Owned planes, with the margin that look_ahead needs. Collective."""
        return np.array([self.patch.widened(plane, self._margin) for plane in planes])

    def confine(self, floor: Field) -> None:
        """Collective."""
        patch = self.patch
        self._floor = patch.widened(floor.owned, self._margin)
        self._wide, *self._spare = np.zeros((3, *self._floor.shape))
        self._wide_runs = runs_of(self._floor, *(slice(1, length - 1) for length in self._floor.shape))
        self._runs = runs_of(floor.plane, *patch.box.grown(1, 1).within(patch.padded))

    def smooth(
        self, points: Floats, weights: Floats | float, grid_mass: Floats, clear: Floats, density: Field
    ) -> Floats:
        """Fill `density`, out to its first ghosts, from points of mass × weight and the padded plane of
        grid mass `grid_mass`, which may be empty. Returns it with its wide margin too. Collective."""
        patch, per_area = self.patch, 1 / self.patch.mesh.cell_size
        copy_runs(NO_PLANE, self._runs, 0, 0, self._mass.plane)
        spread_onto(self._mass, clear, points, points[:, MASS] * weights * per_area, quantum=_QUANTUM)
        # Only now: among the quanta, it would make their sum depend on their order.
        add_runs(grid_mass, per_area, self._runs, self._mass.plane)
        patch.widened(self._mass.owned, self._margin, out=self._wide)
        diffuse(self._wide, self._floor, self._wide_runs, self._passes, self._share, self._spare[0])
        self._hand_over(self._wide, density)
        return self._wide

    def look_ahead(self, seen: Floats, ways: Floats, queues: Floats, ahead: Field) -> None:
        """Fill `ahead` with a wide density as it is further along the routes; see the kernel."""
        for step in range(self._sight):
            look_ahead(seen, ways, self._wide_runs, queues, self._spare[step % 2])
            seen = self._spare[step % 2]
        self._hand_over(seen, ahead)

    def _hand_over(self, wide: Floats, field: Field) -> None:
        rows, columns = self.patch.owned
        copy_runs(wide, self._runs, self._margin - rows.start, self._margin - columns.start, field.plane)
