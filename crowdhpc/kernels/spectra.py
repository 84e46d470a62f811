"""Work on Fourier transforms."""

from ..core.arrays import Plane
from .jit import kernel


@kernel
def weigh(waves: Plane, spectrum: Plane) -> None:
    """Multiply each pair of values in `waves`, a complex number, by its real entry in `spectrum`."""
    for j in range(spectrum.shape[0]):
        for i in range(spectrum.shape[1]):
            waves[j, 2 * i] *= spectrum[j, i]
            waves[j, 2 * i + 1] *= spectrum[j, i]
