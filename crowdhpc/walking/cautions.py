"""What a venue's user should be told before it runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from ..geometry.mesh.site import Site
from ..geometry.plans.drawing import few
from ..geometry.plans.linework import GAP
from ..geometry.plans.openings import BODY_WIDTH, NOOK
from ..geometry.plans.outline import is_thin, polygons_in, united
from ..scenario.areas import ground_of, read_area
from ..scenario.population import Population
from ..scenario.schema.spreads import quantiles

# In metres: a way that is narrower is no way out for a crowd.
_SINGLE_FILE = 0.6
# In metres: of a narrower way, the SFPE's boundary layers leave under 0.1 m.
_SFPE_LEAST = 0.4
# To stand in a threat for more seconds than this is no mere hesitation.
_HESITATION = 30.0
# The quantile of a crowd's reaction times that stands for its late starters.
_LATE = np.array([0.99])
# Spreading anything over more cells than this takes thousands of passes.
_SLOW_SPREAD = 40
# Town air has so much of each gas, in the units of their keys. Less is likely to be a volume fraction.
_IN_TOWN_AIR = {"co_ppm": 0.1, "co2_percent": 0.04}


def _cut_off(site: Site, parts: list[Any], exits: list[Any], reach: float) -> set[int]:
    """The numbers of the parts of the floor, nooks apart, from which none of the exits can be reached."""
    return {n for n, part in enumerate(parts) if part.area > NOOK} - site.joined_to(parts, exits, reach)


def _within(site: Site, parts: list[Any]) -> str:
    """A point in the largest of the parts, as text."""
    return site.where(max(parts, key=shapely.area).point_on_surface().coords[0])


def _after_changes(site: Site) -> Iterator[str]:
    """Warnings of floor that loses its way out as exits close, or has none at the start."""
    rooms = polygons_in(site.floor)
    wide = polygons_in(site.floor.buffer(-_SINGLE_FILE / 2, quad_segs=2))
    reach = _SINGLE_FILE * 0.71 + GAP
    names = site.scenario.names.exits
    known = _cut_off(site, rooms, site.exits, GAP), _cut_off(site, wide, site.exits, reach)
    never = known
    before = set(range(len(names)))
    for time in 0.0, *site.changes:
        now = site.open_exits(time)
        exits = [site.exits[n] for n in now]
        shut = few(names[n] for n in sorted(before - set(now)))
        found = _cut_off(site, rooms, exits, GAP), _cut_off(site, wide, exits, reach)
        when = f"once {shut} closes at {time:g} s" if time else f"while {shut} is shut at the start"
        if trapped := [rooms[n] for n in found[0] - known[0]]:
            where = _within(site, trapped)
            yield f"{when}, {sum(shapely.area(trapped)):.4g} m² of floor, as at {where}, has no way out"
        for part in [wide[n] for n in sorted(found[1] - known[1] - never[1])][:3]:
            if not any(rooms[n].intersects(part) for n in found[0]):
                where = _within(site, [part])
                yield f"{when}, the only way out from {where} is under {_SINGLE_FILE} m wide"
        known = found
        before = set(now)


def _of_threats(site: Site) -> Iterator[str]:
    """Warnings of where people cannot keep out of a threat that routes avoid."""
    scenario = site.scenario
    rooms = polygons_in(site.floor)
    lasting = {n: t for n, t in enumerate(scenario.threat) if t.duration and t.avoid is not False}
    assert scenario.venue is not None
    floor_of = scenario.venue.number_of
    areas = {n: ground_of(scenario, n) for n in lasting}
    # Nobody slips past one that ends just short of a wall.
    grounds = {n: site.on_mesh(areas[n].buffer(BODY_WIDTH), floor_of(t.floor)) for n, t in lasting.items()}
    for number, threat in lasting.items():
        shunned = united(
            grounds[n] for n, t in lasting.items() if t.time <= threat.time < t.time + t.duration
        )
        exits = [site.exits[n] for n in site.open_exits(threat.time)]
        shut_in = _cut_off(site, rooms, exits, GAP)
        safe = polygons_in(united(room for n, room in enumerate(rooms) if n not in shut_in) - shunned)
        beyond = [safe[n] for n in _cut_off(site, safe, [ground - shunned for ground in exits], GAP)]
        if beyond := [beyond[n] for n in sorted(site.joined_to(beyond, [grounds[number]], GAP))]:
            where = _within(site, beyond)
            yield (
                f"from {sum(shapely.area(beyond)):.4g} m² of floor, as at {where}, the only way out leads "
                f"through threat.{number}, and people take it"
            )
        for n, crowd in enumerate(scenario.crowd):
            stay = min(quantiles(crowd.reaction_time, _LATE, cut=False)[0] - threat.time, threat.duration)
            waits = (
                crowd.start_fear is None
                and stay > _HESITATION
                and floor_of(crowd.floor) == floor_of(threat.floor)
            )
            if waits and (
                not crowd.area or read_area(scenario, f"crowd.{n}.area", crowd.area).intersects(areas[number])
            ):
                yield f"crowd.{n} waits for its reaction_time even in threat.{number}; see start_fear"


def _of_groups(site: Site) -> Iterator[str]:
    """Warnings of groups that find all their exits shut while others are open."""
    scenario = site.scenario
    population = Population(scenario)
    for group, route_class in dict.fromkeys((own.group, own.route_class) for own in population.classes):
        for time in 0.0, *site.changes:
            if (now := site.open_exits(time)) and not set(now) & set(population.route_classes[route_class]):
                own = few(scenario.names.exits[n] for n in population.route_classes[route_class])
                name = scenario.names.groups[group]
                yield f"at {time:g} s, those of the group {name!r} who use only {own} have no open exit"
                break


def _of_ground(site: Site) -> Iterator[str]:
    """Warnings about zones and stairs."""
    scenario = site.scenario
    venue = scenario.venue
    dx = site.mesh.dx
    assert venue is not None
    for number, zone in enumerate(venue.zones):
        if is_thin(read_area(scenario, f"venue.zones.{number}.area", zone.area), dx):
            yield f"venue.zones.{number} is under a cell across, and may be missed; make domain.dx smaller"
    grounds: dict[str, Any] = {
        f"venue.zones.{n}.capacity": zone.capacity for n, zone in enumerate(venue.zones)
    }
    for key, stair in venue.flights.items():
        grounds |= {f"{key}.capacity_{way}": getattr(stair, f"capacity_{way}") for way in ("down", "up")}
        if venue.number_of(stair.lower.floor) > venue.number_of(stair.upper.floor):
            yield (
                f"the stair {stair.name!r} has its lower end on {stair.lower.floor!r}, which venue.floors "
                f"lists above {stair.upper.floor!r}; swap its ends, or list the floors from the lowest up"
            )
    if scenario.walking.congestion == "none" and (given := [key for key, value in grounds.items() if value]):
        yield f'{few(given)} has no effect with congestion = "none"'
    if scenario.floor_layout.is_plain:
        return
    rooms = polygons_in(site.floor)
    if apart := [rooms[n] for n in _cut_off(site, rooms, site.exits, GAP)]:
        area = sum(shapely.area(apart))
        yield f"no stair joins {area:.4g} m² of floor, as at {_within(site, apart)}, to an exit"


def _of_guidance(site: Site) -> Iterator[str]:
    scenario = site.scenario
    assert scenario.venue is not None
    finders = [own for own in scenario.traits if own.finds_own_way]
    others = [own for own in scenario.traits if (own.influence or 1) <= 1]
    if not finders and any(way_out.sign for way_out in scenario.venue.exits):
        yield "a sign has no effect where everybody knows every exit; give the crowd knows"
    if finders and others and not any(own.finds_own_way for own in others):
        yield "a steward shows no way to people who know every exit and every queue; give the crowd knows"


def _of_gases(site: Site) -> Iterator[str]:
    profiles = site.scenario.smoke.profiles if site.scenario.smoke else {}
    for name, least in _IN_TOWN_AIR.items():
        if isinstance(value := profiles.get(name), int | float) and 0 < value < least:
            yield f"smoke.{name} = {value:g} is less than in town air; if it is a volume fraction, convert it"


def cautions(site: Site) -> Iterator[str]:
    """All warnings about a venue that can be given without meshing it."""
    scenario = site.scenario
    dx = site.mesh.dx
    assert scenario.venue is not None
    for number in site.narrowed:
        yield (
            f"the exit {scenario.names.exits[number]} reaches over a wall; only its doorway counts, "
            f"of {site.widths[number]:.3g} m"
        )
    if site.open_exits(0.0) != tuple(range(len(site.exits))) or site.changes:
        yield from _after_changes(site)
        yield from _of_groups(site)
    for what, names, widths in (
        ("exit", scenario.names.exits, list(site.widths)),
        ("stair", scenario.names.stairs, [width for _, width in site.floor_layout.sizes]),
    ):
        if narrow := [name for name, width in zip(names, widths, strict=True) if width < 1.99 * dx]:
            yield (
                f"under two cells of {dx:g} m span the {what}(s) {few(narrow)}, "
                "so the flow there may be about 20% off; make domain.dx smaller"
            )
        closed = [name for name, width in zip(names, widths, strict=True) if width < _SFPE_LEAST]
        if closed and scenario.walking.congestion == "sfpe":
            yield f"the boundary layers of sfpe leave next to nothing of the {what}(s) {few(closed)}"
    if scenario.walking.congestion == "none" and scenario.output.danger_load:
        yield 'output.danger_load has no effect with congestion = "none", under which there is no load'
    groups = scenario.names.groups
    if alike := [
        repr(name) for name in groups if sum(name.casefold() == other.casefold() for other in groups) > 1
    ]:
        yield f"{few(alike)} are different groups, since letter case counts in names"
    yield from _of_ground(site)
    yield from _of_guidance(site)
    yield from _of_gases(site)
    if scenario.contagion.gamma and scenario.contagion.radius < dx / 2:
        yield (
            f"contagion.radius = {scenario.contagion.radius:g} is far below a cell of {dx:g} m, "
            "so the mesh sets how far fear reaches; raise the radius, or make domain.dx smaller"
        )
    radii = {"regime.smoothing": scenario.regime.smoothing}
    if scenario.contagion.kernel == "floor":
        radii["contagion.radius"] = scenario.contagion.radius
    for key, radius in radii.items():
        if radius > _SLOW_SPREAD * dx:
            yield f"{key} = {radius:g} m spans {radius / dx:.0f} cells; the cost grows as the square of that"
    yield from _of_threats(site)
    for number, threat in enumerate(scenario.threat):
        if threat.avoid and not threat.duration:
            yield f"threat.{number}.avoid has no effect without a duration"
    for number, crowd in enumerate(scenario.crowd):
        if crowd.start_fear is not None and crowd.reaction_time == 0 and crowd.file is None:
            yield f"crowd.{number}.start_fear has no effect without a reaction_time"
