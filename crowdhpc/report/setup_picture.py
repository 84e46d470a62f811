"""A picture of a scenario before it runs: the plan as meshed, with exits, routes and crowd."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..core.arrays import FEAR, Floats, X, Y
from ..scenario.schema import Scenario
from .canvas import FEAR_COLOURS, draw_venue, new_figure, plain, show_plane

_ARROWS = 1200


def _draw_routes(axis: Any, venue: Any) -> None:
    floor, routes, mesh = venue.floor, venue.routes, venue.patch.mesh
    trapped = np.zeros(mesh.box.shape, np.uint8)
    trapped[floor.rows, floor.columns] = np.isinf(routes.times)
    colours = ListedColormap(["white", "#f5b7b1"])
    x, y = mesh.centres(mesh.box)
    show_plane(axis, x, y, trapped, None, cmap=colours, vmin=0, vmax=1, interpolation="nearest")
    skip = max(round((floor.count / _ARROWS) ** 0.5), 1)
    shown = (floor.rows % skip == skip // 2) & (floor.columns % skip == skip // 2) & np.isfinite(routes.times)
    style = {"color": "#5b7fa6", "scale_units": "xy", "scale": 1.4 / (skip * mesh.dx), "width": 0.0012}
    axis.quiver(*floor.in_metres(floor.centres[shown]).T, *routes.ways[shown, :2].T, **style)


def setup_picture(scenario: Scenario, meshed: Any, people: Floats) -> Figure:
    """`meshed` is an InVenue that holds the whole venue, or None; `people` is a sample of the crowd."""
    mesh = scenario.mesh
    width, height = mesh.lengths
    figure = new_figure(13, 4 if mesh.dim == 1 else min(max(11 * height / width, 2) + 1.3, 12))
    axis = figure.subplots()
    axis.set(
        xlabel="x",
        ylabel="y" if mesh.dim == 2 else "fear",
        aspect="equal" if mesh.dim == 2 else "auto",
        xlim=mesh.bounds[:2],
    )
    axis.ticklabel_format(useOffset=False, style="plain")
    title = scenario.title or scenario.origin.name
    if meshed:
        _draw_routes(axis, meshed)
        title += "\nwhite: floor; pink: no way out; arrows: routes while there is no crowd"
    if mesh.dim == 2:
        axis.set(ylim=mesh.bounds[2:])
    draw_venue(axis, scenario)
    for threat in scenario.threat if mesh.dim == 2 else ():
        import shapely

        area = (
            shapely.from_wkt(threat.area, on_invalid="fix")
            if threat.area
            else shapely.Point(threat.centre).buffer(threat.radius)
        )
        for part in shapely.get_parts(area):
            axis.plot(*part.exterior.xy, "--", color="red", linewidth=1, zorder=5)
    low, high = scenario.fear.range
    style: dict[str, Any] = {
        "cmap": FEAR_COLOURS,
        "vmin": low,
        "vmax": high,
        "edgecolors": "#333333",
        "linewidths": 0.3,
        "zorder": 4,
    }
    dots = axis.scatter(
        people[:, X],
        people[:, Y if mesh.dim == 2 else FEAR],
        12 if len(people) < 3000 else 3,
        people[:, FEAR],
        **style,
    )
    figure.colorbar(dots, label="fear", shrink=0.7)
    axis.set_title(plain(title), fontsize=10)
    return figure
