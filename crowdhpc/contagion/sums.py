"""The sums behind q*, over people and grid together."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.mesh import Box
from ..kernels.points import occupied
from ..parallel.patch import Domain
from .convolution import LatticeSum
from .kernel import Kernel
from .particle_mesh import SplitSum

# A cell costs about this many times more as a point than as part of a convolution.
_POINT_PREMIUM = 12
_SMALL_WINDOW = 2**16


class Census(NamedTuple):
    """Who is where. `window` bounds the cells in use, and `part` is this rank's share of it."""

    people: int
    cells: int
    window: Box
    part: Box


def take_census(domain: Domain, people: int, mass: Floats | None, whole_mesh: bool) -> Census:
    """From this rank's number of people and its padded plane of grid mass, if there is a grid. Collective."""
    world, box = domain.world, domain.box
    if mass is None:
        return Census(int(world.sum(people)), 0, Box(0, 0, 0, 0), Box(0, 0, 0, 0))
    j0, j1, i0, i1, cells = occupied(mass, domain.owned_box).tolist()
    everyone, all_cells = world.sum([people, cells]).tolist()
    window = domain.mesh.box
    if not (whole_mesh or domain.mesh.periodic):
        corners = [-j0 - box.j0, j1 + box.j0, -i0 - box.i0, i1 + box.i0] if cells else [-(2**40), 0] * 2
        bottom, top, left, right = world.max(corners).tolist()
        window = Box(-bottom, top, -left, right) if all_cells else Box(0, 0, 0, 0)
    return Census(everyone, all_cells, window, box.overlap(window))


class Surroundings:
    """Σ κ mass and Σ κ mass × fear around each person and each cell; q* is their ratio."""

    def __init__(self, domain: Domain, kernel: Kernel) -> None:
        self.domain = domain
        self._at_people, self._at_cells = SplitSum(domain, kernel), SplitSum(domain, kernel)
        self._on_lattice = LatticeSum(domain, kernel)

    def __call__(self, census: Census, people: Floats, cells: Floats) -> tuple[Floats, Floats]:
        """From a table of sources, and (mass, mass × fear) on census.part. Collective."""
        if not census.cells:
            return self._at_people(people), cells
        scattered = census.window.size > max(_POINT_PREMIUM * census.cells, _SMALL_WINDOW)
        if not census.people and not scattered:
            return np.empty((0, 2)), self._on_lattice(cells, census.window)

        mesh = self.domain.mesh
        j, i = np.nonzero(cells[..., 0])
        rows, columns = j + census.part.j0, i + census.part.i0
        points = np.column_stack(
            [mesh.x_of(columns), mesh.y_of(rows), cells[j, i], rows * mesh.nx + columns - mesh.box.size]
        )
        both = np.concatenate([people, points])
        if scattered:
            sums, at_cells = self._at_people(both), np.zeros_like(cells)
            at_cells[j, i] = sums[len(people) :]
            return sums[: len(people)], at_cells
        at_cells = self._on_lattice(cells, census.window)
        at_cells[j, i] += self._at_cells(people, points)
        return self._at_people(both, people), at_cells
