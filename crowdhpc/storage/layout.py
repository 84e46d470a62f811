"""The layout of results.h5, which each single frame's file shares."""

import io
import json
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..core.frame import type_of_column
from ..core.version import __version__
from ..errors import InputError
from ..parallel.hdf5 import OPTIONS
from ..scenario.schema import Scenario
from .frame_checks import CHECKED
from .migrations import current_tables

# The format_version that is written for each kind of file.
FORMATS = {"results": 1, "checkpoint": 3}
# The datasets under ledger/.
LEDGER = ("agents", "grid", "exited", "entered")
# The datasets under agents/ that every run has, besides `frame`.
PEOPLE = ("id", "x", "y", "fear", "mass")
# The size aimed at for an HDF5 chunk of a field, and the greatest for one of people, in values.
VALUES_A_CHUNK = 1 << 17
# The length of an HDF5 chunk of a series, in frames.
_FRAMES_A_CHUNK = 64
# The dimension scale of each field that has an axis beyond space.
_THIRD_AXIS = {"f": "q", "branches": "branch", "group_density": "group"}
# netCDF knows a dimension that has no coordinates by this name of its scale.
_NO_VALUES = "This is a netCDF dimension but not a netCDF variable."


def stamp(file: h5py.File, kind: str, scenario: Scenario) -> None:
    """Set the root attributes that results and checkpoints share: kind, versions and scenario."""
    file.attrs.update(kind=kind, format_version=FORMATS[kind], crowdhpc_version=__version__)
    file.attrs["scenario"] = scenario.model_dump_json(exclude_none=True)


def check_version(path: Path, file: h5py.File) -> None:
    """Raise an InputError if a file's format is newer than this release reads."""
    version = int(file.attrs["format_version"])
    newest = FORMATS[file.attrs["kind"]]
    if version > newest:
        raise InputError(
            f"{path}: has format {version}, which is newer than the format {newest} that "
            f"crowdhpc {__version__} reads; upgrade crowdhpc"
        )


def scenario_from_json(text: str) -> Scenario:
    """Return the scenario that this or an earlier release stored as JSON."""
    return Scenario(**current_tables(json.loads(text)))


def stored_scenario(file: h5py.File) -> Scenario:
    return scenario_from_json(file.attrs["scenario"])


def allocate(
    file: h5py.File, name: str, shape: tuple[int, ...], dtype: Any, chunk: tuple[int, ...] | None = None
) -> h5py.Dataset:
    """Make a dataset whose place in the file is fixed at once, so that writing to it changes no metadata.

    With a `chunk`, its first axis can grow. h5py's own create_dataset would fill every chunk with zeros.
    """
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    links = h5py.h5p.create(h5py.h5p.LINK_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    properties.set_obj_track_times(False)
    links.set_create_intermediate_group(True)
    if chunk:
        properties.set_chunk(chunk)
    space = h5py.h5s.create_simple(shape, (h5py.h5s.UNLIMITED, *shape[1:]) if chunk else shape)
    kind = h5py.h5t.py_create(np.dtype(dtype))
    return h5py.Dataset(h5py.h5d.create(file.id, name.encode(), kind, space, properties, links))


def people_columns(scenario: Scenario) -> tuple[str, ...]:
    return *PEOPLE, *scenario.names.details


def rows_a_chunk(shape: tuple[int, ...]) -> int:
    """Return how many rows of a frame's field make a chunk. Bands are even, so the last wastes little."""
    return -(-shape[0] // min(-(-math.prod(shape) // VALUES_A_CHUNK), shape[0]))


class _FileInMemory(io.BytesIO):
    """Unlike a BytesIO, it grows when it is truncated beyond its end, as HDF5 expects of a file."""

    def truncate(self, size: int | None = None) -> int:
        self.seek(0, io.SEEK_END)
        self.write(bytes(max((size or 0) - self.tell(), 0)))
        return super().truncate(size)


@dataclass(frozen=True)
class Layout:
    """The datasets of a file of frames, and their shapes.

    `series` has the values, one for each frame, that rank 0 writes outright. `rows` counts the rows of people
    over all frames. A file that `grows` is chunked, so that frames can be added.
    """

    scenario: Scenario
    series: dict[str, Any]
    exit_names: list[str]
    fields: dict[str, tuple[int, ...]]  # for each, the shape of its axes beyond space
    maps: list[str]
    rows: int
    grows: bool = False

    @cached_property
    def axes(self) -> dict[str, Any]:
        """The centres of the stored cells along each axis of space, y first."""
        mesh = self.scenario.floor_mesh
        stride = self.scenario.output.stride
        x, y = (centres[::stride] for centres in mesh.centres(mesh.box))
        return {"y": y, "x": x} if mesh.dim == 2 else {"x": x}

    @property
    def space(self) -> tuple[int, ...]:
        """The number of stored cells along each axis of space, y first."""
        return tuple(len(axis) for axis in self.axes.values())

    @property
    def floors(self) -> list[tuple[int, ...]]:
        """The index of each floor in a field. It is () for a single floor, which gets no axis."""
        count = len(self.scenario.names.floors)
        return [(floor,) for floor in range(count)] if count > 1 else [()]

    def _constants(self) -> dict[str, Any]:
        """Return the dimension scales of all axes but those that grow."""
        divisions = self.scenario.names.divisions
        names = {"exits/name": self.exit_names, "checksums/name": [*CHECKED]} | {
            f"{division}s/name": own for division, own in self.scenario.names.of_series.items()
        }
        names |= {"groups/exit": self.exit_names} if "group" in divisions else {}
        names |= {"floor": divisions["floor"]} if self.floors[0] else {}
        names |= {"group": divisions["group"]} if "group_density" in self.fields else {}
        constants = self.axes | {name: np.array(own, h5py.string_dtype()) for name, own in names.items()}
        constants |= {"q": self.scenario.fear_axis.levels} if "f" in self.fields else {}
        return constants | (
            {"branch": np.arange(*self.fields["branches"])} if "branches" in self.fields else {}
        )

    def fit(self, file: h5py.File) -> None:
        """Make the datasets that the file lacks, and give the others their lengths."""
        if self.grows or "time" not in file:
            self._fit_all_but_people(file)
        for name, values in self.series.items():
            file[name][...] = values
        self._fit_people(file)

    def blank(self) -> bytes:
        """Return a file that `fit` can complete for any frame of this run, in a third of the time."""
        with h5py.File(image := _FileInMemory(), "w", **OPTIONS) as file:
            self._fit_all_but_people(file)
        return image.getvalue()

    def _fit_all_but_people(self, file: h5py.File) -> None:
        stamp(file, "results", self.scenario)
        for name, values in self._constants().items():
            if name not in file:
                self._label(file.create_dataset(name, data=values, track_times=False), ())
                file[name].make_scale(name.rpartition("/")[2])

        # `time` comes first, since it is a scale of the others.
        for name in sorted(self.series, key="time".__ne__):
            values = np.asarray(self.series[name])
            scales = ("time", f"{name.partition('/')[0]}/name", "groups/exit") * (name != "time")
            self._fit(file, name, values.shape, values.dtype, (_FRAMES_A_CHUNK, *values.shape[1:]), scales)
        floors = {"floor": len(self.floors)} if self.floors[0] else {}
        for name, depth in self.fields.items():
            frame = (*self.space, *depth)
            kind = "u1" if name == "regime" else "f8"
            scales = ("time", *floors, *self.axes, _THIRD_AXIS.get(name, ""))
            shape = (len(self.series["time"]), *floors.values(), *frame)
            chunk = (1, *[1] * len(floors), rows_a_chunk(frame), *frame[1:])
            self._fit(file, name, shape, kind, chunk, scales)
        for name in self.maps:
            if name not in file:
                self._label(
                    allocate(file, name, (*floors.values(), *self.space), "f8"), (*floors, *self.axes)
                )

    def _fit_people(self, file: h5py.File) -> None:
        rows = (min(max(self.rows // 4, 1 << 10), VALUES_A_CHUNK),)
        if "agents/row" in file:
            file["agents/row"].resize(self.rows, 0)
        else:
            growing = {"chunks": rows, "maxshape": (None,)} if self.grows else {}
            scale = file.create_dataset("agents/row", (self.rows,), "f4", track_times=False, **growing)
            scale.make_scale(_NO_VALUES)
        for name in "frame", *people_columns(self.scenario):
            self._fit(file, f"agents/{name}", (self.rows,), type_of_column(name), rows, ("agents/row",))

    def _fit(
        self,
        file: h5py.File,
        name: str,
        shape: tuple[int, ...],
        dtype: Any,
        chunk: tuple[int, ...],
        scales: tuple[str, ...],
    ) -> None:
        """Make or resize a dataset whose first axis follows the frames. With no `scales`, it is a scale."""
        if name in file:
            file[name].resize(shape)
            return
        self._label(allocate(file, name, shape, dtype, chunk if self.grows else None), scales)
        if not scales:
            file[name].make_scale(name)

    def _label(self, dataset: h5py.Dataset, scales: tuple[str, ...]) -> None:
        """Give a dataset its units, and attach a dimension scale to each axis."""
        density = f"m-{self.scenario.dim}"
        units = {"time": "s", "x": "m", "y": "m", "peak_load": "N m-1"}
        units |= dict.fromkeys(("danger_time", "untenable_at", "left_at"), "s")
        units |= dict.fromkeys(("density", "group_density", "f", "peak_density", "highest_density"), density)
        dataset.attrs["units"] = units.get(dataset.name.rpartition("/")[2], "1")
        for axis, scale in zip(dataset.dims, scales, strict=False):
            axis.attach_scale(dataset.file[scale])
