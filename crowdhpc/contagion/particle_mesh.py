"""Kernel sums between points by P³M: near pairs directly, and the smooth rest by FFT on a mesh of its own."""

import math

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.mesh import Box, Lattice
from ..errors import NOT_FINITE, CrowdError
from ..kernels.bins import box_around, in_bins
from ..kernels.lanes import WIDTH
from ..kernels.pairs import Neighbourhood, add_near_sums
from ..kernels.points import extent, histogram
from ..kernels.splines import MARGIN, add_interpolated, spread
from ..parallel.fft import Convolution, roomy
from ..parallel.neighbours import ghosts_of
from ..parallel.partition import boxes_between
from ..parallel.patch import Patch
from .kernel import Kernel

# With the cutoff at six node widths, no single pair's weight is wrong by more than about 2e-4 of itself,
# and q*, a ratio of sums of such weights, by half of that times the range of fear.
_CUTOFF_IN_NODES = 6
# What a node of the far mesh costs, in pairs of the near sum.
_PAIRS_PER_NODE = 300
# Enough to see how the points cluster, and few enough for one small reduction.
_HISTOGRAM_BINS = 1024
# However they cluster, the far mesh's memory follows their number, beyond a mesh that is always cheap.
_MOST_NODES_PER_POINT, _FREE_NODES = 16, 2**16
# The nearest image changes at half a period, a kink that the mesh must resolve along each side.
_NODES_ON_SHORT_SIDE, _NODES_ON_LONG_SIDE = 16, 384
# Node widths come from a ladder with this many rungs to a doubling, so that a transform is seldom replanned.
_RUNGS = 4


def _undo_splines(frequency: Floats) -> Floats:
    """One over the squared transform of the quintic B-spline, which acts on the way in and out."""
    angle = 2 * np.pi * frequency
    return (120 / (66 + 52 * np.cos(angle) + 2 * np.cos(2 * angle))) ** 2


class ParticleMesh:
    """Σ_s κ(|x_t − x_s|) (mass_s, mass_s × fear_s) at each target t."""

    def __init__(self, patch: Patch, kernel: Kernel) -> None:
        self.patch, self.kernel = patch, kernel
        self._convolution: tuple[object, Convolution] | None = None

    def __call__(self, sources: Floats, targets: Floats | None = None) -> Floats:
        """Two sums for each target, or for each source if there are no separate targets. Collective."""
        patch, mesh, kernel = self.patch, self.patch.mesh, self.kernel
        own_targets = sources if targets is None else targets
        sums = np.zeros((len(own_targets), 2))
        corners = extent(sources) if targets is None else np.maximum(extent(sources), extent(targets))
        whole = patch.world.max(corners)
        if whole[1] == np.inf:
            raise CrowdError(NOT_FINITE)
        if whole[1] == -np.inf:
            return sums

        node = self._node_width(sources, targets, whole)
        cutoff = kernel.edge if kernel.top_hat else _CUTOFF_IN_NODES * node
        width = max(cutoff / 2, node) * (1 + 1e-9)
        span = math.ceil(cutoff / width)
        # Whole bins are needed, so that a target meets the same list of sources on any rank.
        ghosts = ghosts_of(patch.world, patch.partition, sources, (span + 1.001) * width)
        corners = np.maximum(corners, extent(ghosts))
        near = in_bins(mesh, sources, ghosts, width, corners)
        at = near if targets is None else in_bins(mesh, targets, ghosts[:0], width, corners)

        longest = min(int(np.diff(near.starts).max()) * (2 * span + 1) ** mesh.dim, len(near.rows))
        scratch = np.empty((4, longest + 2 * WIDTH))
        add_near_sums(near, at, Neighbourhood(cutoff, span, kernel.radius, kernel.top_hat), scratch, sums)
        if not kernel.top_hat:
            self._add_far_sums(near.points, at.points, at.rows, node, corners, whole, sums)
        return sums

    def _node_width(self, sources: Floats, targets: Floats | None, whole: Floats) -> float:
        """The width that balances the near sum against the FFT, given how the points cluster.

        For the top-hat, which needs no FFT, it is the finest useful width of a bin. Collective.
        """
        mesh, dim = self.patch.mesh, self.patch.mesh.dim
        sides = np.array(mesh.lengths) if mesh.periodic else whole[::2] + whole[1::2]
        sides = np.maximum(sides, max(sides[:dim].max() / _HISTOGRAM_BINS, self.kernel.radius))
        shape = (1, _HISTOGRAM_BINS) if dim == 1 else (math.isqrt(_HISTOGRAM_BINS),) * 2
        counts = np.zeros((1 if targets is None else 2, *shape), np.int64)
        for points, plane in zip([sources] if targets is None else [sources, targets], counts, strict=True):
            histogram(points, Lattice(-whole[0], -whole[2], sides[0] / shape[1], sides[1] / shape[0]), plane)
        counts = self.patch.world.sum(counts).astype(float)

        area, points = sides[:dim].prod(), counts.sum()
        if self.kernel.top_hat:
            node = (area / points) ** (1 / dim)
        else:
            pairs_per_area = max((counts[0] * counts[-1]).sum(), points) * _HISTOGRAM_BINS / area
            searched = (2.5 * _CUTOFF_IN_NODES) ** dim
            node_size = math.sqrt(_PAIRS_PER_NODE * area / (searched * pairs_per_area))
            node = max(node_size, area / (_MOST_NODES_PER_POINT * points + _FREE_NODES)) ** (1 / dim)
        if mesh.periodic:
            sides = np.array(mesh.lengths[:dim])
            node = min(node, sides.min() / _NODES_ON_SHORT_SIDE, sides.max() / _NODES_ON_LONG_SIDE)
        return 2 ** (round(_RUNGS * math.log2(node)) / _RUNGS)

    def _add_far_sums(
        self,
        sources: Floats,
        targets: Floats,
        rows: Ints,
        node: float,
        corners: Floats,
        whole: Floats,
        sums: Floats,
    ) -> None:
        patch, mesh, rank = self.patch, self.patch.mesh, self.patch.world.rank
        counts = [roomy(math.ceil(length / node)) for length in mesh.lengths]
        hx, hy = (
            (length / n for length, n in zip(mesh.lengths, counts, strict=True))
            if mesh.periodic
            else (node, node)
        )
        hy *= mesh.dim - 1
        lattice = mesh.lattice(hx, hy)
        margin = mesh.margin(MARGIN)
        if mesh.periodic:
            nodes = Box(0, counts[1] if hy else 1, 0, counts[0])
            shape = nodes.shape
        else:
            nodes = box_around(mesh, whole, hx, hy).grown(*margin)
            shape = roomy(nodes.shape[0]), roomy(nodes.shape[1])

        # A rank owns the nodes that lie in its patch, and has every point that touches them.
        cuts = []
        for in_cells, h, low, high in (
            (patch.partition.y_cuts, hy, *nodes[:2]),
            (patch.partition.x_cuts, hx, *nodes[2:]),
        ):
            inner = np.ceil(in_cells[1:-1] * mesh.dx / h).clip(low, high) if h else []
            cuts.append(np.array([low, *inner, high], np.int64))
        have = boxes_between(*cuts)
        want = have + (-margin[0], margin[0], -margin[1], margin[1])
        touched = box_around(mesh, corners, hx, hy).grown(*margin)
        block = np.zeros(touched.shape, complex)
        spread(sources, lattice, touched.j0, touched.i0, block.view(float))
        have_now, mine = np.zeros(Box(*have[rank]).shape, complex), Box(*have[rank].tolist())
        shared = mine.overlap(touched)
        if shared.size:
            have_now[shared.within(mine)] = block[shared.within(touched)]
        del block

        key = shape, hx, hy, node
        if self._convolution is None or self._convolution[0] != key:
            self._convolution = None  # frees the old one first

            def far_part(j: Ints, i: Ints) -> Floats:
                return self.kernel.far_part(np.square(j * hy) + np.square(i * hx), _CUTOFF_IN_NODES * node)

            self._convolution = key, Convolution(patch.world, shape, mesh.periodic, far_part, _undo_splines)
        corner = nodes.j0, nodes.j0, nodes.i0, nodes.i0
        far = self._convolution[1](have_now, have - corner, want - corner)
        add_interpolated(far.view(float), lattice, want[rank, 0], want[rank, 2], targets, rows, sums)
