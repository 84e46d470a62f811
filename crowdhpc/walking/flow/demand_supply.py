"""The flow of a crowd over a venue's floor, by demand and supply: the cell transmission model.

docs/venues.md has the equations. Densities are in people a square metre, and speeds in metres a second.
"""

import math

from ...compiled.jit import helper, lean_kernel
from ...core.arrays import BoolLine, IntLine, Line, Plane
from ...geometry.mesh.volumes import EXIT, Links, links_of, vector
from ..surroundings import SLOWEST_WALK, USUAL_WALK, Counterflow, SpeedLaw, Surroundings, Terrain, terrain_row
from .blocks import volumes_in
from .heading import heading

# The columns of an *offer*, which says all that a volume's neighbours need to know of it. Through a link it
# sends along its HEADING at the speed min(SPEED, SPEED_PER_SUPPLY × the far side's SUPPLY). That speed carries the
# density SENT, and moves people at the share UNHINDERED + HINDERED × speed of their own.
HEADING = 0
SPEED = 2
SPEED_PER_SUPPLY = 3
SUPPLY = 4
SENT = 5
UNHINDERED = 6
HINDERED = 7
# Where streams meet there is one more: so much flow can come in by changing places, however full it is.
DEMAND_SUPPLY_COLUMNS = 8
SWAP = 8
# The columns of a *move*: the velocity for a free speed of 1; the share that leaves for each cell walked; and
# the share of their speed on this ground that the crowd leaves people.
VELOCITY = 0
LEAVING = 2
SPEED_SHARE = 3
MOVE_COLUMNS = 4
# A thinner flow than this is dropped.
_LEAST_DENSITY = 1e-6
# A queue pushes with all its might where the density falls by this much a metre.
_FULL_PUSH_SLOPE = 1.0
# A queue has ended where its supply is less than that beyond by one part in this many.
_QUEUE_END = 4.0
# A jammed lane leaks into an empty one beside it through this share of their face.
_LEAK = 0.7
# A volume narrows if the way in is so many times as wide as the way out.
_NARROWING = 1.2
# Where the second share of the people or more come the other way, the first share of the capacity is lost.
_FRICTION = 0.25
_FULL_FRICTION = 0.1
# However full a volume is, people change places with those who meet them, at this share of the capacity.
# That ends once it is over the jam density by the second share.
_SWAPPING = 0.85
_SWAPPING_OVER_JAM = 0.15


@helper
def _look_up(table: Plane, row: int, share_of_jam: float) -> float:
    place = min(share_of_jam, 1.0) * (table.shape[1] - 1)
    n = min(int(place), table.shape[1] - 2)
    return table[row, n] + (place - n) * (table[row, n + 1] - table[row, n])


@lean_kernel
def add_route_class(macro_density: Line, routes: Plane, total: Line, route_sum: Plane) -> None:
    """To the sums of a Counterflow."""
    for n in range(len(macro_density)):
        if macro_density[n]:
            total[n] += macro_density[n]
            route_sum[n, 0] = route_sum[n, 0] + macro_density[n] * routes[n, 0]
            route_sum[n, 1] = route_sum[n, 1] + macro_density[n] * routes[n, 1]


@helper
def _oncoming(total: Line, route_sum: Plane, routes: Plane, n: int) -> float:
    return max(total[n] - routes[n, 0] * route_sum[n, 0] - routes[n, 1] * route_sum[n, 1], 0.0) / 2


@lean_kernel
def compute_oncoming(total: Line, route_sum: Plane, routes: Plane, oncoming_density: Line) -> None:
    """From the sums of smoothed flows, Counterflow.against for the own volumes."""
    for n in range(len(oncoming_density)):
        found = _oncoming(total, route_sum, routes, n) if routes[n, 0] or routes[n, 1] else 0.0
        oncoming_density[n] = found if found > _LEAST_DENSITY else 0.0


@lean_kernel
def compute_demand_and_supply(
    blocks: IntLine,
    links: Links,
    routes: Plane,
    macro_density: Line,
    counterflow: Counterflow,
    around: Surroundings,
    law: SpeedLaw,
    terrain: Terrain,
    dx: float,
    dt: float,
    demand_supply: Plane,
) -> None:
    """For these blocks of own volumes, from the density `macro_density` of one stream's walkers."""
    for block in blocks:
        for n in volumes_in(block, links):
            hx, hy, fall = heading(links, routes, counterflow, around, law, dx, n)
            density = counterflow.macro_density[n] + around.standing[n]
            clipped_fear = min(max(around.fear[n], 0.0), 1.0)
            calm = law.calm
            gain = law.gain
            capacity_speed = law.capacity_speed
            if around.calm.size:
                calm = around.calm[n]
                gain = around.gain[n]
                capacity_speed = calm if calm >= SLOWEST_WALK else USUAL_WALK
            row = terrain_row(terrain, n, hx)
            free = max(calm + gain * around.fear[n], 1e-9)
            pace = terrain.pace[row]
            speed = free * pace
            speed_per_supply = 1e30
            supply = 1.0
            swap = 0.0
            width = 0.0
            if law.demand.size:
                fullness = density / (law.jam * (1 + law.packing_gain * clipped_fear))
                capacity = pace * terrain.demand[row, -1]
                supply = pace * _look_up(terrain.supply, row, fullness)
                if density > _LEAST_DENSITY:
                    u = min(free, capacity_speed * (1 + law.capacity_gain * clipped_fear))
                    if counterflow.oncoming_density.size:
                        oncoming = (
                            _oncoming(counterflow.macro_density, counterflow.route_sum, routes, n) / density
                        )
                        swapping = min(max(1 - (fullness - 1) / _SWAPPING_OVER_JAM, 0.0), 1.0)
                        swap = _SWAPPING * u * capacity * oncoming * swapping
                        share_met = counterflow.oncoming_density[n] / max(around.density[n], _LEAST_DENSITY)
                        capacity *= 1 - _FRICTION * min(share_met / _FULL_FRICTION, 1.0)
                    per_density = (
                        1 + terrain.push[row] * around.push_share[n] * min(fall / _FULL_PUSH_SLOPE, 1.0)
                    ) / density
                    speed_per_supply = per_density * u
                    demand = speed * per_density * _look_up(terrain.demand, row, density / law.jam)
                    speed = min(speed, demand, speed_per_supply * capacity)
            if macro_density[n]:  # no volume sends more than it holds
                for link in links_of(links, n):
                    width += max(hx * links.faces[link, 0] + hy * links.faces[link, 1], 0.0)
            demand_supply[n, HEADING] = hx
            demand_supply[n, HEADING + 1] = hy
            demand_supply[n, SPEED] = speed
            demand_supply[n, SPEED_PER_SUPPLY] = speed_per_supply
            demand_supply[n, SUPPLY] = supply
            if counterflow.oncoming_density.size:
                demand_supply[n, SWAP] = swap
            demand_supply[n, SENT] = macro_density[n] / max(speed * dt * width / (dx * links.areas[n]), 1.0)
            demand_supply[n, UNHINDERED] = (1 - around.crowding[n]) * pace
            demand_supply[n, HINDERED] = around.crowding[n] / free


@helper
def width_through(demand_supply: Plane, start: int, end: int, face_x: float, face_y: float) -> float:
    """Of a link, across the heading; where a queue ends, across the mean of that and the heading beyond.

    Between lanes that run along the mesh nothing would pass, so there the fuller one also leaks aside.
    """
    width = max(demand_supply[start, HEADING] * face_x + demand_supply[start, HEADING + 1] * face_y, 0.0)
    if end >= 0 and demand_supply[start, SUPPLY] < demand_supply[end, SUPPLY]:
        fuller = 1 - demand_supply[start, SUPPLY] / demand_supply[end, SUPPLY]
        if width:
            beyond = demand_supply[end, HEADING] * face_x + demand_supply[end, HEADING + 1] * face_y
            width += (max(beyond, 0.0) - width) / 2 * min(_QUEUE_END * fuller, 1.0)
        if face_x * face_y == 0:
            along = demand_supply[start, HEADING] * face_y - demand_supply[start, HEADING + 1] * face_x
            far = demand_supply[end, HEADING] * face_y - demand_supply[end, HEADING + 1] * face_x
            width += _LEAK * fuller * max(along * far, 0.0) ** 4
    return width


@helper
def speed_through(demand_supply: Plane, start: int, end: int, exit_shares: Line) -> float:
    """From a volume to another, or to an exit, which lets through the share `exit_shares` of all it is sent."""
    if end < 0:
        return demand_supply[start, SPEED] * exit_shares[EXIT - end]
    allowed = demand_supply[start, SPEED_PER_SUPPLY] * demand_supply[end, SUPPLY]
    if demand_supply.shape[1] > SWAP and demand_supply[end, SWAP]:
        allowed = max(allowed, demand_supply[end, SWAP] / max(demand_supply[start, SENT], _LEAST_DENSITY))
    return min(demand_supply[start, SPEED], allowed)


@lean_kernel
def godunov_step(
    blocks: IntLine,
    links: Links,
    regular: BoolLine,
    demand_supply: Plane,
    terrain: Terrain,
    exit_shares: Line,
    step: float,
    macro_density: Line,
    moves: Plane,
) -> None:
    """Advance the `macro_density` in these blocks of own volumes by dt = step × dx, and fill in their `moves`."""
    for block in blocks:
        for n in volumes_in(block, links):
            hx = demand_supply[n, HEADING]
            hy = demand_supply[n, HEADING + 1]
            pace = terrain.pace[terrain_row(terrain, n, hx)]
            gained = 0.0
            width = 0.0
            width_in = 0.0
            leaving = 0.0
            ux = 0.0
            uy = 0.0
            all_x = 0.0
            all_y = 0.0
            for link in links_of(links, n):
                far = links.to[link]
                (sx, sy) = vector(links.faces, link)
                outward = width_through(demand_supply, n, far, sx, sy)
                width_in = width_in - min(hx * sx + hy * sy, 0.0)
                if outward > 0:
                    speed = speed_through(demand_supply, n, far, exit_shares)
                    gained -= demand_supply[n, SENT] * speed * outward
                    share = outward * (demand_supply[n, UNHINDERED] + demand_supply[n, HINDERED] * speed)
                    width = width + outward
                    leaving = leaving + share
                    if not regular[n]:
                        length = math.sqrt(sx * sx + sy * sy)
                        sx = sx / (length * max(length, 1.0))
                        sy = sy / (length * max(length, 1.0))
                        all_x = all_x + outward * sx
                        all_y = all_y + outward * sy
                    ux = ux + share * sx
                    uy = uy + share * sy
                if far >= 0 and demand_supply[far, SENT]:
                    face_x, face_y = vector(links.faces, link)
                    inward = width_through(demand_supply, far, n, -face_x, -face_y)
                    gained += (
                        demand_supply[far, SENT] * speed_through(demand_supply, far, n, exit_shares) * inward
                    )
            if width and not regular[n]:
                # The mean pace along the heading, turned toward the links that let more through.
                ux = ux + leaving / width * (hx - all_x)
                uy = uy + leaving / width * (hy - all_y)
                # A crowd moves up more slowly than it passes a narrower opening.
                slower = 1 - (1 - demand_supply[n, UNHINDERED] / pace) * (
                    1 - min(_NARROWING * width / max(width_in, width), 1.0)
                )
                ux = ux * slower
                uy = uy * slower
            moves[n, VELOCITY] = ux
            moves[n, VELOCITY + 1] = uy
            moves[n, LEAVING] = leaving / links.areas[n]
            moves[n, SPEED_SHARE] = math.sqrt(ux * ux + uy * uy) / pace
            density = macro_density[n] + step * gained / links.areas[n]
            macro_density[n] = density if density > _LEAST_DENSITY else 0.0
