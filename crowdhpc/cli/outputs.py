"""The commands that read results: `report`, `plot`, `compare` and `export`."""

from __future__ import annotations

import argparse
import math
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.launcher import launched_rank
from ..errors import InputError, warn

if TYPE_CHECKING:
    from ..storage.results import Results


def print_table(lines: Iterable[tuple[str, str]]) -> None:
    """Print rows of a name and a value, on rank 0 only."""
    for name, value in lines if launched_rank() == 0 else ():
        print(f"  {name:<10} {value}")


def _path_for(product: str, options: argparse.Namespace, folder: Path) -> Path:
    """Return --out, or else the product's default path, which is refused if a user's own file has it."""
    from ..storage.folder import Folder

    if not options.out and Folder(folder).is_ours():
        Folder(folder).refuse_to_replace(product)
    return options.out or folder / product


def _single_run(folder: str) -> Results:
    from ..storage.folder import Folder
    from ..storage.results import Results

    Folder(Path(folder)).refuse_a_study()
    return Results(folder)


def report(options: argparse.Namespace) -> None:
    from ..report.pages.ensemble import write_ensemble_report
    from ..report.pages.run import write_report
    from ..storage.ensemble import Ensemble, open_run_or_ensemble

    found = open_run_or_ensemble(options.dir)
    path = _path_for("report.html", options, found.folder)
    if isinstance(found, Ensemble):
        write_ensemble_report(found, path)
        extent = f"The ensemble is not finished; this covers {len(found.runs)} of its {found.planned} runs."
    else:
        write_report(found, path)
        extent = f"The run is not finished; this covers it up to t = {found.time[-1]:g}."
    print(f"{extent}\n" * (not found.finished) + f"Wrote {shlex.quote(str(path))}; open it in a browser.")


def _check_time(time: float | None, results: Results) -> None:
    """Refuse a --time that is NaN, and warn of one that lies outside the run."""
    first, last = results.time[[0, -1]]
    if time is not None and math.isnan(time):
        raise InputError("--time nan: give a time in seconds")
    if time is not None and not first <= time <= last * (1 + 1e-9):
        warn(f"--time {time:g} is beyond {results.folder}, which lasts from {first:g} to {last:g} s")


def plot(options: argparse.Namespace) -> None:
    from ..report import figures, maps
    from ..report.canvas import save

    results = _single_run(options.dir)
    kind = options.kind
    time = options.time
    path = _path_for(f"{kind}.{'gif' if kind == 'animation' else 'png'}", options, results.folder)
    if kind in ("snapshot", "phase"):
        _check_time(time, results)
        number = (
            figures.most_telling(results) if time is None else results.nearest(min(time, results.time[-1]))
        )
        save((figures.snapshot if kind == "snapshot" else figures.phase_plane)(results, number), path)
        if missing := figures.left_out(results, number, "density" if kind == "snapshot" else "f"):
            warn(missing)
        print(f"Wrote {path}, for t = {results.time[number]:g} s.")
        return
    if time is not None:
        warn(f"--time has no effect on --kind {kind}, which covers the whole run")
    if kind == "animation":
        figures.animate(results, path)
        if missing := figures.left_out(results, int(results.ledger["grid"].argmax()), "density"):
            warn(missing)
    else:
        save(getattr(maps if hasattr(maps, kind) else figures, kind)(results), path)
    print(f"Wrote {path}.")


def compare(options: argparse.Namespace) -> None:
    from ..report.answers import comparison_text
    from ..report.compare import compare
    from ..storage.ensemble import Ensemble, open_run_or_ensemble
    from ..storage.products import is_our_picture

    sides = open_run_or_ensemble(options.a), open_run_or_ensemble(options.b)
    picture = options.out or Path("compare.png")
    if not options.out and picture.is_file() and not is_our_picture(picture):
        raise InputError(f"{picture}: is not ours, and would be replaced; move it away, or give --out")
    runs = [side for side in sides if not isinstance(side, Ensemble)]
    if len(runs) == 2:
        _check_time(options.time, min(runs, key=lambda run: run.time[-1]))
    found = compare(*sides, options.time, picture)
    for side in (side for side in sides if not side.finished):
        warn(f"{side.folder} is not finished")
    if len(runs) < 2 or all(run.scenario.venue for run in runs):
        print(f"A is {options.a}, and B is {options.b}:\n{comparison_text(found)}")
    if "time" in found:
        print(f"Density of {options.a} minus {options.b}, at t = {found['time']:g}:")
        names = {"l1": "L1", "l2": "L2", "largest": "largest", "fear_l1": "fear, L1"}
        print_table((name, f"{found[key]:.6g}") for key, name in names.items())
    print_table([("picture", str(picture))])


def export(options: argparse.Namespace) -> None:
    from ..storage.export import ABSORBED, EXPORTERS

    results = _single_run(options.dir)
    paths = EXPORTERS[options.to](results, _path_for(options.to, options, results.folder))
    print(f"Wrote {', '.join(map(str, paths))}.")
    if results.ledger["grid"].any():
        print(ABSORBED)
