"""Convolution by a distributed FFT, zero-padded unless the domain is periodic."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..core.mesh import Box
from ..kernels.spectra import weigh
from .boxes import redistribute
from .partition import slabs
from .world import World

Complexes = NDArray[np.complex128]

# Thinner slabs than this would cost more in messages than they share out in work.
_THINNEST_SLAB = 16
_CACHED_VALUES = 1 << 15


def roomy(length: int) -> int:
    """A size of at least `length` that transforms fast, from so few that it seldom changes."""
    unit = 1 << max(length.bit_length() - 3, 0)
    return next(n * unit for n in (1, 2, 3, 4, 5, 6, 8) if n * unit >= length)


class Convolution:
    """Convolves arrays of one shape with one real kernel that is even along both axes.

    The arrays are complex, which carries two real fields for the price of one transform. Rows are
    transformed in slabs, transposed once, and the columns taken there and back while in cache. Padding
    is never sent.
    """

    def __init__(
        self,
        world: World,
        shape: tuple[int, int],
        periodic: bool,
        kernel: Callable[[Ints, Ints], Floats],
        correction: Callable[[Floats], Floats] | None = None,
    ) -> None:
        """`kernel` takes offsets in rows and columns. `correction`, given frequencies in cycles a node
        along one axis, returns a factor for the kernel's spectrum. Collective."""
        self.world = world
        rows, columns = shape
        self.period = shape if periodic else None
        self.height, width = shape if periodic else (2 * rows if rows > 1 else 1, 2 * columns)
        self.by_rows = slabs(Box(0, rows, 0, width), 0, world.size, _THINNEST_SLAB)
        self.by_columns = self.by_rows
        if rows > 1:
            self.by_columns = slabs(Box(0, rows, 0, width), 1, world.size, _THINNEST_SLAB)
        self._rows = np.zeros(Box(*self.by_rows[world.rank]).shape, complex)
        self._columns = np.zeros(Box(*self.by_columns[world.rank]).shape, complex)
        self._chunk = max(_CACHED_VALUES // self.height, 8) if rows > 1 else width
        self._waves = np.empty((self._chunk * (rows > 1), self.height), complex)
        self._spectrum = self._transform(kernel, correction, width)

    def _transform(
        self,
        kernel: Callable[[Ints, Ints], Floats],
        correction: Callable[[Floats], Floats] | None,
        width: int,
    ) -> list[Floats]:
        """The kernel's spectrum in this rank's columns, in chunks of shape (columns, height)."""
        world, half = self.world, self.height // 2 + 1
        have = slabs(Box(0, half, 0, width), 0, world.size, _THINNEST_SLAB)
        want = self.by_columns.copy()
        want[:, 1] = np.where(want[:, 1] > want[:, 0], half, want[:, 0])
        offsets = np.minimum(np.arange(width), width - np.arange(width))
        block = np.empty(Box(*have[world.rank]).shape)
        for row, offset in enumerate(range(*have[world.rank, :2])):
            block[row] = scipy.fft.rfft(kernel(np.array(offset), offsets)).real[offsets]
        block /= width * self.height
        if correction:
            block *= correction(offsets / width)
        block = redistribute(world, block, have, want, "transposition")
        offsets = np.minimum(np.arange(self.height), self.height - np.arange(self.height))
        factor = correction(offsets / self.height) if correction else 1.0
        return [
            np.ascontiguousarray(
                scipy.fft.rfft(block[offsets, first : first + self._chunk].T).real[:, offsets] * factor
            )
            for first in range(0, block.shape[1] if block.size else 0, self._chunk)
        ]

    def __call__(self, block: Complexes, have: Ints, want: Ints) -> Complexes:
        """The convolution in this rank's box of `want`; see redistribute for the boxes. Collective."""
        world = self.world
        self._rows.fill(0)
        rows = redistribute(world, block, have, self.by_rows, "transposition", out=self._rows)
        rows = scipy.fft.fft(rows, overwrite_x=True)
        columns = redistribute(world, rows, self.by_rows, self.by_columns, "transposition", out=self._columns)
        for number, spectrum in enumerate(self._spectrum):
            chunk = columns[:, number * self._chunk : (number + 1) * self._chunk]
            if self.height == 1:
                chunk *= spectrum.T
                continue
            waves = self._waves[: chunk.shape[1]]
            waves[:, : len(chunk)], waves[:, len(chunk) :] = chunk.T, 0
            waves = scipy.fft.fft(waves, overwrite_x=True)
            weigh(waves.view(float), spectrum)
            chunk[:] = scipy.fft.ifft(waves, overwrite_x=True, norm="forward")[:, : len(chunk)].T
        rows = redistribute(world, columns, self.by_columns, self.by_rows, "transposition", out=rows)
        rows = scipy.fft.ifft(rows, overwrite_x=True, norm="forward")
        return redistribute(world, rows, self.by_rows, want, "transposition", self.period)
