"""The load in a packed crowd: the force for each metre of width that people pass on to those ahead.

Along a route, with s in metres,

    dP/ds = c ρ push − P / (c ℓ)

ρ is the density of those who go this way, and ℓ the depth over which feet and friction take a load up. The
contact c rises from 0 to 1 as people come to touch. A load settles far faster than a crowd moves, so the
steady equation is solved at each density estimate, by one upwind sweep down the travel times.
"""

import math

import numpy as np

from ...compiled.jit import helper, kernel
from ...core.arrays import Floats, IntLine, Line
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.volumes import Links, links_of, vector
from ..constants import Constants
from ..surroundings import SpeedLaw

# In N/m: loads are multiples of this, so that smaller changes do not travel on from rank to rank.
_QUANTUM = 2.0**-10


@helper
def _carried(n: int, steady: float, depth: float, links: Links, times: Line, load: Line) -> float:
    """The load in volume n, which nears `steady` over a `depth` in cells.

    What comes from behind is the mean over the links with a greater travel time, each weighted by its width
    across the route.
    """
    weights = behind = back_x = back_y = 0.0
    for link in links_of(links, n):
        far = links.to[link]
        if far >= 0 and times[n] < times[far] < np.inf:
            sx, sy = vector(links.faces, link)
            ax, ay = vector(links.spans, link)
            weight = (times[far] - times[n]) * abs(sx * ax + sy * ay) / (ax * ax + ay * ay)
            weights += weight
            behind += weight * load[far]
            back_x += weight * ax
            back_y += weight * ay
    if not weights:
        return 0.0
    kept = math.exp(-math.sqrt(back_x * back_x + back_y * back_y) / (weights * depth))
    return np.rint((steady + kept * (behind / weights - steady)) / _QUANTUM) * _QUANTUM


@kernel
def _sweep(packed: IntLine, steady: Line, depths: Line, links: Links, times: Line, load: Line) -> None:
    """Carry the `load` into each of these own volumes, after those behind it.

    `steady` and `depths` have an entry for each. A depth-first search finds the order, with no sorting.
    """
    waiting = np.zeros(len(load), np.int32)  # one more than its place in `packed`, until a volume is begun
    for k, n in enumerate(packed):
        waiting[n] = k + 1
    stack = np.empty(len(packed), np.int32)
    for first in packed:
        size = 0
        behind = first
        while size or waiting[behind]:
            if waiting[behind]:
                stack[size] = waiting[behind] - 1
                waiting[behind] = 0
                size += 1
            k = stack[size - 1]
            n = packed[k]
            for link in links_of(links, n):
                far = links.to[link]
                if far >= 0 and waiting[far] and times[far] > times[n]:
                    behind = far
            if not waiting[behind]:
                load[n] = _carried(n, steady[k], depths[k], links, times, load)
                size -= 1


def load_along(
    floor: Floor, times: Floats, packed: IntLine, contact: Floats, pushes: Floats, constants: Constants
) -> Floats:
    """The load in N/m along the routes down these travel `times`, for all volumes. Collective.

    People touch in the own volumes `packed`. For each of those, `contact` is c, and `pushes` is ρ × push.
    """
    depths = contact * constants.load_depth
    terms = packed, contact * pushes * depths, depths / floor.patch.mesh.dx
    load = np.zeros(floor.size)
    while True:
        ghosts = load[floor.count :].copy()
        _sweep(*terms, floor.links, times, load)
        floor.halo.fill(load)
        if not floor.patch.world.max(int((ghosts != load[floor.count :]).any())):
            return load


@kernel
def limit_under(load: Line, jam: Line, law: SpeedLaw, constants: Constants) -> Line:
    """The density to which each load packs people, as a share of the jam density.

    It rises as the square of the load to 1 at the load of a calm crowd of endless depth, and from there
    toward the crush.
    """
    crush = max(constants.crush_density / law.jam, 1.0)
    limit = np.empty(len(load))
    for n in range(len(load)):
        calm = jam[n] * constants.calm_push * constants.load_depth
        if load[n] <= calm:
            limit[n] = law.unloaded + (1 - law.unloaded) * (load[n] / calm) ** 2
        else:
            limit[n] = crush - (crush - 1) * math.exp((calm - load[n]) / constants.stiffness)
    return limit
