"""One job's claim on a folder. Only rank 0 uses this.

flock alone is not enough: some file systems have none, and Lustre's `localflock` locks one node only. So the
holder also writes its name into the file, with a heartbeat: a count that it raises every second.
"""

import contextlib
import errno
import fcntl
import os
import re
import socket
import threading
import time
import uuid
from pathlib import Path

from ..errors import CrowdError, InputError

# How long to wait for flock, in seconds. The ranks of a killed job take a moment to die.
_FLOCK_TIMEOUT = 5.0
# The time between two heartbeats, in seconds.
_HEARTBEAT_INTERVAL = 1.0
# A holder with no heartbeat for this many seconds counts as dead.
_HEARTBEAT_TIMEOUT = 10.0
# Each record is padded to this many characters, so that it covers the one before.
_RECORD_LENGTH = 200
_RECORD = re.compile(r"(?P<holder>process (?P<pid>\d+) on (?P<host>\S+)); claim (?P<claim>\w+), beat \d+")


def _has_ended(pid: int) -> bool:
    """Return whether a process on this node is gone, or is a zombie."""
    try:
        os.kill(pid, 0)
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except OSError as error:
        return isinstance(error, ProcessLookupError)


class Lock:
    """An exclusive lock on a folder, kept in its file .lock."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder.absolute() / ".lock"
        self._claim = uuid.uuid4().hex
        self._handle: int | None = None
        self._released = threading.Event()
        self._heartbeat = threading.Thread(target=self._keep_beating, daemon=True)

    def _read(self) -> str:
        # Opening it anew makes NFS look at the server.
        try:
            return self._path.read_text(errors="replace").strip()
        except OSError:
            return ""

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError):  # a full disk is reported by whatever is written next
            os.pwrite(self._handle, text.ljust(_RECORD_LENGTH).encode(), 0)  # type: ignore[arg-type]
            os.fsync(self._handle)  # type: ignore[arg-type]

    def _beat(self, count: int) -> None:
        self._write(f"process {os.getpid()} on {socket.gethostname()}; claim {self._claim}, beat {count}")

    def _keep_beating(self) -> None:
        count = 0
        while not self._released.wait(_HEARTBEAT_INTERVAL) and not self._other_holder():
            self._beat(count := count + 1)

    def _other_holder(self) -> str | None:
        """Return the process and host that the file names, if they are another job's."""
        record = _RECORD.fullmatch(self._read())
        return record["holder"] if record and record["claim"] != self._claim else None

    def _flock(self) -> bool:
        """Try to take the flock. Return False only if another process keeps it, not if there is no flock."""
        deadline = time.monotonic() + _FLOCK_TIMEOUT
        while time.monotonic() < deadline:
            try:
                fcntl.flock(self._handle, fcntl.LOCK_EX | fcntl.LOCK_NB)  # type: ignore[arg-type]
                return True
            except OSError as error:
                if error.errno not in (errno.EAGAIN, errno.EACCES):
                    return True
            time.sleep(0.1)
        return False

    def _holder_is_gone(self) -> bool:
        """Return whether the file names no holder, or one that has ended or whose heartbeat has stopped."""
        first = self._read()
        deadline = time.monotonic() + _HEARTBEAT_TIMEOUT
        while (record := _RECORD.fullmatch(self._read())) and time.monotonic() < deadline:
            if record["host"] == socket.gethostname() and _has_ended(int(record["pid"])):
                break
            if record[0] != first:
                return False
            time.sleep(0.1)
        return True

    def acquire(self) -> None:
        """Make the folder if need be, and lock it. Raise an InputError if a running job has it."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._handle = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(
                f"{self._folder}: cannot be the output folder ({error.strerror}); choose another --out"
            ) from None
        if not (self._flock() and self._holder_is_gone()):
            self.release()
            raise InputError(
                f"{self._folder}: is in use by a running job ({self._read().partition(';')[0]}); "
                "wait for it, or choose another --out"
            )
        self._beat(0)
        self._heartbeat.start()

    def confirm(self) -> None:
        """Raise a CrowdError if another job has taken the lock.

        A job that stood still for long may have been taken for dead, and must then write no more.
        """
        if other := self._other_holder():
            raise CrowdError(
                f"{self._folder}: has been taken over by another job ({other}), so this one stops; "
                "give each job its own --out"
            )

    def release(self) -> None:
        if self._heartbeat.ident and self._handle is not None:
            self._released.set()
            self._heartbeat.join()
            if not self._other_holder():
                self._write("")
        if self._handle is not None:
            os.close(self._handle)
            self._handle = None
