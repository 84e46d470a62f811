"""The mesh of nodes that carries the far field, and each rank's share of it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.mesh import Box, Lattice
from ...parallel.grid.partition import boxes_between
from .levels import SHARED
from .splines import MARGIN


def spline_deconvolution(frequency: Floats) -> Floats:
    """Return the factor on a kernel's spectrum that undoes spreading and interpolation along one axis.

    It is one over the squared transform of the quintic B-spline's values at the nodes. The `frequency` is in
    cycles a node.
    """
    angle = 2 * np.pi * frequency
    return (120 / (66 + 52 * np.cos(angle) + 2 * np.cos(2 * angle))) ** 2


class Nodes(NamedTuple):
    """The nodes in a `box` of a lattice, shared out among the ranks by the `cuts` along y and x.

    Each rank owns its box of `have`, and interpolates in its box of `want`. This rank's are `mine` and
    `wanted`.
    """

    lattice: Lattice
    box: Box
    cuts: tuple[list[int], list[int]]
    have: Ints
    want: Ints
    mine: Box
    wanted: Box

    @classmethod
    def shared_out(
        cls, lattice: Lattice, box: Box, y_cuts: list[float], x_cuts: list[float], rank: int
    ) -> Nodes:
        """Share out a box of nodes by the cuts between the ranks' patches, which are given in nodes."""
        down = [min(max(math.ceil(cut), box.j0), box.j1) for cut in y_cuts]
        across = [min(max(math.ceil(cut), box.i0), box.i1) for cut in x_cuts]
        have = boxes_between(np.array([box.j0, *down, box.j1]), np.array([box.i0, *across, box.i1]))
        rows = MARGIN if lattice.height else 0
        want = have + (-rows, rows, -MARGIN, MARGIN)
        return cls(
            lattice, box, (down, across), have, want, Box(*have[rank].tolist()), Box(*want[rank].tolist())
        )

    def coarser(self, rank: int) -> Nodes:
        """Return the mesh that is twice as coarse, with every node that shares with one of these."""
        lattice = self.lattice._replace(width=2 * self.lattice.width, height=2 * self.lattice.height)
        j0, j1, i0, i1 = self.box
        box = Box(
            (j0 - SHARED + 1) // 2, (j1 + SHARED + 1) // 2, (i0 - SHARED + 1) // 2, (i1 + SHARED + 1) // 2
        )
        down, across = ([cut / 2 for cut in cuts] for cuts in self.cuts)
        return Nodes.shared_out(lattice, box, down, across, rank)
