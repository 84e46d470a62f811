"""What a scenario assumes, in words."""

import math
from collections.abc import Iterator
from typing import Any

from ..scenario.schema import Scenario
from ..scenario.schema.profile import STORED_FUNCTION
from ..scenario.schema.sections import KERNELS_IN_CLOSED_FORM
from ..scenario.schema.smoke import Smoke
from ..scenario.schema.traits import Traits
from ..scenario.schema.venue import Venue

_LAWS = {
    "weidmann": "by Weidmann's design law; a pushing crowd passes a door faster",
    "measured": "by a law that is fitted to laboratory crowds, which pass more than design laws allow",
    "table": "by the scenario's own table",
}
_MODELS = {
    "agents": "Everybody is followed as a person",
    "hybrid": "People are followed one by one, and as a distribution where they are dense",
}


def _spread(spread: Any, unit: str) -> str:
    """Describe a quantity that may vary between people: a number, a range, or a normal or log-normal law."""
    if isinstance(spread, dict):
        law = (
            f"{spread['mean']:g} ± {spread['sd']:g}"
            if "sd" in spread
            else f"a median of {spread['median']:g}"
        )
        return f"{law}{unit} ({'normal' if 'sd' in spread else 'log-normal'})"
    return "{:g} to {:g}".format(*spread) + unit if isinstance(spread, tuple) else f"{spread:g}{unit}"


def _profile(profile: Any) -> str:
    """Describe a number, a formula, a table or a function."""
    if isinstance(profile, dict):
        return "the scenario's table"
    if isinstance(profile, float):
        return f"{profile:g}"
    return "a Python function" if callable(profile) or profile == STORED_FUNCTION else str(profile)


def _of_contagion(scenario: Scenario) -> Iterator[str]:
    """Yield the sentences on how fear spreads."""
    contagion = scenario.contagion
    fading = f"fades over {scenario.fear.fading_time:g} s" if scenario.fear.fading_time else "never fades"
    yield (
        f"Fear {'approaches' if contagion.law in (None, 'averaging') else 'follows'} the mean within about "
        f"{scenario.terms.kernel_radius:.3g} m at the rate γ = {contagion.gamma:g}/s, and {fading}. "
        "Both figures are guesses, unless they were calibrated."
    )
    if contagion.law == "amplifying":
        figures = "η = {:g} and β = {:g}".format(*contagion.amplification_and_bias)
        yield f"Fear amplifies itself by the law of Bosse et al. (2013), with {figures}."
    elif contagion.law not in (None, "averaging"):
        yield f"The rate at which fear changes is {_profile(contagion.law)}."
    if contagion.kernel not in KERNELS_IN_CLOSED_FORM:
        yield f"The weight of others at the distance r is {_profile(contagion.kernel)}."
    if contagion.has_field_of_view:
        yield f"People heed only those within a field of view of {contagion.field_of_view_deg:g}°."


def _on(floor: str | None) -> str:
    return f" on {floor!r}" if floor else ""


def _of_behaviour(table: Traits) -> Iterator[str]:
    """Yield the phrases on how some people find their way."""
    if isinstance(table.knows, dict):
        known = [name + f" ({chance:.0%})" * (chance < 1) for name, chance in table.knows.items() if chance]
        yield f"knows {', '.join(known) or 'no exit'}"
    elif table.knows is not None:
        yield f"knows each exit with a chance of {table.knows:.0%}"
    if table.herding:
        yield f"up to {table.herding:.0%} follow others"
    if table.has_parties:
        yield f"in parties of {_spread(table.party_size, '')}"
    if table.via:
        yield f"by way of {', '.join(leg.place for leg in table.via)}"
    if table.flee_fear is not None:
        yield f"flees at fear {table.flee_fear:g}"
    if table.stairs is False:
        yield "uses no stairs"


def _hours(table: Any) -> list[str]:
    """The phrases on when an exit, a stair, an escalator or a gate changes."""
    words = {"opens_at": "opens", "closes_at": "closes", "stops_at": "stops", "free_at": "is set free"}
    times = {word: getattr(table, key, None) for key, word in words.items()} | {
        "opens": table.opens_at or None
    }
    return [f"{word} at {time:g} s" for word, time in times.items() if time is not None]


def _of_facilities(venue: Venue) -> Iterator[str]:
    """Yield a sentence on each way that has hours or a capacity of its own."""
    ways = {("exit", own.name): _hours(own) for own in venue.exits}
    ways |= {("stair", own.name): _hours(own) for own in venue.stairs}
    for way_out in venue.exits:
        if trains := way_out.departures:
            room = f"up to {trains.room:g}" if trains.room else "all who can board"
            ways["exit", way_out.name].append(
                f"takes {room} within {trains.open_for:g} s, {len(trains.times)} time(s)"
            )
    for gate in venue.gates:
        rate = [f"passes {gate.rate * 60:g} a minute"] * (gate.rate < math.inf)
        ways["gate", gate.name] = rate + ["is one-way"] * gate.one_way + _hours(gate)
    for own in venue.escalators:
        takes = f" and takes {own.per_minute:g} a minute" if own.per_minute else ""
        ways["escalator", own.name] = [f"runs {own.direction} at {own.speed:g} m/s{takes}", *_hours(own)]
    for lift in venue.lifts:
        ways["lift", lift.name] = [
            f"holds {lift.capacity}",
            f"takes {lift.door_time:g} s a stop, {lift.floor_time:g} s a floor",
        ]
    for (kind, name), phrases in ways.items():
        yield from [f"The {kind} {name!r} {' and '.join(phrases)}."] * bool(phrases)


def _of_smoke(smoke: Smoke) -> str:
    sources = [f"the FDS run {smoke.fds}"] * bool(smoke.fds)
    sources += [f"{name} = {_profile(profile)}{_on(smoke.floor)}" for name, profile in smoke.profiles.items()]
    return (
        f"Smoke is given by {'; '.join(sources)}. It slows people by the law of Frantzich and Nilsson, "
        "frightens them, and turns their routes. Doses are Purser's, of carbon monoxide and lack of oxygen."
    )


def _of_people(scenario: Scenario) -> Iterator[str]:
    """Yield a sentence on each crowd and each entrance."""
    for number, table in enumerate(scenario.traits[:30]):
        parts = []
        if number < len(scenario.crowd):
            crowd = scenario.crowd[number]
            name = crowd.file or crowd.trajectory
            who = f"A crowd of {crowd.count:,}" if crowd.count else "A crowd" + f" from {name}" * bool(name)
            parts.append(
                f"sets off after {_spread(crowd.reaction_time, ' s')}"
                if crowd.reaction_time
                else "sets off at once"
            )
            parts[-1] += f", or at fear {crowd.start_fear:g}" if crowd.start_fear is not None else ""
        else:
            assert scenario.venue is not None
            door = scenario.venue.entrances[number - len(scenario.crowd)]
            who = "An entrance"
            if isinstance(door.arrivals, list):
                parts.append(f"admits {door.people_by(math.inf):,.0f} in {len(door.arrivals)} arrival(s)")
            else:
                until = f" to {door.end:g} s" if door.end else " on"
                parts.append(f"admits {door.rate:g} a second from {door.start:g} s{until}")
        parts += [f"calm speed {_spread(table.calm_speed, ' m/s')}"] if table.calm_speed is not None else []
        parts += [f"γ {_spread(table.gamma, '/s')}"] if table.gamma is not None else []
        parts += [f"influence {table.influence:g}"] if table.influence is not None else []
        parts += ["directions from the file"] * bool(getattr(table, "directions", None))
        if table.direction_deg is not None:
            parts.append(f"direction in degrees {_profile(table.direction_deg)}")
        parts += [f"only by {', '.join(table.exits)}"] if table.exits else []
        parts += _of_behaviour(table)
        yield f"{who}{f' ({table.name})' if table.name else ''}{_on(table.floor)} {'; '.join(parts)}."


def assumptions(scenario: Scenario) -> Iterator[str]:
    """Yield the sentences of a report's section "Assumptions"."""
    walking = scenario.walking
    venue = scenario.venue
    model = _MODELS.get(scenario.model, f"The model is {scenario.model}")
    yield f"{model}, on cells of {scenario.domain.dx:g} m."
    speeds = f"{walking.calm_speed:g} m/s when calm, and {walking.panic_speed:g} m/s at fear 1"
    if walking.speed is not None:
        speeds = f"from {walking.calm_speed:g} to {walking.panic_speed:g} m/s, by {_profile(walking.speed)}"
    yield f"Unless their crowd says otherwise, people walk {speeds}."
    if not isinstance(walking.direction_deg, float):
        yield f"Their direction in degrees is {_profile(walking.direction_deg)}."
    yield from _of_people(scenario)
    if venue:
        yield (
            f"Crowding slows them {_LAWS[walking.congestion]}."
            if walking.congestion in _LAWS
            else "Crowding slows nobody."
        )
        way = "quickest way, queues and all" if walking.routing == "quickest" else "shortest way"
        if any(table.finds_own_way for table in scenario.traits):
            yield (
                "Those with knowledge, herding or parties each choose an exit by what they know and see. Any "
                f"others know every open exit that they may use. All take the {way}."
            )
        else:
            yield f"They know every open exit that they may use, and take the {way}."
        if signed := [repr(way_out.name) for way_out in venue.exits if way_out.sign]:
            yield f"There is a lit sign at {', '.join(signed)}."
        yield from [_of_smoke(scenario.smoke)] if scenario.smoke else []
        yield from _of_facilities(venue)
    yield from _of_contagion(scenario)
    for threat in scenario.threat[:30]:
        lasting = f", for {threat.duration:g} s" * bool(threat.duration)
        avoided = "; routes go round it" * bool(venue and threat.duration and threat.avoid is not False)
        yield f"A threat{_on(threat.floor)} strikes at {threat.time:g} s{lasting}{avoided}."
