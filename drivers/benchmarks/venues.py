"""How fast venues run."""

from pathlib import Path

from validation.table import Rows, at_least, at_most, known_miss, reported

from .jobs import measure


def halls() -> Rows:
    name = "a million in a hall"
    pace, setting_up, share = measure("great_hall", 30, module="venue_probes")
    yield at_least(f"{name}: simulated ÷ wall-clock time, on one core", pace, 2.5)
    yield reported(f"{name}: seconds to set up; share on the grid", f"{setting_up:.0f}; {share:.0%}")
    ours, theirs = measure("against_jupedsim", module="venue_probes")
    yield reported("10,000 in a hall: person-seconds for each second", f"{ours:,.0f}")
    if theirs:
        yield at_least(f"10,000 in a hall: times JuPedSim's {theirs:,.0f}", ours / theirs, 50)


def knowledge() -> Rows:
    """Whole runs until the floor is empty, with their set-up."""
    for place, people in ("hall", 5000), ("rooms", 1500):
        seconds, times = measure("twenty_exits", place, people, module="venue_probes")
        for chance, own, time in zip((0.3, 0.1), seconds[1:], times[1:], strict=True):
            name = f"{people:,} in the {place} with 20 exits, each known by {chance:.0%}"
            name += f" ({time:.0f} s to empty, against {times[0]:.0f}): cost ÷ that if all know all"
            row = at_most(name, own / seconds[0], 2)
            cause = "the evacuation itself lasts longer; a second of it costs under 1.5 times as much"
            yield known_miss(row, cause, own / time < 1.5 * seconds[0] / times[0])


def station() -> Rows:
    """Three rush hours of the example `metro` as one run, with its set-up and a frame every 30 s."""
    seconds, memory, journeys = measure("station", 3, module="venue_probes")
    yield at_least("journeys an hour", journeys / 3, 30_000)
    yield at_least("the first hour: simulated ÷ wall-clock time, on one core", 3600 / seconds[0], 20)
    yield at_least("the third hour: the same", 3600 / (seconds[2] - seconds[1]), 20)
    name = f"peak memory after three hours ÷ the {memory[0]:.0f} MB after one"
    yield at_most(name, memory[2] / memory[0], 1.02)


def event_site(data: Path | None) -> Rows:
    seconds = {}
    for model in ("agents", "hybrid") if data else ():
        simulated, seconds[model] = measure(
            "event_site", str(data and data.resolve()), model, ranks=2, module="venue_probes"
        )
        yield at_least(
            f"{model} on two ranks: its {simulated:.0f} s ÷ wall-clock time", simulated / seconds[model], 5
        )
    if data:
        yield at_most("wall-clock time of hybrid ÷ agents", seconds["hybrid"] / seconds["agents"], 1)
