"""All who may use the same exits, and so share their routes and their flow."""

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...geometry.mesh.floor import Floor
from ..moves.parcels import Crossings
from ..moves.strides import Ways
from ..routes.travel_times import Routes
from ..surroundings import Counterflow, Terrain
from .congestion import Congestion
from .demand_supply import (
    DEMAND_SUPPLY_COLUMNS,
    MOVE_COLUMNS,
    take_demand_and_supply,
    transmit,
)
from .exit_flux import ExitFlux

# Routes are planned so many times as far out as the stream reached at the last plan, and so many cells more.
_FURTHER = 1.1
_MARGIN = 4
# If that was too short, so many times as far, up to so often; and then all the way.
_MUCH_FURTHER = 1.5
_TRIES = 2


def _crossings(floor: Floor) -> tuple[Crossings, Ints]:
    """The links out of all volumes that are not regular, if either end is this rank's. Those back from an
    image are left to the other side. Also the number of each among the floor's links, or −1 for one from a
    ghost."""
    links = floor.links
    starts = floor.starts.astype(np.int64)
    local = len(floor.rows)
    out = ~floor.regular[starts]
    back = (links.to >= floor.count) & (links.to < local) & ~floor.regular[links.to.clip(0, local - 1)]
    start = np.concatenate([starts[out], links.to[back]])
    end = np.concatenate([links.to[out], starts[back]])
    faces = np.concatenate([links.faces[out], -links.faces[back]]).astype(float)
    order = np.argsort(floor.places[start], kind="stable")
    sources = np.flatnonzero(~floor.regular)
    numbers = np.concatenate([np.flatnonzero(out), np.full(back.sum(), -1)])
    return Crossings(start[order], end[order], faces[order], sources, floor.places, links.areas), numbers[
        order
    ]


class RouteClass:
    """To its people, any other exit is ordinary floor. Entrances bring more of them at the spots of
    `sources`.

    After `steer`, the `demand_supply` and the `ways` hold in the blocks that are `moving`.
    """

    def __init__(
        self,
        number: int,
        exits: tuple[int, ...],
        congestion: Congestion,
        top_pace: float,
        sources: list[Floats],
    ) -> None:
        self.number = number
        self.exits = exits
        self._congestion = congestion
        self._top_pace = top_pace
        self.sources = sources
        self.horizon = np.inf
        self.reach = np.inf
        self._scales = congestion.patch.scratch(), congestion.patch.scratch()

    def adopt(self, shared: Floor, open_exits: tuple[int, ...], terrain: Terrain, costs: Floats) -> None:
        """Move to a new floor. Collective."""
        floor = shared.with_exits(tuple(n for n in open_exits if n in self.exits))
        self.floor = floor
        routes = Routes(floor)
        self.routes = routes
        routes.solve(costs, self.horizon)
        self.demand_supply = np.zeros((floor.size, DEMAND_SUPPLY_COLUMNS + bool(self._congestion.against)))
        moves = np.zeros((floor.size, MOVE_COLUMNS))
        self.ways = Ways(moves, routes.ways, routes.times, floor.regular, self._top_pace)
        self._terrain = terrain
        (self.crossings, self.own_links) = _crossings(floor)
        self._exit_links = np.flatnonzero(floor.links.to < 0)
        order = np.argsort(self.own_links)
        self.to_interfaces = order[np.searchsorted(self.own_links, floor.interface_links[1], sorter=order)]
        self.to_exits = np.flatnonzero(self.crossings.ends < 0)
        for field in self._scales:
            field.reset()
        self.scales = self._scales[0].plane, self._scales[1].plane

    def plan(self, costs: Floats, present: Bools | None = None) -> None:
        """Solve for the routes; only out to the own volumes where it is `present`, if given. Collective."""
        floor = self.floor
        self.horizon = np.inf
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

    def forget_horizon(self) -> None:
        """Let the next routes be planned over the whole floor, as they must be once exits have changed."""
        self.horizon = np.inf
        self.reach = np.inf

    def state(self) -> list[str]:
        """The horizon and the reach as text, since JSON has no infinity."""
        return [str(self.horizon), str(self.reach)]

    def restore(self, state: list[str]) -> None:
        self.horizon, self.reach = map(float, state)

    def is_trapped(self, volumes: Ints) -> Bools:
        return (volumes >= 0) & np.isinf(self.routes.times[volumes.clip(0)]) & np.isinf(self.horizon)

    def steer(self, blocks: tuple[Ints, Ints], counterflow: Counterflow, exits: ExitFlux, dt: float) -> None:
        """Set the velocity field for a step, in the blocks of Blocks.around, and move the macroscopic
        density. Collective."""
        floor = self.floor
        congestion = self._congestion
        dx = self.floor.patch.mesh.dx
        terrain = self._terrain
        (self.moving, seen) = blocks
        macro_density = congestion.macro_densities[self.number]
        self.exit_shares = exits.shares
        links = floor.links
        demand_supply = self.demand_supply
        law = congestion.law
        moves = self.ways.moves
        take_demand_and_supply(
            seen,
            links,
            self.ways.routes,
            macro_density,
            counterflow,
            congestion.around,
            law,
            terrain,
            dx,
            dt,
            demand_supply,
        )
        floor.fill_turned(demand_supply)
        exits.add_demand(floor, self._exit_links, demand_supply, macro_density, counterflow.macro_density)
        transmit(
            self.moving,
            links,
            floor.regular,
            demand_supply,
            terrain,
            exits.shares,
            dt / dx,
            macro_density,
            moves,
        )
        floor.halo.fill(moves)
