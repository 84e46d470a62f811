"""Speed and traffic on many ranks."""

import math
import tempfile
import time
from typing import Any

import numpy as np
from validation.table import Rows, at_least, at_most, reported, same

import crowdhpc

from .jobs import launch, measure

# The network of the projection: seconds a message, and bytes a second for each rank, with no overlap.
LATENCY, BANDWIDTH = 2e-6, 2e9


def two_ranks() -> Rows:
    for name, case, rounds in (
        ("512² × 64", ["grid", 512, 512, 64], 15),
        ("a million people", ["crowd", 10**6], 5),
    ):
        one, two = measure("one_against_all", case, rounds, ranks=2)
        yield at_least(f"{name}: two ranks ÷ one", one / two, 1.7)


def balance() -> Rows:
    moving, equal = (measure("disc_loads", balanced, ranks=32) for balanced in (True, False))
    yield at_most("a disc of 2% on 32 ranks: busiest ÷ mean, at its worst", moving["worst"], 2)
    yield reported("the same with equal patches", f"{equal['worst']:.1f}")
    yield same("the answers are identical", moving["answer"] == equal["answer"], True)


def _projected(compute: float, sent: dict[str, list[float]], growth: float, ranks: int) -> float:
    """Efficiency, from the counts at 64 ranks of a patch `growth` times smaller than the one timed.

    Traffic with neighbours grows with the patch's edge, and the transposition's with its area. In the
    transposition every rank speaks to every other. A reduction takes log₂(ranks) messages in a row.
    """
    seconds = 0.0
    for purpose, (messages, size) in sent.items():
        if purpose == "transposition":
            messages, size = messages * ranks / 64, size * growth
        elif purpose == "reductions":
            messages, size = messages * math.log2(ranks), size * math.log2(ranks)
        else:
            size *= math.sqrt(growth)
        seconds += messages * LATENCY + size / BANDWIDTH
    return compute / (compute + seconds)


def weak_scaling() -> Rows:
    def grid(ranks: int, side: int = 128) -> list[Any]:
        return ["grid", side * math.isqrt(ranks), side * math.isqrt(ranks), 64]

    def crowd(ranks: int, count: int = 62_500) -> list[Any]:
        return ["crowd", count * ranks]

    computing = measure("step_seconds", [grid(1, 512), crowd(1, 10**6)], 5)
    for name, case, compute in zip(("grid", "crowd"), (grid, crowd), computing, strict=True):
        runs = {ranks: measure("traffic", case(ranks), ranks=ranks) for ranks in (4, 16, 64)}
        for purpose in runs[64]["sent"]:
            counts = ", ".join(
                "{:.0f}/{:.0f}".format(run["sent"][purpose][0], run["sent"][purpose][1] / 1e3)
                for run in runs.values()
            )
            yield reported(f"{name}, {purpose}: messages/kB at 4, 16, 64 ranks", counts)
        yield reported(
            f"{name}: MB a rank at 4, 16, 64 ranks",
            ", ".join(f"{run['memory'] / 1e6:.0f}" for run in runs.values()),
        )
        # Only from 9 ranks on has any rank a neighbour on every side.
        local = [
            sum(size for purpose, (_, size) in runs[n]["sent"].items() if purpose != "transposition")
            for n in (16, 64)
        ]
        yield at_most(f"{name}: other traffic at 64 ranks ÷ at 16", local[1] / local[0], 1.15)
        yield at_most(f"{name}: memory at 64 ranks ÷ at 16", runs[64]["memory"] / runs[16]["memory"], 1.15)
        yield at_least(
            f"{name}: projected efficiency at 256 ranks", _projected(compute, runs[64]["sent"], 16, 256), 0.8
        )
        yield reported(
            f"{name}: projected efficiency at 4096 ranks",
            f"{_projected(compute, runs[64]['sent'], 16, 4096):.2f}",
        )


def many_ranks() -> Rows:
    """Takes about ten minutes and 22 GB on two cores."""
    with tempfile.TemporaryDirectory() as scratch:
        for ranks in 2, 256:
            start = time.time()
            # By t = 0.75 the grid is in use.
            launch(
                ranks,
                "square_evac.py",
                "--out",
                f"{scratch}/{ranks}",
                "--set",
                "time.end=0.75",
                "--set",
                "output.every=0.75",
            )
        few, many = (crowdhpc.open_results(f"{scratch}/{ranks}") for ranks in (2, 256))
        yield reported(
            "256 ranks: seconds; people on the grid",
            f"{time.time() - start:.0f}; {many.ledger['grid'][-1]:.1f}",
        )
        yield same("checkpoints written", len(list((many.folder / "checkpoints").glob("*.h5"))), 1)
        yield same(
            "largest difference in density from two ranks",
            np.abs(few[-1].density - many[-1].density).max(),
            0.0,
        )
        yield same("the same ids", np.array_equal(few[-1].people["id"], many[-1].people["id"]), True)
