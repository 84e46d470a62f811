"""Results in the formats of other tools. Each exporter reads one frame at a time."""

import contextlib
import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..core.arrays import FIRST_RELEASED_ID
from ..core.files import replacing, spreadsheet_text
from ..errors import InputError
from .layout import people_columns
from .paraview import SHOWN, planes_of, to_paraview
from .results import Results, series_under

# A frame's rows are turned into text this many at a time, which bounds the memory.
_ROWS_AT_ONCE = 1 << 16
# What `crowdhpc export` tells the user if the run had mass on the grid.
ABSORBED = (
    "A person's track ends where they were absorbed into the grid. "
    "Mass that the grid lets go of has new ids, "
    f"from {FIRST_RELEASED_ID}, and is left out of the PedPy file. For whole tracks, "
    'run with model = "agents".'
)


def _write_tracks(results: Results, path: Path, level: int) -> int:
    """Write the tracks on one floor as a PedPy file, and return the number of rows."""
    import shapely

    scenario = results.scenario
    interval = scenario.frame_interval
    x0, x1, y0, y1 = scenario.floor_mesh.bounds
    floor = shapely.box(x0, y0, x1, y1) if scenario.dim == 2 else shapely.box(x0, -0.5, x1, 0.5)
    if scenario.venue:
        floor = shapely.from_wkt(scenario.venue.plans[level].plan)
        floor = floor if floor.geom_type == "Polygon" else floor.convex_hull  # PedPy takes one piece
    columns = [("id", "i8"), ("frame", "i8"), ("x", "f8"), ("y", "f8"), ("fear", "f8"), ("mass", "f8")]
    columns += [("group", "i8")] * bool(results.groups)
    with h5py.File(path, "w") as file:
        file.attrs["wkt_geometry"] = shapely.to_wkt(floor, rounding_precision=-1)
        file.attrs.update({"floor": scenario.names.floors[level]} if results.floors else {})
        file.attrs.update({"groups": list(results.groups)} if results.groups else {})
        trajectory = file.create_dataset("trajectory", (0,), np.dtype(columns), maxshape=(None,), chunks=True)
        trajectory.attrs["fps"] = 1 / interval
        for number, time in enumerate(results.time):
            # PedPy has one frame rate, which the last frame of a run may not keep.
            if abs(time / interval - round(time / interval)) < 1e-6:
                people = results.read(number, ()).people
                kept = (people["id"] < FIRST_RELEASED_ID) & (people.get("floor", 0) == level)
                kept &= people.get("stair", -1) == -1
                rows = np.empty(kept.sum(), columns)
                for name, _ in columns:
                    rows[name] = round(time / interval) if name == "frame" else people[name][kept]
                trajectory.resize((len(trajectory) + len(rows),))
                trajectory[len(trajectory) - len(rows) :] = rows
        return len(trajectory)


def to_pedpy(results: Results, folder: Path) -> list[Path]:
    """Write the people's tracks for PedPy, one file for each floor, and return the paths."""
    floors = len(results.scenario.names.floors)
    paths = [folder / f"trajectories{f'-{level}' * (floors > 1)}.h5" for level in range(floors)]
    with contextlib.ExitStack() as stack:
        if not sum(
            _write_tracks(results, stack.enter_context(replacing(path)), n) for n, path in enumerate(paths)
        ):
            raise InputError(
                f"{results.folder}: holds no people to export; "
                'run with model = "agents" and output.people = true'
            )
    return paths


def _write_frames(
    results: Results, path: Path, columns_of: Callable[[int], dict[str, Any]], names: list[str]
) -> Path:
    """Write a CSV file with the columns `names` of every frame that has them all, and return its path.

    `columns_of(number)` gives a frame's columns, which are broadcast against each other.
    """
    with replacing(path) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *names])
        for number, time in enumerate(results.time.tolist()):
            found = columns_of(number)
            columns = (
                np.broadcast_arrays(*map(found.__getitem__, names))
                if found.keys() >= set(names)
                else [np.empty(0)]
            )
            for first in range(0, columns[0].size, _ROWS_AT_ONCE):
                block = [column.flat[first : first + _ROWS_AT_ONCE].tolist() for column in columns]
                writer.writerows(zip([time] * len(block[0]), *block, strict=True))
    return path


def _labels(names: list[str]) -> Any:
    """Return an array that turns numbers into names. Its last entry is empty, for the number −1."""
    return np.array([*map(spreadsheet_text, names), ""], object)


def _write_series(results: Results, folder: Path, division: str, names: list[str]) -> Path:
    """Write the CSV file of the groups, floors, stairs, lines or areas: a row for each at each time."""
    series = series_under(results.series, division)
    if "exits" in series:
        series |= zip(
            map("out by {}".format, results.exits), np.moveaxis(series.pop("exits"), -1, 0), strict=True
        )

    def columns(number: int) -> dict[str, Any]:
        return {division: _labels(names)[:-1]} | {name: values[number] for name, values in series.items()}

    return _write_frames(results, folder / f"{division}s.csv", columns, [division, *series])


def to_csv(results: Results, folder: Path) -> list[Path]:
    """Write the ledger, the people, the fields and the other series as CSV files, and return the paths."""
    scenario = results.scenario
    divisions = scenario.names.divisions
    paths = [folder / "ledger.csv"]
    with replacing(paths[0]) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        # The prefix also keeps a spreadsheet from taking an exit's name for a formula.
        names = ["time", *results.ledger, *(f"out by {name}" for name in results.exits)]
        columns = [results.time, *results.ledger.values(), *results.exits.values()]
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([names, *np.column_stack(columns).tolist()])

    def people(number: int) -> dict[str, Any]:
        found = results.read(number, ()).people
        return found | {division: _labels(names)[found[division]] for division, names in divisions.items()}

    paths.append(_write_frames(results, folder / "people.csv", people, list(people_columns(scenario))))
    places = {"x": results.x} | ({} if results.y is None else {"y": results.y[:, None]})
    places |= (
        {"floor": _labels(scenario.names.floors)[:-1, None, None]} if len(scenario.names.floors) > 1 else {}
    )

    def fields(number: int) -> dict[str, Any]:
        return places | planes_of(results, results.read(number, SHOWN, False))

    if "density" in results.depths:
        *plain, by_group = SHOWN
        shown = [name for name in plain if name in results.depths]
        shown += [f"density of {name}" for name in results.groups if by_group in results.depths]
        paths.append(_write_frames(results, folder / "fields.csv", fields, [*places, *shown]))
    return paths + [
        _write_series(results, folder, division, names)
        for division, names in scenario.names.of_series.items()
    ]


EXPORTERS = {"paraview": to_paraview, "pedpy": to_pedpy, "csv": to_csv}
