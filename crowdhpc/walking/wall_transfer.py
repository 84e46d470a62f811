"""The particle-grid transfer among walls: how people and the cut cells of a grid correspond."""

import numpy as np

from ..core.arrays import Bools, Floats, Ints, X, Y
from ..geometry.mesh.floor import Floor
from ..parallel.grid.field import Field
from ..population.transfer import ParticleGridTransfer
from .flow.congestion import Congestion


class TransferAmongWalls(ParticleGridTransfer):
    """The particle-grid transfer of a venue.

    Mass is kept in the cell of its volume's host, which may be beside the cell that it stands in. Nobody
    joins the grid on the ground of an exit that only some route classes may use, or in the volumes that
    `is_harmful` marks, where they take up a dose, or that `is_by_a_mouth` does, where facilities serve them.
    """

    def __init__(
        self, floor: Floor, of_route_classes: list[Floor], clear: Field, congestion: Congestion
    ) -> None:
        super().__init__(floor.patch.mesh)
        clear.reset()
        self._clear_for_all = np.all([own.clear for own in of_route_classes], axis=0)
        self._floor_for_all = np.all([own.is_floor for own in of_route_classes], axis=0)
        floor.write(1.0 * self._clear_for_all, clear)
        self._floor = floor
        self.clear = clear.plane
        self._congestion = congestion
        self.is_harmful = self.is_by_a_mouth = np.zeros(floor.size, bool)

    def _needs_people(self, volumes: Ints) -> Bools:
        return self.is_harmful[volumes] | self.is_by_a_mouth[volumes]

    def are_alone(self, people: Floats) -> Bools:
        congestion = self._congestion
        return congestion.law.slows & (
            congestion.around.crowding[self._floor.volumes_of(people).clip(0)] == 0
        )

    def can_join(self, people: Floats, least_density: float = 0.0) -> Bools:
        volumes = self._floor.volumes_of(people)
        joins = volumes >= 0
        dense = self._congestion.density[volumes[joins]] >= least_density
        joins[joins] = self._floor_for_all[volumes[joins]] & dense & ~self._needs_people(volumes[joins])
        return joins

    def can_stay(self, rows: Ints, columns: Ints, least_density: float) -> Bools:
        volumes = self._floor.hosted_by(rows, columns)
        return (self._congestion.density[volumes] >= least_density) & ~self._needs_people(volumes)

    def in_own_cells(self, people: Floats) -> Floats:
        floor = self._floor
        people = people.copy()
        volumes = floor.volumes_of(people)
        moved = np.flatnonzero(~self._clear_for_all[volumes])
        people[moved, X], people[moved, Y] = super().spots(
            floor.rows[volumes[moved]], floor.columns[volumes[moved]]
        )
        return people

    def are_clear(self, rows: Ints, columns: Ints) -> Bools:
        padded = self._floor.patch.padded
        return self.clear[rows - padded.j0, columns - padded.i0] != 0

    def spots(self, rows: Ints, columns: Ints) -> tuple[Floats, Floats]:
        volumes = self._floor.hosted_by(rows, columns)
        spots = np.column_stack([columns, rows]) + 0.5
        spots[volumes >= 0] = self._floor.spots[volumes[volumes >= 0]]
        x, y = self._floor.in_metres(spots).T
        return x, y
