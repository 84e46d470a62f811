"""Reading results, a frame at a time, from a run that is finished, running or was cut short."""

from __future__ import annotations

import bisect
import contextlib
import json
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import h5py
import numpy as np

from ..core.arrays import Floats
from ..core.frame import Frame
from ..core.heaps import HeapChecked
from ..core.journal import journal_of
from ..errors import InputError
from .layout import LEDGER, check_version, people_columns, stored_scenario

FIELDS = ("density", "fear", "regime", "f", "branches", "group_density")
MAPS = ("peak_density", "danger_time")
SERIES = ("time", "step", "highest_density", "exits/exited", *(f"ledger/{name}" for name in LEDGER))
STEP = "[0-9]" * 9  # in a file's name
_TRIES = 50
_PAUSE = 0.05

T = TypeVar("T")


class DamagedResults(InputError):
    """A file of frames that cannot be read."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = path

    def __str__(self) -> str:
        return f"{self.path}: is not a crowdhpc results file, or is damaged; give a run's folder"


class Place(NamedTuple):
    """Where a frame is stored: its file, its index there, and its rows of people."""

    path: Path
    number: int
    first_row: int
    last_row: int


def frame_files(folder: Path) -> list[Path]:
    return sorted((folder / "frames").glob(f"{STEP}.h5"))


@contextlib.contextmanager
def damage_to(path: Path) -> Iterator[None]:
    """Blame a file for whatever h5py raises, unless the system would not let it be read at all."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read ({os.strerror(error.errno or 0)}); ask its owner") from None
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, IndexError, OverflowError):
        raise DamagedResults(path) from None


@contextlib.contextmanager
def opened(path: Path, text: bool = False) -> Iterator[h5py.File]:
    """A file of frames, without whatever a job has begun to add to it. Say if its `text` will be read."""
    with damage_to(path), contextlib.ExitStack() as stack:
        source: Any = path
        if (undone := journal_of(path).exists()) or text:
            source = stack.enter_context(HeapChecked.as_it_was(path) if undone else HeapChecked(path))
        yield stack.enter_context(h5py.File(source, rdcc_nbytes=0))


def frames_to_add_to(path: Path) -> tuple[int, set[str]]:
    """How many frames a results.h5 holds, and its datasets. One that cannot grow counts as empty."""
    if not path.exists():
        return 0, set()
    with opened(path) as file:
        return (len(file["step"]), set(file)) if file["step"].maxshape[0] is None else (0, set())


def _condition(whole: Path) -> object:
    """Something that changes whenever a job adds to results.h5, or begins to."""
    for path in journal_of(whole), whole:
        with contextlib.suppress(OSError):
            status = path.stat()
            return path, status.st_ino, status.st_mtime_ns, status.st_size
    return None


class Results:
    """A sequence of Frames: `results[-1]` is the last, and only the frame asked for is read.

    It also has `time`, `x`, `y` (None in a corridor), `ledger` and `exits` (masses at each time, by
    name), `scenario`, `finished`, and `summary`, which is empty if the run was killed. `measures`, `groups`,
    `floors` and `stairs` have the series of each by its name, or are empty if the run tells none apart.
    """

    places: list[Place]
    series: dict[str, Any]
    exit_names: list[str]

    def __init__(self, path: str | os.PathLike[str], *, _last_step: float = np.inf) -> None:
        path = Path(path)
        self.folder = path if path.is_dir() else path.parent
        self._whole = path / "results.h5" if path.is_dir() else path
        self._last_step = _last_step
        self._steadily(lambda: self._scan(path), relocate=False)
        self.time: Floats = self.series["time"]
        self.ledger = {name: self.series[f"ledger/{name}"] for name in LEDGER}
        self.exits = dict(zip(self.exit_names, self.series["exits/exited"].T, strict=True))
        self.groups, self.floors, self.stairs = map(self._series_of, ("group", "floor", "stair"))
        self.measures = self._series_of("line") | self._series_of("area")
        for group in self.groups.values():
            group["exits"] = dict(zip(self.exit_names, group["exits"].T, strict=True))

    def _series_of(self, division: str) -> dict[str, dict[str, Any]]:
        own = {
            name.partition("/")[2]: v for name, v in self.series.items() if name.startswith(f"{division}s/")
        }
        names = enumerate((self.scenario.names.divisions | self.scenario.names.measures).get(division, []))
        return {name: {key: values[:, n] for key, values in own.items()} for n, name in names}

    def _steadily(self, read: Callable[[], T], relocate: bool = True) -> T:
        """Read again if a job has moved frames into results.h5 meanwhile."""
        for _ in range(_TRIES):
            before = _condition(self._whole)
            try:
                if relocate and before != self._scanned:
                    self._relocate()
                found = read()
                if _condition(self._whole) == before:
                    self._scanned: object = before
                    return found
            except DamagedResults as error:
                if _condition(self._whole) == before and (error.path.exists() or error.path == self._whole):
                    raise
            self._scanned = ()
            time.sleep(_PAUSE)
        raise InputError(f"{self.folder}: is being changed by a running job; try again when that has ended")

    def _relocate(self) -> None:
        now = Results(self._whole, _last_step=self.series["step"][-1])
        if not np.array_equal(now.time, self.time):
            raise InputError(f"{self.folder}: no longer holds the frames that it did; open it again")
        self.places = now.places

    def _scan(self, path: Path) -> None:
        whole = self._whole
        singles = frame_files(self.folder) if whole.name == "results.h5" else []
        self.places = []
        self.depths: dict[str, tuple[int, ...]] = {}
        parts: dict[str, list[Any]] = {}
        for source in [whole] * whole.is_file() + singles:
            # Single frames are newer than whatever results.h5 holds from their step on.
            before_singles = int(singles[0].stem) - 1 if source == whole and singles else np.inf
            self._index(source, min(self._last_step, before_singles), parts)
        if not self.places:
            raise InputError(f"{path}: holds no results; give the folder that a run wrote, its --out")
        with opened(self.places[-1].path, text=True) as file:
            self.scenario = stored_scenario(file)
            self.exit_names = list(file["exits/name"].asstr())
            self.x: Floats = file["x"][()]
            self.y: Floats | None = file["y"][()] if "y" in file else None
            self.map_names = [name for name in MAPS if name in file]
        self.series = {name: np.concatenate(part) for name, part in parts.items()}

    def _index(self, source: Path, last_step: float, parts: dict[str, list[Any]]) -> None:
        with opened(source, text=True) as file:
            check_version(source, file)
            count = int((file["step"][()] <= last_step).sum())
            frames = file["agents/frame"]
            rows = (
                [bisect.bisect_left(frames, n) for n in range(count + 1)]
                if len(file["step"]) > 1
                else [0, len(frames)]
            )
            self.places += [Place(source, n, rows[n], rows[n + 1]) for n in range(count)]
            folders = [
                folder for folder in ("groups", "floors", "stairs", "lines", "areas") if folder in file
            ]
            divided = [
                f"{folder}/{name}"
                for folder in folders
                for name in file[folder]
                if name not in ("name", "exit")
            ]
            for name in *SERIES, *divided:
                parts.setdefault(name, []).append(file[name][:count])
            axes = 2 + ("y" in file) + ("floor" in file)
            self.depths |= {name: file[name].shape[axes:] for name in FIELDS if name in file}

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
        cells = [slice(None)] * (len(self.scenario.names.floors) > 1) + [
            slice(None, None, stride)
        ] * self.scenario.dim

        def stored() -> tuple[dict[str, Floats], dict[str, Floats]]:
            place = self.places[number]
            rows = slice(place.first_row, place.last_row if people else place.first_row)
            with opened(place.path) as file:
                planes = {name: file[name][(place.number, *cells)] for name in fields if name in file}
                return planes, {name: file[f"agents/{name}"][rows] for name in people_columns(self.scenario)}

        planes, columns = self._steadily(stored)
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

        def stored() -> dict[str, Floats]:
            with opened(self.places[-1].path) as file:
                return {name: file[name][()] for name in self.map_names}

        return self._steadily(stored)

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
