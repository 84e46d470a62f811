"""A run's folder: who may write to it, and which checkpoint to go on from. Only rank 0 uses this."""

import contextlib
import errno
import fcntl
import os
import socket
import time
from pathlib import Path

from ..errors import InputError
from .results import frame_files

# The ranks of a killed job take a moment to die.
_PATIENCE = 5.0
_PRODUCTS = ("results.h5", "summary.json", "crowd.png", "report.html")


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: int | None = None

    def lock(self) -> str | None:
        """Claim the folder. The system drops the claim when the process ends, however it ends.

        Returns a warning if the file system cannot lock.
        """
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be the output folder ({error.strerror}); choose another --out"
            ) from None
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except OSError as error:
                if error.errno not in (errno.EAGAIN, errno.EACCES):
                    return (
                        f"{self.path}: this file system cannot lock; take care that no other job writes here"
                    )
            if time.monotonic() > deadline:
                holder = os.pread(self._lock, 200, 0).decode(errors="replace").strip()
                self.unlock()
                raise InputError(
                    f"{self.path}: is in use by a running job ({holder}); wait for it, "
                    "or choose another --out"
                )
            time.sleep(0.1)
        with contextlib.suppress(OSError):
            os.pwrite(self._lock, f"process {os.getpid()} on {socket.gethostname()}".ljust(200).encode(), 0)
        return None

    def unlock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None
        for name in "frames", "checkpoints":
            with contextlib.suppress(OSError):
                (self.path / name).rmdir()  # only if empty

    def checkpoint_path(self, step: int) -> Path:
        return self.path / "checkpoints" / f"step-{step:09d}.h5"

    def checkpoints(self) -> list[Path]:
        """Newest first."""
        return sorted((self.path / "checkpoints").glob("step-" + "[0-9]" * 9 + ".h5"), reverse=True)

    def holds_results(self) -> bool:
        return (self.path / "results.h5").exists() or bool(frame_files(self.path))

    def refuse_to_overwrite(self) -> None:
        if self.holds_results() or self.checkpoints():
            raise InputError(
                f"{self.path}: already holds a run. Add --restart to continue it or --overwrite to "
                "replace it, "
                "or choose another --out"
            )

    def clear(self) -> None:
        """Remove what an earlier run wrote, and nothing else."""
        for path in self.checkpoints() + [self.path / name for name in _PRODUCTS]:
            path.unlink(missing_ok=True)
        self.rewind(-1)

    def rewind(self, step: int) -> None:
        """Get ready to go on from `step`. Later checkpoints are set aside, not removed."""
        for path in self.checkpoints():
            if path > self.checkpoint_path(step):
                path.replace(path.with_suffix(".set-aside"))
        for path in reversed(frame_files(self.path)):
            if int(path.stem) > step:
                path.unlink()
        (self.path / "summary.json").unlink(missing_ok=True)
        for name in "frames", "checkpoints", ".":
            (self.path / name).mkdir(exist_ok=True)
            for draft in (self.path / name).glob("*.h5.part"):
                draft.unlink()

    def prune(self, keep: int) -> None:
        for path in self.checkpoints()[keep:]:
            path.unlink()
