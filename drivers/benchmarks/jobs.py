"""Starting a measurement as a job of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

DRIVERS = Path(__file__).parent.parent


def launch(ranks: int, *arguments: Any, **variables: str) -> str:
    """Run Python on so many ranks, more than there are cores if need be, and return what it prints."""
    environment = (
        os.environ | variables | {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    )
    crowded = ["--oversubscribe", "--mca", "mpi_yield_when_idle", "1", "--mca", "btl", "self,vader"]
    command = [
        "mpirun",
        "-n",
        ranks,
        *(crowded if ranks > (os.cpu_count() or 1) else []),
        sys.executable,
        *arguments,
    ]
    done = subprocess.run(
        list(map(str, command)), env=environment, cwd=DRIVERS, stdout=subprocess.PIPE, text=True, check=True
    )
    return done.stdout


def measure(name: str, *arguments: Any, ranks: int = 1, module: str = "probes", **variables: str) -> Any:
    """The result of a function in probes.py, or in another module of its kind."""
    return json.loads(
        launch(ranks, "-m", f"benchmarks.{module}", name, json.dumps(arguments), **variables).splitlines()[-1]
    )
