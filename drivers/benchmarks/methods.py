"""The time and the traffic of each method for q*, and what the DMDA costs."""

import functools
from typing import Any

import numpy as np
from validation.table import Rows, at_most, reported

from . import jobs

measure = functools.partial(jobs.measure, module="method_probes")
ALL = ["fft", "multilevel", "direct"]
ON_A_MESH = ALL[:2]
SQUARE = ["example", "square_evac"]


def _times(name: str, methods: list[str], found: tuple[list[float], str]) -> Rows:
    seconds, chosen = found
    times = ", ".join(f"{method} {1e3 * own:.3g}" for method, own in zip(methods, seconds, strict=True))
    yield reported(f"{name}: ms a step", times)
    yield at_most(
        f"{name}: auto ({chosen}) ÷ the cheapest", seconds[methods.index(chosen)] / min(seconds), 1.15
    )


def mean_fear() -> Rows:
    for people in 300, 1000, 3000, 30_000, 10**6:
        methods = ALL if people < 10**5 else ON_A_MESH
        rounds = 41 if people < 10**4 else 5
        yield from _times(
            f"{people:,} people", methods, measure("step_seconds", ["crowd", people], methods, rounds)
        )
    for side in 32, 64, 128, 512:
        methods = ALL if side < 512 else ON_A_MESH
        found = measure("step_seconds", ["grid", side, side, 17], methods, 21)
        yield from _times(f"{side}² × 17", methods, found)
    yield from _times("the default square on two ranks", ALL, measure("run_seconds", SQUARE, ALL, 3, ranks=2))
    for method in ALL:
        sent = [measure("sent_for_mean_fear", ["crowd", 100_000], method, ranks=ranks) for ranks in (4, 16)]
        counts = ", ".join(f"{messages:.0f}/{size / 1e3:.0f}" for messages, size in sent)
        yield reported(f"100,000 people, {method}: messages/kB at 4, 16 ranks", counts)


def dmda() -> Rows:
    """On two ranks. The patches of the last two cases are too large to take the DMDA's scatter."""
    cases: list[tuple[str, list[Any], int]] = [
        ("the default square", SQUARE, 95),
        ("720² × 17", ["grid", 720, 720, 17], 100),
        ("1600² × 17", ["grid", 1600, 1600, 17], 20),
        ("the square at scale 6", ["square", 6], 95),
    ]
    for number, (name, case, steps) in enumerate(cases):
        laps = [
            [measure("halo_scatters", case, steps, most, ranks=2) for most in (2**40, 0)] for _ in range(3)
        ]
        own, listed = np.min(laps, axis=0)
        for what, ratio in zip(("time", "memory"), own / listed, strict=True):
            text = f"{name}: {what} with the DMDA's scatter ÷ without its tables"
            yield at_most(text, ratio, 1.1) if number < 2 else reported(text, f"{ratio:.2f}")
    for name, case, _ in cases[0], cases[3]:
        scatter, memory = measure("whole_vectors", case, 2.5, ranks=2)
        yield reported(
            f"{name}, f in the DMDA's Vecs: further time; further memory", f"{scatter:.0%}; {memory:.0%}"
        )
