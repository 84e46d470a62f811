"""The sums behind q*, over people and grid together."""

from typing import NamedTuple, Protocol

import numpy as np

from ..core.arrays import Floats
from ..core.mesh import Box
from ..kernels.points import occupied
from ..parallel.patch import Patch
from .convolution import CellConvolution
from .kernel import Kernel
from .particle_mesh import ParticleMesh

# A cell costs about this many times more as a point than as part of a convolution.
_POINT_PREMIUM = 12
# So few cells transform faster than the points' fixed costs.
_SMALL_WINDOW = 2**16


class Census(NamedTuple):
    """The targets: all `people`, and the `cells` in `window`, of which `part` is this rank's."""

    people: int
    cells: int
    window: Box
    part: Box


def take_census(patch: Patch, people: int, mass: Floats, whole_mesh: bool) -> Census:
    """From this rank's number of people and its padded plane of grid mass, which may be empty. Collective."""
    world, box = patch.world, patch.box
    if not mass.size:
        return Census(int(world.sum(people)), 0, Box(0, 0, 0, 0), Box(0, 0, 0, 0))
    j0, j1, i0, i1, cells = occupied(mass, patch.owned_box).tolist()
    everyone, all_cells = world.sum([people, cells]).tolist()
    window = patch.mesh.box
    if not (whole_mesh or patch.mesh.periodic):
        corners = [-j0 - box.j0, j1 + box.j0, -i0 - box.i0, i1 + box.i0] if cells else [-(2**40), 0] * 2
        bottom, top, left, right = world.max(corners).tolist()
        window = Box(-bottom, top, -left, right) if all_cells else Box(0, 0, 0, 0)
    return Census(everyone, all_cells, window, box.overlap(window))


class Weights(NamedTuple):
    """Mass, and mass × fear, for this rank's people and for the cells of Census.part: (rows, columns, 2).

    As sources, people are a table of sources. As sums, they are (people, 2).
    """

    people: Floats
    cells: Floats


class Sums(Protocol):
    def __call__(self, sources: Weights, targets: Census) -> Weights:
        """Σ κ mass and Σ κ mass × fear around each target; q* is their ratio. Collective."""


class FixedSums:
    """Sums that make q* a constant."""

    def __init__(self, mean_fear: float) -> None:
        self.mean_fear = mean_fear

    def __call__(self, sources: Weights, targets: Census) -> Weights:
        sums = Weights(np.empty((len(sources.people), 2)), np.empty_like(sources.cells))
        sums.people[:] = sums.cells[:] = 1, self.mean_fear
        return sums


class KernelSums:
    """The sums of a kernel of distance: between cells by convolution, and else by particle-mesh."""

    def __init__(self, patch: Patch, kernel: Kernel) -> None:
        self.patch = patch
        self._at_people, self._at_cells = ParticleMesh(patch, kernel), ParticleMesh(patch, kernel)
        self._on_lattice = CellConvolution(patch, kernel)

    def __call__(self, sources: Weights, targets: Census) -> Weights:
        (people, cells), census = sources, targets
        if not census.cells:
            return Weights(self._at_people(people), cells)
        scattered = census.window.size > max(_POINT_PREMIUM * census.cells, _SMALL_WINDOW)
        if not census.people and not scattered:
            return Weights(np.empty((0, 2)), self._on_lattice(cells, census.window))

        mesh = self.patch.mesh
        j, i = np.nonzero(cells[..., 0])
        rows, columns = j + census.part.j0, i + census.part.i0
        points = np.column_stack(
            [mesh.x_of(columns), mesh.y_of(rows), cells[j, i], rows * mesh.nx + columns - mesh.box.size]
        )
        both = np.concatenate([people, points])
        if scattered:
            sums, at_cells = self._at_people(both), np.zeros_like(cells)
            at_cells[j, i] = sums[len(people) :]
            return Weights(sums[: len(people)], at_cells)
        at_cells = self._on_lattice(cells, census.window)
        at_cells[j, i] += self._at_cells(people, points)
        return Weights(self._at_people(both, people), at_cells)
