"""Writing files so that a killed job leaves each of them either whole or as it was."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import CrowdError, InputError


def unfinished(path: Path) -> Path:
    return path.with_name(f"{path.name}.part")


def publish(draft: Path, path: Path) -> None:
    """Flush a file to the disk and give it its final name."""
    with open(draft, "rb") as file:
        os.fsync(file.fileno())
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def write_failure(path: Path, error: OSError) -> CrowdError:
    return CrowdError(
        f"{path}: cannot be written ({error.strerror or error}). Earlier files are intact; "
        "free some disk space or quota, then run the same command with --restart."
    )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A name to write to, which becomes `path` if all goes well."""
    draft = unfinished(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        publish(draft, path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}); choose another place"
        ) from None
    finally:
        if draft.is_file():
            draft.unlink()
