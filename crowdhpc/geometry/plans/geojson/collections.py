"""Floor plans from GeoJSON: one file, or the folder or archive of an IMDF."""

import copy
import json
import re
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....scenario.readers.text import decoded, read_text
from ....scenario.schema.venue import Venue
from ..drawing import Drawing, Mark, Shapes, few, points_of
from ..limits import LARGEST_FILE, refuse_over
from .features import (
    Feature,
    indoor_role,
    is_indoor,
    levels_of_each,
    note_what_is_not_modelled,
    on_level,
    outdoor_test,
    plain_role,
)

# The properties in which converters pack the tags that have no property of their own.
_PACKED = ("tags", "all_tags", "other_tags")
# One pair of PostgreSQL's hstore, in which GDAL writes them.
_PAIR = re.compile(r'"((?:[^"\\]|\\.)*)"\s*=>\s*"((?:[^"\\]|\\.)*)"')


def _unpacked(packed: Any) -> dict[str, Any]:
    """Return the tags in one property, which may be an object, or text in JSON or in hstore's form."""
    if not isinstance(packed, str):
        return packed if isinstance(packed, dict) else {}
    if packed.lstrip().startswith('{"'):
        return json.loads(packed)
    return {key: re.sub(r"\\(.)", r"\1", value) for key, value in _PAIR.findall(packed)}


def texts_in(path: Path, drawing: Drawing) -> dict[str, str]:
    """Return the text of each GeoJSON file in a folder or a zip archive, by the file's name."""
    if path.is_dir():
        files = sorted(path.glob("*.geojson"))
        refuse_over(drawing.name, sum(f.stat().st_size for f in files) >> 20, LARGEST_FILE >> 20, "MiB")
        return {str(file): read_text(file, drawing.notes) for file in files}
    try:
        with zipfile.ZipFile(path) as archive:
            files_in = [f for f in archive.infolist() if f.filename.endswith(".geojson")]
            refuse_over(drawing.name, sum(f.file_size for f in files_in) >> 20, LARGEST_FILE >> 20, "MiB")
            raw = {f"{path}/{f.filename}": archive.read(f) for f in files_in if "/._" not in f.filename}
    except InputError:
        raise
    except Exception as error:  # each kind of compression has errors of its own
        raise InputError(f"{path}: cannot be read as a zip archive ({error}); export it again") from None
    return {name: decoded(name, content, drawing.notes) for name, content in sorted(raw.items())}


def _declared_crs(document: dict[str, Any]) -> str | None:
    if not (crs := document.get("crs")) or isinstance(crs, str):
        return crs or None
    properties = crs["properties"]
    return f"EPSG:{properties['code']}" if "code" in properties else str(properties.get("name", properties))


def _features(name: str, text: str, systems: set[str | None]) -> list[Feature]:
    """Parse the features of one file, and add the coordinate systems that it declares to `systems`."""
    features = []
    try:
        document = json.loads(text)
        for entry in document.get("features", [document]):
            geometry = entry.get("geometry", entry) or {"type": "Point", "coordinates": []}
            tags = dict(entry.get("properties") or {})
            for key in _PACKED:
                tags |= _unpacked(tags.get(key))
            tags |= {key: entry[key] for key in ("id", "feature_type") if key in entry}
            known = {key.lower(): value for key, value in tags.items() if value not in (None, "")}
            features.append(Feature(Shapes().add(geometry), known))
            systems |= set(map(_declared_crs, (document, entry, geometry)))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: is not GeoJSON ({error.msg}); export it again"
        ) from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            f"{name}: is JSON but not GeoJSON, at feature {len(features) + 1}; "
            "it should hold a Polygon, or Features with polygons"
        ) from None
    return features


def _take(drawing: Drawing, feature: Feature, role: str) -> None:
    """Add a feature's shapes to the drawing, in their role."""
    match role:
        case "exit" if not drawing.indoor or feature.shapes.polygons:
            name = feature.name or f"exit {len(drawing.exits) + 1}"
            drawing.add_exit(Mark(feature.shapes, name, feature.width(drawing)))
        case "exit" | "door" | "entrance":
            is_public = feature.text("category") == "pedestrian"
            drawing.add_door(
                Mark(feature.shapes, feature.name, feature.width(drawing), role != "door", is_public)
            )
        case "stairs":
            drawing.stairs.extend(feature.shapes)
        case "floor":
            drawing.walkable.extend(feature.shapes)
        case "room":
            drawing.rooms.extend(feature.shapes)
        case "obstacle":
            drawing.obstacles.extend(feature.shapes)
        case _:
            drawing.left_out.extend(feature.shapes)


def levels_with_floor(texts: dict[str, str]) -> list[str]:
    """Return the levels on which any feature is floor, from the lowest up."""
    features = [feature for name, text in texts.items() for feature in _features(name, text, set())]
    role_of = indoor_role if any(map(is_indoor, features)) else plain_role
    pairs = zip(features, levels_of_each(features), strict=True)
    found = {
        level for feature, own in pairs if role_of(feature) in ("floor", "room", "level") for level in own
    }
    return sorted(
        found, key=lambda level: (float(level) if re.fullmatch(r"-?\d+(\.\d+)?", level) else np.inf, level)
    )


def read_geojson(texts: dict[str, str], venue: Venue, drawing: Drawing) -> None:
    """Read the features of one level into `drawing`. `texts` has the text of each file, by its name."""
    systems: set[str | None] = set()
    features = [feature for name, text in texts.items() for feature in _features(name, text, systems)]
    if len(systems := systems - {None}) > 1:
        raise InputError(f"{drawing.name}: mixes the coordinate systems {few(systems)}; export it all in one")
    drawing.declare_crs(next(iter(systems), None))
    if any(map(is_indoor, features)):
        drawing.declare_indoor()
    outdoors = outdoor_test(features)
    features = on_level(features, venue.level, drawing)
    roles = [(indoor_role if drawing.indoor else plain_role)(feature) for feature in features]
    # A level's outline is floor only where no corridor says more.
    roles = [role if role != "level" else "" if "floor" in roles else "floor" for role in roles]
    kinds: dict[str, Counter[str]] = {}
    for feature, role in zip(features, roles, strict=True):
        if feature.shapes.arrays():
            _take(drawing, feature, role)
            kinds.setdefault(role, Counter())[feature.kind] += 1
            if role in ("floor", "room") and outdoors(feature):
                drawing.outdoors.extend(copy.deepcopy(feature.shapes))
    if drawing.indoor:
        note_what_is_not_modelled(features, roles, drawing)
    for role, counts in kinds.items():
        drawing.describe_layer(role or "left out", few(f"{count} {kind}" for kind, count in counts.items()))
    if "" in kinds:
        drawing.note(f"left out these features: {drawing.layers['left out']}")
    points = points_of(*drawing.parts)
    # No venue is under half a unit across, unless the unit is a degree.
    if len(points) and (np.abs(points) <= (180, 90)).all() and np.ptp(points, axis=0).max() < 0.5:
        drawing.declare_units(None if drawing.crs else "degrees")
