"""A group's velocity in a venue."""

import numpy as np

from ..core.arrays import MASS, Floats, Ints
from ..core.clock import Tick
from ..crowd.form import FIRST_EXIT, Crossings, Velocity
from ..crowd.group import Group
from ..kernels.bins import in_bins
from ..kernels.crowding import Densities, Passages, Scales, SpeedLaw, elbow_room, steer, walk_in_venue
from ..kernels.upwind import Moments
from ..parallel.field import Field
from ..parallel.neighbours import ghosts_of
from ..parallel.tally import Tally
from .base import Density
from .floor import Floor
from .gates import Gates

# People give way to anyone closer than this, in units of their spacing at the jam density.
_ELBOW_ROOM = 1.25
# Mass that all but stands in a gate counts as walking at this share of the usual speed, not as endless.
_SLOWEST_THROUGH_A_GATE = 0.01


class AlongRoutes(Velocity):
    """One field, from the routes and the smoothed density, moves the group's people and grid alike."""

    direction = 1.0, 1.0

    def __init__(
        self, group: Group, routes: Field, floor: Floor, gates: Gates, law: SpeedLaw, exits: int
    ) -> None:
        self.patch, self.speeds = floor.patch, group.speeds
        self.routes, self._floor, self._gates, self._law, self._exits = routes, floor, gates, law, exits
        self._scale_x, self._scale_y = self.patch.scratch(), self.patch.scratch()

    def steer(self, density: Density, ahead: Floats) -> None:
        """Set the field for a step, given also the density further along the routes. Collective."""
        floor = self._floor
        self.scales = Scales(self._scale_x.plane, self._scale_y.plane)
        self._passages = Passages(
            floor.cells.plane, floor.exits.plane, floor.gates.data, self._gates.throttles
        )
        densities = Densities(density.here, ahead, floor.alone.plane, density.grid_mass)
        steer(
            densities,
            self._passages,
            self.routes.data,
            self._law,
            self.patch.mesh.dx,
            floor.runs,
            self.scales,
        )
        self.patch.exchange(self._scale_x, self._scale_y)

    def no_crossings(self) -> Crossings:
        world = self.patch.world
        return Crossings(Tally(world, FIRST_EXIT + self._exits), Tally(world, len(self._gates.widths)))

    def walk(self, people: Floats, tick: Tick, crossed: Crossings) -> tuple[Ints, float]:
        patch, pushes = self.patch, np.zeros((len(people), 2))
        if self._law.demand.size:
            spacing = _ELBOW_ROOM * self._law.jam**-0.5
            ghosts = ghosts_of(patch.world, patch.partition, people, spacing)
            elbow_room(in_bins(patch.mesh, people, ghosts, spacing), spacing, pushes)
        leavers, exits, passed = walk_in_venue(
            people,
            tick.time,
            tick.dt,
            self.speeds,
            patch.placement,
            self._passages,
            Scales(*self.scales),
            pushes,
        )
        crossed.traffic.add_each(FIRST_EXIT + exits, people[leavers, MASS])
        crossed.gates.add_each(passed[:, 0].astype(np.int64), passed[:, 1])
        return leavers, patch.mesh.dx

    def drain(self, cells: Moments, fluxes: tuple[Floats, Floats], crossed: Crossings) -> tuple[Ints, Ints]:
        floor, owned, usual = self._floor, self.patch.owned, self._gates.usual_speed
        for flux, marks, faces in zip(fluxes, floor.gate_marks, floor.gate_faces, strict=True):
            gate, mass, fear_mass = marks[faces], cells.mass[owned][faces], cells.fear_mass[owned][faces]
            speed = np.where(mass > 0, self.speed(fear_mass / np.maximum(mass, 1e-300)), usual)
            speed = np.maximum(speed, _SLOWEST_THROUGH_A_GATE * usual)
            crossed.gates.add_each(np.abs(gate) - 1, np.sign(gate) * flux[owned][faces] / speed)
            flux[owned][faces] = 0
        rows, _, columns = floor.exits.at(*floor.exit_cells)
        crossed.traffic.add_each(FIRST_EXIT - 1 + floor.exits.plane[rows, columns], cells.mass[rows, columns])
        return floor.exit_cells
