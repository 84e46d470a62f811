"""The tiles on which the hybrid decides its regimes, and the passing of mass between people and f."""

from typing import Any

import numpy as np

from ..core.arrays import (
    CALM_SPEED,
    CLASS,
    FEAR,
    FIRST_RELEASED_ID,
    GAMMA,
    ID,
    MASS,
    PANIC_SPEED,
    PERSON_COLUMNS,
    PERSON_MASS,
    START,
    Bools,
    Floats,
    Ints,
    X,
    Y,
)
from ..core.sparse import copy_changed, mark_at_least
from ..parallel.grid.patch import Patch
from .crowd import Crowd
from .grid import Grid
from .smoothing import tiles_of
from .subpopulation import Subpopulation
from .transfer import ParticleGridTransfer

# Whoever has less than this share of their class's speed stays a person, since the last out are among them.
_LAGGING = 0.9
# Released people with less than this mass are pooled with whatever else their tile releases.
_LIGHT = 0.25


def pool(points: Floats, keys: Ints) -> tuple[Ints, Floats]:
    """Merge points that share a key, keeping their mass, total fear and centre of mass.

    Means are measured from the first member, so that a value which all members share is kept exactly. A
    person from one row of cells then stands on its centre line, and not by rounding to either side of it.
    """
    distinct, first, member = np.unique(keys, return_index=True, return_inverse=True)
    merged = np.zeros((len(distinct), points.shape[1]))
    merged[:, MASS] = np.bincount(member, points[:, MASS], len(distinct))
    for column in X, Y, FEAR, PERSON_MASS:
        origin = points[first, column]
        moments = points[:, MASS] * (points[:, column] - origin[member])
        merged[:, column] = origin + np.bincount(member, moments, len(distinct)) / merged[:, MASS]
    return distinct, merged


def _set_ids_and_traits(crowd: Crowd, people: Floats, keys: Ints, turn: int) -> None:
    """Give people who come from the grid their ids, their classes and the traits of those.

    A key is the class number × the number of cells in the mesh + the number of a cell. Ids are unique as long
    as no two people have the same key and `turn`.
    """
    size = crowd.patch.mesh.box.size
    people[:, ID] = FIRST_RELEASED_ID + turn * len(crowd.subpopulations) * size + keys
    people[:, CLASS] = keys // size
    people[:, [CALM_SPEED, PANIC_SPEED, GAMMA]] = crowd.population.traits_of_class[keys // size]


def as_people(
    crowd: Crowd,
    subpopulation: Subpopulation,
    grid: Grid,
    rows: Ints,
    columns: Ints,
    transfer: ParticleGridTransfer,
    turn: int,
) -> Floats:
    """Empty these global cells of a grid, and return a table with one person for the mass of each.

    People who are made in different `turn`s get different ids.
    """
    mesh = grid.patch.mesh
    cells = np.zeros((len(rows), len(PERSON_COLUMNS)))
    at = grid.mass.at(rows, columns)[::2]  # without the channel, so as to index a plane
    cells[:, X], cells[:, Y] = transfer.spots(rows, columns)
    cells[:, MASS] = grid.mass.plane[at]
    cells[:, FEAR] = grid.fear_mass.plane[at] / grid.mass.plane[at]
    _set_ids_and_traits(crowd, cells, subpopulation.number * mesh.box.size + rows * mesh.nx + columns, turn)
    cells[:, PERSON_MASS] = subpopulation.person_masses.mean
    if grid.weighted_person_mass.size:
        cells[:, PERSON_MASS] = (grid.weighted_person_mass[at] / cells[:, MASS]).clip(
            subpopulation.person_masses.least, subpopulation.person_masses.greatest
        )
    grid.clear(rows, columns)
    return cells


class Tiles:
    """The fixed global squares, `side` cells wide, that are each kinetic or not.

    `exchanges` counts the calls of `exchange`, from which released people get new ids.
    """

    def __init__(self, patch: Patch, side: int) -> None:
        self.patch = patch
        self.side = side
        self.exchanges = 0
        self._kinetic = patch.state("kinetic_tiles")  # marked in each tile's first cell

    @property
    def kinetic(self) -> Floats:
        """A view with an entry for each of this rank's tiles, which is 1 if the tile is kinetic."""
        return self._kinetic.owned[:: self.side, :: self.side]

    def kinetic_cells(self) -> Floats:
        """A plane of the owned cells that is 1 in the kinetic tiles."""
        cells = self.patch.zeros(*self.patch.box.shape)
        for j, i in np.ndindex(self.side, self.side):
            part = cells[j :: self.side, i :: self.side]
            copy_changed(self.kinetic[: part.shape[0], : part.shape[1]], part)
        return cells

    def classify(self, density: Floats, critical_density: float) -> None:
        """Mark as kinetic the tiles whose smoothed `density` is at least the critical one."""
        mark_at_least(density, critical_density, self.kinetic)

    def state(self) -> dict[str, Any]:
        return {"exchanges": self.exchanges}

    def restore(self, state: dict[str, Any]) -> None:
        self.exchanges = state["exchanges"]

    def exchange(
        self, crowd: Crowd, transfer: ParticleGridTransfer, critical_density: float, time: float
    ) -> None:
        """Absorb whoever walks in a kinetic tile, and release the grid mass of the others. Collective."""
        mesh = self.patch.mesh
        people = crowd.people
        # A tile may reach through a wall, to where it is far from dense.
        least = critical_density / 2
        cells = [people[:0]]
        places = [np.empty(0, np.int64)]
        for subpopulation in crowd.subpopulations:
            grid = subpopulation.grids[0]
            rows, columns = grid.in_use()
            leaving = ~(self._is_kinetic(rows, columns) & transfer.can_stay(rows, columns, least))
            if leaving.any():
                rows = rows[leaving]
                columns = columns[leaving]
                cells.append(as_people(crowd, subpopulation, grid, rows, columns, transfer, self.exchanges))
                places.append(self._place_of(rows, columns, transfer.clear))
        inside = self._is_kinetic(mesh.row_of(people[:, Y]), mesh.column_of(people[:, X]))
        ready = np.flatnonzero(inside & (people[:, START] <= time))
        # Speeds are compared by the sum of the calm and the panic speed.
        of_class = crowd.population.traits_of_class[people[ready, CLASS].astype(np.int64), :2].sum(axis=1)
        ready = ready[people[ready, CALM_SPEED] + people[ready, PANIC_SPEED] >= _LAGGING * of_class]
        crowd.absorb(crowd.agents.take(ready[transfer.can_join(people[ready], least)]), transfer)
        self._release(crowd, np.concatenate(cells), np.concatenate(places), transfer.clear)
        self.exchanges += 1

    def _release(self, crowd: Crowd, cells: Floats, places: Ints, clear: Floats) -> None:
        """Make one person of each class's released mass in each tile, so that their number stays bounded.

        `cells` has a person for each emptied cell, and `places` their tiles as `_place_of` numbers them.
        Light people from earlier releases are pooled with them.
        """
        mesh = self.patch.mesh
        agents = crowd.agents
        table = crowd.people
        chosen = np.flatnonzero((table[:, ID] >= FIRST_RELEASED_ID) & (table[:, MASS] < _LIGHT))
        if clear.size:  # a wall may part two who stand in one cell
            rows = mesh.row_of(table[chosen, Y])
            columns = mesh.column_of(table[chosen, X])
            chosen = chosen[clear[rows - self.patch.padded.j0, columns - self.patch.padded.i0] != 0]
        light = agents.take(chosen)
        light = light[np.argsort(light[:, ID])]
        light_places = self._place_of(mesh.row_of(light[:, Y]), mesh.column_of(light[:, X]), clear)
        both = np.concatenate([cells, light])
        places = np.concatenate([places, light_places]) + both[:, CLASS].astype(np.int64) * mesh.box.size
        _, first, members = np.unique(places, return_index=True, return_counts=True)
        # A light person who has nobody to be pooled with stays as they are.
        alone = np.zeros(len(places), bool)
        alone[first[members == 1]] = True
        alone[: len(cells)] = False
        agents.add(light[alone[len(cells) :]])

        distinct, released = pool(both[~alone], places[~alone])
        _set_ids_and_traits(crowd, released, distinct, self.exchanges)
        if crowd.observer.is_active:
            ends = released[np.searchsorted(distinct, places[~alone]), :2]
            pooled = both[~alone]
            crowd.observer.shifted(pooled[:, :2], ends, pooled[:, MASS], pooled[:, CLASS])
        agents.add(released)

    def _is_kinetic(self, rows: Ints, columns: Ints) -> Bools:
        tiles = tiles_of(self.patch.box, self.side)
        return self.kinetic[rows // self.side - tiles.j0, columns // self.side - tiles.i0] != 0

    def _place_of(self, rows: Ints, columns: Ints, clear: Floats) -> Ints:
        """For each global cell, the number of the first cell of its tile, under which mass is pooled.

        In a tile with a wall, a centre of mass could fall into the wall or beyond it. There each cell has its
        own number.
        """
        side = self.side
        box = self.patch.box
        first_rows = rows - rows % side
        first_columns = columns - columns % side
        if clear.size:
            floor = clear[self.patch.owned]
            whole = np.ones(len(rows), bool)
            for j, i in np.ndindex(side, side):
                row = np.minimum(first_rows + j, box.j1 - 1)
                column = np.minimum(first_columns + i, box.i1 - 1)
                whole &= floor[row - box.j0, column - box.i0] != 0
            first_rows = np.where(whole, first_rows, rows)
            first_columns = np.where(whole, first_columns, columns)
        return first_rows * self.patch.mesh.nx + first_columns
