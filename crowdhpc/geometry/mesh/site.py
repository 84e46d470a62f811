"""A venue's outlines, which every rank knows, in metres and in cells."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ...core.arrays import Floats, Ints
from ...core.mesh import Box
from ...scenario.schema import Scenario
from ...scenario.schema.venue import Stair
from ..plans.drawing import place
from ..plans.exits import given_exit
from ..plans.openings import BODY_WIDTH, opening_of, rings_of, sides_of, turns_of, without_narrow_gaps
from ..plans.outline import polygons_in, united
from ..plans.stairs import with_stairs

# Positions in cells are multiples of this, so that areas and sums of edges are exact.
PRECISION = 2.0**-20
# A wall that bends round by this angle at once, or by twice as much in all, makes a corner.
_CORNER_ANGLE = np.radians(22)
# In metres: so far within a portal there is surely floor.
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
    """From complex numbers."""
    return np.stack([places.real, places.imag], axis=-1)


class Site:
    """`plan` is all the floors and stairs as drawn, where the FloorLayout puts them; and `floor` the same without
    the gaps that nobody fits through.

    People who step on one of the `exits` while it is open have left. At the times of `changes`, some
    open or close. Those that are `narrowed` count only within their doorways.

    `interfaces` has the two ends of each, as x + iy, with the floor on the left. Stair n has four from 4n on:
    its lower edge, its foot, its head and its upper edge. Portal p leads to p ^ 1, and `turns` what passes.
    """

    def __init__(self, scenario: Scenario) -> None:
        venue = scenario.venue
        layout = scenario.floor_layout
        assert venue is not None
        self.scenario = scenario
        self.floor_layout = layout
        self.mesh = layout.mesh
        plans, self._edges = with_stairs(scenario, [shapely.from_wkt(floor.plan) for floor in venue.plans])
        self.plan = plans[0] if layout.is_plain else self._laid_out(plans)
        self.floor = without_narrow_gaps(self.plan)
        self.interfaces = np.reshape(
            [self._interfaces_of(n, stair) for n, stair in enumerate(venue.stairs)], (-1, 2)
        )
        along = (self.interfaces[:, 1] - self.interfaces[:, 0]).reshape(-1, 2)
        self.rotations = np.exp(1j * np.angle(-along[:, ::-1] / along)).ravel()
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
        self._served: dict[tuple[int, ...], Any] = {}
        self._open_times = [(e.opens_at, np.inf if e.closes_at is None else e.closes_at) for e in venue.exits]
        self.changes = tuple(sorted({time for times in self._open_times for time in times} - {0, np.inf}))
        self._floor_in_cells, *self._exits_in_cells = map(self._in_cells, (self.floor, *self.exits))
        shapely.prepare([self.plan, self.floor, self._floor_in_cells, *self._exits_in_cells])

    def open_exits(self, time: float) -> tuple[int, ...]:
        return tuple(number for number, (first, last) in enumerate(self._open_times) if first <= time < last)

    def ever_open(self) -> tuple[int, ...]:
        return tuple(number for number, (first, last) in enumerate(self._open_times) if first < last)

    def _laid_out(self, plans: list[Any]) -> Any:
        parts = [part for floor, plan in enumerate(plans) for part in polygons_in(self.on_mesh(plan, floor))]
        for number, size in enumerate(self.floor_layout.sizes):
            parts.append(
                shapely.box(
                    *self.floor_layout.corner(number), *np.add(self.floor_layout.corner(number), size)
                )
            )
        return shapely.MultiPolygon(parts)

    def _interfaces_of(self, number: int, stair: Stair) -> Any:
        assert self.scenario.venue is not None
        lifts = [
            self.floor_layout.lift(self.scenario.venue.number_of(end.floor))
            for end in (stair.lower, stair.upper)
        ]
        lower, upper = _complex(self._edges[number]) + 1j * np.array(lifts)[:, None]
        foot = _complex(self.floor_layout.corner(number)) + np.array(
            [1j * self.floor_layout.sizes[number][1], 0]
        )
        return lower, foot, foot[::-1] + stair.length, upper

    def on_mesh(self, area: Any, floor: int) -> Any:
        """An area of a floor, as far as it lies within the bounds of that."""
        if self.floor_layout.is_plain:
            return area
        x0, x1, y0, y1 = self.floor_layout.floor_mesh.bounds
        within = (
            area if shapely.box(x0, y0, x1, y1).covers(area) else united([area & shapely.box(x0, y0, x1, y1)])
        )
        moved = shapely.transform(within, lambda points: points + (0, self.floor_layout.lift(floor)))
        return moved if moved.is_valid else united([shapely.make_valid(moved)])

    def on_floor(self, area: Any, floor: int) -> Any:
        """The reverse."""
        if self.floor_layout.is_plain:
            return area
        parts = np.array(polygons_in(area), object)
        inside = shapely.get_coordinates(shapely.point_on_surface(parts))
        own = shapely.MultiPolygon(list(parts[self.floor_layout.place_of(inside) == floor]))
        moved = shapely.transform(own, lambda points: points - (0, self.floor_layout.lift(floor)))
        return moved if moved.is_valid else united([shapely.make_valid(moved)])

    def located(self, points: Floats) -> Floats:
        """Where points of the mesh are on their floors; or on a stair, between its two edges."""
        layout = self.floor_layout
        places = self.floor_layout.place_of(points)
        found = np.column_stack([points[:, 0], points[:, 1] - places * layout.pitch * self.mesh.dx])
        if len(rows := np.flatnonzero(places >= len(layout.floors))):
            stairs = places[rows] - len(layout.floors)
            up, across = self.on_stairs(points[rows], stairs).T[..., None]
            (a, b), (c, d) = self._edges[stairs].transpose(1, 2, 0, 3)
            found[rows] = (1 - up) * (a + across * (b - a)) + up * (d + across * (c - d))
        return found

    def floors_and_stairs(self, points: Floats) -> tuple[Ints, Ints]:
        """The number of the floor that each point is on, and of its stair or −1. Someone on a stair counts
        to the nearer floor."""
        venue = self.scenario.venue
        assert venue is not None
        floors = self.floor_layout.place_of(points)
        stairs = np.maximum(floors - len(self.floor_layout.floors), -1)
        if len(rows := np.flatnonzero(stairs >= 0)):
            ends = np.array(
                [[venue.number_of(end.floor) for end in (s.lower, s.upper)] for s in venue.stairs]
            )
            is_up = self.on_stairs(points[rows], stairs[rows])[:, 0] > 0.5
            floors[rows] = ends[stairs[rows], 1 * is_up]
        return floors, stairs

    def on_stairs(self, points: Floats, stairs: Ints) -> Floats:
        """How far up its stair each point is, and how far across it, as shares."""
        return (points[:, :2] - as_points(self.interfaces[4 * stairs + 1, 1])) / np.array(
            self.floor_layout.sizes
        )[stairs]

    def described(self, point: Floats) -> dict[str, Any]:
        """For a summary: where a point of the mesh is `at`, and the floor or stair that it is `on`."""
        found = {"at": self.located(point[None])[0].tolist()}
        return (
            found
            if self.floor_layout.is_plain
            else found | {"on": self.place_names[self.floor_layout.place_of(point[None])[0]]}
        )

    def where(self, point: Any, digits: int = 3) -> str:
        """A point of the mesh, for a user."""
        points = np.array([point[:2]], float)
        text = place(np.round(self.located(points)[0], digits))
        return (
            text
            if self.floor_layout.is_plain
            else f"{text} on {self.place_names[self.floor_layout.place_of(points)[0]]}"
        )

    def joined_to(self, parts: list[Any], areas: list[Any], reach: float = 0.0) -> set[int]:
        """The numbers of those parts of the floor that come within `reach` of one of the areas, or that
        stairs join to one that does."""
        tree = shapely.STRtree(parts)
        found = set(tree.query(areas, "dwithin", reach)[1].tolist() if areas else [])
        along = self.interfaces[:, 1:] - self.interfaces[:, :1]
        within = self.interfaces + along * ((0.1, -0.1) + 1j * max(reach, _JUST_INSIDE) / abs(along))
        interfaces, touched = tree.query(shapely.linestrings(as_points(within)), "intersects")
        while (
            more := set(touched[np.isin(interfaces ^ 1, interfaces[np.isin(touched, list(found))])].tolist())
            - found
        ):
            found |= more
        return found

    def served_by(self, exits: tuple[int, ...]) -> Any:
        """The floor from which one of these exits can be reached."""
        if exits not in self._served:
            parts = polygons_in(self.floor)
            self._served[exits] = united(
                parts[n] for n in sorted(self.joined_to(parts, [self.exits[n] for n in exits]))
            )
        return self._served[exits]

    def _in_cells(self, area: Any) -> Any:
        corner = (self.mesh.x0, self.mesh.y0)
        unit = self.mesh.dx * PRECISION
        moved = shapely.transform(area, lambda points: np.rint((points - corner) / unit) * PRECISION)
        return shapely.remove_repeated_points(moved)

    @cached_property
    def _lines(self) -> tuple[Floats, Any]:
        walls = rings_of(self._floor_in_cells)
        exits = [ring for area in self._exits_in_cells for ring in rings_of(area)]
        lines = np.concatenate([sides_of(walls + exits), *map(_corner_cuts, walls)])
        return lines, shapely.STRtree(shapely.linestrings(lines))

    def lines_in(self, box: Box) -> Floats:
        """(lines, 2 ends, 2), in cells: all that cut the cells of a box."""
        lines, tree = self._lines
        return lines[np.sort(tree.query(shapely.box(box.i0, box.j0, box.i1, box.j1), "intersects"))]

    def ground_at(self, x: Floats, y: Floats) -> Ints:
        """For positions in cells: −1 in a wall, 0 on the floor, and 1 + its number in an exit."""
        ground = shapely.contains_xy(self._floor_in_cells, x, y).astype(np.int64) - 1
        for number, area in enumerate(self._exits_in_cells):
            x0, y0, x1, y1 = area.bounds
            near = np.flatnonzero((ground == 0) & (x >= x0) & (x <= x1) & (y >= y0) & (y <= y1))
            ground[near[shapely.contains_xy(area, x[near], y[near])]] = number + 1
        return ground
