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
from ..scenario.schema.names import FACILITIES
from .frame_checks import CHECKED, CHECKSUMS, FIELDS, MAPS, agrees, sum_of, sum_of_people, sums_of_series
from .layout import LEDGER, check_version, people_columns, stored_scenario

# The datasets, with an entry for each frame, that every run has.
SERIES = ("time", "step", "highest_density", "exits/exited", *(f"ledger/{name}" for name in LEDGER))
# The kinds of things that have series by name. Each has an HDF5 group, whose name is its plural.
_KINDS_OF_SERIES = ("group", "floor", "stair", "line", "area", "journey", "level", *FACILITIES)
# A glob pattern for the step number in a file's name.
STEP = "[0-9]" * 9
# How often a read is tried while a running job changes the files.
_TRIES = 50
# The time between two such tries, in seconds.
_PAUSE = 0.05

T = TypeVar("T")


class DamagedResults(InputError):
    """A file of frames that cannot be read, or of which a `part` fails its checksum."""

    def __init__(self, path: Path, part: str = "") -> None:
        super().__init__(path, part)
        self.path = path
        self.part = part

    def __str__(self) -> str:
        if self.part:
            mend = (
                "restore the file or run again; or if you changed it yourself, delete its group 'checksums'"
            )
            return f"{self.path}: {self.part} is damaged, since its checksum is wrong; {mend}"
        return f"{self.path}: is not a crowdhpc results file, or is damaged; give a run's folder"


class Place(NamedTuple):
    """Where a frame is stored: its file, its index there, and its rows of people, without `last_row`."""

    path: Path
    number: int
    first_row: int
    last_row: int


def frame_files(folder: Path) -> list[Path]:
    """Return the files of single frames in a run's folder, oldest first."""
    return sorted((folder / "frames").glob(f"{STEP}.h5"))


@contextlib.contextmanager
def damage_to(path: Path) -> Iterator[None]:
    """Turn what h5py raises within the block into DamagedResults, unless it is a lack of permission."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read ({os.strerror(error.errno or 0)}); ask its owner") from None
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, IndexError, OverflowError):
        raise DamagedResults(path) from None


@contextlib.contextmanager
def open_frames(path: Path, text: bool = False) -> Iterator[h5py.File]:
    """Open a file of frames for reading, as it was before any addition that a job has not finished.

    Set `text` if strings will be read, since HDF5 can hang on a damaged heap of them.
    """
    with damage_to(path), contextlib.ExitStack() as stack:
        source: Any = path
        if (has_journal := journal_of(path).exists()) or text:
            source = stack.enter_context(HeapChecked.as_it_was(path) if has_journal else HeapChecked(path))
        yield stack.enter_context(h5py.File(source, rdcc_nbytes=0))


def frames_to_add_to(path: Path) -> tuple[int, set[str]]:
    """Return how many frames a results.h5 holds, and the names at its root.

    A file that is missing, or whose datasets cannot grow, counts as empty.
    """
    if not path.exists():
        return 0, set()
    with open_frames(path) as file:
        return (len(file["step"]), set(file)) if file["step"].maxshape[0] is None else (0, set())


def series_under(series: dict[str, Any], division: str) -> dict[str, Any]:
    """Return the series in one HDF5 group by their own names: for "stair", `stairs/up` becomes `up`."""
    prefix = f"{division}s/"
    return {name.removeprefix(prefix): values for name, values in series.items() if name.startswith(prefix)}


def _fingerprint(main_file: Path) -> object:
    """Return a value that changes whenever a job adds to results.h5, or begins to."""
    for path in journal_of(main_file), main_file:
        with contextlib.suppress(OSError):
            status = path.stat()
            return path, status.st_ino, status.st_mtime_ns, status.st_size
    return None


def _raise(error: DamagedResults) -> None:
    raise error


class Results:
    """A sequence of Frames: `results[-1]` is the last, and only the frame asked for is read.

    It also has `time`, `x`, `y` (None in a corridor), `ledger` and `exits` (masses at each time, by
    name), `scenario`, `finished`, and `summary`, which is empty if the run was killed. `measures`, `groups`,
    `floors`, `stairs`, `gates`, `escalators`, `lifts`, `trains`, `places`, `journeys` and `levels` have the
    series of each by its name, or are empty if the run tells none apart.
    """

    stored: list[Place]
    series: dict[str, Any]
    exit_names: list[str]

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        _last_step: float = np.inf,
        _on_damage: Callable[[DamagedResults], None] = _raise,
    ) -> None:
        path = Path(path)
        self.folder = path if path.is_dir() else path.parent
        self._main_file = path / "results.h5" if path.is_dir() else path
        self._last_step = _last_step
        self._on_damage = _on_damage
        self._retrying(lambda: self._scan(path), relocate=False)
        self.time: Floats = self.series["time"]
        self.ledger = {name: self.series[f"ledger/{name}"] for name in LEDGER}
        self.exits = dict(zip(self.exit_names, self.series["exits/exited"].T, strict=True))
        self.groups, self.floors, self.stairs = map(self._series_of, ("group", "floor", "stair"))
        self.measures = self._series_of("line") | self._series_of("area")
        self.gates, self.escalators, self.lifts, self.trains, self.places = map(self._series_of, FACILITIES)
        self.journeys, self.levels = map(self._series_of, ("journey", "level"))
        for group in self.groups.values():
            group["exits"] = dict(zip(self.exit_names, group["exits"].T, strict=True))

    def _series_of(self, division: str) -> dict[str, dict[str, Any]]:
        """Return the series of each group, floor, stair, line or area, by its name."""
        own = series_under(self.series, division)
        names = enumerate(self.scenario.names.of_series.get(division, []))
        return {name: {key: values[:, n] for key, values in own.items()} for n, name in names}

    def _retrying(self, read: Callable[[], T], relocate: bool = True) -> T:
        """Return what `read` gives, calling it again if a job has moved frames into results.h5 meanwhile."""
        for _ in range(_TRIES):
            before = _fingerprint(self._main_file)
            try:
                if relocate and before != self._last_fingerprint:
                    self._relocate()
                found = read()
                if _fingerprint(self._main_file) == before:
                    self._last_fingerprint: object = before
                    return found
            except DamagedResults as error:
                if _fingerprint(self._main_file) == before and (
                    error.path.exists() or error.path == self._main_file
                ):
                    raise
            self._last_fingerprint = ()
            time.sleep(_PAUSE)
        raise InputError(f"{self.folder}: is being changed by a running job; try again when that has ended")

    def _relocate(self) -> None:
        """Find the same frames again, after a job has moved them."""
        now = Results(self._main_file, _last_step=self.series["step"][-1], _on_damage=self._on_damage)
        if not np.array_equal(now.time, self.time):
            raise InputError(f"{self.folder}: no longer holds the frames that it did; open it again")
        self.stored = now.stored

    def _scan(self, path: Path) -> None:
        """Find all frames, and read the series, the axes and the scenario."""
        main_file = self._main_file
        single_frames = frame_files(self.folder) if main_file.name == "results.h5" else []
        self.stored = []
        self.depths: dict[str, tuple[int, ...]] = {}  # for each stored field, its shape beyond space
        parts: dict[str, list[Any]] = {}
        for source in [main_file] * main_file.is_file() + single_frames:
            # Single frames are newer than whatever results.h5 holds from their step on.
            last_in_main_file = (
                int(single_frames[0].stem) - 1 if source == main_file and single_frames else np.inf
            )
            self._index(source, min(self._last_step, last_in_main_file), parts)
        if not self.stored:
            raise InputError(f"{path}: holds no results; give the folder that a run wrote, its --out")
        with open_frames(self.stored[-1].path, text=True) as file:
            self.scenario = stored_scenario(file)
            self.exit_names = list(file["exits/name"].asstr())
            self.x: Floats = file["x"][()]
            self.y: Floats | None = file["y"][()] if "y" in file else None
            self.map_names = [name for name in MAPS if name in file]
        self.series = {name: np.concatenate(part) for name, part in parts.items()}

    def _index(self, source: Path, last_step: float, parts: dict[str, list[Any]]) -> None:
        """Add one file's frames up to `last_step` to `places`, and their series to `parts`."""
        with open_frames(source, text=True) as file:
            check_version(source, file)
            count = int((file["step"][()] <= last_step).sum())
            frames = file["agents/frame"]
            rows = (
                [bisect.bisect_left(frames, n) for n in range(count + 1)]
                if len(file["step"]) > 1
                else [0, len(frames)]
            )
            self.stored += [Place(source, n, rows[n], rows[n + 1]) for n in range(count)]
            folders = [f"{kind}s" for kind in _KINDS_OF_SERIES if f"{kind}s" in file]
            divided = [
                f"{folder}/{name}"
                for folder in folders
                for name in file[folder]
                if name not in ("name", "exit")
            ]
            series = {name: file[name][:count] for name in (*SERIES, *divided)}
            series[CHECKSUMS] = (
                file[CHECKSUMS][:count] if CHECKSUMS in file else np.zeros((count, len(CHECKED)), np.int64)
            )
            for number, total in enumerate(sums_of_series(series) if count else ()):
                if not agrees(series[CHECKSUMS][number, 0], total):
                    frame = len(self.stored) - count + number
                    self._on_damage(DamagedResults(source, f"the ledger or another series of frame {frame}"))
            for name, values in series.items():
                parts.setdefault(name, []).append(values)
            axes = 2 + ("y" in file) + ("floor" in file)
            self.depths |= {name: file[name].shape[axes:] for name in FIELDS if name in file}

    def __len__(self) -> int:
        return len(self.stored)

    def __iter__(self) -> Iterator[Frame]:
        return (self[number] for number in range(len(self)))

    def __getitem__(self, number: int) -> Frame:
        return self.read(number)

    def _check(self, number: int, name: str, total: int) -> None:
        """Report damage unless a part of a frame has this sum."""
        if not agrees(self.series[CHECKSUMS][number, CHECKED.index(name)], total):
            part = f"{name!r} in frame {number % len(self)} (t = {self.time[number]:g})"
            self._on_damage(DamagedResults(self.stored[number].path, part))

    def read(
        self, number: int, fields: tuple[str, ...] = FIELDS, people: bool = True, stride: int = 1
    ) -> Frame:
        """Read the named fields of a frame, in every stride-th cell, with or without its people."""
        cells = [slice(None)] * (len(self.scenario.names.floors) > 1)
        cells += [slice(None, None, stride)] * self.scenario.dim

        def stored() -> tuple[dict[str, Floats], dict[str, Floats]]:
            place = self.stored[number]
            rows = slice(place.first_row, place.last_row if people else place.first_row)
            planes = {}
            with open_frames(place.path) as file:
                for name in (name for name in fields if name in file):
                    self._check(number, name, sum_of(whole := file[name][place.number]))
                    planes[name] = np.ascontiguousarray(whole[tuple(cells)])
                columns = {name: file[f"agents/{name}"][rows] for name in people_columns(self.scenario)}
            if people:
                self._check(number, "agents", sum_of_people([*columns.values()], 0, len(columns["id"])))
            return planes, columns

        planes, columns = self._retrying(stored)
        return Frame(
            float(self.time[number]), planes, columns, {k: float(v[number]) for k, v in self.ledger.items()}
        )

    def at(self, time: float) -> Frame:
        """Read the frame nearest to a time."""
        return self[self.nearest(time)]

    def nearest(self, time: float) -> int:
        """Return the number of the frame nearest to a time."""
        return int(np.abs(self.time - time).argmin())

    @property
    def maps(self) -> dict[str, Floats]:
        """The maps `peak_density`, `danger_time` and `peak_load` up to the last frame, which only a venue
        has; and with smoke, `untenable_at` and `left_at`."""

        def stored() -> dict[str, Floats]:
            with open_frames(self.stored[-1].path) as file:
                maps = {name: file[name][()] for name in self.map_names}
            for name, values in maps.items():
                self._check(-1, name, sum_of(values))
            return maps

        return self._retrying(stored)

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
        """The drift of agents + grid + exited − entered at each time, relative to all the mass."""
        ledger = self.ledger
        total = ledger["agents"] + ledger["grid"] + ledger["exited"]
        return np.abs(total - ledger["entered"] - (total - ledger["entered"])[0]) / (total.max() or 1.0)


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open a run's folder, or its results.h5."""
    return Results(path)
