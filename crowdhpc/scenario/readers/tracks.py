"""Whole recorded trajectories, with which a run can be compared."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats
from ...errors import InputError
from ..schema import Scenario
from ..schema.edges import parsed
from .text import read_bytes
from .trajectory import drop_heights, is_hdf5, open_sqlite, read_recording
from .units import METRES


class Tracks(NamedTuple):
    """Recorded `points`, (rows, 2) in metres, with the id and time of each; sorted by id, then by time."""

    path: Path
    ids: Floats
    time: Floats
    points: Floats

    def before_leaving(self, is_inside: Callable[[Floats], Any]) -> Bools:
        """A mask of each person's rows from their first time inside until they first leave."""
        inside = is_inside(self.points)
        first = np.diff(self.ids, prepend=np.nan) != 0
        left = np.cumsum(np.roll(inside, 1) & ~inside & ~first)
        return inside & (left == np.maximum.accumulate(left * first))

    def first_crossings(self, line: str) -> Floats:
        """The time at which each person who crosses a WKT line first does so."""
        import shapely

        rows = np.flatnonzero(np.diff(self.ids) == 0)
        steps = shapely.linestrings(np.stack([self.points[rows], self.points[rows + 1]], axis=1))
        shapely.prepare(shape := parsed(line))
        rows = rows[shapely.intersects(shape, steps)]
        return self.time[rows[np.unique(self.ids[rows], return_index=True)[1]] + 1]


def _frame_rate(path: Path) -> float | None:
    """The frames a second that a trajectory file states, or None."""
    # Each library has errors of its own, and the file has been read already.
    with contextlib.suppress(Exception):
        if is_hdf5(path):
            import h5py

            with h5py.File(path) as file:
                return float(file["trajectory"].attrs["fps"])
        if (raw := read_bytes(path)).startswith(b"SQLite format"):
            with open_sqlite(path) as database:
                return float(database.execute("SELECT value FROM metadata WHERE key = 'fps'").fetchone()[0])
        found = re.search(rb"(?i)(?:frame ?rate|fps)\W{0,3}(\d+[.,]?\d*)", raw[:10_000].replace(b"\0", b""))
        return float(found[1].replace(b",", b".")) if found else None
    return None


def read_tracks(scenario: Scenario, path: Path, fps: float | None, notes: list[str]) -> Tracks:
    """Read all of a trajectory file, in metres and seconds. `fps` overrides the file's own frame rate.

    Time 0 is the frame that a crowd of the scenario takes from the same file, or else the first frame.
    """
    table = read_recording(path, notes)
    crowds = [
        crowd for crowd in scenario.crowd if crowd.trajectory and Path(crowd.trajectory).name == path.name
    ]
    drop_heights(table, crowds[0].units if crowds else None, notes)
    points = np.column_stack([table.columns["x"], table.columns["y"]])
    if not table.unit and crowds and crowds[0].units:
        points *= METRES[crowds[0].units]
    elif not table.unit:
        notes.append(f"{path}: names no unit; took it as metres")
    frames = table.columns["frame"]
    start = crowds[0].frame if crowds else None
    if frames.min() < 0:
        raise InputError(f"{path}: has frames below 0; number them from 0")
    first = np.abs(frames - (frames.min() if start is None else start)).argmin()
    if "time" not in table.columns and not 0 < (fps := fps or _frame_rate(path) or 0) < 1e6:
        raise InputError(f"{path}: does not state its frame rate; give it with --fps")
    time = table.columns["time"] if "time" in table.columns else frames / (fps or 1)
    order = np.lexsort((time, table.columns["id"]))
    return Tracks(path, table.columns["id"][order], (time - time[first])[order], points[order])
