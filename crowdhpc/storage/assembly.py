"""Moving single frames into results.h5, when a job ends.

The file grows in place, so no job copies the frames of an earlier one. They go in a few batches, and each
batch's files are removed before the next is copied, so that little spare room is needed.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from ..core.files import reported
from ..parallel.hdf5 import SharedFile, writing
from ..parallel.world import World
from ..scenario.schema import Scenario
from .frame_checks import CHECKSUMS, MAPS
from .layout import VALUES_A_CHUNK, Layout, people_columns, rows_a_chunk
from .results import Results, damage_to, frame_files, frames_to_add_to, open_frames

# A batch has this share of the bytes of all single frames.
_SHARE = 1 / 16
# A batch has at least this many bytes, unless it is the last.
_LEAST_BYTES = 1 << 20


class _Piece(NamedTuple):
    """`length` entries of a dataset, from the place `origin` in a frame's file to `target` in results.h5."""

    frame: int
    name: str
    origin: tuple[int, ...]
    target: tuple[int, ...]
    length: int


def _batches(results: Results, first: int, single_frames: list[Path]) -> Iterator[range]:
    """Yield the numbers of the frames in each batch, from `first` on.

    Only the folder's own `single_frames` count toward a batch's size, since no other file can be removed.
    """
    sizes = {path: path.stat().st_size for path in single_frames}
    most = max(_SHARE * sum(sizes.values()), _LEAST_BYTES)
    size = 0
    for number in range(first, len(results)):
        size += sizes.get(results.stored[number].path, 0)
        if size >= most or number == len(results) - 1:
            yield range(first, number + 1)
            first = number + 1
            size = 0


def _pieces(results: Results, layout: Layout, batch: range, known: set[str]) -> Iterator[_Piece]:
    """Yield the pieces to copy for a batch of frames, each of at most a chunk.

    A field that is not yet `known` in the file is filled in for the earlier frames too.
    """
    columns = "frame", *people_columns(layout.scenario)
    row = layout.rows - sum(
        place.last_row - place.first_row for place in results.stored[batch.start : batch.stop]
    )
    for number in range(batch.start if known >= layout.fields.keys() else 0, batch.stop):
        place = results.stored[number]
        fields = [name for name in layout.fields if number in batch or name not in known]
        for name in fields + layout.maps * (number in batch[-1:]):
            shape = (*layout.space, *layout.fields.get(name, ()))
            origin = () if name in layout.maps else (place.number,)
            target = () if name in layout.maps else (number,)
            band = rows_a_chunk(shape)
            for floor, first in itertools.product(layout.floors, range(0, shape[0], band)):
                place_in = (*floor, first)
                yield _Piece(number, name, origin + place_in, target + place_in, min(band, shape[0] - first))
        for first in range(place.first_row, place.last_row if number in batch else 0, VALUES_A_CHUNK):
            count = min(VALUES_A_CHUNK, place.last_row - first)
            yield from (_Piece(number, f"agents/{n}", (first,), (row,), count) for n in columns)
            row += count


def _copy(source: h5py.File | None, piece: _Piece, file: SharedFile) -> None:
    """Copy a piece from `source` into results.h5. A field that the source lacks is NaN, or 0 for integers."""
    *outer, first = piece.origin
    if piece.name == "agents/frame":
        values = np.full(piece.length, piece.frame)
    elif source and piece.name in source:
        values = source[piece.name][(*outer, slice(first, first + piece.length))]
    else:  # the field was switched off at that time
        dataset = file.dataset(piece.name)
        blank = math.nan if dataset.dtype.kind == "f" else 0
        values = np.full((piece.length, *dataset.shape[len(piece.target) :]), blank)
    file.put(piece.name, piece.target, values)


def _write(
    world: World, path: Path, results: Results, scenario: Scenario, batch: range, known: set[str]
) -> None:
    """Make the file end with the frames of `batch`, which the ranks copy between them. Collective."""
    series = {name: values[: batch.stop] for name, values in results.series.items()}
    # The file has the maps of its last frame alone; or if it is only cut back, those of a later one.
    series[CHECKSUMS] = series[CHECKSUMS].copy()
    series[CHECKSUMS][: batch.stop - bool(batch), -len(MAPS) :] = 0
    rows = sum(place.last_row - place.first_row for place in results.stored[: batch.stop])
    layout = Layout(scenario, series, results.exit_names, results.depths, results.map_names, rows, True)
    pieces = itertools.islice(_pieces(results, layout, batch, known), world.rank, None, world.size)

    def lay_out(file: h5py.File) -> None:
        with damage_to(path) if batch.start else contextlib.nullcontext():
            layout.fit(file)

    with writing(world, path, lay_out, in_place=batch.start > 0) as file, world.together():
        for number, of_frame in itertools.groupby(pieces, lambda piece: piece.frame):
            if number not in batch:
                for piece in of_frame:
                    _copy(None, piece, file)
                continue
            with open_frames(results.stored[number].path) as source:
                for piece in of_frame:
                    _copy(source, piece, file)


def assemble(world: World, origin: Path, folder: Path, scenario: Scenario, last_step: int) -> None:
    """Make `folder`'s results.h5 hold the frames of `origin` up to `last_step`. Collective."""
    path = folder / "results.h5"
    results = world.on_root(lambda: Results(origin, _last_step=last_step))
    stored, known = world.on_root(lambda: frames_to_add_to(path))
    kept = min(sum(place.path == path for place in results.stored), stored)

    def remove_single_frames(up_to: int) -> None:
        # Oldest first: whatever a kill leaves must be the newest frames; see Results.
        with reported(folder):
            for single in frame_files(folder):
                if int(single.stem) <= up_to:
                    single.unlink()

    batches = world.on_root(lambda: list(_batches(results, kept, frame_files(folder))))
    # Room that is given up must not be used again before that is committed, so cutting back comes alone.
    for batch in [range(kept, kept)] * (0 < kept < stored) + batches:
        _write(world, path, results, scenario, batch, known)
        known |= results.depths.keys()
        world.on_root(lambda: remove_single_frames(results.series["step"][batch.stop - 1]))  # noqa: B023
