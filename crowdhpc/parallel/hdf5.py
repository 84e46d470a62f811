"""HDF5 files that all ranks write, and that count only once they are whole."""

import contextlib
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..core.files import flush, publish, reported, unfinished
from ..core.heaps import HeapChecked
from ..core.journal import LOST_WRITE, commit, roll_back
from ..errors import CrowdError, InputError
from .world import World

SERIAL_H5PY = (
    "h5py is built without MPI, so ranks cannot share a file. Install a parallel h5py (docs/cluster.md), "
    "import crowdhpc before h5py, or run on one rank; `crowdhpc doctor` shows what is in use."
)
# The most bytes in one write: MPI-IO counts them in 32 bits, and a write is read back in one piece.
_LONGEST_WRITE = 1 << 26
# Every write is of whole pieces, which a cache of chunks would only read first.
OPTIONS: dict[str, Any] = {"libver": ("v108", "v108"), "rdcc_nbytes": 0}


def require_parallel_h5py(world: World) -> None:
    if world.size > 1 and not h5py.get_config().mpi:
        raise InputError(SERIAL_H5PY)


class SharedFile:
    """An open HDF5 file into which each rank writes its pieces.

    A failed write is raised only by `close`, so that the ranks can go on communicating until then.
    """

    def __init__(self, world: World, path: Path, size: int) -> None:
        """Open a file of `size` bytes whose datasets all exist. Collective."""
        self._world = world
        self._path = path
        self.size = size
        self._failure: Exception | None = None
        self._written: list[tuple[str, tuple[Any, ...], int]] = []
        if world.size == 1:
            self._file = h5py.File(path, "r+", **OPTIONS)
            return
        # To ROMIO, whatever comes before a colon in a path names a file system.
        with contextlib.chdir(path.parent):
            self._file = h5py.File(path.name, "r+", driver="mpio", comm=world.comm, **OPTIONS)

    def dataset(self, name: str) -> h5py.Dataset:
        return self._file[name]

    def put(self, name: str, place: tuple[int, ...], values: NDArray[Any]) -> None:
        """Write values[n] to dataset[*place[:-1], place[-1] + n]."""
        if self._failure or not values.size:
            return
        try:
            dataset = self._file[name]
            *outer, first = place
            at_once = max(_LONGEST_WRITE // (values[0].size * dataset.dtype.itemsize), 1)
            for start in range(0, len(values), at_once):
                piece = np.ascontiguousarray(values[start : start + at_once], dataset.dtype)
                index = (*outer, slice(first + start, first + start + len(piece)))
                dataset[index] = piece
                self._written.append((name, index, zlib.crc32(piece.data)))
        except (OSError, RuntimeError) as error:
            self._failure = error

    def close(self) -> None:
        """Close the file, and raise any error that a write met on this rank. Collective."""
        self._world.barrier()
        with contextlib.chdir(self._path.parent) if self._world.size > 1 else contextlib.nullcontext():
            self._file.close()
        if self._failure:
            raise self._failure

    def verify(self) -> None:
        """Flush this rank's pieces, and read them back: MPI-IO may drop a failed write without a word."""
        if self._written:
            flush(self._path)
            with h5py.File(self._path, **OPTIONS) as file:
                if any(zlib.crc32(file[name][index].data) != check for name, index, check in self._written):
                    raise OSError(LOST_WRITE)


@contextlib.contextmanager
def writing(
    world: World,
    path: Path,
    lay_out: Callable[[h5py.File], None],
    in_place: bool = False,
    header: int = 0,
    checksum: Callable[[Path], None] | None = None,
    blank: bytes = b"",
) -> Iterator[SharedFile]:
    """Write a new file, or add to one `in_place`. A failure or a kill leaves `path` as it was. Collective.

    Rank 0 alone runs `lay_out`, in memory, which makes or resizes every dataset and sets the attributes:
    parallel HDF5 cannot write text. It then claims the disk space, so that a full disk is one error on one
    rank. A new file starts with `header` spare bytes, and all ranks run `checksum` on it before it is named.
    It may start as a copy of the file `blank`.
    """
    draft = (path if in_place else unfinished(path)).absolute()

    def prepare() -> int:
        with reported(path):
            if not in_place:
                draft.write_bytes(blank)
            with HeapChecked(draft) as journaled:
                options = OPTIONS | ({"userblock_size": header} if header else {})
                with h5py.File(journaled, "r+" if in_place or blank else "w", **options) as file:
                    lay_out(file)
                if in_place:
                    journaled.write_journal()
                journaled.apply()
                return journaled.size

    def finish() -> None:
        with reported(path):
            if in_place:
                commit(draft, size)
            else:
                publish(draft, path)

    try:
        size = world.on_root(prepare)
        with world.together(), reported(path):
            shared = SharedFile(world, draft, size)
        try:
            yield shared
        except CrowdError:
            with contextlib.suppress(OSError, RuntimeError):
                shared.close()
            raise
        for stage in shared.close, shared.verify:
            with world.together(), reported(path):
                stage()
        if checksum:
            checksum(draft)
        world.on_root(finish)
    except CrowdError:
        if world.is_root:
            with contextlib.suppress(OSError):  # the next job tries again
                if in_place:
                    roll_back(draft)
                else:
                    draft.unlink(missing_ok=True)
        raise
