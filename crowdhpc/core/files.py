"""Writing files so that a killed job leaves each of them either whole or as it was."""

import ctypes
import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import CrowdError, InputError

# The errors of a file system that lacks an operation.
_UNSUPPORTED = errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL
# The errors of one that has no room.
_FULL = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


def unfinished(path: Path) -> Path:
    """Return the name that a file has until it is whole."""
    return path.with_name(f"{path.name}.part")


def flush(path: Path) -> None:
    """Send a file, or a folder's list of names, to the disk. A network file system may fail only here."""
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    finally:
        os.close(handle)


def publish(draft: Path, path: Path) -> None:
    """Flush a file to the disk and give it its final name."""
    flush(draft)
    draft.replace(path)
    flush(path.parent)


def reserve(path: Path, size: int) -> None:
    """Lengthen a file to `size` bytes, and allocate them; or where that cannot be done, check for space."""
    # Not os.posix_fallocate: where the file system cannot, glibc writes a byte to every block.
    fallocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate64", None)
    with open(path, "r+b") as file:
        start = file.seek(0, os.SEEK_END)
        failure = errno.EINTR if fallocate else errno.ENOSYS
        if size <= start:
            return
        while fallocate and failure == errno.EINTR:
            failed = fallocate(file.fileno(), 0, ctypes.c_int64(start), ctypes.c_int64(size - start))
            failure = ctypes.get_errno() if failed else 0
        if failure in _UNSUPPORTED:
            disk = shutil.disk_usage(path)  # some file systems give no figures
            failure = errno.ENOSPC if disk.total and disk.free < size - start else 0
        if failure:
            raise OSError(failure, os.strerror(failure))
        file.truncate(size)


def write_failure(path: Path, error: Exception) -> CrowdError:
    """Return the error that tells the user why a run's file cannot be written, and how to go on."""
    number = getattr(error, "errno", None)
    cause = os.strerror(number) if number else " ".join(str(error).split())
    remedy = (
        "free some disk space or quota" if number in _FULL else "check the file system and your quota on it"
    )
    return CrowdError(
        f"{path}: cannot be written ({cause}). Earlier files are intact; "
        f"{remedy}, then run the same command with --restart."
    )


@contextmanager
def reported(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write a run's file, or HDF5's report of it, into one message."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise write_failure(path, error) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` atomically if the block succeeds."""
    draft = unfinished(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        publish(draft, path)
    except OSError as error:
        remedy = "free some disk space or quota, or " * (error.errno in _FULL) + "choose another place"
        raise InputError(f"{path}: cannot be written ({error.strerror or error}); {remedy}") from None
    finally:
        if draft.is_file():
            draft.unlink()


def spreadsheet_text(text: str) -> str:
    """Return a user's text for a CSV file, after an apostrophe if a spreadsheet would see a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") or text[:1] in ("\t", "\r") else text
