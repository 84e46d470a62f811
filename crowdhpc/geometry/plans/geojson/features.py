"""What the properties of a GeoJSON feature say: its role, and its level.

Indoor data follows OpenStreetMap's Simple Indoor Tagging, or the Indoor Mapping Data Format (IMDF).
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ....errors import InputError
from ....scenario.readers.units import METRES, unit_named
from ..drawing import Drawing, Shapes, few
from ..words import role_of

# The properties by which a feature is described to the user.
_KIND_KEYS = (
    "feature_type",
    "category",
    "indoor",
    "door",
    "entrance",
    "access",
    "access_control",
    "disused",
    "barrier",
    "locked",
    "exit",
    "type",
    "kind",
    "role",
    "layer",
    "class",
)
# The properties that may name a feature's level.
_LEVEL_KEYS = ("level_id", "level_ids", "level", "repeat_on", "storey", "floor")
# The categories of IMDF unit that are floor with no walls around it.
_OPEN_UNITS = ("walkway", "ramp", "unenclosedarea", "platform", "lobby", "footbridge", "movingwalkway")
# The categories of IMDF unit, and of OpenStreetMap room, that are stairs.
_STAIRS = ("stairs", "steps", "escalator", "staircase")
# The categories of IMDF unit that nobody can enter.
_SOLID_UNITS = (
    "column",
    "structure",
    "opentobelow",
    "shaft",
    "brick",
    "concrete",
    "drywall",
    "glass",
    "wood",
)
# The values of OpenStreetMap's tag `barrier` that nobody gets through.
_BARRIERS = ("wall", "fence", "handrail", "guard_rail", "hedge", "retaining_wall", "city_wall", "railing")
# The kinds of door that pass fewer people than a doorway of their width.
_SLOW_DOORS = (
    "revolving",
    "turnstile",
    "turnstile.fullheight",
    "turnstile.waistheight",
    "shutter",
    "overhead",
)
# A length in feet and inches, such as 6'6" or 6 ft 6 in.
_FEET_AND_INCHES = re.compile(
    r"""(?i)\s*(\d{1,3})\s*(?:['′’]|ft\.?|feet)[\s-]*(\d{1,2}(?:\.\d+)?)\s*(?:["″”]|''|in\w*\.?)?\s*"""
)
# The role of each value of OpenStreetMap's tag `indoor`.
_OSM_ROLES = {"room": "room", "corridor": "floor", "area": "floor", "level": "level"}


class Feature(NamedTuple):
    """A GeoJSON feature: its geometry, and its properties with lower-case keys."""

    shapes: Shapes
    tags: dict[str, Any]

    def text(self, key: str) -> str:
        """Return a property as text, or "". Of IMDF's several languages, English is preferred."""
        value = self.tags.get(key, "")
        return str(value.get("en", next(iter(value.values()), "")) if isinstance(value, dict) else value)

    @property
    def name(self) -> str:
        return self.text("name") or self.text("ref")

    @property
    def kind(self) -> str:
        """A description of the feature for the user: its telling properties, or else its geometry."""
        said = " ".join(f"{key}={self.text(key)}" for key in _KIND_KEYS if key in self.tags)
        return said or ("polygon" if self.shapes.polygons else "line" if self.shapes.lines else "point")

    def width(self, drawing: Drawing) -> float | None:
        """Return a door's stated width in metres, or None. One that is implausible gets a note."""
        keys = "width", "door:width", "door_width", "entrance:width", "est_width"
        if not (text := next(filter(None, map(self.text, keys)), "")):
            return None
        width = 0.0
        if found := _FEET_AND_INCHES.fullmatch(text):
            width = int(found[1]) * METRES["ft"] + float(found[2]) * METRES["in"]
        elif found := re.fullmatch(r"\s*(\d{0,6}(?:[.,]\d+)?\d?)\s*([^\W\d]*|['\"′″])\s*", text):
            width = float(found[1].replace(",", ".") or 0) * METRES.get(unit_named(found[2] or "m"), 0)
        if 0 < width < 30:
            return width
        drawing.note(f"left out the width {text[:20]!r}, which is no door's width in metres")
        return None


def plain_role(feature: Feature) -> str:
    """Return a feature's role in ordinary GeoJSON: "exit", "obstacle", "floor", or "" to leave it out."""
    role = role_of(" ".join(feature.text(key) for key in ("type", "kind", "role", "layer", "class")))
    if role == "exit":
        return role
    if not (feature.shapes.polygons or feature.shapes.lines):
        return ""
    if role == "door" and not feature.shapes.polygons:
        return ""
    return "obstacle" if role in ("obstacle", "wall") else "floor"


def is_indoor(feature: Feature) -> bool:
    return feature.text("indoor") in _OSM_ROLES or feature.text("feature_type") == "unit"


def outdoor_test(features: list[Feature]) -> Callable[[Feature], bool]:
    """Return a test of whether one of these features may lie in the open air."""
    levels = {f.text("id") for f in features if f.text("feature_type") == "level" and f.tags.get("outdoor")}

    def test(feature: Feature) -> bool:
        in_osm = (
            feature.text("outdoor") == "yes"
            or feature.text("location") == "outdoor"
            or feature.text("covered") == "no"
        )
        return in_osm or feature.text("category") == "unenclosedarea" or feature.text("level_id") in levels

    return test


def _is_shut(feature: Feature) -> bool:
    """Return whether nobody can leave by a door of OpenStreetMap, even in an emergency."""
    if "yes" in map(feature.text, ("locked", "disused", "abandoned")) or feature.text("exit") == "no":
        return True
    is_for_emergencies = "emergency" in map(feature.text, ("entrance", "exit", "door")) or feature.text(
        "emergency"
    ) in ("yes", "exit", "designated")
    return feature.text("entrance") == "entrance" or (
        feature.text("access") == "no" and not is_for_emergencies
    )


def note_what_is_not_modelled(features: list[Feature], roles: list[str], drawing: Drawing) -> None:
    """Name the doors that are taken as plain doorways though the data say more, and any one-way rules."""
    found = []
    for feature in (own for own, role in zip(features, roles, strict=True) if role in ("door", "entrance")):
        door = feature.tags.get("door")
        kinds = str(door.get("type") if isinstance(door, dict) else door), feature.text("barrier")
        said = [kind for kind in kinds if kind in _SLOW_DOORS]
        said += [
            f"{key}={feature.text(key)}"
            for key in ("oneway", "access_control")
            if feature.text(key) not in ("", "no", "[]")
        ]
        found += [f"{feature.name or 'a door'} ({', '.join(said)})"] * bool(said)
    if found:
        drawing.note(f"took as plain doorways, open both ways: {few(found)}; venue.gates can limit them")
    if count := sum(
        f.text("feature_type") == "relationship" and f.text("direction") == "directed" for f in features
    ):
        drawing.note(f"left out {count} one-way relationship(s); venue.gates can make a passage one-way")


def indoor_role(feature: Feature) -> str:
    """Return the role of a feature in IMDF or OpenStreetMap data, or "" to leave it out."""
    kind, category, indoor = map(feature.text, ("feature_type", "category", "indoor"))
    if kind == "unit":
        roles = {"floor": _OPEN_UNITS, "stairs": _STAIRS, "obstacle": _SOLID_UNITS}
        return next((role for role, known in roles.items() if category in known), "room")
    if kind == "opening":
        if "outofservice" in feature.text("access_control"):
            return ""
        return "entrance" if category in ("pedestrian.principal", "emergencyexit") else "door"
    if kind:
        return "obstacle" if kind in ("fixture", "kiosk") else ""
    if _is_shut(feature) and not feature.shapes.polygons:
        return ""
    if feature.text("entrance") not in ("", "no") or feature.text("exit") not in ("", "no"):
        return "entrance"
    if indoor == "door" or ("door" in feature.tags and not feature.shapes.polygons):
        return "door"
    if (
        indoor in ("wall", "column") or (feature.text("barrier") in _BARRIERS and not indoor)
    ) and not feature.shapes.points:
        return "obstacle"
    if indoor in _OSM_ROLES and not feature.shapes.points:
        leads_down = feature.text("stairs") == "yes" or feature.text("room") in _STAIRS
        return "stairs" if leads_down and indoor == "room" else _OSM_ROLES[indoor]
    return role if (role := plain_role(feature)) in ("exit", "obstacle") else ""


def _level_name(value: Any) -> str:
    """Return a level's name in one spelling, so that 1, "1.0" and "+1" agree."""
    text = str(value).strip()
    return f"{float(text) + 0.0:g}" if re.fullmatch(r"[-+]?\d{1,6}(\.\d+)?", text) else text


def _levels_of(feature: Feature) -> set[str]:
    """Return the levels that a feature names. OpenStreetMap lists them as 0;1, or spans them as 0-3."""
    found: set[str] = set()
    for value in (feature.tags[key] for key in _LEVEL_KEYS if key in feature.tags):
        for part in value if isinstance(value, list) else str(value).split(";"):
            if span := re.fullmatch(r"(-?\d{1,3})-(-?\d{1,3})", str(part).strip()):
                found |= set(map(str, range(min(map(int, span.groups())), max(map(int, span.groups())) + 1)))
            else:
                found.add(_level_name(part))
    return found


def _storeys(features: list[Feature]) -> tuple[dict[str, Feature], dict[str, str]]:
    """Return the levels of an IMDF by their ids, and the name by which each is chosen."""
    storeys = {f.text("id"): f for f in features if f.text("feature_type") == "level"}
    return storeys, {key: _level_name(storey.tags.get("ordinal", key)) for key, storey in storeys.items()}


def levels_of_each(features: list[Feature]) -> list[set[str]]:
    names = _storeys(features)[1]
    return [{names.get(level, level) for level in _levels_of(feature)} for feature in features]


def on_level(features: list[Feature], wanted: str | float | None, drawing: Drawing) -> list[Feature]:
    """Return the features on the `wanted` level, and those that name no level.

    If none is wanted, the file must have only one.
    """
    storeys, names = _storeys(features)
    levels = levels_of_each(features)
    known = sorted(set().union(*levels), key=lambda level: (len(level), level))
    if wanted is None:
        if len(set(map(frozenset, filter(None, levels)))) > 1:
            raise InputError(f"{drawing.name}: has the levels {few(known, 30)}; choose one with venue.level")
        return features
    called = {storey.text(key): names[n] for n, storey in storeys.items() for key in ("name", "short_name")}
    if (level := (names | called).get(str(wanted), _level_name(wanted))) not in known:
        raise InputError(
            f"{drawing.name}: has no level {wanted!r}; "
            + (f"set venue.level to one of {few(known, 30)}" if known else "remove venue.level")
        )
    kept = [feature for feature, own in zip(features, levels, strict=True) if not own or level in own]
    if len(kept) < len(features) and not drawing.one_of_several:
        drawing.note(
            f"took level {level}, and left out {len(features) - len(kept)} feature(s) of other levels"
        )
    unplaced = [f for f, own in zip(features, levels, strict=True) if not own and f.shapes.arrays()]
    if count := sum(not f.text("feature_type") or bool(indoor_role(f)) for f in unplaced):
        drawing.note(f"took {count} feature(s) that name no level to be on level {level}")
    return kept
