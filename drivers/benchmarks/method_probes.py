"""Measurements of the methods for q* and of the DMDA, which run inside a job as those of probes.py do."""

import functools
import json
import sys
import time
from typing import Any

import numpy as np
from mpi4py import MPI

from crowdhpc import Simulation
from crowdhpc.contagion.methods import method_of
from crowdhpc.parallel.grid import patch as patches

from .probes import in_turns, peak_memory, scenario_of

_OF_MEAN_FEAR = ("far field", "margins", "ghost people", "all sources", "transposition")


def _with_method(case: list[Any], method: str) -> Simulation:
    return Simulation(scenario_of(case).with_settings({"contagion.method": method}))


def step_seconds(case: list[Any], methods: list[str], rounds: int) -> tuple[list[float], str]:
    """The seconds of a step with each method, and the method that `auto` takes."""
    seconds = in_turns([_with_method(case, method).step for method in methods], rounds)
    return seconds, method_of(scenario_of(case).with_settings({"contagion.method": "auto"}))


def run_seconds(case: list[Any], methods: list[str], rounds: int) -> tuple[list[float], str]:
    """The seconds of the mean step of a whole run with each method, and the method that `auto` takes."""
    seconds = np.zeros((rounds, len(methods)))
    for lap, n in np.ndindex(seconds.shape):
        simulation = _with_method(case, methods[n])
        start = time.perf_counter()
        simulation.advance()
        seconds[lap, n] = (time.perf_counter() - start) / simulation.steps
        simulation.close()
    chosen = method_of(scenario_of(case).with_settings({"contagion.method": "auto"}))
    return seconds.min(axis=0).tolist(), chosen


def sent_for_mean_fear(case: list[Any], method: str) -> list[float]:
    """The most messages, and the most bytes, that any rank sends for q* in a step."""
    simulation = _with_method(case, method)
    world = simulation.world
    simulation.step()
    world.messages_sent.clear()
    world.bytes_sent.clear()
    simulation.step()
    purposes = [purpose for purpose in world.bytes_sent if purpose.lower().startswith(_OF_MEAN_FEAR)]
    sent = [
        sum(counts[purpose] for purpose in purposes) for counts in (world.messages_sent, world.bytes_sent)
    ]
    return world.max(sent).tolist()


def _run_with_scatter(case: list[Any], steps: int, of_dmda: bool) -> None:
    patches.LARGEST_DMDA_PATCH = sys.maxsize if of_dmda else 0
    simulation = Simulation(scenario_of(case))
    for _ in range(steps):
        simulation.step()
    simulation.close()


def scatter_seconds(case: list[Any], steps: int, rounds: int) -> list[float]:
    """The seconds of set-up and so many steps, with the DMDA's scatter and then without its tables."""
    return in_turns([functools.partial(_run_with_scatter, case, steps, own) for own in (True, False)], rounds)


def scatter_memory(case: list[Any], steps: int, of_dmda: bool) -> int:
    """The peak memory of a rank through set-up and so many steps."""
    _run_with_scatter(case, steps, of_dmda)
    return MPI.COMM_WORLD.allreduce(peak_memory(), MPI.MAX)


def whole_vectors(case: list[Any], until: float) -> tuple[float, float]:
    """What f would cost in the DMDA's own Vecs: its whole global-to-local scatter ÷ a step, and the memory of
    the two Vecs ÷ a rank's peak."""
    simulation = Simulation(scenario_of(case))
    simulation.advance(until)
    simulation.step()
    peak = peak_memory()
    dmda, f = simulation.distribution()
    local = dmda.createLocalVec()
    step, scatter = in_turns([simulation.step, lambda: dmda.globalToLocal(f, local)], 9)
    return scatter / step, (f.array.nbytes + local.array.nbytes) / peak


if __name__ == "__main__":
    result = globals()[sys.argv[1]](*json.loads(sys.argv[2]))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(result))
