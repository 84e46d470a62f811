"""How often to take a frame in a run that ends when it is empty, which may be long before time.end."""

import math

import numpy as np

from ..scenario.schema import Scenario
from ..scenario.schema.edges import parsed
from ..scenario.schema.spreads import quantiles
from ..scenario.schema.venue import USUAL_SPEED
from .estimate import people_in

# At least this many frames are wanted before the crowd has left.
_FRAMES = 30
# A run that never empties has at most this many frames.
_MOST_FRAMES = 5000
# The flow through an exit, in people a second for each metre of its width.
_SPECIFIC_FLOW = 1.3
# In a venue, frames closer than this many seconds would show less than half a stride, and only shorten steps.
_SHORTEST_INTERVAL = 0.2


def _time_to_empty(scenario: Scenario) -> float:
    """A guess at the time until everybody has left, which had better be too short than too long.

    It is the median reaction time, plus the longest of: walking half the way across, queueing at the exits,
    and the times until an exit opens and the entrances close. With stairs, walking comes on top of queueing.
    """
    waits = [quantiles(crowd.reaction_time, np.array([0.5]), cut=False)[0] for crowd in scenario.crowd]
    times = [max(scenario.floor_mesh.lengths) / 2 / scenario.speeds.top if scenario.speeds.top else math.inf]
    if scenario.venue:
        shapes = [parsed(way_out.area) for way_out in scenario.venue.exits]
        width = sum(max(np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max(), 1) for shape in shapes)
        at_the_start = scenario.model_copy(
            update={"venue": scenario.venue.model_copy(update={"entrances": []})}
        )
        times.append(people_in(at_the_start, keeps_people=True) / (_SPECIFIC_FLOW * width))
        if flights := scenario.venue.flights.values():
            across = max(scenario.floor_mesh.lengths) / USUAL_SPEED
            times[-1] += across + min(flight.length / flight.speed_down for flight in flights)
        times.append(
            min(own.departures.times[0] if own.departures else own.opens_at for own in scenario.venue.exits)
        )
        times += [door.last_arrival for door in scenario.venue.entrances]
    return max(waits, default=0.0) + max(times)


def frame_settings(scenario: Scenario) -> dict[str, float]:
    """The setting of output.every for a run that stops when empty, if the default would be too long.

    The interval is 1, 2 or 5 times a power of ten. A venue's plan must have been read.
    """
    end = scenario.time.end
    if not scenario.time.stop_when_empty or scenario.output.every or not end:
        return {}
    # Rounding down to 1, 2 or 5 shortens the interval by up to 2.5 times.
    wanted = max(
        _time_to_empty(scenario) / _FRAMES,
        2.5 * end / _MOST_FRAMES,
        _SHORTEST_INTERVAL * bool(scenario.venue),
    )
    if wanted >= scenario.frame_interval:
        return {}
    power = math.floor(math.log10(wanted))
    round_intervals = [float(f"{digit}e{power}") for digit in "125"]
    return {"output.every": max(interval for interval in round_intervals if interval <= wanted * (1 + 1e-12))}
