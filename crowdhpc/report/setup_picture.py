"""A picture of a scenario before it runs: the plan as meshed, with exits, routes and crowd."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..core.arrays import FEAR, Floats, X, Y
from ..geometry.plans.drawing import Drawing, Shapes, points_of
from ..scenario.schema import Scenario
from .canvas import FEAR_COLOURS, new_figure, plain, set_up_map, show_plane
from .features import EXIT_COLOUR
from .plan import draw_plan

# About this many arrows show the routes on one floor.
_ARROWS = 1200
# The colours of the route classes, which repeat if there are more.
_ROUTE_COLOURS = "#5b7fa6", "#c77c2e", "#3f9d7a", "#a65b8f"


def _draw_routes(axis: Any, venue: Any, level: int) -> None:
    """Draw the routes of each route class on one floor, and tint the cells that have no way out."""
    floor = venue.floor
    layout = venue.site.floor_layout
    route_classes = venue.route_classes
    here = layout.floors[level].contains(floor.rows, floor.columns)
    has_way_out = [np.isfinite(route_class.routes.times[: floor.count]) for route_class in route_classes]
    trapped = np.zeros(layout.floor_mesh.box.shape, np.uint8)
    trapped[floor.rows[here] - layout.floors[level].j0, floor.columns[here]] = ~np.any(has_way_out, axis=0)[
        here
    ]
    colours = ListedColormap(["white", "#f5b7b1"])
    x, y = layout.floor_mesh.centres(layout.floor_mesh.box)
    show_plane(axis, x, y, trapped, None, cmap=colours, vmin=0, vmax=1, interpolation="nearest")
    skip = max(round((here.sum() * len(route_classes) / _ARROWS) ** 0.5), 1)
    lattice = here & (floor.rows % skip == skip // 2) & (floor.columns % skip == skip // 2)
    style = {"scale_units": "xy", "scale": 1.4 / (skip * layout.mesh.dx), "width": 0.0012}
    for route_class, served, colour in zip(route_classes, has_way_out, itertools.cycle(_ROUTE_COLOURS)):
        shown = np.flatnonzero(lattice & served)
        starts = floor.in_metres(floor.centres[shown]) - (0, layout.y_offset(level))
        if len(shown):
            axis.quiver(*starts.T, *route_class.routes.ways[shown, :2].T, color=colour, **style)


def _draw_shapes(axis: Any, parts: list[Shapes], **style: Any) -> None:
    lines = [array for shapes in parts for array in shapes.arrays() if (np.abs(array) < 1e30).all()]
    if lines:
        axis.add_collection(LineCollection(lines, **style), autolim=False)


def drawing_picture(scenario: Scenario, drawing: Drawing) -> Figure | None:
    """Draw a plan that was refused, as far as it was read. Return None if nothing was."""
    points = points_of(*drawing.parts) if len(points_of(*drawing.building)) else points_of(drawing.left_out)
    if not len(points := points[(np.abs(points) < 1e30).all(axis=1)]):
        return None
    figure = new_figure(13, 9)
    axis = figure.subplots()
    for label, colour, parts in (
        ("left out", "#aaaaaa", [drawing.left_out]),
        ("outline", "#1f5fa8", [drawing.walkable, drawing.rooms, drawing.stairs]),
        ("walls and obstacles", "black", [drawing.walls, drawing.obstacles]),
        ("doors", "darkorange", [door.shapes for door in drawing.doors]),
        ("exits", EXIT_COLOUR, [way_out.shapes for way_out in drawing.exits]),
    ):
        _draw_shapes(axis, parts, colors=colour, linewidths=0.8, label=label)
    axis.update_datalim(points)
    axis.autoscale_view()
    axis.set_aspect("equal", "datalim")
    axis.set_title(plain(f"{scenario.origin.name}: refused; the plan as it was read"), fontsize=10)
    if axis.collections:
        figure.legend(loc="outside lower center", ncols=5)
    return figure


def setup_picture(scenario: Scenario, meshed: Any, people: Floats, drawings: list[Drawing]) -> Figure:
    """Draw each floor with its plan, its routes and `people`, a sample of the crowd.

    `meshed` is an InVenue that covers the whole venue, or None, in which case no routes are drawn.
    """
    mesh = scenario.floor_mesh
    layout = scenario.floor_layout
    names = scenario.names.floors
    width, height = mesh.lengths
    columns = math.ceil(math.sqrt(len(names) / 3))
    rows = -(-len(names) // columns)
    tall = min(max(11 / columns * height / width, 2), 11 / len(names) ** 0.4)
    figure = new_figure(13, 4 if mesh.dim == 1 else rows * (tall + 0.6) + 0.7)
    title = scenario.title or scenario.origin.name
    low, high = scenario.fear.range
    if meshed:
        title += "\nwhite: floor; pink: no way out; arrows: routes while there is no crowd"
        title += "\ndashed: entrances (blue), threats (red)" + "; purple: stairs" * bool(
            scenario.names.stairs
        )
    style: dict[str, Any] = {
        "cmap": FEAR_COLOURS,
        "vmin": low,
        "vmax": high,
        "edgecolors": "#333333",
        "zorder": 4,
    }
    for level, name in enumerate(names):
        axis = figure.add_subplot(rows, columns, len(names) - level)
        own = people[layout.place_of(people) == level]
        if mesh.dim == 2:
            set_up_map(axis, scenario, name)
        axis.set(
            xlim=mesh.bounds[:2],
            **{"ylim": mesh.bounds[2:]} if mesh.dim == 2 else {"xlabel": "x", "ylabel": "fear"},
        )
        if meshed:
            _draw_routes(axis, meshed, level)
        draw_plan(axis, scenario, level)
        for drawing in drawings[level : level + 1]:
            unused = [drawing.left_out, *(door.shapes for door in drawing.doors)]
            _draw_shapes(axis, unused, colors="#999999", linewidths=0.3, zorder=2.5)
        up = own[:, Y] - layout.y_offset(level) if mesh.dim == 2 else own[:, FEAR]
        size = 12 if len(people) < 3000 else 1.5
        dots = axis.scatter(own[:, X], up, size, own[:, FEAR], linewidths=0.3 if size > 2 else 0.15, **style)
    figure.colorbar(dots, ax=figure.axes, label="fear", shrink=0.7 / rows)
    figure.suptitle(plain(title), fontsize=10)
    return figure
