"""Convolution by a distributed FFT, zero-padded unless the domain is periodic."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # which loads scipy.fft only when it is used, as most runs never do
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..core.mesh import Box
from .boxes import Redistribution, redistribute
from .grid.partition import slabs
from .world import World

Complexes = NDArray[np.complex128]

# A transform's length is one of these times a power of two, and so has only small prime factors.
_SIZES = 1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 14, 16, 18, 20, 24, 28, 32
# Lengths over 512 come in finer steps, since padding costs more there.
_LARGE_SIZES = 16, 18, 20, 21, 22, 24, 25, 27, 28, 30, 32
# Lines are transformed several at once, and those left over round differently. So that the same ones are
# left over on any rank count, they are shared out in bundles of so many.
_BUNDLE = 16
# Fewer values than this on a rank would cost more in messages than they share out in work.
_FEWEST_VALUES = 1 << 15
# Columns are transformed, multiplied and transformed back in chunks of so many bytes, which stay in cache.
_CACHED_BYTES = 1 << 19
# The kernel is sampled so many values at a time.
_SAMPLES_AT_ONCE = 1 << 16


@functools.lru_cache(256)
def fast_length(length: int) -> int:
    """Return a fast FFT length of at least `length`, chosen from so few that it seldom changes."""
    unit = 1 << max(length.bit_length() - 5, 0)
    return next(n * unit for n in (_LARGE_SIZES if length > 512 else _SIZES) if n * unit >= length)


def _in_place(values: NDArray[Any], axis: int, forward: bool) -> None:
    """Transform an array along an axis, in place. Neither direction is scaled."""
    if values.size:
        transform, norm = (scipy.fft.fft, "backward") if forward else (scipy.fft.ifft, "forward")
        result = transform(values, None, axis, norm, True)
        if not np.may_share_memory(result, values):
            values[:] = result


class Convolution:
    """Convolves distributed arrays of one shape with one real kernel that is even along both axes.

    The arrays are complex, which carries two real fields for the price of one transform. This is a slab
    decomposition: rows are transformed, the array is transposed, and the columns are transformed there and
    back while in cache. The rows of padding are never sent.
    """

    def __init__(
        self,
        world: World,
        shape: tuple[int, int],
        padded: tuple[int, int],
        kernel: Callable[[Ints, Ints], Floats],
        correction: Callable[[Floats], Floats] | None = None,
        single: bool = False,
    ) -> None:
        """Plan transforms of the size `padded`. If that is the `shape` itself, the arrays are periodic.

        `kernel` gives a plane of weights from offsets in rows and in columns. `correction`, given frequencies
        in cycles a node along one axis, returns a factor for the kernel's spectrum. With `single`, the
        transforms are in single precision. Collective.
        """
        self.world = world
        rows, columns = shape
        self.period = shape if shape == padded else None
        self.height, width = padded
        self.by_rows = slabs(Box(0, rows, 0, width), 0, world.size, _BUNDLE, _FEWEST_VALUES // width)
        self.by_columns = self.by_rows
        if rows > 1:
            self.by_columns = slabs(Box(0, rows, 0, width), 1, world.size, _BUNDLE, _FEWEST_VALUES // rows)
        dtype = np.dtype(np.complex64 if single else complex)
        self.size = rows * columns
        self._rows = np.zeros(Box(*self.by_rows[world.rank]).shape, dtype)
        self._columns = self._rows
        if self.by_columns.tobytes() != self.by_rows.tobytes():
            self._columns = np.zeros(Box(*self.by_columns[world.rank]).shape, dtype)
        self._chunk = (
            max(_CACHED_BYTES // (dtype.itemsize * self.height * _BUNDLE), 1) * _BUNDLE if rows > 1 else width
        )
        self._waves = np.empty(self._chunk * self.height * (rows > 1), dtype)
        self._spectrum = self._kernel_spectrum(kernel, correction, width)
        self._to_columns = Redistribution(world, self.by_rows, self.by_columns)
        self._to_rows = Redistribution(world, self.by_columns, self.by_rows)
        self._boxes: tuple[Ints | None, Ints | None] = None, None

    def _kernel_spectrum(
        self,
        kernel: Callable[[Ints, Ints], Floats],
        correction: Callable[[Floats], Floats] | None,
        width: int,
    ) -> list[Floats]:
        """Return the kernel's spectrum in this rank's columns, in chunks of (height, 2 × columns).

        The spectrum is real. Each value stands twice, for the real and the imaginary part of what it
        multiplies. Collective.
        """
        world = self.world
        half = self.height // 2 + 1
        have = slabs(Box(0, half, 0, width), 0, world.size, _BUNDLE)
        want = self.by_columns.copy()
        want[:, 1] = np.where(want[:, 1] > want[:, 0], half, want[:, 0])
        offsets = np.minimum(np.arange(width), width - np.arange(width))
        block = np.empty(Box(*have[world.rank]).shape)
        rows = np.arange(*have[world.rank, :2])
        at_once = (_SAMPLES_AT_ONCE // width // _BUNDLE + 1) * _BUNDLE
        for first in range(0, len(rows), at_once):
            values = kernel(rows[first : first + at_once], np.arange(width // 2 + 1))[:, offsets]
            block[first : first + at_once] = scipy.fft.rfft(values).real[:, offsets]
        block /= width * self.height
        if correction:
            block *= correction(offsets / width)
        block = redistribute(world, block, have, want, "transposition")
        offsets = np.minimum(np.arange(self.height), self.height - np.arange(self.height))
        factor = correction(offsets / self.height)[:, None] if correction else 1.0
        chunks = (
            block[offsets, first : first + self._chunk]
            for first in range(0, block.size and block.shape[1], self._chunk)
        )
        real = self._rows.real.dtype
        return [
            (scipy.fft.rfft(chunk, axis=0).real[offsets] * factor).astype(real).repeat(2, axis=1)
            for chunk in chunks
        ]

    def __call__(self, block: Complexes, have: Ints, want: Ints) -> Complexes:
        """Return the convolution on this rank's box of `want`. `block` is its box of `have`. Collective."""
        if self.world.size == 1 and self.height == 1 and have is want:
            return self._along_one_line(block)
        self.start(block, have, want)
        return self.finish()

    def start(self, block: Complexes, have: Ints, want: Ints) -> None:
        """Convolve, and send the result off. A rank with no lines to transform does not wait. Collective."""
        world = self.world
        rows = self._rows
        columns = self._columns
        if have is not self._boxes[0] or want is not self._boxes[1]:
            self._boxes = have, want
            self._gather = Redistribution(world, have, self.by_rows)
            self._scatter = Redistribution(world, self.by_rows, want, self.period)
            self._result = np.zeros(self._scatter.shape, complex)
        rows.fill(0)
        self._gather(block, rows, "transposition")
        _in_place(rows, 1, forward=True)
        if columns is not rows:
            self._to_columns(rows, columns, "transposition")
        for number, spectrum in enumerate(self._spectrum):
            self._filter(columns[:, number * self._chunk : (number + 1) * self._chunk], spectrum)
        if columns is not rows:
            self._to_rows(columns, rows, "transposition")
        _in_place(rows, 1, forward=False)
        self._scatter.start(rows, self._result, "transposition")

    def finish(self) -> Complexes:
        """Return the convolution on this rank's box of `want`, valid until the next start. Collective."""
        self._scatter.finish()
        return self._result

    def _filter(self, chunk: NDArray[Any], spectrum: Floats) -> None:
        """Transform a chunk of columns, multiply it by its part of the spectrum, and transform it back."""
        if self.height == 1:
            np.multiply(values := chunk.view(spectrum.dtype), spectrum, out=values)
            return
        waves = self._waves[: spectrum.size // 2].reshape(self.height, -1)
        waves[: len(chunk)] = chunk
        waves[len(chunk) :] = 0
        _in_place(waves, 0, forward=True)
        np.multiply(values := waves.view(spectrum.dtype), spectrum, out=values)
        _in_place(waves, 0, forward=False)
        chunk[:] = waves[: len(chunk)]

    def _along_one_line(self, block: Complexes) -> Complexes:
        """Convolve one row on one rank, without the fixed costs, which are most of a short corridor's."""
        waves = scipy.fft.fft(block, self._rows.shape[1])
        np.multiply(values := waves.view(float), self._spectrum[0], out=values)
        return scipy.fft.ifft(waves, overwrite_x=True, norm="forward")[:, : block.shape[1]]
