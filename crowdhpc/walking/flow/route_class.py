"""All who may use the same exits, and so share their routes and their flow."""

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.volumes import EXIT
from ...parallel.reproducible_sum import Tally
from ..moves.parcels import Crossings
from ..moves.strides import Ways
from ..routes.travel_times import Routes
from ..surroundings import Meeting, Terrain
from .congestion import Congestion
from .demand_supply import HEADING, MOVE_COLUMNS, OFFER_COLUMNS, SPEED, URGE, make_offers, transmit

# Routes are planned so many times as far out as the stream reached at the last plan, and so many cells more.
_FURTHER, _MARGIN = 1.1, 4
# If that was too short, so many times as far, up to so often; and then all the way.
_MUCH_FURTHER, _TRIES = 1.5, 2


def _crossings(floor: Floor) -> tuple[Crossings, Ints]:
    """The links out of all volumes that are not regular, if either end is this rank's. Those back from an
    image are left to the other side. Also the number of each among the floor's links, or −1 for one from a
    ghost."""
    links, starts, local = floor.links, floor.starts.astype(np.int64), len(floor.rows)
    out = ~floor.regular[starts]
    back = (links.to >= floor.count) & (links.to < local) & ~floor.regular[links.to.clip(0, local - 1)]
    start, end = np.concatenate([starts[out], links.to[back]]), np.concatenate([links.to[out], starts[back]])
    faces = np.concatenate([links.faces[out], -links.faces[back]]).astype(float)
    order = np.argsort(floor.places[start], kind="stable")
    sources = np.flatnonzero(~floor.regular)
    numbers = np.concatenate([np.flatnonzero(out), np.full(back.sum(), -1)])
    return Crossings(start[order], end[order], faces[order], sources, floor.places, links.areas), numbers[
        order
    ]


class Stream:
    """To its people, any other exit is ordinary floor. Entrances bring more of them at the spots of
    `sources`.

    After `steer`, the `offers` and the `ways` hold in the blocks that are `moving`.
    """

    def __init__(self, number: int, exits: tuple[int, ...], congestion: Congestion, top_pace: float) -> None:
        self.number, self.exits, self._congestion, self._top_pace = number, exits, congestion, top_pace
        self.sources: list[Floats] = []
        self.horizon = self.reach = np.inf
        self._scales = congestion.patch.scratch(), congestion.patch.scratch()

    def adopt(self, shared: Floor, open_exits: tuple[int, ...], terrain: Terrain, costs: Floats) -> None:
        """Move to a new floor. Collective."""
        floor = self.floor = shared.with_exits(tuple(n for n in open_exits if n in self.exits))
        routes = self.routes = Routes(floor)
        routes.solve(costs, self.horizon)
        self.offers, moves = (
            np.zeros((floor.size, OFFER_COLUMNS + bool(self._congestion.against))),
            np.zeros((floor.size, MOVE_COLUMNS)),
        )
        self.ways, self._terrain = (
            Ways(moves, routes.ways, routes.times, floor.regular, self._top_pace),
            terrain,
        )
        (self.crossings, self.own_links), self._exit_links = (
            _crossings(floor),
            np.flatnonzero(floor.links.to < 0),
        )
        order = np.argsort(self.own_links)
        self.to_portals = order[np.searchsorted(self.own_links, floor.portal_links[1], sorter=order)]
        self.to_exits = np.flatnonzero(self.crossings.ends < 0)
        for field in self._scales:
            field.reset()
        self.scales = self._scales[0].plane, self._scales[1].plane

    def plan(self, costs: Floats, present: Bools | None = None) -> None:
        """Solve for the routes; only out to the own volumes where it is `present`, if given. Collective."""
        floor, self.horizon = self.floor, np.inf
        if present is None:
            self.routes.solve(costs)
            self.reach = np.inf
            return
        spots = [floor.volumes_of(own[floor.patch.owns(own)]) for own in self.sources]
        needed = np.concatenate([np.flatnonzero(present & floor.is_floor[: floor.count]), *spots])
        first = _FURTHER * self.reach + _MARGIN
        for self.horizon in *(first * _MUCH_FURTHER**n for n in range(_TRIES + 1)), np.inf:
            self.routes.solve(costs, self.horizon)
            self.reach = float(floor.patch.world.max(self.routes.times[needed].max(initial=0.0)))
            if self.reach <= self.horizon:
                return

    def is_trapped(self, volumes: Ints) -> Bools:
        return (volumes >= 0) & np.isinf(self.routes.times[volumes.clip(0)]) & np.isinf(self.horizon)

    def steer(
        self, blocks: tuple[Ints, Ints], meeting: Meeting, throttles: Floats, dt: float, wanted: Tally
    ) -> None:
        """Set the field for a step, in the blocks of Blocks.around, and move the flow. Exits pass the share
        `throttles` of what is sent; the width that would pass it all is added to `wanted`. Collective."""
        floor, congestion, dx, terrain = self.floor, self._congestion, self.floor.patch.mesh.dx, self._terrain
        (self.moving, seen), flow, self.throttles = blocks, congestion.flows[self.number], throttles
        links, offers, law, moves = floor.links, self.offers, congestion.law, self.ways.moves
        make_offers(
            seen, links, self.ways.routes, flow, meeting, congestion.around, law, terrain, dx, dt, offers
        )
        floor.fill_turned(offers)
        if law.slows:
            self._add_demand(flow, meeting.flow, wanted)
        transmit(self.moving, links, floor.regular, offers, terrain, throttles, dt / dx, flow, moves)
        floor.halo.fill(moves)

    def _add_demand(self, flow: Floats, total: Floats, wanted: Tally) -> None:
        floor = self.floor
        links = self._exit_links[flow[floor.starts[self._exit_links]] > 0]
        if not len(links):
            return
        starts = floor.starts[links]
        offers = self.offers[starts]
        outward = (offers[:, HEADING : HEADING + 2] * floor.links.faces[links]).sum(axis=1).clip(0)
        filled = (
            offers[:, SPEED]
            / (offers[:, URGE] * self._congestion.law.capacity)
            * (flow[starts] / total[starts])
        )
        wanted.add_each(EXIT - floor.links.to[links], filled * outward * floor.patch.mesh.dx)
