"""Floor plans from WKT and EWKT."""

import re

import numpy as np
import shapely

from ...errors import InputError
from .drawing import Drawing
from .limits import DEEPEST_NESTING, refuse_over

_EXAMPLE = "it should read like POLYGON ((0 0, 9 0, 9 5, 0 0))"


def _add_geometry(drawing: Drawing, piece: str) -> None:
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            geometry = shapely.from_wkt(piece, on_invalid="ignore")
            if geometry is None:
                geometry = shapely.from_wkt(piece, on_invalid="fix") or shapely.from_wkt(piece)
                drawing.note("closed an outline whose last point was not its first")
        drawing.walkable.add(geometry.__geo_interface__)
    except (shapely.errors.ShapelyError, NotImplementedError, ValueError) as error:
        raise InputError(
            f"{drawing.name}: is not WKT of straight lines ({str(error).strip()[:200]}); {_EXAMPLE}"
        ) from None


def read_wkt(text: str, drawing: Drawing) -> None:
    """Read WKT text into `drawing`. It may hold one geometry, or several one after another."""
    text = re.sub(r"(?m)^[ \t]*#.*$", "", text)
    depth = 0
    start = 0
    systems = {int(number) for number in re.findall(r"(?i)SRID=(\d{1,9});", text)} - {0}
    if len(systems) > 1:
        raise InputError(f"{drawing.name}: mixes the SRIDs {sorted(systems)}; export it all in one")
    drawing.declare_crs(f"EPSG:{systems.pop()}" if systems else None)
    text = re.sub(r"(?i)SRID=\d{1,9};", "", text)
    for bracket in re.finditer(r"[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        refuse_over(drawing.name, depth, DEEPEST_NESTING, "brackets within one another")
        if depth == 0:
            _add_geometry(drawing, text[start : bracket.end()].strip(' \t\n,;"'))
            start = bracket.end()
    if depth:
        raise InputError(
            f"{drawing.name}: its brackets do not match, so it may be cut short; export it again"
        )
    if start and (rest := text[start:].strip(' \t\n,;"')):
        drawing.note(f"left out {rest[:40]!r}, which follows the last geometry")
