"""A venue as the ground: its floor, routes, gates and density, kept in step with each other."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import FEAR, Floats
from ..crowd.crowd import Crowd
from ..crowd.form import Crossings, Velocity
from ..crowd.group import Group
from ..parallel.neighbours import ghosts_of
from ..parallel.patch import Patch
from ..parallel.tally import Tally
from ..scenario.schema import Scenario
from .along_routes import AlongRoutes
from .base import Density, Motion
from .diffusion import LEAST_SMOOTHING, Diffusion
from .floor import Floor
from .gates import Gates
from .speed_law import speed_law

if TYPE_CHECKING:
    from .floor_mesh import FloorMesh


def mesh_on_root(scenario: Scenario, patch: Patch, time: float) -> FloorMesh | None:
    """The venue as it is at `time`, on rank 0, which alone imports the libraries for it. Collective."""
    meshed = None
    with patch.world.together():
        if patch.world.is_root:
            from .floor_mesh import FloorMesh

            meshed = FloorMesh(scenario, time)
    return meshed


class InVenue(Motion):
    """`last_density` is the one by which the last step was steered."""

    def __init__(
        self, scenario: Scenario, patch: Patch, groups: list[Group], meshed: FloorMesh | None
    ) -> None:
        """`meshed` is from mesh_on_root."""
        super().__init__(scenario, patch)
        self.floor, self.law = Floor(patch), speed_law(scenario.walking)
        self.last_density, self._spare = patch.scratch(), patch.scratch()
        self._diffusion = Diffusion(scenario, patch)
        if scenario.regime.smoothing < LEAST_SMOOTHING:
            self.notes.append(
                f"regime.smoothing is raised to {LEAST_SMOOTHING} m, the least that a venue can use"
            )
        widths, notes = patch.world.on_root(lambda: (meshed.widths, meshed.notes()))  # type: ignore[union-attr]
        self.notes += notes
        self._gates = Gates(
            widths, self.law.capacity, float(scenario.speed(scenario.fear.range).mean()) or 1.0
        )
        # Groups that are bound for the same exits share their routes.
        self._routes = {exits: patch.constant(2) for exits in sorted({group.exits for group in groups})}
        shared = self.floor, self._gates, self.law, len(scenario.exit_names)
        self._velocities = {group: AlongRoutes(group, self._routes[group.exits], *shared) for group in groups}
        self._share_out(meshed)

    @property
    def clear_floor(self) -> Floats:
        return self.floor.clear.plane

    def replan(self, time: float) -> None:
        """Mesh the venue with the exits that are open at `time`, and plan the routes to them. Collective."""
        self._share_out(mesh_on_root(self.scenario, self.patch, time))

    def _share_out(self, meshed: FloorMesh | None) -> None:
        floor = self.floor
        planes: list[Any] = []
        if meshed:
            from .eikonal import routes_to

            alone = self._diffusion.made_by_one_person(1.0 * meshed.cells)
            planes = [meshed.cells, meshed.clear, meshed.exits, alone, *meshed.gates]
            planes += [plane for exits in self._routes for plane in routes_to(exits, meshed)]
        self.patch.world.rest()
        fields = floor.cells, floor.clear, floor.exits, floor.alone, floor.gates, *self._routes.values()
        for field in fields:
            for channel in range(field.channels):
                field.data[:, channel][self.patch.owned] = self.patch.scatter(
                    planes.pop(0) if meshed else None
                )
        self.patch.exchange(*fields)
        self._indexed: object = None

    def _index(self) -> None:
        """Bring up to date what depends on the floor and on the patch's bounds. Collective."""
        patch, floor = self.patch, self.floor
        if self._indexed is not patch.partition:
            self._indexed = patch.partition
            floor.index()
            self._diffusion.confine(floor.cells)
            gates = [np.abs(marks) for marks in floor.gate_marks]
            self._ways = {
                exits: self._diffusion.widened([*(routes.data[:, n][patch.owned] for n in (0, 1)), *gates])
                for exits, routes in self._routes.items()
            }

    def _with_ghosts(self, points: Floats) -> Floats:
        patch = self.patch
        return np.concatenate([points, ghosts_of(patch.world, patch.partition, points, patch.mesh.dx)])

    def density(self, crowd: Crowd) -> Density:
        with self.patch.timer("congestion"):
            self._index()
            for grid in crowd.grids:
                self.patch.exchange(grid.mass)
            people, grid_mass = self._with_ghosts(crowd.people), crowd.moments().mass
            wide = self._diffusion.smooth(people, 1.0, grid_mass, self.clear_floor, self.last_density)
            return Density(self.last_density.plane, wide, grid_mass)

    def velocity(self, group: Group, density: Density) -> Velocity:
        with self.patch.timer("congestion"):
            # A gate that is shutting looks like a jam to those who come up to it.
            queues = np.append(
                0.0, (1 - self._gates.throttles) * (self.law.jam if self.law.demand.size else 0)
            )
            self._diffusion.look_ahead(density.wide, self._ways[group.exits], queues, self._spare)
            self._velocities[group].steer(density, self._spare.plane)
            return self._velocities[group]

    def meter(self, crossed: list[Crossings], dt: float) -> None:
        if self.law.demand.size:
            with self.patch.timer("congestion"):
                passed = Tally(self.patch.world, len(self._gates.widths))
                for crossings in crossed:
                    passed.merge(crossings.gates)
                passed.totals_later(lambda totals: self._gates.work_off(totals, dt))

    def smoothed(self, crowd: Crowd) -> Floats:
        self._index()
        points, planes = self._with_ghosts(crowd.people), []
        for weights, plane in zip((np.ones(len(points)), points[:, FEAR]), crowd.moments(), strict=True):
            self._diffusion.smooth(points, weights, plane, self.clear_floor, self._spare)
            planes.append(self._spare.owned.copy())
        return np.array(planes)

    def tile_density(self, crowd: Crowd, tile: int) -> Floats:
        """The greatest `last_density` in each tile, which is 0 before the first step."""
        tiles = self.last_density.owned[::tile, ::tile].copy()
        for j, i in np.ndindex(tile, tile):
            part = self.last_density.owned[j::tile, i::tile]
            corner = tiles[: part.shape[0], : part.shape[1]]
            np.maximum(corner, part, out=corner)
        return tiles

    def state(self) -> dict[str, Any]:
        return {"backlog": self._gates.backlog.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self._gates.backlog = np.array(state["backlog"])
