"""The slice files of a run of the Fire Dynamics Simulator (FDS).

fdsreader, an optional extra under the GPL, reads the .smv file that describes them. It would load each slice
whole, so the frames are read here, one at a time.
"""

import logging
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...errors import InputError

# In bytes: a slice file starts with three labels and six indices, each a Fortran record.
_HEADER = 3 * (30 + 8) + (6 * 4 + 8)
# In bytes: a frame has a record with its time, and then the mark that starts the record of its values.
_BEFORE_VALUES = 12 + 4


class Part(NamedTuple):
    """The part of a slice that lies in one mesh: its file, and its `quantity` and `unit` as FDS names them.

    The values of a frame have the `shape` (z, y, x). Along x and y, the values from number `first` on hold
    between the `edges`. `heights` has the z of each layer, or NaN for one that lies outside.
    """

    path: Path
    quantity: str
    unit: str
    shape: tuple[int, int, int]
    first: int
    edges: tuple[Floats, Floats]
    heights: Floats

    @property
    def _frame_bytes(self) -> int:
        return _BEFORE_VALUES + 4 * int(np.prod(self.shape)) + 4

    def _read(self, kind: str, count: int, offset: int) -> Any:
        try:
            values = np.fromfile(self.path, kind, count, offset=offset)
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be read ({error.strerror}); put it beside its .smv file"
            ) from None
        if len(values) < count:
            raise InputError(f"{self.path}: is cut short; copy it again from the FDS run")
        return values

    def times(self) -> Floats:
        """The time of each whole frame."""
        indices = self._read("<i4", 6, _HEADER - 28).reshape(3, 2)
        record = [("mark", "<i4"), ("time", "<f4"), ("rest", f"V{self._frame_bytes - 8}")]
        count = (self.path.stat().st_size - _HEADER) // self._frame_bytes
        frames = np.memmap(self.path, record, "r", _HEADER, count) if count else np.zeros(0, record)
        times = np.array(frames["time"], float)
        fits = tuple(np.diff(indices)[::-1, 0] + 1) == self.shape and (frames["mark"] == 4).all()
        if not (fits and count and np.isfinite(times).all() and (np.diff(times) >= 0).all()):
            raise InputError(f"{self.path}: is empty, damaged, or from another run; copy it again")
        return times

    def places(self, points: Floats, layer: int) -> tuple[Ints, Ints]:
        """The rows of those points (x, y) that lie in this part, and their places in a frame."""
        inside = np.ones(len(points), bool)
        for edges, along in zip(self.edges, points.T, strict=True):
            inside &= (edges[0] <= along) & (along <= edges[-1])
        i, j = (
            self.first + np.searchsorted(edges[1:-1], along, "right")
            for edges, along in zip(self.edges, points[inside].T, strict=True)
        )
        return np.flatnonzero(inside), np.ravel_multi_index((layer, j, i), self.shape)

    def values(self, frame: int, places: Ints) -> Floats:
        """The values at some places of a frame. Only the stretch of the file that holds those is read."""
        first = int(places.min())
        offset = _HEADER + frame * self._frame_bytes + _BEFORE_VALUES + 4 * first
        return self._read("<f4", int(places.max()) - first + 1, offset)[places - first].astype(float)


def _described(path: Path) -> Any:
    """fdsreader's Simulation of an .smv file.

    It is given a copy in an empty folder. In the user's own it would unpickle a cache, or if told not to,
    delete it. It logs a traceback for each file that is missing, and only the slices are needed.
    """
    try:
        import fdsreader
    except ImportError:
        raise InputError(
            f"{path}: needs fdsreader, which is under the GPL; run: pip install fdsreader"
        ) from None
    fdsreader.settings.ENABLE_CACHING = False
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            return fdsreader.Simulation(str(shutil.copyfile(path, Path(folder, "run.smv"))))
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); give the .smv file of an FDS run"
        ) from None
    except Exception:  # its parser has no error of its own
        raise InputError(f"{path}: is damaged, or is not the .smv file of an FDS run; give that") from None
    finally:
        logging.disable(level)


def _part(folder: Path, whole: Any, own: Any) -> Part:
    """The Part for one of fdsreader's subslices.

    FDS writes a value for each node. If the slice is cell-centred, that is the value of the cell below the
    node, and along an axis with several nodes the first is outside.
    """
    bounds = np.reshape(own.bound_indices, (3, 2))
    axes = [np.array(own.mesh.coordinates[axis], float) for axis in "xyz"]
    x, y, z = (nodes[low : high + 1] for nodes, (low, high) in zip(axes, bounds, strict=True))
    shape = len(z), len(y), len(x)
    if whole.cell_centered:
        below = axes[2][(np.arange(len(z)) + bounds[2, 0] - 1).clip(0)]
        z = (z + below) / 2
        z[: len(z) > 1] = np.nan
    else:
        x, y = (np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]]) for nodes in (x, y))
    name = " ".join(whole.quantity.name.upper().split())
    return Part(folder / own.filename, name, whole.quantity.unit, shape, int(whole.cell_centered), (x, y), z)


def slices_in(path: Path) -> list[Part]:
    """The parts of all slices that an .smv file lists, in its order, but for upright ones."""
    run = _described(path)
    if any(module == "slcf" for module, _ in run.load_errors):
        raise InputError(f"{path}: lists a slice that cannot be read; write it with FDS 6.7 or later")
    found = run.slices
    parts = [_part(path.parent, whole, own) for whole in found for own in whole.subslices]
    return [part for part in parts if min(part.shape[1:]) > 1]
