"""Counting who crosses a line."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from ..core.arrays import MASS, Bools, Floats, Ints
from ..parallel.reproducible_sum import ReproducibleSum
from ..walking.base import Motion
from .crossings import crossings

# In metres: a line this near an exit lies on it.
_ON_AN_EXIT = 0.05
# In metres: such a line may cross so much open floor besides.
_MOST_ON_FLOOR = 0.6
# In metres: how far to look on either side of it for the floor.
_AROUND = 3.0


def exits_under(line: Any, site: Any) -> tuple[list[int], bool]:
    """The numbers of the exits along which a line lies, and whether it has the floor on its left.

    There are none if the line also crosses open floor.
    """
    grounds = [ground.buffer(_ON_AN_EXIT) for ground in site.exits]
    numbers = [
        n
        for n, ground in enumerate(grounds)
        if (line & ground).length >= 0.9 * min(site.widths[n], line.length)
    ]
    floor = (site.floor & line.buffer(_AROUND)) - shapely.union_all(grounds)
    if not numbers or (line & floor.buffer(-_ON_AN_EXIT)).length > _MOST_ON_FLOOR:
        return [], False
    left, right = ((floor & line.buffer(side * _AROUND, single_sided=True)).area for side in (1, -1))
    return numbers, left > right


class Lines:
    """The mass that has crossed each counting line.

    `counts` has two sums for each line: the mass whose shortest way out leads across it from left to right,
    and from right to left. A step back counts against that way, so neither jostling nor a detour round a
    queue adds anything. `rows` marks the padded rows that have a face whose flux is needed.
    """

    def __init__(self, lines: list[Any], motion: Motion) -> None:
        self._motion = motion
        self._patch = motion.patch
        self._lines = lines
        corners = [shapely.get_coordinates(line) for line in lines]
        self._segments = np.concatenate([np.empty((0, 4)), *(np.hstack([c[:-1], c[1:]]) for c in corners)])
        self._line_of = np.repeat(np.arange(len(lines)), [len(c) - 1 for c in corners])
        self.counts = ReproducibleSum(self._patch.world, 2 * len(lines))

    def book(self, starts: Floats, ends: Floats, masses: Floats, class_numbers: Floats | int) -> None:
        """Count the masses that cross a line as they move from `starts` to `ends`."""
        classes = np.broadcast_to(class_numbers, len(starts))
        self._count(starts, ends, masses, lambda rows: self._motion.onward_at(starts[rows], classes[rows]))

    def book_people(self, starts: Floats, ends: Floats, people: Floats) -> None:
        """Count those of a table of people who cross a line as they move from `starts` to `ends`."""
        self._count(
            starts, ends, people[:, MASS], lambda rows: self._motion.onward_of(people[rows], starts[rows])
        )

    def _count(self, starts: Floats, ends: Floats, masses: Floats, onward: Callable[[Ints], Floats]) -> None:
        """Count the moves that cross a line. `onward` gives the way on at the starts of some of them."""
        rows, segments, signs = crossings(starts, ends, self._segments).T
        if len(rows):
            x, y = onward(rows).T
            x0, y0, x1, y1 = self._segments[segments].T
            rightward = (y1 - y0) * x - (x1 - x0) * y
            moved = signs * masses[rows]
            forward = np.where(rightward == 0, moved, rightward) > 0
            self.counts.add_each(2 * self._line_of[segments] + ~forward, np.where(forward, moved, -moved))

    def totals(self) -> Floats:
        """The mass (lines, 2) that has crossed forward and backward. Collective.

        Where more have gone against their shortest way than along it, they count in the other direction.
        """
        sums = self.counts.totals().reshape(-1, 2)
        return sums.clip(0) - sums[:, ::-1].clip(None, 0)

    def adopt(self) -> None:
        """Find the faces of the present patch whose flux crosses a line, each by the cell above it or to its
        right."""
        patch = self._patch
        mesh = patch.mesh
        transfer = self._motion.transfer
        points = shapely.get_coordinates(shapely.segmentize(np.array(self._lines, object), mesh.dx / 2))
        cells = np.column_stack([mesh.row_of(points[:, 1]), mesh.column_of(points[:, 0])])
        cells = np.unique((cells[:, None] + np.indices((5, 5)).reshape(2, -1).T - 2).reshape(-1, 2), axis=0)
        cells = cells[patch.box.contains(*cells.T)]
        self._faces: list[tuple[Ints, Ints, Floats, Floats]] = []
        for step in ((0, 1), (1, 0))[: mesh.dim]:
            own = cells[mesh.box.contains(*(cells - step).T)]
            starts, ends = (np.column_stack(transfer.spots(*side.T)) for side in (own, own - step))
            cut = np.unique(crossings(starts, ends, self._segments)[:, 0])
            self._faces.append((*(own[cut] - patch.padded[::2]).T, starts[cut], ends[cut]))
        self.rows: Bools = np.zeros(patch.padded.shape[0], bool)
        self.rows[np.concatenate([rows for rows, *_ in self._faces])] = True

    def read(self, fluxes: tuple[Floats, Floats], class_number: int) -> None:
        """Count a grid's fluxes through the faces that cross a line, and zero them."""
        for flux, (rows, columns, starts, ends) in zip(fluxes, self._faces, strict=False):
            self.book(starts, ends, -flux[rows, columns], class_number)
            flux[rows, columns] = 0
