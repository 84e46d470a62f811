"""The sums behind q* by their definition: every person and cell weighs on every other.

Each rank takes a copy of all sources, so the work grows as the square of their number.
"""

import numpy as np

from ..compiled.simd import WIDTH
from ..core.arrays import ID, SOURCE_COLUMNS, Bools, Floats, aligned
from ..core.mesh import Box
from ..parallel.grid.patch import Patch
from ..parallel.routing import gather_rows
from .all_pairs import add_all_pairs
from .averages import RINGS, CellAverages
from .near.sums import NearSums
from .sources import SourceBounds, Weights
from .split import Split


class DirectSums:
    """The sums over all pairs. The nearest cells weigh by their means, as in every method."""

    def __init__(self, patch: Patch, averages: CellAverages) -> None:
        mesh = patch.mesh
        self._patch = patch
        self._kernel = averages.kernel
        self._near = NearSums(patch, averages)
        self._periods = np.zeros(2)
        # The near part knows a cell's mean, so it takes over wherever that differs from the centre's value.
        self._cutoff = (RINGS + 1.0) * mesh.dx if averages.uses_means else 0.0
        if mesh.periodic:
            self._periods[: mesh.dim] = mesh.lengths[: mesh.dim]
            self._cutoff = min(self._cutoff, min(mesh.lengths[: mesh.dim]) / 2)

    def __call__(self, sources: Weights, targets: SourceBounds) -> Weights:
        """Return the sums S₀ and S₁ at this rank's people and cells. Collective."""
        cutoff = self._cutoff if targets.window.size else 0.0
        far = self._kernel.far_weights(cutoff)
        in_use = sources.cells[..., 0] != 0
        everyone = self._gathered(sources.people, self._as_points(sources.cells, in_use, targets.part))

        at_people = np.zeros((len(sources.people), 2))
        add_all_pairs(sources.people, everyone, far, sources.sight, self._periods, at_people)
        if not targets.window.size:
            return Weights(at_people, sources.cells)

        wanted = in_use | targets.everywhere
        at_wanted = np.zeros((wanted.sum(), 2))
        cells = self._as_points(sources.cells, wanted, targets.part)
        add_all_pairs(cells, everyone, far, sources.sight, self._periods, at_wanted)
        at_cells = np.zeros_like(sources.cells)
        at_cells[wanted] = at_wanted
        if cutoff:
            near = self._near.gather(sources, targets, Split(self._patch.mesh.dx, cutoff))
            self._near.add(near, targets, at_people)
            at_cells += near.cells.own_sums if near.cells else 0
        return Weights(at_people, at_cells)

    def _as_points(self, cells: Floats, chosen: Bools, part: Box) -> Floats:
        """Return the chosen cells of `part` as a table of sources, with negative ids, which no person has."""
        if not chosen.size:
            return np.empty((0, SOURCE_COLUMNS))
        mesh = self._patch.mesh
        rows, columns = np.add(np.nonzero(chosen), [[part.j0], [part.i0]])
        ids = rows * mesh.nx + columns - mesh.box.size
        return np.column_stack([mesh.x_of(columns), mesh.y_of(rows), cells[chosen], ids])

    def _gathered(self, people: Floats, cells: Floats) -> Floats:
        """Return all ranks' sources in the order of their ids, as add_all_pairs takes them. Collective."""
        table = gather_rows(self._patch.world, np.concatenate([people, cells]), "all sources")
        everyone = aligned(4, -(-len(table) // WIDTH) * WIDTH)
        everyone[:, : len(table)] = table[np.argsort(table[:, ID]), :4].T
        everyone[:, len(table) :] = 0
        return everyone
