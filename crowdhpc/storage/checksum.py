"""A checksum over the whole of a file, kept as a line of text in its HDF5 user block.

It is the CRC-32 of the CRC-32s of the file's blocks. A CRC is linear, so each rank adds in what it writes,
from memory. A write that is lost on the way to the disk then leaves a file that fails the check.
"""

import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Ints
from ..core.files import reported
from ..parallel.world import World

# The size of the HDF5 user block that holds the checksum, in bytes.
HEADER = 512
# The size of a block that has a CRC of its own, in bytes.
_BLOCK = 1 << 22
# zlib inverts a CRC's bits before and after. An exclusive or with this mask undoes that.
_ONES = 0xFFFFFFFF
_ZEROS = bytes(1 << 16)


def _shifted(check: int, length: int) -> int:
    """Return what bytes with the CRC `check` add to the CRC of their block, if `length` more follow them."""
    for done in range(0, length, len(_ZEROS)):
        check = zlib.crc32(_ZEROS[: length - done], check ^ _ONES) ^ _ONES
    return check


class Checksum:
    """The checksum of a file of `size` bytes, gathered from the ranks that write or read it.

    Between them, the ranks must add each byte after the header exactly once.
    """

    def __init__(self, world: World, size: int) -> None:
        self._world = world
        self._size = size
        self._checks: Ints = np.zeros(len(range(HEADER, size, _BLOCK)), np.int64)

    def add(self, start: int, data: Any) -> None:
        """Add the bytes of an array that lies at the offset `start` in the file."""
        rest = np.ascontiguousarray(data).reshape(-1).view(np.uint8).data
        while rest:
            number = (start - HEADER) // _BLOCK
            room = min(HEADER + (number + 1) * _BLOCK, self._size) - start
            part = rest[:room]
            rest = rest[room:]
            self._checks[number] ^= _shifted(zlib.crc32(part), room - len(part))
            start += len(part)

    def add_stored(self, path: Path, spans: Iterable[tuple[int, int]]) -> None:
        """Add the bytes that the file holds in each span (start, end)."""
        with open(path, "rb") as file:
            for start, end in spans:
                file.seek(start)
                for at in range(start, end, _BLOCK):
                    self.add(at, np.frombuffer(file.read(min(_BLOCK, end - at)), np.uint8))

    def header(self) -> bytes:
        """Return the user block that states the file's size and checksum. Collective."""
        digest = zlib.crc32(self._world.xor(self._checks).astype("<u4").tobytes())
        return f"crowdhpc checkpoint size={self._size} crc32={digest:08x}\n".encode().ljust(HEADER, b"\0")

    def finish(self, path: Path, added: list[tuple[int, int]]) -> None:
        """Complete the checksum, and write it into the file's header. Collective.

        `added` are the spans that the ranks have added from memory. Rank 0 wrote and checked the rest, and
        adds it here from the file.
        """
        edges = [HEADER, *(edge for span in sorted(added) for edge in span), self._size]
        with self._world.together(), reported(path):
            if self._world.is_root:
                self.add_stored(path, zip(edges[::2], edges[1::2], strict=True))
        header = self.header()
        with self._world.together(), reported(path):
            if self._world.is_root:
                with open(path, "r+b") as file:
                    file.write(header)


def is_intact(world: World, path: Path) -> bool:
    """Return whether a file's bytes match the checksum in its header. Collective."""
    size = world.on_root(lambda: path.stat().st_size)
    checksum = Checksum(world, size)
    starts = range(HEADER, size, _BLOCK)[world.rank :: world.size]
    try:
        checksum.add_stored(path, ((start, min(start + _BLOCK, size)) for start in starts))
        with open(path, "rb") as file:
            stored = file.read(HEADER)
    except OSError:
        stored = b""
    return not world.max(int(checksum.header() != stored))
