"""The flow of a crowd over a venue's floor, by demand and supply: the cell transmission model.

docs/venues.md has the equations. Densities are in people a square metre, and speeds in metres a second.
"""

import math

from ...compiled.jit import helper, lean_kernel
from ...core.arrays import BoolLine, IntLine, Line, Plane
from ...geometry.mesh.volumes import EXIT, Links, links_of, vector
from ..surroundings import SLOWEST_WALK, USUAL_WALK, Meeting, SpeedLaw, Surroundings, Terrain, row_of
from .blocks import volumes_in
from .heading import heading

# The columns of an *offer*, which says all that a volume's neighbours need to know of it. Through a link it
# sends along its HEADING at the speed min(SPEED, URGE × the far side's SUPPLY). That speed carries the
# density SENT, and moves people at the share UNHINDERED + HINDERED × speed of their own.
HEADING, SPEED, URGE, SUPPLY, SENT, UNHINDERED, HINDERED = 0, 2, 3, 4, 5, 6, 7
# Where streams meet there is one more: so much flow can come in by changing places, however full it is.
OFFER_COLUMNS = SWAP = 8
# The columns of a *move*: the velocity for a free speed of 1; the share that leaves for each cell walked; and
# the share of their speed on this ground that the crowd leaves people.
VELOCITY, LEAVING, ROOM = 0, 2, 3
MOVE_COLUMNS = 4
# A thinner flow than this is dropped.
_NOBODY = 1e-6
# A queue pushes with all its might where the density falls by this much a metre.
_STEEP = 1.0
# A queue has ended where its supply is less than that beyond by one part in this many.
_TURNING = 4.0
# A jammed lane leaks into an empty one beside it through this share of their face.
_LEAK = 0.7
# A volume narrows if the way in is so many times as wide as the way out.
_SLACK = 1.2
# Where the second share of the people or more come the other way, the first share of the capacity is lost.
_FRICTION, _MET = 0.25, 0.1
# However full a volume is, people change places with those who meet them, at this share of the capacity.
# That ends once it is over the jam density by the second share.
_SWAPPING, _YIELDING = 0.85, 0.15


@helper
def _look_up(table: Plane, row: int, share_of_jam: float) -> float:
    place = min(share_of_jam, 1.0) * (table.shape[1] - 1)
    n = min(int(place), table.shape[1] - 2)
    return table[row, n] + (place - n) * (table[row, n + 1] - table[row, n])


@lean_kernel
def add_stream(flow: Line, routes: Plane, total: Line, drift: Plane) -> None:
    """To the sums of a Meeting."""
    for n in range(len(flow)):
        if flow[n]:
            total[n] += flow[n]
            drift[n, 0], drift[n, 1] = (
                drift[n, 0] + flow[n] * routes[n, 0],
                drift[n, 1] + flow[n] * routes[n, 1],
            )


@helper
def _oncoming(total: Line, drift: Plane, routes: Plane, n: int) -> float:
    return max(total[n] - routes[n, 0] * drift[n, 0] - routes[n, 1] * drift[n, 1], 0.0) / 2


@lean_kernel
def take_oncoming(total: Line, drift: Plane, routes: Plane, against: Line) -> None:
    """From the sums of smoothed flows, Meeting.against for the own volumes."""
    for n in range(len(against)):
        found = _oncoming(total, drift, routes, n) if routes[n, 0] or routes[n, 1] else 0.0
        against[n] = found if found > _NOBODY else 0.0


@lean_kernel
def make_offers(
    blocks: IntLine,
    links: Links,
    routes: Plane,
    flow: Line,
    meeting: Meeting,
    around: Surroundings,
    law: SpeedLaw,
    terrain: Terrain,
    dx: float,
    dt: float,
    offers: Plane,
) -> None:
    """For these blocks of own volumes, from the density `flow` of one stream's walkers."""
    for block in blocks:
        for n in volumes_in(block, links):
            hx, hy, fall = heading(links, routes, meeting, around, law, dx, n)
            density, alarm = meeting.flow[n] + around.standing[n], min(max(around.fear[n], 0.0), 1.0)
            calm, gain, usual = law.calm, law.gain, law.usual
            if around.calm.size:
                calm, gain = around.calm[n], around.gain[n]
                usual = calm if calm >= SLOWEST_WALK else USUAL_WALK
            row = row_of(terrain, n, hx)
            free, pace = max(calm + gain * around.fear[n], 1e-9), terrain.pace[row]
            speed, urge, supply, swap, width = free * pace, 1e30, 1.0, 0.0, 0.0
            if law.demand.size:
                fullness, capacity = (
                    density / (law.jam * (1 + law.squeeze * alarm)),
                    pace * terrain.demand[row, -1],
                )
                supply = pace * _look_up(terrain.supply, row, fullness)
                if density > _NOBODY:
                    haste = min(free, usual * (1 + law.haste * alarm))
                    if meeting.against.size:
                        oncoming = _oncoming(meeting.flow, meeting.drift, routes, n) / density
                        yielding = min(max(1 - (fullness - 1) / _YIELDING, 0.0), 1.0)
                        swap = _SWAPPING * haste * capacity * oncoming * yielding
                        met = meeting.against[n] / max(around.density[n], _NOBODY)
                        capacity *= 1 - _FRICTION * min(met / _MET, 1.0)
                    pressed = (1 + terrain.push[row] * around.leeway[n] * min(fall / _STEEP, 1.0)) / density
                    urge = pressed * haste
                    demand = speed * pressed * _look_up(terrain.demand, row, density / law.jam)
                    speed = min(speed, demand, urge * capacity)
            if flow[n]:  # no volume sends more than it holds
                for link in links_of(links, n):
                    width += max(hx * links.faces[link, 0] + hy * links.faces[link, 1], 0.0)
            offers[n, HEADING], offers[n, HEADING + 1], offers[n, SPEED] = hx, hy, speed
            offers[n, URGE], offers[n, SUPPLY] = urge, supply
            if meeting.against.size:
                offers[n, SWAP] = swap
            offers[n, SENT] = flow[n] / max(speed * dt * width / (dx * links.areas[n]), 1.0)
            offers[n, UNHINDERED], offers[n, HINDERED] = (
                (1 - around.company[n]) * pace,
                around.company[n] / free,
            )


@helper
def width_through(offers: Plane, start: int, end: int, face_x: float, face_y: float) -> float:
    """Of a link, across the heading; where a queue ends, across the mean of that and the heading beyond.

    Between lanes that run along the mesh nothing would pass, so there the fuller one also leaks aside.
    """
    width = max(offers[start, HEADING] * face_x + offers[start, HEADING + 1] * face_y, 0.0)
    if end >= 0 and offers[start, SUPPLY] < offers[end, SUPPLY]:
        fuller = 1 - offers[start, SUPPLY] / offers[end, SUPPLY]
        if width:
            beyond = offers[end, HEADING] * face_x + offers[end, HEADING + 1] * face_y
            width += (max(beyond, 0.0) - width) / 2 * min(_TURNING * fuller, 1.0)
        if face_x * face_y == 0:
            along = offers[start, HEADING] * face_y - offers[start, HEADING + 1] * face_x
            far = offers[end, HEADING] * face_y - offers[end, HEADING + 1] * face_x
            width += _LEAK * fuller * max(along * far, 0.0) ** 4
    return width


@helper
def speed_through(offers: Plane, start: int, end: int, throttles: Line) -> float:
    """From a volume to another, or to an exit, which lets through the share `throttles` of all it is sent."""
    if end < 0:
        return offers[start, SPEED] * throttles[EXIT - end]
    allowed = offers[start, URGE] * offers[end, SUPPLY]
    if offers.shape[1] > SWAP and offers[end, SWAP]:
        allowed = max(allowed, offers[end, SWAP] / max(offers[start, SENT], _NOBODY))
    return min(offers[start, SPEED], allowed)


@lean_kernel
def transmit(
    blocks: IntLine,
    links: Links,
    regular: BoolLine,
    offers: Plane,
    terrain: Terrain,
    throttles: Line,
    step: float,
    flow: Line,
    moves: Plane,
) -> None:
    """Advance the `flow` in these blocks of own volumes by dt = step × dx, and fill in their `moves`."""
    for block in blocks:
        for n in volumes_in(block, links):
            hx, hy = offers[n, HEADING], offers[n, HEADING + 1]
            pace = terrain.pace[row_of(terrain, n, hx)]
            gained = width = behind = leaving = ux = uy = all_x = all_y = 0.0
            for link in links_of(links, n):
                far, (sx, sy) = links.to[link], vector(links.faces, link)
                outward, behind = width_through(offers, n, far, sx, sy), behind - min(hx * sx + hy * sy, 0.0)
                if outward > 0:
                    speed = speed_through(offers, n, far, throttles)
                    gained -= offers[n, SENT] * speed * outward
                    share = outward * (offers[n, UNHINDERED] + offers[n, HINDERED] * speed)
                    width, leaving = width + outward, leaving + share
                    if not regular[n]:
                        length = math.sqrt(sx * sx + sy * sy)
                        sx, sy = sx / (length * max(length, 1.0)), sy / (length * max(length, 1.0))
                        all_x, all_y = all_x + outward * sx, all_y + outward * sy
                    ux, uy = ux + share * sx, uy + share * sy
                if far >= 0 and offers[far, SENT]:
                    face_x, face_y = vector(links.faces, link)
                    inward = width_through(offers, far, n, -face_x, -face_y)
                    gained += offers[far, SENT] * speed_through(offers, far, n, throttles) * inward
            if width and not regular[n]:
                # The mean pace along the heading, turned toward the links that let more through.
                ux, uy = ux + leaving / width * (hx - all_x), uy + leaving / width * (hy - all_y)
                # A crowd moves up more slowly than it passes a narrower opening.
                slower = 1 - (1 - offers[n, UNHINDERED] / pace) * (
                    1 - min(_SLACK * width / max(behind, width), 1.0)
                )
                ux, uy = ux * slower, uy * slower
            moves[n, VELOCITY], moves[n, VELOCITY + 1], moves[n, LEAVING] = ux, uy, leaving / links.areas[n]
            moves[n, ROOM] = math.sqrt(ux * ux + uy * uy) / pace
            density = flow[n] + step * gained / links.areas[n]
            flow[n] = density if density > _NOBODY else 0.0
