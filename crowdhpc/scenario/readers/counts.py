"""Tables of how many people had passed a line."""

import re
from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from .table import first_table, sheets_in, table_of
from .text import read_bytes
from .trajectory import is_hdf5

# For each column, a pattern of its other names.
_ALIASES = {"time": "t|seconds", "count": "n|people|passed|cumulative(_count|_pedestrians)?"}


def read_counts(path: Path, notes: list[str]) -> tuple[Floats, Floats] | None:
    """The times in a table of counts, and how many had passed by each; or None if it is no such table.

    With no column `count`, each row is one person.
    """
    raw = b"" if is_hdf5(path) else read_bytes(path)
    if not raw or raw.startswith((b"SQLite", b"{")):
        return None
    pending_notes: list[str] = []  # they are passed on only if this is a table of counts
    found = first_table(path, sheets_in(path, raw, pending_notes), ["time"], _ALIASES, pending_notes)
    # A table with a column of x is a trajectory.
    if not found or any(re.search(r"(?<!inde)x(_pid\d+)?$", name) for name in found[1].names):
        return None
    lines, header = found
    table = table_of(
        path, lines, header, [name for name in _ALIASES if name in header.names], [], pending_notes
    )
    notes += pending_notes
    order = np.argsort(table.columns["time"], kind="stable")
    if unused := [name for name in header.names if name and name not in _ALIASES]:
        notes.append(f"{path}: left out the column(s) {', '.join(unused[:12])}")
    if "count" not in header.names:
        notes.append(f"{path}: has no column count, so took each row as one person passing at that time")
    counts = table.columns["count"][order] if "count" in header.names else np.arange(len(order)) + 1.0
    if (falls := np.diff(counts, prepend=0) < -max(0.1 * counts.max(), 0.5)).any():
        mend = "give the total so far, not that of each interval"
        raise table.error(order[falls.argmax()], f"the count falls; {mend}")
    times = table.columns["time"][order]
    last = np.diff(times, append=np.inf) > 0
    return times[last], counts[last]
