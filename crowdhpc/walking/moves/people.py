"""The velocity of people in a venue: along their routes, out of each other's way, and through the portals."""

from typing import Any

import numpy as np
import shapely

from ...core.arrays import KIND, MASS, Bools, Floats, Ints
from ...core.clock import Tick
from ...core.fixed_point import value_of
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.site import Site, as_points
from ...geometry.mesh.volumes import EXIT, PORTAL, SKIN
from ...geometry.plans.outline import grown, polygons_in, united
from ...parallel.migration import ghosts_of
from ...parallel.reproducible_sum import Tally
from ...parallel.world import World
from ...population.form import Velocity, Walked
from ...population.traffic import Traffic
from ...population.watch import BEYOND
from ...scenario.population import Roster
from ..flow.congestion import Congestion
from ..flow.route_class import Stream
from .repulsion import HEADWAY, elbow_room
from .strides import step_in, walk_in_venue

# People give way to anyone closer than this, in units of their spacing at the jam density.
_ELBOW_ROOM = 1.0
# In a narrower passage, in metres, nobody overtakes.
_TWO_ABREAST = 0.8
_NO_PORTALS = np.empty(0, np.int64)


def _narrow_parts(floor: Any) -> Any:
    """The passages of single file; or an empty area. A corner is none."""
    wide = grown(floor.buffer(-_TWO_ABREAST / 2, quad_segs=2), _TWO_ABREAST / 2 + 0.01)
    return united(part for part in polygons_in(floor - wide) if part.length > 4 * _TWO_ABREAST)


class Passages(Tally):
    """The mass of each stream that has gone into each portal."""

    def __init__(self, world: World, streams: int, portals: int) -> None:
        super().__init__(world, streams * portals)
        self.portals, self._streams = portals, streams

    def book(self, streams: Ints | int, portals: Ints, masses: Floats) -> None:
        self.add_each(streams * self.portals + portals, masses)

    def of_stairs(self, limbs: Ints) -> Floats:
        """From the limbs of all ranks, (2, stairs): who has come to the top, and who to the bottom. Within a
        stream, steps back and forth cancel."""
        sums = value_of(limbs).reshape(self._streams, self.portals // 4, 4)
        lower, foot, head, upper = sums.transpose(2, 0, 1)
        return np.array([head - upper, foot - lower]).clip(0).sum(axis=1)


class Walkers(Velocity):
    has_walls = True

    def __init__(
        self, site: Site, roster: Roster, streams: list[Stream], congestion: Congestion, passages: Passages
    ) -> None:
        super().__init__(congestion.patch, roster)
        self._site, self._streams, self._congestion, self._passages = site, streams, congestion, passages
        law, portals = congestion.law, site.portals
        self._spacing = _ELBOW_ROOM * law.jam**-0.5 * law.slows
        self._kinds = [roster.stream_of_kind == stream.number for stream in streams]
        # For each portal: its start, the unit vector along it, and its width.
        widths = abs(portals[:, 1] - portals[:, 0])
        self._lines = np.column_stack(
            [as_points(portals[:, 0]), as_points(np.diff(portals)[:, 0] / widths), widths]
        )
        self._narrow = _narrow_parts(site.floor) if law.slows and site.scenario.speeds_vary else None

    def adopt(self, floor: Floor) -> None:
        """Move to a new floor."""
        self._floor, spots = floor, floor.in_metres(floor.spots)
        self._single_file: Bools = shapely.contains_xy(self._narrow, *spots.T)
        self._nearest_portal = np.full(len(spots), -1)
        if self._passages.portals and self._spacing:
            reach, lines = (
                self._spacing + 2 * self.patch.mesh.dx,
                shapely.linestrings(as_points(self._site.portals)),
            )
            near = np.flatnonzero(
                shapely.contains_xy(shapely.multilinestrings(lines).buffer(reach), *spots.T)
            )
            found, portals = shapely.STRtree(lines).query_nearest(
                shapely.points(spots[near]), all_matches=False
            )
            self._nearest_portal[near[found]] = portals

    def _at_portals(self, people: Floats, portals: Ints) -> tuple[Floats, Floats]:
        """How far along its portal each is, and how far within."""
        x0, y0, ex, ey, _ = self._lines[portals].T
        x, y = people[:, 0] - x0, people[:, 1] - y0
        return x * ex + y * ey, y * ex - x * ey

    def _images(self, people: Floats, volumes: Ints) -> tuple[Floats, Ints]:
        """Those who stand just beyond a portal, as seen from this side, and its code. Collective."""
        rows = np.flatnonzero((volumes >= 0) & (self._nearest_portal[volumes] >= 0))
        portals = self._nearest_portal[volumes[rows]]
        along, within = self._at_portals(people[rows], portals)
        beside = np.maximum(-along, along - self._lines[portals, -1])
        seen = (within > 0) & (np.maximum(within, beside) < self._spacing)
        images, portals = self._floor.portals.send(people[rows[seen]], portals[seen])
        return images, PORTAL - portals

    def _elbows(
        self, people: Floats, beyond: tuple[Floats, Ints], time: float, reach: float, pushes: Floats
    ) -> None:
        """Run elbow_room, with the images of those `beyond` the portals. Collective."""
        patch, (images, vias), squeeze = self.patch, beyond, self._congestion.law.squeeze
        ghosts = ghosts_of(patch.world, patch.partition, people, reach)
        everyone = np.concatenate([people, ghosts, images]) if len(ghosts) or len(images) else people
        streams = self.roster.stream_of_kind
        elbow_room(everyone, vias, streams, time, reach, squeeze, patch.placement, self._floor.walls, pushes)

    def _headways(self, people: Floats, volumes: Ints, time: float) -> Floats:
        """Of people in single file. Collective."""
        found = np.zeros((len(people), HEADWAY + 1))
        for stream, kinds in zip(self._streams, self._kinds, strict=True):
            own = kinds[people[:, KIND].astype(np.int64)]
            found[own, :2] = stream.ways.routes[volumes[own], :2]
        self._elbows(people, (people[:0], _NO_PORTALS), time, _TWO_ABREAST + self._spacing, found)
        return found[:, HEADWAY]

    def _pushes(self, people: Floats, time: float) -> Floats:
        """As elbow_room gives them. Collective."""
        pushes = np.zeros((len(people), HEADWAY + 1))
        if not self._spacing:
            pushes[:, HEADWAY] = np.inf
            return pushes
        volumes = (
            self._floor.volumes_of(people).clip(-1) if self._narrow or self._passages.portals else _NO_PORTALS
        )
        beyond = self._images(people, volumes) if self._passages.portals else (people[:0], _NO_PORTALS)
        self._elbows(people, beyond, time, self._spacing, pushes)
        if self._narrow:
            rows = np.flatnonzero((volumes >= 0) & self._single_file[volumes])
            pushes[rows, HEADWAY] = self._headways(people[rows], volumes[rows], time)
        return pushes

    def _through_portals(self, people: Floats, portals: Ints) -> Floats:
        """Returns those who come out on this rank's patch, at the end of their stride. Collective."""
        self._passages.book(
            self.roster.stream_of_kind[people[:, KIND].astype(np.int64)], portals, people[:, MASS]
        )
        people, portals = self._floor.portals.send(people, portals)
        if not len(people):
            return people
        (x0, y0, ex, ey, widths), skin = self._lines[portals].T, 2 * SKIN * self.patch.mesh.dx
        along, within = self._at_portals(people, portals)
        along, within = along.clip(5 * skin, widths - 5 * skin), within.clip(0)
        people[:, 0], people[:, 1] = x0 + along * ex - skin * ey, y0 + along * ey + skin * ex
        ways = np.column_stack(
            [-within * ey, within * ex, (widths / 2 - along) * ex, (widths / 2 - along) * ey]
        )
        mine = self.patch.owns(people)
        entries = people[mine, :2]
        step_in(people := people[mine], ways[mine], self.patch.placement, self._floor.walls)
        if self.watch.looks:
            outside = np.column_stack([x0 + along * ex + BEYOND * ey, y0 + along * ey - BEYOND * ex])
            self.watch.shifted(entries, outside[mine], -people[:, MASS], people[:, KIND])
            self.watch.shifted(entries, people[:, :2], people[:, MASS], people[:, KIND])
        return people

    def walk(self, people: Floats, tick: Tick, crossed: Traffic) -> Walked:
        pushes, ways_out, at = (
            self._pushes(people, tick.end),
            np.zeros(len(people), np.int64),
            self.patch.placement,
        )
        for stream, kinds in zip(self._streams, self._kinds, strict=True):
            walls, around = stream.floor.walls, self._congestion.around
            walk_in_venue(
                people,
                kinds,
                tick,
                at,
                walls,
                stream.ways,
                around,
                pushes,
                self._spacing,
                ways_out,
            )
        gone = np.flatnonzero(ways_out)
        left, passing = gone[ways_out[gone] > PORTAL], gone[ways_out[gone] <= PORTAL]
        crossed.leave(people[left, KIND], EXIT - ways_out[left], people[left, MASS])
        come = (
            self._through_portals(people[passing], PORTAL - ways_out[passing])
            if self._passages.portals
            else people[:0]
        )
        return Walked(gone, come, self.patch.mesh.dx)
