"""That people who find their own way walk as others do, once they have chosen the same exits."""

import numpy as np
from shapely import box

from crowdhpc import Scenario

from ..evacuation import door, moved, over_seeds, venue
from ..table import Options, Rows, at_most, changes_within, reported


def finding_their_own(scenario: Scenario) -> Scenario:
    """The same people, who now know the exits that they were held to. Each finds its own way to those."""
    settings: dict[str, object] = {}
    for number, crowd in enumerate(scenario.crowd):
        settings |= {f"crowd.{number}.exits": None, f"crowd.{number}.knows": crowd.exits or 1}
    return scenario.with_settings(settings)


def two_rooms(width: float, length: float, against: int) -> Scenario:
    """A hundred cross from one room of 10 m to another, as so many come the other way."""
    plan = (
        box(-30, 0, 10, 10) | box(10, 5 - width / 2, 10 + length, 5 + width / 2) | box(10 + length, 0, 60, 10)
    )
    crowd = [
        {"count": 100, "area": box(0, 0, 10, 10).wkt, "exits": ["1"]},
        {"count": against, "area": box(10 + length, 0, 20 + length, 10).wkt, "exits": ["0"]},
    ]
    return venue("agents", plan, [box(-30, 0, -29.5, 10), box(59.5, 0, 60, 10)], crowd, end=600)


def crossroads() -> Scenario:
    crowd = [
        {"count": 200, "area": box(-25, -3, -4, 3).wkt, "exits": ["0"]},
        {"count": 200, "area": box(-3, -25, 3, -4).wkt, "exits": ["1"]},
    ]
    plan = box(-25, -3, 25, 3) | box(-3, -25, 3, 25)
    return venue("agents", plan, [box(24.5, -3, 25, 3), box(-3, 24.5, 3, 25)], crowd)


def against_route_classes(options: Options) -> Rows:
    seeds = 1 if options.quick else 3

    def change(scenario: Scenario) -> float:
        ours, theirs = (
            [o.time for o in over_seeds(own, seeds)] for own in (finding_their_own(scenario), scenario)
        )
        return float(np.mean(ours) / np.mean(theirs) - 1)

    doors = door("agents", 1), moved(door("agents", 2), 27)
    yield changes_within("change in the time through a door of 1 m; of 2 m at 27°", map(change, doors), 0.03)
    if options.quick:
        return
    yield changes_within("two streams of 200 at a crossroads", [change(crossroads())], 0.1)
    corridors = [change(two_rooms(2, 10, against)) for against in (10, 50, 100)]
    yield changes_within("100 against 10, 50 and 100 in a corridor of 2 m", corridors, 0.15)
    changes = ", ".join(f"{change(two_rooms(1.2, 0.2, against)):+.0%}" for against in (10, 50, 100))
    yield reported("the same through a door of 1.2 m", changes)
    flow = np.mean([o.flow for o in over_seeds(finding_their_own(two_rooms(1.2, 0.2, 100)), seeds)])
    yield at_most("100 against 100 through that door: people a metre and second", float(flow) / 1.2, 1.225)
