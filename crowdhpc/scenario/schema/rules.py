"""Keys of a scenario that are each valid but do not go together, and the mend for each."""

import math
from typing import Any

import numpy as np

from ...core.mesh import cells_across
from .classes import extreme_speeds
from .names import PartNames
from .smoke import GASES
from .speed_bounds import SpeedBounds
from .tables import Tables
from .traits import BEHAVIOUR, JOURNEY
from .venue import Venue
from .venue_rules import (
    FASTEST_PERSON,
    Conflicts,
    journey_conflicts,
    repeated_names,
    smoke_conflicts,
    venue_conflicts,
)

# Only these models have venues, threats, measures, fading, groups, and traits that differ between people.
MODELS_WITH_PEOPLE = ("agents", "kinetic", "hybrid")


def conflicts(tables: Tables) -> Conflicts:
    """Each dotted key that is at odds with another, and what to do about it."""
    yield from _of_missing_tables(tables)
    yield from _of_the_model(tables)
    yield from _of_keys_for_a_venue(tables)
    if tables.venue:
        yield from _of_a_venue(tables, tables.venue)
    yield from _of_the_mesh(tables)
    yield from _of_the_method(tables)
    yield from _of_the_scheme(tables)
    yield from _of_measures(tables)
    yield from _of_fear(tables)
    yield from _of_threats(tables)
    yield from _of_crowds(tables)


def _of_missing_tables(tables: Tables) -> Conflicts:
    if not tables.venue and tables.domain.x is None:
        yield "domain.x", "is missing; give the bounds, as in x = [-10, 10], or a [venue]"
    if not tables.crowd and not (tables.venue and tables.venue.entrances):
        yield "crowd", "is missing; add a [[crowd]] table"


def _of_the_model(tables: Tables) -> Conflicts:
    model = tables.model
    if model in ("sticky", "level-set") and tables.dim == 2:
        yield "model", f"{model} runs in a corridor only; leave out domain.y, or choose another model"
    if model == "sticky" and tables.domain.boundary == "periodic":
        yield "domain.boundary", 'cannot be periodic in the sticky model; use "open"'
    if model == "sticky" and tables.contagion.fixed_mean_fear is not None:
        yield "contagion.fixed_mean_fear", "has no meaning in the sticky model; remove it"
    if model in MODELS_WITH_PEOPLE:
        return
    in_use: dict[str, Any] = {
        "venue": tables.venue,
        "threat": tables.threat,
        "measure": tables.measure,
        "fear.fading_time": tables.fear.fading_time,
    }
    several_groups = len(PartNames(tables).groups) > 1
    for n, crowd in enumerate(tables.crowd):
        in_use[f"crowd.{n}.name"] = several_groups and crowd.name
        in_use[f"crowd.{n}.calm_speed"] = crowd.calm_speed is not None
        in_use[f"crowd.{n}.panic_speed"] = crowd.panic_speed is not None
    for key, value in in_use.items():
        if value:
            yield key, f"needs the model agents, kinetic or hybrid, not {model}"


def _of_keys_for_a_venue(tables: Tables) -> Conflicts:
    if tables.venue:
        return
    walking = tables.walking
    if walking.congestion != "none":
        yield "walking.congestion", 'needs a [venue]; add one, or use "none"'
    if tables.contagion.kernel == "floor":
        yield "contagion.kernel", 'needs a [venue] for its floor; add one, or use "lorentzian"'
    given: dict[str, Any] = {
        "walking.routing": walking.routing,
        "walking.capacity_drop": walking.capacity_drop,
        "output.danger_load": tables.output.danger_load,
        "output.journeys": tables.output.journeys,
        "smoke": tables.smoke,
    }
    given |= {f"threat.{n}.avoid": threat.avoid or None for n, threat in enumerate(tables.threat)}
    given |= {f"{key}.floor": table.floor for key, table in tables.tables_on_floors.items()}
    given |= {f"measure.{n}.stair": measure.stair for n, measure in enumerate(tables.measure)}
    for n, crowd in enumerate(tables.crowd):
        given |= {f"crowd.{n}.{key}": getattr(crowd, key) for key in ("exits", "floor", *BEHAVIOUR, *JOURNEY)}
    for key, value in given.items():
        if value is not None:
            yield key, "needs a [venue]; add one, or remove the key"


def _of_a_venue(tables: Tables, venue: Venue) -> Conflicts:
    walking = tables.walking
    if walking.capacity_drop is not None and walking.congestion == "none":
        yield "walking.capacity_drop", 'has no meaning with congestion = "none"; remove one of them'
    if tables.domain.boundary != "open":
        yield "domain.boundary", "has no meaning in a venue; remove it"
    for key in "direction_deg", "frame_speed":
        if getattr(walking, key):
            yield f"walking.{key}", "has no meaning in a venue, where people head for the exits; remove it"
    if (len(venue.floors) > 1 or venue.flights) and tables.contagion.kernel != "floor":
        yield "contagion.kernel", 'would pass through ceilings; with floors or stairs, use "floor"'
    yield from venue_conflicts(venue, tables.tables_of_people, tables.tables_on_floors, walking.jam_density)
    yield from journey_conflicts(venue, tables.tables_of_people, tables.measure)
    if tables.smoke:
        yield from smoke_conflicts(venue, tables.smoke)
    if tables.model != "kinetic":
        return
    mend = "kinetic keeps no people; use agents or hybrid"
    for key, traits in tables.tables_of_people.items():
        for name in BEHAVIOUR * traits.finds_own_way + JOURNEY:
            if getattr(traits, name) is not None:
                yield f"{key}.{name}", f"belongs to each person, and {mend}"
    if venue.has_facilities or tables.output.journeys:
        yield "model", f"gates, lifts, escalators, trains and journeys serve one person at a time, and {mend}"
    for name in GASES if tables.smoke else ():
        if getattr(tables.smoke, name) is not None:
            yield f"smoke.{name}", f"gives each person a dose, and {mend}"


def conflicts_of_speeds(tables: Tables, bounds: SpeedBounds) -> Conflicts:
    """Each key that gives somebody in a venue a speed that nobody has, and what to do about it."""
    if not tables.venue:
        return
    walking = tables.walking
    if bounds.usual(tables.fear.range).min() < 0:
        mend = "narrow that, or bring it nearer to calm_speed"
        yield "walking.panic_speed", f"gives a negative speed within fear.range; {mend}"
    for key, traits in tables.tables_of_people.items():
        speeds = extreme_speeds(traits, walking)
        if speeds.max() > max(FASTEST_PERSON, walking.calm_speed, walking.panic_speed):
            problem = f"its speeds reach {speeds.max():.3g}; give them in metres a second, or a law a max"
            yield f"{key}.{'calm' if traits.panic_speed is None else 'panic'}_speed", problem
        if bounds.at_fears(speeds, tables.fear.range).min() < 0:
            yield key, "has a negative speed within fear.range; narrow that, or bring its speeds nearer"


def _of_the_mesh(tables: Tables) -> Conflicts:
    domain = tables.domain
    for name, bounds in ("x", domain.x), ("y", domain.y):
        if not bounds:
            continue
        length = bounds[1] - bounds[0]
        if length / domain.dx > 1e12:
            yield "domain.dx", f"gives over 10¹² cells along {name}; make it larger"
        if length < 2 * domain.dx * (1 - 1e-9):
            yield "domain.dx", f"leaves fewer than 2 cells along {name}; make it at most {length / 2:g}"
        if domain.boundary != "periodic":
            continue
        if abs(cells_across(length, domain.dx) * domain.dx - length) > 1e-9 * length:
            yield "domain.dx", f"must divide the periodic length {length:g} along {name}"
        if tables.contagion.kernel == "top-hat" and tables.contagion.radius > length / 2:
            yield "contagion.radius", f"reaches round the periodic domain; make it at most {length / 2:g}"


def _of_the_method(tables: Tables) -> Conflicts:
    contagion = tables.contagion
    if contagion.method != "auto" and contagion.kernel == "floor":
        mend = 'remove the key, or set contagion.kernel = "lorentzian"'
        yield "contagion.method", f"the floor kernel is always summed by diffusion; {mend}"
    if contagion.method != "multilevel":
        return
    mend = 'use "fft", "direct" or "auto"'
    if tables.dim == 1:
        yield "contagion.method", f"multilevel needs two dimensions, and a corridor has one; {mend}"
    if tables.domain.boundary == "periodic":
        yield "contagion.method", f"multilevel cannot sum round a periodic domain; {mend}"
    if contagion.kernel == "top-hat":
        yield "contagion.method", f"multilevel needs a smooth kernel, which the top-hat is not; {mend}"


def _of_the_scheme(tables: Tables) -> Conflicts:
    if tables.numerics.limiter == "high-order" and tables.venue and tables.model != "agents":
        mend = 'remove the key, or use "van-leer"'
        yield "numerics.limiter", f"high-order needs one velocity everywhere, which a venue lacks; {mend}"


def _of_measures(tables: Tables) -> Conflicts:
    yield from repeated_names("measure", tables.measure)
    for n, measure in enumerate(tables.measure):
        if measure.kind == "area" and tables.dim == 1:
            mend = "give a line across it, as LINESTRING (2 -1, 2 1)"
            yield f"measure.{n}.geometry", f"a corridor has no areas; {mend}"


def _of_fear(tables: Tables) -> Conflicts:
    if not 1e-30 <= tables.contagion.radius <= 1e30:
        yield "contagion.radius", "is beyond what can be computed with; keep it from 1e-30 to 1e30"
    low, high = tables.fear.range
    if (high - low) / tables.fear.dq > 1e6:
        yield "fear.dq", "gives over a million fear levels; make it larger"
    entrances = tables.venue.entrances if tables.venue else []
    fears = {
        "contagion.fixed_mean_fear": tables.contagion.fixed_mean_fear,
        "output.scare_fear": tables.output.scare_fear,
        "smoke.fear": tables.smoke.fear if tables.smoke else None,
    }
    fears |= {f"threat.{n}.fear": threat.fear for n, threat in enumerate(tables.threat)}
    fears |= {f"venue.entrances.{n}.fear": entrance.fear for n, entrance in enumerate(entrances)}
    fears |= {f"crowd.{n}.start_fear": crowd.start_fear for n, crowd in enumerate(tables.crowd)}
    fears |= {f"{key}.flee_fear": traits.flee_fear for key, traits in tables.tables_of_people.items()}
    for key, fear in fears.items():
        if fear is not None and not low <= fear <= high:
            yield key, f"{fear:g} is outside fear.range [{low:g}, {high:g}]; change one of them"


def _of_threats(tables: Tables) -> Conflicts:
    domain = tables.domain
    for n, threat in enumerate(tables.threat):
        if threat.centre and threat.radius and domain.x and not tables.venue:
            nearest = np.clip(threat.centre, *np.transpose([domain.x, domain.y or (0, 0)]))
            if math.dist(nearest, threat.centre) > threat.radius:
                yield f"threat.{n}.centre", "the threat lies outside the domain; move it"


def _of_crowds(tables: Tables) -> Conflicts:
    for n, crowd in enumerate(tables.crowd):
        if crowd.lattice and len(crowd.lattice) != tables.dim:
            yield f"crowd.{n}.lattice", f"needs {tables.dim} number(s), one for each axis of the domain"
        if tables.dim == 1 and (crowd.area or crowd.y):
            yield f"crowd.{n}", "a corridor has no area or y; bound the crowd with x = [least, greatest]"
        if tables.venue and crowd.distribution is not None:
            yield f"crowd.{n}.distribution", "cannot be used in a venue; give count or density"
        if (tables.venue or crowd.area) and not isinstance(crowd.density, float | None):
            yield f"crowd.{n}.density", "must be a plain number when it fills an area or a venue"
        if isinstance(crowd.density, float) and crowd.density < 0:
            yield f"crowd.{n}.density", "cannot be negative"
