"""The links as routes see them: with the two ways of each stair, and the mouths of facilities.

A *mouth* is where people enter a gate, an escalator, a lift, a train or a stair that may be shut. Routes pay
a *toll* there, which is the travel time that it adds.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.jit import kernel
from ...core.arrays import Floats, IntLine, Ints, Line, Plane
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.volumes import Links, links_of, vector
from .eikonal import Ends, leads_on

_NONE = np.empty(0, np.int64)


class Network(NamedTuple):
    """A floor's `links`, and its own volumes that are `on_stairs`.

    If there are mouths, `mouth_of_link` has the one that each link leads into, or −1. The own volumes `stops`
    lie before the doors of lifts, whose mouths are in `mouth_of_stop`.
    """

    links: Links
    on_stairs: Ints
    mouth_of_link: Ints = _NONE
    stops: Ints = _NONE
    mouth_of_stop: Ints = _NONE


class Tolls(NamedTuple):
    """The toll at each mouth, and the time of the `rides` (mouths, mouths) by lift, which is otherwise
    infinite. Both are in cells walked at the cost 1."""

    of_mouths: Floats
    rides: Floats


def with_both_ways(floor: Floor, paces: Floats) -> Links:
    """The floor's links, for a terrain whose `paces` (count, 2) may differ down x and up x.

    A volume's cost is that of the mean of its two ways. So along x, each link is made as much longer or
    shorter as its own way is slower or quicker than that.
    """
    links = floor.links
    uneven = np.flatnonzero((paces[:, 0] != paces[:, 1])[floor.starts])
    if not len(uneven):
        return links
    spans = links.spans.copy()
    costs = 1 / paces[floor.starts[uneven]]
    spans[uneven, 0] *= np.where(spans[uneven, 0] > 0, costs[:, 1], costs[:, 0]) / costs.mean(axis=1)
    return links._replace(spans=spans)


@kernel
def _downstream(links: Links, mouth_of_link: IntLine, times: Line, ways: Plane) -> IntLine:
    """For each own volume, the next on its route; or −2 − m if it enters the mouth m; or else −1."""
    found = np.full(len(links.first) - 1, -1, np.int64)
    for n in range(len(found)):
        widest = -np.inf
        for link in links_of(links, n):
            across, up = vector(links.faces, link)
            width = ways[n, 0] * across + ways[n, 1] * up
            if (ways[n, 0] or ways[n, 1]) and width > widest and leads_on(links, times, n, link):
                widest = width
                found[n] = -2 - mouth_of_link[link] if mouth_of_link[link] >= 0 else max(links.to[link], -1)
    return found


@kernel
def _follow(downstream: IntLine, mouths: Line) -> None:
    """Give each own volume the entry of `mouths` in which its route ends, which may be a ghost's."""
    is_done = np.zeros(len(downstream), np.bool_)
    for first in range(len(downstream)):
        n = first
        while 0 <= n < len(downstream) and not is_done[n]:
            n = downstream[n]
        mouth = mouths[n] if n >= 0 else -2.0 - n
        n = first
        while 0 <= n < len(downstream) and not is_done[n]:
            mouths[n] = mouth
            is_done[n] = True
            n = downstream[n]


def next_mouths(
    floor: Floor, network: Network, links: Links, ends: Ends, times: Floats, ways: Floats
) -> Ints:
    """The next mouth on the route from each volume, or −1. Collective."""
    downstream = _downstream(links, network.mouth_of_link, times, ways)
    is_end = times[network.stops] == ends.times[network.stops]
    downstream[network.stops[is_end]] = -2 - network.mouth_of_stop[is_end]
    mouths = np.full(floor.size, -1.0)
    while True:
        ghosts = mouths[floor.count :].copy()
        _follow(downstream, mouths)
        floor.halo.fill(mouths)
        if not floor.patch.world.max(int((ghosts != mouths[floor.count :]).any())):
            return mouths.astype(np.int64)
