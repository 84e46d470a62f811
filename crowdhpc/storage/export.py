"""Results in the formats of other tools. Each exporter reads one frame at a time."""

import csv
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np

from ..core.arrays import FIRST_RELEASED_ID
from ..core.files import replacing
from ..errors import InputError
from .layout import PEOPLE
from .paraview import to_paraview
from .results import Results

ABSORBED = (
    "A person's track ends where they were absorbed into the grid. "
    "Mass that the grid lets go of has new ids, "
    f"from {FIRST_RELEASED_ID}, and is left out of the PedPy file. For whole tracks, "
    'run with model = "agents".'
)


def to_pedpy(results: Results, folder: Path) -> list[Path]:
    import shapely

    scenario, path = results.scenario, folder / "trajectories.h5"
    x0, x1, y0, y1 = scenario.mesh.bounds
    floor = shapely.box(x0, y0, x1, y1) if scenario.dim == 2 else shapely.box(x0, -0.5, x1, 0.5)
    if scenario.venue:
        floor = shapely.from_wkt(scenario.venue.plan)
        floor = floor if floor.geom_type == "Polygon" else floor.convex_hull  # PedPy takes one piece
    interval = scenario.frame_interval
    kind = np.dtype([("id", "i8"), ("frame", "i8"), ("x", "f8"), ("y", "f8"), ("fear", "f8"), ("mass", "f8")])
    with replacing(path) as draft, h5py.File(draft, "w") as file:
        file.attrs["wkt_geometry"] = shapely.to_wkt(floor, rounding_precision=-1)
        trajectory = file.create_dataset("trajectory", (0,), kind, maxshape=(None,), chunks=True)
        trajectory.attrs["fps"] = 1 / interval
        for number, time in enumerate(results.time):
            # PedPy has one frame rate, which the last frame of a run may not keep.
            if abs(time / interval - round(time / interval)) < 1e-6:
                people = results.read(number, ()).people
                whole = people["id"] < FIRST_RELEASED_ID
                rows = np.empty(whole.sum(), kind)
                for name in PEOPLE:
                    rows[name] = people[name][whole]
                rows["frame"] = round(time / interval)
                trajectory.resize((len(trajectory) + len(rows),))
                trajectory[len(trajectory) - len(rows) :] = rows
        if not len(trajectory):
            raise InputError(
                f"{results.folder}: holds no people to export; "
                'run with model = "agents" and output.people = true'
            )
    return [path]


def to_csv(results: Results, folder: Path) -> list[Path]:
    paths = [folder / name for name in ("ledger.csv", "people.csv", "fields.csv")]
    with replacing(paths[0]) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        # The prefix also keeps a spreadsheet from taking an exit's name for a formula.
        names = ["time", *results.ledger, *(f"out by {name}" for name in results.exits)]
        columns = [results.time, *results.ledger.values(), *results.exits.values()]
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([names, *np.column_stack(columns).tolist()])

    def write(path: Path, names: tuple[str, ...], columns_of: Callable[[int], list[np.ndarray]]) -> None:
        with replacing(path) as draft, open(draft, "w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["time", *names])
            for number, time in enumerate(results.time.tolist()):
                columns = [column.ravel() for column in columns_of(number)]
                for first in range(0, len(columns[0]) if len(columns) == len(names) else 0, 1 << 16):
                    block = [column[first : first + (1 << 16)].tolist() for column in columns]
                    writer.writerows(zip([time] * len(block[0]), *block, strict=True))

    write(paths[1], PEOPLE, lambda number: list(results.read(number, ()).people.values()))
    if "density" not in results.depths:
        return paths[:2]
    fields = ("density", "fear", "regime")
    places = [results.x] if results.y is None else list(np.meshgrid(results.x, results.y))
    write(
        paths[2],
        ("x", "y")[: len(places)] + fields,
        lambda n: places + list(results.read(n, fields, False).fields.values()),
    )
    return paths


EXPORTERS = {"paraview": to_paraview, "pedpy": to_pedpy, "csv": to_csv}
