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

logging.getLogger("ezdxf").addHandler(logging.NullHandler())  # its repairs are told in a note instead
_IDENTITY = np.eye(4)


class Placed(NamedTuple):
    """A DXF entity, placed where the drawing shows it.

    `kind` is its DXF type. `matrix` (4, 4) takes row vectors from its block's coordinates to the drawing's.
    `role` is "door", "window" or "annotation" if a block around it is named as one.
    """

    entity: Any
    kind: str
    layer: str
    hidden: bool = False
    matrix: Floats = _IDENTITY
    role: str | None = None

    def shapes(self, tolerance: float) -> Shapes:
        """Trace the entity, with curves true to `tolerance` drawing units. A line of one point is a point."""
        stretch = 1.0 if self.matrix is _IDENTITY else float(np.linalg.norm(self.matrix[:3, :3], 2))
        traced = TRACERS[self.kind](self.entity, tolerance / max(stretch, 1e-30))
        shapes = Shapes()

        def moved(points: Floats) -> Floats:
            return points @ self.matrix[:3, :3] + self.matrix[3, :3]

        for polygon in traced.polygons:
            shapes.add_polygon(map(moved, polygon))
        for line in filter(len, traced.lines):
            if len(line) > 1:
                shapes.add_line(moved(line))
            else:
                shapes.add_point(moved(line)[0])
        return shapes


def open_document(path: Path, drawing: Drawing) -> Any:
    """Open a DXF file with ezdxf, recovering what it can of a damaged one and noting what is lost."""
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
    """Return how many entities a layout places, and how deep its blocks nest. Refuse too much of either.

    `within` names the blocks around the layout, and `known` caches the result for each block.
    """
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
            count += entity.mcount * (known[block.name][0] + 1)
            depth = max(depth, known[block.name][1] + 1)
    refuse_over(name, depth, DEEPEST_NESTING, "blocks within one another")
    refuse_over(name, count, MOST_ENTITIES, "entities, once its blocks are in place")
    return count, depth


def _layer_of(entity: Any) -> str:
    """Return the name of an entity's layer, even if ezdxf does not know its type."""
    if entity.dxf.is_supported("layer"):
        return entity.dxf.layer
    return entity.graphic_properties().get("layer", "0") if hasattr(entity, "graphic_properties") else "0"


def _is_clipped(insert: Any) -> bool:
    return bool(insert.has_extension_dict and "ACAD_FILTER" in insert.get_extension_dict())


def _is_reference(block: Any) -> bool:
    """Return whether a block stands for another drawing, be it attached or overlaid."""
    return bool(
        block.block.is_xref or block.block.is_xref_overlay or (block.block.dxf.xref_path and not len(block))
    )


def placed_entities(document: Any, drawing: Drawing, shown: set[str]) -> list[Placed]:
    """Return every entity of model space, with each insertion of a block expanded.

    Entities on layers that are frozen or off are marked hidden, unless `shown` has the layer's lower-case
    name.
    """
    _count(drawing.name, document.modelspace(), (), {})
    layers = {layer.dxf.name.lower(): layer for layer in document.layers}
    frozen = {name for name, layer in layers.items() if layer.is_frozen()} - shown
    off = {name for name, layer in layers.items() if layer.is_off()} - shown | frozen

    def within(layout: Any, outer: Placed) -> Iterator[Placed]:
        for entity in layout:
            kind = entity.dxftype()
            name = _layer_of(entity)
            # Within a block, layer 0 means the layer of the block's insertion.
            if name == "0":
                name = outer.layer
            elif name.lower() in layers:
                name = layers[name.lower()].dxf.name
            hidden = outer.hidden or bool(entity.dxf.is_supported("invisible") and entity.dxf.invisible)
            here = outer._replace(entity=entity, kind=kind, layer=name, hidden=hidden or name.lower() in off)
            if kind != "INSERT":
                yield here
            elif (block := entity.block()) is None or _is_reference(block):
                file = block is not None and re.split(r"[\\/]", block.block.dxf.xref_path)[-1]
                yield here._replace(kind=f"reference to {file or entity.dxf.name!r}"[:100])
            else:
                if _is_clipped(entity):
                    drawing.note(f"took the whole of the block {block.name!r}, which is shown clipped")
                role = role_of(block.name)
                here = here._replace(
                    hidden=hidden or name.lower() in frozen,
                    role=role if role in ("door", "window", "annotation") else outer.role,
                )
                for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                    matrix = np.array(list(copy.matrix44().rows())) @ outer.matrix
                    yield from within(block, here._replace(matrix=matrix))

    return list(within(document.modelspace(), Placed(None, "", "0")))
