"""The heading: people follow their route, but turn toward lower density and away from oncoming people.

docs/venues.md and docs/buildings.md say on which cases the constants were chosen.
"""

import math

from ...compiled.jit import helper
from ...core.arrays import Plane
from ...geometry.mesh.volumes import Links, links_of
from ..surroundings import Counterflow, SpeedLaw, Surroundings

# In m³: people turn aside by this times the gradient of the smoothed density.
_SMOOTH_TURN = 2.5
# They also turn toward emptier cells beside their own, by so many times the difference in density as a share
# of that from capacity to the jam. This fills the whole width of a door.
_SHARP_TURN = 8.0
# However they turn, about this share of their heading is along the route.
_ONWARD = 0.25
# People avoid oncoming people by this share more than others, which parts counterflow into lanes.
_AVOIDING_ONCOMING = 0.25
# In counterflow they also turn to the right, by up to this share of their heading.
_KEEPING_RIGHT = 0.4
# In people a square metre: the oncoming density at which they turn right in full.
_FULL_RIGHT_TURN = 0.3
# Both rules for lanes fade out toward this share of the jam density.
_NO_LANES = 0.6


@helper
def _along_wall(ex: float, ey: float, normal_x: float, normal_y: float) -> tuple[float, float]:
    """The route (ex, ey) without its drift away from a wall, whose Surroundings.wall_normal is given.

    The drift is at most 60° from the wall. From 75° on, the route itself leads away, and is kept.
    """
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
    """The route (ex, ey) turned toward lower density, and how fast the smoothed density falls along it.

    The gradients are Green-Gauss sums over the links. An emptier volume does not draw people as far as its
    own route leads straight back to them.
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
    """The heading in own volume n, and how fast the smoothed density falls along the route, in m⁻³.

    The heading is a unit vector, or zero where there is no route. It reads the ghosts one link away.
    """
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
