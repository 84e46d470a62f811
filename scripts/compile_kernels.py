"""Compile every kernel into numba's disk cache on several cores, so that no later run has to wait."""

import importlib
import multiprocessing
import re
from pathlib import Path

from crowdhpc.compiled.generic import GenericKernel
from crowdhpc.compiled.jit import Kernel

PACKAGE = Path(__file__).parent.parent / "crowdhpc"


def compile_module(path: Path) -> None:
    module = importlib.import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
    for kernel in vars(module).values():
        if isinstance(kernel, Kernel | GenericKernel):
            kernel.prepare()


if __name__ == "__main__":
    paths = [
        path for path in PACKAGE.rglob("*.py") if re.search(r"^@\w*kernel$", path.read_text(), re.MULTILINE)
    ]
    with multiprocessing.get_context("spawn").Pool(min(multiprocessing.cpu_count(), 4)) as pool:
        pool.map(compile_module, sorted(paths), chunksize=1)
        pool.close()
        pool.join()
