"""Cell averages of the kernel: the weight of a cell, whose mass is spread evenly over it."""

from functools import cached_property

import numpy as np

from ..compiled.simd import WIDTH
from ..core.arrays import Floats, Ints, SingleBlock, aligned
from .kernels.base import Kernel

# A kernel is averaged over cells up to this many away. Beyond, the Lorentzian at the centre is within 1%.
RINGS = WIDTH // 2 - 1
# If R spans so many cells, values at the centres integrate a smooth density to 1e-5, which means do not.
_RESOLVED = 2
# A person's place within a cell is resolved in so many parts along each axis, and interpolated between.
_PARTS = 16


class CellAverages:
    """The means of a kernel over cells of width dx.

    `uses_means` is false if the kernel is so wide that its values at the cells' centres serve better.
    """

    def __init__(self, kernel: Kernel, dx: float) -> None:
        self.kernel = kernel
        self.dx = dx
        self.uses_means = kernel.is_top_hat or kernel.radius < _RESOLVED * dx

    def _over_cells(self, edges: Floats, step: int) -> Floats:
        """Return κ's mean over each cell between `edges` that are `step` entries apart, as (rows, columns).

        The edges are offsets from the kernel's centre in cells, and are the same along both axes.
        """
        dx = self.dx
        dim = self.kernel.dim
        sizes, which = np.unique(np.abs(edges), return_inverse=True)
        corners = self.kernel.integral(sizes[None] * dx, sizes[:, None] * dx)[:, which] * np.sign(edges)
        if dim == 2:
            corners = corners[which] * np.sign(edges)[:, None]
            corners = corners[step:] - corners[:-step]
        return np.maximum(corners[:, step:] - corners[:, :-step], 0) / dx**dim

    @cached_property
    def _rings(self) -> Floats:
        edges = np.arange(RINGS + 2) - 0.5
        return self._over_cells(edges, 1)

    def between_cells(self, rows: Ints, columns: Ints) -> Floats:
        """Return the weights, (rows, columns), at a cell's centre of the cells at these offsets, all ≥ 0."""
        j = rows[:, None]
        i = columns[None]
        weights = self.kernel((j**2 + i**2) * self.dx**2)
        if self.kernel.is_top_hat:
            # Only cells that the circle cuts are neither in nor out.
            cut = np.nonzero(np.abs(np.hypot(j, i) - self.kernel.radius / self.dx) < 0.75)
            x = columns[cut[1]] * self.dx
            y = rows[cut[0]] * self.dx
            integral = self.kernel.integral
            half = self.dx / 2
            strips = [integral(x + half, y + up) - integral(x - half, y + up) for up in (half, -half)]
            area = strips[0] - strips[1] if self.kernel.dim == 2 else strips[0]
            weights[cut] = np.maximum(area, 0) / self.dx**self.kernel.dim
        elif self.uses_means:
            near = np.nonzero((j <= RINGS) & (i <= RINGS))
            weights[near] = self._rings[rows[near[0]], columns[near[1]]]
        return weights

    @cached_property
    def near_person(self) -> SingleBlock:
        """A table of κ's means over the cells nearest to a person, in units of κ(0).

        Entry [b + 1, a + 1] is for someone who stands a/_PARTS of a cell to the right of a centre, and
        b/_PARTS above it. It has the WIDTH × WIDTH nearest cells, row after row. A corridor has one b, and
        one row followed by a row of zeros.
        """
        edges = np.arange(-(RINGS + 2) * _PARTS, (RINGS + 3) * _PARTS + 1) / _PARTS - 0.5
        means = self._over_cells(edges, _PARTS)
        picks = (np.arange(WIDTH) + 2) * _PARTS - np.arange(-1, _PARTS + 2)[:, None]
        if self.kernel.dim == 1:
            means = np.pad(means[0, picks], [(0, 0), (0, WIDTH)])[None]  # rows are read in twos
        else:
            means = means[picks[:, None, :, None], picks[None, :, None, :]]
            means = means.reshape(len(picks), len(picks), -1)
        table = aligned(*means.shape, dtype=np.float32)
        table[:] = means / self.kernel.peak
        return table

    @cached_property
    def smeared_weight(self) -> float:
        """The weight that someone who has just joined the grid has on themselves through it.

        Linear weights put two parts of one person in the same column with the chance 2/3, and in the next
        one to either side with 1/6.
        """
        chances = np.array([2 / 3, 1 / 3])
        weights = self.between_cells(np.arange(self.kernel.dim), np.arange(2)) @ chances
        return float(weights @ chances if self.kernel.dim == 2 else weights[0])
