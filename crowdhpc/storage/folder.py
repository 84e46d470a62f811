"""A run's folder: what belongs to the run, and how it is cleared or wound back. Only rank 0 uses this."""

import contextlib
import itertools
from pathlib import Path

from ..core.files import reported, unfinished
from ..core.journal import journal_of, roll_back
from ..errors import InputError
from .lock import Lock
from .products import names_of, products_in, remove
from .results import STEP, frame_files, frames_to_add_to


class Folder:
    """The output folder of one run, with its `lock`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.results = path / "results.h5"
        self.lock = Lock(path)

    def release(self) -> None:
        """Remove the subfolders that are empty, and release the lock."""
        for name in "frames", "checkpoints":
            with contextlib.suppress(OSError):
                (self.path / name).rmdir()  # only if empty
        self.lock.release()

    def checkpoint_path(self, step: int) -> Path:
        return self.path / "checkpoints" / f"step-{step:09d}.h5"

    def checkpoints(self) -> list[Path]:
        """Return the paths of the checkpoints, newest first."""
        return sorted((self.path / "checkpoints").glob(f"step-{STEP}.h5"), reverse=True)

    def holds_single_frames(self) -> bool:
        return bool(frame_files(self.path))

    def holds_results(self) -> bool:
        return self.results.exists() or self.holds_single_frames()

    def holds_a_run(self) -> bool:
        return self.holds_results() or bool(self.checkpoints())

    def is_ours(self) -> bool:
        """Return whether the folder holds a run or an ensemble, to which its marked files then belong."""
        return self.holds_a_run() or (self.path / "ensemble.json").is_file()

    def refuse_a_study(self) -> None:
        for name, what in ("ensemble.json", "an ensemble"), ("calibration.json", "a calibration"):
            if (self.path / name).is_file():
                raise InputError(f"{self.path}: holds {what}, and not a single run; give another folder")

    def refuse_to_overwrite(self) -> None:
        if self.holds_a_run():
            raise InputError(
                f"{self.path}: already holds a run. Add --restart to continue it or --overwrite to "
                "replace it, or choose another --out"
            )

    def _products(self, *only: str) -> list[Path]:
        """Return the files that were made from the run, or `only` those with these default names."""
        older = False
        # Results that cannot grow are from a release that did not mark its pictures.
        with contextlib.suppress(InputError):
            older = self.results.exists() and not frames_to_add_to(self.results)[0]
        with reported(self.path):
            return products_in(self.path, older, only) if self.is_ours() else []

    def refuse_to_replace(self, *products: str) -> None:
        """Raise an InputError if a user's own file has the default name of one of these files or exports."""
        for name in (name for product in products for name in names_of(product)):
            for path in sorted(set(self.path.glob(name)) - set(self._products(name))):
                raise InputError(
                    f"{path}: is not from a run in this folder, and would be replaced; "
                    "move it away, or choose another --out"
                )

    def clear(self) -> None:
        """Remove an earlier run and what was made from it, and nothing else."""
        with reported(self.path):
            remove(self.path, self._products())
            aside = (self.path / "checkpoints").glob(f"step-{STEP}.set-aside")
            for path in *aside, *self.checkpoints(), self.results:
                path.unlink(missing_ok=True)
        self.rewind(-1)

    def rewind(self, step: int) -> None:
        """Get ready to go on from `step`. Later checkpoints are set aside, not removed."""
        with reported(self.path):
            roll_back(self.results)
            for path in self.checkpoints():
                if path > self.checkpoint_path(step):
                    path.replace(path.with_suffix(".set-aside"))
            remove(self.path, self._products("summary.json", "crowd.png"))
            for path in reversed(frame_files(self.path)):
                if int(path.stem) > step:
                    path.unlink()
            for name, files in ("frames", STEP), ("checkpoints", f"step-{STEP}"):
                (self.path / name).mkdir(exist_ok=True)
                for draft in (self.path / name).glob(f"{files}.h5.part"):
                    draft.unlink()
            for path in self.results, journal_of(self.results):
                unfinished(path).unlink(missing_ok=True)

    def drop_results(self) -> None:
        with reported(self.results):
            self.results.unlink(missing_ok=True)

    def set_aside(self, damaged: Path) -> Path:
        """Rename a damaged file of frames, so that it is kept but no longer read. Return its new path."""
        names = (damaged.with_name(f"{damaged.name}.damaged{n or ''}") for n in itertools.count())
        with reported(damaged):
            roll_back(damaged)
            return damaged.replace(next(name for name in names if not name.exists()))

    def prune(self, keep: int) -> None:
        """Remove all but the newest `keep` checkpoints."""
        with reported(self.path):
            for path in self.checkpoints()[keep:]:
                path.unlink()
