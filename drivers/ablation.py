"""Switch each correction of the walking model off in turn, and show which check it is there for.

Each is tried on several seeds, on the check that it is meant to mend, or with --all on every check of venues.
Exits with 1 if no check fails without some correction, which then does not earn its place.
"""

import argparse
import functools
import itertools
import multiprocessing
from collections.abc import Callable
from typing import NamedTuple

from choosing import parse_with_names
from validate import GROUPS
from validation import standards
from validation.evacuation import SEED
from validation.page import TABLES, report
from validation.table import Options, Row, Rows

from crowdhpc.walking.constants import changed_constants


class Correction(NamedTuple):
    """The constants that switch it `off`, and the `check` that it is there for."""

    off: dict[str, float]
    check: Callable[[Options], Rows]


def _standard(name: str) -> Callable[[Options], Rows]:
    return functools.partial(standards.table, only=name)


CORRECTIONS = {
    "alone": Correction({"alone": 0}, GROUPS["walking"]),
    "turning": Correction({"turning": 0}, GROUPS["streams"]),
    "spilling": Correction({"spilling": 0, "leaking": 0}, GROUPS["streams"]),
    "memory": Correction({"memory": 1e-3, "steadiness": 0}, GROUPS["streams"]),
    "queues": Correction({"queueing": 1 - 1e-9}, GROUPS["landing"]),
    "funnel": Correction({"funnel": 0}, GROUPS["geometry"]),
    "door-loss": Correction({"door_loss": 0}, _standard("RiMEA 12a")),
    "single-file": Correction({"file_width": 0.8}, _standard("RiMEA 12b")),
    "straight-stairs": Correction({"straight": 0}, GROUPS["sfpe"]),
    "counterflow": Correction({"two_way": 1}, GROUPS["two-way"]),
    "keeping-right": Correction({"keeping_right": 0}, GROUPS["two-way"]),
    "giving-way": Correction({"body": 0.01}, GROUPS["doors"]),
}
_NAMES = list(GROUPS)
_VENUE_GROUPS = _NAMES[_NAMES.index("standards") : _NAMES.index("stadium")]


def _misses(name: str, seed: int, everywhere: bool) -> list[Row]:
    """The first row that is missed without a correction, or with `everywhere` all such rows."""
    correction = CORRECTIONS[name]
    checks = [GROUPS[group] for group in _VENUE_GROUPS] if everywhere else [correction.check]
    SEED.set(seed)
    with changed_constants(**correction.off):
        rows = (row for check in checks for row in check(Options()))
        missed = (row for row in rows if row.passed is False and not row.cause)
        return list(itertools.islice(missed, None if everywhere else 1))


def table(names: list[str], seeds: int, everywhere: bool, processes: int) -> Rows:
    # Each trial has a process of its own, since some checks keep their runs.
    with multiprocessing.get_context("spawn").Pool(processes, maxtasksperchild=1) as pool:
        trials = {
            n: [pool.apply_async(_misses, (n, seed, everywhere)) for seed in range(seeds)] for n in names
        }
        for name, own in trials.items():
            found = [trial.get() for trial in own]
            failing = [rows for rows in found if rows]
            shown = "; ".join(
                f"{row.name}: {row.measured}, not {row.expected}" for row in next(iter(failing), [])
            )
            measured = f"{len(failing)} of {seeds} seeds miss. {shown}"
            yield Row(f"without `{name}`", "", "", measured, bool(failing))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="how many, by default 3")
    parser.add_argument(
        "--all", action="store_true", help="run every check of venues, which takes many hours"
    )
    parser.add_argument("--processes", type=int, default=2, help="how many trials run at once, by default 2")
    parser.add_argument("--write", action="store_true", help="put the table into docs/walking.md")
    arguments = parse_with_names(parser, "correction", CORRECTIONS)
    if arguments.write and len(arguments.names) < len(CORRECTIONS):
        parser.error("the docs hold every correction; name none, or leave out --write")
    rows = table(arguments.names, arguments.seeds, arguments.all, arguments.processes)
    pages = {"ablation": TABLES / "ablation.md"} if arguments.write else {}
    raise SystemExit(report({"ablation": rows}, ["ablation"], pages))
