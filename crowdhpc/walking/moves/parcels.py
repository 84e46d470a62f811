"""Moving f out of the volumes that are not regular, which the sweep leaves alone.

f is (rows, levels, columns), and `places` has each volume's offset in a plane of it.
"""

from typing import NamedTuple

from ...compiled.jit import helper, lean_kernel
from ...core.arrays import Block, BoolLine, IntLine, Line, Plane
from ...population.speeds import Speeds
from ...transport.planes import Moments
from ...transport.upwind import NEGLIGIBLE
from ..flow.blocks import BLOCK
from ..flow.demand_supply import (
    HINDERED,
    LEAVING,
    SPEED_SHARE,
    UNHINDERED,
    VELOCITY,
    speed_through,
    width_through,
)
from ..surroundings import Surroundings, speed_factor


class IrregularLinks(NamedTuple):
    """Links from `starts` to `ends`, with their `faces`. Those with one end come
    in the same order on any rank. The `sources` are the volumes that are not regular. `places` and `areas`
    are those of all but the images."""

    starts: IntLine
    ends: IntLine
    faces: Plane
    sources: IntLine
    offsets: IntLine
    areas: Line


@helper
def _class_speed_factor(moves: Plane, around: Surroundings, speeds: Speeds, n: int) -> float:
    """On all levels of a cohort with these speeds."""
    return speed_factor(
        around, n, moves[n, SPEED_SHARE], speeds.calm + speeds.gain * around.fear[n], around.fear[n]
    )


@lean_kernel
def scale_regular(
    blocks: IntLine,
    moves: Plane,
    around: Surroundings,
    speeds: Speeds,
    regular: BoolLine,
    offsets: IntLine,
    along_x: Line,
    along_y: Line,
) -> None:
    """Put a cohort's velocities in these blocks of volumes into flattened planes, for the sweep."""
    for block in blocks:
        for n in range(block * BLOCK, min((block + 1) * BLOCK, len(offsets))):
            if regular[n]:
                factor = _class_speed_factor(moves, around, speeds, n)
                along_x[offsets[n]] = factor * moves[n, VELOCITY]
                along_y[offsets[n]] = factor * moves[n, VELOCITY + 1]


@lean_kernel
def take_parcels(
    f: Block,
    mass: Line,
    strides: Line,
    links: IrregularLinks,
    demand_supply: Plane,
    exit_shares: Line,
    moves: Plane,
    around: Surroundings,
    speeds: Speeds,
    parcels: Plane,
) -> None:
    """Take out of f what each link carries, when level k walks strides[k] cells on open floor.

    `parcels` has a row for each link: the mass on each level, and then their sum.
    """
    levels = f.shape[1]
    columns = f.shape[2]
    for link in range(len(links.starts)):
        n = links.starts[link]
        parcels[link, levels] = 0.0
        if not (mass[links.offsets[n]] and moves[n, LEAVING]):
            continue
        outward = width_through(
            demand_supply, n, links.ends[link], links.faces[link, 0], links.faces[link, 1]
        )
        if outward > 0:
            speed = speed_through(demand_supply, n, links.ends[link], exit_shares)
            (j, i) = divmod(links.offsets[n], columns)
            share = (
                outward
                * (demand_supply[n, UNHINDERED] + demand_supply[n, HINDERED] * speed)
                / (moves[n, LEAVING] * links.areas[n])
            )
            leaving = moves[n, LEAVING] * _class_speed_factor(moves, around, speeds, n)
            for k in range(levels):
                carried = f[j, k, i] * share * min(strides[k] * leaving, 1.0)
                parcels[link, k] = carried if carried > NEGLIGIBLE else 0.0
                parcels[link, levels] += parcels[link, k]
    for n in links.sources:
        if mass[links.offsets[n]]:
            (j, i) = divmod(links.offsets[n], columns)
            leaving = moves[n, LEAVING] * _class_speed_factor(moves, around, speeds, n)
            for k in range(levels):
                kept = f[j, k, i] * (1 - min(strides[k] * leaving, 1.0))
                f[j, k, i] = kept if kept > NEGLIGIBLE else 0.0


@lean_kernel
def add_parcels(
    parcels: Plane, links: IrregularLinks, owned: int, fear: Line, f: Block, moments: Moments
) -> None:
    """Add the parcels that end in the first `owned` volumes."""
    levels = f.shape[1]
    columns = f.shape[2]
    for link in range(len(links.ends)):
        if parcels[link, levels] and 0 <= links.ends[link] < owned:
            j, i = divmod(links.offsets[links.ends[link]], columns)
            moments.mass[j, i] += parcels[link, levels]
            for k in range(levels):
                f[j, k, i] += parcels[link, k]
                moments.fear_mass[j, i] += fear[k] * parcels[link, k]
