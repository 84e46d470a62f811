"""Fill numba's disk cache on all cores, which is quicker than a first run that compiles on one."""

import importlib
import multiprocessing
import re
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "crowdhpc"


def compile_module(path: Path) -> None:
    importlib.import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))


if __name__ == "__main__":
    paths = [
        path for path in PACKAGE.rglob("*.py") if re.search(r"^@\w*kernel$", path.read_text(), re.MULTILINE)
    ]
    with multiprocessing.get_context("spawn").Pool(min(multiprocessing.cpu_count(), 4)) as pool:
        pool.map(compile_module, sorted(paths), chunksize=1)
        pool.close()
        pool.join()
