"""What people learn by looking at the exits, and at those around them."""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, kernel, lean_kernel
from ...core.arrays import CLASS, Block, BoolLine, BoolPlane, IntLine, IntPlane, Line, Plane, X, Y
from ..routes.eikonal import SHUT_TOLL
from ..surroundings import FURTHEST_SIGHT, Haze
from .knowledge import HEEDS, KNOWS, TRUSTS, Minds, draw, has, put
from .sight import WallBins, is_hidden, is_in_sight

# In metres: a plain door is noticed, and any is seen to be shut, from this near. It is the distance at which
# ISO 3864-1 has an unlit plate of 0.15 m read.
NOTICING = 15.0
# In metres: a shut gate or stair is felt from this near. Chosen as a step and an arm's length.
_TOUCHING = 1.5
# In metres: a place is searched from this near. Chosen as the size of a room.
_SEARCHING = 5.0
# Things are seen through smoke up to the first optical depth, and lit signs up to the second (Jin 1978).
UNLIT, _LIT = 3.0, 8.0
# In metres: people heed the nearest so many others within this distance (Korhonen and Hostikka 2009).
HEARING = 5.0
NEIGHBOURS = 5
# In metres: the side of the bins in which neighbours are sought.
_BIN = 1.0
# A table of guides has x and y, and then each one's id, the number of their exit, their influence and party.
_ID, GUIDE_EXIT, GUIDE_INFLUENCE, _PARTY = range(2, 6)


class Outlook(NamedTuple):
    """What there is to see.

    `usable` has the numbers of the exits that may be used, and `points` (exits, points, 2) are on their
    edges. For each exit, there is whether it `is_open` and `has_sign`, and the share who `heed` its sign or
    steward. The `spots` are the places to search, whose numbers follow those of the exits.
    """

    walls: WallBins
    haze: Haze
    usable: IntLine
    points: Block
    is_open: BoolLine
    has_sign: BoolLine
    heed: Line
    spots: Plane


@helper
def nearest_point(outlook: Outlook, number: int, x: float, y: float) -> tuple[int, float]:
    """Which of an exit's points is nearest, and how far it is."""
    nearest = 0
    least = np.inf
    for point in range(outlook.points.shape[1]):
        distance2 = (outlook.points[number, point, X] - x) ** 2 + (outlook.points[number, point, Y] - y) ** 2
        if distance2 < least:
            nearest, least = point, distance2
    return nearest, math.sqrt(least)


@helper
def _sees(outlook: Outlook, number: int, nearest: int, x: float, y: float, most_depth: float) -> bool:
    """Whether an exit's nearest point is in sight, or else its middle or either end."""
    last = outlook.points.shape[1] - 1
    for turn, point in enumerate((nearest, last // 2, 0, last)):
        far_x, far_y = outlook.points[number, point, X], outlook.points[number, point, Y]
        is_new = not turn or point != nearest
        is_near = (far_x - x) ** 2 + (far_y - y) ** 2 <= FURTHEST_SIGHT**2
        if is_new and is_near and is_in_sight(outlook.walls, outlook.haze, x, y, far_x, far_y, most_depth):
            return True
    return False


@lean_kernel
def look_at_exits(
    people: Plane,
    rows: IntLine,
    volumes: IntLine,
    minds: Minds,
    outlook: Outlook,
    times: Plane,
    sees: BoolPlane,
) -> None:
    """Let the people in these rows look round, and mark in `sees` (rows, exits) what each has in sight.

    Somebody new first draws the exits that they know. Whoever stands on an exit's ground, where its travel
    time is 0, finds it however thick the smoke is.
    """
    for k, n in enumerate(rows):
        x, y = people[n, X], people[n, Y]
        for number in outlook.usable:
            chance = minds.chances[int(people[n, CLASS]), number]
            if not people[n, minds.goal] and draw(people, n, minds, KNOWS, number) < chance:
                put(people, n, minds.familiar, number, True)
                put(people, n, minds.seen, number, True)
            nearest, distance = nearest_point(outlook, number, x, y)
            stands_out = outlook.heed[number] > 0 or has(people, n, minds.familiar, number)
            is_there = not outlook.is_open[number] and times[number, volumes[n]] == 0
            most_depth = _LIT if outlook.has_sign[number] else UNLIT
            is_within = distance <= (FURTHEST_SIGHT if stands_out else NOTICING)
            if not (is_there or (is_within and _sees(outlook, number, nearest, x, y, most_depth))):
                continue
            sees[k, number] = True
            put(people, n, minds.met, number, True)
            put(people, n, minds.seen, number, True)
            if outlook.heed[number] and draw(people, n, minds, HEEDS, number) < outlook.heed[number]:
                put(people, n, minds.familiar, number, True)
            if distance <= NOTICING or is_there:
                is_cut_off = times[number, volumes[n]] >= SHUT_TOLL
                put(people, n, minds.shut, number, is_cut_off or not outlook.is_open[number])
        for spot in range(len(outlook.spots)):
            far_x, far_y = outlook.spots[spot, X], outlook.spots[spot, Y]
            is_near = (far_x - x) ** 2 + (far_y - y) ** 2 < _SEARCHING**2
            if is_near and not is_hidden(outlook.walls, x, y, far_x, far_y):
                put(people, n, minds.seen, len(outlook.is_open) + spot, True)


@lean_kernel
def look_at_a_shut_way(people: Plane, rows: IntLine, minds: Minds, outlook: Outlook, spots: Plane) -> None:
    """Let the people in these rows give up their goal once they see the shut gate or stair on their way.

    The `spots` lie just before it. Whoever is within reach of one finds it however thick the smoke is.
    """
    for n in rows:
        x, y = people[n, X], people[n, Y]
        for spot in range(len(spots)):
            distance = math.hypot(spots[spot, X] - x, spots[spot, Y] - y)
            most_depth = np.inf if distance <= _TOUCHING else UNLIT
            if distance <= NOTICING and is_in_sight(
                outlook.walls, outlook.haze, x, y, spots[spot, X], spots[spot, Y], most_depth
            ):
                put(people, n, minds.seen, int(people[n, minds.goal]) - 1, True)
                put(people, n, minds.shut, int(people[n, minds.goal]) - 1, True)
                break


@helper
def _is_nearer(distance2: float, guide_id: float, other2: float, other_id: float) -> bool:
    return distance2 < other2 or (distance2 == other2 and guide_id < other_id)


@kernel
def neighbours_among(guides: Plane, askers: Plane, walls: WallBins, haze: Haze) -> IntPlane:
    """The rows of the NEIGHBOURS nearest guides whom each asker sees within HEARING, nearest first, or −1.

    Both tables have the columns of guides. Nobody counts themselves, or their own party. Bins are searched
    ring by ring, until none that is left can hold anybody nearer.
    """
    found = np.full((len(askers), NEIGHBOURS), -1, np.int64)
    if not len(guides):
        return found
    x0, y0 = guides[:, X].min(), guides[:, Y].min()
    columns, rows = int((guides[:, X].max() - x0) / _BIN) + 1, int((guides[:, Y].max() - y0) / _BIN) + 1
    last = np.full((rows, columns), -1, np.int32)
    earlier = np.empty(len(guides), np.int32)
    for m in range(len(guides)):
        j, i = int((guides[m, Y] - y0) / _BIN), int((guides[m, X] - x0) / _BIN)
        earlier[m] = last[j, i]
        last[j, i] = m
    distances2 = np.empty(NEIGHBOURS)
    for k in range(len(askers)):
        x, y = askers[k, X], askers[k, Y]
        own_j, own_i = math.floor((y - y0) / _BIN), math.floor((x - x0) / _BIN)
        distances2[:] = HEARING**2
        for ring in range(math.ceil(HEARING / _BIN) + 1):
            if ring and distances2[-1] < (0.999 * (ring - 1) * _BIN) ** 2:
                break
            for j in range(max(own_j - ring, 0), min(own_j + ring + 1, rows)):
                for i in range(own_i - ring, own_i + ring + 1, 1 if abs(j - own_j) == ring else 2 * ring):
                    m = last[j, i] if 0 <= i < columns else -1
                    while m >= 0:
                        _take_if_near(guides, m, askers, k, walls, haze, found, distances2)
                        m = earlier[m]
    return found


@helper
def _take_if_near(
    guides: Plane,
    m: int,
    askers: Plane,
    k: int,
    walls: WallBins,
    haze: Haze,
    found: IntPlane,
    distances2: Line,
) -> None:
    """Put guide m in their place among the neighbours of asker k, if they belong there."""
    x, y = askers[k, X], askers[k, Y]
    distance2 = (guides[m, X] - x) ** 2 + (guides[m, Y] - y) ** 2
    place = NEIGHBOURS
    while place:
        other = found[k, place - 1]
        if not _is_nearer(
            distance2, guides[m, _ID], distances2[place - 1], guides[other, _ID] if other >= 0 else -1
        ):
            break
        place -= 1
    is_theirs = guides[m, _ID] == askers[k, _ID] or (
        askers[k, _PARTY] and guides[m, _PARTY] == askers[k, _PARTY]
    )
    if (
        place == NEIGHBOURS
        or is_theirs
        or not is_in_sight(walls, haze, x, y, guides[m, X], guides[m, Y], UNLIT)
    ):
        return
    for later in range(NEIGHBOURS - 1, place, -1):
        found[k, later] = found[k, later - 1]
        distances2[later] = distances2[later - 1]
    found[k, place] = m
    distances2[place] = distance2


@lean_kernel
def hear_of_exits(
    people: Plane,
    rows: IntLine,
    minds: Minds,
    may_use: BoolLine,
    guides: Plane,
    neighbours: IntPlane,
    favoured: IntLine,
    urged: IntLine,
) -> None:
    """Let the people in these rows learn of the exits for which their `neighbours` are bound.

    `favoured` gets the exit of most of those, each counting by their influence; of equals, the person's own,
    and then that of the nearest. `urged` gets that of a neighbour whom they trust, as the share 1 − (their
    own influence)/(the neighbour's) do, unless they have been told of it before. Neither is changed if there
    is none.
    """
    for k, n in enumerate(rows):
        most = 0.0
        own_influence = max(minds.influence[int(people[n, CLASS])], 1.0)
        for m in neighbours[k]:
            number = int(guides[m, GUIDE_EXIT]) if m >= 0 else -1
            if number < 0 or not may_use[number] or has(people, n, minds.shut, number):
                continue
            put(people, n, minds.seen, number, True)
            trust = 1 - own_influence / guides[m, GUIDE_INFLUENCE]
            is_news = urged[k] < 0 and not has(people, n, minds.told, number)
            if is_news and trust > 0 and draw(people, n, minds, TRUSTS, 0) < trust:
                urged[k] = number
            votes = 0.0
            for other in neighbours[k]:
                votes += (
                    guides[other, GUIDE_INFLUENCE]
                    if other >= 0 and guides[other, GUIDE_EXIT] == number
                    else 0
                )
            if votes > most or (votes == most and number + 1 == people[n, minds.goal]):
                most = votes
                favoured[k] = number
