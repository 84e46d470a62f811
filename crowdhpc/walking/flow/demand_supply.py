"""The Godunov flux of the macroscopic density, by demand and supply: Daganzo's cell transmission model.

From a volume with the density ρ to one with ρ′, the flux for each metre across the heading is

    J = min(v₀ D(ρ), u C, u S(ρ′ / packing))

D is the demand, S the supply and C the capacity, all for a speed of 1. v₀ is the free speed, and u the speed
that sets the capacity. `compute_demand_and_supply` finds each volume's terms, `speed_through` takes the least
of them at a face, and `godunov_step` updates the density. docs/venues.md gives the laws and their sources,
and docs/buildings.md those of counterflow.

Densities are in people a square metre, speeds in metres a second, and the mesh's lengths in cells.
"""

import math

from ...compiled.jit import helper, lean_kernel
from ...core.arrays import BoolLine, IntLine, Line, Plane
from ...geometry.mesh.volumes import EXIT, Links, links_of, vector
from ...population.speeds import haste
from ..surroundings import SLOWEST_WALK, USUAL_WALK, Counterflow, SpeedLaw, Surroundings, Terrain, terrain_row
from .blocks import volumes_in
from .heading import heading

# The table `demand_supply` has a row for each volume, with all that its neighbours need to know of it. Its
# first two columns are the unit vector along which the volume sends.
HEADING = 0
# In m/s: the volume's demand over its density, which is its speed into empty space.
SPEED = 2
# Times the far side's SUPPLY, this is the greatest speed that the far side allows.
SPEED_PER_SUPPLY = 3
# In people a square metre: the flux that the volume can take in, for a speed of 1.
SUPPLY = 4
# The density that the speed carries. It is cut back where the volume would send more than it holds.
SENT = 5
# People cross a face at the share UNHINDERED + HINDERED × (the speed through it) of their free speed.
UNHINDERED = 6
HINDERED = 7
# The number of columns with one route class. With more, there is SWAP too.
DEMAND_SUPPLY_COLUMNS = 8
# In people a metre and second: the flux that can come in by changing places, however full the volume is.
SWAP = 8

# The table `moves` has a row for each volume. Its first two columns are the velocity for a free speed of 1.
VELOCITY = 0
# The share of the volume's mass that leaves it for each cell of free walking.
LEAVING = 2
# The share of their speed on this terrain that the crowd leaves people.
SPEED_SHARE = 3
MOVE_COLUMNS = 4


# In people a square metre: a lower density is dropped.
_LEAST_DENSITY = 1e-6
# In m⁻³: a queue pushes in full where the smoothed density falls this fast along the route.
_FULL_PUSH_SLOPE = 1.0
# A queue has wholly ended at a face where its supply is less than that beyond by one part in this many.
_QUEUE_END = 4.0
# A jammed lane leaks into an empty one beside it through this share of their face.
_LEAK = 0.7
# A volume slows a crowd if its way in is over so many times as wide as its way out.
_NARROWING = 1.2
# Counterflow takes up to this share off the capacity. It is fitted on two-way corridors.
_FRICTION = 0.25
# That friction is reached where this share of the people are oncoming.
_FULL_FRICTION = 0.1
# However full a volume is, people change places with oncoming ones at this share of the capacity, so that
# counterflow does not lock.
_SWAPPING = 0.85
# Changing places ends where the density is over that of the jam by this share.
_SWAPPING_OVER_JAM = 0.15


@helper
def _look_up(table: Plane, row: int, share_of_jam: float) -> float:
    """Interpolate a row of a demand or supply table linearly, at a share of the jam density."""
    place = min(share_of_jam, 1.0) * (table.shape[1] - 1)
    n = min(int(place), table.shape[1] - 2)
    return table[row, n] + (place - n) * (table[row, n + 1] - table[row, n])


@lean_kernel
def add_route_class(macro_density: Line, routes: Plane, total: Line, route_sum: Plane) -> None:
    """Add one route class to the sums of a Counterflow: total += ρ, and route_sum += ρ × route.

    All arrays have a row for each volume, and `routes` starts with the unit vector.
    """
    for n in range(len(macro_density)):
        if macro_density[n]:
            total[n] += macro_density[n]
            route_sum[n, 0] = route_sum[n, 0] + macro_density[n] * routes[n, 0]
            route_sum[n, 1] = route_sum[n, 1] + macro_density[n] * routes[n, 1]


@helper
def _oncoming(total: Line, route_sum: Plane, routes: Plane, n: int) -> float:
    """The oncoming density in volume n: Σ ρ (1 − cos θ)/2, θ being each route's angle to `routes`."""
    return max(total[n] - routes[n, 0] * route_sum[n, 0] - routes[n, 1] * route_sum[n, 1], 0.0) / 2


@lean_kernel
def compute_oncoming(total: Line, route_sum: Plane, routes: Plane, oncoming_density: Line) -> None:
    """Fill in the `oncoming_density` of the own volumes, from the sums that add_route_class has made of the
    smoothed densities. It is 0 where there is no route."""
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
    """Fill in the rows of `demand_supply` for one route class, in these blocks of own volumes.

    With ρ the density of everybody, walking or standing, and P ≥ 1 the factor for push:

        SPEED = min(v₀, P v₀ D(ρ)/ρ, P u C/ρ)    SPEED_PER_SUPPLY = P u/ρ    SUPPLY = S(ρ / packing)

    `macro_density` is that of the route class alone, and `routes` is its Routes.ways. The heading reads the
    ghosts one link away. `dx` is in metres, and `dt` in seconds.
    """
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
            free = max(calm + gain * haste(law.curve, around.fear[n]), 1e-9)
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
                    push = terrain.push[row] * around.push_share[n] * min(fall / _FULL_PUSH_SLOPE, 1.0)
                    per_density = (1 + push) / density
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
    """The width of a face across the heading of the volume `start`, in cells. Where a queue ends, the width
    is across the mean of that heading and the one beyond.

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
    """The Godunov flux through a face, divided by the density SENT, in m/s.

    It is the lesser of the demand of `start` and the supply of `end`. If `end` is an exit, it takes its entry
    of `exit_shares` times the demand.
    """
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
    """Advance `macro_density` by dt = step × dx in these blocks of own volumes, and fill in `moves`.

        ρ += step / area × Σ (inflow − outflow),    flow = SENT × speed_through × width_through

    The sum is over a volume's links. `demand_supply` must be filled in one link beyond the blocks, ghosts
    included.
    """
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
                sx, sy = vector(links.faces, link)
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
