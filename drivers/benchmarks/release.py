"""The default square's step against that of an earlier release, which is taken from the git history."""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from validation.table import Rows, at_most, reported

from .jobs import DRIVERS

RELEASE = "f8b7322"
# For each line that it reads, this runs the square, and prints the median and the mean seconds of a step.
_PROGRAM = """
import statistics, sys, time, crowdhpc
for _ in sys.stdin:
    simulation = crowdhpc.Simulation(crowdhpc.load("square_evac"))
    clock = [time.perf_counter()]
    simulation.advance(callback=lambda _: clock.append(time.perf_counter()))
    steps = [end - start for start, end in zip(clock, clock[1:])]
    print(statistics.median(steps), statistics.mean(steps), flush=True)
"""


@contextlib.contextmanager
def _runner(folder: Path) -> Iterator[Callable[[], list[float]]]:
    """A function that runs the square once more, in one process, with the package that is in this folder."""
    with subprocess.Popen(
        [sys.executable, "-c", _PROGRAM],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def run() -> list[float]:
            assert process.stdin and process.stdout
            print(file=process.stdin, flush=True)
            return [float(word) for word in process.stdout.readline().split()]

        yield run


def square() -> Rows:
    archive = subprocess.run(["git", "archive", RELEASE, "crowdhpc"], cwd=DRIVERS.parent, capture_output=True)
    if archive.returncode:
        yield reported(f"the release {RELEASE}", "not in this copy's git history")
        return
    laps = []
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for _ in range(5):  # a process is faster or slower by some percent for as long as it lives
            with _runner(Path(folder)) as former, _runner(DRIVERS.parent) as present:
                laps += [(former(), present()) for _ in range(10)][1:]
    seconds = np.array(laps)
    for n, kind in enumerate(("median", "mean")):
        old, new = 1e3 * np.median(seconds[..., n], axis=0)
        name = f"the default square: {kind} step ({new:.2f} ms) ÷ that of {RELEASE} ({old:.2f} ms)"
        yield at_most(name, np.median(seconds[:, 1, n] / seconds[:, 0, n]), 0.5)
