"""The far part of the Lorentzian from nodes to nodes, by FFT.

Its range is unlimited, so a transform must be padded to twice each side. A large mesh therefore hands the
longest range on to a coarser one, and what stays needs little padding.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.mesh import Box, Lattice
from ..kernels.splines import MARGIN, TOUCHED
from ..parallel.boxes import redistribute
from ..parallel.fft import Complexes, Convolution, roomy
from ..parallel.partition import boxes_between
from ..parallel.world import World
from .kernel import Kernel
from .resampling import Resampling
from .split import COARSER, Split, has_coarse_level, sharp_span

# Single precision errs by about this, times the mesh's width in nodes, of the weakest sum.
_SINGLE_ERROR = 1e-8
# Beyond this width of nodes, or its inverse, the weights could leave its range.
_SINGLE_RANGE = 1e9
# A crowd at the edge between two splits goes back and forth, so a few small transforms are kept.
_KEPT, _SMALL = 6, 2**18


def _undo_splines(frequency: Floats) -> Floats:
    """One over the squared transform of the quintic B-spline, which acts on the way in and out."""
    angle = 2 * np.pi * frequency
    return (120 / (66 + 52 * np.cos(angle) + 2 * np.cos(2 * angle))) ** 2


class Nodes(NamedTuple):
    """The `box` of a lattice. Each rank owns its box of `have`, and interpolates in its box of `want`."""

    lattice: Lattice
    box: Box
    cuts: tuple[list[int], list[int]]
    have: Ints
    want: Ints
    rank: int

    @classmethod
    def shared_out(
        cls, lattice: Lattice, box: Box, y_cuts: list[float], x_cuts: list[float], rank: int
    ) -> Nodes:
        """From the cuts between ranks, in nodes."""
        down = [min(max(math.ceil(cut), box.j0), box.j1) for cut in y_cuts]
        across = [min(max(math.ceil(cut), box.i0), box.i1) for cut in x_cuts]
        have = boxes_between(np.array([box.j0, *down, box.j1]), np.array([box.i0, *across, box.i1]))
        rows = MARGIN if lattice.height else 0
        return cls(lattice, box, (down, across), have, have + (-rows, rows, -MARGIN, MARGIN), rank)

    @property
    def mine(self) -> Box:
        return Box(*self.have[self.rank].tolist())

    @property
    def wanted(self) -> Box:
        return Box(*self.want[self.rank].tolist())

    def coarser(self) -> Nodes:
        lattice = self.lattice._replace(
            width=COARSER * self.lattice.width, height=COARSER * self.lattice.height
        )
        box = Box(*(end // COARSER for end in self.box)).grown(MARGIN, MARGIN)
        down, across = ([cut / COARSER for cut in cuts] for cuts in self.cuts)
        return Nodes.shared_out(lattice, box, down, across, self.rank)


class _Band(NamedTuple):
    """The kernel's far part beyond `cutoff`, less that beyond `handed_on`, if any. `coarse` is set on the
    coarser mesh, whose values pass through the splines of both."""

    cutoff: float
    handed_on: float = 0.0
    coarse: bool = False


class NodeSums:
    def __init__(self, world: World, kernel: Kernel, tolerance: float, periodic: bool) -> None:
        self.world, self.kernel, self.tolerance, self.periodic = world, kernel, tolerance, periodic
        self._convolutions: dict[object, Convolution] = {}
        self._in_use: list[object] = []

    def __call__(self, split: Split, nodes: Nodes, sources: Complexes) -> Complexes:
        """The spline coefficients of the sums on nodes.wanted, from the sources on nodes.mine. Collective."""
        self._in_use = []
        if self.periodic or not has_coarse_level(nodes.box.shape):
            return self._convolved(_Band(split.cutoff), nodes, sources)
        handed_on, coarse = sharp_span(self.tolerance / 2) * COARSER * split.node, nodes.coarser()
        sums = self._convolved(_Band(split.cutoff, handed_on), nodes, sources)

        margin, (j0, j1, i0, i1) = (TOUCHED + 1) * COARSER, nodes.box
        wide = (nodes.have + (-margin, margin, -margin, margin)).clip((j0, j0, i0, i0), (j1, j1, i1, i1))
        values = np.ascontiguousarray(redistribute(self.world, sources, nodes.have, wide, "margins"))
        between = Resampling(1 / COARSER, 1 / COARSER, 0.0)
        values = between.restricted(values.view(float), Box(*wide[nodes.rank].tolist()), coarse.mine)
        longest = self._convolved(_Band(handed_on, coarse=True), coarse, values).view(float)
        between.add_prolonged(longest, coarse.wanted, sums.view(float), nodes.wanted, nodes.wanted)
        return sums

    def _convolved(self, band: _Band, nodes: Nodes, sources: Complexes) -> Complexes:
        box, lattice = nodes.box, nodes.lattice
        if self.periodic:
            shape = padded = box.shape
        elif band.handed_on:
            padding = math.ceil(band.handed_on / lattice.width)
            padded = roomy(box.shape[0] + padding), roomy(box.shape[1] + padding)
            shape = padded[0] - padding, padded[1] - padding
        else:
            shape = roomy(box.shape[0]), roomy(box.shape[1])
            padded = 2 * shape[0] if lattice.height else 1, 2 * shape[1]
        self._in_use.append(key := (band, lattice, shape, padded))
        if key not in self._convolutions:
            small = [old for old, found in self._convolutions.items() if found.size <= _SMALL][-_KEPT:]
            self._convolutions = {old: self._convolutions[old] for old in small + self._in_use[:-1]}
            self._convolutions[key] = self._plan(*key)
        corner = box.j0, box.j0, box.i0, box.i0
        return self._convolutions[key](sources, nodes.have - corner, nodes.want - corner)

    def _plan(
        self, band: _Band, lattice: Lattice, shape: tuple[int, int], padded: tuple[int, int]
    ) -> Convolution:
        def weights(j: Ints, i: Ints) -> Floats:
            distance2 = np.square(j[:, None] * lattice.height) + np.square(i * lattice.width)
            far = self.kernel.far_part(distance2, band.cutoff)
            return far - self.kernel.far_part(distance2, band.handed_on) if band.handed_on else far

        def correction(frequency: Floats) -> Floats:
            return _undo_splines(frequency) * (_undo_splines(frequency / COARSER) if band.coarse else 1)

        single = (
            1 / _SINGLE_RANGE < lattice.height < _SINGLE_RANGE
            and _SINGLE_ERROR * max(shape) < self.tolerance / 4
        )
        return Convolution(self.world, shape, padded, weights, correction, single)
