"""Motion in a venue: people and grids move at the velocity of the macroscopic density."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import CLASS, MASS, Floats, Ints
from ..core.clock import Tick
from ..geometry.mesh.diffusion import Diffusion
from ..geometry.mesh.floor import Floor
from ..geometry.mesh.site import Site
from ..geometry.plans.drawing import few
from ..parallel.grid.patch import Patch
from ..population.crowd import Crowd
from ..population.form import Velocity
from ..population.regimes.exchange import as_people
from ..population.smoothing import tiles_of
from ..population.transfer import ParticleGridTransfer
from ..scenario.population import Population
from ..scenario.schema import Scenario
from .base import Motion
from .cautions import cautions
from .floor_flow import FloorFlow
from .floor_smoothing import add_crowd, density_and_fear, group_densities
from .mesh_checks import MeshChecks
from .moves.grids import GridVelocity
from .moves.people import InterfaceCrossings, PeopleVelocity
from .speed_law import caveats

if TYPE_CHECKING:
    from .behaviour.journeys import Journeys
    from .behaviour.wayfinding import Wayfinding

# A volume costs about as much as this many fear levels of one cell.
_VOLUME_COST = 60


def _kept_as_people(scenario: Scenario, has_gases: bool) -> list[str]:
    """The notes on whom `hybrid` cannot put on its grid, if there is anybody."""
    tables = zip(scenario.tables_of_people, scenario.traits, strict=True)
    keys = [key for key, traits in tables if traits.stays_a_person]
    notes = [
        f"in hybrid, those of {few(keys)} stay people, since the grid cannot carry a way of one's own"
    ] * bool(keys)
    notes += [
        "in hybrid, the crowd stays people wherever it takes up a dose, which the grid cannot carry"
    ] * has_gases
    return notes * (scenario.model == "hybrid")


class InVenue(Motion):
    """Motion among walls. `site` is the geometry, and `flow` holds the densities and routes on its mesh."""

    def __init__(self, site: Site, patch: Patch, population: Population, entrances: list[Floats]) -> None:
        """Set up a venue, given the points at which people come in by each of the `entrances`. Collective."""
        scenario = site.scenario
        super().__init__(scenario, patch, population)
        self.site = site
        self.flow = FloorFlow(site, patch, population, entrances)
        self.congestion = self.flow.congestion
        self.route_classes = self.flow.route_classes
        self.interface_crossings = InterfaceCrossings(
            patch.world, len(self.route_classes), len(site.interfaces)
        )
        self.listeners: list[Callable[[Floats], None]] = []
        self._people_velocity = PeopleVelocity(
            site, population, self.flow, self.interface_crossings, self.on_leaving
        )
        self._checks = MeshChecks(site, patch.world)
        # For each table, whether its journey ends at a place. The last entry is for the table −1.
        self._may_stay = np.array([*(bool(own.via and own.via[-1].stay) for own in scenario.traits), False])
        self.wayfinding: Wayfinding | None = None
        self.journeys: Journeys | None = None
        if any(table.via or table.flee_fear is not None for table in scenario.traits):
            from .behaviour import journeys

            self.journeys = journeys.Journeys(site, population, self.flow)
        if any(table.finds_own_way for table in scenario.traits):
            from .behaviour import wayfinding

            self.wayfinding = wayfinding.Wayfinding(site, population, self.flow)
        self.notes += self.flow.smoke.fire.notes if self.flow.smoke else []
        self.notes += _kept_as_people(scenario, bool(self.flow.smoke and self.flow.smoke.has_gases))
        self.notes += caveats(scenario, self.congestion.law, self.congestion.radius)
        self.notes += patch.world.on_root(lambda: list(cautions(site)))
        if scenario.follows_journeys:
            from .facilities.cautions import facility_cautions

            self.notes += patch.world.on_root(
                lambda: [*facility_cautions(site, population, self.congestion.law)]
            )
        if scenario.regime.smoothing < self.congestion.radius:
            self.notes.append(
                f"regime.smoothing is raised to {self.congestion.radius} m, the least that a venue can use"
            )

    @property
    def floor(self) -> Floor:
        """The finite volumes of the present patch, with the exits open that all may use. Collective."""
        return self.flow.meshed().floor

    @property
    def diffusion(self) -> Diffusion:
        return self.flow.meshed().diffusion

    @property
    def transfer(self) -> ParticleGridTransfer:
        return self.flow.meshed().transfer

    @property
    def ground(self) -> Any:
        return self.site.plan

    def on_leaving(self, people: Floats) -> None:
        """Tell the `listeners` of people who leave the venue. Not collective."""
        for listener in self.listeners if len(people) else ():
            listener(people)

    def trapped_by_mesh(self, people: Floats) -> str:
        """Text that says where people have an open exit on the plan but none on the mesh, or "".
        Collective."""
        open_exits = self.flow.meshed().open_exits
        people = people[~self._may_stay[self.population.table_of_class[people[:, CLASS].astype(np.int64)]]]
        numbers = self.population.route_class_of_class[people[:, CLASS].astype(np.int64)]
        return max(
            self._checks.trapped_by_mesh(own, people[numbers == own.number], open_exits)
            for own in self.route_classes
        )

    def refuse_trapped(self, people: Floats) -> None:
        if problem := self.trapped_by_mesh(people):
            raise self.scenario.error("crowd", problem)

    def refuse_trapped_entrance(self, number: int, spots: Floats) -> None:
        """Refuse an entrance if the mesh gives no way out from this rank's `spots` of it. Collective."""
        table = len(self.scenario.crowd) + number
        route_class = self.route_classes[self.population.route_class_of_table[table]]
        spots = spots[:0] if self._may_stay[table] else spots
        if problem := self._checks.trapped_by_mesh(route_class, spots, self.flow.meshed().open_exits):
            raise self.scenario.error(f"venue.entrances.{number}.area", problem)

    def note_the_start(self) -> None:
        """Add notes on lost floor, and on a crowd that is too dense. Collective.

        The crowd's mass must be in the first column of the diffusion's table.
        """
        found = self._checks.lost_floor(self.floor), self._checks.overfull(self.diffusion, self.congestion)
        self.notes += filter(None, found)

    def begin(self, crowd: Crowd) -> None:
        add_crowd(self.diffusion, crowd, crowd.people[:, MASS : MASS + 1])
        self.note_the_start()
        self.flow.begin()
        if self.wayfinding:
            self.wayfinding.begin(crowd)

    def switch_exits(self, crowd: Crowd, time: float) -> None:
        """Open and close the exits as they are at a time. Collective.

        Grid mass on an exit that opens goes on as people.
        """
        before = self.transfer
        self.flow.open_exits_of(time)
        for route_class in self.route_classes:
            route_class.forget_horizon()
        turn = -2 - sum(change < time for change in self.site.changes)  # −1 is that of a restart
        self._release_strays(crowd, before, turn)

    def update_density_and_routes(self, crowd: Crowd, tick: Tick) -> None:
        flow = self.flow
        flow.update(crowd, tick)
        if not (flow.mixtures or self.journeys):
            return
        is_due = self.congestion.estimated_at == tick.time
        with self.patch.timer("wayfinding"):
            if self.journeys:
                self.journeys.update(crowd, tick)
            if self.wayfinding and is_due:
                self.wayfinding.decide(crowd, tick.time)
            for mixture in (mixture for mixture in flow.mixtures if is_due or not mixture.is_mixed):
                mixture.mix(crowd, self.diffusion, tick.time + self.congestion.constants.between_estimates)

    def velocities(self, crowd: Crowd, tick: Tick) -> list[Velocity]:
        ghosts = self.flow.meshed().blocks.ghosts
        if tick.dt:
            self.flow.advance(crowd, tick.dt)
        on_grids: list[Velocity] = []
        for subpopulation in crowd.subpopulations:
            route_class = self.route_classes[subpopulation.person_class.route_class]
            shared = self.population, route_class, self.congestion, self.interface_crossings, ghosts
            on_grids += [GridVelocity(subpopulation, *shared) for _ in subpopulation.grids]
        return [*on_grids, self._people_velocity]

    def _directions(self, points: Floats, class_numbers: Floats, ways: list[Floats]) -> Floats:
        """The directions at points, given the Routes.ways of each route class."""
        volumes = self.floor.volumes_of(np.ascontiguousarray(points))
        directions = np.zeros((len(points), 2))
        route_classes = self.population.route_class_of_class[class_numbers.astype(np.int64)]
        for number, own_ways in enumerate(ways):
            own = (route_classes == number) & (volumes >= 0)
            directions[own] = own_ways[volumes[own], :2]
        return directions

    def routes_at(self, points: Floats, class_numbers: Floats) -> Floats:
        self.flow.meshed()
        return self._directions(points, class_numbers, [own.routes.ways for own in self.route_classes])

    def onward_at(self, points: Floats, class_numbers: Floats) -> Floats:
        return self._directions(points, class_numbers, self.flow.meshed().shortest_ways)

    def onward_of(self, people: Floats, points: Floats) -> Floats:
        directions = super().onward_of(people, points)
        for mixture in self.flow.mixtures:
            mixture.own_ways(people, self.floor.volumes_of(np.ascontiguousarray(points)), directions)
        return directions

    def headings(self, people: Floats) -> Floats:
        directions = super().headings(people)
        for mixture in self.flow.mixtures:
            mixture.own_ways(people, self.floor.volumes_of(people), directions)
        return directions

    def paces_in(self, rows: Ints, columns: Ints, class_number: int) -> Floats:
        field = self.route_classes[self.population.classes[class_number].route_class].velocity_field
        volumes = self.floor.hosted_by(rows, columns)
        return (field.moves[volumes, :2] * field.routes[volumes, :2]).sum(axis=1)

    def located(self, people: Floats) -> tuple[Floats, dict[str, Floats]]:
        if self.site.floor_layout.is_plain:
            return super().located(people)
        floors, stairs = self.site.floors_and_stairs(people)
        return self.site.located(people), {"floor": 1.0 * floors, "stair": 1.0 * stairs}

    def smoothed(self, crowd: Crowd) -> Floats:
        return density_and_fear(self.diffusion, crowd, self.congestion.radius)

    def smoothed_groups(self, crowd: Crowd) -> Floats:
        return group_densities(self.diffusion, crowd, self.congestion.radius)

    def tile_density(self, crowd: Crowd, tile: int, radius: float) -> Floats:
        """The critical density in each tile of which some part reached it at the last estimate, and else
        0."""
        floor = self.floor
        box = tiles_of(self.patch.box, tile)
        least = self.scenario.regime.critical_density
        density = self.congestion.density[: floor.count]
        tiles = self.patch.zeros(*box.shape)
        dense = np.flatnonzero(density >= least)
        tiles[floor.rows[dense] // tile - box.j0, floor.columns[dense] // tile - box.i0] = least
        return tiles

    def work(self) -> tuple[Ints, Ints, Floats]:
        floor = self.floor
        own = slice(floor.count)
        return floor.rows[own], floor.columns[own], np.full(floor.count, float(_VOLUME_COST))

    def state(self) -> dict[str, Any]:
        # Checkpoints call the interface crossings "passages".
        return self.flow.state() | {"passages": self.interface_crossings.state().tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self.flow.restore(state)
        self.interface_crossings.restore(np.reshape(state["passages"], self.interface_crossings.limbs.shape))

    def resume(self, crowd: Crowd) -> None:
        """Turn grid mass in cells with no volume into people. Collective.

        A checkpoint of another release may have such mass.
        """
        self._release_strays(crowd, ParticleGridTransfer(self.patch.mesh), -1)
        if self.flow.facilities:
            crowd.riders = self.flow.facilities.riders.people
        self.notes += filter(None, [self._checks.lost_floor(self.floor)])

    def _release_strays(self, crowd: Crowd, transfer: ParticleGridTransfer, turn: int) -> None:
        """Turn grid mass that is on no floor into people, whose ids are made from `turn`."""
        floor = self.floor
        for subpopulation in crowd.subpopulations:
            own_floor = self.route_classes[subpopulation.person_class.route_class].floor
            is_floor = np.append(own_floor.is_floor, False)  # the last entry is for WALL
            for grid in subpopulation.grids:
                rows, columns = grid.in_use()
                astray = ~is_floor[floor.hosted_by(rows, columns)]
                crowd.agents.add(
                    as_people(crowd, subpopulation, grid, rows[astray], columns[astray], transfer, turn)
                )

    def close(self) -> None:
        self.flow.close()
