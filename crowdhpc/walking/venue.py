"""A venue as the ground: its floor, congestion and routes, kept in step with the patch."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from ..compiled.simd import WIDTH
from ..core.arrays import FEAR, KIND, MASS, Floats, Ints
from ..core.clock import Tick
from ..geometry.mesh.diffusion import Diffusion
from ..geometry.mesh.floor import Floor
from ..geometry.mesh.meshing import Mesher
from ..geometry.mesh.site import Site
from ..geometry.mesh.volumes import WALL
from ..geometry.plans.openings import BODY_WIDTH
from ..parallel.patch import Patch
from ..parallel.reproducible_sum import Tally
from ..population.crowd import Crowd
from ..population.form import Velocity
from ..population.regimes import as_people
from ..population.smoothing import tiles_of
from ..population.transfer import Footing
from ..scenario.population import Roster
from ..scenario.schema import Scenario
from .base import Motion
from .cautions import cautions
from .flow.active_blocks import Blocks
from .flow.congestion import LEAST_SMOOTHING, Congestion
from .flow.route_class import Stream
from .moves.grids import AlongRoutes
from .moves.people import Passages, Walkers
from .routes.costs import Costs
from .speed_law import caveats, speed_law
from .terrain import terrain_of
from .wall_transfer import OnFloor

# Walls matter to a density within so many radii of smoothing.
_SEEN = 2
# A volume costs about as much as this many fear levels of one cell.
_VOLUME_COST = 60
# A start is too dense from this many times the jam density.
_OVERFULL = 1.05


class InVenue(Motion):
    """Once the patch or the open `exits` change, all that depends on the floor is made anew when needed.

    `floor` has those exits open that all streams may use. One that faces it on several sides still passes
    only its width: the share `throttles` of what is sent to it.
    """

    def __init__(self, scenario: Scenario, patch: Patch, roster: Roster, site: Site) -> None:
        super().__init__(scenario, patch)
        assert scenario.venue is not None
        self.site, self.roster, self.exits, self._mesher = site, roster, site.open_exits(0.0), Mesher(site)
        congestion = self.congestion = Congestion(
            scenario, patch, speed_law(scenario.walking), len(roster.streams)
        )
        self._costs, self._clear = Costs(scenario, patch, congestion, site.plan.area), patch.scratch()
        self.streams = [
            Stream(n, own, congestion, scenario.venue.top_pace) for n, own in enumerate(roster.streams)
        ]
        self.passages = Passages(patch.world, len(self.streams), len(site.portals))
        self._walkers = Walkers(site, roster, self.streams, congestion, self.passages)
        self.throttles, self._meshed_exits = np.ones(len(site.widths)), self.exits
        self._floor: Floor | None = None
        patch.updates.append(self._put_away)
        self.notes += caveats(scenario, self.congestion.law, self.congestion.radius)
        self.notes += patch.world.on_root(lambda: list(cautions(site)))
        if scenario.regime.smoothing < LEAST_SMOOTHING:
            self.notes.append(
                f"regime.smoothing is raised to {LEAST_SMOOTHING} m, the least that a venue can use"
            )

    def _put_away(self) -> None:
        if self._floor and self._floor.partition is self.patch.partition:
            self.congestion.put_away()

    def _catch_up(self) -> Floor:
        patch, floor, radius = self.patch, self._floor, self.congestion.radius
        if floor and floor.partition is patch.partition and self._meshed_exits == self.exits:
            return floor
        assert self.scenario.venue is not None
        with patch.timer("meshing"):
            first = floor is None
            self._put_away()
            self.close()
            reach = max(_SEEN * radius, self.scenario.venue.clearance)
            shared = tuple(n for n in self.exits if all(n in stream.exits for stream in self.streams))
            floor = self._floor = Floor(patch, self._mesher, shared, radius, reach)
            self._diffusion, self._blocks, self._meshed_exits = Diffusion(floor), Blocks(floor), self.exits
            terrain = terrain_of(self.site, floor, self.congestion.law)
            self.congestion.adopt(self._diffusion)
            self._costs.adopt(self._diffusion, terrain)
            self._walkers.adopt(floor)
            costs = self._costs.of_volumes()
            for stream in self.streams:
                stream.adopt(floor, self.exits, terrain, costs)
            self._footing = OnFloor(
                floor, [stream.floor for stream in self.streams], self._clear, self.congestion
            )
            if first:
                self._note_lost_floor(floor)
        return floor

    @property
    def floor(self) -> Floor:
        return self._catch_up()

    @property
    def diffusion(self) -> Diffusion:
        self._catch_up()
        return self._diffusion

    @property
    def footing(self) -> Footing:
        self._catch_up()
        return self._footing

    def _finer(self) -> str:
        return f"too narrow for cells of {self.patch.mesh.dx:g} m; set domain.dx = {self.patch.mesh.dx / 2:g}"

    def _first_of(self, spots: Floats) -> str:
        """The leftmost of all ranks' places, as text; or nothing if there are none."""
        found = [spot for own in self.patch.world.allgather(sorted(spots.tolist())[:1]) for spot in own]
        return self.site.where(min(found), 2) if found else ""

    def _note_lost_floor(self, floor: Floor) -> None:
        roomy = shapely.distance(shapely.points(floor.lost_spots), self.site.floor.boundary) > BODY_WIDTH / 2
        if where := self._first_of(floor.lost_spots[roomy]):
            self.notes.append(f"some floor, as at {where}, counts as wall, being {self._finer()}")

    def _lost_way(self, stream: Stream, points: Floats) -> str:
        volumes = stream.floor.volumes_of(points)
        spots = points[(volumes == WALL) | stream.is_trapped(volumes), :2]
        if len(spots) and self.exits != self.site.ever_open():
            spots = spots[shapely.intersects_xy(self.site.served_by(stream.floor.exits), *spots.T)]
        where = self._first_of(spots)
        return where and f"the way out from {where} is {self._finer()}"

    def lost_way(self, people: Floats) -> str:
        """Says where people have an open exit on the plan, but none on the mesh; or else nothing."""
        self._catch_up()
        streams = self.roster.stream_of_kind[people[:, KIND].astype(np.int64)]
        return max(self._lost_way(stream, people[streams == stream.number]) for stream in self.streams)

    def vet(self, people: Floats) -> None:
        if problem := self.lost_way(people):
            raise self.scenario.error("crowd", problem)

    def vet_entrance(self, number: int, spots: Floats) -> None:
        self._catch_up()
        stream = self.streams[self.roster.stream_of_table[len(self.scenario.crowd) + number]]
        if problem := self._lost_way(stream, spots):
            raise self.scenario.error(f"venue.entrances.{number}.area", problem)

    def note_if_overfull(self) -> None:
        """Of the mass that has been put into the first column of the diffusion."""
        floor, jam = self.floor, self.congestion.law.jam
        density = self._diffusion.spread(self.congestion.radius)[: floor.count, 0]
        most = float(self.patch.world.max(density.max(initial=0)))
        if self.congestion.law.slows and most > _OVERFULL * jam:
            where = self._first_of(floor.in_metres(floor.spots[np.flatnonzero(density == most)]))
            self.notes.append(
                f"the crowd starts at over {most:.3g} people a square metre, at {where}, where {jam:g} is a "
                "standstill; spread it out"
            )

    def begin(self, crowd: Crowd) -> None:
        self.diffusion.blank()
        self.diffusion.add_crowd(crowd, crowd.people[:, MASS : MASS + 1])
        self.note_if_overfull()

    def switch_exits(self, crowd: Crowd, time: float) -> None:
        """To those that are open at a time. Grid mass on the ground of one that opens goes on as people."""
        before, self.exits = self.footing, self.site.open_exits(time)
        for stream in self.streams:
            stream.horizon = stream.reach = np.inf
        self._release_strays(crowd, before, -2 - sum(change < time for change in self.site.changes))

    def look_around(self, crowd: Crowd, tick: Tick) -> None:
        self._catch_up()
        with self.patch.timer("congestion"):
            present = self.congestion.survey(crowd, tick, [stream.routes for stream in self.streams])
        with self.patch.timer("routes"):
            if self._costs.update(tick.time):
                costs = self._costs.of_volumes()
                for stream in self.streams:
                    stream.plan(costs, present[stream.number] if present and self._costs.reacts else None)

    def _steer(self, crowd: Crowd, dt: float) -> None:
        congestion, wanted = self.congestion, Tally(self.patch.world, len(self.throttles))
        meetings = congestion.meetings([stream.routes.ways for stream in self.streams])
        in_use = self._blocks.in_use(crowd, congestion.flows)
        for stream, meeting, marks in zip(self.streams, meetings, in_use, strict=True):
            stream.steer(self._blocks.around(marks), meeting, self.throttles, dt, wanted)
        if congestion.law.slows:
            wanted.totals_later(self._share_exits)

    def _share_exits(self, wanted: Floats) -> None:
        self.throttles = self.site.widths / np.maximum(wanted, self.site.widths)

    def velocities(self, crowd: Crowd, tick: Tick) -> list[Velocity]:
        self._catch_up()
        if tick.dt:
            with self.patch.timer("congestion"):
                self._steer(crowd, tick.dt)
        shared = self.congestion, self.passages, self._blocks.ghosts
        cohorts = [cohort for cohort in crowd.cohorts for _ in cohort.grids]
        velocities = [AlongRoutes(c, self.roster, self.streams[c.kind.stream], *shared) for c in cohorts]
        for velocity in *velocities, self._walkers:
            velocity.watch = crowd.watch
        return [*velocities, self._walkers]

    @property
    def ground(self) -> Any:
        return self.site.plan

    def routes_at(self, points: Floats, kinds: Floats) -> Floats:
        volumes = self._catch_up().volumes_of(np.ascontiguousarray(points))
        routes, streams = np.zeros((len(points), 2)), self.roster.stream_of_kind[kinds.astype(np.int64)]
        for stream in self.streams:
            own = (streams == stream.number) & (volumes >= 0)
            routes[own] = stream.routes.ways[volumes[own], :2]
        return routes

    def paces_in(self, rows: Ints, columns: Ints, kind: int) -> Floats:
        ways, volumes = self.streams[self.roster.kinds[kind].stream].ways, self.floor.hosted_by(rows, columns)
        return (ways.moves[volumes, :2] * ways.routes[volumes, :2]).sum(axis=1)

    def located(self, people: Floats) -> tuple[Floats, dict[str, Floats]]:
        site, venue, floors = self.site, self.scenario.venue, len(self.site.atlas.floors)
        if site.atlas.is_plain or not venue:
            return super().located(people)
        places = site.atlas.place_of(people)
        stairs = np.maximum(places - floors, -1)
        if len(rows := np.flatnonzero(stairs >= 0)):
            ends = np.array(
                [[venue.number_of(end.floor) for end in (s.lower, s.upper)] for s in venue.stairs]
            )
            places[rows] = ends[stairs[rows], 1 * (site.on_stairs(people[rows], stairs[rows])[:, 0] > 0.5)]
        return site.located(people), {"floor": 1.0 * places, "stair": 1.0 * stairs}

    def smoothed_groups(self, crowd: Crowd) -> Floats:
        diffusion, floor, groups, planes = self.diffusion, self.floor, crowd.groups_of(crowd.people), []
        for first in range(0, self.roster.groups, WIDTH):
            own = np.arange(first, min(first + WIDTH, self.roster.groups))
            diffusion.blank(len(own))
            diffusion.add_points(crowd.people, crowd.people[:, MASS, None] * (groups[:, None] == own))
            diffusion.gather()
            for cohort in (cohort for cohort in crowd.cohorts if cohort.kind.group in own):
                for grid in cohort.grids:
                    diffusion.add_grid(grid.mass.plane, cohort.kind.group - first)
            planes.append(
                floor.as_planes(diffusion.spread(self.congestion.radius)[: floor.count, : len(own)])
            )
        return np.concatenate(planes)

    def smoothed(self, crowd: Crowd) -> Floats:
        diffusion, floor, people = self.diffusion, self.floor, crowd.people
        diffusion.blank()
        diffusion.add_crowd(crowd, np.array([people[:, MASS], people[:, MASS] * people[:, FEAR]]).T)
        return floor.as_planes(diffusion.spread(self.congestion.radius)[: floor.count, :2])

    def tile_density(self, crowd: Crowd, tile: int) -> Floats:
        """The critical density in each tile of which some part reached that at the last survey; else 0."""
        floor, box, least = self.floor, tiles_of(self.patch.box, tile), self.scenario.regime.critical_density
        density, tiles = self.congestion.density[: floor.count], self.patch.zeros(*box.shape)
        dense = np.flatnonzero(density >= least)
        tiles[floor.rows[dense] // tile - box.j0, floor.columns[dense] // tile - box.i0] = least
        return tiles

    def work(self) -> tuple[Ints, Ints, Floats]:
        floor, own = self.floor, slice(self.floor.count)
        return floor.rows[own], floor.columns[own], np.full(floor.count, float(_VOLUME_COST))

    def state(self) -> dict[str, Any]:
        return self.congestion.state() | {
            "planned": self._costs.planned,
            "throttles": self.throttles.tolist(),
            "horizons": [
                [str(stream.horizon), str(stream.reach)] for stream in self.streams
            ],  # JSON has no inf
            "passages": self.passages.state().tolist(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.congestion.restore(state)
        self._costs.planned, self.throttles = state["planned"], np.array(state["throttles"], float)
        for stream, both in zip(self.streams, state["horizons"], strict=True):
            stream.horizon, stream.reach = map(float, both)
        self.passages.restore(np.reshape(state["passages"], self.passages.limbs.shape))

    def resume(self, crowd: Crowd) -> None:
        """Mass in a cell that has no volume, as another release may have left it, goes on as a person."""
        self._release_strays(crowd, Footing(self.patch.mesh), -1)

    def _release_strays(self, crowd: Crowd, footing: Footing, turn: int) -> None:
        floor = self.floor
        for cohort in crowd.cohorts:
            is_floor = np.append(self.streams[cohort.kind.stream].floor.is_floor, False)  # the last for WALL
            for grid in cohort.grids:
                rows, columns = grid.in_use()
                astray = ~is_floor[floor.hosted_by(rows, columns)]
                crowd.agents.add(as_people(crowd, cohort, grid, rows[astray], columns[astray], footing, turn))

    def close(self) -> None:
        if self._floor:
            self._floor.close()
