"""Kernels that mark blocks of own volumes, so that the work on a route class follows its people.

A result is the same for any set of blocks that includes those in use.
"""

import numpy as np

from ...compiled.jit import helper, kernel, lean_kernel
from ...core.arrays import CLASS, BoolLine, BoolPlane, IndexLine, IntLine, Line, Plane, X, Y
from ...core.mesh import Placement
from ...geometry.mesh.volumes import Links, Walls, in_cells, volume_at

# A block has so many consecutive volumes.
BLOCK = 8


@helper
def volumes_in(block: int, links: Links) -> range:
    """The own volumes of a block."""
    return range(block * BLOCK, min((block + 1) * BLOCK, len(links.first) - 1))


@lean_kernel
def mark_people(
    people: Plane, route_classes: IntLine, at: Placement, walls: Walls, count: int, marks: BoolPlane
) -> None:
    """Set `marks` (route classes, blocks) for each person who is in one of the `count` own volumes.

    `route_classes` has the route class of each class of people.
    """
    for n in range(len(people)):
        x, y = in_cells(at, people[n, X], people[n, Y])
        volume = volume_at(walls, x, y)
        if 0 <= volume < count:
            marks[route_classes[int(people[n, CLASS])], volume // BLOCK] = True


@lean_kernel
def mark_filled(values: Line, offsets: IntLine, count: int, marks: BoolLine) -> None:
    """Mark the blocks in which any of the first `count` volumes has a value other than 0.

    Volume n has values[offsets[n]], or values[n] if `offsets` is empty.
    """
    for block in range(len(marks)):
        for n in range(block * BLOCK, 0 if marks[block] else min((block + 1) * BLOCK, count)):
            if values[offsets[n] if offsets.size else n]:
                marks[block] = True
                break


@kernel
def widened(marks: BoolLine, first: IndexLine, to: IndexLine) -> BoolLine:
    """The marks, with the neighbours of each marked block b added. Those are to[first[b]:first[b + 1]]."""
    wider = marks.copy()
    for block in np.flatnonzero(marks):
        for link in range(first[block], first[block + 1]):
            wider[to[link]] = True
    return wider
