"""How often to take a frame in a run that ends when it is empty, which may be long before time.end."""

import math

import numpy as np

from ..scenario.schema import Scenario
from ..scenario.schema.edges import parsed
from ..scenario.schema.spreads import quantiles
from .estimate import people_in

# So many frames are wanted; and a run that never empties has at most so many.
_FRAMES = 30
_MOST_FRAMES = 5000
# People a second, for each metre of an exit.
_FLOW = 1.3
# In a venue, frames closer than so many seconds would show less than half a stride, and only shorten steps.
_STRIDE = 0.2


def _time_to_empty(scenario: Scenario) -> float:
    """A guess, which had better be short: the later of half the way across and the queue at the exits."""
    waits = [quantiles(crowd.reaction_time, np.array([0.5]), cut=False)[0] for crowd in scenario.crowd]
    times = [max(scenario.floor_mesh.lengths) / 2 / scenario.speeds.top if scenario.speeds.top else math.inf]
    if scenario.venue:
        shapes = [parsed(way_out.area) for way_out in scenario.venue.exits]
        width = sum(max(np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max(), 1) for shape in shapes)
        at_the_start = scenario.model_copy(
            update={"venue": scenario.venue.model_copy(update={"entrances": []})}
        )
        times.append(people_in(at_the_start, True) / (_FLOW * width))
        times += [door.end or math.inf for door in scenario.venue.entrances]
    return max(waits, default=0.0) + max(times)


def frame_settings(scenario: Scenario) -> dict[str, float]:
    """With its plan read. The interval is 1, 2 or 5 times a power of ten."""
    end = scenario.time.end
    if not scenario.time.stop_when_empty or scenario.output.every or not end:
        return {}
    wanted = max(_time_to_empty(scenario) / _FRAMES, 2.5 * end / _MOST_FRAMES, _STRIDE * bool(scenario.venue))
    if wanted >= scenario.frame_interval:
        return {}
    power = math.floor(math.log10(wanted))
    return {
        "output.every": max(n for digit in "125" if (n := float(f"{digit}e{power}")) <= wanted * (1 + 1e-12))
    }
