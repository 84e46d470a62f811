"""HDF5 files that all ranks write, and that get their name only once they are whole."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from ..core.files import publish, unfinished, write_failure
from ..errors import CrowdError, InputError
from .world import World

SERIAL_H5PY = (
    "h5py is built without MPI, so ranks cannot share a file. Install a parallel h5py (docs/cluster.md), "
    "import crowdhpc before h5py, or run on one rank; `crowdhpc doctor` shows what is in use."
)
_ROOM_FOR_METADATA = 1 << 17


def require_parallel_h5py(world: World) -> None:
    if world.size > 1 and not h5py.get_config().mpi:
        raise InputError(SERIAL_H5PY)


def _reserve(path: Path, size: int) -> None:
    with open(path, "ab") as file:
        try:
            os.posix_fallocate(file.fileno(), 0, size)
        except AttributeError:
            pass  # not on this system
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                raise


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise write_failure(path, error) from None


@contextmanager
def writing(
    world: World,
    path: Path,
    lay_out: Callable[[h5py.File], None],
    size: int,
    seal: Callable[[Path], None] | None = None,
    header: int = 0,
) -> Iterator[h5py.File]:
    """Open a new file on all ranks, for each to write its own slices, without communicating. Collective.

    Rank 0 alone runs `lay_out`, which makes every dataset and attribute: parallel HDF5 cannot write
    text. It also reserves the disk space, about `size` bytes, so that a full disk is one error on one
    rank and not a hang within MPI-IO. All ranks run `seal` on the finished file before it is renamed.
    """
    draft = unfinished(path)

    def prepare() -> None:
        with _reported(path):
            _reserve(draft, size + _ROOM_FOR_METADATA)
            with h5py.File(draft, "w", libver=("v108", "v108"), userblock_size=header or None) as file:
                lay_out(file)
            _reserve(draft, draft.stat().st_size)

    def finish() -> None:
        with _reported(path):
            publish(draft, path)

    try:
        world.on_root(prepare)
        file = h5py.File(
            draft, "r+", **({"driver": "mpio", "comm": world.comm} if h5py.get_config().mpi else {})
        )
        try:
            with world.together(), _reported(path):
                yield file
        except CrowdError:
            file.close()
            raise
        file.flush()
        file.close()
        world.rest()
        if seal:
            seal(draft)
        world.on_root(finish)
    except CrowdError:
        if world.is_root:
            draft.unlink(missing_ok=True)
        raise
