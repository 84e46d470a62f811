"""Where to split the Lorentzian into a near part, summed directly, and a far part, summed on a mesh."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.mesh import Lattice
from ..kernels.points import histogram
from ..kernels.splines import MARGIN
from ..parallel.fft import roomy
from ..parallel.patch import Patch
from .census import Census
from .kernel import Kernel

# q* is a ratio of sums of weights, so it errs by at most half as much as any one weight does of itself.
# That is _TOLERANCE when s = √(cutoff² + R²) spans _SPAN nodes, and falls as a power of the span. A wide
# kernel is smooth of itself, which divides the error by 1 + (R ÷ (_SMOOTH s))^3. All four are measured,
# and tests/contagion holds them to it.
_TOLERANCE, _SPAN, _ORDER, _SMOOTH = 1e-4, 6.1, 6.2, 0.44
# Below this span, the error rises faster than that power.
_LEAST_SPAN = 3.1
# Costs, in pairs of people: a node of the far mesh, without a coarser level and with one; pairing a person
# at all; the square of the near reach, in cells, for a cell; and a cell within reach of a person.
_NODE_COST, _TWO_LEVEL_NODE_COST, _PAIRING_COST, _STENCIL_COST, _CELL_PAIR_COST = 250, 100, 200, 0.25, 0.5
# What a stencil costs for a cell however short it is, and a coarser level however small.
_CELL_PAIRING_COST, _LEVEL_COST = 25, 3e6
# A mesh of so many nodes a side hands its longest range to one that is so many times coarser.
_TWO_LEVELS_FROM, COARSER = 160, 6
# People are paired with all in the five bins, each half a cutoff wide, around them along each axis.
_SEARCHED = 2.5
# Enough to see how the people cluster, and few enough for one small reduction.
_HISTOGRAM_BINS = 1024
# However they cluster, the far mesh's memory follows their number, beyond a mesh that is always cheap.
_MOST_NODES_PER_POINT, _FREE_NODES = 16, 2**16
# The nearest image changes at half a period, a kink that the mesh must resolve along each side.
_NODES_ON_SHORT_SIDE, _NODES_ON_LONG_SIDE = 16, 384
# Node widths come from a ladder with this many rungs to a doubling, so that a transform is seldom replanned.
_RUNGS = 4


class Split(NamedTuple):
    """The far mesh has nodes `node` apart, and the near part ends at `cutoff`, which may be 0.

    The top-hat is all near part. Its `node` is the finest useful width of a bin.
    """

    node: float
    cutoff: float


class Counts(NamedTuple):
    """The number of `people`, the `density` that they see around them, and the number of `cells`."""

    people: float
    density: float
    cells: float


def whole_extent(patch: Patch, census: Census) -> Floats:
    """Of the people and the cells together."""
    if not census.window.size:
        return census.extent
    mesh, (j0, j1, i0, i1) = patch.mesh, census.window
    x, y = mesh.x_of(np.array([i0, i1 - 1])), mesh.y_of(np.array([j0, j1 - 1]))
    return np.maximum(census.extent, [-x[0], x[1], -y[0], y[1]])


def count_all(patch: Patch, radius: float, people: Floats, census: Census) -> Counts:
    """Collective."""
    dim, counts = patch.mesh.dim, np.zeros(1 + _HISTOGRAM_BINS * census.has_people, np.int64)
    counts[0] = census.cells
    if not census.has_people:
        return Counts(0.0, 0.0, float(patch.world.sum(counts)[0]))
    sides = census.extent[::2] + census.extent[1::2]
    sides = np.maximum(sides, max(sides[:dim].max() / _HISTOGRAM_BINS, radius))
    rows, columns = (1, _HISTOGRAM_BINS) if dim == 1 else (math.isqrt(_HISTOGRAM_BINS),) * 2
    bins = Lattice(-census.extent[0], -census.extent[2], sides[0] / columns, sides[1] / rows)
    histogram(people, bins, counts[1:].reshape(rows, columns))
    cells, in_bins = np.split(patch.world.sum(counts).astype(float), [1])
    count = in_bins.sum()
    return Counts(
        float(count),
        float((in_bins**2).sum() / count * _HISTOGRAM_BINS / sides[:dim].prod()),
        float(cells[0]),
    )


def sharp_span(tolerance: float) -> float:
    """The cutoff, in nodes, for a kernel that is narrower than a node."""
    return max(_SPAN * (_TOLERANCE / tolerance) ** (1 / _ORDER), _LEAST_SPAN)


def has_coarse_level(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and min(shape) >= _TWO_LEVELS_FROM


@functools.lru_cache(256)
def _far_cost(*shape: int) -> float:
    if has_coarse_level(shape):
        padded = math.prod(roomy(nodes + round(_SPAN * COARSER)) for nodes in shape)
        return _LEVEL_COST + _TWO_LEVEL_NODE_COST * padded
    return _NODE_COST * math.prod(map(roomy, shape))


@functools.cache
def _on_rung(rung: int, radius: float, tolerance: float) -> Split:
    node = 2 ** (rung / _RUNGS)
    span = sharp = sharp_span(tolerance)
    for _ in range(8):
        span = sharp / (1 + (min(radius / (span * node), 1) / _SMOOTH) ** 3) ** (1 / _ORDER)
    return Split(node, math.sqrt(max((span * node) ** 2 - radius**2, 0)))


def _unsplit(radius: float, tolerance: float) -> Split:
    """The widest nodes that need no near part."""
    return Split(radius * (1 + _SMOOTH**-3) ** (1 / _ORDER) / sharp_span(tolerance), 0.0)


def choose_split(patch: Patch, kernel: Kernel, tolerance: float, counts: Counts, census: Census) -> Split:
    """The cheapest that keeps q* within the tolerance, given how the crowd clusters."""
    mesh, dim, radius = patch.mesh, patch.mesh.dim, kernel.radius
    count, density, cells = counts
    whole = whole_extent(patch, census)
    sides = (np.array(mesh.lengths) if mesh.periodic else whole[::2] + whole[1::2])[:dim]
    area = float(np.maximum(sides, max(sides.max() / _HISTOGRAM_BINS, radius)).prod())
    if kernel.top_hat:
        return Split((area / count) ** (1 / dim), kernel.edge)

    # The near sums cost `near` × cutoff^dim, and the far field so much for each node.
    beside_cells = min(count, 2 * density * cells * mesh.cell_size)
    near = count * density * _SEARCHED**dim
    near += (_STENCIL_COST * cells + _CELL_PAIR_COST * 2**dim * beside_cells) / mesh.cell_size

    def cost(split: Split) -> float:
        shape = (int(side / split.node) + 2 * MARGIN + 2 for side in sides.tolist())
        pairing = (_PAIRING_COST * count + _CELL_PAIRING_COST * cells) * bool(split.cutoff)
        return pairing + near * split.cutoff**dim + _far_cost(*shape)

    def rung(size: float) -> int:
        return math.floor(_RUNGS * math.log2(size) / dim)

    finest = rung(area / (_MOST_NODES_PER_POINT * (count + cells) + _FREE_NODES))
    widest = math.inf
    if mesh.periodic:
        kink = min(sides.min() / _NODES_ON_SHORT_SIDE, sides.max() / _NODES_ON_LONG_SIDE)
        widest = rung((kink * math.sqrt(min(tolerance / _TOLERANCE, 1))) ** dim) + 1
    # This would be best for a narrow kernel and a large crowd. Otherwise the best is somewhat wider.
    guess = rung(max(math.sqrt(_NODE_COST * area / (near * _SPAN**dim)), (radius / _SPAN) ** dim))
    rungs = {int(min(max(guess + step, finest), widest)) for step in range(-_RUNGS, _RUNGS + 1)}
    splits = [_on_rung(number, radius, tolerance) for number in sorted(rungs)]
    if finest <= _RUNGS * math.log2((unsplit := _unsplit(radius, tolerance)).node) <= widest:
        splits.append(unsplit)
    return min(splits, key=cost)
