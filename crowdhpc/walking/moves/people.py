"""The velocity of people in a venue: along their routes, out of each other's way, and through interfaces."""

from typing import Any

import numpy as np
import shapely

from ...core.arrays import CLASS, MASS, Bools, Floats, Ints
from ...core.clock import Tick
from ...core.fixed_point import value_of
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.site import Site, as_points
from ...geometry.mesh.volumes import EXIT, INTERFACE, SKIN
from ...geometry.plans.outline import grown, polygons_in, united
from ...parallel.migration import ghosts_of
from ...parallel.reproducible_sum import ReproducibleSum
from ...parallel.world import World
from ...population.boundary_flux import BoundaryFlux
from ...population.form import Velocity, Walked
from ...population.observer import BEYOND, MoveObserver
from ...scenario.population import Population
from ..floor_flow import FloorFlow
from .repulsion import HEADWAY, short_range_repulsion
from .strides import step_in, walk_in_venue

# People give way to anyone closer than this, in units of their spacing at the jam density.
_REPULSION_RANGE = 1.0
# In metres: in a narrower passage, nobody overtakes.
_TWO_ABREAST = 0.8
_NONE = np.empty(0, np.int64)


def _narrow_parts(floor: Any) -> Any:
    """The passages of a floor in which people walk in single file, or an empty area. Corners do not count."""
    wide = grown(floor.buffer(-_TWO_ABREAST / 2, quad_segs=2), _TWO_ABREAST / 2 + 0.01)
    return united(part for part in polygons_in(floor - wide) if part.length > 4 * _TWO_ABREAST)


class InterfaceCrossings(ReproducibleSum):
    """The mass of each route class that has gone into each interface, as a reproducible sum."""

    def __init__(self, world: World, route_classes: int, interfaces: int) -> None:
        super().__init__(world, route_classes * interfaces)
        self.interfaces = interfaces
        self._route_classes = route_classes

    def book(self, route_classes: Ints | int, interfaces: Ints, masses: Floats) -> None:
        self.add_each(route_classes * self.interfaces + interfaces, masses)

    def of_stairs(self, limbs: Ints) -> Floats:
        """The mass (2, stairs) that has come to the top of each stair, and to the bottom.

        `limbs` are summed over all ranks. Within a route class, steps back and forth cancel.
        """
        sums = value_of(limbs).reshape(self._route_classes, self.interfaces // 4, 4)
        lower, foot, head, upper = sums.transpose(2, 0, 1)
        return np.array([head - upper, foot - lower]).clip(0).sum(axis=1)


class PeopleVelocity(Velocity):
    """Moves people in a venue, by their route class's velocity field and their short-range repulsion."""

    has_walls = True

    def __init__(
        self, site: Site, population: Population, flow: FloorFlow, interface_crossings: InterfaceCrossings
    ) -> None:
        congestion = flow.congestion
        super().__init__(congestion.patch, population)
        self._site = site
        self._route_classes = flow.route_classes
        self._congestion = congestion
        self._interface_crossings = interface_crossings
        law = congestion.law
        interfaces = site.interfaces
        self._spacing = _REPULSION_RANGE * law.jam**-0.5 * law.slows
        # For each route class, a mask of the classes of people that belong to it.
        self._members = [population.route_class_of_class == own.number for own in flow.route_classes]
        # For each interface: its start, the unit vector along it, and its width.
        widths = abs(interfaces[:, 1] - interfaces[:, 0])
        self._lines = np.column_stack(
            [as_points(interfaces[:, 0]), as_points(np.diff(interfaces)[:, 0] / widths), widths]
        )
        self._narrow = _narrow_parts(site.floor) if law.slows and site.scenario.speeds.vary else None
        self._flow = flow
        self._adopted: Floor | None = None

    def _adopt(self, floor: Floor) -> None:
        """Find the volumes of a new floor that are in single file, and those beside an interface."""
        self._adopted = floor
        spots = floor.in_metres(floor.spots)
        self._single_file: Bools = shapely.contains_xy(self._narrow, *spots.T)
        self._nearest_interface = np.full(len(spots), -1)
        if self._interface_crossings.interfaces and self._spacing:
            reach = self._spacing + 2 * self.patch.mesh.dx
            lines = shapely.linestrings(as_points(self._site.interfaces))
            near = np.flatnonzero(
                shapely.contains_xy(shapely.multilinestrings(lines).buffer(reach), *spots.T)
            )
            found, interfaces = shapely.STRtree(lines).query_nearest(
                shapely.points(spots[near]), all_matches=False
            )
            self._nearest_interface[near[found]] = interfaces

    def _at_interfaces(self, people: Floats, interfaces: Ints) -> tuple[Floats, Floats]:
        """How far each person is along their interface, and how far inside it, in metres."""
        x0, y0, ex, ey, _ = self._lines[interfaces].T
        x = people[:, 0] - x0
        y = people[:, 1] - y0
        return x * ex + y * ey, y * ex - x * ey

    def _interface_ghosts(self, people: Floats, volumes: Ints) -> tuple[Floats, Ints]:
        """Ghosts of the people just beyond an interface, placed as seen from this side, and the codes of
        their interfaces. Collective."""
        rows = np.flatnonzero((volumes >= 0) & (self._nearest_interface[volumes] >= 0))
        interfaces = self._nearest_interface[volumes[rows]]
        along, within = self._at_interfaces(people[rows], interfaces)
        beside = np.maximum(-along, along - self._lines[interfaces, -1])
        seen = (within > 0) & (np.maximum(within, beside) < self._spacing)
        interface_ghosts, interfaces = self._flow.meshed().floor.interfaces.send(
            people[rows[seen]], interfaces[seen]
        )
        return interface_ghosts, INTERFACE - interfaces

    def _repel(
        self, people: Floats, beyond: tuple[Floats, Ints], time: float, reach: float, pushes: Floats
    ) -> None:
        """Run short_range_repulsion, with ghosts from other ranks and those `beyond` the interfaces.
        Collective."""
        patch = self.patch
        interface_ghosts, interface_codes = beyond
        packing_gain = self._congestion.law.packing_gain
        ghosts = ghosts_of(patch.world, patch.partition, people, reach)
        everyone = people
        if len(ghosts) or len(interface_ghosts):
            everyone = np.concatenate([people, ghosts, interface_ghosts])
        route_classes = self.population.route_class_of_class
        short_range_repulsion(
            everyone,
            interface_codes,
            route_classes,
            time,
            reach,
            packing_gain,
            patch.placement,
            self._flow.meshed().floor.walls,
            pushes,
        )

    def _headways(self, people: Floats, volumes: Ints, time: float) -> Floats:
        """How many metres each of these people, who are in single file, may go on. Collective."""
        found = np.zeros((len(people), HEADWAY + 1))
        for route_class, is_member in zip(self._route_classes, self._members, strict=True):
            own = is_member[people[:, CLASS].astype(np.int64)]
            found[own, :2] = route_class.velocity_field.routes[volumes[own], :2]
        self._repel(people, (people[:0], _NONE), time, _TWO_ABREAST + self._spacing, found)
        return found[:, HEADWAY]

    def _pushes(self, people: Floats, time: float) -> Floats:
        """The push on each person and their headway, as short_range_repulsion gives them. Collective."""
        pushes = np.zeros((len(people), HEADWAY + 1))
        if not self._spacing:
            pushes[:, HEADWAY] = np.inf
            return pushes
        has_interfaces = self._interface_crossings.interfaces > 0
        volumes = _NONE
        if self._narrow or has_interfaces:
            volumes = self._flow.meshed().floor.volumes_of(people).clip(-1)
        beyond = self._interface_ghosts(people, volumes) if has_interfaces else (people[:0], _NONE)
        self._repel(people, beyond, time, self._spacing, pushes)
        if self._narrow:
            rows = np.flatnonzero((volumes >= 0) & self._single_file[volumes])
            pushes[rows, HEADWAY] = self._headways(people[rows], volumes[rows], time)
        return pushes

    def _through_interfaces(self, people: Floats, interfaces: Ints, observer: MoveObserver) -> Floats:
        """Send people through their interfaces. Returns those who come out on this rank's patch, at the end
        of their stride. Collective."""
        self._interface_crossings.book(
            self.population.route_class_of_class[people[:, CLASS].astype(np.int64)],
            interfaces,
            people[:, MASS],
        )
        people, interfaces = self._flow.meshed().floor.interfaces.send(people, interfaces)
        if not len(people):
            return people
        x0, y0, ex, ey, widths = self._lines[interfaces].T
        skin = 2 * SKIN * self.patch.mesh.dx
        along, within = self._at_interfaces(people, interfaces)
        along = along.clip(5 * skin, widths - 5 * skin)
        within = within.clip(0)
        people[:, 0] = x0 + along * ex - skin * ey
        people[:, 1] = y0 + along * ey + skin * ex
        vectors = np.column_stack(
            [-within * ey, within * ex, (widths / 2 - along) * ex, (widths / 2 - along) * ey]
        )
        mine = self.patch.owns(people)
        entries = people[mine, :2]
        people = people[mine]
        step_in(people, vectors[mine], self.patch.placement, self._flow.meshed().floor.walls)
        if observer.is_active:
            outside = np.column_stack([x0 + along * ex + BEYOND * ey, y0 + along * ey - BEYOND * ex])
            observer.shifted(entries, outside[mine], -people[:, MASS], people[:, CLASS])
            observer.shifted(entries, people[:, :2], people[:, MASS], people[:, CLASS])
        return people

    def walk(self, people: Floats, tick: Tick, crossed: BoundaryFlux, observer: MoveObserver) -> Walked:
        if (floor := self._flow.meshed().floor) is not self._adopted:
            self._adopt(floor)
        pushes = self._pushes(people, tick.end)
        ways_out = np.zeros(len(people), np.int64)
        at = self.patch.placement
        for route_class, is_member in zip(self._route_classes, self._members, strict=True):
            walls = route_class.floor.walls
            around = self._congestion.around
            walk_in_venue(
                people,
                is_member,
                tick,
                at,
                walls,
                route_class.velocity_field,
                around,
                self.population.scenario.terms.speed_curve,
                pushes,
                self._spacing,
                ways_out,
            )
        gone = np.flatnonzero(ways_out)
        left = gone[ways_out[gone] > INTERFACE]
        passing = gone[ways_out[gone] <= INTERFACE]
        crossed.leave(people[left, CLASS], EXIT - ways_out[left], people[left, MASS])
        arriving = people[:0]
        if self._interface_crossings.interfaces:
            arriving = self._through_interfaces(people[passing], INTERFACE - ways_out[passing], observer)
        return Walked(gone, arriving, self.patch.mesh.dx)
