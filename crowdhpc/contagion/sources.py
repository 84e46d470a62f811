"""The bounds and histogram of the sources: where the people and cells are that take part in q*."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.jit import kernel
from ..core.arrays import FEAR, MASS, Floats, IntLine, Line, Plane, X, Y
from ..core.mesh import Box
from ..core.points import Extent, bound_mass, extent
from ..errors import NOT_FINITE, CrowdError
from ..parallel.grid.patch import Patch
from .kernels.weights import ALL_ROUND, Sight

# So many bins show how the people cluster, and are few enough for one small reduction.
HISTOGRAM_BINS = 1024
_HISTOGRAM_ROWS = math.isqrt(HISTOGRAM_BINS)
# The window's edges lie on multiples of so many cells, so that what is planned for it lasts some steps.
_ROUNDING = 8
NOWHERE = Box(0, 0, 0, 0)
_NOBODY = (-math.inf, -math.inf, -math.inf, -math.inf)
# What a rank with no sources gives to the reduction by maximum. Entries 0 to 3 are the people's extent, 4 the
# greatest value in a person's source, 5 to 8 the cells' bounds, and 9 the heaviest cell's mass.
_NO_SOURCES = np.full(10, -np.inf)


class SourceBounds(NamedTuple):
    """Where the sources are, and how they cluster.

    Over all ranks: the `extent` of the people; the `window`, a box round the cells with mass; the mass of the
    `heaviest` cell; the greatest mass or |mass × fear| of a person; how many `cells` have mass; how many
    `people` there are; and how many `pairs` of them share a bin of a histogram over a rectangle with these
    `sides`.

    On this rank: its people's `own_extent`, and its `part` of the window. With `everywhere`, the window's
    empty cells are targets too.
    """

    extent: Extent
    window: Box
    heaviest: float
    heaviest_person: float
    cells: int
    people: int
    pairs: float
    sides: tuple[float, float]
    own_extent: Extent
    part: Box
    everywhere: bool

    def density(self, dim: int, radius: float) -> float:
        """Estimate from the histogram the number density around a person, averaged over the people."""
        area = max(self.sides[0], radius) * (max(self.sides[1], radius) if dim == 2 else 1)
        return self.pairs / self.people * HISTOGRAM_BINS / area if self.people else 0.0


class Weights(NamedTuple):
    """The sources, or the sums, of this rank's people and cells: mass, and mass × fear.

    `cells` is (rows, columns, 2), on SourceBounds.part. `people` is a table of sources, (people,
    SOURCE_COLUMNS), or of sums, (people, 2). With the sources goes the people's `sight`.
    """

    people: Floats
    cells: Floats
    sight: Sight = ALL_ROUND


@kernel
def _survey_people(
    people: Plane,
    left: float,
    bottom: float,
    wide: float,
    tall: float,
    rows: int,
    found: Line,
    counts: IntLine,
) -> Extent:
    """Return the extent of a table of sources, and count them in the bins `counts`, which lie in `rows`.

    The bins cover a rectangle, `wide` by `tall` from (−left, −bottom), and take in those beyond it too.
    `found` gets the extent, and then the greatest mass or |mass × fear|.
    """
    own = extent(people)
    columns = counts.size // rows
    per_x = columns / wide
    per_y = rows / tall
    heaviest = 0.0
    for n in range(len(people)):
        heaviest = max(heaviest, max(people[n, MASS], abs(people[n, FEAR])))
        i = min(max(int((people[n, X] + left) * per_x), 0), columns - 1)
        j = min(max(int((people[n, Y] + bottom) * per_y), 0), rows - 1)
        counts[j * columns + i] += 1
    found[0], found[1], found[2], found[3] = own
    found[4] = heaviest
    return own


@kernel
def _people_and_pairs(counts: IntLine) -> tuple[int, float]:
    """Return the sum of a histogram's counts, and that of their squares."""
    people = 0
    pairs = 0.0
    for count in counts:
        people += count
        pairs += float(count) * count
    return people, pairs


def bound_sources(
    patch: Patch,
    people: Floats,
    mass: Floats,
    everywhere: bool,
    within: Box | None = None,
    last_extent: Extent | None = None,
) -> SourceBounds:
    """Find the bounds and histogram of all ranks' sources. Collective.

    `people` is this rank's table of sources. `mass` is its padded plane of grid mass, which may be empty, and
    is zero outside the global box `within`. The histogram covers the people's `last_extent`, so that one
    reduction serves. Without it, two are needed. A value that is not finite raises a CrowdError.
    """
    mesh = patch.mesh
    found = _NO_SOURCES.copy()
    counts = np.zeros(1 + (HISTOGRAM_BINS if last_extent else 1), np.int64)
    if mass.size:
        within = within or patch.box
        counts[0] = bound_mass(mass, within.inside(patch.padded), within, found[5:])
    left, right, bottom, top = last_extent or (0.0, 0.0, 0.0, 0.0)
    least = max(left + right, bottom + top, mesh.dx) / HISTOGRAM_BINS
    sides = max(left + right, least), max(bottom + top, least)
    rows = _HISTOGRAM_ROWS if last_extent and mesh.dim == 2 else 1
    own = _survey_people(people, left, bottom, *sides, rows, found, counts[1:]) if len(people) else _NOBODY

    found, counts = patch.world.max_and_sum(found, counts)
    left, right, bottom, top, person, j0, j1, i0, i1, heaviest = found.tolist()
    if math.inf in (right, heaviest):
        raise CrowdError(NOT_FINITE)
    everyone = left, right, bottom, top
    if right > -math.inf and not last_extent:
        return bound_sources(patch, people, mass, everywhere, within, everyone)
    window = part = NOWHERE
    if heaviest > 0:
        window = mesh.box if everywhere or mesh.periodic else Box(-int(j0), int(j1), -int(i0), int(i1))
        window = window.rounded(_ROUNDING).overlap(mesh.box)
        part = patch.box.overlap(window)
    count, pairs = _people_and_pairs(counts[1:]) if right > -math.inf else (0, 0.0)
    return SourceBounds(
        everyone,
        window,
        max(heaviest, 0.0),
        person,
        int(counts[0]),
        count,
        pairs,
        sides,
        own,
        part,
        everywhere,
    )
