"""Where to split a kernel into a near part, summed directly, and a far part, summed on a mesh."""

import functools
import math
from typing import NamedTuple

from ..core.mesh import Mesh
from ..core.points import Extent, joined
from ..parallel.fft import fast_length
from ..parallel.grid.patch import Patch
from .far.splines import HALF_SUPPORT
from .kernels.base import Kernel
from .kernels.lorentzian import SPAN, TOLERANCE
from .sources import HISTOGRAM_BINS, SourceBounds

# The model of the cost, whose unit is one pair of people.
# A node of the far mesh, by FFT.
_NODE_COST = 250
# The same in a transform of up to _CACHED_NODES, which stays in the processor's cache.
_CACHED_NODE_COST = 140
_CACHED_NODES = 2**14
# A node of the far mesh, by multilevel summation.
_MULTILEVEL_NODE_COST = 170
# A person in the near part, however few the pairs.
_PAIRING_COST = 200
# A cell's stencil, for each unit of (cutoff ÷ dx)^dim.
_STENCIL_COST = 0.25
# A cell within reach of a person.
_CELL_PAIR_COST = 0.5
# A cell's stencil, however short it is.
_CELL_PAIRING_COST = 25
# People are paired with all in five bins along each axis, each half a cutoff wide: so many cutoffs in all.
_SEARCHED = 2.5

# Single precision serves for nodes up to this far apart, and down to its inverse.
_SINGLE_RANGE = 1e9
# The far mesh has at most so many nodes for each source, so that however they cluster, memory follows them.
_MOST_NODES_PER_POINT = 16
# It may have so many nodes besides, which are always cheap.
_FREE_NODES = 2**16
# In a periodic domain the nearest image changes at half a period. To resolve that kink, the far mesh has at
# least so many nodes along the domain's shorter side.
_NODES_ON_SHORT_SIDE = 16
# For the same kink, it has at least so many along the longer side.
_NODES_ON_LONG_SIDE = 384
# Node widths come from a ladder with this many rungs to a doubling, so that a transform is seldom replanned.
_RUNGS = 4
# The crowd's figures are rounded to so many steps to a doubling, so that a choice serves again.
_STEPS = 4


class Split(NamedTuple):
    """The far mesh has nodes `node` apart, and the near part ends at `cutoff`, which may be 0.

    Unless it `has_far` part, its `node` is the finest useful width of a bin.
    """

    node: float
    cutoff: float
    has_far: bool = True


def whole_extent(patch: Patch, bounds: SourceBounds) -> Extent:
    """Return the extent of the people and of the window's cell centres together."""
    if not bounds.window.size:
        return bounds.extent
    mesh = patch.mesh
    j0, j1, i0, i1 = bounds.window
    dx = mesh.dx
    x0 = mesh.x0 + dx / 2
    y0 = mesh.y0 + dx / 2
    return joined(bounds.extent, (-x0 - i0 * dx, x0 + (i1 - 1) * dx, -y0 - j0 * dx, y0 + (j1 - 1) * dx))


def fits_single_precision(node: float) -> bool:
    return 1 / _SINGLE_RANGE < node < _SINGLE_RANGE


def split_at(node: float, kernel: Kernel, tolerance: float) -> Split:
    """Return the split with the shortest near part that meets the tolerance on nodes this far apart."""
    return Split(node, kernel.cutoff_for(node, tolerance))


@functools.lru_cache(256)
def _on_rung(rung: int, kernel: Kernel, tolerance: float) -> Split:
    """Return the split for nodes that are 2^(rung / _RUNGS) apart."""
    return split_at(2 ** (rung / _RUNGS), kernel, tolerance)


@functools.lru_cache(4)
def _unsplit(kernel: Kernel, tolerance: float) -> Split:
    """Return the split with the widest nodes that need no near part. If there is none, its node is 0."""
    return Split(kernel.unsplit_node(tolerance), 0.0)


def _roughly(value: float) -> float:
    """Round a value to one of _STEPS steps to a doubling."""
    return 2 ** (round(_STEPS * math.log2(value)) / _STEPS) if value > 0 else 0.0


def _sides(patch: Patch, bounds: SourceBounds) -> tuple[float, ...]:
    """Return the rough lengths, along each axis, of the ground that the sources cover."""
    mesh = patch.mesh
    left, right, bottom, top = whole_extent(patch, bounds)
    sides = mesh.lengths if mesh.periodic else (_roughly(left + right), _roughly(bottom + top))
    return sides[: mesh.dim]


def _area(sides: tuple[float, ...], radius: float) -> float:
    return math.prod(max(side, max(sides) / HISTOGRAM_BINS, radius) for side in sides)


def _all_near(kernel: Kernel, area: float, count: float) -> Split:
    """Return the split that is all near part, with bins of about one person's share of the `area`."""
    return Split((area / max(count, 1)) ** (1 / kernel.dim), kernel.reach, has_far=False)


def near_only_split(patch: Patch, kernel: Kernel, bounds: SourceBounds) -> Split:
    """Return the split that is all near part, for a kernel whose reach is finite."""
    return _all_near(kernel, _area(_sides(patch, bounds), kernel.radius), _roughly(bounds.people))


def choose_split(
    patch: Patch, kernel: Kernel, tolerance: float, bounds: SourceBounds, multilevel: bool
) -> Split:
    """Return the cheapest split that keeps q* within the tolerance, given how the crowd clusters."""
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
    """Return the split of least modelled cost, for `count` people at this `density`, and so many `cells`."""
    dim = mesh.dim
    radius = kernel.radius
    area = _area(sides, radius)

    # The near sums cost `near` × cutoff^dim, and the far field so much for each node.
    beside_cells = min(count, 2 * density * cells * mesh.cell_size)
    near = kernel.pair_cost * count * density * _SEARCHED**dim
    with_cells = kernel.pair_cost * _CELL_PAIR_COST * 2**dim * beside_cells
    near += (_STENCIL_COST * cells + with_cells) / mesh.cell_size

    node_cost = _MULTILEVEL_NODE_COST if multilevel else _NODE_COST

    def cost(split: Split) -> float:
        shape = [int(side / split.node) + 2 * HALF_SUPPORT + 2 for side in sides]
        nodes = math.prod(shape if multilevel else map(fast_length, shape))
        far = nodes * (node_cost if multilevel or nodes > _CACHED_NODES else _CACHED_NODE_COST)
        pairing = (_PAIRING_COST * count + _CELL_PAIRING_COST * cells) * bool(split.cutoff)
        return pairing + near * split.cutoff**dim + far * split.has_far

    def rung(size: float) -> int:
        return math.floor(_RUNGS * math.log2(size) / dim)

    finest = rung(area / (_MOST_NODES_PER_POINT * (count + cells) + _FREE_NODES))
    widest = math.inf
    if mesh.periodic:
        kink = min(min(sides) / _NODES_ON_SHORT_SIDE, max(sides) / _NODES_ON_LONG_SIDE)
        widest = rung((kink * math.sqrt(min(tolerance / TOLERANCE, 1))) ** dim) + 1
    # This would be best for a narrow kernel and a large crowd. Otherwise the best is somewhat wider.
    unsplit = _unsplit(kernel, tolerance)
    smooth = radius / SPAN if unsplit.node else 0.0
    guess = rung(max(math.sqrt(node_cost * area / (near * SPAN**dim)), smooth**dim))
    rungs = {int(min(max(guess + step, finest), widest)) for step in range(-_RUNGS, _RUNGS + 1)}
    splits = [_on_rung(number, kernel, tolerance) for number in sorted(rungs)]
    if unsplit.node and finest <= _RUNGS * math.log2(unsplit.node) <= widest:
        splits.append(unsplit)
    if math.isfinite(kernel.reach):
        splits.append(_all_near(kernel, area, count + cells))
    return min(splits, key=cost)
