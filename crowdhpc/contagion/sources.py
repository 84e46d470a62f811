"""Where the people and cells are that take part in the sums behind q*."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.mesh import Box, Lattice
from ..core.points import bound_mass, extent, heaviest_source, histogram
from ..errors import NOT_FINITE, CrowdError
from ..parallel.grid.patch import Patch

# Enough to see how the people cluster, and few enough for one small reduction.
HISTOGRAM_BINS = 1024
# The window's edges lie on multiples of so many cells, so that what is planned for it lasts some steps.
_ROUNDING = 8
_NOWHERE = Box(0, 0, 0, 0)
_NOBODY = np.full(10, -np.inf)


class SourceBounds(NamedTuple):
    """Over all ranks: the `extent` of the people, as in kernels.points; the `window` that bounds the cells;
    the mass of the `heaviest` cell; the greatest value in a person's source; how many `cells` hold mass; and
    how many people are in each bin of a `histogram` with these `sides`.
    On this rank: its people's `own_extent`, and its `part` of the window. With `everywhere`, the window's
    empty cells are targets too."""

    extent: Floats
    window: Box
    heaviest: float
    heaviest_person: float
    cells: int
    histogram: Ints
    sides: tuple[float, float]
    own_extent: Floats
    part: Box
    everywhere: bool

    @property
    def has_people(self) -> bool:
        return bool(self.extent[1] > -np.inf)

    @property
    def people(self) -> int:
        return int(self.histogram.sum())

    def density(self, dim: int, radius: float) -> float:
        """That which the people see around them, on average."""
        counts = self.histogram.astype(float)
        area = math.prod(max(side, radius) for side in self.sides[:dim])
        return (
            float(np.square(counts).sum()) / self.people * HISTOGRAM_BINS / area if self.has_people else 0.0
        )


class Weights(NamedTuple):
    """Mass, and mass × fear, for this rank's people and for the cells of SourceBounds.part: (rows, columns, 2).

    As sources, people are a table of sources. As sums, they are (people, 2).
    """

    people: Floats
    cells: Floats


def bound_sources(
    patch: Patch,
    people: Floats,
    mass: Floats,
    everywhere: bool,
    within: Box | None = None,
    last_extent: list[float] | None = None,
) -> SourceBounds:
    """From this rank's table of sources, and its padded plane of grid mass, which may be empty and is zero
    outside the box `within`. Collective.

    The histogram covers the people's `last_extent`, so that one reduction serves. Without it, two are needed.
    """
    found = _NOBODY.copy()
    counts = np.zeros(1 + HISTOGRAM_BINS * bool(last_extent), np.int64)
    within = within or patch.box
    sides = (0.0, 0.0)
    counts[0] = bound_mass(mass, within.inside(patch.padded), within, found[4:9]) if mass.size else 0
    if len(people):
        found[:4] = extent(people)
        found[9] = heaviest_source(people)
    if last_extent:
        left, right, bottom, top = last_extent
        least = max(left + right, bottom + top, patch.mesh.dx) / HISTOGRAM_BINS
        sides = max(left + right, least), max(bottom + top, least)
        rows = math.isqrt(HISTOGRAM_BINS) ** (patch.mesh.dim - 1)
        bins = Lattice(-left, -bottom, sides[0] * rows / HISTOGRAM_BINS, sides[1] / rows)
        histogram(people, bins, counts[1:].reshape(rows, -1))
    own = found[:4]
    (found, counts) = patch.world.max_and_sum(found, counts)
    _, furthest, _, _, bottom, top, left, right, heaviest, person = found.tolist()
    if np.inf in (furthest, heaviest):
        raise CrowdError(NOT_FINITE)
    if furthest > -np.inf and not last_extent:
        return bound_sources(patch, people, mass, everywhere, within, found[:4].tolist())
    window = _NOWHERE
    if heaviest > 0:
        whole = everywhere or patch.mesh.periodic
        window = patch.mesh.box if whole else Box(-int(bottom), int(top), -int(left), int(right))
        window = window.rounded(_ROUNDING).overlap(patch.mesh.box)
    part = patch.box.overlap(window) if heaviest > 0 else _NOWHERE
    return SourceBounds(
        found[:4],
        window,
        max(heaviest, 0.0),
        person,
        int(counts[0]),
        counts[1:],
        sides,
        own,
        part,
        everywhere,
    )
