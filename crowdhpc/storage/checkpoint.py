"""Checkpoints: the whole state in one file, laid out so that any number of ranks can read it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from ..core.arrays import ID, Floats, Ints
from ..core.heaps import HeapChecked
from ..errors import InputError
from ..parallel.hdf5 import SharedFile, writing
from ..parallel.routing import route, sort_by
from ..parallel.world import World
from ..scenario.population import columns_of
from ..scenario.schema import Scenario
from .checksum import HEADER, Checksum, is_intact
from .layout import allocate, check_version, stamp, stored_scenario
from .migrations import current_state, implied_columns

if TYPE_CHECKING:
    from ..parallel.grid.field import Field
    from ..parallel.grid.patch import Patch

# A rank that writes or reads any of a field takes at least this many values.
_LEAST_VALUES = 1 << 15
# A rank writes or reads at most about this many values at once, which bounds the memory.
_MOST_VALUES = 1 << 19


class Damaged(InputError):
    """A checkpoint that fails its checksum."""


class _Shares:
    """A file's list of `count` cells, dealt out in rounds in which each rank takes `length` of them."""

    def __init__(self, world: World, count: int, channels: int) -> None:
        self.world = world
        self.count = count
        self.length = min(
            max(-(-count // world.size), -(-_LEAST_VALUES // channels)), -(-_MOST_VALUES // channels)
        )

    def __iter__(self) -> Iterator[tuple[int, slice]]:
        """Yield the first cell of each round, and the slice of this rank's cells in it."""
        for first in range(0, self.count, self.length * self.world.size):
            start = min(first + self.world.rank * self.length, self.count)
            yield first, slice(start, min(start + self.length, self.count))


def _row_starts(patch: Patch, rows: Ints) -> tuple[Ints, Ints]:
    """Return where each mesh row starts in the row-major list of all ranks' cells. Collective.

    `rows` has the row of each of this rank's cells. The second array says where this rank's part of each row
    starts.
    """
    across = len(patch.partition.x_cuts) - 1
    counts = np.zeros((patch.mesh.ny, across), np.int64)
    counts[:, patch.world.rank % across] = np.bincount(rows, minlength=patch.mesh.ny)
    starts = np.concatenate([[0], np.cumsum(patch.world.sum(counts))])
    return starts[::across].copy(), starts[patch.world.rank % across :: across].copy()


def _in_file_order(
    field: Field, cells: tuple[Ints, Ints], own_starts: Ints, count: int
) -> Iterator[tuple[int, Floats]]:
    """Send a field's cells to the ranks that write them, and yield this rank's stretches. Collective.

    Each stretch is its start in the file's list, and a table with the column and the values of each cell.
    """
    world = field.patch.world
    rows, columns = cells
    places = own_starts[rows] + np.arange(len(rows)) - np.searchsorted(rows, rows)
    shares = _Shares(world, count, field.channels)
    for first, mine in shares:
        in_round = slice(*np.searchsorted(places, (first, first + shares.length * world.size)))
        table = np.column_stack(
            [places[in_round], columns[in_round], field.data[field.at(rows[in_round], columns[in_round])]]
        )
        table = route(world, table, (places[in_round] - first) // shares.length)
        yield mine.start, table[np.argsort(table[:, 0], kind="stable"), 1:]


def write_checkpoint(
    path: Path, scenario: Scenario, state: dict[str, Any], patch: Patch, people: Floats
) -> None:
    """Write a checkpoint, with the people in order of id and only the cells that are not zero. Collective."""
    world = patch.world
    patch.bring_up_to_date()
    people = sort_by(world, people, ID)
    counts = world.allgather(len(people))
    cells = {name: field.filled() for name, field in patch.saved.items()}
    starts = {name: _row_starts(patch, rows) for name, (rows, _) in cells.items()}

    def lay_out(file: h5py.File) -> None:
        stamp(file, "checkpoint", scenario)
        file.attrs["state"] = json.dumps(state)
        table = allocate(file, "people", (sum(counts), people.shape[1]), "f8")
        table.attrs["columns"] = " ".join(columns_of(scenario))
        for name, (row_start, _) in starts.items():
            file[f"fields/{name}/row_start"] = row_start
            allocate(file, f"fields/{name}/column", (row_start[-1],), "i8")
            allocate(file, f"fields/{name}/values", (row_start[-1], patch.saved[name].channels), "f8")

    spans: set[tuple[int, int]] = set()

    def put(file: SharedFile, name: str, first: int, values: Floats) -> None:
        if (dataset := file.dataset(name)).size:
            start = dataset.id.get_offset()
            spans.add((start, start + dataset.nbytes))
            values = np.ascontiguousarray(values, dataset.dtype)
            checksum.add(start + first * dataset.nbytes // len(dataset), values)
            file.put(name, (first,), values)

    with writing(
        world, path, lay_out, header=HEADER, checksum=lambda draft: checksum.finish(draft, list(spans))
    ) as file:
        checksum = Checksum(world, file.size)
        put(file, "people", sum(counts[: world.rank]), people)
        for name, (row_start, own_starts) in starts.items():
            for first, table in _in_file_order(
                patch.saved[name], cells[name], own_starts, int(row_start[-1])
            ):
                put(file, f"fields/{name}/column", first, table[:, 0])
                put(file, f"fields/{name}/values", first, table[:, 1:])


@dataclass(frozen=True)
class Checkpoint:
    """A verified checkpoint, with its `state` in the current format. People and fields are read on demand."""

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
                with HeapChecked(path) as source, h5py.File(source) as file:
                    check_version(path, file)
            except InputError:
                raise
            except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError):
                raise damaged from None

        world.on_root(peek)
        if not is_intact(world, path):
            raise damaged

        def read() -> Checkpoint:
            with h5py.File(path) as file:
                scenario = stored_scenario(file)
                version = int(file.attrs["format_version"])
                return cls(path, scenario, current_state(json.loads(file.attrs["state"]), version, scenario))

        return world.on_root(read)

    def people(self, patch: Patch) -> Floats:
        """Read this rank's even share of the people, matching their columns by name.

        Raise an InputError if the file has a column, or a field, that this release does not know.
        """
        world = patch.world
        implied = implied_columns(self.scenario)
        names = columns_of(self.scenario)
        with h5py.File(self.path) as file:
            columns = file["people"].attrs["columns"].split()
            fields = file.get("fields", {})
            if unknown := sorted({*columns} - {*names} | {*fields} - {*patch.saved}):
                raise InputError(
                    f"{self.path}: holds {', '.join(unknown)}, which this release does not know; "
                    "upgrade crowdhpc"
                )
            if missing := sorted({*names} - {*columns, *implied}):
                raise InputError(
                    f"{self.path}: its people have no {', '.join(missing)}; use another checkpoint"
                )
            count = len(file["people"])
            stored = file["people"][count * world.rank // world.size : count * (world.rank + 1) // world.size]
            people = np.empty((len(stored), len(names)))
            for n, name in enumerate(names):
                source = name if name in columns else implied[name]
                people[:, n] = stored[:, columns.index(source)] if isinstance(source, str) else source
        return people

    def cells(self, world: World) -> dict[str, list[tuple[Ints, Ints, slice]]]:
        """Return, for each field, the stretches of cells that this rank reads.

        Each stretch is its cells' rows, their columns, and its slice of the file's list.
        """
        with h5py.File(self.path) as file:
            return {name: list(_stored_cells(world, group)) for name, group in file.get("fields", {}).items()}

    def fill(self, patch: Patch, cells: dict[str, list[tuple[Ints, Ints, slice]]]) -> None:
        """Read the stretches `cells` of each field, and send each cell to its owner. Collective."""
        with h5py.File(self.path) as file:
            for name, stretches in cells.items():
                for rows, columns, mine in stretches:
                    values = file["fields"][name]["values"][mine]
                    patch.saved[name].deliver(np.column_stack([rows, columns, values]))


def _stored_cells(world: World, group: h5py.Group) -> Iterator[tuple[Ints, Ints, slice]]:
    starts = group["row_start"][()]
    for _, mine in _Shares(world, *group["values"].shape):
        yield (
            np.searchsorted(starts, np.arange(mine.start, mine.stop), "right") - 1,
            group["column"][mine],
            mine,
        )
