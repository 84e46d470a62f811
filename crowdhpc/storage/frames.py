"""Writing a frame. While a job runs, each becomes a small file of its own, which no kill can spoil."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import ID, PERSON_COLUMNS, Floats
from ..core.frame import FramePart, filled_in, type_of_column
from ..core.mesh import Box
from ..parallel.boxes import redistribute
from ..parallel.hdf5 import SharedFile, writing
from ..parallel.routing import sort_by
from ..scenario.schema import Scenario
from .frame_checks import CHECKED, CHECKSUMS, as_stored, sum_of, sum_of_people, sums_of_series
from .layout import Layout, people_columns

if TYPE_CHECKING:
    from ..parallel.grid.patch import Patch

# A rank writes a field in bands as large as its share of the active cells, but of at least this many values.
_LEAST_VALUES = 1 << 15
# A band has at most about this many values, which bounds the memory.
_MOST_VALUES = 1 << 20


def _write_field(
    file: SharedFile,
    name: str,
    frame: tuple[int, ...],
    patch: Patch,
    floor: Box,
    values: Floats,
    blank: float,
    stride: int,
) -> int:
    """Write every stride-th cell of a field's floor, and return this rank's part of its checksum. Collective.

    The ranks' active boxes are redistributed into bands of whole rows, which are contiguous in the file.
    `frame` is the index that comes before the rows. `blank` is the value of an empty cell; see FramePart.
    Where that is zero, bands with no active cell are skipped, since a new file is zero already.
    """
    world = patch.world
    axes = slice(None) if patch.mesh.dim == 2 else [2, 3, 0, 1]
    corner = np.repeat(floor[::2], 2)
    ends = np.repeat(floor[1::2], 2)
    active = patch.partition.active_boxes.clip(corner, ends) - corner
    mine = Box(*active[world.rank].tolist())
    own = patch.box.overlap(floor).inside(patch.box)
    values = values[own.j0 : own.j1, ..., own.i0 : own.i1]
    values = np.moveaxis(values[-mine.j0 % stride :: stride, ..., -mine.i0 % stride :: stride], -1, 1)
    values = values if patch.mesh.dim == 2 else values.swapaxes(0, 1)  # a corridor is cut along x
    depth = math.prod(values.shape[2:])
    have, whole = (-(-np.array(b) // stride)[..., axes] for b in (active, floor.inside(floor)))
    have = have * (1, 1, depth, depth)
    _, rows, _, width = (whole * (1, 1, depth, depth)).tolist()
    flat = values.reshape(len(values), values.shape[1] * depth)

    share = int(((have[:, 1] - have[:, 0]) * (have[:, 3] - have[:, 2])).mean())
    height = -(-min(max(share, _LEAST_VALUES), _MOST_VALUES) // width)
    starts = np.arange(0, rows, height)
    if not blank:
        lines = np.unique(have[:, :2], axis=0)
        starts = starts[
            ((starts[:, None] < lines[:, 1]) & (starts[:, None] + height > lines[:, 0])).any(axis=1)
        ]
    total = 0
    rows_before = rows * (frame[-1] if frame else 0)
    for first_band in range(0, len(starts), world.size):
        want = np.zeros_like(have)
        band_starts = starts[first_band : first_band + world.size]
        want[: len(band_starts), 0] = band_starts
        want[: len(band_starts), 1] = np.minimum(band_starts + height, rows)
        want[:, 3] = width
        first, last = want[world.rank, :2].tolist()
        band = redistribute(world, flat, have, want, "output", out=np.zeros((last - first, width)))
        band = filled_in(band, blank)
        file.put(name, (*frame, first), band.reshape(len(band), *file.dataset(name).shape[len(frame) + 1 :]))
        total += sum_of(band, (rows_before + first) * width)
    return total


def write_frame(
    folder: Path, scenario: Scenario, patch: Patch, part: FramePart, blanks: dict[Any, bytes]
) -> None:
    """Write the frame of which each rank has a `part` as frames/STEP.h5 in a run's folder. Collective.

    `blanks` is a job's cache of the files that frames start from.
    """
    world = patch.world
    output = scenario.output
    people = part.people[: None if output.people else 0]
    if output.people_stride > 1:
        people = people[people[:, ID] % output.people_stride == 0]
    people = sort_by(world, people[:, : ID + 1 + len(part.details)], ID)
    counts = world.allgather(len(people))

    highest = float(world.max(part.fields["density"].max())) if "density" in part.fields else np.nan
    series: dict[str, Any] = {"time": [part.time], "step": [part.step], "highest_density": [highest]}
    series |= {name: [values] for name, values in part.series.items()}
    series |= {f"ledger/{name}": [mass] for name, mass in part.ledger.items()}
    depths = {name: values.shape[1:-1] for name, values in part.fields.items()}
    totals = {"series": sums_of_series(series)[0] * world.is_root}
    series[CHECKSUMS] = np.zeros((1, len(CHECKED)), np.int64)
    layout = Layout(scenario, series, scenario.names.exits, depths, list(part.maps), sum(counts))
    if (kind := (*series, *depths.items(), *part.maps)) not in blanks:
        blanks[kind] = layout.blank() if world.is_root else b""
    with writing(world, folder / "frames" / f"{part.step:09d}.h5", layout.fit, blank=blanks[kind]) as file:
        for name, values in (part.fields | part.maps).items():
            blank = part.blanks.get(name, 0.0)
            totals[name] = 0
            for index, floor in zip(layout.floors, scenario.floor_layout.floors, strict=True):
                frame = index if name in part.maps else (0, *index)
                totals[name] += _write_field(file, name, frame, patch, floor, values, blank, output.stride)
        # `agents/frame` needs no writing: in a file of one frame it is zero.
        first = sum(counts[: world.rank])
        names = people_columns(scenario)
        order = [(*PERSON_COLUMNS[: ID + 1], *part.details).index(name) for name in names]
        columns = [people[:, n].astype(type_of_column(name)) for n, name in zip(order, names, strict=True)]
        for name, column in zip(names, columns, strict=True):
            file.put(f"agents/{name}", (first,), column)
        totals["agents"] = sum_of_people(columns, first, sum(counts))
        sums = world.sum(
            [as_stored(totals.get(name, 0) + (name in totals) * world.is_root) for name in CHECKED]
        )
        file.put(CHECKSUMS, (0,), sums[None][: int(world.is_root)])
