"""Each person's choice of a destination, after FDS+Evac (Korhonen and Hostikka 2009).

People prefer an exit that is familiar and in sight, then one that is familiar, and then one that they only
know of. Within a rank they take the least time of walking and queueing. A follower takes the exit of those
around them instead, and whoever knows none searches.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, lean_kernel
from ...core.arrays import CLASS, FEAR, START, BoolLine, BoolPlane, IntLine, Line, Plane, X, Y
from ...geometry.mesh.diffusion_passes import Stencils, interpolated
from ..routes.eikonal import SHUT_TOLL
from .knowledge import DARES, FOLLOWS, FORGETS, JUDGES, RECONSIDERS, SEARCHES, Minds, draw, has, put
from .looking import Outlook, nearest_point

# FDS+Evac's ranks are absolute, and would send people through a fire. Here a lower rank adds seconds to an
# exit's time. These are for a familiar one that is out of sight; chosen so that only a hazard or a long queue
# counts more.
_OUT_OF_SIGHT = 60.0
# For one that is not familiar, each person adds to that a time from this range. Fitted to The Station.
_UNFAMILIAR = 30.0, 300.0
# Whoever has taken a steward's word adds this to any other exit. Chosen so that only a hazard counts more.
_AGAINST_ADVICE = _OUT_OF_SIGHT + _UNFAMILIAR[1]
# A share: the time to the present choice counts this much, against dithering (FDS+Evac).
_LOYALTY = 0.9
# A share: people misjudge each time by up to this much either way. Chosen so that equal ways get even odds.
_MISJUDGED = 0.05
# The chance that somebody thinks again at a decision. If all did at once, two would swap choices for ever.
_RECONSIDERING = 0.5
# A share: the herding of the calm, over that at the greatest fear. Chosen; we know of no measurement.
_CALM_HERDING = 0.5
# In metres: nobody turns away from an exit that is this near, to follow others.
_COMMITTED = 3.0
# At one in so many decisions, somebody with nothing left to try doubts that the exits are still shut.
_DOUBTING = 60
# In people a square metre: from this density on, people stand in a queue. It is Fruin's level of service F.
_IN_A_CROWD = 2.15
# A queue is counted up to a walk of so many seconds from its exit, which is as far as anybody sees.
QUEUE_SECONDS = 40


class Occasion(NamedTuple):
    """A decision: its `number` and `time`, the `seconds` in a unit of travel time, and the least fear and its
    `span`.

    queues[e, n] is the time that exit e needs for those who are bound for it, and within n seconds of it.
    `density` is the crowd's in each volume, and `stencils` are those of all people.
    """

    number: int
    time: float
    seconds: float
    least_fear: float
    span: float
    queues: Plane
    density: Line
    stencils: Stencils


@helper
def _queueing(occasion: Occasion, number: int, seconds: float) -> float:
    """The time that an exit needs for those who are ahead of somebody who is so many seconds from it."""
    below = min(int(seconds), QUEUE_SECONDS - 1)
    queues = occasion.queues[number]
    return queues[below] + min(seconds - below, 1.0) * (queues[below + 1] - queues[below])


@helper
def _as_if_open(time: float) -> float:
    """A travel time without the tolls of shut gates and stairs, of which nobody knows from afar."""
    return time % SHUT_TOLL if time < np.inf else time


@helper
def _is_open_to(people: Plane, n: int, minds: Minds, number: int, times: Plane, volume: int) -> bool:
    """Whether person n knows of an exit, has not found it shut, and can reach it from their volume."""
    is_known = has(people, n, minds.seen, number) and not has(people, n, minds.shut, number)
    return is_known and times[number, volume] < np.inf


@helper
def _has_an_exit(people: Plane, n: int, volume: int, minds: Minds, outlook: Outlook, times: Plane) -> bool:
    """Whether person n is bound for an exit that they know, and take to be open."""
    goal = int(people[n, minds.goal]) - 1
    return 0 <= goal < len(outlook.is_open) and _is_open_to(people, n, minds, goal, times, volume)


@helper
def _was_sent(people: Plane, n: int, minds: Minds) -> bool:
    """Whether person n, who is bound for an exit, has a steward's word for it."""
    return has(people, n, minds.told, int(people[n, minds.goal]) - 1)


@helper
def _follows(people: Plane, n: int, minds: Minds, outlook: Outlook, occasion: Occasion) -> bool:
    """Whether person n is a follower: by herding, which grows with fear, or for want of a familiar exit."""
    fear = min(max((people[n, FEAR] - occasion.least_fear) / occasion.span, 0.0), 1.0)
    herding = minds.herding[int(people[n, CLASS])] * (_CALM_HERDING + (1 - _CALM_HERDING) * fear)
    for number in outlook.usable:
        if has(people, n, minds.familiar, number) and not has(people, n, minds.shut, number):
            return herding > 0 and draw(people, n, minds, FOLLOWS, 0) < herding
    return True


@lean_kernel
def sort_out(
    people: Plane,
    rows: IntLine,
    volumes: IntLine,
    minds: Minds,
    outlook: Outlook,
    times: Plane,
    occasion: Occasion,
    thinks: BoolLine,
    follows: BoolLine,
    is_bound: BoolLine,
) -> None:
    """Mark for each of these rows whether that person `thinks` again, `follows`, and `is_bound`."""
    for k, n in enumerate(rows):
        is_bound[k] = _has_an_exit(people, n, volumes[n], minds, outlook, times)
        thinks[k] = not is_bound[k] or draw(people, n, minds, RECONSIDERS, occasion.number) < _RECONSIDERING
        is_sent = is_bound[k] and _was_sent(people, n, minds)
        follows[k] = not is_sent and _follows(people, n, minds, outlook, occasion)


@lean_kernel
def follow(
    people: Plane,
    rows: IntLine,
    volumes: IntLine,
    minds: Minds,
    outlook: Outlook,
    times: Plane,
    exits: IntLine,
    is_urged: BoolLine,
) -> None:
    """Let the people in these rows take up the `exits` of others, which become familiar. An entry is −1 if
    there is none, or they do not take it up. `is_urged` marks those that are a steward's."""
    for k, n in enumerate(rows):
        if exits[k] >= 0 and _has_an_exit(people, n, volumes[n], minds, outlook, times):
            distance = nearest_point(outlook, int(people[n, minds.goal]) - 1, people[n, X], people[n, Y])[1]
            exits[k] = -1 if distance < _COMMITTED else exits[k]
        if exits[k] >= 0 and times[exits[k], volumes[n]] == np.inf:
            exits[k] = -1
        if exits[k] >= 0:
            people[n, minds.goal] = exits[k] + 1
            put(people, n, minds.familiar, exits[k], True)
            if is_urged[k]:
                put(people, n, minds.told, exits[k], True)


@lean_kernel
def choose(
    people: Plane,
    rows: IntLine,
    volumes: IntLine,
    minds: Minds,
    outlook: Outlook,
    times: Plane,
    occasion: Occasion,
    sees: BoolPlane,
    is_lost: BoolLine,
) -> None:
    """Let the people in these rows choose among the exits that they know, and mark those who know none.

    A queue counts only for those who have met it, by sight or by standing in a crowd on the way. Sight gives
    no exit a higher rank than the present choice, or people would turn back at every corner.
    """
    for k, n in enumerate(rows):
        present = int(people[n, minds.goal]) - 1
        is_bound = _has_an_exit(people, n, volumes[n], minds, outlook, times)
        is_held_up = people[n, START] <= occasion.time and occasion.density[volumes[n]] > _IN_A_CROWD
        if is_bound and is_held_up:
            put(people, n, minds.met, present, True)
        unfamiliar = _UNFAMILIAR[0] + (_UNFAMILIAR[1] - _UNFAMILIAR[0]) * draw(people, n, minds, DARES, 0)
        out_of_sight = 0.0 if is_bound and not sees[k, present] else _OUT_OF_SIGHT
        against_advice = _AGAINST_ADVICE if is_bound and _was_sent(people, n, minds) else 0.0
        least = np.inf
        for number in outlook.usable:
            if not _is_open_to(people, n, minds, number, times, volumes[n]):
                continue
            time = times[number, volumes[n]]
            if time < SHUT_TOLL:
                time = interpolated(occasion.stencils, n, times[number], volumes[n])
            time = _as_if_open(time) * occasion.seconds
            time += _queueing(occasion, number, time) if has(people, n, minds.met, number) else 0.0
            time *= _LOYALTY if number == present else 1.0
            time *= 1 + _MISJUDGED * (2 * draw(people, n, minds, JUDGES, number) - 1)
            is_familiar = has(people, n, minds.familiar, number)
            time += 0.0 if is_familiar and sees[k, number] else out_of_sight
            time += 0.0 if is_familiar else unfamiliar
            time += 0.0 if number == present else against_advice
            if time < least:
                least = time
                people[n, minds.goal] = number + 1
        is_lost[k] = least == np.inf


@helper
def _turn_to_doubt(people: Plane, n: int, minds: Minds) -> int:
    """A party doubts as one, or the others would talk each member out of it."""
    if minds.party >= 0 and people[n, minds.party]:
        return int(people[n, minds.party]) % _DOUBTING
    return int(_DOUBTING * draw(people, n, minds, FORGETS, 0))


@lean_kernel
def search(
    people: Plane,
    rows: IntLine,
    volumes: IntLine,
    minds: Minds,
    outlook: Outlook,
    times: Plane,
    occasion: Occasion,
) -> None:
    """Send the people in these rows, who know no open exit, to some place or exit that they have not seen.

    The chance of each is in inverse proportion to its travel time. Once they have seen every exit, they go to
    the nearest shut one, and press on it.
    """
    exits = len(outlook.is_open)
    for n in rows:
        present = int(people[n, minds.goal]) - 1
        if present >= 0 and not has(people, n, minds.seen, present) and times[present, volumes[n]] < np.inf:
            continue
        is_hopeless = True
        for number in outlook.usable:
            is_hopeless &= has(people, n, minds.seen, number) or times[number, volumes[n]] == np.inf
        doubts = is_hopeless and occasion.number % _DOUBTING == _turn_to_doubt(people, n, minds)
        least = np.inf
        for k in range(len(outlook.usable) + (0 if is_hopeless else len(outlook.spots))):
            number = outlook.usable[k] if k < len(outlook.usable) else exits + k - len(outlook.usable)
            time = times[number, volumes[n]]
            if not is_hopeless:
                luck = -math.log1p(-draw(people, n, minds, SEARCHES, occasion.number * len(times) + number))
                time = np.inf if has(people, n, minds.seen, number) else _as_if_open(time) * luck
            if time < least:
                least = time
                people[n, minds.goal] = number + 1
            if doubts:
                put(people, n, minds.shut, number, False)
