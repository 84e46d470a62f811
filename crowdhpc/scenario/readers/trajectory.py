"""Recorded trajectory files, whole or one frame of them, in any of the layouts that PedPy reads."""

import contextlib
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import FIRST_RELEASED_ID, Floats
from ...errors import InputError
from .headers import Header, find_header
from .table import Table, no_header, table_of
from .text import decoded, read_bytes

_COLUMNS = ["id", "frame", "x", "y"]
# Patterns of the names that PeTrack, JuPedSim, Viswalk, Vadere, Pathfinder and crowd:it give each column.
_ALIASES = {
    "id": r"pers_?id|ped_?id|pedestrianid|\$pedestrian:no|no",
    "frame": "fr",
    "time": r"t|simtime|(\$pedestrian:)?simsec",
    "x": r"pos_?x|coordcentx|startx(_pid\d+)?",
    "y": r"pos_?y|coordcenty|starty(_pid\d+)?",
}
# Vadere records steps, not frames. Whoever takes their first within so many seconds was there at the start.
_FIRST_STEP = 1.0


def is_hdf5(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5")


def open_sqlite(path: Path) -> contextlib.AbstractContextManager[Any]:
    """A read-only connection to an SQLite file, which a `with` block closes."""
    import sqlite3

    return contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True))


def _from_rows(path: Path, names: list[str], rows: object) -> Table:
    values = np.array(rows, float).reshape(-1, len(names))
    if not (len(values) and np.isfinite(values).all()):
        raise ValueError("no rows, or one that is not finite")
    return Table(path, dict(zip(names, values.T.copy(), strict=True)), np.arange(len(values)) + 1, "m")


def _read_hdf5(path: Path) -> Table:
    import h5py

    try:
        with h5py.File(path) as file:
            rows = file["trajectory"][()]
        return _from_rows(path, _COLUMNS, np.column_stack([rows[name] for name in _COLUMNS]))
    except (OSError, KeyError, ValueError, IndexError, TypeError, RuntimeError):
        raise InputError(
            f"{path}: cannot be read as HDF5 with a dataset 'trajectory' of id, frame, x, y"
        ) from None


def _read_sqlite(path: Path) -> Table:
    import sqlite3

    try:
        with open_sqlite(path) as database:
            rows = database.execute("SELECT id, frame, pos_x, pos_y FROM trajectory_data").fetchall()
        return _from_rows(path, _COLUMNS, rows)
    except (sqlite3.Error, ValueError, TypeError) as error:
        raise InputError(
            f"{path}: cannot be read as JuPedSim's table trajectory_data ({str(error)[:100]!r}); "
            "export it again"
        ) from None


def _read_json(path: Path, text: str) -> Table:
    try:
        rows = [
            (person, time, state["position"]["x"], state["position"]["y"])
            for person, track in json.loads(text).items()
            for time, state in track.items()
            if "position" in state
        ]
        return _from_rows(path, ["id", "time", "x", "y"], rows)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        raise InputError(
            f"{path}: cannot be read as Pathfinder's JSON of positions; export it again"
        ) from None


def _read_lines(path: Path, lines: list[str], notes: list[str]) -> Table:
    lines = ["" if line.startswith("*") else line for line in lines]  # Viswalk's comments
    clocks = (find_header(lines, ["id", clock, "x", "y"], _ALIASES) for clock in ("frame", "time"))
    if (header := next(filter(None, clocks), None)) is None:
        first = next((line.split() for line in lines if line.strip() and not line.startswith("#")), [])
        if len(first) < 4 or not all(re.fullmatch(r"-?\d+", cell) for cell in first[:2]):
            raise no_header(path, lines, _COLUMNS)
        notes.append(f"{path}: has no header; took its first columns to be id, frame, x and y")
        header = Header(-1, -1, " ", _COLUMNS + [""] * (len(first) - 4), [""] * len(first))
    clock = "frame" if "frame" in header.names else "time"
    table = table_of(path, lines, header, ["id", clock, "x", "y"], ["fear"], notes)
    return _first_steps(table) if "startx" in lines[header.line].lower() else table


def _first_steps(table: Table) -> Table:
    """From Vadere's table of steps, each person's first: in frame 0 if it comes soon enough, else in −1."""
    time = table.columns.pop("time", table.columns.get("frame"))
    assert time is not None
    order = np.argsort(time, kind="stable")
    first = np.zeros(len(time), bool)
    first[order[np.unique(table.columns["id"][order], return_index=True)[1]]] = True
    table.columns["frame"] = np.where(time <= time.min() + _FIRST_STEP, 0.0, -1.0)
    return table.rows(first)


def _frames_of(time: Floats) -> Floats:
    """Frame numbers for these times, taking the median gap between them as one frame."""
    steps = np.diff(np.unique(time))
    return np.rint(time / np.median(steps)) if len(steps) else 0 * time


def read_recording(path: Path, notes: list[str]) -> Table:
    """All rows of a trajectory file, with their `frame`; and with their `time`, if the file gives that."""
    if is_hdf5(path):
        table = _read_hdf5(path)
    elif (raw := read_bytes(path)).startswith(b"SQLite format"):
        table = _read_sqlite(path)
    elif (text := decoded(str(path), raw, notes)).lstrip().startswith("{"):
        table = _read_json(path, text)
    else:
        table = _read_lines(path, text.split("\n"), notes)
    if "frame" not in table.columns:
        table.columns["frame"] = _frames_of(table.columns["time"])
    return table


def read_frame(path: Path, frame: int | None, notes: list[str]) -> Table:
    """The people of one frame: of the first, unless another is named."""
    table = read_recording(path, notes)
    frames = table.columns.pop("frame")
    table.columns.pop("time", None)
    known = frames[frames >= 0] if (frames >= 0).any() else frames
    chosen = frames == (known.min() if frame is None else frame)
    if not chosen.any():
        raise InputError(
            f"{path}: has no frame {frame}; choose one from {known.min():.0f} to {known.max():.0f}"
        )
    if others := len(np.setdiff1d(table.columns["id"], table.columns["id"][chosen])):
        notes.append(f"{path}: left out {others} people who are only in other frames")
    table = table.rows(chosen)
    if table.columns["id"].max() >= FIRST_RELEASED_ID // 2:
        del table.columns["id"]  # from a run with entrances, whose ids are not for users
    return table
