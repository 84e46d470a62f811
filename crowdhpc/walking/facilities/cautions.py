"""What the user of gates, lifts and timetables should be told before a run."""

from collections.abc import Iterator

import numpy as np
import shapely

from ...geometry.mesh.connections import Connections, connections_of
from ...geometry.mesh.site import Site
from ...geometry.plans.drawing import few
from ...geometry.plans.openings import NOOK
from ...scenario.population import Population
from ...scenario.schema.venue import Entrance
from ..surroundings import SpeedLaw

# Above this share of its capacity, a passage may not keep a gate across it fed. The check `rates` has 0.82.
_WELL_FED = 0.85


def _of_trains(site: Site, population: Population) -> Iterator[str]:
    """Warnings of people who may leave only by trains, and whom those cannot all take."""
    scenario = site.scenario
    assert scenario.venue is not None
    wanted: dict[tuple[int, ...], float] = {}
    for key, traits, number in zip(
        scenario.tables_of_people, scenario.traits, population.route_class_of_table, strict=True
    ):
        exits = population.route_classes[number]
        trains = [own for n in exits if (own := scenario.venue.exits[n].departures)]
        if len(trains) < len(exits) or (traits.via and traits.via[-1].stay):
            continue
        names = few(repr(scenario.names.exits[n]) for n in exits)
        last = max(train.times[-1] + train.open_for for train in trains)
        if (ready := max((leg.until or 0.0 for leg in traits.via or ()), default=0.0)) >= last:
            yield f"those of {key} wait until {ready:g} s, but the last train of {names} leaves at {last:g} s"
        room = sum(len(train.times) * (train.room or np.inf) for train in trains)
        before = wanted.get(exits, 0.0)
        wanted[exits] = before + (
            traits.people_by(last) if isinstance(traits, Entrance) else getattr(traits, "count", 0) or 0
        )
        if before <= room < wanted[exits]:
            yield f"the trains of {names} have room for {room:,.0f} in all, but more need them"


def _of_closings(site: Site, population: Population, connections: Connections) -> Iterator[str]:
    """Warnings of floor that loses its way out for good as stairs and gates close."""
    scenario = site.scenario
    tables = zip(scenario.traits, population.route_class_of_table, strict=True)
    walkers = {number: traits.model_copy(update={"via": None}) for traits, number in tables}
    said = set()
    for number, traits in walkers.items() if connections.closings else ():
        exits = list(population.route_classes[number])
        before = connections.served(traits, exits)
        for time, names in connections.closings.items():
            now = connections.served(traits, exits, time)
            if (lost := before - now).area > NOOK and time not in said:
                said.add(time)
                spot = max(shapely.get_parts(lost), key=shapely.area).point_on_surface()
                whom = f" for the group {traits.name!r}" * bool(traits.name and len(walkers) > 1)
                yield (
                    f"once {few(map(repr, names))} closes at {time:g} s, {lost.area:.4g} m² of floor, as at "
                    f"{site.where(spot.coords[0])}, has no way out{whom}"
                )
            before = now


def facility_cautions(site: Site, population: Population, law: SpeedLaw) -> Iterator[str]:
    scenario = site.scenario
    venue = scenario.venue
    assert venue is not None
    for gate, width in zip(venue.gates, abs(np.diff(site.gates)).ravel(), strict=True):
        if _WELL_FED * law.passes(width) < gate.rate < np.inf:
            yield (
                f"the gate {gate.name!r} is set to pass {60 * gate.rate:.0f} a minute, and a passage of its "
                f"{width:.3g} m carries {60 * law.passes(width):.0f} at most, so it may pass fewer"
            )
    for number, entrance in enumerate(venue.entrances):
        late = entrance.arrivals and entrance.people_by(np.inf) - entrance.people_by(scenario.time.end)
        if late:
            yield f"venue.entrances.{number}.arrivals has {late:,.0f} people who are due after time.end"
    used = {leg.place for traits in scenario.traits for leg in traits.via or ()}
    if unused := [repr(place.name) for place in venue.places if place.name not in used]:
        yield f"no journey leads by the place(s) {few(unused)}; name them in the via of some people"
    connections = connections_of(site)
    if passed_by := [repr(gate.name) for n, gate in enumerate(venue.gates) if connections.has_a_way_round(n)]:
        yield f"people can walk round the gate(s) {few(passed_by)}, and will if that is quicker"
    yield from _of_trains(site, population)
    yield from _of_closings(site, population, connections)
