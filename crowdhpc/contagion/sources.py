"""The bounds and histogram of the sources: where the people and cells are that take part in q*."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.mesh import Box, Lattice
from ..core.points import bound_mass, extent, heaviest_source, histogram
from ..errors import NOT_FINITE, CrowdError
from ..parallel.grid.patch import Patch

# So many bins show how the people cluster, and are few enough for one small reduction.
HISTOGRAM_BINS = 1024
# The window's edges lie on multiples of so many cells, so that what is planned for it lasts some steps.
_ROUNDING = 8
_NOWHERE = Box(0, 0, 0, 0)
# What a rank with no sources gives to the reduction by maximum. Entries 0 to 3 are the people's extent, 4 to
# 7 the cells' bounds, 8 the heaviest cell's mass, and 9 the greatest value in a person's source.
_NO_SOURCES = np.full(10, -np.inf)


class SourceBounds(NamedTuple):
    """Where the sources are, and how they cluster.

    Over all ranks: the `extent` of the people, as core.points.extent gives it; the `window`, a box round the
    cells with mass; the mass of the `heaviest` cell; the greatest mass or |mass × fear| of a person; how many
    `cells` have mass; and how many people are in each bin of a `histogram` over a rectangle with these
    `sides`.

    On this rank: its people's `own_extent`, and its `part` of the window. With `everywhere`, the window's
    empty cells are targets too.
    """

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
        """Estimate from the histogram the number density around a person, averaged over the people."""
        if not self.has_people:
            return 0.0
        counts = self.histogram.astype(float)
        area = math.prod(max(side, radius) for side in self.sides[:dim])
        return float(np.square(counts).sum()) / self.people * HISTOGRAM_BINS / area


class Weights(NamedTuple):
    """The sources, or the sums, of this rank's people and cells: mass, and mass × fear.

    `cells` is (rows, columns, 2), on SourceBounds.part. `people` is a table of sources, (people,
    SOURCE_COLUMNS), or of sums, (people, 2).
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
    """Find the bounds and histogram of all ranks' sources. Collective.

    `people` is this rank's table of sources. `mass` is its padded plane of grid mass, which may be empty, and
    is zero outside the global box `within`. The histogram covers the people's `last_extent`, so that one
    reduction serves. Without it, two are needed. A value that is not finite raises a CrowdError.
    """
    found = _NO_SOURCES.copy()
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
    found, counts = patch.world.max_and_sum(found, counts)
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
