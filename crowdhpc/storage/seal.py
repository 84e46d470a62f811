"""A checksum over the whole of a file, kept as a line of text in its HDF5 user block."""

import os
import zlib
from pathlib import Path

import numpy as np

from ..parallel.world import World

HEADER = 512
_BLOCK = 1 << 22


def _header(world: World, path: Path) -> bytes:
    """What the header must be. Ranks share out the blocks; the result is the CRC-32 of their CRC-32s."""
    size = world.on_root(lambda: path.stat().st_size)
    starts = range(HEADER, size, _BLOCK)
    checks = np.zeros(len(starts), np.int64)
    with open(path, "rb") as file:
        for number in range(world.rank, len(starts), world.size):
            checks[number] = zlib.crc32(os.pread(file.fileno(), _BLOCK, starts[number]))
    digest = zlib.crc32(world.sum(checks).astype("<u4").tobytes())
    return f"crowdhpc checkpoint size={size} crc32={digest:08x}\n".encode().ljust(HEADER, b"\0")


def seal(world: World, path: Path) -> None:
    """Collective."""
    header = _header(world, path)
    if world.is_root:
        with open(path, "r+b") as file:
            file.write(header)


def is_intact(world: World, path: Path) -> bool:
    """Collective."""
    with open(path, "rb") as file:
        return _header(world, path) == file.read(HEADER)
