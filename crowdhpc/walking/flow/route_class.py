"""A route class: all who may use the same exits, and so share their routes and their macroscopic density."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.arrays import CLASS, Bools, Floats, Ints, aligned
from ...geometry.mesh.floor import Floor
from ...scenario.population import Population
from ..moves.parcels import IrregularLinks
from ..moves.strides import VelocityField, in_the_open
from ..routes.eikonal import AT_A_SHUT_EXIT
from ..routes.network import Network, Tolls
from ..routes.travel_times import Routes
from ..surroundings import Counterflow
from .congestion import Congestion
from .demand_supply import DEMAND_SUPPLY_COLUMNS, compute_demand_and_supply
from .godunov import MOVE_COLUMNS, godunov_step
from .lanes import lanes_of
from .openings import Openings

# Routes are planned out to a horizon of so many times the route class's reach at the last plan.
_HORIZON_FACTOR = 1.1
# In cells at the cost 1: this much is added to that horizon.
_HORIZON_MARGIN = 4
# If the horizon was too short, it grows by this factor.
_RETRY_FACTOR = 1.5
# After so many such retries, routes are planned over the whole floor.
_RETRIES = 2


def _irregular_links(floor: Floor) -> tuple[IrregularLinks, Ints]:
    """The links out of all volumes that are not regular, if either end is this rank's.

    Those back from an interface ghost are left to the other side. Also returns the number of each among the
    floor's links, or −1 for one from a ghost.
    """
    links = floor.links
    starts = floor.starts.astype(np.int64)
    local = len(floor.rows)
    out = ~floor.regular[starts]
    back = (links.to >= floor.count) & (links.to < local) & ~floor.regular[links.to.clip(0, local - 1)]
    start = np.concatenate([starts[out], links.to[back]])
    end = np.concatenate([links.to[out], starts[back]])
    faces = np.concatenate([links.faces[out], -links.faces[back]]).astype(float)
    order = np.argsort(floor.offsets[start], kind="stable")
    sources = np.flatnonzero(~floor.regular)
    numbers = np.concatenate([np.flatnonzero(out), np.full(back.sum(), -1)])
    irregular = IrregularLinks(start[order], end[order], faces[order], sources, floor.offsets, links.areas)
    return irregular, numbers[order]


class RouteClass:
    """The floor, routes and velocity field of all who may use these `exits`. To them, any other is floor.

    `members` marks its classes of people. Entrances bring more of them at the points of `sources`. `reach` is
    the longest travel time of any of them at the last plan, and the routes are known out to the travel time
    `horizon`.

    After `advance`, `demand_supply` and `velocity_field` hold in the `active_blocks`. `scales` are the padded
    planes into which a grid's velocity is written for the sweep.

    Grid mass leaves cut cells along the `irregular_links`. `link_numbers` are their numbers among the floor's
    links, and `to_exits` and `to_interfaces` are the rows of those that lead there.
    """

    # Whether its routes are means, which may be shorter than 1.
    has_mean_routes = False

    def __init__(
        self,
        population: Population,
        number: int,
        congestion: Congestion,
        openings: Openings,
        top_pace: float,
        sources: list[Floats],
    ) -> None:
        self.number = number
        self.exits = population.route_classes[number]
        self.members: Bools = population.route_class_of_class == number
        self._congestion = congestion
        self._openings = openings
        self._top_pace = top_pace
        self.sources = sources
        self.horizon = np.inf
        self.reach = np.inf
        self._scales = congestion.patch.scratch(), congestion.patch.scratch()

    def adopt(
        self,
        shared: Floor,
        open_exits: tuple[int, ...],
        network_on: Callable[[Floor], Network],
        costs: Floats,
        tolls: Tolls | None,
    ) -> None:
        """Move to a new floor, open this class's own exits on it, and solve for the routes. Collective."""
        floor = shared.with_exits(tuple(n for n in open_exits if n in self.exits))
        self.floor = floor
        self._lanes = lanes_of(floor)
        shut = floor.on_exits(tuple(n for n in self.exits if n not in open_exits))
        self.routes = self._solved_routes(network_on(floor), shut, costs, tolls)
        self.demand_supply = aligned(floor.size, DEMAND_SUPPLY_COLUMNS)
        self.demand_supply.fill(0)
        moves = np.zeros((floor.size, MOVE_COLUMNS))
        self.velocity_field = VelocityField(
            moves, self.routes.ways, self.routes.times, floor.regular, in_the_open(floor), self._top_pace
        )
        self.irregular_links, self.link_numbers = _irregular_links(floor)
        self._through_openings = self._openings.links_on(floor)
        order = np.argsort(self.link_numbers)
        self.to_interfaces = order[np.searchsorted(self.link_numbers, floor.interface_links[1], sorter=order)]
        self.to_exits = np.flatnonzero(self.irregular_links.ends < 0)
        for field in self._scales:
            field.reset()
        self.scales = self._scales[0].plane, self._scales[1].plane

    def _solved_routes(self, network: Network, shut: Bools, costs: Floats, tolls: Tolls | None) -> Routes:
        """The routes on a new floor. Collective."""
        routes = Routes(self.floor, network, shut)
        routes.solve(costs, self.horizon, tolls)
        return routes

    def plan(self, costs: Floats, tolls: Tolls | None, present: Bools | None) -> None:
        """Solve for the routes. If a mask of own volumes is `present`, go only as far out as those and the
        entrances. Collective."""
        floor = self.floor
        self.horizon = np.inf
        if present is None or tolls:
            self.routes.solve(costs, tolls=tolls)
            self.reach = np.inf
            return
        spots = [floor.volumes_of(own[floor.patch.owns(own)]) for own in self.sources]
        needed = np.concatenate([np.flatnonzero(present & floor.is_floor[: floor.count]), *spots])
        first = _HORIZON_FACTOR * self.reach + _HORIZON_MARGIN
        for horizon in *(first * _RETRY_FACTOR**n for n in range(_RETRIES + 1)), np.inf:
            self.horizon = horizon
            self.routes.solve(costs, self.horizon)
            self.reach = float(floor.patch.world.max(self.routes.times[needed].max(initial=0.0)))
            if self.reach <= self.horizon:
                return

    def forget_horizon(self) -> None:
        """Let the next routes be planned over the whole floor, as they must be once exits have changed."""
        self.horizon = np.inf
        self.reach = np.inf

    def state(self) -> Any:
        """The horizon and the reach as text, since JSON has no infinity."""
        return [str(self.horizon), str(self.reach)]

    def restore(self, state: Any) -> None:
        self.horizon, self.reach = map(float, state)

    def own_ways(self, people: Floats, volumes: Ints, directions: Floats) -> None:
        """Put into `directions` the way of each of its people. All people are in these `volumes`."""
        rows = np.flatnonzero(self.members[people[:, CLASS].astype(np.int64)] & (volumes >= 0))
        directions[rows] = self.routes.ways[volumes[rows], :2]

    def next_mouths(self, people: Floats, volumes: Ints) -> Ints:
        """The next mouth on the route of each of some of its people, who are in these volumes; or −1."""
        return self.routes.leads_to[volumes]

    def rides(self, people: Floats, mouths: Ints) -> Ints:
        """The mouth to which each of some people would ride from the lift at their mouth, or −1."""
        return self.routes.rides[mouths]

    def is_trapped(self, volumes: Ints, least_time: float = AT_A_SHUT_EXIT) -> Bools:
        """Whether each volume is known to have no way to an open exit, or only one of at least this travel
        time. Within a near horizon, none is."""
        beyond = self.routes.times[volumes.clip(0)] >= least_time
        return (volumes >= 0) & beyond & (self.horizon >= AT_A_SHUT_EXIT)

    def advance(self, blocks: tuple[Ints, Ints], counterflow: Counterflow, dt: float) -> None:
        """Advance the macroscopic density by dt, and set the velocity field for that step. Collective.

        `blocks` is the result of ActiveBlocks.around.
        """
        floor = self.floor
        congestion = self._congestion
        dx = floor.patch.mesh.dx
        self.active_blocks, neighbouring = blocks
        macro_density = congestion.macro_densities[self.number]
        demand_supply = self.demand_supply
        moves = self.velocity_field.moves
        compute_demand_and_supply(
            neighbouring,
            self._lanes,
            self.routes.ways,
            self.has_mean_routes,
            macro_density,
            counterflow,
            congestion.around,
            congestion.law,
            congestion.terrain,
            congestion.constants,
            dx,
            dt,
            demand_supply,
        )
        self._openings.throttle(self._through_openings, macro_density, demand_supply)
        floor.fill_vector_ghosts(demand_supply)
        self._openings.book(self._through_openings, macro_density, counterflow.macro_density, demand_supply)
        godunov_step(
            self.active_blocks,
            self._lanes,
            demand_supply,
            congestion.constants.leaking,
            dt / dx,
            macro_density,
            moves,
        )
        floor.halo.fill(moves)
