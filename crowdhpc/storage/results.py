"""Reading results, a frame at a time, from a run that is finished, running or was cut short."""

from __future__ import annotations

import bisect
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..core.arrays import Floats
from ..core.frame import Frame
from ..errors import InputError
from .layout import LEDGER, PEOPLE, check_version, stored_scenario

FIELDS = ("density", "fear", "regime", "f", "branches")
MAPS = ("peak_density", "danger_time")
SERIES = ("time", "step", "highest_density", "exits/exited", *(f"ledger/{name}" for name in LEDGER))


class Place(NamedTuple):
    """Where a frame is stored: its file, its index there, and its rows of people."""

    path: Path
    number: int
    first_row: int
    last_row: int


def frame_files(folder: Path) -> list[Path]:
    return sorted(path for path in (folder / "frames").glob("*.h5") if path.stem.isdigit())


class Results:
    """A sequence of Frames: `results[-1]` is the last, and only the frame asked for is read.

    It also has `time`, `x`, `y` (None in a corridor), `ledger` and `exits` (masses at each time, by
    name), `scenario`, `finished`, and `summary`, which is empty if the run was killed.
    """

    def __init__(self, path: str | os.PathLike[str], *, _last_step: float = np.inf) -> None:
        path = Path(path)
        self.folder = path if path.is_dir() else path.parent
        whole = path / "results.h5" if path.is_dir() else path
        singles = frame_files(self.folder) if whole.name == "results.h5" else []
        self.places: list[Place] = []
        self.depths: dict[str, tuple[int, ...]] = {}
        parts: dict[str, list[Any]] = {name: [] for name in SERIES}
        for source in [whole] * whole.is_file() + singles:
            # Single frames are newer than whatever results.h5 holds from their step on.
            last = min(_last_step, int(singles[0].stem) - 1) if source == whole and singles else _last_step
            try:
                self._index(source, last, parts)
            except (OSError, KeyError, RuntimeError):
                raise InputError(
                    f"{source}: is not a crowdhpc results file, or is damaged; give a run's folder"
                ) from None
        if not self.places:
            raise InputError(f"{path}: holds no results; give the folder that a run wrote, its --out")
        with h5py.File(self.places[-1].path) as file:
            self.scenario, self.exit_names = stored_scenario(file), list(file["exits/name"].asstr())
            self.x: Floats = file["x"][()]
            self.y: Floats | None = file["y"][()] if "y" in file else None
            self.map_names = [name for name in MAPS if name in file]
        self.series = {name: np.concatenate(part) for name, part in parts.items()}
        self.time: Floats = self.series["time"]
        self.ledger = {name: self.series[f"ledger/{name}"] for name in LEDGER}
        self.exits = dict(zip(self.exit_names, self.series["exits/exited"].T, strict=True))

    def _index(self, source: Path, last_step: float, parts: dict[str, list[Any]]) -> None:
        with h5py.File(source) as file:
            check_version(source, file)
            count, frames = int((file["step"][()] <= last_step).sum()), file["agents/frame"]
            rows = (
                [bisect.bisect_left(frames, n) for n in range(count + 1)]
                if len(file["step"]) > 1
                else [0, len(frames)]
            )
            self.places += [Place(source, n, rows[n], rows[n + 1]) for n in range(count)]
            for name in SERIES:
                parts[name].append(file[name][:count])
            self.depths |= {
                name: file[name].shape[3 if "y" in file else 2 :] for name in FIELDS if name in file
            }

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator[Frame]:
        return (self[number] for number in range(len(self)))

    def __getitem__(self, number: int) -> Frame:
        return self.read(number)

    def read(
        self, number: int, fields: tuple[str, ...] = FIELDS, people: bool = True, stride: int = 1
    ) -> Frame:
        """A frame with only the named fields, in every stride-th cell, and with or without its people."""
        place = self.places[number]
        rows = slice(place.first_row, place.last_row if people else place.first_row)
        cells = [slice(None, None, stride)] * self.scenario.dim
        with h5py.File(place.path) as file:
            planes = {name: file[name][(place.number, *cells)] for name in fields if name in file}
            columns = {name: file[f"agents/{name}"][rows] for name in PEOPLE}
        return Frame(
            float(self.time[number]), planes, columns, {k: float(v[number]) for k, v in self.ledger.items()}
        )

    def at(self, time: float) -> Frame:
        """The frame nearest to a time."""
        return self[self.nearest(time)]

    def nearest(self, time: float) -> int:
        return int(np.abs(self.time - time).argmin())

    @property
    def maps(self) -> dict[str, Floats]:
        """In a venue, `peak_density` and `danger_time` up to the last frame."""
        with h5py.File(self.places[-1].path) as file:
            return {name: file[name][()] for name in self.map_names}

    @property
    def summary(self) -> dict[str, Any]:
        try:
            return json.loads((self.folder / "summary.json").read_text())
        except (OSError, ValueError):
            return {}

    @property
    def finished(self) -> bool:
        return bool(self.summary.get("finished", self.time[-1] >= self.scenario.time.end))

    @property
    def imbalance_of_ledger(self) -> Floats:
        """At each time, how far agents + grid + exited − entered has drifted, relative to all the mass."""
        ledger = self.ledger
        total = ledger["agents"] + ledger["grid"] + ledger["exited"]
        return np.abs(total - ledger["entered"] - (total - ledger["entered"])[0]) / (total.max() or 1.0)


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open a run's folder, or its results.h5."""
    return Results(path)
