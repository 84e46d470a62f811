"""A picture of a scenario before it runs: the plan as meshed, with exits, routes and crowd."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import FEAR, Floats, X, Y
from ..scenario.schema import Scenario
from .canvas import EXIT_COLOUR, FEAR_COLOURS, draw_venue, new_figure, plain, show_plane

_ARROWS = 1200


def setup_picture(scenario: Scenario, meshed: Any, people: Floats) -> Figure:
    """`meshed` is the venue's FloorMesh, or None on open ground; `people` is a sample of the crowd."""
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
        from matplotlib.colors import ListedColormap

        from ..motion.eikonal import routes_to

        x, y = mesh.centres(mesh.box)
        kinds = meshed.cells.astype(np.uint8) + meshed.connected + (meshed.exits > 0)
        colours = ListedColormap(["#777777", "#f5b7b1", "white", EXIT_COLOUR])
        show_plane(axis, x, y, kinds, None, cmap=colours, vmin=0, vmax=3, interpolation="nearest")
        draw_venue(axis, scenario)
        skip = max(round((meshed.connected.sum() / _ARROWS) ** 0.5), 1)
        j, i = (
            skip * index + skip // 2
            for index in np.nonzero(meshed.connected[skip // 2 :: skip, skip // 2 :: skip])
        )
        axis.quiver(
            x[i],
            y[j],
            *routes_to(tuple(meshed.open_exits), meshed)[:, j, i],
            color="#5b7fa6",
            scale_units="xy",
            scale=1.4 / (skip * mesh.dx),
            width=0.0012,
        )
        title += "\nwhite: floor as meshed; dark grey: floor lost to walls; pink: no way out; arrows: routes"
    elif mesh.dim == 2:
        axis.set(ylim=mesh.bounds[2:])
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
