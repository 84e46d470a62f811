"""Moving f out of the volumes that are not regular, which the sweep leaves alone.

f is (rows, levels, columns), and `places` has each volume's offset in a plane of it.
"""

from typing import NamedTuple

from ..core.arrays import Block, BoolLine, IntLine, Line, Plane
from .flow import HINDERED, LEAVING, UNHINDERED, VELOCITY, speed_through, width_through
from .jit import lean_kernel
from .upwind import NEGLIGIBLE, Moments


class Crossings(NamedTuple):
    """Links from `starts` to `ends`, with their `faces`. Those with one end come
    in the same order on any rank. The `sources` are the volumes that are not regular. `places` and `areas`
    are those of all."""

    starts: IntLine
    ends: IntLine
    faces: Plane
    sources: IntLine
    places: IntLine
    areas: Line


@lean_kernel
def scale_regular(moves: Plane, regular: BoolLine, places: IntLine, along_x: Line, along_y: Line) -> None:
    """Put the velocities into flattened planes, for the sweep."""
    for n in range(len(places)):
        if regular[n]:
            along_x[places[n]], along_y[places[n]] = moves[n, VELOCITY], moves[n, VELOCITY + 1]


@lean_kernel
def lift(
    f: Block,
    mass: Line,
    strides: Line,
    links: Crossings,
    offers: Plane,
    throttles: Line,
    moves: Plane,
    parcels: Plane,
) -> None:
    """Take out of f what each link carries, when level k walks strides[k] cells on open floor.

    `parcels` has a row for each link: the mass on each level, and then their sum.
    """
    levels, columns = f.shape[1], f.shape[2]
    for link in range(len(links.starts)):
        n, parcels[link, levels] = links.starts[link], 0.0
        outward = width_through(offers, n, links.ends[link], links.faces[link, 0], links.faces[link, 1])
        if outward > 0 and mass[links.places[n]] and moves[n, LEAVING]:
            speed, (j, i) = (
                speed_through(offers, n, links.ends[link], throttles),
                divmod(links.places[n], columns),
            )
            share = (
                outward
                * (offers[n, UNHINDERED] + offers[n, HINDERED] * speed)
                / (moves[n, LEAVING] * links.areas[n])
            )
            for k in range(levels):
                carried = f[j, k, i] * share * min(strides[k] * moves[n, LEAVING], 1.0)
                parcels[link, k] = carried if carried > NEGLIGIBLE else 0.0
                parcels[link, levels] += parcels[link, k]
    for n in links.sources:
        j, i = divmod(links.places[n], columns)
        for k in range(levels if mass[links.places[n]] else 0):
            kept = f[j, k, i] * (1 - min(strides[k] * moves[n, LEAVING], 1.0))
            f[j, k, i] = kept if kept > NEGLIGIBLE else 0.0


@lean_kernel
def land(parcels: Plane, links: Crossings, owned: int, fear: Line, f: Block, moments: Moments) -> None:
    """Add the parcels that end in the first `owned` volumes."""
    levels, columns = f.shape[1], f.shape[2]
    for link in range(len(links.ends)):
        if parcels[link, levels] and 0 <= links.ends[link] < owned:
            j, i = divmod(links.places[links.ends[link]], columns)
            moments.mass[j, i] += parcels[link, levels]
            for k in range(levels):
                f[j, k, i] += parcels[link, k]
                moments.fear_mass[j, i] += fear[k] * parcels[link, k]
