"""Maps in a page: the plans of the floors, and layers of values over them, packed for page.js."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ...core.arrays import Floats
from ...scenario.schema import Scenario
from ..features import Feature, features_on, label_place, stair_ends_on
from .charts import numbers, side_by_side, text
from .html import data, figure, packed, paragraph

# A value is stored as a byte from 0 to this; the byte after it stands for no value.
_STEPS = 254
# Outlines are true to this share of the plan's size.
_TOLERANCE = 2e-4
# A map is drawn for at most so many floors, besides in the player.
_MOST_FLOORS = 6


class Layer(NamedTuple):
    """The `values` (frames, floors, y, x) of one map, which has one frame if it is of the whole run.

    Its `colours` span its `limits`. They are the name of a colour map; or with `classes`, one colour for
    each. `on_stairs` (frames, stairs) has its values there. A line is drawn at the value `alarm`. A layer
    that `is_fine_at_zero` is smooth, and is stored by its square root.
    """

    title: str
    unit: str
    values: Any
    colours: Any
    limits: tuple[float, float]
    on_stairs: Any = None
    classes: list[str] | None = None
    alarm: float | None = None
    is_fine_at_zero: bool = False


def _layer(layer: Layer) -> dict[str, Any]:
    low, high = (float(limit) for limit in layer.limits)
    high = high if high > low else low + 1
    power = 2 if layer.is_fine_at_zero else 1
    steps = _STEPS if not layer.classes else len(layer.classes) - 1
    shares = ((np.asarray(layer.values, np.float32) - low) / (high - low)).clip(0, 1) ** (1 / power)
    stored = np.nan_to_num(np.rint(steps * shares), nan=_STEPS + 1).astype(np.uint8)
    # A smooth layer packs far better as differences along x and y, which page.js sums again.
    stored = (
        np.diff(np.diff(stored, axis=-1, prepend=np.uint8(0)), axis=-2, prepend=np.uint8(0))
        if layer.is_fine_at_zero
        else stored
    )
    colours = (
        layer.colours if layer.classes else [*map(to_hex, colormaps[layer.colours](np.linspace(0, 1, 11)))]
    )
    on_stairs = None if layer.on_stairs is None else [numbers(own) for own in layer.on_stairs]
    return {
        "title": text(layer.title), "name": layer.title, "unit": layer.unit, "colours": colours,
        "frames": len(stored), "bytes": packed(stored.tobytes()), "low": low, "high": high, "steps": steps,
        "power": power, "classes": layer.classes, "alarm": layer.alarm, "onStairs": on_stairs,
    }  # fmt: skip


def _path(shape: Any, tolerance: float) -> dict[str, Any]:
    """Return the lines or rings of a shape as x and y, with None between them."""
    digits = max(0, 1 - math.floor(math.log10(tolerance)))
    parts = shapely.get_parts(shapely.orient_polygons(shape.simplify(tolerance), exterior_cw=True))
    lines = [line for part in parts for line in (shapely.get_rings(part) if part.area else [part])]
    points = [
        point
        for line in lines
        for point in (*shapely.get_coordinates(line).round(digits).tolist(), (None, None))
    ]
    return dict(zip("xy", map(list, zip(*points, strict=True)), strict=False))


def _feature(feature: Feature, floor: Any, tolerance: float) -> dict[str, Any]:
    found = _path(feature.shape, tolerance) | {"colour": feature.colour, "style": feature.style}
    found |= {"kind": feature.kind, "hours": numbers(feature.hours)}
    if feature.label and floor is not None:
        anchor, direction = label_place(feature, floor)
        found["label"] = {"text": text(feature.label), "at": anchor.tolist(), "side": direction.tolist()}
    return found


def _floor(scenario: Scenario, level: int) -> dict[str, Any]:
    tolerance = _TOLERANCE * max(scenario.floor_mesh.lengths)
    floor = shapely.from_wkt(scenario.venue.plans[level].plan) if scenario.venue else None
    name = scenario.names.floors[level]
    return {
        "name": name,
        "outline": _path(floor, tolerance) if floor else None,
        "features": [_feature(own, floor, tolerance) for own in features_on(scenario, level)],
        "stairs": [
            _path(strip, tolerance) | {"number": number, "name": text(scenario.names.stairs[number])}
            for number, strip in stair_ends_on(scenario, level, floor)
        ],
    }


class Atlas:
    """The `layers` of one scenario by their keys, on cells with the centres `x` and `y`.

    In a corridor, `y` is None. Layers with several frames have them at the `times`.
    """

    def __init__(
        self,
        name: str,
        scenario: Scenario,
        x: Floats,
        y: Floats | None,
        layers: dict[str, Layer],
        times: Any = (0,),
    ) -> None:
        """The `name` tells it from the page's other atlases."""
        self.name = name
        self.layers = layers
        self.times = times
        self._scenario = scenario
        self._axes = x, np.zeros(1) if y is None else y
        self._is_a_line = y is None

    def data(self, **more: Any) -> str:
        """Return the HTML that holds the atlas. It shows nothing, and must be in the page once."""
        scenario = self._scenario
        width = float(np.diff(self._axes[0][:2]).sum()) or max(scenario.floor_mesh.lengths)
        found = {
            "first": [float(axis[0]) for axis in self._axes],
            "cells": [len(axis) for axis in self._axes],
            "width": width,
            "bounds": list(scenario.floor_mesh.bounds),
            "isLine": self._is_a_line,
            "times": numbers(self.times),
            "floors": [_floor(scenario, level) for level in range(len(scenario.names.floors))],
            "layers": {key: _layer(layer) for key, layer in self.layers.items()},
        }
        return data(f"atlas-{self.name}", found | more)

    def player(self, frame: int, floor: int) -> str:
        """Return the HTML of the map that can be played, starting at this frame and floor."""
        last = len(self.times) - 1
        return (
            '<div class="controls"><button id="play" type="button">Play</button>\n'
            f'<input id="slider" type="range" max="{last}" value="{frame}" aria-label="Time">\n'
            '<output id="clock"></output><select id="layer" aria-label="Layer"></select>\n'
            '<select id="floor" aria-label="Floor"></select></div>\n'
        ) + figure("", {"atlas": self.name, "floor": floor, "plays": True})

    def _map(self, key: str, floor: int, frame: int, remark: str) -> str:
        names = self._scenario.names.floors
        layer = self.layers[key]
        title = layer.title + f", at {self.times[frame]:g} s" * (len(layer.values) > 1)
        title += f": {names[floor]}" * (len(names) > 1) + remark
        return figure(title, {"atlas": self.name, "floor": floor, "layer": key, "frame": frame})

    def _shows_any(self, key: str, floor: int) -> bool:
        """Return whether a layer has anything but zeros on a floor. An atlas's only one always has."""
        layer = self.layers[key]
        return bool(layer.classes or len(self.layers) == 1 or np.nan_to_num(layer.values[:, floor]).any())

    def maps(self, keys: list[str], floors: list[int], frame: int = 0, remark: str = "") -> str:
        """Return the HTML of those of these layers that there are, on the first few of these floors."""
        shown = sorted(floors[:_MOST_FLOORS], reverse=True)
        rows = [
            [self._map(key, floor, frame, remark) for floor in shown if self._shows_any(key, floor)]
            for key in keys
            if key in self.layers
        ]
        rows = rows if len(shown) > 1 else [[own for row in rows for own in row]]
        width, height = (*self._scenario.floor_mesh.lengths, 0)[:2]
        is_long = width > 2.5 * height > 0 and len(shown) <= 2
        found = "".join("".join(row) if is_long else side_by_side(*row) for row in rows)
        only = paragraph(f"These are the {_MOST_FLOORS} floors that matter most.") * (
            len(floors) > _MOST_FLOORS
        )
        return found and found + only
