"""The far part of the Lorentzian from nodes to nodes, by the multilevel summation method (MSM).

Each mesh sums one band of distances with a stencil, and hands the rest to a mesh that is twice as coarse. So
a rank needs only the nodes near its own, until a mesh is so small that every rank takes all of it.
"""

import functools
import math

import numpy as np

from ...compiled.simd import WIDTH
from ...core.arrays import Floats
from ...core.mesh import Box
from ...core.pages import lazy_zeros
from ...parallel.boxes import Allgather, Transfer
from ...parallel.fft import Complexes
from ...parallel.world import World
from ..kernels.base import Kernel
from ..near.stencil import PIECE, Planes, Stencil, add_stencil_sums, take_in_sources
from ..split import Split, split_at
from .levels import add_prolonged, restrict
from .nodes import Nodes, spline_deconvolution
from .splines import HALF_SUPPORT

# On a mesh of at most so many nodes a side, the stencil reaches everywhere.
_COARSEST = 32
# Every rank takes the whole of a mesh with at most so many nodes. No result depends on this.
_GATHERED = 1 << 14
# Dividing out the splines' transform spreads a band by this many nodes.
_TAIL = 1.5
# The FFT that divides it out has so many more nodes on each side of the stencil.
_PADDING = 32
# The errors of the meshes add up, so the coarser ones get half of the tolerance, and at most this. Any more,
# and a band would end too sharply for that tail.
_LOOSEST = 5e-5
# Sums are needed so far beyond a rank's own nodes: by the splines, and by the next finer mesh.
_BEYOND = HALF_SUPPORT + 1
# A crowd at the edge between two splits goes back and forth, so this many small sets of meshes are kept.
_KEPT = 4
# A set counts as small if its finest mesh has up to so many nodes on this rank.
_SMALL = 1 << 16


@functools.lru_cache(64)
def _stencil(kernel: Kernel, split: Split, handed_on: float | None) -> Stencil:
    """Return one mesh's stencil, with the splines' transform divided out.

    Its band is the far part for the split's cutoff, less that for the cutoff `handed_on`, which is None on
    the coarsest mesh.
    """
    reach = _COARSEST * math.sqrt(2) if handed_on is None else handed_on / split.node + _TAIL
    rows = _COARSEST if handed_on is None else math.ceil(reach)
    size = 2 * (rows + _PADDING)
    offsets = np.minimum(np.arange(size), size - np.arange(size))
    distance2 = offsets[:, None] ** 2.0 + offsets**2
    band = kernel.far_part(distance2 * split.node**2, split.cutoff)
    if handed_on is not None:
        band -= kernel.far_part(distance2 * split.node**2, handed_on)
    deconvolution = spline_deconvolution(offsets / size)
    band = np.fft.ifft2(np.fft.fft2(band) * deconvolution[:, None] * deconvolution).real * (
        distance2 < reach**2
    )
    return Stencil.of(band[:rows, :rows])


class _Level:
    """One mesh's `sources` and `sums`, as planes with two values a node on `box`.

    This rank makes the sources on `made`, and then gets the others that it needs by the `exchange`, if any.
    It takes the sums on `part`. If the mesh is `whole`, every rank has all its sources.
    """

    def __init__(self, world: World, nodes: Nodes, stencil: Stencil, finer_is_whole: bool) -> None:
        self._stencil = stencil
        rows, columns = stencil.weights.shape
        self.whole = finer_is_whole or world.size == 1 or nodes.box.size <= _GATHERED
        self.part = nodes.mine.grown(_BEYOND, _BEYOND).overlap(nodes.box)
        self.made = nodes.box if finer_is_whole else nodes.mine
        known = nodes.box if self.whole else self.part
        box = known.grown(max(rows, WIDTH) + _BEYOND, columns + 2 * WIDTH)
        self.box = box._replace(i1=box.i1 + -box.shape[1] % WIDTH)
        shape = self.box.shape[0], 2 * self.box.shape[1]
        self.sources = lazy_zeros(*shape, dense=True)
        self.sums = lazy_zeros(*shape, dense=True)
        filled = np.zeros((shape[0], shape[1] // PIECE), bool)
        self._planes = Planes(
            self.sources, lazy_zeros(*shape, dense=True, dtype=np.float32), filled, self.sums
        )
        self._gaps = np.empty(filled.shape, np.int64)
        self._pairs = self.sources.view(complex)
        self.made_sources = self._pairs[self.made.within(self.box)]
        self._part = self.part.inside(self.box)
        # A prolongation may add to a column on either side of the part, so those are zeroed too.
        self._changing = known.grown(0, 1).inside(self.box)
        self.exchange: Allgather | Transfer | None = None
        if self.whole and not finer_is_whole and world.size > 1:
            self.exchange = Allgather(world, nodes.have, self.box)
        elif not self.whole:
            reach = rows + _BEYOND
            j0, j1, i0, i1 = nodes.box
            want = (nodes.have + (-reach, reach, -reach, reach)).clip((j0, j0, i0, i0), (j1, j1, i1, i1))
            self.exchange = Transfer(world, nodes.have, want, self.box, self.box)
            self._changing = Box(*want[world.rank].tolist()).grown(0, 1).overlap(self.box).inside(self.box)

    def send(self) -> None:
        if self.exchange:
            self.exchange.start(self._pairs, "far field")

    def receive(self) -> None:
        if self.exchange:
            self.exchange.finish(self._pairs)

    def sum_band(self) -> None:
        """Set the sums on `part` to those over this mesh's band of distances."""
        take_in_sources(self._planes, self._changing, True)
        add_stencil_sums(self._planes, self._stencil, self._part, True, self._gaps)


class Multilevel:
    """Multilevel summation among nodes: restriction, a stencil on each mesh, and prolongation."""

    def __init__(self, world: World, kernel: Kernel, tolerance: float) -> None:
        self.world = world
        self.kernel = kernel
        self.tolerance = tolerance
        self._kept: dict[object, list[_Level]] = {}
        self._levels: list[_Level] = []

    def start(self, split: Split, nodes: Nodes, sources: Complexes) -> None:
        """Start to exchange the sources on nodes.mine, which are mass + i × mass × fear. Collective.

        The messages travel until `finish`.
        """
        if (key := (split, nodes.box, *map(tuple, nodes.cuts))) not in self._kept:
            self._levels = []  # frees the old ones first
            small = [old for old, levels in self._kept.items() if levels[0].box.size <= _SMALL][-_KEPT:]
            self._kept = {old: self._kept[old] for old in small}
            self._kept[key] = self._plan(split, nodes)
        self._levels = self._kept[key]
        finest = self._levels[0]
        finest.made_sources[:] = sources
        finest.send()

    def finish(self) -> tuple[Floats, Box]:
        """Return the sums' spline coefficients, (rows, 2 × columns), and their box. Collective."""
        levels = self._levels
        line = np.empty(levels[0].sources.shape[1] + levels[-1].sources.shape[1] + 2 * _COARSEST)
        for level, coarser in zip(levels, [*levels[1:], None], strict=True):
            level.receive()
            if coarser:
                restrict(level.sources, level.box, coarser.sources, coarser.box, coarser.made, line)
                coarser.send()
            level.sum_band()
        for coarser, level in zip(levels[:0:-1], levels[-2::-1], strict=True):
            add_prolonged(coarser.sums, coarser.box, level.sums, level.box, level.part, line)
        return levels[0].sums, levels[0].box

    def _plan(self, split: Split, nodes: Nodes) -> list[_Level]:
        """Make the meshes, from the finest to the coarsest."""
        levels: list[_Level] = []
        while True:
            coarser = split_at(2 * split.node, self.kernel, min(self.tolerance / 2, _LOOSEST))
            coarser = coarser._replace(cutoff=max(coarser.cutoff, split.cutoff))
            is_coarsest = max(nodes.box.shape) <= _COARSEST
            stencil = _stencil(self.kernel, split, None if is_coarsest else coarser.cutoff)
            levels.append(_Level(self.world, nodes, stencil, bool(levels) and levels[-1].whole))
            if is_coarsest:
                return levels
            split = coarser
            nodes = nodes.coarser(self.world.rank)
