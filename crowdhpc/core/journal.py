"""A rollback journal: changing a file in place, so that a kill at any moment leaves a way back.

The changes are first made in memory. Before they reach the file, the pages that they replace go into a
journal beside it. While the journal exists, the file counts as it was.
"""

from __future__ import annotations

import io
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from .files import flush, publish, reserve, unfinished

# Changes are kept, and journaled, in pages of so many bytes.
_PAGE = 4096
LOST_WRITE = "what was written does not read back"


def journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.undo")


class Journaled(io.RawIOBase):
    """The file at `path`, for h5py. Whatever is written to it stays in memory, in `pages`, until `apply`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = io.FileIO(path)
        self.pages: dict[int, bytes] = {}
        self.size = self._file.seek(0, os.SEEK_END)
        self._position = 0

    @classmethod
    def as_it_was(cls, path: Path) -> Self:
        """Open a file as it was before the changes that its journal covers.

        The journal holds the old size, and then the number and the old bytes of each page.
        """
        journal = journal_of(path).read_bytes()
        journaled = cls(path)
        journaled.size = int.from_bytes(journal[:8], "little")
        records = range(8, len(journal), 8 + _PAGE)
        journaled.pages = {
            int.from_bytes(journal[at : at + 8], "little"): journal[at + 8 : at + 8 + _PAGE] for at in records
        }
        return journaled

    def _stored(self, start: int, count: int) -> bytes:
        """Read bytes from the disk, with zeros beyond the end of the file."""
        return os.pread(self._file.fileno(), count, start).ljust(count, b"\0")

    def _page_numbers(self, count: int) -> range:
        """Return the pages that the next `count` bytes touch."""
        return range(self._position // _PAGE, -(-(self._position + count) // _PAGE))

    def _whole_pages(self, numbers: range) -> bytearray:
        found = bytearray(self._stored(numbers.start * _PAGE, len(numbers) * _PAGE))
        for at, number in enumerate(numbers):
            if number in self.pages:
                found[at * _PAGE : (at + 1) * _PAGE] = self.pages[number]
        return found

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        skip = self._position % _PAGE
        view[:] = self._whole_pages(self._page_numbers(len(view)))[skip : skip + len(view)]
        self._position += len(view)
        return len(view)

    def write(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        skip = self._position % _PAGE
        changed = self._whole_pages(numbers := self._page_numbers(len(view)))
        changed[skip : skip + len(view)] = view
        self.pages |= {n: bytes(changed[at * _PAGE : (at + 1) * _PAGE]) for at, n in enumerate(numbers)}
        self._position += len(view)
        self.size = max(self.size, self._position)
        return len(view)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()

    def _runs(self) -> Iterator[tuple[int, bytes]]:
        """Yield the offset and the bytes of each unbroken run of changed pages."""
        for _, run in itertools.groupby(enumerate(sorted(self.pages)), lambda pair: pair[1] - pair[0]):
            numbers = [number for _, number in run]
            start = numbers[0] * _PAGE
            yield start, b"".join(self.pages[number] for number in numbers)[: max(self.size - start, 0)]

    def write_journal(self) -> None:
        """Save the file's size, and the pages that `apply` will overwrite, into the journal."""
        size = self.path.stat().st_size
        journal = journal_of(self.path)
        kept = [number for number in self.pages if number * _PAGE < size]
        records = [n.to_bytes(8, "little") + self._stored(n * _PAGE, _PAGE) for n in kept]
        text = b"".join([size.to_bytes(8, "little"), *records])
        draft = unfinished(journal)
        try:
            draft.write_bytes(text)
            if draft.read_bytes() != text:
                raise OSError(LOST_WRITE)
            publish(draft, journal)
        finally:
            draft.unlink(missing_ok=True)

    def apply(self) -> None:
        """Make the changes in the file, which may grow but is not yet cut short."""
        reserve(self.path, self.size)
        with open(self.path, "r+b") as file:
            for start, run in self._runs():
                file.seek(start)
                file.write(run)
        if any(self._stored(start, len(run)) != run for start, run in self._runs()):
            raise OSError(LOST_WRITE)


def commit(path: Path, size: int) -> None:
    """Make the changes to a file final by deleting its journal, and cut the file to `size` bytes."""
    flush(path)
    journal_of(path).unlink()
    flush(path.parent)
    if path.stat().st_size > size:
        os.truncate(path, size)


def roll_back(path: Path) -> None:
    """Undo changes that were never committed, if there are any."""
    if journal_of(path).exists() and path.exists():
        with Journaled.as_it_was(path) as journaled:
            journaled.apply()
            commit(path, journaled.size)
    journal_of(path).unlink(missing_ok=True)
