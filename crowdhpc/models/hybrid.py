"""People where the crowd is sparse, and f where it is dense (Perepelitsa and Quaini 2025, section 3)."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.arrays import (
    FEAR,
    FIRST_RELEASED_ID,
    GAMMA,
    ID,
    MASS,
    PERSON_COLUMNS,
    SOURCE_COLUMNS,
    START,
    Bools,
    Floats,
    Ints,
    X,
    Y,
)
from ..crowd.distribution import Distribution
from ..motion.open_ground import Ground
from ..motion.smoothing import tiles_of
from ..parallel.patch import Domain
from ..scenario.schema import Scenario
from .base import Model

# Released people lighter than this are pooled with whatever else their tile releases.
_LIGHT = 0.25


def pool(points: Floats, keys: Ints) -> tuple[Ints, Floats]:
    """Merge points that share a key, keeping their mass, total fear and centre of mass."""
    distinct, group = np.unique(keys, return_inverse=True)
    merged = np.zeros((len(distinct), points.shape[1]))
    merged[:, MASS] = np.bincount(group, points[:, MASS], len(distinct))
    for column in X, Y, FEAR:
        merged[:, column] = (
            np.bincount(group, points[:, MASS] * points[:, column], len(distinct)) / merged[:, MASS]
        )
    return distinct, merged


class Hybrid(Model):
    """Regimes are decided on fixed global tiles, each time the fastest could have crossed one."""

    def __init__(self, scenario: Scenario, domain: Domain, ground: Ground) -> None:
        super().__init__(scenario, domain, ground)
        self.distribution = Distribution(scenario, domain, ground)
        self.add_grids(self.distribution)
        self.side = self.tile(scenario)
        self.exchanges = 0
        self._pace = scenario.top_speed / (self.side * domain.mesh.dx)
        self._kinetic = domain.state("kinetic_tiles")  # marked in each tile's first cell

    @classmethod
    def tile(cls, scenario: Scenario) -> int:
        """The room of one person at the critical density, so that a tile releases about one whole person.

        Smaller tiles would cut people into crumbs, which no longer hold on to their own fear.
        """
        regime = scenario.regime
        room = regime.critical_density ** (-1 / scenario.dim) if regime.critical_density else math.inf
        return max(int(min(room, 2 * regime.smoothing) / scenario.domain.dx + 1e-9), 1)

    @property
    def kinetic_tiles(self) -> Floats:
        return self._kinetic.owned[:: self.side, :: self.side]

    def start(self, crowd: Iterable[Floats]) -> None:
        super().start(crowd)
        self.couple(0.0, 0.0)

    def couple(self, time: float, dt: float) -> None:
        if not dt or math.floor((time + dt) * self._pace + 1e-9) > math.floor(time * self._pace + 1e-9):
            with self.domain.timer("regimes"):
                self._exchange(time + dt)

    def _exchange(self, time: float) -> None:
        mesh, people = self.domain.mesh, self.people
        rows, columns = self.distribution.in_use()
        cells = np.zeros((len(rows), len(PERSON_COLUMNS)))
        cells[:, X], cells[:, Y] = mesh.x_of(columns), mesh.y_of(rows)
        cells[:, MASS], cells[:, FEAR] = (
            plane[rows - self.domain.padded.j0, columns - self.domain.padded.i0] for plane in self.moments()
        )
        cells[:, FEAR] /= cells[:, MASS]
        places = self._place_of(rows, columns)
        distinct, lumps = pool(cells, places)
        lumps[:, ID] = distinct - mesh.box.size

        everyone = np.concatenate([people.table[:, :SOURCE_COLUMNS], lumps[:, :SOURCE_COLUMNS]])
        density = self.ground.tile_density(everyone, self.side)
        self.kinetic_tiles[:] = density >= self.scenario.regime.critical_density

        leaving = ~self._is_kinetic(rows, columns)
        self.distribution.clear(rows[leaving], columns[leaving])
        inside = self._is_kinetic(mesh.row_of(people.table[:, Y]), mesh.column_of(people.table[:, X]))
        self.distribution.absorb(people.take(np.flatnonzero(inside & (people.table[:, START] <= time))))
        self._release(cells[leaving], places[leaving])
        self.exchanges += 1

    def _release(self, cells: Floats, places: Ints) -> None:
        """Make one person of each tile's grid mass and light people, so that their number stays bounded."""
        mesh, table = self.domain.mesh, self.people.table
        light = self.people.take(
            np.flatnonzero((table[:, ID] >= FIRST_RELEASED_ID) & (table[:, MASS] < _LIGHT))
        )
        light = light[np.argsort(light[:, ID])]
        light_places = self._place_of(mesh.row_of(light[:, Y]), mesh.column_of(light[:, X]))
        places = np.concatenate([places, light_places])
        distinct, first, members = np.unique(places, return_index=True, return_counts=True)
        alone = np.zeros(len(places), bool)
        alone[first[members == 1]] = True
        alone[: len(cells)] = False
        self.people.add(light[alone[len(cells) :]])

        distinct, released = pool(np.concatenate([cells, light])[~alone], places[~alone])
        released[:, ID] = FIRST_RELEASED_ID + self.exchanges * mesh.box.size + distinct
        released[:, GAMMA] = self.scenario.contagion.gamma
        self.people.add(released)

    def _is_kinetic(self, rows: Ints, columns: Ints) -> Bools:
        tiles = tiles_of(self.domain.box, self.side)
        return self.kinetic_tiles[rows // self.side - tiles.j0, columns // self.side - tiles.i0] != 0

    def _place_of(self, rows: Ints, columns: Ints) -> Ints:
        """The number of the first cell of each cell's tile. In a tile with a wall or a door, which a
        centre of mass must not fall into or beyond, each cell is a place of its own."""
        side, domain = self.side, self.domain
        first_rows, first_columns = rows - rows % side, columns - columns % side
        if self.ground.plain.size:
            floor, clear = self.ground.plain[domain.owned], np.ones(len(rows), bool)
            for j in range(side):
                for i in range(side):
                    at = (
                        np.minimum(first_rows + j, domain.box.j1 - 1),
                        np.minimum(first_columns + i, domain.box.i1 - 1),
                    )
                    clear &= floor[at[0] - domain.box.j0, at[1] - domain.box.i0] != 0
            first_rows, first_columns = (
                np.where(clear, first_rows, rows),
                np.where(clear, first_columns, columns),
            )
        return first_rows * domain.mesh.nx + first_columns

    def regime(self) -> Floats:
        rows, columns = self.domain.box.shape
        return self.kinetic_tiles.repeat(self.side, 0).repeat(self.side, 1)[:rows, :columns]

    def extras(self) -> dict[str, Floats]:
        return self.distribution.results()

    def state(self) -> dict[str, Any]:
        return super().state() | {"exchanges": self.exchanges}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.exchanges = state["exchanges"]
