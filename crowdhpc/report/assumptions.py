"""What a scenario assumes, in words."""

from collections.abc import Iterator
from typing import Any

from ..scenario.schema import Scenario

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


def _on(floor: str | None) -> str:
    return f" on {floor!r}" if floor else ""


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
            parts.append(
                f"admits {door.rate:g} a second from {door.start:g} s"
                + (f" to {door.end:g} s" if door.end else " on")
            )
        parts += [f"calm speed {_spread(table.calm_speed, ' m/s')}"] if table.calm_speed is not None else []
        parts += [f"γ {_spread(table.gamma, '/s')}"] if table.gamma is not None else []
        parts += [f"only by {', '.join(table.exits)}"] if table.exits else []
        yield f"{who}{f' ({table.name})' if table.name else ''}{_on(table.floor)} {'; '.join(parts)}."


def assumptions(scenario: Scenario) -> Iterator[str]:
    """Yield the sentences of a report's section "Assumptions"."""
    walking = scenario.walking
    contagion = scenario.contagion
    venue = scenario.venue
    model = _MODELS.get(scenario.model, f"The model is {scenario.model}")
    yield f"{model}, on cells of {scenario.domain.dx:g} m."
    speeds = f"{walking.calm_speed:g} m/s when calm, and {walking.panic_speed:g} m/s at fear 1"
    yield f"Unless their crowd says otherwise, people walk {speeds}."
    yield from _of_people(scenario)
    if venue:
        yield (
            f"Crowding slows them {_LAWS[walking.congestion]}."
            if walking.congestion in _LAWS
            else "Crowding slows nobody."
        )
        way = "quickest way, queues and all" if walking.routing == "quickest" else "shortest way"
        yield f"They know every open exit that they may use, and take the {way}."
        for way_out in venue.exits:
            hours = {"opens": way_out.opens_at or None, "closes": way_out.closes_at}
            if changes := [f"{word} at {time:g} s" for word, time in hours.items() if time is not None]:
                yield f"The exit {way_out.name!r} {' and '.join(changes)}."
    fading = f"fades over {scenario.fear.fading_time:g} s" if scenario.fear.fading_time else "never fades"
    yield (
        f"Fear approaches the mean within about {contagion.radius:g} m at the rate "
        f"γ = {contagion.gamma:g}/s, and {fading}. Both figures are guesses, unless they were calibrated."
    )
    for threat in scenario.threat[:30]:
        lasting = f", for {threat.duration:g} s" * bool(threat.duration)
        avoided = "; routes go round it" * bool(venue and threat.duration and threat.avoid is not False)
        yield f"A threat{_on(threat.floor)} strikes at {threat.time:g} s{lasting}{avoided}."
