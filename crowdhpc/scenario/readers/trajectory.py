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
from .table import LEVEL_COLUMNS, ONE_FLOOR, Table, no_header, table_of
from .text import decoded, read_bytes
from .units import METRES

_COLUMNS = ["id", "frame", "x", "y"]
# Patterns of the names that PeTrack, JuPedSim, Viswalk, Vadere, Pathfinder and crowd:it give each column.
_ALIASES = {
    "id": r"pers_?id|ped_?id|pedestrianid|\$pedestrian:no|no",
    "frame": "fr",
    "time": r"t|simtime|(\$pedestrian:)?simsec",
    "x": r"pos_?x|coordcentx|startx(_pid\d+)?",
    "y": r"pos_?y|coordcenty|starty(_pid\d+)?",
    "z": r"pos_?z|coordcentz",
    "end_time": r"endtime(_pid\d+)?",
    "end_x": r"endx(_pid\d+)?",
    "end_y": r"endy(_pid\d+)?",
}
# The columns that say where and when a step of Vadere's ends.
_STEP_ENDS = ["end_time", "end_x", "end_y"]
# In seconds: its steps are sampled so often, which is its own default; but at most so many times in all.
_SAMPLED_EVERY, _MOST_SAMPLES = 0.4, 5_000_000
# In metres: heights that differ by more are not just those of people's heads.
_STOREY = 2.0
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
        names = _COLUMNS + ["z"] * ("z" in rows.dtype.names and bool(np.isfinite(rows["z"]).all()))
        return _from_rows(path, names, np.column_stack([rows[name] for name in names]))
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
            (person, time, state["position"]["x"], state["position"]["y"], state["position"].get("z", 0))
            for person, track in json.loads(text).items()
            for time, state in track.items()
            if "position" in state
        ]
        return _from_rows(path, ["id", "time", "x", "y", "z"], rows)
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
    if levels := [name for name in header.names if name.rpartition(":")[2] in LEVEL_COLUMNS]:
        notes.append(f"{path}: left out the column {levels[0]}; {ONE_FLOOR}")
    has_steps = "startx" in lines[header.line].lower()
    table = table_of(
        path, lines, header, ["id", clock, "x", "y"], ["fear", "z", *_STEP_ENDS * has_steps], notes
    )
    return _sampled_steps(table) if has_steps else table


def _sampled_steps(table: Table) -> Table:
    """Frames at a fixed rate, from Vadere's table of steps. People stand still between their steps."""
    columns = table.columns
    starts = np.column_stack([columns.get("time", columns.get("frame", 0)), columns["x"], columns["y"]])
    ends = np.column_stack([columns.get(name, own) for name, own in zip(_STEP_ENDS, starts.T, strict=True)])
    ends = np.where(ends[:, :1] >= starts[:, :1], np.where(np.isnan(ends), starts, ends), starts)
    order = np.lexsort((starts[:, 0], columns["id"]))
    people = np.split(order, np.flatnonzero(np.diff(columns["id"][order])) + 1)
    zero = starts[:, 0].min()
    every = max(_SAMPLED_EVERY, (ends[:, 0].max() - zero) * len(people) / _MOST_SAMPLES)
    parts = []
    for rows in people:
        times, x, y = np.stack([starts[rows], ends[rows]], axis=1).reshape(-1, 3).T
        times = np.maximum.accumulate(times - zero)
        first = np.ceil(times[0] / every) * (times[0] > _FIRST_STEP)
        frames = np.arange(first, max(first, times[-1] // every) + 1)
        parts.append(
            [0 * frames + rows[0], frames, *(np.interp(frames * every, times, own) for own in (x, y))]
        )
    rows, frames, x, y = np.hstack(parts)
    kept = {name: columns[name][rows.astype(int)] for name in ("id", "fear") if name in columns}
    sampled = {"frame": frames, "time": frames * every, "x": x, "y": y}
    return Table(table.path, kept | sampled, table.lines[rows.astype(int)], table.unit)


def drop_heights(table: Table, units: str | None, notes: list[str]) -> None:
    """Take any column z out of a table, and refuse it if it shows two storeys.

    It is in these `units`, unless the file names its own.
    """
    heights = table.columns.pop("z", np.empty(0)) * METRES["m" if table.unit else units or "m"]
    heights = np.unique(heights[np.isfinite(heights)])
    if len(heights) and np.ptp(heights) > _STOREY:
        span = f"z runs from {heights[0]:.3g} to {heights[-1]:.3g} m"
        if np.diff(heights).max() > _STOREY:
            mend = "give each floor a file of its own, or remove the column z"
            raise InputError(f"{table.path}: {span}, so its people are on several storeys; {mend}")
        notes.append(f"{table.path}: {span}, and is left out; {ONE_FLOOR}")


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
