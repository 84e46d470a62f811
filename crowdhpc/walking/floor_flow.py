"""A venue's macroscopic densities and routes, on a floor that follows the patch and the open exits."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.clock import Tick
from ..geometry.mesh.diffusion import Diffusion
from ..geometry.mesh.floor import Floor
from ..geometry.mesh.meshing import Mesher
from ..geometry.mesh.site import Site
from ..parallel.grid.patch import Patch
from ..population.crowd import Crowd
from ..scenario.population import Population
from .flow.active_blocks import ActiveBlocks
from .flow.congestion import Congestion
from .flow.openings import Openings
from .flow.route_class import RouteClass
from .routes.costs import Costs
from .routes.network import Network, Tolls, with_both_ways
from .routes.travel_times import shortest_ways
from .speed_law import speed_law
from .surroundings import Terrain
from .terrain import terrain_of
from .wall_transfer import TransferAmongWalls

if TYPE_CHECKING:  # a venue loads these only if it has facilities, such people, or smoke
    from .facilities.facilities import Facilities
    from .flow.mixture import Mixture
    from .smoke import SmokeOnFloor

# Walls matter to a density within so many radii of smoothing.
_WALL_REACH = 2


class MeshedFloor(NamedTuple):
    """The `floor` of one patch with some exits open, and all that is made from its volumes.

    Its `terrain` is that in clear air. `shortest_ways` has each route class's Routes.ways on the empty floor,
    if the scenario measures anything. `by_a_wall` marks the volumes in which a wall may stand between two
    people who touch, and `in_file` those in which nobody overtakes.
    """

    open_exits: tuple[int, ...]
    floor: Floor
    diffusion: Diffusion
    terrain: Terrain
    blocks: ActiveBlocks
    transfer: TransferAmongWalls
    shortest_ways: list[Floats]
    by_a_wall: Bools
    in_file: Bools


class FloorFlow:
    """The densities and routes from which everybody's velocity follows. Every method is collective.

    The shared floor has those exits open that all route classes may use. Once the patch or the `open_exits`
    change, it is meshed anew when it is next needed, and the densities move to it through the patch's fields.
    The `mixtures` are those of the `route_classes` whose people have goals of their own.
    """

    def __init__(self, site: Site, patch: Patch, population: Population, entrances: list[Floats]) -> None:
        """`entrances` has the spots of each entrance, which routes must reach before anybody stands there."""
        scenario = site.scenario
        assert scenario.venue is not None
        law = speed_law(scenario.walking, scenario.terms.speed_curve)
        self.open_exits = site.open_exits(0.0)
        self.congestion = Congestion(scenario, patch, law, population.is_mixed)
        self._openings = Openings(patch.world, site, law, self.congestion.constants)
        self.smoke: SmokeOnFloor | None = None
        if scenario.smoke:
            from . import smoke

            self.smoke = smoke.SmokeOnFloor(site, patch, self.congestion.constants.between_estimates)
        self._costs = Costs(scenario, patch, self.congestion, site.plan.area, self.smoke)
        entering = list(zip(population.route_class_of_table[len(scenario.crowd) :], entrances, strict=True))
        self.route_classes: list[RouteClass] = []
        self.mixtures: list[Mixture] = []
        for number in range(len(population.route_classes)):
            sources = [spots for route_class, spots in entering if route_class == number]
            shared = population, number, self.congestion, self._openings, scenario.venue.top_pace, sources
            if population.is_mixed[number]:
                from .flow import mixture

                self.mixtures.append(mixture.Mixture(site, self._costs, *shared))
            self.route_classes.append(
                self.mixtures[-1] if population.is_mixed[number] else RouteClass(*shared)
            )
        self.facilities: Facilities | None = None
        if scenario.follows_journeys:
            from .facilities import facilities

            self.facilities = facilities.Facilities(site, population, self.congestion, self.route_classes)
        self._paces: tuple[object, Floats] = None, np.empty((0, 2))
        self._site = site
        self._patch = patch
        self._reach = max(_WALL_REACH * self.congestion.radius, scenario.venue.clearance)
        self._mesher = Mesher(site)
        self._clear = patch.scratch()
        self._meshed: MeshedFloor | None = None
        self.volumes = np.empty(0, np.int64)
        patch.before_saving(self._write_fields)

    def _write_fields(self) -> None:
        if self._meshed and self._meshed.floor.partition is self._patch.partition:
            self.congestion.write_fields()

    def meshed(self) -> MeshedFloor:
        """The floor of the present patch, with the present exits open. Collective, since it may mesh anew."""
        old = self._meshed
        if old and old.floor.partition is self._patch.partition and old.open_exits == self.open_exits:
            return old
        with self._patch.timer("meshing"):
            self._write_fields()
            self.close()
            self._meshed = self._mesh()
            self._take_in_smoke(self._meshed)
        return self._meshed

    def _mesh(self) -> MeshedFloor:
        shared = tuple(n for n in self.open_exits if all(n in own.exits for own in self.route_classes))
        floor = Floor(self._patch, self._mesher, shared, self.congestion.radius, self._reach)
        diffusion = Diffusion(floor)
        terrain = terrain_of(
            self._site, diffusion, self._openings.necks, self.congestion.law, self.congestion.radius
        )
        self.congestion.adopt(diffusion, terrain)
        if self.smoke:
            self.smoke.adopt(floor)
        self._costs.adopt(diffusion, terrain)
        costs = self._costs.of_volumes()
        layout = self._site.floor_layout
        places = layout.place_of_cells(floor.rows[: floor.count], floor.columns[: floor.count])
        on_stairs = np.flatnonzero((places >= len(layout.floors)) * self.congestion.constants.straight)

        def network_on(own: Floor) -> Network:
            network = Network(with_both_ways(own, terrain.paces()), on_stairs)
            return self.facilities.with_mouths(own, network) if self.facilities else network

        for route_class in self.route_classes:
            route_class.adopt(floor, self.open_exits, network_on, costs, self._tolls(route_class))
        if self.facilities:
            self.facilities.adopt(floor)
        floors = [route_class.floor for route_class in self.route_classes]
        transfer = TransferAmongWalls(floor, floors, self._clear, self.congestion)
        if self.facilities:
            transfer.is_by_a_mouth = self.facilities.aprons.is_near
        shortest = [shortest_ways(own.routes) for own in self.route_classes if self._site.scenario.measure]
        near = floor.clearance < self.congestion.spacing + self._patch.mesh.dx
        by_a_wall = floor.with_ghosts(1.0 * (near | ~floor.regular[: floor.count])) > 0
        in_file = floor.with_ghosts(floor.widths) < self.congestion.constants.single_file
        blocks = ActiveBlocks(floor)
        return MeshedFloor(
            self.open_exits, floor, diffusion, terrain, blocks, transfer, shortest, by_a_wall, in_file
        )

    def _tolls(self, route_class: RouteClass) -> Tolls | None:
        return self.facilities.tolls(route_class.number) if self.facilities else None

    def paces(self) -> Floats:
        """Terrain.paces for all volumes. Collective."""
        floor = self.meshed().floor
        if self._paces[0] is not (terrain := self.congestion.terrain):
            self._paces = terrain, floor.with_ghosts(terrain.paces())
        return self._paces[1]

    def begin(self) -> None:
        """Plan the mixtures' routes on the empty floor, in case no plan ever falls due. Collective."""
        for mixture in self.mixtures:
            mixture.plan(self._costs.of_volumes(), self._tolls(mixture), None)

    def _take_in_smoke(self, meshed: MeshedFloor) -> None:
        """Tell the terrain and the transfer of the smoke that goes with the last estimate. Collective."""
        congestion = self.congestion
        if self.smoke:
            time = congestion.estimated_at or 0.0
            congestion.terrain = self.smoke.slowed(meshed.terrain, congestion.around, congestion.law, time)
            meshed.transfer.is_harmful = self.smoke.is_harmful(time)

    def open_exits_of(self, time: float) -> None:
        """Open the exits that are open at a time, and close the others."""
        self.open_exits = self._site.open_exits(time)

    def update(self, crowd: Crowd, tick: Tick) -> None:
        """Estimate the crowd's density, and plan the routes, each if it is due. Collective."""
        self.meshed()
        with self._patch.timer("congestion"):
            routes = [route_class.routes for route_class in self.route_classes]
            sighting = self.congestion.estimate_density(crowd, tick, routes)
            if sighting:
                self._take_in_smoke(self.meshed())
        with self._patch.timer("routes"):
            has_new_access = bool(self.facilities and self.facilities.update_access(tick))
            if self._costs.update(tick.time, sighting, has_new_access):
                if self.facilities:
                    self.facilities.set_tolls(tick.time)
                present = sighting.present if sighting and self._costs.reacts else []
                costs = self._costs.of_volumes()
                for route_class in self.route_classes:
                    needed = present[route_class.number] if present else None
                    route_class.plan(costs, self._tolls(route_class), needed)

    def advance(self, crowd: Crowd, dt: float) -> None:
        """Advance the macroscopic densities by one step, which sets the velocity fields. Collective.

        `volumes` are then those in which the crowd's people stand, until they move.
        """
        blocks = self.meshed().blocks
        with self._patch.timer("congestion"):
            self.volumes = blocks.floor.volumes_of(crowd.people)
            counterflows = self.congestion.counterflows([own.routes.ways for own in self.route_classes])
            in_use = blocks.in_use(crowd, self.volumes, self.congestion.macro_densities)
            for route_class, counterflow, marks in zip(self.route_classes, counterflows, in_use, strict=True):
                route_class.advance(blocks.around(marks), counterflow, dt)
            self._openings.share_out()

    def state(self) -> dict[str, Any]:
        horizons = [route_class.state() for route_class in self.route_classes]
        state = (
            self.congestion.state() | self._costs.state() | self._openings.state() | {"horizons": horizons}
        )
        return state | ({"facilities": self.facilities.state()} if self.facilities else {})

    def restore(self, state: dict[str, Any]) -> None:
        self.congestion.restore(state)
        self._costs.restore(state)
        self._openings.restore(state)
        if self.facilities:
            self.facilities.restore(state["facilities"])
        for route_class, horizon in zip(self.route_classes, state["horizons"], strict=True):
            route_class.restore(horizon)

    def close(self) -> None:
        """Release PETSc's objects. Collective."""
        if self._meshed:
            self._meshed.floor.close()
