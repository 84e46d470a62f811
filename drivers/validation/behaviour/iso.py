"""Tests 14 to 16, 18 and 19 of ISO 20414, as other simulators tell them. The dimensions are ours."""

import math
from typing import Any

import numpy as np
from shapely import box

from crowdhpc import Scenario, Simulation

from ..evacuation import over_seeds, venue
from ..standards.finding import person_at
from ..table import Options, Rows, at_least, at_most, between, by_construction, changes_within

# The extinctions of test 18, in 1/m, and the times that go with them, over that in clear air.
_IN_SMOKE = {0.5: 1.042, 1: 1.088, 3: 1.320, 7.5: 2.535, 10: 5.191}
# The constant gases of test 19: CO in ppm, and CO₂ and O₂ in per cent.
_GASES = (5000, 2, 18), (12000, 0, 20.9), (0, 0, 7), (3000, 5, 12)


def party_of_five(party_size: int) -> Scenario:
    """Four stand at the far end of a room of 15 × 20 m, and a fifth, who walks at 0.5 m/s, in its middle."""
    crowd = [
        {
            "name": "party",
            "count": 4,
            "calm_speed": 1.25,
            "party_size": party_size,
            "area": box(0, 16, 15, 20).wkt,
        },
        {"name": "party", "count": 1, "calm_speed": 0.5, "area": box(1, 14, 5, 18).wkt},
    ]
    return venue("agents", box(0, 0, 15, 20), [box(7, 0, 8, 0.3)], crowd, 0.5, end=120)


def spread_at_the_exit(scenario: Scenario) -> float:
    """The seconds between the first and the last who get out."""
    simulation = Simulation(scenario)
    first = math.inf
    while not simulation.finished:
        simulation.step()
        first = min(first, simulation.time if simulation.ledger["exited"] else math.inf)
    return (simulation.summary()["evacuation_time"] or math.inf) - first


def between_two_exits(*others: dict[str, Any], **keys: Any) -> Scenario:
    """One person in a room of 10 × 15 m, with an exit in each long wall, 13 m away."""
    crowd = [{"name": "subject"} | person_at(5, 1) | keys, *others]
    exits = [box(0, 12.5, 0.3, 13.5), box(9.7, 12.5, 10, 13.5)]
    return venue("agents", box(0, 0, 10, 15), exits, crowd, 0.5, end=60)


def share_by_the_first(scenario: Scenario, seeds: int) -> float:
    """In what share of the runs the subject takes the first exit."""
    outcomes = over_seeds(scenario, seeds)
    groups = [outcome.summary.get("groups") for outcome in outcomes]
    taken = [
        own["subject"]["exits"]["0"] if own else o.exits[0] for own, o in zip(groups, outcomes, strict=True)
    ]
    return float(np.mean(taken))


def corridor(model: str, extinction: float) -> Scenario:
    """One person, whom fear does not speed up, walks 40 m."""
    crowd = {"count": 1, "area": box(0, 0.5, 1, 1.5).wkt}
    scenario = venue(model, box(0, 0, 41, 2), [box(40.5, 0, 41, 2)], crowd, 0.5, end=200)
    return scenario.with_settings({"walking.panic_speed": 1.34, "smoke.extinction": extinction})


def time_to_incapacitation(co: float, co2: float, o2: float) -> float:
    """Purser's dose by hand, in seconds."""
    a_minute = 2.764e-5 * co**1.036 * math.exp(0.1903 * co2 + 2.0004) / 7.1 + math.exp(
        -8.13 + 0.54 * (20.9 - o2)
    )
    return 60 / a_minute


def room_of_gases(co: float, co2: float, o2: float) -> Scenario:
    crowd = {"count": 1, "area": box(0, 0, 3, 4).wkt, "reaction_time": 10_000}
    scenario = venue("agents", box(0, 0, 4, 4), [box(3.5, 1, 4, 2)], crowd, 0.5, end=900)
    return scenario.with_settings({"smoke": {"co_ppm": co, "co2_percent": co2, "o2_percent": o2}})


def tests(options: Options) -> Rows:
    few, many = (2, 16) if options.quick else (10, 100)
    # Even odds are within three standard deviations of a half.
    chance = 1.5 / math.sqrt(many)

    together, apart = (
        [spread_at_the_exit(party_of_five(size).with_settings({"seed": seed})) for seed in range(few)]
        for size in (5, 1)
    )
    yield at_most(f"14: seconds between a party's first and last, the most of {few} seeds", max(together), 10)
    yield at_least("the same five as strangers, the least", min(apart), 10)

    leader = {"name": "other", "exits": ["0"]} | person_at(4, 3)
    subjects: dict[str, dict[str, Any]] = {
        "a stranger": {"knows": []},
        "somebody afraid who herds": {"herding": 1, "fear": 1},
    }
    for who, keys in subjects.items():
        alone = share_by_the_first(between_two_exits(**keys), many)
        yield between(
            f"15: {who}, alone: share of {many} by the left exit", alone, 0.5 - chance, 0.5 + chance
        )
        company = between_two_exits(leader | {"fear": keys.get("fear", 0)}, **keys)
        yield at_least(
            "the same, behind one who makes for it", share_by_the_first(company, many), 0.5 + chance
        )

    both = share_by_the_first(between_two_exits(knows=1), many)
    yield between(f"16: both exits familiar: share of {many} by the left", both, 0.5 - chance, 0.5 + chance)
    for side, knows in ("left", "0"), ("right", "1"):
        share = share_by_the_first(between_two_exits(knows=[knows]), few if options.quick else many)
        yield by_construction(
            at_least(f"only the {side} one familiar: share by it", abs(int(knows) - share), 0.9)
        )

    for model in ("agents", "kinetic")[: 1 if options.quick else 2]:
        clear, *times = (
            np.array(
                [
                    outcome.time
                    for outcome in over_seeds(corridor(model, extinction), 1 if options.quick else 3)
                ]
            )
            for extinction in (0, *_IN_SMOKE)
        )
        errors = [
            max(own / clear / ratio - 1, key=abs)
            for own, ratio in zip(times, _IN_SMOKE.values(), strict=True)
        ]
        yield by_construction(
            changes_within(f"18: {model}: error in the time at K = 0.5, 1, 3, 7.5, 10", errors, 0.02)
        )

    errors = []
    for gases in _GASES[: 2 if options.quick else None]:
        outcomes = over_seeds(room_of_gases(*gases), 1 if options.quick else 3)
        found = np.array([outcome.summary["overcome"][0]["time"] for outcome in outcomes])
        errors.append(max(found / time_to_incapacitation(*gases) - 1, key=abs))
    yield by_construction(
        changes_within("19: error in the time to a dose of 1, in each mixture of gases", errors, 0.01)
    )
