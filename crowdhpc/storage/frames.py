"""Writing results.

An HDF5 file that is open for writing may not survive a kill. So each frame becomes a small file of
its own, and results.h5 is put together from them, under another name, when the job ends.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from ..core.arrays import ID, PERSON_COLUMNS, Floats
from ..core.frame import FramePart
from ..core.mesh import Box
from ..parallel.boxes import redistribute
from ..parallel.hdf5 import writing
from ..parallel.partition import slabs
from ..parallel.routing import sort_by
from ..parallel.world import World
from ..scenario.schema import Scenario
from .layout import PEOPLE, Layout
from .results import Results, frame_files

if TYPE_CHECKING:
    from ..parallel.patch import Patch

_VALUES_AT_ONCE = 1 << 20


def _as_slab(patch: Patch, values: Floats, stride: int) -> tuple[tuple[slice, ...], Floats]:
    """A field, thinned and moved into slabs that are contiguous in the file, and its slab's index there."""
    world, mesh, box = patch.world, patch.mesh, patch.box
    values = np.moveaxis(values[-box.j0 % stride :: stride, ..., -box.i0 % stride :: stride], -1, 1)
    depth = values.shape[2:]
    widen = np.array([1, 1, *[int(np.prod(depth))] * 2])
    have = -(-patch.partition.boxes // stride)
    want = slabs(Box(*(-(-np.array(mesh.box) // stride))), 0, world.size) if mesh.dim == 2 else have
    flat = values.reshape(len(values), values.shape[1] * widen[2])
    mine = Box(*want[world.rank])
    slab = redistribute(world, flat, have * widen, want * widen, "output").reshape(*mine.shape, *depth)
    return ((slice(mine.j0, mine.j1),), slab) if mesh.dim == 2 else ((slice(mine.i0, mine.i1),), slab[0])


def write_frame(folder: Path, scenario: Scenario, patch: Patch, part: FramePart) -> None:
    """Collective."""
    world, output = patch.world, scenario.output
    people = part.people[: None if output.people else 0]
    if output.people_stride > 1:
        people = people[people[:, ID] % output.people_stride == 0]
    people = sort_by(world, people[:, : ID + 1], ID)
    counts = world.allgather(len(people))
    rows = slice(sum(counts[: world.rank]), sum(counts[: world.rank + 1]))
    pieces = {
        name: _as_slab(patch, values, output.stride) for name, values in (part.fields | part.maps).items()
    }

    highest = float(world.max(part.fields["density"].max())) if "density" in part.fields else np.nan
    series = {
        "time": [part.time],
        "step": [part.step],
        "highest_density": [highest],
        "exits/exited": [part.exits],
    }
    series |= {f"ledger/{name}": [mass] for name, mass in part.ledger.items()}
    depths = {name: values.shape[1:-1] for name, values in part.fields.items()}
    layout = Layout(scenario, series, scenario.exit_names, depths, list(part.maps), sum(counts))
    with writing(world, folder / "frames" / f"{part.step:09d}.h5", layout.create, layout.size) as file:
        for name, (index, slab) in pieces.items():
            if slab.size:
                file[name][index if name in part.maps else (0, *index)] = slab.astype(
                    file[name].dtype, copy=False
                )
        if len(people):
            file["agents/frame"][rows] = np.zeros(len(people), np.int64)
            for name in PEOPLE:
                dataset = file[f"agents/{name}"]
                dataset[rows] = people[:, PERSON_COLUMNS.index(name)].astype(dataset.dtype)


def _copy(source: h5py.Dataset | None, at: tuple[int, ...], copy: h5py.Dataset, to: tuple[int, ...]) -> None:
    """Copy one frame of a field, a slab at a time. A field that was then switched off is blank."""
    shape = copy.shape[len(to) :]
    rows = max(_VALUES_AT_ONCE // int(np.prod(shape[1:])), 1)
    for first in range(0, shape[0], rows):
        slab = slice(first, min(first + rows, shape[0]))
        if source is None:
            copy[(*to, slab)] = np.full(
                (slab.stop - first, *shape[1:]), np.nan if copy.dtype.kind == "f" else 0, copy.dtype
            )
        else:
            copy[(*to, slab)] = source[(*at, slab)]


def assemble(world: World, origin: Path, folder: Path, scenario: Scenario, last_step: int) -> None:
    """Make `folder`'s results.h5 of the frames in `origin` up to `last_step`, and remove its single
    frames. Collective."""
    results = world.on_root(lambda: Results(origin, _last_step=last_step))
    starts = np.cumsum([0] + [place.last_row - place.first_row for place in results.places])
    layout = Layout(
        scenario, results.series, results.exit_names, results.depths, results.map_names, int(starts[-1])
    )
    with writing(world, folder / "results.h5", layout.create, layout.size) as file:
        for number in range(world.rank, len(results), world.size):
            place = results.places[number]
            with h5py.File(place.path) as source:
                for name in results.depths:
                    _copy(source.get(name), (place.number,), file[name], (number,))
                for name in results.map_names if number == len(results) - 1 else ():
                    _copy(source[name], (), file[name], ())
                for first in range(place.first_row, place.last_row, _VALUES_AT_ONCE):
                    count = min(_VALUES_AT_ONCE, place.last_row - first)
                    row = starts[number] + first - place.first_row
                    file["agents/frame"][row : row + count] = np.full(count, number)
                    for name in PEOPLE:
                        file[f"agents/{name}"][row : row + count] = source[f"agents/{name}"][
                            first : first + count
                        ]
    if world.is_root:
        # Oldest first: whatever a kill leaves must be the newest frames; see Results.
        for path in frame_files(folder):
            path.unlink()
    world.rest()
