"""What people walk on. This is the papers' open ground, with one direction for all; a venue extends it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import MASS, Floats
from ..crowd.people import People
from ..kernels.exact import book_flux
from ..kernels.walk import walk
from ..parallel.patch import Domain
from ..parallel.tally import Tally
from ..scenario.crowd import Floor
from ..scenario.schema import Scenario
from .smoothing import FINE_REACH, ROUGH_REACH, smooth_cells, smooth_points

if TYPE_CHECKING:
    from ..crowd.grid import Grid

NOTHING = np.empty((0, 0))
ENTERED, FIRST_EXIT = 0, 1


class Ground:
    def __init__(
        self, scenario: Scenario, domain: Domain, exit_names: tuple[str, ...] = ("boundary",)
    ) -> None:
        self.scenario, self.domain, self.exit_names = scenario, domain, exit_names
        self.direction = scenario.direction
        self.traffic = Tally(domain.world, FIRST_EXIT + len(exit_names))
        self.notes: list[str] = []
        self.expected = 0.0  # the mass that entrances will have brought in by the end
        self.floor: Floor | None = None  # on rank 0, while people are being placed

    @property
    def plain(self) -> Floats:
        """A padded plane that is 0 in walls and exits and beside doors, or an empty one if there are none."""
        return NOTHING

    @property
    def scales(self) -> tuple[Floats, Floats]:
        """Padded planes that multiply the velocity in x and in y, or empty ones."""
        return NOTHING, NOTHING

    def begin(self, time: float) -> None:
        """Get ready to step from `time`, at the start and after a restart. Collective."""

    def steer(self, time: float, dt: float, people: People, grids: list[Grid]) -> None:
        """Decide the velocities of the coming step. Collective."""

    def walk(self, time: float, dt: float, people: People) -> None:
        """Collective."""
        walking = self.scenario.walking
        gain = walking.panic_speed - walking.calm_speed
        walk(people.table, time, dt, walking.calm_speed, gain, walking.frame_speed, *self.direction)
        self.see_off(people.migrate(dt * (self.scenario.top_speed + abs(walking.frame_speed))))

    def see_off(self, gone: Floats) -> None:
        self.traffic.add(FIRST_EXIT, gone[:, MASS])

    def drain(self, grid: Grid) -> None:
        """Book what the grid's last move took across the edges of the mesh."""
        box, mesh = self.domain.box, self.domain.mesh
        rows, columns = self.domain.owned
        edges = [(grid.flux_x.plane[rows, columns.start], -(box.i0 == 0))]
        edges += [(grid.flux_x.plane[rows, columns.stop], box.i1 == mesh.nx)]
        if mesh.dim == 2:
            edges += [(grid.flux_y.plane[rows.start, columns], -(box.j0 == 0))]
            edges += [(grid.flux_y.plane[rows.stop, columns], box.j1 == mesh.ny)]
        for flux, side in edges:
            book_flux(self.traffic.limbs, flux, 0 if mesh.periodic else int(side), ENTERED, FIRST_EXIT)

    def finish(self, time: float, dt: float, people: People) -> None:
        """End the step from `time`. Collective."""

    def smoothed(self, people: People, grids: list[Grid]) -> Floats:
        """Density, and density × fear, on the owned cells. Collective."""
        radius = self.scenario.regime.smoothing
        planes = smooth_points(self.domain, people.table, radius, FINE_REACH, 2)
        for grid in grids:
            planes[0] += smooth_cells(self.domain, grid.mass.owned, radius)
            planes[1] += smooth_cells(self.domain, grid.fear_mass.owned, radius)
        return planes

    def tile_density(self, points: Floats, tile: int) -> Floats:
        """The smoothed density of people and lumps of grid mass, on this rank's tiles. Collective."""
        return smooth_points(self.domain, points, self.scenario.regime.smoothing, ROUGH_REACH, 1, tile)[0]

    def maps(self) -> dict[str, Floats]:
        """Owned planes that sum up the run so far."""
        return {}

    def state(self) -> dict[str, Any]:
        """What a checkpoint needs besides the domain's fields. Collective."""
        return {"traffic": self.traffic.state().tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self.traffic.restore(np.array(state["traffic"]))
