"""The exchange of mass between people and f, which keeps mass, total fear and the centre of mass."""

from typing import Any

import numpy as np

from ...compiled.jit import kernel
from ...core.arrays import (
    CALM_SPEED,
    CLASS,
    FEAR,
    FIRST_RELEASED_ID,
    GAMMA,
    ID,
    MASS,
    PANIC_SPEED,
    PERSON_MASS,
    START,
    TURN,
    Floats,
    IntLine,
    Ints,
    Plane,
    X,
    Y,
)
from ...scenario.schema.classes import SAME_WAY
from ..crowd import Crowd
from ..grid import Grid
from ..subpopulation import Subpopulation
from ..transfer import ParticleGridTransfer
from .regime_test import Tiles

# Whoever has less than this share of their class's speed stays a person, since the last out are among them.
_LAGGING = 0.9
# Whoever walks alone shows their own speed, and so stays a person unless it is within this share of the
# class's.
_ALIKE = 0.02
# Released people with less than this mass are pooled with whatever else their tile releases.
_LIGHT = 0.25
# Whoever has taken up this dose stays a person, since f holds none. Fresh air gives it in half an hour.
_NO_DOSE = 0.01


@kernel
def _pool(points: Plane, keys: IntLine, order: IntLine) -> tuple[Plane, IntLine, IntLine]:
    """Merge points that share a key, keeping their mass, total fear and centre of mass.

    `order` is a stable sort of the keys. Returns a row for each pool; where each pool starts in that order,
    and the last one ends; and the pool of each point.

    Means are measured from the first member, so that a value which all members share is kept exactly. A
    person from one row of cells then stands on its centre line, and not by rounding to either side of it.
    """
    starts = np.empty(len(points) + 1, np.int64)
    pools = np.empty(len(points), np.int64)
    count = 0
    for slot in range(len(order)):
        if slot == 0 or keys[order[slot]] != keys[order[slot - 1]]:
            starts[count] = slot
            count += 1
        pools[order[slot]] = count - 1
    starts[count] = len(points)
    merged = np.zeros((count, points.shape[1]))
    for pool in range(count):
        members = order[starts[pool] : starts[pool + 1]]
        for n in members:
            merged[pool, MASS] += points[n, MASS]
        for column in X, Y, FEAR, PERSON_MASS:
            origin = points[members[0], column]
            moment = 0.0
            for n in members:
                moment += points[n, MASS] * (points[n, column] - origin)
            merged[pool, column] = origin + moment / merged[pool, MASS]
    return merged, starts[: count + 1], pools


def _set_ids_and_traits(crowd: Crowd, people: Floats, keys: Ints, batch: int) -> None:
    """Give people who come from the grid their ids, their classes and the traits of those.

    A key is the class number × the number of cells in the mesh + the number of a cell. Ids are unique as long
    as no two people have the same key and `batch`.
    """
    size = crowd.patch.mesh.box.size
    people[:, ID] = FIRST_RELEASED_ID + batch * len(crowd.subpopulations) * size + keys
    people[:, CLASS] = keys // size
    people[:, [CALM_SPEED, PANIC_SPEED, GAMMA]] = crowd.population.traits_of_class[keys // size]


def as_people(
    crowd: Crowd,
    subpopulation: Subpopulation,
    grid: Grid,
    rows: Ints,
    columns: Ints,
    transfer: ParticleGridTransfer,
    batch: int,
) -> Floats:
    """Empty these global cells of a grid, and return a table with one person for the mass of each.

    People who are made in different calls need different `batch` numbers, for their ids.
    """
    mesh = grid.patch.mesh
    cells = np.zeros((len(rows), len(crowd.population.columns)))
    at = grid.mass.at(rows, columns)[::2]  # without the channel, so as to index a plane
    cells[:, X], cells[:, Y] = transfer.spots(rows, columns)
    cells[:, MASS] = grid.mass.plane[at]
    cells[:, FEAR] = grid.fear_mass.plane[at] / grid.mass.plane[at]
    _set_ids_and_traits(crowd, cells, subpopulation.number * mesh.box.size + rows * mesh.nx + columns, batch)
    cells[:, PERSON_MASS] = subpopulation.person_masses.mean
    if grid.weighted_person_mass.size:
        cells[:, PERSON_MASS] = (grid.weighted_person_mass[at] / cells[:, MASS]).clip(
            subpopulation.person_masses.least, subpopulation.person_masses.greatest
        )
    grid.clear(rows, columns)
    return cells


class Exchange:
    """Moves people onto the grid in the kinetic `tiles`, and off it elsewhere.

    `count` is the number of exchanges so far, from which released people get new ids.
    """

    def __init__(self, tiles: Tiles, critical_density: float) -> None:
        self.patch = tiles.patch
        self.tiles = tiles
        self.count = 0
        # A tile may reach through a wall, to where it is far from dense.
        self._least_density = critical_density / 2

    def state(self) -> dict[str, Any]:
        return {"exchanges": self.count}

    def restore(self, state: dict[str, Any]) -> None:
        self.count = state["exchanges"]

    def __call__(self, crowd: Crowd, transfer: ParticleGridTransfer, time: float, held_from: float) -> None:
        """Absorb whoever walks in a kinetic tile, and release the grid mass beyond the buffer. Collective.

        People with an id of `held_from` or more are left as they are.
        """
        people = crowd.people
        cells = [people[:0]]
        places = [np.empty(0, np.int64)]
        for subpopulation in crowd.subpopulations:
            grid = subpopulation.grids[0]
            rows, columns = self._leaving(grid, transfer)
            if len(rows):
                cells.append(as_people(crowd, subpopulation, grid, rows, columns, transfer, self.count))
                places.append(self._place_of(rows, columns, transfer.clear))
        ready = self.tiles.people_in_kinetic(people)
        ready = ready[(people[ready, START] <= time) & (people[ready, ID] < held_from)]
        # Speeds are compared by the sum of the calm and the panic speed.
        of_class = crowd.population.traits_of_class[:, :2].sum(axis=1)[people[ready, CLASS].astype(np.int64)]
        own = people[ready, CALM_SPEED] + people[ready, PANIC_SPEED]
        keeps_up = own >= _LAGGING * of_class
        unlike = np.flatnonzero(keeps_up & (np.abs(own - of_class) > _ALIKE * of_class))
        keeps_up[unlike] = ~transfer.are_alone(people[ready[unlike]])
        ready = ready[keeps_up]
        population = crowd.population
        if population.table_of_class.max() >= 0:
            ready = ready[population.table_of_class[people[ready, CLASS].astype(np.int64)] < 0]
        if "dose" in population.columns:
            ready = ready[people[ready, population.column("dose")] < _NO_DOSE]
        if "turn" in population.columns:
            ready = ready[np.abs(people[ready, TURN]) <= np.radians(SAME_WAY)]
        if transfer.has_walls:
            ready = ready[transfer.can_join(people[ready], self._least_density)]
        crowd.absorb(crowd.agents.take(ready), transfer)
        self._release(crowd, np.concatenate(cells), np.concatenate(places), transfer.clear, held_from)
        self.count += 1

    def _leaving(self, grid: Grid, transfer: ParticleGridTransfer) -> tuple[Ints, Ints]:
        """The global rows and columns of the cells whose mass is to be released."""
        if not transfer.has_walls:
            return self.tiles.cells_beyond_buffer(grid)
        rows, columns = grid.in_use()
        stays = self.tiles.are_kinetic(rows, columns) & transfer.can_stay(rows, columns, self._least_density)
        return rows[~stays], columns[~stays]

    def _release(self, crowd: Crowd, cells: Floats, places: Ints, clear: Floats, held_from: float) -> None:
        """Make one person of each class's released mass in each tile, so that their number stays bounded.

        `cells` has a person for each emptied cell, and `places` their tiles as `_place_of` numbers them.
        Light people from earlier releases are pooled with them. `clear` is the mask of plain floor.
        """
        mesh = self.patch.mesh
        agents = crowd.agents
        table = crowd.people
        chosen = np.flatnonzero(table[:, MASS] < _LIGHT)
        chosen = chosen[(table[chosen, ID] >= FIRST_RELEASED_ID) & (table[chosen, ID] < held_from)]
        if "dose" in crowd.population.columns:
            chosen = chosen[table[chosen, crowd.population.column("dose")] < _NO_DOSE]
        if clear.size:  # a wall may part two who stand in one cell
            rows = mesh.row_of(table[chosen, Y])
            columns = mesh.column_of(table[chosen, X])
            chosen = chosen[clear[rows - self.patch.padded.j0, columns - self.patch.padded.i0] != 0]
        if not len(cells) + len(chosen):
            return
        light = agents.take(chosen)
        light = light[np.argsort(light[:, ID])]
        light_places = self._place_of(mesh.row_of(light[:, Y]), mesh.column_of(light[:, X]), clear)
        both = np.concatenate([cells, light])
        places = np.concatenate([places, light_places]) + both[:, CLASS].astype(np.int64) * mesh.box.size
        order = np.argsort(places, kind="stable")
        released, starts, pools = _pool(both, places, order)
        firsts = order[starts[:-1]]
        _set_ids_and_traits(crowd, released, places[firsts], self.count)
        # A light person who has nobody to be pooled with stays as they are.
        alone = (starts[1:] - starts[:-1] == 1) & (firsts >= len(cells))
        released[alone] = both[firsts[alone]]
        if crowd.observer.is_active:
            moved = both[~alone[pools]]
            ends = released[pools[~alone[pools]], :2]
            crowd.observer.shifted(moved[:, :2], ends, moved[:, MASS], moved[:, CLASS])
        agents.add(released)

    def _place_of(self, rows: Ints, columns: Ints, clear: Floats) -> Ints:
        """For each global cell, the number of the first cell of its tile, under which mass is pooled.

        In a tile with a wall, a centre of mass could fall into the wall or beyond it. There each cell has its
        own number.
        """
        side = self.tiles.side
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
