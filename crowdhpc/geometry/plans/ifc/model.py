"""The elements of an IFC model that bear on walking, as triangles in metres.

IfcOpenShell, an optional extra, reads the file and builds the shapes.
"""

import zipfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....errors import InputError, cause_of
from ..drawing import few
from ..limits import LARGEST_FILE, MOST_ELEMENTS, refuse_over

# The role of each class of element, and of its subclasses.
_ROLES = {
    "IfcSpace": "space",
    "IfcWall": "wall",
    "IfcCurtainWall": "wall",
    "IfcPlate": "wall",
    "IfcColumn": "wall",
    "IfcChimney": "wall",
    "IfcWindow": "wall",
    "IfcDoor": "door",
    "IfcOpeningElement": "opening",
    "IfcStair": "stair",
    "IfcStairFlight": "stair",
    "IfcSlab": "slab",
}
# These classes may be in people's way, or be a way, but are not read.
_NOT_READ = (
    "IfcFurnishingElement",
    "IfcRailing",
    "IfcMember",
    "IfcRamp",
    "IfcTransportElement",
    "IfcBuildingElementProxy",
)
# A whole file ends with this, within so many bytes.
_THE_END, _TAIL = b"END-ISO-10303-21", 4096


class Element(NamedTuple):
    """An element, with its `triangles` (n, 3 corners, 3) and the `entity` that IfcOpenShell has for it."""

    entity: Any
    triangles: Floats

    @property
    def name(self) -> str:
        names = self.entity.Name, getattr(self.entity, "LongName", None)
        return " ".join(dict.fromkeys(filter(None, names))) or f"#{self.entity.id()}"

    @property
    def bottom(self) -> float:
        return float(self.triangles[..., 2].min())

    @property
    def top(self) -> float:
        return float(self.triangles[..., 2].max())

    def says(self, key: str) -> Any:
        """Return the value of a property in any of its property sets, or None."""
        from ifcopenshell.util.element import get_psets

        return next((own[key] for own in get_psets(self.entity).values() if key in own), None)


class Model(NamedTuple):
    """The `elements` of a model by their roles, and the height of each of its `storeys`, by name.

    Walls are whole, with their openings not cut out. `metres` is the size of its unit of length, and `zero`
    is the height of the building's ground. `notes` name what could not be read.
    """

    file: Any
    storeys: dict[str, float]
    elements: dict[str, list[Element]]
    metres: float
    zero: float
    notes: list[str]


def _opened(path: Path) -> Any:
    """Return IfcOpenShell's file. One that unpacks too large, or is cut short, is refused unparsed."""
    try:
        import ifcopenshell
    except ImportError:
        raise InputError(f"{path}: needs IfcOpenShell; run: pip install ifcopenshell") from None
    try:
        if is_zipped := zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                refuse_over(
                    str(path),
                    sum(own.file_size for own in archive.infolist()) >> 20,
                    LARGEST_FILE >> 20,
                    "MiB",
                )
        else:
            with open(path, "rb") as text:
                text.seek(max(path.stat().st_size - _TAIL, 0))
                if _THE_END not in text.read():
                    raise InputError(f"{path}: is cut short, or is not an IFC file in text; export it again")
        ifcopenshell.get_log()
        return ifcopenshell.open(path, ".ifcZIP" if is_zipped else ".ifc")
    except InputError:
        raise
    except Exception as error:  # IfcOpenShell meets a damaged file with errors of many kinds
        raise InputError(
            f"{path}: cannot be read as IFC ({cause_of(error)}); export it again, as IFC2X3 or IFC4"
        ) from None


def _of_class(file: Any, name: str) -> list[Any]:
    """Return the entities of a class, which the file's version of IFC may lack."""
    try:
        return list(file.by_type(name))
    except RuntimeError:
        return []


def _triangles(settings: Any, entity: Any) -> Floats | None:
    import ifcopenshell.geom

    try:
        shape: Any = ifcopenshell.geom.create_shape(settings, entity)
    except RuntimeError:
        return None
    triangles = np.reshape(shape.geometry.verts, (-1, 3))[
        np.reshape(shape.geometry.faces, (-1, 3)).astype(int)
    ]
    return triangles if len(triangles) and np.isfinite(triangles).all() else None


def _heights(entities: list[Any], metres: float) -> list[float]:
    from ifcopenshell.util.placement import get_local_placement

    return [
        metres
        * float(
            get_local_placement(own.ObjectPlacement)[2, 3]
            if own.ObjectPlacement
            else getattr(own, "Elevation", 0) or 0
        )
        for own in entities
    ]


def _read(path: Path) -> Model:
    file = _opened(path)
    import ifcopenshell.geom
    from ifcopenshell.util.unit import calculate_unit_scale

    errors = sum("error" in line[:12].lower() for line in ifcopenshell.get_log().splitlines())
    notes = [f"has {errors} fault(s) in its text, and may have lost parts by them"] * bool(errors)
    roles = {
        own: role for name, role in _ROLES.items() for own in _of_class(file, name) if own.Representation
    }
    # A window in a wall changes nothing, since the wall is taken whole.
    roles = {own: role for own, role in roles.items() if not (own.is_a("IfcWindow") and own.FillsVoids)}
    refuse_over(
        str(path), len(roles), MOST_ELEMENTS, "spaces, walls, columns, doors, openings, stairs and slabs"
    )
    settings = ifcopenshell.geom.settings()
    settings.set("use-world-coords", True)
    settings.set("disable-opening-subtractions", True)
    elements: dict[str, list[Element]] = {role: [] for role in _ROLES.values()}
    shapeless = [own for name in ("IfcSpace", "IfcDoor") for own in _of_class(file, name) if own not in roles]
    for entity, role in sorted(roles.items(), key=lambda own: own[0].id()):
        if (triangles := _triangles(settings, entity)) is None:
            shapeless.append(entity)
        else:
            elements[role].append(Element(entity, triangles))
    if shapeless:
        names = few(f"{own.is_a()} {own.Name or own.id()}" for own in shapeless)
        notes.append(f"left out {len(shapeless)} element(s) that have no shape that can be built: {names}")
    if unread := +Counter({name: len(_of_class(file, name)) for name in _NOT_READ}):
        notes.append(f"left out {few(f'{count} {name}' for name, count in unread.items())}")
    metres = float(calculate_unit_scale(file))
    entities = _of_class(file, "IfcBuildingStorey")
    storeys: dict[str, float] = {}
    zero = 0.0
    for height, storey in sorted(
        zip(_heights(entities, metres), entities, strict=True), key=lambda own: own[0]
    ):
        name = " ".join((storey.Name or "").split()) or "storey"
        storeys[f"{name} #{storey.id()}" if name in storeys else name] = height
        zero = height - metres * (storey.Elevation or 0.0) if storey.Elevation is not None else zero
    return Model(file, storeys, elements, metres, zero, notes)


def read_model(path: Path) -> Model:
    try:
        return _read(path)
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError, IndexError, RuntimeError) as error:
        raise InputError(f"{path}: is a damaged IFC model ({cause_of(error)}); export it again") from None
