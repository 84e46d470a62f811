"""Speed, memory and traffic on many ranks."""

import itertools
import math
import tempfile
import time
from typing import Any

import numpy as np
from validation.table import Rows, at_least, at_most, reported, same

import crowdhpc

from .jobs import launch, measure


def two_ranks() -> Rows:
    for name, goal, *case in (
        ("the default square", 1.3, ["example", "square_evac"], 19, 5),
        ("512² × 64", 1.75, ["grid", 512, 512, 64], 20, 3),
        ("a gathering of ten million", 1.75, ["example", "dense_crowd", 10**7], 24, 2),
        ("a million people", 1.7, ["crowd", 10**6], 8, 2),
    ):
        found = measure("one_against_all", *case, ranks=2)
        yield at_least(f"{name}: two ranks ÷ one ({1e3 * found['step']:.3g} ms a step)", found["gain"], goal)
        yield reported(f"{name}: the most that two cores gave with no messages", f"{found['ceiling']:.2f}")
        yield at_most(f"{name}: the most reductions in a step", found["reductions"], 3)


def memory() -> Rows:
    def grown(model: str, shape: str, ranks: int) -> tuple[Any, Any]:
        with tempfile.TemporaryDirectory() as folder:
            peak, before = np.transpose(
                measure("by_rank", model, shape, folder, ranks=ranks, module="footprint")
            )
        return peak, peak - before

    for model, ranks in itertools.product(("hybrid", "kinetic"), (4, 32)):
        (peak, wide), (_, tight) = (grown(model, shape, ranks) for shape in ("wide", "tight"))
        name = f"{model} on {ranks} ranks"
        estimate = measure("estimated", model, "wide", ranks, module="footprint")
        yield at_most(
            f"{name}: 100 times the area ÷ tight ({tight.sum() / 1e6:.0f} MB)", wide.sum() / tight.sum(), 1.5
        )
        yield at_most(f"{name}: largest rank ÷ mean", wide.max() / wide.mean(), 2)
        yield at_most(
            f"{name}: largest rank, with libraries, ÷ `check`'s {estimate / 1e6:.0f} MB",
            peak.max() / estimate,
            1,
        )
    for model in "hybrid", "kinetic":
        apart, beside = (grown(model, shape, 1)[1].sum() for shape in ("apart", "beside"))
        yield reported(f"{model}: two crowds in far corners ÷ side by side", f"{apart / beside:.2f}")


def balance() -> Rows:
    moving, equal = (measure("disc_loads", balanced, ranks=32) for balanced in (True, False))
    yield at_most("a disc of 2% on 32 ranks: busiest ÷ mean, at its worst", moving["worst"], 2)
    yield reported("the same with equal patches", f"{equal['worst']:.1f}")
    yield same("the answers are identical", moving["answer"] == equal["answer"], True)


def traffic() -> Rows:
    def grid(ranks: int, side: int = 128) -> list[Any]:
        return ["grid", side * math.isqrt(ranks), side * math.isqrt(ranks), 64]

    def crowd(ranks: int, count: int = 62_500) -> list[Any]:
        return ["crowd", count * ranks]

    for name, case in ("grid", grid), ("crowd", crowd):
        runs = {ranks: measure("traffic", case(ranks), ranks=ranks) for ranks in (4, 16, 64)}
        for purpose in runs[64]["sent"]:
            counts = ", ".join(
                f"{messages:.0f}/{size / 1e3:.0f}"
                for messages, size in (run["sent"].get(purpose, (0, 0)) for run in runs.values())
            )
            yield reported(f"{name}, {purpose}: messages/kB at 4, 16, 64 ranks", counts)
        yield reported(
            f"{name}: MB a rank at 4, 16, 64 ranks",
            ", ".join(f"{run['memory'] / 1e6:.0f}" for run in runs.values()),
        )
        # Only from 9 ranks on has any rank a neighbour on every side.
        local = [
            sum(size for purpose, (_, size) in runs[n]["sent"].items() if "far field" not in purpose)
            for n in (16, 64)
        ]
        yield at_most(f"{name}: other traffic at 64 ranks ÷ at 16", local[1] / local[0], 1.15)
        yield at_most(f"{name}: memory at 64 ranks ÷ at 16", runs[64]["memory"] / runs[16]["memory"], 1.15)


def many_ranks() -> Rows:
    """Takes about ten minutes on two cores, and nearly 24 GB. -OO saves a twentieth of that."""
    with tempfile.TemporaryDirectory() as scratch:
        for ranks in 2, 256:
            start = time.time()
            # By t = 0.75 the grid is in use.
            launch(
                ranks,
                "-OO",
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
