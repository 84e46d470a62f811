"""Keys of a venue and of its groups that are each valid but do not go together, and the mend for each."""

import difflib
from collections.abc import Iterator, Sequence
from typing import Any

from .smoke import Smoke
from .traits import Traits
from .venue import ENDS, Venue

# Pairs of a dotted key, and what is wrong with it.
Conflicts = Iterator[tuple[str, str]]
# Nobody in a crowd is faster than this, in metres a second.
FASTEST_PERSON = 12.0
# No stair or zone may have a greater speed than this, in metres a second.
_FASTEST_GROUND = 3.0


def _unknown(what: str, name: str, known: list[str]) -> str:
    """The message for a name that is not among the `known`, with the closest or else a list of them."""
    same_but_for_case = [other for other in known if other.lower() == name.lower()]
    close = same_but_for_case or difflib.get_close_matches(name, known)
    listed = ", ".join(repr(other[:40]) for other in known[:12]) + ", ..." * (len(known) > 12)
    mend = f"did you mean {close[0]!r}?" if close else f"use {listed}"
    return f"there is no {what} {name[:60]!r}; {mend}"


def repeated_names(key: str, tables: Sequence[Any]) -> Conflicts:
    """A conflict for each of the tables under `key` whose name an earlier one has."""
    names = [table.name for table in tables]
    for n, name in enumerate(names):
        if name in names[:n]:
            yield f"{key}.{n}.name", f"{name!r} is used twice; rename one"


def _on_floors(venue: Venue, traits: dict[str, Traits], others: dict[str, Any]) -> dict[str, Any]:
    """Every table that lies on a floor, by its key."""
    tables: dict[str, Any] = {f"venue.exits.{n}": way_out for n, way_out in enumerate(venue.exits)}
    tables |= {f"{key}.{end}": getattr(own, end) for key, own in venue.flights.items() for end in ENDS}
    for n, lift in enumerate(venue.lifts):
        tables |= {f"venue.lifts.{n}.stops.{k}": stop for k, stop in enumerate(lift.stops)}
    for name in "zones", "places", "gates":
        tables |= {f"venue.{name}.{n}": table for n, table in enumerate(getattr(venue, name))}
    return tables | traits | others


def _of_floors(venue: Venue, tables: dict[str, Any]) -> Conflicts:
    if not (venue.plan or venue.floors):
        yield "venue.plan", "is missing; add it, or give floors"
    for n, plan in enumerate(venue.plans):
        if not plan.plan:
            yield f"venue.floors.{n}.plan", "is missing; add it"
    names = venue.floor_names
    for key, table in tables.items():
        if table.floor and not venue.floors:
            yield f"{key}.floor", "the venue has one plan and no floors; remove the key, or give venue.floors"
        elif table.floor and table.floor not in names:
            yield f"{key}.floor", _unknown("floor", table.floor, names)
        elif not table.floor and len(names) > 1:
            yield key, f'names no floor; add one, as in floor = "{names[0][:40]}"'


def _of_ground(venue: Venue, jam: float) -> Conflicts:
    laws = {f"venue.zones.{n}.{{}}": (zone.speed, zone.capacity) for n, zone in enumerate(venue.zones)}
    for key, stair in venue.flights.items():
        laws[f"{key}.{{}}_down"] = stair.speed_down, stair.capacity_down
        laws[f"{key}.{{}}_up"] = stair.speed_up, stair.capacity_up
    for key, (speed, capacity) in laws.items():
        if not 0.01 <= speed <= _FASTEST_GROUND:
            yield key.format("speed"), f"is in metres a second; make it from 0.01 to {_FASTEST_GROUND:g}"
        if capacity and not 0.01 * speed * jam <= capacity <= 0.5 * speed * jam:
            problem = f"is in people a metre and second; at {speed:g} m/s, make it"
            yield (
                key.format("capacity"),
                f"{problem} from {0.01 * speed * jam:.3g} to {0.5 * speed * jam:.3g}",
            )


def venue_conflicts(venue: Venue, traits: dict[str, Traits], others: dict[str, Any], jam: float) -> Conflicts:
    """Each dotted key of a venue that is at odds with another, and what to do about it.

    `traits` are the crowds and the entrances by their keys, and `others` the threats and measures. `jam` is
    the density of a standstill.
    """
    for key in "floors", "exits", "stairs", "escalators", "lifts", "gates", "places":
        yield from repeated_names(f"venue.{key}", getattr(venue, key))
    yield from _of_floors(venue, _on_floors(venue, traits, others))
    yield from _of_ground(venue, jam)
    for name in "exits", "stairs", "escalators", "gates":
        for n, table in enumerate(getattr(venue, name)):
            if table.opens_at and table.closes_at is not None and table.closes_at <= table.opens_at:
                yield f"venue.{name}.{n}.closes_at", "must come after opens_at"
    for n, entrance in enumerate(venue.entrances):
        if entrance.end is not None and entrance.end <= entrance.start:
            yield f"venue.entrances.{n}.end", "must come after start"
    # Until the plan has been read, the exits may not be known.
    if names := [way_out.name for way_out in venue.exits]:
        for key, table in traits.items():
            for name in (name for name in table.exits or () if name not in names):
                yield f"{key}.exits", _unknown("exit", name, names)
            for name, chance in table.knows.items() if isinstance(table.knows, dict) else ():
                if name not in names:
                    yield f"{key}.knows", _unknown("exit", name, names)
                elif chance and name not in (table.exits or names):
                    yield (
                        f"{key}.knows",
                        f"they may not use {name[:60]!r}; add it to exits, or remove it here",
                    )


def _of_facilities(venue: Venue) -> Conflicts:
    for n, escalator in enumerate(venue.escalators):
        if escalator.name in [stair.name for stair in venue.stairs]:
            yield f"venue.escalators.{n}.name", f"{escalator.name!r} is a stair's name too; rename one"
    for n, lift in enumerate(venue.lifts):
        if len({stop.floor for stop in lift.stops}) < len(lift.stops):
            yield (
                f"venue.lifts.{n}.stops",
                f"the lift {lift.name!r} has two on one floor; give each floor one",
            )
    for n, way_out in enumerate(venue.exits):
        times = way_out.departures.times if way_out.departures else []
        for before, after in zip(times, times[1:], strict=False):
            if way_out.departures and after - before < way_out.departures.open_for:
                problem = (
                    f"at {way_out.name!r}, the doors that open at {before:g} s are still open at {after:g} s"
                )
                yield (
                    f"venue.exits.{n}.departures",
                    f"{problem}; give all in seconds, or make open_for shorter",
                )


def journey_conflicts(venue: Venue, traits: dict[str, Traits], measures: Sequence[Any]) -> Conflicts:
    """Each key of a facility, a journey or a measure on a stair that is at odds with another."""
    yield from _of_facilities(venue)
    places = [place.name for place in venue.places]
    for key, table in traits.items():
        for n, leg in enumerate(table.via or ()):
            if leg.place not in places:
                unknown = _unknown("place", leg.place, places)
                yield (
                    f"{key}.via",
                    unknown if places else f"there is no place {leg.place[:60]!r}; add venue.places",
                )
            if leg.stay and (n + 1 < len(table.via or ()) or leg.wait is not None or leg.until is not None):
                yield (
                    f"{key}.via",
                    f"they stay at {leg.place!r}; make it the last place, with no wait or until",
                )
        if table.flee_fear is not None and venue.exits and all(way_out.departures for way_out in venue.exits):
            yield f"{key}.flee_fear", "every exit has departures, so there is none to flee by; add one"
    lengths = {flight.name: flight.length for flight in venue.flights.values()}
    for n, measure in enumerate(measures):
        if measure.stair and measure.stair not in lengths:
            yield f"measure.{n}.stair", _unknown("stair", measure.stair, [*lengths])
        elif measure.stair and (measure.at or 0) > lengths[measure.stair]:
            yield f"measure.{n}.at", f"is beyond the stair's head; make it at most {lengths[measure.stair]:g}"


def smoke_conflicts(venue: Venue, smoke: Smoke) -> Conflicts:
    """Each key of [smoke] that does not fit the venue's floors, and what to do about it."""
    names = venue.floor_names
    if smoke.floor and smoke.floor not in names:
        yield "smoke.floor", _unknown("floor", smoke.floor, names)
    if isinstance(smoke.floors, dict):
        for name in (name for name in smoke.floors if name not in names):
            yield "smoke.floors", _unknown("floor", name, names)
    count = len(smoke.floors) if isinstance(smoke.floors, dict | list) else 1
    if smoke.fds and count != len(names) and not (isinstance(smoke.floors, dict) and count):
        mend = f'give a z for each, or name those with smoke, as in floors = {{ "{names[0][:40]}" = 2 }}'
        yield "smoke.floors", f"the venue has {len(names)} floor(s); {mend}"
