"""Taking people into gates, escalators, lifts and trains, and putting them down again."""

from typing import Any

import numpy as np
import shapely

from ..core.arrays import CLASS, ID, MASS, START, Bools, Floats, Ints
from ..core.clock import Tick
from ..geometry.plans.linework import left_of
from ..parallel.routing import gather_rows
from ..population.crowd import Crowd
from ..population.observer import BEYOND
from ..population.speeds import free_speeds
from ..walking.facilities.facilities import QUEUEING, Facilities, Moment
from ..walking.facilities.mouths import Mouth
from ..walking.facilities.riders import RIDE, UNDECIDED
from ..walking.facilities.services import Access, Candidates, EscalatorService, Ride
from ..walking.venue import InVenue
from .base import Event

# A table of candidates has these columns, and then those of people. _BOUND_FOR is a mouth of a lift.
_MOUTH, _DISTANCE, _BOUND_FOR, _PERSON = range(4)
# In m/s: somebody who is served steps up at least so fast.
_SLOWEST = 0.1
# In metres: riders on a flight keep so far from its sides, and from its ends.
_MARGIN, _FROM_THE_ENDS = 0.15, 0.005
# Nobody is taken while the density where they would be put down is over this share of that of a jam.
_FULL = 0.75


def _feet(mouth: Mouth, points: Floats) -> tuple[Floats, Floats]:
    """The nearest points of a mouth's line, and how far along it they are, as shares."""
    start, end = mouth.line
    shares = (((points - start) * (end - start)).sum(axis=1) / mouth.width**2).clip(0.01, 0.99)
    return start + np.outer(shares, end - start), shares


def _behind(mouth: Mouth, points: Floats) -> Floats:
    """Points just behind a mouth's line, so that a move to them crosses a measuring line on it."""
    return _feet(mouth, points)[0] - BEYOND * left_of(mouth.line)


class Transit(Event):
    """Runs every facility for a step, once people have walked.

    The candidates of all ranks are gathered, and every rank then makes the same choices. A rank takes off its
    patch those who are served, and puts down those whose rides end on it.
    """

    name = "transit"

    def __init__(self, venue: InVenue, facilities: Facilities) -> None:
        self.times = tuple(facilities.times)
        self._venue = venue
        self._facilities = facilities
        self._mouths = facilities.layout.mouths
        self._is_lift = np.array(
            [facilities.services[own.service].kind == "lift" for own in self._mouths], bool
        )
        self._is_full = np.zeros(len(self._mouths), bool)

    def after_move(self, crowd: Crowd, tick: Tick) -> None:
        facilities = self._facilities
        with crowd.patch.timer("facilities"):
            facilities.count(self._on_grids(crowd), tick)
            if not self._mouths:
                return
            candidates = gather_rows(crowd.patch.world, self._candidates(crowd, tick), "facilities")
            candidates = candidates[np.lexsort(candidates[:, [_MOUTH, _PERSON + ID, _DISTANCE]].T)]
            at_the_end = self._at_the_end(tick)
            self._show_rides(crowd, at_the_end, np.inf, tick)
            self._put_down(crowd, at_the_end, tick)
            self._take(crowd, self._serve(crowd, candidates, tick))
            self._show_rides(crowd, slice(None), tick.end, tick)
            facilities.riders.move_to(tick.end)
            self._leave_stopped_escalators(crowd, tick)
            crowd.riders = facilities.riders.people
            self._correct_the_flow(crowd, candidates, tick)

    def _on_grids(self, crowd: Crowd) -> list[Moment]:
        """The Moment of each grid."""
        venue = self._venue
        paces = venue.flow.paces()
        moments = []
        for subpopulation, grid in ((own, grid) for own in crowd.subpopulations for grid in own.grids):
            rows, columns = grid.in_use()
            volumes = venue.floor.hosted_by(rows, columns).astype(np.int64)
            routes = venue.route_classes[subpopulation.person_class.route_class].routes
            progress = venue.paces_in(rows, columns, subpopulation.number)
            progress = progress / paces[volumes, 1 * (routes.ways[volumes, 0] > 0)]
            has_own_routes = self._mouths and len(volumes)
            mouths = routes.leads_to[volumes] if has_own_routes else np.full(len(volumes), -1)
            classes = np.full(len(volumes), subpopulation.number)
            lost = (1 - progress) * (progress < QUEUEING)
            moments.append(Moment(grid.masses_in(rows, columns), classes, volumes, lost, mouths, volumes < 0))
        return moments

    def _candidates(self, crowd: Crowd, tick: Tick) -> Floats:
        """This rank's table of those who are on the apron of the next mouth on their route.

        Whoever is bound for a lift is a candidate for any near them that goes their way.
        """
        people = crowd.people
        volumes = self._venue.floor.volumes_of(people)
        rows, mouths = self._facilities.aprons.around(volumes)
        people = people[rows]
        wanted = self._facilities.next_mouths(people, volumes[rows])
        bound_for = np.full(len(rows), -1)
        by_lift = self._is_lift[mouths] & self._is_lift[wanted] & (wanted >= 0)
        for route_class in self._venue.route_classes if by_lift.any() else ():
            own = by_lift & (crowd.route_classes_of(people) == route_class.number)
            bound_for[own] = route_class.rides(people[own], mouths[own])
        kept = np.where(by_lift, bound_for >= 0, wanted == mouths) & (people[:, START] < tick.end)
        table = np.column_stack([mouths, np.zeros(len(rows)), bound_for, people])[kept]
        for number in np.unique(mouths[kept]):
            own = np.flatnonzero(table[:, _MOUTH] == number)
            points = table[own, _PERSON : _PERSON + 2]
            if (mouth := self._mouths[number]).exit >= 0:
                table[own, _DISTANCE] = shapely.distance(
                    self._venue.site.exits[mouth.exit], shapely.points(points)
                )
            else:
                table[own, _DISTANCE] = np.hypot(*(points - _feet(mouth, points)[0]).T)
        return table

    def _at_the_end(self, tick: Tick) -> Ints:
        """The numbers of the riders whose rides end in this step."""
        facilities = self._facilities
        rides = facilities.riders.rides
        have_come = rides["ends"] <= tick.end + tick.dt / 2
        for first, service in zip(facilities.layout.firsts, facilities.services, strict=True):
            if (side := service.arrives_at(tick)) is not None:
                have_come |= rides["end"] == first + side
        return np.flatnonzero(have_come)

    def _show_rides(self, crowd: Crowd, numbers: Ints | slice, until: float, tick: Tick) -> None:
        """Tell any observer how far escalators carry some riders, from the step's start until a time."""
        if not crowd.observer.is_active:
            return
        riders = self._facilities.riders
        rides, starts = riders.rides[numbers], riders.carried_to(tick.time)[numbers]
        people = np.column_stack([riders.carried_to(until), riders.people[:, 2:]])[numbers]
        on_a_flight = np.array([own.interface >= 0 for own in self._mouths])[rides["start"]]
        rows = np.flatnonzero(on_a_flight & (rides["boards"] < until) & crowd.patch.owns(starts))
        crowd.observer.walked(starts[rows], people[rows], rows[:0], tick.dt)

    def _leave_stopped_escalators(self, crowd: Crowd, tick: Tick) -> None:
        """Put down, where they are, the riders whose escalator has stopped by the end of this step."""
        facilities = self._facilities
        services = enumerate(facilities.services)
        stopped = [n for n, own in services if isinstance(own, EscalatorService) and own.stops_at <= tick.end]
        is_stopped = np.isin(facilities.service_of_mouth[facilities.riders.rides["start"]], stopped)
        if is_stopped.any():
            people, rides = facilities.riders.take(np.flatnonzero(is_stopped))
            # Whoever has yet to board will be counted as they walk in.
            np.subtract.at(facilities.entered, rides["start"], people[:, MASS] * (rides["boards"] > tick.end))
            crowd.agents.add(people[crowd.patch.owns(people)])

    def _serve(self, crowd: Crowd, candidates: Floats, tick: Tick) -> Floats:
        """Let each facility choose among the candidates, and start their rides. Returns their rows."""
        facilities = self._facilities
        riders = facilities.riders
        mouths = candidates[:, _MOUTH].astype(np.int64)
        services = facilities.service_of_mouth[mouths]
        is_free = (facilities.access[mouths] == Access.SERVES) & ~self._is_full[mouths]
        served = [candidates[:0]]
        for number, (first, service) in enumerate(
            zip(facilities.layout.firsts, facilities.services, strict=True)
        ):
            own = candidates[is_free & (services == number)]
            if not len(own) and service.kind != "lift":
                continue
            aboard = facilities.service_of_mouth[riders.rides["start"]] == number
            sides, bound_for = own[:, [_MOUTH, _BOUND_FOR]].astype(np.int64).T - first
            walks = own[:, _DISTANCE] / self._speeds(own[:, _PERSON:])
            starts, ends = (riders.rides[end][aboard] - first for end in ("start", "end"))
            rides = service.serve(
                tick,
                Candidates(own[:, _PERSON + MASS], sides, bound_for, walks),
                Candidates(riders.people[aboard, MASS], starts, ends, np.zeros(len(starts))),
            )
            if rides:
                served.append(own[[ride.number for ride in rides]])
                is_free &= ~np.isin(candidates[:, _PERSON + ID], served[-1][:, _PERSON + ID])
                self._start(crowd, served[-1], rides, first, tick)
        return np.concatenate(served)

    def _speeds(self, people: Floats) -> Floats:
        return np.maximum(free_speeds(people, self._venue.scenario.terms.speed_curve), _SLOWEST)

    def _start(self, crowd: Crowd, served: Floats, chosen: list[Ride], first: int, tick: Tick) -> None:
        """Make riders of those whom one facility has chosen. Its mouths are numbered from `first`."""
        facilities = self._facilities
        people = served[:, _PERSON:]
        starts = served[:, _MOUTH].astype(np.int64)
        np.add.at(facilities.entered, starts, people[:, MASS])
        if (way_out := self._mouths[first].exit) >= 0:
            if crowd.patch.world.is_root:
                crowd.boundary_flux.leave(people[:, CLASS], way_out, people[:, MASS])
                self._venue.on_leaving(people)
            return
        speeds = self._speeds(people)
        times = np.array([ride.start for ride in chosen])
        # A turn begins at the edge of the apron. Whoever has crossed that while they waited gains no time.
        times += (times > tick.time) * (facilities.layout.reach - served[:, _DISTANCE]).clip(0) / speeds
        rides = [
            self._ride(starts[n], first + ride.to, times[n], people[n, :2], speeds[n], n)
            for n, ride in enumerate(chosen)
        ]
        facilities.riders.add(people, np.array(rides, RIDE))

    def _ride(
        self, start: int, end: int, time: float, origin: Floats, speed: float, number: int
    ) -> tuple[Any, ...]:
        """The RIDE of somebody who sets off from a point at a time, and is the nth to do so in this step."""
        entry, way_out = self._mouths[start], self._mouths[end]
        service = self._facilities.services[entry.service]
        if service.kind == "lift":
            spot = way_out.spots[number % len(way_out.spots)]
            return start, end, 0.0, time, UNDECIDED, origin, origin, origin, spot
        (foot,), (share,) = _feet(entry, origin[None])
        across = way_out.line[0] + (1 - share) * (way_out.line[1] - way_out.line[0])
        spot = way_out.spots[np.hypot(*(way_out.spots - across).T).argmin()]
        if service.kind == "gate":
            arrives = time + np.hypot(*(spot - origin)) / speed
            return start, end, time, time, arrives, origin, origin, spot, spot
        layout = self._venue.site.floor_layout
        flight = entry.interface // 4
        length, width = layout.sizes[flight]
        margin = min(_MARGIN, width / 2)
        aside = np.clip((1 - share if entry.side else share) * width, margin, width - margin)
        ends = np.add(layout.corner(flight), [(_FROM_THE_ENDS, aside), (length - _FROM_THE_ENDS, aside)])
        first, last = ends[::-1] if entry.side else ends
        boards = time + np.hypot(*(foot - origin)) / speed
        arrives = boards + service.duration + np.hypot(*(spot - across)) / speed
        return start, end, time, boards, arrives, origin, first, last, spot

    def _take(self, crowd: Crowd, served: Floats) -> None:
        """Take off this rank's patch those who are served."""
        if not len(served):
            return
        crowd.agents.take(np.flatnonzero(np.isin(crowd.people[:, ID], served[:, _PERSON + ID])))
        rides = self._facilities.riders.rides
        ids = self._facilities.riders.people[:, ID]
        for row in served[crowd.patch.owns(served[:, _PERSON:])] if crowd.observer.is_active else ():
            mouth, person = self._mouths[int(row[_MOUTH])], row[None, _PERSON:]
            if mouth.exit < 0:
                end = (
                    rides["spot"][ids == person[0, ID]] if mouth.gate >= 0 else _behind(mouth, person[:, :2])
                )
                crowd.observer.shifted(person[:, :2], end, person[:, MASS], person[:, CLASS])

    def _put_down(self, crowd: Crowd, numbers: Ints, tick: Tick) -> None:
        """End the rides of some riders, at their spots."""
        if not len(numbers):
            return
        people, rides = self._facilities.riders.take(numbers)
        people[:, :2] = rides["spot"]
        mine = crowd.patch.owns(people)
        people = people[mine]
        for person, end in zip(people[:, None], rides["end"][mine], strict=True):
            mouth = self._mouths[end]
            point, mass = person[:, :2], person[:, MASS]
            if self._is_lift[end]:  # they go on once they would have walked there from its door
                walk = np.hypot(*(point - _feet(mouth, point)[0]).T) / self._speeds(person)
                person[:, START] = np.maximum(person[:, START], tick.end + walk)
            if mouth.interface >= 0:  # they have come off the flight's own end
                interface = np.array([mouth.interface ^ 1])
                self._venue.interface_crossings.book(crowd.route_classes_of(person), interface, mass)
            if mouth.gate < 0 and crowd.observer.is_active:
                crowd.observer.shifted(point, _behind(mouth, point), -mass, person[:, CLASS])
        crowd.agents.add(people)

    def _correct_the_flow(self, crowd: Crowd, candidates: Floats, tick: Tick) -> None:
        """Hold the macroscopic densities to the crowd at the facilities that are at work; and find out which
        mouths lead to where there is no room."""
        facilities = self._facilities
        congestion = self._venue.congestion
        floor = self._venue.floor
        holds_up: Bools = facilities.access == Access.SERVES
        mouths = candidates[:, _MOUTH].astype(np.int64)
        holds_up[mouths] |= facilities.access[mouths] != Access.OPEN
        at_work = np.bincount(facilities.service_of_mouth, holds_up, len(facilities.services)) > 0
        walkers = crowd.people[crowd.people[:, START] < tick.end]
        found = walkers, floor.volumes_of(walkers), crowd.route_classes_of(walkers)
        facilities.aprons.hold_to_the_crowd(crowd.patch.world, congestion.macro_densities, *found, at_work)
        if congestion.estimated_at == tick.time and congestion.law.slows:
            roomy = np.zeros(len(self._mouths))
            for number, mouth in enumerate(self._mouths):
                volumes = floor.volumes_of(mouth.spots[crowd.patch.owns(mouth.spots)])
                is_roomy = (volumes < 0) | (congestion.density[volumes.clip(0)] < _FULL * congestion.law.jam)
                roomy[number] = is_roomy.sum()
            crowd.patch.world.sum_later(roomy, self._note_room)

    def _note_room(self, roomy: Ints) -> None:
        for number, mouth in enumerate(self._mouths):
            has_far_side = mouth.gate >= 0 or mouth.interface >= 0
            self._is_full[number] = has_far_side and not roomy[number + 1 - 2 * mouth.side]

    def state(self) -> dict[str, Any]:
        return {"is_full": self._is_full.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self._is_full = np.array(state["is_full"], bool)
