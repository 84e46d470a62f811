"""Efficiency on more ranks than there are cores; docs/performance.md gives the method."""

import math
import tempfile
import time
from typing import Any

import numpy as np
from validation.table import Rows, at_least, at_most, reported

from .jobs import launch, measure

# The network: seconds a message, and bytes a second for each rank.
LATENCY = 2e-6
BANDWIDTH = 2e9
# The file system: seconds to make, flush and name a file, and bytes a second for the whole job.
FILE_LATENCY = 0.05
FILE_BANDWIDTH = 5e9
# So many real ranks stand for any more, as some of them have a neighbour on every side.
REAL = 16
# Each fourfold of ranks shares out one more mesh of the far field, among at most so many neighbours.
_NEIGHBOURS_A_MESH = 24
# One rank runs a gathering that is so many times smaller, which takes 8 GB.
_GATHERING = 1e8
_SCALED_DOWN = 4
_COUNTS = 64, 256


def _network(sent: dict[str, list[float]], ranks: int) -> float:
    """Seconds a step, if no message overlapped with work."""
    seconds = LATENCY * _NEIGHBOURS_A_MESH * math.log(max(ranks / REAL, 1), 4)
    for purpose, (messages, size) in sent.items():
        rounds = math.log2(ranks) if purpose == "reductions" or "gathered" in purpose else 1
        seconds += rounds * messages * LATENCY + size * (rounds if purpose == "reductions" else 1) / BANDWIDTH
    return seconds


def _slowest(run: dict[str, Any], busy: Any) -> float:
    """The usual time of the slowest rank, if all cores waver as the two here do against each other."""
    apart = np.log(np.divide(*run["pair"]))
    wavering = np.exp(np.concatenate([apart, -apart]) / math.sqrt(2))
    return float(np.median((np.random.default_rng(0).choice(wavering, (2000, len(busy))) * busy).max(axis=1)))


def _step(run: dict[str, Any], ranks: int, steady: bool = False, uneven: float | None = None) -> float:
    """A step's seconds ÷ those of one share on one core. Without `uneven`, the real ranks' loads repeat."""
    busy = np.resize(run["busy"], ranks) if uneven is None else np.full(ranks, np.mean(run["busy"]) * uneven)
    # Steady cores also do not slow each other down, as two busy ones here do.
    slowest = busy.max() / max(np.median(run["pair"]), 1) if steady else _slowest(run, busy)
    return slowest + _network(run["sent"], ranks) / run["one"]


def _two_ranks(label: str, *case: Any) -> Rows:
    run = measure("steps", *case, ranks=2, module="shares")
    projected = 1 / _step(run, 2)
    measured = 1 / run["wall"]
    yield reported(
        f"{label}: efficiency on two ranks, projected / measured", f"{projected:.2f} / {measured:.2f}"
    )
    yield at_most(f"{label}: the projection's error there", abs(projected / measured - 1), 0.1)


def weak() -> Rows:
    for label, name, size in ("512² × 64 a rank", "grid", 512), ("a million people a rank", "crowd", 1e6):
        yield from _two_ranks(label, name, size, 40 if name == "grid" else 15)
        run = measure("steps", name, size, 24 if name == "grid" else 10, ranks=REAL, module="shares")
        yield at_least(f"{label}: projected at 256 ranks, on cores like these", 1 / _step(run, 256), 0.85)
        steady = ", ".join(f"{1 / _step(run, ranks, steady=True):.2f}" for ranks in (256, 4096))
        yield reported(f"{label}: projected at 256 and 4096 ranks, on steady cores", steady)


def _profile(run: dict[str, Any]) -> str:
    """The milliseconds of the busiest real rank's mean step outside MPI, by phase."""
    rank = int(np.argmax(run["seconds"]))
    phases = {name: own for name, own in run["phases"][rank].items() if name != "communication"}
    phases["the rest"] = run["seconds"][rank] - sum(phases.values())
    return ", ".join(
        f"{name} {1e3 * own:.2g}" for name, own in sorted(phases.items(), key=lambda one: -one[1])
    )


def _steady_gain(label: str, runs: list[dict[str, Any]], unevens: list[float]) -> Rows:
    """How much faster a step is on the most of _COUNTS than on the fewest, and where its time goes."""
    seconds = [
        run["one"] * _step(run, ranks, steady=True, uneven=uneven)
        for run, ranks, uneven in zip(runs, _COUNTS, unevens, strict=True)
    ]
    steps = " ÷ ".join(f"{1e3 * own:.3g} ms" for own in seconds)
    yield at_least(f"{label}: a step on 64 steady cores ÷ on 256 ({steps})", seconds[0] / seconds[1], 3)
    for run, ranks in zip(runs, _COUNTS, strict=True):
        yield reported(f"{label}: ms in the busiest real rank's step, for {ranks} ranks", _profile(run))


def _shares(name: str) -> tuple[list[dict[str, Any]], list[float]]:
    """For each of _COUNTS: the real ranks' steps with its share of a gathering, and its busiest ÷ mean."""
    runs = [measure("steps", name, _GATHERING / ranks, 30, ranks=REAL, module="shares") for ranks in _COUNTS]
    return runs, measure("imbalance", name, _GATHERING / _SCALED_DOWN, _COUNTS, module="shares")


def strong() -> Rows:
    """The gathering of the job script. Each real rank has the share that it would have there."""
    yield from _two_ranks("a gathering", "gathering", _GATHERING / 16, 30)
    started = time.time()
    launch(
        1, "-c", "import crowdhpc; crowdhpc.Simulation(crowdhpc.load('dense_crowd', {'crowd.0.count': 9}))"
    )
    start_up = time.time() - started
    runs, unevens = _shares("gathering")
    with tempfile.TemporaryDirectory() as folder:
        alone = measure("whole_run", _GATHERING / _SCALED_DOWN, folder, module="shares")
        one = start_up + _SCALED_DOWN * alone["wall"]
        yield reported("100 million people: projected seconds on one rank", f"{one:.0f}")
        for ranks, run, uneven in zip(_COUNTS, runs, unevens, strict=True):
            whole = measure("whole_run", _GATHERING / ranks, folder, ranks=REAL, module="shares")
            written = (2 * whole["results"] + whole["checkpoints"]) * ranks / REAL
            stages = [
                start_up + whole["set-up"] + whole["routed"] / BANDWIDTH,
                whole["steps"] * run["one"] * _step(run, ranks, uneven=uneven),
                whole["files"] + (2 * whole["frames"] + 1) * FILE_LATENCY + written / FILE_BANDWIDTH,
            ]
            seconds = " + ".join(f"{stage:.1f}" for stage in stages)
            yield reported(f"on {ranks} ranks: projected seconds to start, to step and to write", seconds)
            yield reported(
                f"on {ranks} ranks: projected efficiency; busiest ÷ mean",
                f"{one / sum(stages) / ranks:.2f}; {uneven:.2f}",
            )
    yield from _steady_gain("as in the job script", runs, unevens)
    yield from _steady_gain("van Leer, Δx = 2, ρ_c = 2", *_shares("coupled"))
