"""Who is still in a venue when the run ends, where, and why."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import AT_A_PLACE, MASS, NEVER, START, Floats, Ints
from ..core.clock import Tick
from ..core.fixed_point import value_of
from ..events.base import Event
from ..events.entrances import Entrances
from ..geometry.plans.drawing import place
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.crowd import Crowd
from ..population.speeds import free_speeds
from ..walking.routes.eikonal import SHUT_TOLL
from ..walking.venue import InVenue
from .settling import have_arrived

# In seconds: those on their way are stuck if they have not got on over this last stretch of the run.
_WATCHED = 20.0
# In metres: they have got on if their mean place or their spread has changed by this much.
_GOT_ON = 0.1
_REASONS = (
    "no open exit can be reached from there",
    "their reaction_time has not passed",
    "they are still on their way; make time.end later to see them out",
    "their speed is 0 at the fear that they have; see calm_speed",
    f"they have a way out, but have not moved for {_WATCHED:g} s; a crowd may be locked there",
    "they were overcome by the smoke",
    "they wait at a place of their journey, for their time or for a train",
    "their journey has ended there",
    "they wait for the rest of their party",
)
# The indices of those reasons.
_TRAPPED, _WAITING, _WALKING, _STILL, _STUCK, _OVERCOME, _AT_A_PLACE, _ARRIVED, _HELD = range(9)


class LeftBehind(Event):
    """Reports how many are left at the end for each reason, and where they stand most densely."""

    name = "left"

    def __init__(self, venue: InVenue, entrances: Entrances, enders: Sequence[Event]) -> None:
        """Any of the `enders` may end the run early with people left."""
        self._enders = enders
        self._venue = venue
        self._entrances = entrances
        self._left: list[dict[str, Any]] = []
        self._earlier: list[float] = []

    def after_step(self, crowd: Crowd, tick: Tick) -> None:
        self._left = []
        end = self._venue.scenario.time.end
        if tick.time < end - _WATCHED <= tick.end:
            self._earlier = self._whereabouts(*self._everyone(crowd, tick.end))
        if tick.end >= end or any(event.ends_run for event in self._enders):
            self._count_left(crowd, tick.end)

    def _everyone(self, crowd: Crowd, time: float) -> tuple[Ints, Floats, Floats]:
        """The reason, the mass and (density, x, y) of each person, and of each volume of each grid with
        mass."""
        venue = self._venue
        people = crowd.people
        floor = venue.floor
        parts = [(floor.volumes_of(people), crowd.route_classes_of(people), people[:, MASS], people[:, :2])]
        still = []
        for subpopulation in crowd.subpopulations:
            for on_grid, fear_mass in (map(floor.read, grid.moments) for grid in subpopulation.grids):
                used = np.flatnonzero(on_grid)
                still.append(subpopulation.speeds.in_frame(fear_mass[used] / on_grid[used]) == 0)
                route_classes = np.full(len(used), subpopulation.person_class.route_class)
                parts.append((used, route_classes, on_grid[used], floor.in_metres(floor.spots[used])))
        volumes, route_classes, mass, spots = map(np.concatenate, zip(*parts, strict=True))
        reasons = np.full(len(volumes), _WALKING)
        still = [free_speeds(people, venue.scenario.terms.speed_curve) == 0, *still]
        reasons[np.concatenate(still)] = _STILL
        reasons[: len(people)][people[:, START] >= time] = _WAITING
        if (held := crowd.population.column("held")) >= 0:
            reasons[: len(people)][people[:, held] > 0] = _HELD
        for route_class in venue.route_classes:
            reasons[(route_classes == route_class.number) & route_class.is_trapped(volumes, SHUT_TOLL)] = (
                _TRAPPED
            )
        reasons[: len(people)][people[:, START] >= AT_A_PLACE] = _AT_A_PLACE
        reasons[: len(people)][have_arrived(crowd.population, people)] = _ARRIVED
        reasons[: len(people)][people[:, START] >= NEVER] = _OVERCOME
        return reasons, mass, np.column_stack([venue.congestion.density[volumes.clip(0)], spots])

    def _whereabouts(self, reasons: Ints, mass: Floats, places: Floats) -> list[float]:
        """The mass of those on their way, and the mean and the spread of their x and y. Collective."""
        walking = reasons == _WALKING
        mesh = self._venue.patch.mesh
        size = float(np.ptp(np.reshape(mesh.bounds, (2, 2)), axis=1).max())
        x, y = ((places[walking, 1:] - (mesh.x0, mesh.y0)) / size).T
        sums = ReproducibleSum(self._venue.patch.world, 5)
        for number, weights in enumerate((1, x, y, x * x, y * y)):
            sums.add(number, mass[walking] * weights)
        total, *moments = sums.totals()
        means = np.divide(moments, max(total, 1e-300))
        spreads = np.sqrt((means[2:] - means[:2] ** 2).clip(0))
        return [float(total), *(size * means[:2]).tolist(), *(size * spreads).tolist()]

    def _add(self, people: float, spot: Floats, why: str) -> None:
        self._left.append({"people": float(people), "why": why} | self._venue.site.described(spot))

    def _count_left(self, crowd: Crowd, time: float) -> None:
        """Sum the mass that is left for each reason, and find where it is densest. Collective."""
        reasons, mass, places = self._everyone(crowd, time)
        now = self._whereabouts(reasons, mass, places)
        if self._earlier and np.allclose(now, self._earlier, rtol=0, atol=_GOT_ON):
            reasons[reasons == _WALKING] = _STUCK
        own = ReproducibleSum(crowd.patch.world, len(_REASONS))
        own.add_each(reasons, mass)
        densest = []
        for reason in range(len(_REASONS)):
            rows = places[reasons == reason]
            densest.append(rows[np.lexsort(rows.T[::-1])[-1:]].tolist())
        ranks = crowd.patch.world.allgather((own.limbs, densest))
        totals = value_of(np.sum([limbs for limbs, _ in ranks], axis=0))
        for reason in np.flatnonzero(totals >= 0.5):
            _, *spot = max(row for _, theirs in ranks for row in theirs[reason])
            self._add(totals[reason], np.array(spot), _REASONS[reason])
        if len(crowd.riders):
            self._add(
                crowd.riders[:, MASS].sum(),
                crowd.riders[0, :2],
                "they are in a lift or a gate, or on an escalator",
            )
        for number, spots in enumerate(self._entrances.spots):
            if (due := self._entrances.due(number, time)) > 1:
                self._add(due, spots.mean(axis=0), "they wait outside, since the entrance has no room")

    def warnings(self) -> list[str]:
        return [
            f"{part['people']:.0f} {'person is' if round(part['people']) == 1 else 'people are'} left, "
            f"most densely at {place(np.round(part['at'], 1))}"
            + (f" on {part['on']}" if "on" in part else "")
            + f": {part['why']}"
            for part in self._left
            if part["why"] != _REASONS[_ARRIVED]
        ]

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        return {"left": self._left}

    def state(self) -> dict[str, Any]:
        found = {"left": self._left, "earlier": self._earlier, "end": self._venue.scenario.time.end}
        return found if self._left or self._earlier else {}

    def restore(self, state: dict[str, Any]) -> None:
        if self._venue.scenario.time.end <= state["end"]:
            self._left = state["left"]
            self._earlier = state.get("earlier", [])
