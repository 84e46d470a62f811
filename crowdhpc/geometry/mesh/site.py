"""A venue's geometry before meshing: its floor, exits and stairs as polygons, which every rank knows."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ...core.arrays import Floats, Ints
from ...core.mesh import Box
from ...scenario.areas import read_area
from ...scenario.sampling.spots import spots_in
from ...scenario.schema import Scenario
from ...scenario.schema.facilities import Stair
from ..plans.drawing import place
from ..plans.exits import given_exit
from ..plans.gates import gate_lines
from ..plans.openings import (
    BODY_WIDTH,
    necks_of,
    opening_of,
    rings_of,
    sides_of,
    turns_of,
    without_narrow_gaps,
)
from ..plans.outline import polygons_in, united
from ..plans.stairs import fit_to_stairs

# Positions in cells are multiples of this, so that areas and sums of edges are exact.
PRECISION = 2.0**-20
# In radians: a wall that bends round by this angle at once, or by twice as much in all, makes a corner.
_CORNER_ANGLE = np.radians(22)
# In metres: so far inside an interface there is surely floor.
_JUST_INSIDE = 5e-4


def _corner_cuts(ring: Floats) -> Floats:
    """Lines from each corner that juts into a cell, straight away from it, to the cell's edge.

    Without them, a cell round a door's jamb would let people through the jamb.
    """
    bend = np.maximum(-turns_of(ring), 0)
    juts = (bend > _CORNER_ANGLE) | (np.diff(np.cumsum(bend) // (2 * _CORNER_ANGLE), prepend=0) > 0)
    juts &= (ring % 1 != 0).all(axis=1)
    corner = ring[juts]
    ways = [(ring - np.roll(ring, by, axis=0))[juts] for by in (1, -1)]
    away = sum(way / np.hypot(*way.T)[:, None] for way in ways)
    with np.errstate(divide="ignore"):
        reach = (np.abs(np.floor(corner) + (away > 0) - corner) / np.abs(away)).min(axis=1)
    return np.stack([corner, corner + away * reach[:, None]], axis=1)


def _complex(points: Any) -> Any:
    return np.asarray(points, float) @ (1, 1j)


def as_points(places: Any) -> Floats:
    """Convert complex numbers x + iy to points, with x and y along a new last axis."""
    return np.stack([places.real, places.imag], axis=-1)


class Site:
    """The polygons of a venue, in metres, where the FloorLayout puts them on the mesh.

    `plan` is all the floors and stairs as drawn, and `floor` is the plan without the gaps that nobody fits
    through.

    People who step on one of the `exits` while it is open have left. `widths` are those of the exits. Those
    whose numbers are in `narrowed` count only within their doorways. At the times of `changes`, some open or
    close.

    `interfaces` (n, 2) has the two ends of each line at which a stair meets a floor, as x + iy, with the
    floor on the left. Stair n has four from 4n on: its edge on the lower floor, its foot, its head and its
    edge on the upper floor. Interface p leads to p ^ 1, and multiplies a direction that passes by
    rotations[p]. `lift_doors` are such lines too, lift by lift; and so are the `gates`.
    """

    def __init__(self, scenario: Scenario) -> None:
        venue = scenario.venue
        layout = scenario.floor_layout
        assert venue is not None
        self.scenario = scenario
        self.floor_layout = layout
        self.mesh = layout.mesh
        drawn = [shapely.from_wkt(floor.plan) for floor in venue.plans]
        plans, self._edges, doors = fit_to_stairs(scenario, drawn)
        self.plan = plans[0] if layout.is_plain else self._laid_out(plans)
        self.floor = without_narrow_gaps(self.plan)
        self.interfaces = np.reshape(
            [self._interfaces_of(n, stair) for n, stair in enumerate(venue.flights.values())], (-1, 2)
        )
        along = (self.interfaces[:, 1] - self.interfaces[:, 0]).reshape(-1, 2)
        self.rotations = np.exp(1j * np.angle(-along[:, ::-1] / along)).ravel()
        stops = [stop for lift in venue.lifts for stop in lift.stops]
        y_offsets = np.array([layout.y_offset(venue.number_of(stop.floor)) for stop in stops])
        self.lift_doors = _complex(doors) + 1j * y_offsets[:, None]
        y_offsets = np.array([layout.y_offset(venue.number_of(gate.floor)) for gate in venue.gates])
        self.gates = _complex(gate_lines(scenario, plans)) + 1j * y_offsets[:, None]
        self.lift_of_door = np.repeat(np.arange(len(venue.lifts)), [len(lift.stops) for lift in venue.lifts])
        self.place_names = [f"the floor {name!r}" for name in scenario.names.floors]
        self.place_names += [f"the stair {name!r}" for name in scenario.names.stairs]
        floors = [venue.number_of(way_out.floor) for way_out in venue.exits]
        openings = [opening_of(plans[on], given_exit(scenario, n, plans[on])) for n, on in enumerate(floors)]
        self.exits = [self.on_mesh(opening.ground, on) for opening, on in zip(openings, floors, strict=True)]
        self.widths = np.array([opening.width for opening in openings])
        self.narrowed = [number for number, opening in enumerate(openings) if opening.narrowed]
        for number in np.flatnonzero(self.widths < 0.99 * BODY_WIDTH):
            problem = f"is only {self.widths[number]:.2f} m wide, and people need {BODY_WIDTH} m"
            raise scenario.error(f"venue.exits.{number}.area", f"{problem}; widen or remove it")
        self._necks: dict[float, Floats] = {}
        self._served: dict[tuple[int, ...], Any] = {}
        self._open_times = [(e.opens_at, np.inf if e.closes_at is None else e.closes_at) for e in venue.exits]
        self.changes = tuple(sorted({time for times in self._open_times for time in times} - {0, np.inf}))
        self._floor_in_cells, *self._exits_in_cells = map(self._in_cells, (self.floor, *self.exits))
        shapely.prepare([self.plan, self.floor, self._floor_in_cells, *self._exits_in_cells])

    def necks(self, widest: float) -> Floats:
        """The floor's necks (n, 2 ends, 2) up to a width in metres, but for those that end at a stair."""
        if widest not in self._necks:
            found = necks_of(self.floor, widest)
            stairs = shapely.STRtree(shapely.linestrings(as_points(self.interfaces)))
            at_a_stair = stairs.query(shapely.points(found[:, 1]), "dwithin", _JUST_INSIDE)[0]
            jambs = shapely.STRtree(shapely.points(as_points(self.interfaces.ravel())))
            at_a_jamb = jambs.query(shapely.points(found[:, 1]), "dwithin", _JUST_INSIDE)[0]
            self._necks[widest] = np.delete(found, np.setdiff1d(at_a_stair, at_a_jamb), axis=0)
        return self._necks[widest]

    def open_exits(self, time: float) -> tuple[int, ...]:
        """The numbers of the exits that are open at a time."""
        return tuple(number for number, (first, last) in enumerate(self._open_times) if first <= time < last)

    def ever_open(self) -> tuple[int, ...]:
        """The numbers of the exits that are open at any time."""
        return tuple(number for number, (first, last) in enumerate(self._open_times) if first < last)

    def _laid_out(self, plans: list[Any]) -> Any:
        """The floors' plans and a rectangle for each stair, as one polygon on the mesh."""
        parts = [part for floor, plan in enumerate(plans) for part in polygons_in(self.on_mesh(plan, floor))]
        for number, size in enumerate(self.floor_layout.sizes):
            corner = self.floor_layout.corner(number)
            parts.append(shapely.box(*corner, *np.add(corner, size)))
        return shapely.MultiPolygon(parts)

    def _interfaces_of(self, number: int, stair: Stair) -> Any:
        """The four interfaces of a stair, in the order of `interfaces`."""
        venue = self.scenario.venue
        layout = self.floor_layout
        assert venue is not None
        y_offsets = [layout.y_offset(venue.number_of(end.floor)) for end in (stair.lower, stair.upper)]
        lower, upper = _complex(self._edges[number]) + 1j * np.array(y_offsets)[:, None]
        foot = _complex(layout.corner(number)) + np.array([1j * layout.sizes[number][1], 0])
        return lower, foot, foot[::-1] + stair.length, upper

    def on_mesh(self, area: Any, floor: int) -> Any:
        """Move an area from a floor's own coordinates to the mesh's, clipped to that floor's bounds."""
        if self.floor_layout.is_plain:
            return area
        x0, x1, y0, y1 = self.floor_layout.floor_mesh.bounds
        bounds = shapely.box(x0, y0, x1, y1)
        within = area if bounds.covers(area) else united([area & bounds])
        moved = shapely.transform(within, lambda points: points + (0, self.floor_layout.y_offset(floor)))
        return moved if moved.is_valid else united([shapely.make_valid(moved)])

    def on_floor(self, area: Any, floor: int) -> Any:
        """The part of an area of the mesh that is on one floor, in that floor's own coordinates."""
        if self.floor_layout.is_plain:
            return area
        parts = np.array(polygons_in(area), object)
        inside = shapely.get_coordinates(shapely.point_on_surface(parts))
        own = shapely.MultiPolygon(list(parts[self.floor_layout.place_of(inside) == floor]))
        moved = shapely.transform(own, lambda points: points - (0, self.floor_layout.y_offset(floor)))
        return moved if moved.is_valid else united([shapely.make_valid(moved)])

    def located(self, points: Floats) -> Floats:
        """Convert points of the mesh to their floors' coordinates. One on a stair lies between its two
        edges."""
        layout = self.floor_layout
        places = layout.place_of(points)
        found = np.column_stack([points[:, 0], points[:, 1] - places * layout.pitch * self.mesh.dx])
        if len(rows := np.flatnonzero(places >= len(layout.floors))):
            stairs = places[rows] - len(layout.floors)
            up, across = self.on_stairs(points[rows], stairs).T[..., None]
            (a, b), (c, d) = self._edges[stairs].transpose(1, 2, 0, 3)
            found[rows] = (1 - up) * (a + across * (b - a)) + up * (d + across * (c - d))
        return found

    def floors_and_stairs(self, points: Floats) -> tuple[Ints, Ints]:
        """The number of the floor that each point is on, and of its stair or −1. A point on a stair belongs
        to the nearer floor."""
        venue = self.scenario.venue
        assert venue is not None
        floors = self.floor_layout.place_of(points)
        stairs = np.maximum(floors - len(self.floor_layout.floors), -1)
        if len(rows := np.flatnonzero(stairs >= 0)):
            ends = np.array(
                [[venue.number_of(end.floor) for end in (s.lower, s.upper)] for s in venue.flights.values()]
            )
            is_up = self.on_stairs(points[rows], stairs[rows])[:, 0] > 0.5
            floors[rows] = ends[stairs[rows], 1 * is_up]
        return floors, stairs

    def on_stairs(self, points: Floats, stairs: Ints) -> Floats:
        """How far up its stair each point is, and how far across it, as shares."""
        corners = as_points(self.interfaces[4 * stairs + 1, 1])
        return (points[:, :2] - corners) / np.array(self.floor_layout.sizes)[stairs]

    def described(self, point: Floats) -> dict[str, Any]:
        """Describe a point of the mesh for a summary: where it is `at`, and the floor or stair that it is
        `on`."""
        found = {"at": self.located(point[None])[0].tolist()}
        if self.floor_layout.is_plain:
            return found
        return found | {"on": self.place_names[self.floor_layout.place_of(point[None])[0]]}

    def where(self, point: Any, digits: int = 3) -> str:
        """Describe a point of the mesh for a message, in its floor's coordinates."""
        points = np.array([point[:2]], float)
        text = place(np.round(self.located(points)[0], digits))
        if self.floor_layout.is_plain:
            return text
        return f"{text} on {self.place_names[self.floor_layout.place_of(points)[0]]}"

    def joined_to(self, parts: list[Any], areas: list[Any], reach: float = 0.0) -> set[int]:
        """The numbers of those parts of the floor that come within `reach` of one of the areas, or that
        stairs or lifts join to one that does."""
        tree = shapely.STRtree(parts)
        found = set(tree.query(areas, "dwithin", reach)[1].tolist() if areas else [])
        lines = np.concatenate([self.interfaces, self.lift_doors])
        # Lines of one number lead to each other.
        numbers = np.concatenate(
            [np.arange(len(self.interfaces)) // 2, len(self.interfaces) + self.lift_of_door]
        )
        along = lines[:, 1:] - lines[:, :1]
        within = lines + along * ((0.1, -0.1) + 1j * max(reach, _JUST_INSIDE) / abs(along))
        ends, touched = tree.query(shapely.linestrings(as_points(within)), "intersects")
        while True:
            reached = numbers[ends[np.isin(touched, list(found))]]
            more = set(touched[np.isin(numbers[ends], reached)].tolist()) - found
            if not more:
                return found
            found |= more

    def served_by(self, exits: tuple[int, ...]) -> Any:
        """The floor from which one of these exits can be reached."""
        if exits not in self._served:
            parts = polygons_in(self.floor)
            self._served[exits] = united(
                parts[n] for n in sorted(self.joined_to(parts, [self.exits[n] for n in exits]))
            )
        return self._served[exits]

    @cached_property
    def places(self) -> list[Any]:
        """The floor of each of venue.places that lies outside the exits."""
        venue = self.scenario.venue
        assert venue is not None
        found = []
        for number, table in enumerate(venue.places):
            key = f"venue.places.{number}.area"
            area = self.on_mesh(read_area(self.scenario, key, table.area), venue.number_of(table.floor))
            found.append(united([(area & self.floor) - united(self.exits)]))
            if found[-1].area < BODY_WIDTH**2:
                raise self.scenario.error(
                    key, f"{table.name!r} has no floor outside the exits; move it onto some"
                )
        return found

    def spread_over(self, exits: tuple[int, ...], count: int) -> Floats:
        """Up to so many points, evenly spread over the floor from which one of these exits can be reached."""
        room = self.served_by(exits).buffer(-BODY_WIDTH / 2, quad_segs=1) - united(self.exits)
        if room.is_empty:
            return np.empty((0, 2))
        shapely.prepare(room)
        start = np.random.default_rng([self.scenario.seed, 3]).random(2)
        return spots_in(room.bounds, lambda x, y: shapely.contains_xy(room, x, y), count, start)

    def _in_cells(self, area: Any) -> Any:
        """Convert an area from metres to cells, with its corners rounded to PRECISION."""
        corner = (self.mesh.x0, self.mesh.y0)
        unit = self.mesh.dx * PRECISION
        moved = shapely.transform(area, lambda points: np.rint((points - corner) / unit) * PRECISION)
        return shapely.remove_repeated_points(moved)

    @cached_property
    def _lines(self) -> tuple[Floats, Any]:
        """All lines that cut cells, and a search tree of them."""
        walls = rings_of(self._floor_in_cells)
        exits = [ring for area in self._exits_in_cells for ring in rings_of(area)]
        lines = np.concatenate([sides_of(walls + exits), *map(_corner_cuts, walls)])
        return lines, shapely.STRtree(shapely.linestrings(lines))

    def lines_in(self, box: Box) -> Floats:
        """The lines (n, 2 ends, 2) that cut the cells of a box, in cells."""
        lines, tree = self._lines
        return lines[np.sort(tree.query(shapely.box(box.i0, box.j0, box.i1, box.j1), "intersects"))]

    def ground_at(self, x: Floats, y: Floats) -> Ints:
        """The *ground* at positions in cells: −1 in a wall, 0 on the floor, and 1 + n in exit n, open or
        not."""
        ground = shapely.contains_xy(self._floor_in_cells, x, y).astype(np.int64) - 1
        for number, area in enumerate(self._exits_in_cells):
            x0, y0, x1, y1 = area.bounds
            near = np.flatnonzero((ground == 0) & (x >= x0) & (x <= x1) & (y >= y0) & (y <= y1))
            ground[near[shapely.contains_xy(area, x[near], y[near])]] = number + 1
        return ground
