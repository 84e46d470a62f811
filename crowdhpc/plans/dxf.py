"""Floor plans from DXF drawings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import ezdxf.path
import ezdxf.recover
import numpy as np

from ..core.arrays import Floats
from ..errors import InputError
from ..scenario.sections import Venue
from .drawing import EXIT_WORDS, OBSTACLE_WORDS, Drawing, Shapes

_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m"}
_WALKABLE_WORDS = ("walkable", "outline", "boundary", "floor", "begehbar")
_CURVES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_DEEPEST_BLOCK = 10


def _lines(entities: Iterable[Any], inherited: str = "0", depth: int = 0) -> Iterator[tuple[str, Floats]]:
    """Each curve's layer and points. Within a block, layer 0 means the layer of the block's insertion."""
    for entity in entities:
        layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
        layer = inherited if layer == "0" else layer
        if entity.dxftype() == "INSERT" and depth < _DEEPEST_BLOCK:
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _lines(copy.virtual_entities(), layer, depth + 1)
        elif entity.dxftype() in _CURVES:
            path = ezdxf.path.make_path(entity)
            points = np.array([(point.x, point.y) for point in path.flattening(np.inf, segments=4)])
            if len(points) > 1:
                points[-1] = points[0] if path.is_closed else points[-1]
                yield layer, points


def read_dxf(path: Path, venue: Venue) -> Drawing:
    layers: defaultdict[str, list[Floats]] = defaultdict(list)
    try:
        document = (
            ezdxf.recover.readfile(path)[0]
            if not ezdxf.lldxf.validator.is_binary_dxf_file(str(path))
            else ezdxf.readfile(path)
        )
        for layer, points in _lines(document.modelspace()):
            layers[layer].append(points)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror or error}); check the name and the folder"
        ) from None
    except (ezdxf.DXFError, ValueError, TypeError, StopIteration) as error:
        raise InputError(
            f"{path}: is not a DXF drawing that can be read ({error}); export it again"
        ) from None
    listing = f"The layers with lines are: {', '.join(map(repr, layers)) or 'none'}"

    def containing(words: tuple[str, ...]) -> list[str]:
        return [layer for layer in layers if any(word in layer.lower() for word in words)]

    def named(names: list[str], key: str) -> list[str]:
        for name in names:
            if name.lower() not in map(str.lower, layers):
                raise InputError(f"{path}: has no layer {name!r}; correct venue.{key}. {listing}")
        return [layer for layer in layers if layer.lower() in map(str.lower, names)]

    exits = containing(EXIT_WORDS)
    obstacles = (
        containing(OBSTACLE_WORDS)
        if venue.obstacle_layers is None
        else named(venue.obstacle_layers, "obstacle_layers")
    )
    others = [layer for layer in layers if layer not in exits + obstacles]
    walkable = named([venue.walkable_layer], "walkable_layer") if venue.walkable_layer else []
    walkable = (
        walkable
        or containing(_WALKABLE_WORDS[:1])
        or [n for n in containing(_WALKABLE_WORDS) if n in others]
        or others
    )
    if len(walkable) != 1:
        raise InputError(
            f"{path}: cannot tell which layer outlines the floor; name it in venue.walkable_layer. {listing}"
        )
    if venue.obstacle_layers is None:
        obstacles += [layer for layer in containing(("wall",)) if layer in others]

    drawing = Drawing(
        Shapes(lines=layers[walkable[0]]), units=_UNITS.get(document.header.get("$INSUNITS", 0))
    )
    drawing.obstacles.lines = [line for layer in obstacles if layer not in walkable for line in layers[layer]]
    marked = [line for layer in exits for line in layers[layer]]
    drawing.exits = [(f"exit {number}", Shapes(lines=[line])) for number, line in enumerate(marked, 1)]
    if unused := [layer for layer in layers if layer not in walkable + obstacles + exits]:
        drawing.notes.append(
            f"{path.name}: left out the layer(s) {', '.join(unused)}; "
            "list any that are walls in venue.obstacle_layers"
        )
    return drawing
