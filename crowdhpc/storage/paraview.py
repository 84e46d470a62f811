"""Results as VTK XML files, with a ParaView collection for the fields and one for the people."""

from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from ..core.files import replacing
from ..core.frame import Frame
from .results import Results

# VTK's name for each numpy type.
_TYPES = {"float64": "Float64", "int64": "Int64", "uint8": "UInt8"}
# The fields that are exported.
SHOWN = ("density", "fear", "regime", "mean_fear", "group_density")
# Floors are shown this many metres above each other.
_STOREY = 4.0


def planes_of(results: Results, frame: Frame) -> dict[str, Any]:
    """Return a frame's fields, with `group_density` split into one for each group."""
    planes = dict(frame.fields)
    if (of_groups := planes.pop("group_density", None)) is not None:
        planes |= {f"density of {name}": of_groups[..., n] for n, name in enumerate(results.groups)}
    return planes


class _Document:
    """A VTK XML file whose arrays follow the markup as raw bytes."""

    def __init__(self) -> None:
        self.arrays: list[Any] = []
        self.offset = 0

    def array(self, name: str, values: Any, components: int = 1) -> str:
        """Add an array to the appended data, and return the tag that refers to it."""
        label = quoteattr("".join(filter(str.isprintable, name)))
        tag = (
            f'<DataArray Name={label} type="{_TYPES[values.dtype.name]}" '
            f'NumberOfComponents="{components}" format="appended" offset="{self.offset}"/>'
        )
        self.arrays.append(np.ascontiguousarray(values, values.dtype.newbyteorder("<")))
        self.offset += 8 + values.nbytes
        return tag

    def write(self, path: Path, kind: str, body: str) -> None:
        with replacing(path) as draft, open(draft, "wb") as file:
            file.write(
                (
                    f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" '
                    f'header_type="UInt64">\n{body}\n'
                ).encode()
            )
            file.write(b'<AppendedData encoding="raw">_')
            for values in self.arrays:
                file.write(values.nbytes.to_bytes(8, "little") + values.tobytes())
            file.write(b"</AppendedData></VTKFile>\n")


def _write_image(results: Results, path: Path, fields: dict[str, Any], height: float) -> None:
    y = np.zeros(1) if results.y is None else results.y
    width = results.scenario.domain.dx * results.scenario.output.stride
    document = _Document()
    extent = f"0 {len(results.x) - 1} 0 {len(y) - 1} 0 0"
    arrays = "".join(document.array(name, values) for name, values in fields.items())
    place = (
        f'Origin="{float(results.x[0])!r} {float(y[0])!r} {height:g}" Spacing="{width!r} {width!r} {width!r}"'
    )
    body = (
        f'<ImageData WholeExtent="{extent}" {place}><Piece Extent="{extent}">'
        f"<PointData>{arrays}</PointData></Piece></ImageData>"
    )
    document.write(path, "ImageData", body)


def _write_floors(results: Results, folder: Path, stem: str, fields: dict[str, Any]) -> list[str]:
    """Write the fields as one .vti file for each floor, and return the files' names."""
    count = len(results.scenario.names.floors)
    names = [f"{stem}{f'-{floor}' * (count > 1)}.vti" for floor in range(count)]
    for floor, name in enumerate(names):
        own = {key: values[floor] if count > 1 else values for key, values in fields.items()}
        _write_image(results, folder / name, own, floor * _STOREY)
    return names


def _write_points(path: Path, people: dict[str, Any]) -> None:
    document = _Document()
    count = len(people["x"])
    heights = people.get("floor", np.zeros(count)) * _STOREY
    points = document.array("position", np.column_stack([people["x"], people["y"], heights]), 3)
    cells = document.array("connectivity", np.arange(count)) + document.array("offsets", np.arange(count) + 1)
    data = "".join(document.array(name, people[name]) for name in people if name not in ("x", "y"))
    piece = (
        f'<Piece NumberOfPoints="{count}" NumberOfVerts="{count}"><Points>{points}</Points>'
        f"<Verts>{cells}</Verts><PointData>{data}</PointData></Piece>"
    )
    document.write(path, "PolyData", f"<PolyData>{piece}</PolyData>")


def to_paraview(results: Results, folder: Path) -> list[Path]:
    """Write every frame, and the maps, for ParaView. Return the paths of the files to open there."""
    entries: dict[str, list[str]] = {"fields": [], "people": []}
    for number, time in enumerate(results.time.tolist()):
        frame = results.read(number, SHOWN)
        names = {"people": [f"people/{number:06d}.vtp"]}
        _write_points(folder / names["people"][0], frame.people)
        if frame.fields:
            names["fields"] = _write_floors(
                results, folder, f"fields/{number:06d}", planes_of(results, frame)
            )
        for kind, parts in names.items():
            entries[kind] += [
                f'<DataSet timestep="{time!r}" part="{n}" file="{name}"/>\n' for n, name in enumerate(parts)
            ]
    paths = []
    for kind in (kind for kind in entries if entries[kind]):
        paths.append(folder / f"{kind}.pvd")
        with replacing(paths[-1]) as draft:
            draft.write_text(
                '<VTKFile type="Collection" version="1.0"><Collection>\n'
                f"{''.join(entries[kind])}</Collection></VTKFile>\n"
            )
    if results.map_names:
        paths += [folder / name for name in _write_floors(results, folder, "danger", results.maps)]
    return paths
