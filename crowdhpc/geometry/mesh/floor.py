"""One rank's part of a venue's cut-cell mesh, as a graph of finite volumes. volumes.py defines the terms."""

import copy
import math
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.mesh import GHOSTS
from ...parallel.ghost_lists import Ghosts
from ...parallel.grid.field import Field
from ...parallel.grid.patch import Patch
from .clearance import DISTANCE, VISIBLE, WIDTH, measure_walls
from .interfaces import Interfaces, interfaces_of
from .links import LinkTable, links_of_edges
from .meshing import Meshed, Mesher
from .volumes import CUT, EXIT, INTERFACE, WALL, Links, Walls, volumes_of

# The steps in row and column to a cell's four neighbours.
_STEPS = np.array([(-1, 0), (0, -1), (0, 1), (1, 0)])


class Floor:
    """The finite volumes of the present patch, with the given `exits` open. Lengths are in cells unless
    stated.

    There are `count` own volumes, and `size` with all ghosts. `halo` fills the ghosts of a table.

    For all volumes but the interface ghosts:

        rows, columns     the host's cell
        offsets           that cell's index in a flattened padded plane
        centres, spots    the centroid, and a point that is surely inside, as (x, y)
        is_floor          whether any of it lies outside the open exits
        clear             whether it is a whole cell with which nothing is merged
        regular           whether it is clear and has only whole faces, as the Cartesian sweep needs

    For the own volumes:

        clearance         the distance to the nearest wall, in metres
        widths            the distance from that wall to the one opposite, in metres
        visible_share     the share of a Gaussian round it that walls do not hide

    `links` and `walls` are for kernels. `starts` and `waypoints` are as in a LinkTable. `interface_links` has
    the numbers of the open links through `interfaces`: among those, and among all links. `lost_spots` are
    points, in metres, on floor that found no host and counts as wall.
    """

    def __init__(self, patch: Patch, mesher: Mesher, exits: tuple[int, ...], radius: float, reach: float):
        """Mesh the patch. Collective.

        `radius` is that of the Gaussian of `visible_share`, and walls are known within `reach`. Both are in
        metres.
        """
        self.patch = patch
        self.partition = patch.partition
        self._mesher = mesher
        dx = patch.mesh.dx
        margin = math.ceil(reach / dx) + 2 * GHOSTS + 1
        self._box = patch.box.grown(margin, margin)
        meshed = mesher(self._box)
        self._open(exits)
        self._number_volumes(meshed)
        areas = self._measure_volumes(meshed)
        self._interface_of_edge = interfaces_of(mesher.site, meshed.edges)
        ends = meshed.edges[self._interface_of_edge >= 0]
        hosts = self._volume_of(ends["host"], ends["ground"])
        self.interfaces = Interfaces(self, mesher.site, ends, hosts, reach)
        cells = np.vstack([np.column_stack([self.rows, self.columns]), self.interfaces.far_cells])
        self.size = len(cells)
        self.halo = Ghosts.of_cells(patch, cells[:, 0], cells[:, 1], self.count)
        self._connect(meshed, areas)

        edges = meshed.edges[
            (meshed.edges["far_ground"] < 0) & (meshed.edges["ground"] >= 0) & (self._interface_of_edge < 0)
        ]
        measured = measure_walls(
            edges["ends"].reshape(-1, 4).copy(),
            self._volumes,
            np.array(self._box[::2]),
            self.centres[: self.count],
            radius / dx,
            reach / dx,
        )
        self.clearance = measured[:, DISTANCE] * dx
        self.widths = measured[:, WIDTH] * dx
        self.visible_share = measured[:, VISIBLE].copy()
        lost = meshed.pieces[(meshed.pieces["host"][:, 0] < 0) & (meshed.pieces["ground"] == 0)]
        self.lost_spots = self.in_metres(lost["spot"][patch.box.contains(*lost["cell"].T)])

    def with_exits(self, exits: tuple[int, ...]) -> "Floor":
        """A copy of this floor with more exits open. Collective.

        Volumes keep their numbers. Those that lie wholly in the newly opened exits have `is_floor` false.
        """
        if exits == self.exits:
            return self
        other = copy.copy(self)
        meshed = self._mesher(self._box)
        other._open(exits)
        other._connect(meshed, other._measure_volumes(meshed), self)
        return other

    def on_exits(self, exits: tuple[int, ...]) -> Bools:
        """Mark the own volumes of which some part is the ground of one of these exits, which are shut."""
        marks = np.zeros(self.size + 1, bool)  # the last entry is for WALL
        if exits:
            meshed = self._mesher(self._box)
            grounds = np.add(exits, 1)
            pieces = meshed.pieces[np.isin(meshed.pieces["ground"], grounds)]
            marks[self._volume_of(pieces["host"], pieces["ground"])] = True
            marks[self._volumes[np.isin(meshed.whole, grounds)]] = True
        return marks[: self.count]

    def holding(self, spots: Floats) -> Bools:
        """Mark the own volumes that hold any of some points in metres, whichever patch the points are on."""
        marks = np.zeros(self.size + 1, bool)  # the last entry is for WALL and the exits
        marks[self.volumes_of(np.ascontiguousarray(spots)).clip(-1)] = True
        return marks[: self.count]

    def _open(self, exits: tuple[int, ...]) -> None:
        """Give each ground its code: that of an open exit, or 0 for floor. The last entry is for walls."""
        self.exits = exits
        self._code_of_ground = np.zeros(len(self._mesher.site.exits) + 2, np.int32)
        for number in exits:
            self._code_of_ground[number + 1] = EXIT - number
        self._code_of_ground[-1] = WALL

    def _connect(self, meshed: Meshed, areas: Floats, earlier: "Floor | None" = None) -> None:
        """Build the walls and links. Those links that no exit touches come from an `earlier` floor.
        Collective."""
        sides = np.column_stack(
            [self._volume_of(meshed.edges[f"{s}host"], meshed.edges[f"{s}ground"]) for s in ("", "far_")]
        )
        self.walls = self._walls(meshed, sides.copy())
        rebuilt = np.ones(self.count, bool)
        if earlier:
            old = earlier.links
            changed = np.append(areas != earlier.links.areas, False)
            rebuilt = changed[: self.count].copy()
            rebuilt[earlier.starts[changed[old.to.clip(-1, len(areas))]]] = True
            rebuilt[self.interfaces.starts] = True
            rebuilt[sides[(sides[:, 0] >= 0) & (sides[:, 0] < self.count) & (sides[:, 1] <= EXIT), 0]] = True
        table = links_of_edges(self._faces(meshed, sides, rebuilt), self.rows, self.columns, self.centres)
        through, numbers = self._through_interfaces()
        table = table.followed_by(through)
        regular = self._are_regular(table)
        if earlier:
            before = LinkTable(earlier.starts, old.to, old.faces, old.spans, earlier.waypoints)
            kept = before.only(~rebuilt[earlier.starts])
            table = kept.followed_by(table)
            regular = np.where(rebuilt, regular, earlier.regular[: self.count])
        self.starts: Ints = table.starts
        self.waypoints: Floats = table.waypoints
        first = np.searchsorted(self.starts, np.arange(self.count + 1)).astype(np.int32)
        self.links: Links = Links(first, table.to, table.faces, table.spans, areas, np.empty(0))
        # Links through interfaces come last for each volume.
        later = np.searchsorted(through.starts, through.starts, "right") - np.arange(len(numbers))
        self.interface_links = numbers, first[through.starts + 1] - later
        self.regular: Bools = self.with_ghosts(1.0 * regular)[: len(self.rows)] > 0

    def _local(self, cells: Ints) -> tuple[Ints, Ints]:
        """Convert global cells (n, 2) to rows and columns of the meshed box."""
        return cells[:, 0] - self._box.j0, cells[:, 1] - self._box.i0

    def _volume_of(self, hosts: Ints, ground: Ints) -> Ints:
        """The volume, exit or WALL to which pieces with these hosts belong. All beyond the ghosts is wall."""
        known = self._box.contains(*hosts.T) & (hosts[:, 0] >= 0)
        found = np.full(len(hosts), WALL, np.int32)
        found[known] = self._volumes[self._local(hosts[known])]
        return np.where(self._code_of_ground[ground], self._code_of_ground[ground], found)

    def _number_volumes(self, meshed: Meshed) -> None:
        """Number the own volumes, and then the ghosts, each in row-major order."""
        box = self._box
        own = self.patch.box
        hosts = meshed.pieces[meshed.pieces["is_host"] & (self._code_of_ground[meshed.pieces["ground"]] == 0)]
        marks = self._code_of_ground[meshed.whole] == 0
        marks[self._local(hosts["cell"])] = True
        padded_box = own.grown(GHOSTS, GHOSTS)
        rows, columns = np.nonzero(marks[padded_box.within(box)])
        rows = rows + padded_box.j0
        columns = columns + padded_box.i0
        mine = own.contains(rows, columns)
        order = np.argsort(~mine, kind="stable")
        self.rows = rows[order]
        self.columns = columns[order]
        self.count = int(mine.sum())
        self._volumes = np.full(box.shape, WALL, np.int32)
        self._volumes[self.rows - box.j0, self.columns - box.i0] = np.arange(len(order))
        padded = self.patch.padded
        self.offsets = (self.rows - padded.j0) * padded.shape[1] + self.columns - padded.i0

    def _measure_volumes(self, meshed: Meshed) -> Floats:
        """Set `centres`, `spots`, `clear` and `is_floor`, and return the volumes' areas."""
        pieces = meshed.pieces
        size = len(self.rows)
        volume = self._volume_of(pieces["host"], pieces["ground"])
        pieces = pieces[volume >= 0]
        volume = volume[volume >= 0]
        middles = np.column_stack([self.columns, self.rows]) + 0.5
        whole = self._code_of_ground[meshed.whole[self.rows - self._box.j0, self.columns - self._box.i0]] == 0
        areas = whole + np.bincount(volume, pieces["area"], size)
        moments = (pieces["centre"] - middles[volume]) * pieces["area"][:, None]
        offsets = np.column_stack([np.bincount(volume, moment, size) for moment in moments.T])
        self.centres = middles + offsets / np.maximum(areas, 1e-30)[:, None]
        self.spots = middles
        self.spots[volume[pieces["is_host"]]] = pieces["spot"][pieces["is_host"]]
        whole[volume[pieces["is_host"] & (pieces["area"] == 1)]] = True
        self.clear: Bools = whole & (areas == 1)
        self.is_floor: Bools = areas > 0
        return np.maximum(areas, 1e-30)

    def _walls(self, meshed: Meshed, sides: Any) -> Walls:
        """Build the Walls, given the volume or code on the two `sides` of each edge, which it overwrites."""
        box = self._box
        edges = meshed.edges
        pieces = meshed.pieces
        codes = self._code_of_ground[meshed.whole]
        cells = np.where(codes, codes, self._volumes)
        whole = pieces[pieces["area"] == 1]
        cells[self._local(pieces["cell"])] = CUT
        cells[self._local(whole["cell"])] = self._volume_of(whole["host"], whole["ground"])
        clear = np.full(box.shape, WALL, np.int32)
        clear[self.rows[self.clear] - box.j0, self.columns[self.clear] - box.i0] = np.flatnonzero(self.clear)

        # Sight lines reach beyond the ghosts, where floor has no number.
        for side, name in zip(sides.T, ("host", "far_host"), strict=True):
            beyond = ~self.patch.box.grown(GHOSTS, GHOSTS).contains(*edges[name].T) & (edges[name][:, 0] >= 0)
            side[beyond & (side == WALL)] = len(self.rows)
        sides[:, 1] = np.where(self._interface_of_edge >= 0, INTERFACE - self._interface_of_edge, sides[:, 1])
        offsets = np.ravel_multi_index(self._local(edges["cell"]), box.shape)
        needed = np.flatnonzero((cells.ravel()[offsets] == CUT) | (sides[:, 1] < 0))
        needed = needed[np.argsort(offsets[needed], kind="stable")]
        first = np.cumsum(np.bincount(offsets[needed] + 1, minlength=box.size + 1), dtype=np.int32)
        return Walls(cells, clear, first, edges["ends"][needed].reshape(-1, 4), sides[needed], box.j0, box.i0)

    def _faces(self, meshed: Meshed, sides: Ints, chosen: Bools) -> tuple[Ints, Ints, Floats, Floats]:
        """The open edges of the `chosen` own volumes, as links_of_edges takes them."""
        edges = meshed.edges
        start, end = sides.T
        kept = (start >= 0) & (start < self.count) & (end != WALL) & (end != start)
        kept[kept] = chosen[start[kept]]
        ends = edges["ends"][kept]
        found = [(start[kept], end[kept], (ends[:, 1] - ends[:, 0])[:, ::-1] * (1, -1), ends.mean(axis=1))]

        j = self.rows[: self.count] - self._box.j0
        i = self.columns[: self.count] - self._box.i0
        whole = self._code_of_ground[meshed.whole] == 0
        for down, across in _STEPS:
            start = np.flatnonzero(chosen & whole[j, i] & whole[j + down, i + across])
            faces = np.broadcast_to((float(across), float(down)), (len(start), 2))
            end = self._volumes[j[start] + down, i[start] + across]
            found.append((start, end, faces, self.spots[start] + faces / 2))
        start, end, faces, middles = map(np.concatenate, zip(*found, strict=True))
        return start, end, faces, middles

    def _through_interfaces(self) -> tuple[LinkTable, Ints]:
        """The links through interfaces, and their numbers in Interfaces.

        Each leads to an interface ghost, or to an exit right beyond the interface.
        """
        interfaces = self.interfaces
        beyond = self._code_of_ground[interfaces.grounds[:, 1]]
        to = np.where(beyond, beyond, len(self.rows) + np.arange(len(beyond)))
        spans = np.where(beyond[:, None], interfaces.to_faces, interfaces.spans)
        order = np.argsort(interfaces.starts, kind="stable")
        links = LinkTable(interfaces.starts, to, interfaces.faces, spans, interfaces.waypoints)
        order = order[self._code_of_ground[interfaces.grounds[order, 0]] == 0]
        return links.only(order), order

    def _are_regular(self, links: LinkTable) -> Bools:
        """Whether each own volume is regular, given all of its links.

        A side with no link must have no volume behind it, whose mass the sweep's slopes would see.
        """
        start = links.starts
        count = self.count
        to = np.where((links.to >= 0) & (links.to < len(self.rows)), links.to, start)
        steps = np.column_stack([self.columns[to] - self.columns[start], self.rows[to] - self.rows[start]])
        square = (links.faces == steps).all(axis=1) & (np.abs(steps).sum(axis=1) == 1)
        j = self.rows[:count] - self._box.j0
        i = self.columns[:count] - self._box.i0
        beside = sum(self._volumes[j + down, i + across] >= 0 for down, across in _STEPS)
        fits = (np.bincount(start, square, count) == beside) & (np.bincount(start, None, count) == beside)
        return fits & self.clear[:count]

    def with_ghosts(self, own: Floats) -> Floats:
        """Extend values for the own volumes to all volumes, by a halo exchange. Collective."""
        values = np.empty((self.size, *own.shape[1:]))
        values[: self.count] = own
        self.halo.fill(values)
        return values

    def fill_vector_ghosts(self, table: Floats) -> None:
        """Fill the ghosts of a table whose first two columns are a vector, which an interface rotates.
        Collective."""
        self.halo.fill(table)
        if self.size > len(self.rows):
            self.interfaces.rotate_ghosts(table[len(self.rows) :])

    def read(self, plane: Floats) -> Floats:
        """The values of a padded plane at the own volumes."""
        return plane.ravel().take(self.offsets[: self.count])

    def write(self, values: Floats, field: Field) -> None:
        """Write values into a field: those of the own volumes, and of the ghosts too if there are so many."""
        field.data.reshape(-1)[self.offsets[: len(values)]] = values

    def as_planes(self, table: Floats) -> Floats:
        """Turn a table for the own volumes into one plane of the owned cells for each column."""
        box = self.patch.box
        planes = self.patch.zeros(table.shape[1], *box.shape)
        used = np.flatnonzero(table.any(axis=1))
        planes[:, self.rows[used] - box.j0, self.columns[used] - box.i0] = table[used].T
        return planes

    def volumes_of(self, points: Floats) -> Ints:
        """The volume of each point on the patch, or WALL, or an exit's code. Points are in metres."""
        return volumes_of(points, self.patch.placement, self.walls)

    def in_metres(self, points: Floats) -> Floats:
        """Convert points (n, 2) from cells to metres."""
        mesh = self.patch.mesh
        return points * mesh.dx + (mesh.x0, mesh.y0)

    def hosted_by(self, rows: Ints, columns: Ints) -> Any:
        """The volume whose host is in each of these global cells, or WALL."""
        return self._volumes[rows - self._box.j0, columns - self._box.i0]

    def close(self) -> None:
        """Release PETSc's objects. Collective."""
        self.halo.destroy()
        self.interfaces.close()
