"""The times of rides by lift and by escalator, against hand calculations."""

import math

from shapely import box

from ..evacuation import MODELS, both_forms_in, evacuate, moved
from ..standards.finding import person_at
from ..table import Options, Rows, near
from .scenes import SIDE, escalator, lift

# In m/s: the default calm speed in a venue.
_SPEED = 1.34
# In seconds.
_DOOR_TIME, _FLOOR_TIME = 8.0, 5.0
# In metres: from the east wall to the exit.
_ACROSS = SIDE - 0.5


def lifts_and_escalators(options: Options) -> Rows:
    times = {"door_time": _DOOR_TIME, "floor_time": _FLOOR_TIME}
    alone = person_at(2, SIDE / 2) | {"floor": "1"}
    walk = (SIDE - 2 + _ACROSS) / _SPEED
    for model in MODELS[: 2 - options.quick]:
        scenario = lift(model, 2, alone | {"stairs": False}, capacity=8, **times)
        expected = walk + 2 * (_FLOOR_TIME + _DOOR_TIME)
        yield near(f"ISO 20: one person calls a lift, {model} (s)", evacuate(scenario).time, expected, 0.05)
        for speed in 0.5, 0.75:
            time = evacuate(escalator(model, alone, speed=speed)).time
            yield near(f"ISO 21: one person rides at {speed} m/s, {model} (s)", time, walk + 10 / speed, 0.02)
    cases = [("agents", 2, 30, 8, 0), ("agents", 6, 75, 13, 27), ("hybrid", 4, 220, 20, 45)]
    for model, floors, people, capacity, angle in cases[: 1 if options.quick else 3]:
        crowd = {"floor": str(floors - 1), "count": people, "area": box(1, 0, SIDE, SIDE).wkt}
        scenario = lift(model, floors, crowd, capacity=capacity, **times).with_settings({"domain.dx": 0.5})
        run = evacuate(moved(scenario, angle))
        trips = math.ceil(people / capacity)
        expected = 2 * trips * ((floors - 1) * _FLOOR_TIME + _DOOR_TIME) + _ACROSS / _SPEED
        name = f"{people} on floor {floors - 1}, by a lift for {capacity}"
        yield near(f"{name}, {model}: {trips} round trips and the walk out (s)", run.time, expected, 0.05)
        if model == "hybrid":
            yield both_forms_in(name, run)
