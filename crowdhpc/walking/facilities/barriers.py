"""Keeping people out of the mouths that are not open to them, and counting those who walk through the others.

A gate lies between volumes, just as routes see it. So a stride passes it if it leads from a volume beside one
of its links, or next to such a one, into a volume that is so on the other side.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, lean_kernel
from ...core.arrays import BoolLine, BoolPlane, IntLine, Plane, X, Y
from ...core.mesh import Placement
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.volumes import EXIT, INTERFACE, WALL, Walls, first_barrier, in_cells, volume_at
from ..routes.network import Network
from .mouths import Layout


class Barriers(NamedTuple):
    """Where the mouths are for one route class.

    `before` (mouths of gates, size) marks the volumes from which a stride may enter each; the two of one gate
    follow each other. `to_exit` marks those from which it would go on straight into an exit. `by_a_gate`
    marks the volumes that are before any. Then come the mouth of each interface, and of each exit, or −1.
    """

    before: BoolPlane
    to_exit: BoolPlane
    by_a_gate: BoolLine
    of_interfaces: IntLine
    of_exits: IntLine


def barriers_of(layout: Layout, floor: Floor, network: Network, interfaces: int, exits: int) -> Barriers:
    """Collective."""
    gates = [number for number, mouth in enumerate(layout.mouths) if mouth.gate >= 0]
    before, to_exit = np.zeros((2, len(gates), floor.size), bool)
    to = floor.links.to
    plain = np.flatnonzero((network.mouth_of_link < 0) & (to >= 0))
    for number in gates:
        links = np.flatnonzero(network.mouth_of_link == number)
        marks = floor.with_ghosts(np.bincount(floor.starts[links], None, floor.count) * 1.0)
        next_to = np.bincount(floor.starts[plain], marks[to[plain]], floor.count)
        before[number] = floor.with_ghosts(marks[: floor.count] + next_to) > 0
        leaving = np.bincount(floor.starts[links[to[links] < 0]], None, floor.count)
        to_exit[number] = floor.with_ghosts(leaving * 1.0) > 0
    of_interfaces, of_exits = (
        np.full(interfaces + 1, -1),
        np.full(exits + 1, -1),
    )  # the last entries are for −1
    for number, mouth in enumerate(layout.mouths):
        of_interfaces[mouth.interface] = of_exits[mouth.exit] = number
    return Barriers(before, to_exit, before.any(axis=0), of_interfaces[:-1].copy(), of_exits[:-1].copy())


@helper
def _mouth_passed(barriers: Barriers, start: int, end: int, is_open: BoolLine, wanted: int) -> int:
    """The mouth that a stride from one volume enters, or −1. Its `end` is a volume, or the code of a way out.

    Where two gates meet, the one that is `wanted` counts, or else one that is not open.
    """
    if end <= INTERFACE:
        return barriers.of_interfaces[INTERFACE - end]
    found = barriers.of_exits[EXIT - end] if end <= EXIT else -1
    for mouth in range(len(barriers.before) if barriers.by_a_gate[start] and end != WALL else 0):
        passes = barriers.before[mouth ^ 1, end] if end >= 0 else barriers.to_exit[mouth, start]
        if passes and barriers.before[mouth, start]:
            if mouth == wanted and end >= 0:
                return mouth
            found = mouth if found < 0 or not is_open[mouth] else found
    return found


@lean_kernel
def bar(
    before: Plane,
    people: Plane,
    rows: IntLine,
    may_leave: BoolLine,
    wanted: IntLine,
    barriers: Barriers,
    is_open: BoolLine,
    at: Placement,
    walls: Walls,
    ways_out: IntLine,
    passed: IntLine,
) -> None:
    """Take back the strides, of the people in these rows, that enter a mouth which is not open.

    So are those into an exit, unless they `may_leave`. Half of such a stride, along x or along y, is kept if
    it enters nothing. `before` is the table before the strides, and `wanted` has the next mouth on each one's
    route. `passed` gets any mouth that a stride has entered.
    """
    for n in rows:
        x0, y0 = in_cells(at, before[n, X], before[n, Y])
        x1, y1 = in_cells(at, people[n, X], people[n, Y])
        start = volume_at(walls, x0, y0)
        if start < 0 or not (ways_out[n] or barriers.by_a_gate[start]):
            continue
        mouth = _mouth_passed(barriers, start, ways_out[n] or volume_at(walls, x1, y1), is_open, wanted[n])
        is_early = INTERFACE < ways_out[n] <= EXIT and not may_leave[n]
        if not is_early and (mouth < 0 or is_open[mouth]):
            passed[n] = mouth
            continue
        ways_out[n] = 0
        kept = -1
        for axis in (X, Y) if abs(x1 - x0) > abs(y1 - y0) else (Y, X):
            x, y = (x1, y0) if axis == X else (x0, y1)
            end = volume_at(walls, x, y)
            if kept < 0 and end >= 0 and first_barrier(walls, x0, y0, x, y) < 0:
                kept = axis if _mouth_passed(barriers, start, end, is_open, -1) < 0 else -1
        for axis in X, Y:
            people[n, axis] = people[n, axis] if axis == kept else before[n, axis]
