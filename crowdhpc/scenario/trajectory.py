"""One frame of a recorded trajectory file."""

import re
from pathlib import Path

import numpy as np

from ..core.arrays import FIRST_RELEASED_ID
from ..errors import InputError
from .table import Table, read_table
from .text import read_text

_COLUMNS = ["id", "frame", "x", "y"]


def _read_pedpy(path: Path) -> Table:
    import h5py

    try:
        with h5py.File(path) as file:
            rows = file["trajectory"][()]
        return Table(path, {name: rows[name].astype(float) for name in _COLUMNS}, np.arange(len(rows)) + 1)
    except (OSError, KeyError, ValueError, IndexError):
        raise InputError(
            f"{path}: cannot be read as HDF5 with a dataset 'trajectory' of id, frame, x, y"
        ) from None


def read_frame(path: Path, frame: int | None) -> Table:
    """The people of one frame, in metres: of the first, unless another is named."""
    if path.suffix.lower() in (".h5", ".hdf5"):
        table, scale = _read_pedpy(path), 1.0
    else:
        table = read_table(path, _COLUMNS, ["fear"])
        scale = 0.01 if re.search(r"\bx\s*[/(\[]\s*cm", read_text(path)[:20_000], re.IGNORECASE) else 1.0
    frames = table.columns.pop("frame")
    chosen = frames == (frames.min() if frame is None else frame)
    if not chosen.any():
        raise InputError(
            f"{path}: has no frame {frame}; choose one from {frames.min():.0f} to {frames.max():.0f}"
        )
    table = table.rows(chosen)
    table.columns["x"] *= scale
    table.columns["y"] *= scale
    if table.columns["id"].max() >= FIRST_RELEASED_ID // 2:
        del table.columns["id"]  # from a run with entrances, whose ids are not for users
    return table
