"""Which way people head: along their route, but toward room, and out of the way of those who meet them."""

import math

from ...compiled.jit import helper
from ...core.arrays import Plane
from ...geometry.mesh.volumes import Links, links_of
from ..surroundings import Counterflow, SpeedLaw, Surroundings

# People turn aside by this times the slope of the smoothed density, in m³. They also turn to emptier cells
# beside their own, by so many times the difference as a share of that from capacity to the jam, which fills
# the whole width of a door.
_SMOOTH_TURN = 2.5
_SHARP_TURN = 8.0
# However they turn, about this share of their heading is along the route.
_ONWARD = 0.25
# People shun those who come toward them by this share more than others, and turn to the right by up to this
# slope, once there are so many a m². Both part two streams into lanes, and fade out toward this share of the
# jam.
_AVOIDING_ONCOMING = 0.25
_KEEPING_RIGHT = 0.4
_FULL_RIGHT_TURN = 0.3
_NO_LANES = 0.6


@helper
def _along_wall(ex: float, ey: float, normal_x: float, normal_y: float) -> tuple[float, float]:
    """A route without its drift away from a wall. That is 60° at most; from 75° on it is the way itself."""
    away = ex * normal_x + ey * normal_y
    along = abs(ex * normal_y - ey * normal_x)
    if away <= 0:
        return ex, ey
    away *= min(max(4 * along / math.sqrt(away * away + along * along) - 1, 0.0), 1.0)
    ex = ex - away * normal_x
    ey = ey - away * normal_y
    length = math.sqrt(ex * ex + ey * ey)
    return ex / length, ey / length


@helper
def _toward_lower_density(
    links: Links,
    routes: Plane,
    counterflow: Counterflow,
    around: Surroundings,
    law: SpeedLaw,
    dx: float,
    n: int,
    ex: float,
    ey: float,
) -> tuple[float, float, float]:
    """The route, turned toward lower density; and how fast the smoothed density falls along it.

    Room does not draw people if its own route leads straight back to them.
    """
    macro_density = counterflow.macro_density
    oncoming_density = counterflow.oncoming_density
    own = macro_density[n] + around.standing[n]
    lanes = max(1 - own / (_NO_LANES * law.jam), 0.0) ** 2 if oncoming_density.size else 0.0
    smooth_x = 0.0
    smooth_y = 0.0
    sharp_x = 0.0
    sharp_y = 0.0
    for link in links_of(links, n):
        far = links.to[link]
        sx = links.faces[link, 0]
        sy = links.faces[link, 1]
        smooth = 0.0
        sharp = own
        if far >= 0:
            smooth = around.density[n] - around.density[far]
            if oncoming_density.size:
                smooth += _AVOIDING_ONCOMING * lanes * (oncoming_density[n] - oncoming_density[far])
            sharp = max(own - macro_density[far] - around.standing[far], 0.0)
            back = min(routes[far, 0] * sx + routes[far, 1] * sy, 0.0)
            if back:
                weight = 1 - back * back / (sx * sx + sy * sy)
                smooth = min(smooth, smooth * weight)
                sharp = sharp * weight
        smooth_x = smooth_x + smooth * sx
        smooth_y = smooth_y + smooth * sy
        sharp_x = sharp_x + sharp * sx
        sharp_y = sharp_y + sharp * sy
    half = 0.5 * around.crowding[n] / links.areas[n]
    smooth_x = smooth_x * half / dx
    smooth_y = smooth_y * half / dx
    sharp_turn = half * _SHARP_TURN / (law.jam - law.at_capacity)
    gx = _SMOOTH_TURN * smooth_x + sharp_turn * sharp_x
    gy = _SMOOTH_TURN * smooth_y + sharp_turn * sharp_y
    if oncoming_density.size:
        right = _KEEPING_RIGHT * lanes * min(oncoming_density[n] / _FULL_RIGHT_TURN, 1.0)
        gx = gx + right * ey
        gy = gy - right * ex
    # Nobody is turned back.
    ahead = 1 - min(gx * ex + gy * ey, 0.0)
    hx = ahead * ex + gx
    hy = ahead * ey + gy
    length = math.sqrt(hx * hx + hy * hy)
    return hx / length, hy / length, max(smooth_x * ex + smooth_y * ey, 0.0)


@helper
def heading(
    links: Links,
    routes: Plane,
    counterflow: Counterflow,
    around: Surroundings,
    law: SpeedLaw,
    dx: float,
    n: int,
) -> tuple[float, float, float]:
    """A unit vector, or zero with no route; and how fast the smoothed density falls along it."""
    hx, hy = _along_wall(routes[n, 0], routes[n, 1], around.wall_normal[n, 0], around.wall_normal[n, 1])
    fall = 0.0
    if around.crowding[n] and (hx or hy):
        hx, hy, fall = _toward_lower_density(links, routes, counterflow, around, law, dx, n, hx, hy)
        short = _ONWARD - hx * routes[n, 0] - hy * routes[n, 1]
        if short > 0:
            hx = hx + short * routes[n, 0]
            hy = hy + short * routes[n, 1]
            length = math.sqrt(hx * hx + hy * hy)
            hx = hx / length
            hy = hy / length
    return hx, hy, fall
