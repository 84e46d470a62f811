"""Where to split the Lorentzian into a near part, summed directly, and a far part, summed on a mesh."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.mesh import Mesh
from ..parallel.fft import roomy
from ..parallel.grid.patch import Patch
from .far.splines import MARGIN
from .kernel import Kernel
from .sources import HISTOGRAM_BINS, SourceBounds

# q* is a ratio of sums of weights, so it errs by at most half as much as any one weight does of itself.
# That is _TOLERANCE when s = √(cutoff² + R²) spans _SPAN nodes, and falls as a power of the span. A wide
# kernel is smooth of itself, which divides the error by 1 + (R ÷ (_SMOOTH s))^3. All four are measured,
# and tests/contagion holds them to it.
_TOLERANCE = 1e-4
_SPAN = 6.1
_ORDER = 6.2
_SMOOTH = 0.44
# Below this span, the error rises faster than that power.
_LEAST_SPAN = 3.1
# Costs, in pairs of people: a node of the far mesh, by FFT and by multilevel summation; pairing a person
# at all; the square of the near reach, in cells, for a cell; and a cell within reach of a person.
_NODE_COST = 250
_MULTILEVEL_NODE_COST = 170
_PAIRING_COST = 200
_STENCIL_COST = 0.25
_CELL_PAIR_COST = 0.5
# What a stencil costs for a cell however short it is.
_CELL_PAIRING_COST = 25
# Stencils are in single precision, which serves for nodes up to this far apart, or down to its inverse.
_SINGLE_RANGE = 1e9
# People are paired with all in the five bins, each half a cutoff wide, around them along each axis.
_SEARCHED = 2.5
# However they cluster, the far mesh's memory follows their number, beyond a mesh that is always cheap.
_MOST_NODES_PER_POINT = 16
_FREE_NODES = 2**16
# The nearest image changes at half a period, a kink that the mesh must resolve along each side.
_NODES_ON_SHORT_SIDE = 16
_NODES_ON_LONG_SIDE = 384
# Node widths come from a ladder with this many rungs to a doubling, so that a transform is seldom replanned.
_RUNGS = 4
# The crowd's figures are rounded to so many steps to a doubling, so that a choice serves again.
_STEPS = 4


class Split(NamedTuple):
    """The far mesh has nodes `node` apart, and the near part ends at `cutoff`, which may be 0.

    The top-hat is all near part. Its `node` is the finest useful width of a bin.
    """

    node: float
    cutoff: float


def whole_extent(patch: Patch, source_bounds: SourceBounds) -> Floats:
    """Of the people and the cells together."""
    if not source_bounds.window.size:
        return source_bounds.extent
    mesh = patch.mesh
    (j0, j1, i0, i1) = source_bounds.window
    x0 = mesh.x0 + mesh.dx / 2
    y0 = mesh.y0 + mesh.dx / 2
    dx = mesh.dx
    return np.maximum(
        source_bounds.extent, [-x0 - i0 * dx, x0 + (i1 - 1) * dx, -y0 - j0 * dx, y0 + (j1 - 1) * dx]
    )


def sharp_span(tolerance: float) -> float:
    """The cutoff, in nodes, for a kernel that is narrower than a node."""
    return max(_SPAN * (_TOLERANCE / tolerance) ** (1 / _ORDER), _LEAST_SPAN)


def fits_single_precision(node: float) -> bool:
    return 1 / _SINGLE_RANGE < node < _SINGLE_RANGE


def split_at(node: float, radius: float, tolerance: float) -> Split:
    """The shortest near part that nodes this far apart allow."""
    span = sharp_span(tolerance)
    sharp = span
    for _ in range(8):
        span = sharp / (1 + (min(radius / (span * node), 1) / _SMOOTH) ** 3) ** (1 / _ORDER)
    return Split(node, math.sqrt(max((span * node) ** 2 - radius**2, 0)))


@functools.cache
def _on_rung(rung: int, radius: float, tolerance: float) -> Split:
    return split_at(2 ** (rung / _RUNGS), radius, tolerance)


def _unsplit(radius: float, tolerance: float) -> Split:
    """The widest nodes that need no near part."""
    return Split(radius * (1 + _SMOOTH**-3) ** (1 / _ORDER) / sharp_span(tolerance), 0.0)


def _roughly(value: float) -> float:
    return 2 ** (round(_STEPS * math.log2(value)) / _STEPS) if value > 0 else 0.0


def _sides(patch: Patch, bounds: SourceBounds) -> tuple[float, ...]:
    """The rough lengths, along each axis, of the ground that the sources cover."""
    mesh = patch.mesh
    left, right, bottom, top = whole_extent(patch, bounds).tolist()
    sides = mesh.lengths if mesh.periodic else (_roughly(left + right), _roughly(bottom + top))
    return sides[: mesh.dim]


def _area(sides: tuple[float, ...], radius: float) -> float:
    return math.prod(max(side, max(sides) / HISTOGRAM_BINS, radius) for side in sides)


def top_hat_split(patch: Patch, kernel: Kernel, bounds: SourceBounds) -> Split:
    """The top-hat is all near part. Its bins need be no finer than one person's share of the ground."""
    area = _area(_sides(patch, bounds), kernel.radius)
    return Split((area / _roughly(max(bounds.people, 1))) ** (1 / kernel.dim), kernel.edge)


def choose_split(
    patch: Patch, kernel: Kernel, tolerance: float, bounds: SourceBounds, multilevel: bool
) -> Split:
    """The cheapest split that keeps q* within the tolerance, given roughly how the crowd clusters."""
    counts = map(_roughly, (bounds.people, bounds.density(kernel.dim, kernel.radius), bounds.cells))
    return _cheapest(patch.mesh, kernel, tolerance, multilevel, _sides(patch, bounds), *counts)


@functools.lru_cache(64)
def _cheapest(
    mesh: Mesh,
    kernel: Kernel,
    tolerance: float,
    multilevel: bool,
    sides: tuple[float, ...],
    count: float,
    density: float,
    cells: float,
) -> Split:
    dim = mesh.dim
    radius = kernel.radius
    area = _area(sides, radius)

    # The near sums cost `near` × cutoff^dim, and the far field so much for each node.
    beside_cells = min(count, 2 * density * cells * mesh.cell_size)
    near = count * density * _SEARCHED**dim
    near += (_STENCIL_COST * cells + _CELL_PAIR_COST * 2**dim * beside_cells) / mesh.cell_size

    node_cost = _MULTILEVEL_NODE_COST if multilevel else _NODE_COST

    def cost(split: Split) -> float:
        shape = [int(side / split.node) + 2 * MARGIN + 2 for side in sides]
        far = node_cost * math.prod(shape if multilevel else map(roomy, shape))
        pairing = (_PAIRING_COST * count + _CELL_PAIRING_COST * cells) * bool(split.cutoff)
        return pairing + near * split.cutoff**dim + far

    def rung(size: float) -> int:
        return math.floor(_RUNGS * math.log2(size) / dim)

    finest = rung(area / (_MOST_NODES_PER_POINT * (count + cells) + _FREE_NODES))
    widest = math.inf
    if mesh.periodic:
        kink = min(min(sides) / _NODES_ON_SHORT_SIDE, max(sides) / _NODES_ON_LONG_SIDE)
        widest = rung((kink * math.sqrt(min(tolerance / _TOLERANCE, 1))) ** dim) + 1
    # This would be best for a narrow kernel and a large crowd. Otherwise the best is somewhat wider.
    guess = rung(max(math.sqrt(node_cost * area / (near * _SPAN**dim)), (radius / _SPAN) ** dim))
    rungs = {int(min(max(guess + step, finest), widest)) for step in range(-_RUNGS, _RUNGS + 1)}
    splits = [_on_rung(number, radius, tolerance) for number in sorted(rungs)]
    if finest <= _RUNGS * math.log2((unsplit := _unsplit(radius, tolerance)).node) <= widest:
        splits.append(unsplit)
    return min(splits, key=cost)
