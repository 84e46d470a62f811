"""How people and the cells of a grid correspond."""

import numpy as np

from ..core.arrays import NO_PLANE, Bools, Floats, Ints
from ..core.mesh import Mesh


class Footing:
    """On open ground. In a venue, `clear` is a padded plane that is 1 where a cell is plain floor."""

    clear: Floats = NO_PLANE

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh

    def can_join(self, people: Floats, least_density: float = 0.0) -> Bools:
        """Whether each of this rank's people has a cell, and that density on their side of any wall."""
        return np.ones(len(people), bool)

    def can_stay(self, rows: Ints, columns: Ints, least_density: float) -> Bools:
        """Likewise for the mass of these owned cells."""
        return np.ones(len(rows), bool)

    def in_own_cells(self, people: Floats) -> Floats:
        """The same people, each standing in the cell that would hold their mass."""
        return people

    def spots(self, rows: Ints, columns: Ints) -> tuple[Floats, Floats]:
        """Where the mass of these owned cells stands."""
        return self.mesh.x_of(columns), self.mesh.y_of(rows)
