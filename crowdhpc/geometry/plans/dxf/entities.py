"""The entities of a DXF drawing, with its blocks put in place."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import ezdxf
import ezdxf.recover
import numpy as np

from ....core.arrays import Floats
from ....errors import InputError
from ..drawing import Drawing, Shapes
from ..limits import DEEPEST_NESTING, MOST_ENTITIES, refuse_over
from ..words import role_of
from .shapes import TRACERS

logging.getLogger("ezdxf").addHandler(logging.NullHandler())  # what it mends is told in a note
_AS_DRAWN = np.eye(4)


class Placed(NamedTuple):
    """An entity where the drawing shows it. `kind` is its type, and `role` what the name of a block around
    it says."""

    entity: Any
    kind: str
    layer: str
    hidden: bool = False
    matrix: Floats = _AS_DRAWN
    role: str | None = None

    def shapes(self, tolerance: float) -> Shapes:
        """A line of one point is a point."""
        stretch = 1.0 if self.matrix is _AS_DRAWN else float(np.linalg.norm(self.matrix[:3, :3], 2))
        traced = TRACERS[self.kind](self.entity, tolerance / max(stretch, 1e-30))
        shapes = Shapes()

        def flat(points: Floats) -> Floats:
            return shapes.flat(points @ self.matrix[:3, :3] + self.matrix[3, :3])

        shapes.polygons = [list(map(flat, polygon)) for polygon in traced.polygons]
        for line in filter(len, traced.lines):
            (shapes.lines if len(line) > 1 else shapes.points).append(flat(line))
        return shapes


def open_document(path: Path, drawing: Drawing) -> Any:
    if ezdxf.lldxf.validator.is_binary_dxf_file(str(path)):
        return ezdxf.readfile(path)
    try:
        document, auditor = ezdxf.recover.readfile(path)
    except RecursionError:
        refuse_over(drawing.name, np.inf, DEEPEST_NESTING, "blocks within one another")
        raise
    lost = [fix.message for fix in auditor.fixes if re.match(r"(?i)delet|remov(?!.*dictionary)", fix.message)]
    if lost:
        drawing.note(f"is damaged, and {len(lost)} part(s) are left out, such as: {lost[0][:200]}")
    return document


def _count(
    name: str, layout: Any, within: tuple[str, ...], known: dict[str, tuple[int, int]]
) -> tuple[int, int]:
    """How many entities a layout places, and how deep its blocks go."""
    count = 0
    depth = 0
    for entity in layout:
        count += 1
        if entity.dxftype() == "INSERT" and (block := entity.block()) is not None:
            if block.name in within:
                raise InputError(
                    f"{name}: the block {block.name!r} is inserted in itself; remove that insertion"
                )
            refuse_over(name, len(within) + 1, DEEPEST_NESTING, "blocks within one another")
            if block.name not in known:
                known[block.name] = _count(name, block, (*within, block.name), known)
            count = count + entity.mcount * (known[block.name][0] + 1)
            depth = max(depth, known[block.name][1] + 1)
    refuse_over(name, depth, DEEPEST_NESTING, "blocks within one another")
    refuse_over(name, count, MOST_ENTITIES, "entities, once its blocks are in place")
    return count, depth


def _layer_of(entity: Any) -> str:
    """Also of one whose type ezdxf does not know."""
    if entity.dxf.is_supported("layer"):
        return entity.dxf.layer
    return entity.graphic_properties().get("layer", "0") if hasattr(entity, "graphic_properties") else "0"


def _is_clipped(insert: Any) -> bool:
    return bool(insert.has_extension_dict and "ACAD_FILTER" in insert.get_extension_dict())


def placed_entities(document: Any, drawing: Drawing, shown: set[str]) -> list[Placed]:
    """Frozen layers and those turned off are hidden, unless their lower-case names are to be `shown`."""
    _count(drawing.name, document.modelspace(), (), {})
    layers = {layer.dxf.name.lower(): layer for layer in document.layers}
    frozen = {name for name, layer in layers.items() if layer.is_frozen()} - shown
    off = {name for name, layer in layers.items() if layer.is_off()} - shown | frozen

    def within(layout: Any, outer: Placed) -> Iterator[Placed]:
        for entity in layout:
            kind = entity.dxftype()
            known = entity.dxf.is_supported
            name = _layer_of(entity)
            # Within a block, layer 0 means the layer of the block's insertion.
            name = (
                outer.layer
                if name == "0"
                else layers[name.lower()].dxf.name
                if name.lower() in layers
                else name
            )
            hidden = outer.hidden or bool(known("invisible") and entity.dxf.invisible)
            here = outer._replace(entity=entity, kind=kind, layer=name, hidden=hidden or name.lower() in off)
            if kind != "INSERT":
                yield here
            elif (block := entity.block()) is None or block.block.is_xref:
                yield here._replace(kind="reference to another drawing")
            else:
                if _is_clipped(entity):
                    drawing.note(f"took the whole of the block {block.name!r}, which is shown clipped")
                role = role_of(block.name)
                here = here._replace(
                    hidden=hidden or name.lower() in frozen,
                    role=role if role in ("door", "window") else outer.role,
                )
                for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                    matrix = np.array(list(copy.matrix44().rows())) @ outer.matrix
                    yield from within(block, here._replace(matrix=matrix))

    return list(within(document.modelspace(), Placed(None, "", "0")))
