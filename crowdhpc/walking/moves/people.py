"""The velocity of people in a venue: along their routes, out of each other's way, and through interfaces."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import CLASS, MASS, NO_PLANE, Floats, Ints
from ...core.clock import Tick
from ...core.fixed_point import value_of
from ...geometry.mesh.site import Site, as_points
from ...geometry.mesh.volumes import EXIT, INTERFACE, SKIN
from ...parallel.migration import ghosts_of
from ...parallel.reproducible_sum import ReproducibleSum
from ...parallel.world import World
from ...population.boundary_flux import BoundaryFlux
from ...population.form import Velocity, Walked
from ...population.observer import BEYOND, MoveObserver
from ...scenario.population import Population
from ..floor_flow import FloorFlow
from .repulsion import BODY_COLUMNS, fill_bodies, overlaps_of, turn_bodies
from .strides import step_in, walk_in_venue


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
        self,
        site: Site,
        population: Population,
        flow: FloorFlow,
        interface_crossings: InterfaceCrossings,
        on_leaving: Callable[[Floats], None],
    ) -> None:
        """`on_leaving` is told of those who leave by an exit."""
        self._on_leaving = on_leaving
        congestion = flow.congestion
        super().__init__(congestion.patch, population)
        self._site = site
        self._route_classes = flow.route_classes
        self._congestion = congestion
        self._interface_crossings = interface_crossings
        interfaces = site.interfaces
        # For each interface: its start, the unit vector along it, and its width.
        widths = abs(interfaces[:, 1] - interfaces[:, 0])
        self._lines = np.column_stack(
            [as_points(interfaces[:, 0]), as_points(np.diff(interfaces)[:, 0] / widths), widths]
        )
        self._flow = flow

    def _at_interfaces(self, people: Floats, interfaces: Ints) -> tuple[Floats, Floats]:
        """How far each person is along their interface, and how far inside it, in metres."""
        x0, y0, ex, ey, _ = self._lines[interfaces].T
        x = people[:, 0] - x0
        y = people[:, 1] - y0
        return x * ex + y * ey, y * ex - x * ey

    def _overlaps(self, people: Floats, volumes: Ints, own_moves: list[Floats], time: float) -> Floats:
        """The way that each person must go to overlap nobody, as overlaps_of gives it. Collective.

        `own_moves` has Mixture.own_moves of each mixture.
        """
        congestion = self._congestion
        law = congestion.law
        if not law.slows:
            return np.tile([0, 0, np.inf], (len(people), 1))
        patch = self.patch
        meshed = self._flow.meshed()
        bodies = np.empty((len(people), BODY_COLUMNS))
        route_classes = self.population.route_class_of_class
        limit = congestion.around.limit
        room = congestion.spacing**2 * law.unloaded
        curve = self.population.scenario.terms.speed_curve
        fill_bodies(
            people,
            volumes,
            route_classes,
            limit,
            room,
            meshed.by_a_wall,
            meshed.in_file,
            curve,
            time,
            bodies,
        )
        for moves in own_moves:
            turn_bodies(bodies, moves[:, -1])
        ghosts = ghosts_of(patch.world, patch.partition, bodies, congestion.spacing)
        if len(ghosts):
            bodies = np.concatenate([bodies, ghosts])
        sideways = congestion.constants.sideways
        return overlaps_of(bodies, congestion.spacing, sideways, patch.placement, meshed.floor.walls)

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
        volumes = self._flow.volumes
        flow = self._flow
        own_moves = {
            mixture.number: mixture.own_moves(people, flow.paces(), tick.dt) for mixture in flow.mixtures
        }
        before = people.copy() if flow.facilities else people
        overlaps = self._overlaps(people, volumes, list(own_moves.values()), tick.end)
        # A longer step would part a packed crowd by more than its overlaps, and set it swinging.
        closing = min(tick.dt / self._congestion.constants.giving_way, 0.5)
        ways_out = np.zeros(len(people), np.int64)
        for route_class in self._route_classes:
            walk_in_venue(
                people,
                volumes,
                route_class.members,
                tick,
                self.patch.placement,
                route_class.floor.walls,
                route_class.velocity_field,
                self._congestion.around,
                self.population.scenario.terms.speed_curve,
                own_moves.get(route_class.number, NO_PLANE),
                overlaps,
                closing,
                ways_out,
            )
        if flow.facilities:
            flow.facilities.check_strides(before, people, volumes, ways_out, flow.paces(), tick)
        gone = np.flatnonzero(ways_out)
        left = gone[ways_out[gone] > INTERFACE]
        passing = gone[ways_out[gone] <= INTERFACE]
        crossed.leave(people[left, CLASS], EXIT - ways_out[left], people[left, MASS])
        self._on_leaving(people[left])
        arriving = people[:0]
        if self._interface_crossings.interfaces:
            arriving = self._through_interfaces(people[passing], INTERFACE - ways_out[passing], observer)
        return Walked(gone, arriving, self.patch.mesh.dx)
