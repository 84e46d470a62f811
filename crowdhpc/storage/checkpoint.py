"""Checkpoints: the whole state in one file, laid out so that any number of ranks can read it."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from ..core.arrays import ID, PERSON_COLUMNS, Floats, Ints
from ..errors import InputError
from ..parallel.hdf5 import writing
from ..parallel.routing import sort_by
from ..parallel.world import World
from ..scenario.schema import Scenario
from .layout import allocate, check_version, stamp, stored_scenario
from .migrations import current_state, implied_columns
from .seal import HEADER, is_intact, seal

if TYPE_CHECKING:
    from ..parallel.patch import Field, Patch


class Damaged(InputError):
    """A checkpoint that fails its checksum."""


def _places_in_file(patch: Patch, rows: Ints) -> tuple[Ints, Ints]:
    """Where each mesh row starts in a row-major list of everyone's cells, and where this rank's part of
    each of its own rows does. Collective."""
    across = len(patch.partition.x_cuts) - 1
    counts = np.zeros((patch.mesh.ny, across), np.int64)
    counts[:, patch.world.rank % across] = np.bincount(rows, minlength=patch.mesh.ny)
    starts = np.concatenate([[0], np.cumsum(patch.world.sum(counts))])
    return starts[::across], starts[patch.world.rank % across :: across]


def write_checkpoint(
    path: Path, scenario: Scenario, state: dict[str, Any], patch: Patch, people: Floats
) -> None:
    """People go in order of id, and of each field only the cells that hold something. Collective."""
    world = patch.world
    people = sort_by(world, people, ID)
    counts = world.allgather(len(people))
    cells = {name: field.filled() for name, field in patch.saved.items()}
    places = {name: _places_in_file(patch, rows) for name, (rows, _) in cells.items()}
    shapes = {name: (int(places[name][0][-1]), field.channels) for name, field in patch.saved.items()}

    def lay_out(file: h5py.File) -> None:
        stamp(file, "checkpoint", scenario)
        file.attrs["state"] = json.dumps(state)
        allocate(file, "people", (sum(counts), len(PERSON_COLUMNS)), "f8").attrs["columns"] = " ".join(
            PERSON_COLUMNS
        )
        for name, shape in shapes.items():
            file[f"fields/{name}/row_start"] = places[name][0]
            allocate(file, f"fields/{name}/column", shape[:1], "i8")
            allocate(file, f"fields/{name}/values", shape, "f8")

    size = 8 * (
        sum(counts) * len(PERSON_COLUMNS)
        + sum(n * (depth + 1) + patch.mesh.ny for n, depth in shapes.values())
    )
    size += len(scenario.venue.plan) if scenario.venue else 0
    with writing(world, path, lay_out, size, lambda draft: seal(world, draft), HEADER) as file:
        if len(people):
            file["people"][sum(counts[: world.rank]) : sum(counts[: world.rank + 1])] = people
        for name, (rows, columns) in cells.items():
            field, stored_columns, values = (
                patch.saved[name],
                file[f"fields/{name}/column"],
                file[f"fields/{name}/values"],
            )
            distinct, firsts = np.unique(rows, return_index=True)
            for row, run in zip(distinct, np.split(columns, firsts[1:]), strict=False):
                start = places[name][1][row]
                stored_columns[start : start + len(run)] = run
                values[start : start + len(run)] = field.data[field.at(row, run)]


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    scenario: Scenario
    state: dict[str, Any]

    @classmethod
    def open(cls, world: World, path: Path) -> Checkpoint:
        """Verify the file and read its description. Collective."""
        damaged = Damaged(f"{path}: is damaged (cut short, or its checksum is wrong), or is no checkpoint")

        def peek() -> None:
            if not path.is_file():
                raise InputError(
                    f"{path}: no such checkpoint; use --restart alone for the newest in the --out folder"
                )
            # A newer format may check itself differently, so the version is looked at first.
            try:
                with h5py.File(path) as file:
                    check_version(path, file)
            except (OSError, KeyError, RuntimeError, TypeError):
                raise damaged from None

        world.on_root(peek)
        if not is_intact(world, path):
            raise damaged

        def read() -> Checkpoint:
            with h5py.File(path) as file:
                scenario, version = stored_scenario(file), int(file.attrs["format_version"])
                return cls(path, scenario, current_state(json.loads(file.attrs["state"]), version, scenario))

        return world.on_root(read)

    def read_into(self, patch: Patch) -> Floats:
        """Fill the patch's saved fields, and return an even share of the people. Both are read by name."""
        world, implied = patch.world, implied_columns(self.scenario)
        with h5py.File(self.path) as file:
            columns, fields = file["people"].attrs["columns"].split(), file.get("fields", {})
            if unknown := sorted({*columns} - {*PERSON_COLUMNS} | {*fields} - {*patch.saved}):
                raise InputError(
                    f"{self.path}: holds {', '.join(unknown)}, which this release does not know; "
                    "upgrade crowdhpc"
                )
            if missing := sorted({*PERSON_COLUMNS} - {*columns, *implied}):
                raise InputError(
                    f"{self.path}: its people have no {', '.join(missing)}; use another checkpoint"
                )
            for name in fields:
                _read_field(fields[name], patch.saved[name])
            count = len(file["people"])
            stored = file["people"][count * world.rank // world.size : count * (world.rank + 1) // world.size]
        people = np.empty((len(stored), len(PERSON_COLUMNS)))
        for n, name in enumerate(PERSON_COLUMNS):
            source = name if name in columns else implied[name]
            people[:, n] = stored[:, columns.index(source)] if isinstance(source, str) else source
        return people


def _read_field(group: h5py.Group, field: Field) -> None:
    box, stored_columns, values = field.patch.box, group["column"], group["values"]
    starts = group["row_start"][box.j0 : box.j1 + 1]
    for row, start, end in zip(range(box.j0, box.j1), starts, starts[1:], strict=False):
        if start < end:
            columns = stored_columns[start:end]
            first, last = np.searchsorted(columns, (box.i0, box.i1))
            field.data[field.at(row, columns[first:last])] = values[start + first : start + last]
