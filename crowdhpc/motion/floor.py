"""One rank's share of a venue's meshed floor."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..parallel.patch import Patch


def runs_of(floor: Floats, rows: slice, columns: slice) -> Ints:
    """(j, a, b) for each stretch of floor within the given part of a plane."""
    j, i = np.nonzero(np.diff(floor[rows, columns], prepend=0, append=0))
    return np.column_stack([j[::2] + rows.start, i[::2] + columns.start, i[1::2] + columns.start])


class Floor:
    """The planes of a FloorMesh, as fields, with the density that someone `alone` makes in each cell."""

    def __init__(self, patch: Patch) -> None:
        self.patch = patch
        self.cells, self.clear, self.exits, self.alone = (patch.constant() for _ in range(4))
        self.gates = patch.constant(2)

    def index(self) -> None:
        """List the owned stretches of floor, cells in exits, and faces in gates."""
        owned = self.patch.owned
        self.runs = runs_of(self.cells.plane, *owned)
        self.exit_cells = self.exits.filled()
        self.gate_marks = [self.gates.data[:, axis][owned] for axis in (0, 1)]
        self.gate_faces = [np.nonzero(marks) for marks in self.gate_marks]
