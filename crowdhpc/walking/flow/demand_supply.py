"""The demand and supply of the macroscopic density, as in Daganzo's cell transmission model.

From a volume with the density ρ to one with ρ′, the flux of a crowd for each metre across its heading is

    J = min(v₀ D(ρ), u C, u S(ρ′))

D is the demand, S the supply and C the capacity, all for a speed of 1. v₀ is the free speed, and u the speed
that sets the capacity. This module finds each volume's terms, and godunov.py takes the least of them
at each face. docs/walking.md has the whole model.

Densities are in people a square metre, speeds in metres a second, and the mesh's lengths in cells.
"""

from ...compiled.jit import helper, lean_kernel
from ...compiled.simd import Vector, full, gathered, greater, lesser, sqrt, where
from ...compiled.simd_tables import store_rows
from ...core.arrays import IntLine, Line, Plane
from ...core.speed_curve import SpeedCurve
from ..constants import Constants
from ..surroundings import SLOWEST_WALK, USUAL_WALK, Counterflow, SpeedLaw, Surroundings, Terrain
from .blocks import BLOCK
from .counterflow import LEAST_DENSITY, against_oncoming
from .heading import headings
from .lanes import Lanes, clipped, column, interpolated, of, slices_of, volumes_in

# The table `demand_supply` has a row for each volume, with all that its neighbours need to know of it. Its
# first two columns are the unit vector along which the volume sends.
HEADING = 0
# People cross a face at the share UNHINDERED + min(DEMAND, PER_SUPPLY × the far side's SUPPLY) of their free
# speed. The first term is that of somebody alone.
UNHINDERED = 2
DEMAND = 3
PER_SUPPLY = 4
# In people a square metre: the flux that the volume can take in, for a speed of 1.
SUPPLY = 5
# In people a metre and second: the density times the free speed, but never more than the volume holds.
FREE_FLUX = 6
# The factor that the terrain puts on the free speed.
PACE = 7
DEMAND_SUPPLY_COLUMNS = 8


@helper
def _haste(curve: SpeedCurve, fear: Vector) -> Vector:
    """SpeedCurve.haste, in lanes."""
    if not curve.hastes.size:
        return fear
    share = (fear - curve.low) * (curve.per_fear / (curve.hastes.size - 1))
    return interpolated(curve.hastes[None], full(0.0), share)


@helper
def _speeds(around: Surroundings, law: SpeedLaw, block: int) -> tuple[Vector, Vector]:
    """The mean free speed v₀ in a block, and the speed u that sets the capacity there."""
    calm, gain, capacity_speed = full(law.calm), full(law.gain), full(law.capacity_speed)
    if around.calm.size:
        calm, gain = of(around.calm, block), of(around.gain, block)
        capacity_speed = where(calm < SLOWEST_WALK, USUAL_WALK, calm)
    fear = of(around.fear, block)
    free = greater(calm + gain * _haste(law.curve, fear), 1e-9)
    return free, lesser(free, capacity_speed * (1 + law.capacity_gain * clipped(fear)))


@helper
def _way_out(lanes: Lanes, block: int, hx: Vector, hy: Vector) -> Vector:
    """The width, across these headings, of the faces by which each volume of a block is left."""
    width = full(0.0)
    for links in slices_of(lanes, block):
        width = width + greater(hx * of(lanes.face_x, links) + hy * of(lanes.face_y, links), 0)
    return width


@lean_kernel
def compute_demand_and_supply(
    blocks: IntLine,
    lanes: Lanes,
    routes: Plane,
    are_means: bool,
    macro_density: Line,
    counterflow: Counterflow,
    around: Surroundings,
    law: SpeedLaw,
    terrain: Terrain,
    constants: Constants,
    dx: float,
    dt: float,
    demand_supply: Plane,
) -> None:
    """Fill in the rows of `demand_supply` for one route class, in these blocks of own volumes.

    `macro_density` is that of the route class alone, and `routes` is its Routes.ways. If those `are_means`,
    no heading is longer than its route, since what cancels in a mean takes up room all the same. `dx` is in
    metres, and `dt` in seconds.
    """
    for block in blocks:
        n = volumes_in(lanes, block)
        ex, ey = column(routes, n, 0), column(routes, n, 1)
        hx, hy, fall = headings(block, lanes, ex, ey, counterflow, around, law, constants, dx)
        if are_means:
            shorter = lesser(sqrt((ex * ex + ey * ey) / greater(hx * hx + hy * hy, 1e-30)), 1)
            hx, hy = shorter * hx, shorter * hy
        free, capacity_speed = _speeds(around, law, block)
        row = gathered(terrain.rows, 2 * n + where(ex > 0, 1, 0)) if terrain.rows.size else full(0.0)
        pace = gathered(terrain.pace, row)
        if terrain.slowing.size:
            pace = pace * of(terrain.slowing, block)
        crowding = of(around.crowding, block)
        demand = per_supply = supply = full(0.0)
        if law.demand.size:
            density = of(counterflow.macro_density, block) + of(around.standing, block)
            density = greater(density, LEAST_DENSITY)
            fullness = density / of(terrain.jam, block)
            limit = of(around.limit, block)
            usable = pace * of(terrain.usable, block)
            capacity = usable * column(terrain.supply, row, 0)
            supply = interpolated(terrain.supply, row, fullness / greater(limit, 1))
            supply = usable * lesser(supply, law.jam * greater(limit - fullness, 0))
            factor = full(1.0)
            if counterflow.oncoming_density.size:
                factor, supply = against_oncoming(
                    block, n, ex, ey, counterflow, around, constants, fullness, capacity, supply
                )
            per_flux = crowding / density
            if law.thrust:
                pressing = clipped(fall * (constants.least_smoothing / law.capacity))
                per_flux = per_flux * (1 + of(terrain.thrust, block) * pressing)
            per_supply = per_flux * capacity_speed / free
            demand = greater(factor, 1) * per_flux * pace * interpolated(terrain.demand, row, fullness)
            demand = lesser(lesser(demand, factor * per_supply * capacity), crowding * pace)
        unhindered = (1 - crowding) * pace
        leaving = free * (unhindered + demand) * _way_out(lanes, block, hx, hy) * (dt / dx)
        area = of(lanes.areas, block)
        free_flux = of(macro_density, block) * free * area / greater(leaving, area)
        found = hx, hy, unhindered, demand, per_supply, supply, free_flux, pace
        store_rows(demand_supply, block * BLOCK, lanes.volumes, found)
