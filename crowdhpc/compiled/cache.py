"""numba's disk cache, keyed on every source file that a kernel compiles in.

numba itself looks only at the kernel's own file, and so would go on running an old helper or constant
from another.
"""

import ast
import contextlib
import fcntl
import functools
import hashlib
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys


@functools.cache
def _imported_by(path: Path) -> list[Path]:
    """Return the package's own files that a file imports. Within the package all imports are relative."""
    candidates = []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            candidates += [module.with_suffix(".py"), module / "__init__.py"]
            candidates += [module / f"{alias.name}.py" for alias in node.names]
    return [candidate for candidate in candidates if candidate.is_file()]


@functools.cache
def _digest(path: Path) -> str:
    """Return a hash of a file's text and of the text of all that it imports, directly or not."""
    parts = [path.read_bytes(), *(_digest(other).encode() for other in _imported_by(path))]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


class KernelCache(FunctionCache):
    """The disk cache of one kernel. It is stale once the kernel's file, or one that it imports, changes."""

    def __init__(self, function: Callable[..., Any], processor: Any) -> None:
        """Each `processor`, as numba describes it, has its own files."""
        super().__init__(function)
        source = Path(inspect.getfile(function))
        self._kernel = f"{source.stem}.{function.__name__}"
        self._digest = _digest(source)
        # The digest is in the name, because an outdated index may not even unpickle.
        python = self._impl.filename_base.rpartition(".")[2]
        target = hashlib.sha256(repr((processor, numba.__version__)).encode()).hexdigest()[:8]
        name = f"{self._kernel}-{self._digest}-{target}.{python}"
        self._cache_file = IndexDataCacheFile(self._cache_path, name, self._digest)
        self._index = Path(self._cache_path, f"{name}.nbi")

    def is_filled(self) -> bool:
        """Whether the kernel has been compiled from its present source."""
        return self._index.exists()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Wait until no other process is compiling this kernel. Where nothing can be locked, all go ahead."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                lock = stack.enter_context(open(Path(self._cache_path, f"{self._kernel}.lock"), "a"))
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load the compiled kernel but not the compiler, which is a sixth of a small rank's memory."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        """Save the compiled kernel, and delete those that were compiled from other versions of its source."""
        super().save_overload(sig, data)
        for path in Path(self._cache_path).glob(f"{self._kernel}-*.nb[ic]"):
            if self._digest not in path.name:
                with contextlib.suppress(OSError):
                    path.unlink()
