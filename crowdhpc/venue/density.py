"""Density in a venue: mass spread by diffusion, so that none of it is seen through a wall."""

import math

import numpy as np

from ..arrays import Floats
from ..kernels.crowding import diffuse, look_ahead
from ..parallel.domain import Domain
from ..scenario.schema import Scenario

# Over less than this radius, in metres, a density would tell single people apart, and mean nothing to
# a speed-density law.
LEAST_SMOOTHING = 0.85


class Diffusion:
    """Away from walls it approaches the Gaussian exp(−d²/r²) of open ground."""

    def __init__(self, scenario: Scenario) -> None:
        self.variance = (
            max(scenario.regime.smoothing, LEAST_SMOOTHING) / scenario.domain.dx
        ) ** 2 / 2  # in cells
        self.passes = math.ceil(self.variance / 0.6)
        self.share = self.variance / (2 * self.passes)
        self._sight = math.ceil(math.sqrt(2 * self.variance))  # people look one radius ahead
        self._margin = self.passes + self._sight + 2

    def made_by_one_person(self, floor: Floats, cell_size: float) -> Floats:
        """The density at someone's own feet, at each cell of a global plane of floor. Walls raise it."""
        from scipy.ndimage import correlate1d

        bell = np.ones(1)
        for _ in range(self.passes):
            bell = np.convolve(bell, [self.share, 1 - 2 * self.share, self.share])
        room = correlate1d(correlate1d(floor, bell, 0, mode="constant"), bell, 1, mode="constant")
        return floor * bell.max() ** 2 / (cell_size * np.maximum(room, 0.25))

    def confine(self, domain: Domain, floor: Floats, *ways: Floats) -> None:
        """Say on which owned cells mass may spread, and give the routes and gates for look_ahead. Collective."""
        self._floor, *self._routes = (
            np.ascontiguousarray(domain.widened(p, self._margin)) for p in (floor, *ways)
        )

    def __call__(self, domain: Domain, mass: Floats, queues: Floats | None = None) -> list[Floats]:
        """The density on the owned cells and one more all round, and, given `queues`, the density ahead. Collective."""
        wide = domain.widened(mass, self._margin)
        wide *= self._floor
        diffuse(wide, self._floor, self.passes, self.share)
        planes = [wide] if queues is None else [wide, look_ahead(wide, *self._routes, queues, self._sight)]
        return [
            plane[self._margin - 1 : 1 - self._margin, self._margin - 1 : 1 - self._margin]
            for plane in planes
        ]
