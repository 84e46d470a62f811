"""Which way people head: along their route, but toward room, and out of the way of those who meet them."""

import math

from ...compiled.jit import helper
from ...core.arrays import Plane
from ...geometry.mesh.volumes import Links, links_of
from ..surroundings import Counterflow, SpeedLaw, Surroundings

# People turn aside by this times the slope of the smoothed density, in m³. They also turn to emptier cells
# beside their own, by so many times the difference as a share of that from capacity to the jam, which fills
# the whole width of a door.
_SPREADING = 2.5
_PRESSING = 8.0
# However they turn, about this share of their heading is along the route.
_ONWARD = 0.25
# People shun those who come toward them by this share more than others, and turn to the right by up to this
# slope, once there are so many a m². Both part two streams into lanes, and fade out toward this share of the
# jam.
_SHUNNING = 0.25
_KEEPING_RIGHT = 0.4
_FEW = 0.3
_NO_LANES = 0.6


@helper
def _along_wall(ex: float, ey: float, filling_x: float, filling_y: float) -> tuple[float, float]:
    """A route without its drift away from a wall. That is 60° at most; from 75° on it is the way itself."""
    away = ex * filling_x + ey * filling_y
    along = abs(ex * filling_y - ey * filling_x)
    if away <= 0:
        return ex, ey
    away *= min(max(4 * along / math.sqrt(away * away + along * along) - 1, 0.0), 1.0)
    ex = ex - away * filling_x
    ey = ey - away * filling_y
    length = math.sqrt(ex * ex + ey * ey)
    return ex / length, ey / length


@helper
def _toward_room(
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
    against = counterflow.against
    own = macro_density[n] + around.standing[n]
    room = max(1 - own / (_NO_LANES * law.jam), 0.0) ** 2 if against.size else 0.0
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
            if against.size:
                smooth += _SHUNNING * room * (against[n] - against[far])
            sharp = max(own - macro_density[far] - around.standing[far], 0.0)
            back = min(routes[far, 0] * sx + routes[far, 1] * sy, 0.0)
            if back:
                draw = 1 - back * back / (sx * sx + sy * sy)
                smooth = min(smooth, smooth * draw)
                sharp = sharp * draw
        smooth_x = smooth_x + smooth * sx
        smooth_y = smooth_y + smooth * sy
        sharp_x = sharp_x + sharp * sx
        sharp_y = sharp_y + sharp * sy
    half = 0.5 * around.company[n] / links.areas[n]
    smooth_x = smooth_x * half / dx
    smooth_y = smooth_y * half / dx
    pressing = half * _PRESSING / (law.jam - law.at_capacity)
    gx = _SPREADING * smooth_x + pressing * sharp_x
    gy = _SPREADING * smooth_y + pressing * sharp_y
    if against.size:
        right = _KEEPING_RIGHT * room * min(against[n] / _FEW, 1.0)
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
    hx, hy = _along_wall(routes[n, 0], routes[n, 1], around.filling[n, 0], around.filling[n, 1])
    fall = 0.0
    if around.company[n] and (hx or hy):
        hx, hy, fall = _toward_room(links, routes, counterflow, around, law, dx, n, hx, hy)
        short = _ONWARD - hx * routes[n, 0] - hy * routes[n, 1]
        if short > 0:
            hx = hx + short * routes[n, 0]
            hy = hy + short * routes[n, 1]
            length = math.sqrt(hx * hx + hy * hy)
            hx = hx / length
            hy = hy / length
    return hx, hy, fall
