"""Floor plans from DXF drawings: what each layer is taken to be."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....errors import InputError, cause_of
from ....scenario.readers.units import METRES
from ....scenario.schema import Scenario
from ....scenario.schema.venue import Venue
from ..drawing import Drawing, Mark, Shapes, few, points_of
from ..limits import MOST_POINTS, refuse_over
from ..units import units_of
from ..words import role_of
from .entities import Placed, open_document, placed_entities
from .shapes import TRACERS

# The units of a drawing, indexed by its header variable $INSUNITS.
_UNITS = (
    None, "in", "ft", "miles", "mm", "cm", "m", "km", "microinches", "mils", "yd", "ångströms", "nm", "µm",
    "dm", "decametres", "hectometres", "gigametres", "astronomical units", "light years", "parsecs",
    "US survey feet", "US survey inches", "US survey yards", "US survey miles",
)  # fmt: skip
# Curves are followed to this many metres.
_TOLERANCE = 0.002
# The types of entity that are text or dimensions, and are passed over without a note.
_ANNOTATIONS = (
    "TEXT",
    "MTEXT",
    "ATTDEF",
    "DIMENSION",
    "ARC_DIMENSION",
    "LEADER",
    "MULTILEADER",
    "MLEADER",
    "TOLERANCE",
)
# What `check` calls each role.
_USES = {"outline": "the outline", "obstacle": "obstacles", "wall": "walls", "door": "doors", "exit": "exits"}
# At most this many of the entities that are left out are still drawn by `check`.
_MOST_SKETCHED = 20_000

_Layers = dict[str, list[Placed]]


def _keys(venue: Venue) -> dict[str, tuple[str, list[str] | None]]:
    """Return, for each role, the key of [venue] that lists its layers, and the layers that it lists."""
    return {
        "outline": ("walkable_layer", [venue.walkable_layer] if venue.walkable_layer else None),
        "obstacle": ("obstacle_layers", venue.obstacle_layers),
        "wall": ("wall_layers", venue.wall_layers),
        "door": ("door_layers", venue.door_layers),
        "exit": ("exit_layers", venue.exit_layers),
    }


def _extent(entities: list[Placed]) -> np.ndarray:
    """Return the width and the height of the entities' bounding box, in drawing units."""
    points = points_of(*(placed.shapes(math.inf) for placed in entities))
    points = points[np.isfinite(points).all(axis=1)]
    return np.ptp(points, axis=0) if len(points) else np.zeros(2)


def _outline(layers: _Layers, roles: dict[str, str], drawing: Drawing) -> list[str]:
    """Return the layers that might outline the floor. One with only a likely name must span the walls."""
    free = [layer for layer in layers if layer not in roles]
    walls = [placed for layer, role in roles.items() if role == "wall" for placed in layers[layer]]
    if named := [layer for layer in free if role_of(layer) == "walkable"]:
        return named
    least = _extent(walls).prod() / 2
    named = [
        layer for layer in free if role_of(layer) == "outline" and _extent(layers[layer]).prod() >= least
    ]
    if named or walls:
        return named
    drawing.doubt_outline()
    return [layer for layer in free if role_of(layer) != "annotation"]


def _roles(layers: _Layers, venue: Venue, drawing: Drawing) -> dict[str, str]:
    """Return the role of each layer that is used: as the keys give it, or else as its name suggests."""
    listing = f"The layers with shapes are: {few(map(repr, layers), 60) or 'none'}"
    keys = _keys(venue)
    roles: dict[str, str] = {}
    for role, (key, names) in keys.items():
        for name in names or ():
            if not (found := [layer for layer in layers if layer.lower() == name.lower()]):
                raise InputError(f"{drawing.name}: has no layer {name!r}; correct venue.{key}. {listing}")
            roles |= {layer: role for layer in found if layer not in roles}
    has_outline = venue.walkable_layer or any(role_of(layer) in ("walkable", "outline") for layer in layers)
    for layer in [layer for layer in layers if layer not in roles]:
        role = {"window": "wall"}.get(role_of(layer) or "", role_of(layer) or "")
        # Beside an outline, obstacle_layers lists all that is solid, and openings are taken to be open.
        listed = (
            role == "wall" and has_outline and (venue.obstacle_layers is not None or role_of(layer) != role)
        )
        if role in keys and role != "outline" and keys[role][1] is None and not listed:
            roles[layer] = role
    if not venue.walkable_layer:
        outline = _outline(layers, roles, drawing)
        if venue.wall_layers and [layer for layer in outline if role_of(layer) == "walkable"] != outline:
            outline = []
        if len(outline) > 1 or not (outline or "wall" in roles.values()):
            raise InputError(
                f"{drawing.name}: cannot tell which layer outlines the floor; name it in "
                "venue.walkable_layer, or if none does, name those of walls and windows in "
                f"venue.wall_layers. {listing}"
            )
        roles |= dict.fromkeys(outline, "outline")
    return roles


def _role(placed: Placed, roles: dict[str, str]) -> str | None:
    """Return an entity's role, or None if it is left out.

    A block that is named as a door or a window is one, on any layer but those of exits. There, one that
    is named as a sign or a light is left out.
    """
    role = roles.get(placed.layer)
    if placed.role == "annotation":
        return None if role == "exit" and role_of(placed.layer) == "exit" else role
    if placed.role and role != "exit" and "wall" in roles.values():
        return "wall" if placed.role == "window" else "door"
    return "door" if placed.role == "door" and role in ("outline", "obstacle") else role


def _take(drawing: Drawing, shapes: Shapes, role: str) -> None:
    """Add one entity's shapes to the drawing, in their role."""
    has_width = bool(shapes.lines and shapes.polygons)  # it is then traced as a centre line and as an area
    if role == "door":
        drawing.add_door(Mark(shapes))
    elif role == "exit":
        drawing.add_exit(Mark(shapes))
    elif role == "outline" and has_width:  # a wall, and the floor within it
        drawing.walkable.extend(Shapes(lines=shapes.lines))
        drawing.obstacles.extend(Shapes(polygons=shapes.polygons))
    else:
        target = {"outline": drawing.walkable, "wall": drawing.walls, "obstacle": drawing.obstacles}[role]
        target.extend(replace(shapes, lines=[]) if has_width else shapes)


def _list_layers(entities: list[Placed], roles: dict[str, str], drawing: Drawing) -> None:
    """Describe each layer's contents and use in the drawing, and note what is left out."""
    contents: dict[str, Counter[str]] = {}
    hidden = Counter[str]()
    unread = Counter[str]()
    unused = {}
    for placed in entities:
        contents.setdefault(placed.layer, Counter())[placed.kind] += 1
        if placed.hidden:
            hidden[placed.layer] += 1
        elif placed.kind not in (*TRACERS, *_ANNOTATIONS):
            unread[f"{placed.kind} on {placed.layer}"] += 1
        elif placed.kind in TRACERS and not _role(placed, roles):
            unused[placed.layer] = True
    for layer, kinds in contents.items():
        use = (
            "hidden, so left out"
            if hidden[layer] == kinds.total()
            else _USES.get(roles.get(layer, ""), "left out")
        )
        drawing.describe_layer(layer, f"{few(f'{count} {kind}' for kind, count in kinds.items())}: {use}")
    if hidden:
        drawing.note(f"left out what is frozen or hidden on the layer(s) {few(hidden)}")
    if unread:
        what = few((f"{count} {kind}" for kind, count in unread.items()), 20)
        drawing.note(f"cannot read, and left out: {what}; explode or bind any that are walls")
    if unused:
        drawing.note(f"left out the layer(s) {few(unused)}; list any that are solid in venue.obstacle_layers")


def _read(path: Path, scenario: Scenario, drawing: Drawing) -> str:
    venue = scenario.venue
    assert venue is not None
    document = open_document(path, drawing)
    code = document.header.get("$INSUNITS", 0)
    drawing.declare_units(_UNITS[code] if code in range(len(_UNITS)) else None)
    named = {name.lower() for _, names in _keys(venue).values() for name in names or ()}
    entities = placed_entities(document, drawing, named)
    layers: _Layers = {}
    for placed in entities:
        if placed.kind in TRACERS and not placed.hidden:
            layers.setdefault(placed.layer, []).append(placed)
    shown = [placed for own in layers.values() for placed in own]
    roles = {}
    try:
        roles = _roles(layers, venue, drawing)
    finally:  # `check` lists and draws the layers even of a drawing that is refused
        _list_layers(entities, roles, drawing)
        for placed in [placed for placed in shown if not _role(placed, roles)][:_MOST_SKETCHED]:
            drawing.left_out.extend(placed.shapes(math.inf))
    span = _extent([placed for placed in shown if _role(placed, roles) in ("outline", "wall")]).max()
    units = units_of(scenario, drawing, span)
    count = 0
    if not (drawing.units or venue.units):
        drawing.guess_metres("names no units", span)
    for placed in shown:
        if role := _role(placed, roles):
            shapes = placed.shapes(_TOLERANCE / METRES.get(units, 1e5))
            count += sum(map(len, shapes.arrays()))
            refuse_over(drawing.name, count, MOST_POINTS, "points")
            _take(drawing, shapes, role)
    return units


def read_dxf(path: Path, scenario: Scenario, drawing: Drawing) -> str:
    """Read a DXF file into `drawing`, and return the units that its coordinates are taken to be in."""
    try:
        with np.errstate(all="ignore"):
            return _read(path, scenario, drawing)
    except InputError:
        raise
    except Exception as error:  # ezdxf meets a damaged drawing with errors of many kinds
        cause = cause_of(error, 200) or type(error).__name__
        raise InputError(
            f"{path}: is not a DXF drawing that can be read ({cause}); export it again"
        ) from None
