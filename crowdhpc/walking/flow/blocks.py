"""Blocks of own volumes, by which the work on a stream follows its people.

A result is the same for any blocks that include those in use.
"""

import numpy as np

from ...compiled.jit import helper, kernel, lean_kernel
from ...core.arrays import CLASS, BoolLine, BoolPlane, IndexLine, IntLine, Line, Plane, X, Y
from ...core.mesh import Placement
from ...geometry.mesh.volumes import Links, Walls, in_cells, volume_at

BLOCK = 8


@helper
def volumes_in(block: int, links: Links) -> range:
    return range(block * BLOCK, min((block + 1) * BLOCK, len(links.first) - 1))


@lean_kernel
def mark_people(
    people: Plane, route_classes: IntLine, at: Placement, walls: Walls, count: int, marks: BoolPlane
) -> None:
    """In the row of their kind's stream, if they are in one of the first `count` volumes."""
    for n in range(len(people)):
        x, y = in_cells(at, people[n, X], people[n, Y])
        volume = volume_at(walls, x, y)
        if 0 <= volume < count:
            marks[route_classes[int(people[n, CLASS])], volume // BLOCK] = True


@lean_kernel
def mark_filled(values: Line, offsets: IntLine, count: int, marks: BoolLine) -> None:
    """Where the first `count` volumes have a value: at their `places`, or if those are empty, in order."""
    for block in range(len(marks)):
        for n in range(block * BLOCK, 0 if marks[block] else min((block + 1) * BLOCK, count)):
            if values[offsets[n] if offsets.size else n]:
                marks[block] = True
                break


@kernel
def widened(marks: BoolLine, first: IndexLine, to: IndexLine) -> BoolLine:
    """With the blocks that the marked ones are linked `to`."""
    wider = marks.copy()
    for block in np.flatnonzero(marks):
        for link in range(first[block], first[block + 1]):
            wider[to[link]] = True
    return wider
