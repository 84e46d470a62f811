"""The time and the traffic of each method for q*, and what the DMDA costs."""

import functools
from typing import Any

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
    for people in 300, 3000, 30_000, 10**6:
        methods = ALL if people < 10**5 else ON_A_MESH
        rounds = 41 if people < 10**4 else 5
        yield from _times(
            f"{people:,} people", methods, measure("step_seconds", ["crowd", people], methods, rounds)
        )
    for side in 32, 90, 512:
        methods = ALL if side < 512 else ON_A_MESH
        found = measure("step_seconds", ["grid", side, side, 17], methods, 9)
        yield from _times(f"{side}² × 17", methods, found)
    yield from _times("the default square on two ranks", ALL, measure("run_seconds", SQUARE, ALL, 3, ranks=2))
    for method in ALL:
        sent = [measure("sent_for_mean_fear", ["crowd", 100_000], method, ranks=ranks) for ranks in (4, 16)]
        counts = ", ".join(f"{messages:.0f}/{size / 1e3:.0f}" for messages, size in sent)
        yield reported(f"100,000 people, {method}: messages/kB at 4, 16 ranks", counts)


def dmda() -> Rows:
    """What the DMDA costs on two ranks. The last case's patches are too large to take its scatter."""
    cases: list[tuple[str, list[Any], int, int]] = [
        ("the default square", SQUARE, 95, 15),
        ("720² × 17", ["grid", 720, 720, 17], 50, 3),
        ("the square at scale 6", ["square", 6], 95, 3),
    ]
    for number, (name, case, steps, rounds) in enumerate(cases):
        seconds = measure("scatter_seconds", case, steps, rounds, ranks=2)
        memory = [measure("scatter_memory", case, steps, own, ranks=2) for own in (True, False)]
        for what, (own, listed) in ("time", seconds), ("memory", memory):
            text = f"{name}: {what} with the DMDA's scatter ÷ without its tables"
            yield at_most(text, own / listed, 1.1) if number < 2 else reported(text, f"{own / listed:.2f}")
    for name, case, *_ in cases[0], cases[2]:
        scatter, memory = measure("whole_vectors", case, 2.5, ranks=2)
        yield reported(
            f"{name}, f in the DMDA's Vecs: further time; further memory", f"{scatter:.0%}; {memory:.0%}"
        )
