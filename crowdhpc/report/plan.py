"""A floor's plan over a map that matplotlib draws."""

from typing import Any

import shapely
from shapely.plotting import patch_from_polygon

from ..scenario.schema import Scenario
from .canvas import plain
from .features import STAIR_COLOUR, Feature, features_on, label_place, stair_ends_on

# How each style of feature is drawn, as a line or round an area.
_STYLES: dict[str, dict[str, Any]] = {
    "filled": {"linewidth": 2, "alpha": 0.8, "zorder": 3},
    "solid": {"linewidth": 2.5, "zorder": 3},
    "dashed": {"linestyle": "--", "linewidth": 1, "zorder": 5},
    "dotted": {"linestyle": ":", "linewidth": 1, "zorder": 5},
    "hatched": {"linewidth": 0.5, "hatch": "//", "alpha": 0.5, "zorder": 3},
}


def _fill(axis: Any, area: Any, **style: Any) -> None:
    if parts := [part for part in shapely.get_parts(area) if part.area]:
        axis.add_patch(patch_from_polygon(shapely.orient_polygons(shapely.MultiPolygon(parts)), **style))


def _label(axis: Any, feature: Feature, floor: Any, colour: str) -> None:
    anchor, direction = label_place(feature, floor)
    align = {"ha": ("center", "left", "right")[direction[0]], "va": ("center", "bottom", "top")[direction[1]]}
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5}
    style = {"color": colour, "fontsize": 7, "zorder": 6, "bbox": box, "in_layout": False}
    axis.annotate(plain(feature.label), anchor, 4 * direction, textcoords="offset points", **align, **style)


def draw_plan(
    axis: Any, scenario: Scenario, level: int = 0, time: float | None = None, on_stairs: Any = None
) -> None:
    """Draw the plan of the floor `level` over a map, greying out what is not floor.

    At a `time`, exits are black if they are shut, and threats are drawn only if they last. `on_stairs` has a
    colour for each stair.
    """
    floor = shapely.from_wkt(scenario.venue.plans[level].plan) if scenario.venue else None
    if floor:
        x0, x1, y0, y1 = scenario.floor_mesh.bounds
        margin = 0.07 * max(x1 - x0, y1 - y0)  # for the labels
        ground = shapely.box(x0, y0, x1, y1).buffer(10 + margin)
        _fill(axis, ground - floor, facecolor="#dddddd", edgecolor="#333333", linewidth=0.6, zorder=2)
        axis.set(xlim=(x0 - margin, x1 + margin), ylim=(y0 - 0.7 * margin, y1 + 0.7 * margin))
    for number, strip in stair_ends_on(scenario, level, floor) if on_stairs is not None else ():
        _fill(axis, strip, facecolor=on_stairs[number], edgecolor=STAIR_COLOUR, linewidth=0.6, zorder=3)
    for feature in features_on(scenario, level):
        is_on = time is None or feature.hours[0] <= time < feature.hours[1]
        if not is_on and feature.kind == "threat":
            continue
        style = _STYLES[feature.style] | {"color": feature.colour if is_on else "black"}
        if feature.shape.area:
            _fill(axis, feature.shape, fill=feature.style == "filled", **style)
        else:
            axis.plot(*feature.shape.xy, scalex=False, scaley=False, **style)
        if feature.label:
            _label(axis, feature, floor, style["color"])
