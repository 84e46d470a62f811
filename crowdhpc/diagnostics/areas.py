"""The density and the speed within areas."""

from typing import Any

import numpy as np
import shapely

from ..core.arrays import MASS, Floats, Ints
from ..core.mesh import Box
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.crowd import Crowd
from ..walking.base import Motion


class Areas:
    """The density and the mean speed in measuring areas, by Edie's definitions.

    `sums` has two entries for each area: the person-seconds spent in it, and the person-metres walked in it
    along the routes. Their ratio is the mean speed. `sizes` are the m² of floor within each.
    """

    def __init__(self, areas: list[Any], floor: Any, motion: Motion) -> None:
        self._motion = motion
        self._patch = motion.patch
        self._areas = areas
        self._floor = floor
        shapely.prepare([floor, *areas])
        self.sizes = np.array([(area & floor).area for area in areas])
        self.sums = ReproducibleSum(self._patch.world, 2 * len(areas))

    def adopt(self) -> None:
        """Find the cells of the present patch in each area, and the share of each cell's floor that is
        inside."""
        mesh = self._patch.mesh
        self._cells = list[tuple[Ints, Ints, Floats]]()
        for area in self._areas:
            x, y = np.reshape(area.bounds, (2, 2)).T
            box = Box(*mesh.row_of(y) + (0, 1), *mesh.column_of(x) + (0, 1)).overlap(self._patch.box)
            rows, columns = np.indices(box.shape).reshape(2, -1) + np.array(box[::2])[:, None]
            x = mesh.x_of(columns)
            y = mesh.y_of(rows)
            half = mesh.dx / 2
            cells = shapely.box(x - half, y - half, x + half, y + half)
            shares = 1.0 * shapely.covers(area, cells)
            cut = np.flatnonzero(shapely.intersects(area, cells) & (shares == 0))
            floors = shapely.intersection(cells[cut], self._floor & area.envelope.buffer(2 * mesh.dx))
            shares[cut] = shapely.area(floors & area) / np.maximum(shapely.area(floors), 1e-300)
            self._cells.append((rows[shares > 0], columns[shares > 0], shares[shares > 0]))

    def move_sums_into(self, total: ReproducibleSum) -> None:
        """Add `sums` to a running total, and start them anew."""
        total.merge(self.sums)
        self.sums.limbs[:] = 0

    def book_people(self, starts: Floats, people: Floats, dt: float) -> None:
        """Add a step in which people have walked from `starts`. It counts in the areas in which it began."""
        for number, area in enumerate(self._areas):
            inside = np.flatnonzero(shapely.contains_xy(area, *starts.T))
            own = people[inside]
            routes = self._motion.headings(np.column_stack([starts[inside], own[:, 2:]]))
            self.sums.add(2 * number, own[:, MASS] * dt)
            self.sums.add(2 * number + 1, own[:, MASS] * ((own[:, :2] - starts[inside]) * routes).sum(axis=1))

    def book_grids(self, crowd: Crowd, dt: float) -> None:
        """Add a step of the grids' mass."""
        for number, (rows, columns, shares) in enumerate(self._cells):
            for subpopulation, grid in [(own, grid) for own in crowd.subpopulations for grid in own.grids]:
                at = grid.mass.at(rows, columns)[::2]
                mass = grid.mass.plane[at] * shares * dt
                haste = grid.haste_in(rows, columns) * shares * dt
                used = np.flatnonzero(mass)
                calm, gain, drift, _ = subpopulation.speeds
                paces = self._motion.paces_in(rows[used], columns[used], subpopulation.number)
                self.sums.add(2 * number, mass)
                self.sums.add(2 * number + 1, ((calm - drift) * mass[used] + gain * haste[used]) * paces)

    def densities(self, crowd: Crowd) -> Floats:
        """The present density in each area, in people a square metre. Collective."""
        found = ReproducibleSum(self._patch.world, len(self._areas))
        people = crowd.people_and_riders
        if len(crowd.riders):  # those in a lift or a gate are not where their rows say
            is_there = (np.arange(len(people)) < len(crowd.people)) | (
                self._motion.located(people)[1].get("stair", -1) >= 0
            )
            people = people[is_there]
        for number, (area, (rows, columns, shares)) in enumerate(zip(self._areas, self._cells, strict=True)):
            found.add(number, people[shapely.contains_xy(area, *people[:, :2].T), MASS])
            for grid in crowd.grids:
                found.add(number, grid.mass.plane[grid.mass.at(rows, columns)[::2]] * shares)
        return found.totals() / self.sizes
