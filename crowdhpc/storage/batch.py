"""The folder of an ensemble or a calibration: its description, and a small file for each finished run."""

import contextlib
import json
import zipfile
import zlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..core.files import replacing, reported, unfinished
from ..core.version import __version__
from ..errors import InputError
from .folder import Folder
from .migrations import current_study
from .products import products_in, remove

# The format_version of a study's description.
FORMAT = 1
# A glob pattern for the start of a record's name.
_RECORD = "[0-9a-f]" * 8
# What each kind of study makes, besides its description and its records.
_PRODUCTS = {
    "ensemble": ("runs.csv", "summary.json"),
    "calibration": ("trials.csv", "summary.json", "fit.png"),
}

# What one run leaves: its figures, which are stored as JSON, and its arrays.
Record = tuple[dict[str, Any], dict[str, Any]]


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a JSON file, with the version of crowdhpc as its first key."""
    with replacing(path) as draft:
        draft.write_text(json.dumps({"crowdhpc_version": __version__} | content, indent=2) + "\n")


def _first_difference(old: Any, new: Any, key: str = "") -> str:
    """Return the dotted key of the first value that differs between two JSON documents, or ""."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old = dict(enumerate(old))
        new = dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        found = (_first_difference(old.get(name), new.get(name), f"{key}.{name}") for name in old | new)
        return next(filter(None, found), "")
    return key.lstrip(".") * (old != new)


class Batch:
    """The folder of a batch of runs, whose `kind` is "ensemble" or "calibration".

    Any rank may save a record. All else is for rank 0.
    """

    def __init__(self, path: Path, kind: str) -> None:
        self.path = path
        self.kind = kind
        self._description = path / f"{kind}.json"
        self._records = path / "records"

    @cached_property
    def _folder(self) -> Folder:
        """The folder with its lock. It is made on first use, since a lock cannot be sent to another rank."""
        return Folder(self.path)

    def exists(self) -> bool:
        return self._description.is_file()

    def description(self) -> dict[str, Any]:
        """Read ensemble.json or calibration.json."""
        try:
            found = json.loads(self._description.read_text())
            newer = found["format_version"] > FORMAT
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{self._description}: is damaged, or is not ours; restore it, or use another folder"
            ) from None
        if newer:
            raise InputError(f"{self._description}: is of a newer format than {FORMAT}; upgrade crowdhpc")
        return found

    def _refuse_others(self) -> None:
        """Raise an InputError if the folder holds a run, another study, or a file in this one's way."""
        names = [f"{kind}.json" for kind in _PRODUCTS] + [*_PRODUCTS[self.kind], self._records.name]
        if self._folder.holds_a_run():
            raise InputError(f"{self.path}: holds a single run; choose another --out")
        for path in filter(Path.exists, (self.path / name for name in names)):
            raise InputError(
                f"{path}: is not from this {self.kind}, and is in its way; move it, or choose another --out"
            )

    @contextlib.contextmanager
    def claimed(
        self, study: dict[str, Any], plan: dict[str, Any], restart: bool, overwrite: bool
    ) -> Iterator[None]:
        """Lock the folder for the length of a `with` block, and write its description.

        A restart may change the `plan`, but not the `study`. If the block raises an InputError before any
        record is made, the study's files are removed again.
        """
        if restart and overwrite:
            raise InputError("--restart continues and --overwrite replaces; give only one of them")
        is_new = not self.path.exists()
        study = json.loads(json.dumps(study))
        self._folder.lock.acquire()
        try:
            if not self.exists():
                self._refuse_others()
            elif overwrite:
                self.description()
                self.clear()
            elif not restart:
                mend = "Add --restart to continue it or --overwrite to replace it, or choose another --out"
                raise InputError(
                    f"{self.path}: already holds {'an' if self.kind[0] == 'e' else 'a'} {self.kind}. {mend}"
                )
            elif key := _first_difference(current_study(self.description()["study"]), study):
                raise InputError(
                    f"{self.path}: was begun with another {key}; set that back, or choose another --out"
                )
            write_json(self._description, {"format_version": FORMAT, "study": study} | plan)
            try:
                yield
            except InputError:
                if not self.names():
                    self.clear()
                raise
        finally:
            self._folder.lock.release()
            if is_new and [path.name for path in self.path.iterdir()] == [".lock"]:
                remove(self.path.parent, [self.path / ".lock"])

    def confirm(self) -> None:
        """Raise a CrowdError if another job has taken the folder."""
        self._folder.lock.confirm()

    def names(self) -> list[str]:
        """Return the names of the records, in order."""
        return sorted(path.stem for path in self._records.glob(f"{_RECORD}*.npz"))

    def remove_records(self) -> None:
        with reported(self.path):
            remove(
                self.path,
                [*self._records.glob(f"{_RECORD}*.npz"), *self._records.glob(f"{_RECORD}*.npz.part")],
            )

    def clear(self) -> None:
        """Remove the records, the description, and all that was made from them."""
        self.remove_records()
        with reported(self.path):
            remove(self.path, products_in(self.path, False, ["report.html"]))
            for path in *(self.path / name for name in _PRODUCTS[self.kind]), self._description:
                path.unlink(missing_ok=True)
                unfinished(path).unlink(missing_ok=True)

    def save(self, name: str, record: Record) -> None:
        with replacing(self._records / f"{name}.npz") as draft, open(draft, "wb") as file:
            np.savez_compressed(file, figures=json.dumps(record[0]), **record[1])

    def load(self, name: str, arrays: bool = True) -> Record | None:
        """Read a record, with or without its `arrays`. Return None if it is missing or damaged."""
        try:
            with np.load(self._records / f"{name}.npz") as file:
                found = {key: file[key] for key in file.files if arrays or key == "figures"}
            return json.loads(str(found.pop("figures"))), found
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            return None
