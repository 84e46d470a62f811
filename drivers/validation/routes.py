"""That routes react: to one more exit."""

from typing import Any

import numpy as np
import shapely
from shapely import affinity, box

from crowdhpc import Scenario, Simulation

from .evacuation import MODELS, both_forms_in, evacuate, moved, venue
from .table import Options, Rows, at_most, same


def random_room(seed: int, model: str) -> tuple[Scenario, Scenario]:
    """A turned room with obstacles and maybe a partition; with some doors, and then with one more."""
    rng = np.random.default_rng(seed)
    width = rng.uniform(10, 20)
    depth = rng.uniform(8, 14)
    room = box(0, 0, width, depth)
    for _ in range(rng.integers(1, 5)):
        x = rng.uniform(3, width - 3)
        y = rng.uniform(3, depth - 3)
        room -= affinity.rotate(
            box(x, y, x + rng.uniform(0.05, 2), y + rng.uniform(0.3, 1.5)), rng.uniform(0, 180)
        )
    if rng.random() < 0.5:
        x = rng.uniform(0.35, 0.65) * width
        room -= box(x, 0, x + 0.05, depth - rng.uniform(1, 2.5))
    room = max(shapely.get_parts(room), key=shapely.area)
    stubs: list[Any] = []
    exits: list[Any] = []
    for side in rng.permutation(4)[: rng.integers(2, 4)]:
        size = rng.uniform(0.8, 2)
        length = (width, depth)[side % 2]
        start = rng.uniform(0.3, length - size - 0.3)
        wall, outward = ((0, -1), (0, -1), (depth, 1), (width, 1))[side]
        for found, inner in (stubs, 0.0), (exits, 0.5):
            along = (start, start + size)
            across = sorted((wall + outward * inner, wall + outward))
            (x0, x1), (y0, y1) = (across, along) if side % 2 else (along, across)
            found.append(box(x0, y0, x1, y1))
    crowd = {"count": int(rng.uniform(0.7, 1.3) * room.area), "area": room.wkt}
    angle = rng.uniform(0, 90)
    plan = shapely.union_all([room, *stubs])
    fewer, more = (moved(venue(model, plan, chosen, crowd), angle) for chosen in (exits[:-1], exits))
    return fewer, more


def random_rooms(options: Options) -> Rows:
    count = 2 if options.quick else 20
    for model in MODELS:
        ratios = []
        left = 0
        in_walls = 0
        for seed in range(count):
            outcomes = []
            for scenario in random_room(seed, model):
                assert scenario.venue is not None
                plan: Any = shapely.from_wkt(scenario.venue.plan)
                shapely.prepare(plan)

                def count_strays(simulation: Simulation) -> None:
                    nonlocal in_walls
                    in_walls += int((~shapely.intersects_xy(plan, *simulation.crowd.people[:, :2].T)).sum())  # noqa: B023

                outcomes.append(evacuate(scenario, count_strays))
            ratios.append(outcomes[1].time / outcomes[0].time)
            left += sum(outcome.left >= 0.5 for outcome in outcomes)
        yield at_most(
            f"{count} rooms, {model}: greatest time with one more exit ÷ without", max(ratios), 1.03
        )
        yield same(
            f"{count} rooms, {model}: runs that left somebody; people in a wall",
            (int(left), in_walls),
            (0, 0),
        )
    yield both_forms_in("the last room", outcomes[0])
