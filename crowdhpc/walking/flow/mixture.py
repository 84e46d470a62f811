"""A route class whose people each choose a destination, and yet share one macroscopic density.

This is a mixture model, as for a flow of several phases. The macroscopic density moves along m, the local
mean of its people's routes, which is shorter than 1 where they differ. Somebody whose own route is e walks at

    v = (the macroscopic velocity) + s (e − m)

The second term is their *slip*, which sums to nothing over the people at one place. It vanishes where all go
one way, as at a door, and there they walk just as any route class does. Elsewhere the slip speed s is what
the speed-density law allows to streams that meet. So a step costs the same for any number of destinations.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...compiled.jit import helper, lean_kernel
from ...compiled.simd import WIDTH
from ...core.arrays import (
    CLASS,
    MASS,
    START,
    Block,
    BoolLine,
    Bools,
    Floats,
    IntLine,
    Ints,
    Line,
    Plane,
    X,
    Y,
)
from ...core.mesh import Placement
from ...geometry.mesh.diffusion import Diffusion
from ...geometry.mesh.site import Site
from ...geometry.mesh.volumes import Walls, in_cells, volume_at
from ...population.crowd import Crowd
from ...population.speeds import free_speed
from ...scenario.population import PLACES_TO_SEARCH, Population
from ..constants import Constants
from ..moves.strides import VelocityField, velocity_at
from ..routes.costs import Costs
from ..routes.destinations import Destinations
from ..routes.eikonal import AT_A_SHUT_EXIT, SHUT_TOLL
from ..routes.network import Network, Tolls
from ..routes.travel_times import Routes
from ..surroundings import SpeedLaw, Surroundings, speed_share_at
from .godunov import MOVE_COLUMNS, SPEED_SHARE, VELOCITY
from .route_class import RouteClass

# In metres: routes are averaged over this radius. Chosen so that it takes in six people of a queue.
_MIXING_RADIUS = 0.7
# Routes to up to so many destinations are planned as often as any others. Chosen for speed.
_PLANNED_AT_ONCE = 4
# A stream takes part in the load where the crowd's mean route has at least this share along its own.
_ALONG = 0.5
# The last column of a table of own moves, which has the angle of the person's way.
_ANGLE = MOVE_COLUMNS


class _Ways(NamedTuple):
    """What a kernel needs to find each person's own way.

    `members` marks the classes of the mixture. The column `goal` has 1 + the number of each one's
    destination, or 0. The column `toward` and the next may have a unit vector that takes the
    route's place. `times` and `ways` are those of the Destinations. `paces` (size, 2) are the terrain's, down
    x and up x.
    """

    members: BoolLine
    goal: int
    toward: int
    times: Plane
    ways: Block
    paces: Plane


@helper
def _slip_share(
    around: Surroundings, density: float, law: SpeedLaw, constants: Constants, n: int, speed: float
) -> float:
    """The slip speed in volume n, as a share of a free `speed`: min(V(ρ), two_way × capacity / ρ).

    In a jam people still change places, until a load presses them together.
    """
    if not around.crowding[n]:
        return 1.0
    density = max(density, around.density[n], 1e-9)
    share = constants.two_way * law.capacity / density * min(law.capacity_speed / max(speed, 1e-9), 1.0)
    if density < law.at_capacity:
        share = min(share, speed_share_at(law, density / law.jam))
    loose = (1 - around.limit[n] * constants.touching) / (1 - constants.touching)
    return 1 + around.crowding[n] * (share * min(max(loose, 0.0), 1.0) - 1)


@lean_kernel
def _own_moves(
    people: Plane,
    own: _Ways,
    field: VelocityField,
    around: Surroundings,
    density: Line,
    law: SpeedLaw,
    constants: Constants,
    at: Placement,
    walls: Walls,
    dt: float,
    moves: Plane,
) -> None:
    """Fill in the row of `moves` for each member. Whoever has no goal yet goes with the crowd."""
    for n in range(len(people)):
        if not own.members[int(people[n, CLASS])]:
            continue
        x, y = in_cells(at, people[n, X], people[n, Y])
        volume = volume_at(walls, x, y)
        if volume < 0:
            continue
        goal = int(people[n, own.goal]) - 1
        routes = own.ways[goal] if goal >= 0 else field.routes
        mx, my = field.routes[volume, 0], field.routes[volume, 1]
        ex, ey = routes[volume, 0], routes[volume, 1]
        turns_aside = people[n, own.toward] != 0 or people[n, own.toward + 1] != 0
        if turns_aside:
            ex, ey = people[n, own.toward], people[n, own.toward + 1]
        speed = free_speed(people, n, law.curve)
        slip = _slip_share(around, density[volume], law, constants, volume, speed)
        pace, mean_pace = own.paces[volume, int(ex > 0)], own.paces[volume, int(mx > 0)]
        u = field.moves[volume, VELOCITY] + slip * (pace * ex - mean_pace * mx)
        v = field.moves[volume, VELOCITY + 1] + slip * (pace * ey - mean_pace * my)
        share = math.sqrt(u * u + v * v) / pace
        u, v = u / max(share, 1.0), v / max(share, 1.0)
        if goal >= 0 and not turns_aside:
            theirs = VelocityField(
                field.moves, routes, own.times[goal], field.regular, field.in_the_open, 1.0
            )
            u, v = velocity_at(walls, theirs, volume, u, v, x, y, max(speed * dt / at.dx, 1e-9))
        moves[n, VELOCITY], moves[n, VELOCITY + 1], moves[n, SPEED_SHARE] = u, v, share
        moves[n, _ANGLE] = math.atan2(ey, ex)


@lean_kernel
def _add_ways(weights: Plane, numbers: IntLine, ways: Block, sums: Plane) -> None:
    """Add to each own volume's `sums` the weight of each destination times its way there, and that weight."""
    for column, number in enumerate(numbers):
        for n in range(len(sums)):
            if weights[n, column] > 0:
                sums[n, 0] += weights[n, column] * ways[number, n, 0]
                sums[n, 1] += weights[n, column] * ways[number, n, 1]
                sums[n, 2] += weights[n, column]


@lean_kernel
def _mean_ways(
    sums: Plane, nearest: Plane, ways: Plane, saved_x: Line, saved_y: Line, offsets: IntLine
) -> None:
    """Set the own volumes' `ways`, and two flat planes, to the means of `sums`; far from anybody, to the way
    to the `nearest` exit."""
    for n in range(len(sums)):
        for axis in range(2):
            ways[n, axis] = sums[n, axis] / sums[n, 2] if sums[n, 2] else nearest[n, axis]
        saved_x[offsets[n]], saved_y[offsets[n]] = ways[n, 0], ways[n, 1]


def _without_waits(tolls: Tolls) -> Tolls:
    """The tolls that say only which mouths are shut."""
    return tolls._replace(of_mouths=np.where(tolls.of_mouths < SHUT_TOLL, 0.0, tolls.of_mouths))


class _MeanRoutes(Routes):
    """The `times` are those to the nearest exit, and the `ways` are the means of those to the `destinations`
    that are `in_use`."""

    destinations: Destinations
    in_use: list[int]

    def streams(self, volumes: Ints) -> Iterator[tuple[Floats, Any, Any]]:
        mx, my = self.ways[volumes, :2].T
        for number in self.in_use:
            ex, ey = self.destinations.ways[number, volumes, :2].T
            along = mx * ex + my * ey
            rows = np.flatnonzero(along > _ALONG)
            yield self.destinations.times[number], rows, along[rows]


class Mixture(RouteClass):
    """The route class of all who have goals of their own, and may use the same exits.

    Those who choose do so by the `distances`, in which no crowd counts; all walk by the routes of
    `destinations`. The `spots` are those that strangers search. Unless it `is_mixed`, its mean routes are out
    of date.

    Each destination beyond a few puts a plan off by two more turns, so that many cost no more than a few.
    """

    routes: _MeanRoutes
    has_mean_routes = True

    def __init__(self, site: Site, costs: Costs, population: Population, number: int, *shared: Any) -> None:
        """The last arguments are those of a RouteClass."""
        super().__init__(population, number, *shared)
        patch = self._congestion.patch
        self.spots = site.spread_over(self.exits, PLACES_TO_SEARCH)
        areas = dict(enumerate(shapely.points(self.spots), population.exits))
        areas |= dict(enumerate(site.places, population.any_exit + 1))
        self.destinations, self.distances = (
            Destinations(patch.state(f"{name}.{number}"), population, areas, with_ways)
            for name, with_ways in (("planned_costs", True), ("costs_without_crowd", False))
        )
        self.is_mixed = True
        self._population = population
        self._costs = costs
        self._goal, self._toward = map(population.column, ("goal", "toward_x"))
        self._in_use: list[int] = []
        self._plans_put_off = 0
        self._means = patch.state(f"mean_route_x.{number}"), patch.state(f"mean_route_y.{number}")

    def _solved_routes(self, network: Network, shut: Bools, costs: Floats, tolls: Tolls | None) -> Routes:
        floor = self.floor
        routes = _MeanRoutes(floor, network, shut)
        # These routes have to last, so their only tolls are those that never change.
        lasting = tolls and tolls._replace(of_mouths=np.where(np.isinf(tolls.of_mouths), np.inf, 0.0))
        routes.solve(np.ones(floor.count), tolls=lasting)
        self._nearest = routes.ways.copy()
        if self._congestion.estimated_at is not None:
            routes.ways[: floor.count, :2] = np.column_stack([floor.read(own.plane) for own in self._means])
            floor.fill_vector_ghosts(routes.ways)
        self.distances.adopt(floor, network, shut)
        self.destinations.adopt(floor, network, shut)
        self.destinations.solve(self._in_use)
        routes.destinations = self.destinations
        routes.in_use = self._in_use
        return routes

    def plan(self, costs: Floats, tolls: Tolls | None, present: Bools | None) -> None:
        self._plans_put_off += 1
        if self._plans_put_off > 2 * (len(self._in_use) - _PLANNED_AT_ONCE) or self._costs.is_urgent:
            self._plans_put_off = 0
            self.is_mixed = False
            self.distances.change_costs(self._costs.without_crowd(), tolls and _without_waits(tolls))
            self.destinations.change_costs(costs, tolls)
            self.destinations.solve(self._in_use)

    def use(self, numbers: Ints) -> None:
        """Keep up the routes to these destinations, for which anybody may set off. Collective."""
        self._in_use[:] = sorted({*self._in_use, *numbers.tolist()})
        self.destinations.solve(self._in_use)

    def forget_horizon(self) -> None:
        self.is_mixed = False

    def is_trapped(self, volumes: Ints, least_time: float = AT_A_SHUT_EXIT) -> Bools:
        """Its mean routes know of no shut gate or stair, but its `distances` do. Collective."""
        if least_time >= AT_A_SHUT_EXIT:
            return super().is_trapped(volumes)
        any_exit = self._population.any_exit
        self.distances.solve([any_exit])
        return (volumes >= 0) & (self.distances.times[any_exit, volumes.clip(0)] >= least_time)

    def goals_of(self, people: Floats) -> Ints:
        """The number of each person's destination; or −1 if they have none, or are no member."""
        return np.where(
            self.members[people[:, CLASS].astype(np.int64)], people[:, self._goal] - 1, -1
        ).astype(np.int64)

    def mix(self, crowd: Crowd, diffusion: Diffusion, time: float) -> None:
        """Find the mean routes of those who walk before a time. Collective."""
        floor = self.floor
        people = crowd.people
        goals = self.goals_of(people)
        rows = np.flatnonzero(goals >= 0)
        turns_aside = people[rows, self._toward : self._toward + 2].any(axis=1)
        # Riders need their routes as soon as they are put down.
        wanted = np.concatenate([goals, self.goals_of(crowd.riders)])
        own = np.bincount(wanted[wanted >= 0], minlength=len(self.destinations.solved))
        *counts, any_turn = floor.patch.world.sum([*own, turns_aside.sum()])
        self._in_use[:] = np.flatnonzero(counts).tolist()
        self.destinations.solve(self._in_use)
        walks = people[rows, START] < time
        walkers, goals = people[rows[walks & ~turns_aside]], goals[rows[walks & ~turns_aside]]
        sums = np.zeros((floor.count, 3))
        for first in range(0, len(self._in_use), WIDTH):
            numbers = np.array(self._in_use[first : first + WIDTH])
            chosen = np.flatnonzero((goals >= numbers[0]) & (goals <= numbers[-1]))
            masses = walkers[chosen, MASS, None] * (goals[chosen, None] == numbers)
            diffusion.new_table(len(numbers))
            diffusion.add_points(diffusion.locate(walkers[chosen]), masses)
            diffusion.gather()
            _add_ways(diffusion.spread(_MIXING_RADIUS), numbers, self.destinations.ways, sums)
        if any_turn:
            aside = people[rows[walks & turns_aside]]
            vectors = np.column_stack([aside[:, self._toward : self._toward + 2], np.ones(len(aside))])
            diffusion.new_table(3)
            diffusion.add_points(diffusion.locate(aside), vectors * aside[:, MASS, None])
            diffusion.gather()
            sums += diffusion.spread(_MIXING_RADIUS)[: floor.count, :3]
        saved_x, saved_y = (field.data.reshape(-1) for field in self._means)
        _mean_ways(sums, self._nearest, self.routes.ways, saved_x, saved_y, floor.offsets)
        floor.fill_vector_ghosts(self.routes.ways)
        # What has run ahead of its people, or lags far behind, would only cost time.
        self._congestion.macro_densities[self.number, : floor.count] *= sums[:, 2] > 0
        self.is_mixed = True

    def own_moves(self, people: Floats, paces: Floats, dt: float) -> Floats:
        """A table with a row for each person, which for members is like one of `moves`. Its last column is
        the angle of their way. `paces` are those of FloorFlow."""
        congestion = self._congestion
        floor = self.floor
        own = _Ways(
            self.members, self._goal, self._toward, self.destinations.times, self.destinations.ways, paces
        )
        moves = np.zeros((len(people), _ANGLE + 1))
        crowd = congestion.around, congestion.density, congestion.law, congestion.constants
        _own_moves(people, own, self.velocity_field, *crowd, floor.patch.placement, floor.walls, dt, moves)
        return moves

    def own_ways(self, people: Floats, volumes: Ints, directions: Floats) -> None:
        super().own_ways(people, volumes, directions)
        goals = self.goals_of(people)
        rows = np.flatnonzero((goals >= 0) & (volumes >= 0))
        aside = people[rows, self._toward : self._toward + 2]
        ways = self.destinations.ways[goals[rows], volumes[rows], :2]
        directions[rows] = np.where(aside.any(axis=1)[:, None], aside, ways)

    def next_mouths(self, people: Floats, volumes: Ints) -> Ints:
        goals = self.goals_of(people)
        follows_a_route = (goals >= 0) & ~people[:, self._toward : self._toward + 2].any(axis=1)
        return np.where(follows_a_route, self.destinations.leads_to[goals, volumes], -1)

    def rides(self, people: Floats, mouths: Ints) -> Ints:
        pairs = zip(self.goals_of(people).tolist(), mouths, strict=True)
        return np.array([self.destinations.rides[goal][mouth] for goal, mouth in pairs], np.int64)

    def state(self) -> dict[str, Any]:
        tolls = [self.destinations.state(), self.distances.state()]
        return {"in_use": self._in_use, "plans_put_off": self._plans_put_off, "tolls": tolls}

    def restore(self, state: dict[str, Any]) -> None:
        self._in_use[:] = state["in_use"]
        self._plans_put_off = state["plans_put_off"]
        self.destinations.restore(state["tolls"][0])
        self.distances.restore(state["tolls"][1])
