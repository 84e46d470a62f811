"""The layout of results.h5, which each single frame's file shares."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..core.version import __version__
from ..errors import InputError
from ..scenario.schema import Scenario
from .migrations import current_tables

FORMATS = {"results": 1, "checkpoint": 2}
LEDGER = ("agents", "grid", "exited", "entered")
PEOPLE = ("id", "x", "y", "fear", "mass")
_THIRD_AXIS = {"f": "q", "branches": "branch"}
_NO_VALUES = "This is a netCDF dimension but not a netCDF variable."


def stamp(file: h5py.File, kind: str, scenario: Scenario) -> None:
    file.attrs.update(kind=kind, format_version=FORMATS[kind], crowdhpc_version=__version__)
    file.attrs["scenario"] = scenario.model_dump_json(exclude_none=True)


def check_version(path: Path, file: h5py.File) -> None:
    version, newest = int(file.attrs["format_version"]), FORMATS[file.attrs["kind"]]
    if version > newest:
        raise InputError(
            f"{path}: has format {version}, which is newer than the format {newest} that "
            f"crowdhpc {__version__} reads; upgrade crowdhpc"
        )


def stored_scenario(file: h5py.File) -> Scenario:
    return Scenario(**current_tables(json.loads(file.attrs["scenario"])))


def allocate(file: h5py.File, name: str, shape: tuple[int, ...], dtype: Any) -> h5py.Dataset:
    """A dataset with its place in the file fixed now, so that writing to it changes no metadata."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return file.create_dataset(name, shape, dtype, dcpl=properties, track_times=False)


@dataclass(frozen=True)
class Layout:
    """What a file holds. `series` has the values, one for each frame, that rank 0 writes outright."""

    scenario: Scenario
    series: dict[str, Any]
    exit_names: list[str]
    fields: dict[str, tuple[int, ...]]  # for each, the shape of its axes beyond space
    maps: list[str]
    rows: int

    @property
    def axes(self) -> dict[str, Any]:
        mesh, stride = self.scenario.mesh, self.scenario.output.stride
        x, y = (centres[::stride] for centres in mesh.centres(mesh.box))
        return {"y": y, "x": x} if mesh.dim == 2 else {"x": x}

    @property
    def size(self) -> int:
        cells = int(np.prod([len(axis) for axis in self.axes.values()]))
        planes = len(self.series["time"]) * sum(int(np.prod(depth)) for depth in self.fields.values())
        plan = len(self.scenario.venue.plan) if self.scenario.venue else 0
        return 8 * (cells * (planes + len(self.maps)) + 6 * self.rows) + 200 * len(self.series["time"]) + plan

    def create(self, file: h5py.File) -> None:
        stamp(file, "results", self.scenario)
        density = f"m-{self.scenario.dim}"
        units = {"time": "s", "x": "m", "y": "m", "danger_time": "s", "density": density, "f": density}
        units |= {"peak_density": density, "highest_density": density}

        def label(dataset: h5py.Dataset, *scales: str) -> None:
            dataset.attrs["units"] = units.get(dataset.name.rpartition("/")[2], "1")
            for axis, scale in zip(dataset.dims, scales, strict=False):
                axis.attach_scale(file[scale])

        scales = {"time": self.series["time"], **self.axes}
        for name in self.fields.keys() & _THIRD_AXIS:
            values = self.scenario.fear_axis.levels if name == "f" else np.arange(*self.fields[name])
            scales[_THIRD_AXIS[name]] = values
        scales["exits/name"] = np.array(self.exit_names, h5py.string_dtype())
        for name, values in scales.items():
            label(file.create_dataset(name, data=values, track_times=False))
            file[name].make_scale(name.rpartition("/")[2])
        file.create_dataset("agents/row", (self.rows,), "f4", track_times=False).make_scale(_NO_VALUES)

        for name, values in self.series.items():
            if name != "time":
                label(file.create_dataset(name, data=values, track_times=False), "time", "exits/name")
        space = tuple(len(axis) for axis in self.axes.values())
        for name, depth in self.fields.items():
            shape = len(self.series["time"]), *space, *depth
            label(
                allocate(file, name, shape, "u1" if name == "regime" else "f8"),
                "time",
                *self.axes,
                _THIRD_AXIS.get(name, ""),
            )
        for name in self.maps:
            label(allocate(file, name, space, "f8"), *self.axes)
        for name in "frame", *PEOPLE:
            label(
                allocate(file, f"agents/{name}", (self.rows,), "i8" if name in ("frame", "id") else "f8"),
                "agents/row",
            )
