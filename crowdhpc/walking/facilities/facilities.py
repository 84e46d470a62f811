"""A venue's facilities as routes and strides meet them: who may enter which, and how long the queues are."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import CLASS, MASS, START, Bools, Floats, Ints
from ...core.clock import Tick
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.site import Site
from ...population.speeds import free_speeds
from ...scenario.population import Population
from ..flow.congestion import Congestion
from ..flow.route_class import RouteClass
from ..routes.eikonal import SHUT_TOLL
from ..routes.network import Network, Tolls
from .aprons import Aprons, with_mouths
from .barriers import bar, barriers_of
from .lifts import LiftService
from .mouths import Layout, Mouth
from .riders import Riders
from .services import Access

# Somebody queues if they get on at under this share of their own speed, as in a crowd beyond capacity.
QUEUEING = 0.5
# In seconds: routes remember a queue for this long, so that two do not take turns to be the longer.
_MEMORY = 4.0
# In seconds: a mouth is in use if it has had a queue within about so long.
_IN_USE = 20.0
# People are summed over the ranks as whole numbers of this part of one.
_UNIT = 2.0**-30


class Moment(NamedTuple):
    """The crowd on this rank during one step, with an entry for each person, or for each volume of a grid.

    They have `masses` and `classes`, and are in `volumes`. If they queue, they have `lost` a share of the
    step, and else 0. `mouths` are the next on their routes, or −1. Some of them `wait` at a place of their
    journey.
    """

    masses: Floats
    classes: Ints
    volumes: Ints
    lost: Floats
    mouths: Ints
    wait: Bools


class Facilities:
    """The state of all facilities. Every method is collective unless it says otherwise.

    For each mouth there is its `access`, its queue in `queues`, and in `entered` the people who have gone in
    so far. `moment` describes this rank's people in the last step. The `riders` are off the floor.
    """

    def __init__(
        self, site: Site, population: Population, congestion: Congestion, route_classes: list[RouteClass]
    ) -> None:
        self._site = site
        self._population = population
        self._congestion = congestion
        self._route_classes = route_classes
        self.layout = Layout(site, population, congestion.law)
        self.services = self.layout.services
        mouths = self.layout.mouths
        self.service_of_mouth = np.array([mouth.service for mouth in mouths], np.int64)
        self.times = sorted({time for service in self.services for time in service.times})
        self.riders = Riders(len(population.columns))
        self.queues, self.entered, self._remembered, self._usual = np.zeros((4, len(mouths)))
        self.access = self._access_at(0.0)
        self._has_steps = np.array([self.services[mouth.service].has_steps for mouth in mouths], bool)
        self._rates = np.array([min(self.services[mouth.service].rate, 1e9) for mouth in mouths])
        self._cells_a_second = congestion.law.capacity_speed / site.mesh.dx
        self._rides = np.full((len(mouths), len(mouths)), np.inf)
        for first, lift in zip(self.layout.firsts, self.services, strict=True):
            if isinstance(lift, LiftService):
                own = slice(first, first + len(lift.between))
                self._rides[own, own] = np.where(lift.between > 0, lift.between + lift.door_time, np.inf)
        self._walked_in = np.zeros(len(mouths), np.int64)
        self.set_tolls(0.0)

    def _access_at(self, time: float) -> Ints:
        mouths = self.layout.mouths
        return np.array([self.services[mouth.service].access(mouth.side, time) for mouth in mouths], np.int64)

    def update_access(self, tick: Tick) -> bool:
        """Take up the access of this step, and return whether it is new. Not collective."""
        before = self.access
        self.access = self._access_at(tick.time)
        return bool((before != self.access).any())

    def shut_mouths(self) -> dict[int, Mouth]:
        """The mouths that let nobody in at present, by their numbers. Not collective."""
        return {n: mouth for n, mouth in enumerate(self.layout.mouths) if self.access[n] >= Access.SHUT}

    def waits(self, queues: Floats, time: float) -> list[float]:
        """The wait of somebody who joins each service's queue. Not collective.

        The queue of one that does not serve passes as its width allows.
        """
        return [
            service.wait(queue, time)
            if (self.access[self.service_of_mouth == number] == Access.SERVES).any()
            else queue / self._congestion.law.passes(self.layout.mouths[self.layout.firsts[number]].width)
            for number, (service, queue) in enumerate(zip(self.services, queues, strict=False))
        ]

    def set_tolls(self, time: float) -> None:
        """Work out the tolls for a plan at this time. Not collective."""
        law = self._congestion.law
        queues = self._remembered * (self._site.scenario.walking.routing == "quickest")
        seconds = [
            self.services[mouth.service].toll(queue, time, law.passes(mouth.width))
            for mouth, queue in zip(self.layout.mouths, queues, strict=True)
        ]
        serving = np.multiply(seconds, self._cells_a_second)
        self._tolls = np.choose(self.access, [0.0, serving, SHUT_TOLL, 2 * SHUT_TOLL, np.inf])

    def tolls(self, route_class: int) -> Tolls | None:
        """A route class's tolls as they were last set, or None if there are no mouths. Not collective."""
        is_barred = self._has_steps & (not self._population.takes_stairs[route_class])
        tolls = Tolls(np.where(is_barred, np.inf, self._tolls), self._rides * self._cells_a_second)
        return tolls if self.layout.mouths else None

    def with_mouths(self, floor: Floor, network: Network) -> Network:
        return with_mouths(self._site, self.layout, floor, network)

    def adopt(self, floor: Floor) -> None:
        """Move to a new shared floor, once the route classes have."""
        site = self._site
        entries = [np.empty((2, 0), np.int64)]
        for own in self._route_classes:
            network = own.routes.network
            links = np.flatnonzero(network.mouth_of_link >= 0)
            entries.append(np.array([own.floor.starts[links], network.mouth_of_link[links]]))
            entries.append(np.array([network.stops, network.mouth_of_stop]))
        self.aprons = Aprons(site, self.layout, floor, np.hstack(entries))
        self._barriers = [
            barriers_of(self.layout, own.floor, own.routes.network, len(site.interfaces), len(site.exits))
            for own in self._route_classes
        ]

    def next_mouths(self, people: Floats, volumes: Ints) -> Ints:
        """The next mouth on the route of each of some people, or −1. Not collective."""
        mouths = np.full(len(people), -1)
        classes = self._population.route_class_of_class[people[:, CLASS].astype(np.int64)]
        for route_class in self._route_classes if self.layout.mouths else ():
            rows = np.flatnonzero((classes == route_class.number) & (volumes >= 0))
            mouths[rows] = route_class.next_mouths(people[rows], volumes[rows])
        return mouths

    def check_strides(
        self, before: Floats, people: Floats, volumes: Ints, ways_out: Ints, paces: Floats, tick: Tick
    ) -> None:
        """Take back the strides that are not allowed, and note the `moment`. Not collective.

        People have walked from these `volumes`, and their table was `before`. `paces` are those of FloorFlow.
        """
        population = self._population
        classes = people[:, CLASS].astype(np.int64)
        route_classes = population.route_class_of_class[classes]
        mouths = self.next_mouths(before, volumes)
        goal = population.column("goal")
        may_leave = people[:, goal] <= population.any_exit + 1 if goal >= 0 else np.ones(len(people), bool)
        passed = np.full(len(people), -1)
        ways = np.zeros((len(people), 2))
        at = self._congestion.patch.placement
        for own, barriers in zip(self._route_classes, self._barriers, strict=True):
            rows = np.flatnonzero(route_classes == own.number)
            is_open = (self.access == Access.OPEN) & (population.takes_stairs[own.number] | ~self._has_steps)
            bar(
                before,
                people,
                rows,
                may_leave,
                mouths,
                barriers,
                is_open,
                at,
                own.floor.walls,
                ways_out,
                passed,
            )
            own.own_ways(before, volumes, ways)
        # Whoever is jostled back through a gate will pass it again.
        rows = np.flatnonzero(passed >= 0)
        is_back = (passed[rows] != mouths[rows]) & (passed[rows] < 2 * len(self._site.gates))
        self._walked_in += self._summed(passed[rows] ^ is_back, np.where(is_back, -1, 1) * people[rows, MASS])

        curve = population.scenario.terms.speed_curve
        strides = free_speeds(people, curve) * paces[volumes.clip(0), 1 * (ways[:, 0] > 0)] * tick.dt
        progress = ((people[:, :2] - before[:, :2]) * ways).sum(axis=1) / np.maximum(strides, 1e-12)
        queues = (people[:, START] <= tick.time) & (progress < QUEUEING) & (strides > 0) & (ways_out == 0)
        leaves_at = population.column("leaves_at")
        wait = (people[:, leaves_at] > 0) & (leaves_at >= 0)
        lost = (1 - progress) * (queues & ~wait)
        self.moment = Moment(people[:, MASS].copy(), classes, volumes, lost, mouths, wait)

    def _summed(self, mouths: Ints, masses: Floats) -> Ints:
        return np.bincount(mouths, np.rint(masses / _UNIT), len(self.queues)).astype(np.int64)

    def _of_riders(self, tick: Tick) -> Moment:
        """The Moment of the riders who have yet to set off. Rank 0 alone counts them."""
        rides = self.riders.rides
        rows = np.flatnonzero((rides["sets_off"] > tick.time) & self._congestion.patch.world.is_root)
        people, nowhere = self.riders.people[rows], np.full(len(rows), -1)
        lost = np.minimum((rides["sets_off"][rows] - tick.time) / tick.dt, 1)
        return Moment(
            people[:, MASS],
            people[:, CLASS].astype(np.int64),
            nowhere,
            lost,
            rides["start"][rows],
            nowhere > 0,
        )

    def count(self, on_grids: list[Moment], tick: Tick) -> None:
        """Complete the `moment`. At the step's reduction, count the queues and who has walked in."""
        parts = zip(self.moment, self._of_riders(tick), *on_grids, strict=True)
        self.moment = Moment(*map(np.concatenate, parts))
        masses, _, _, lost, mouths, _ = self.moment
        queues = self._summed(mouths[mouths >= 0], (masses * lost)[mouths >= 0])
        self._congestion.patch.world.sum_later(
            [queues, self._walked_in], functools.partial(self._note, tick.dt)
        )
        self._walked_in.fill(0)

    def _note(self, dt: float, sums: Ints) -> None:
        self.queues = (sums[0] * _UNIT).clip(0)
        self.entered = self.entered + sums[1] * _UNIT
        self._remembered = self._remembered + (self.queues - self._remembered) * min(dt / _MEMORY, 1)
        self._usual = self._usual + (self.queues - self._usual) * min(dt / _IN_USE, 1)

    def settled_queues(self) -> Floats:
        """The `queues`, without the swings by which routes send a crowd to each mouth of a bank in turn.

        People settle so that their waits are equal. So the mouths in use share a bank's queue by their rates.
        """
        banks = self.layout.banks
        serves = (self.access == Access.SERVES) & (self._site.scenario.walking.routing == "quickest")
        weights = np.where(serves, self._rates, 0.0) * np.minimum(self._usual, 1)
        queues, shares = (
            np.bincount(banks, own, len(banks))[banks] for own in (self.queues * serves, weights)
        )
        return np.divide(queues * weights, shares, out=self.queues.copy(), where=serves & (shares > _UNIT))

    def state(self) -> dict[str, Any]:
        counts = {
            "queues": self.queues,
            "entered": self.entered,
            "remembered": self._remembered,
            "usual": self._usual,
            "access": self.access,
        }
        return {name: values.tolist() for name, values in counts.items()} | {
            "tolls": np.array(self._tolls, str).tolist(),  # JSON has no infinity
            "services": [service.state() for service in self.services],
            "riders": self.riders.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        counts = (
            np.array(state[name], float) for name in ("queues", "entered", "remembered", "usual", "tolls")
        )
        self.queues, self.entered, self._remembered, self._usual, self._tolls = counts
        self.access = np.array(state["access"], np.int64)
        for service, own in zip(self.services, state["services"], strict=True):
            service.restore(own)
        self.riders.restore(state["riders"])
