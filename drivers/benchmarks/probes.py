"""Measurements that run inside a job: `python -m benchmarks.probes NAME ARGUMENTS_AS_JSON`."""

import contextlib
import json
import resource
import runpy
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from mass_gathering import gathering
from mpi4py import MPI
from square_evac import enlarged

import crowdhpc
from crowdhpc import Scenario, Simulation

from . import peers

_ENDLESS = {"time": {"end": 1000}, "output": {"every": 1000, "fields": False}}
# A gathering on one mesh whatever its size, with both forms in use, under the papers' limiter.
COUPLED = {"domain.dx": 2, "regime.critical_density": 2, "numerics.limiter": "van-leer"}


def full_grid(nx: int, ny: int, levels: int, gamma: float = 1.0) -> Scenario:
    """Mass on every level of every cell, with Δx = Δq as in the papers. ny = 0 is a corridor."""
    dx = 1 / (levels - 1)
    return Scenario(
        model="kinetic",
        domain={"x": [0, nx * dx], "y": [0, ny * dx] if ny else None, "dx": dx},
        fear={"dq": dx},
        contagion={"gamma": gamma},
        walking={"direction_deg": 45 if ny else 0},
        numerics={"limiter": "van-leer"},
        crowd={"distribution": f"(2 + sin(x)) * (1.1 + cos(3 * q + x{' + y' * bool(ny)}))"},
        **_ENDLESS,
    )


def even_crowd(count: int, widening: float = 1.0) -> Scenario:
    """People at random, 2.25 to a square metre, in the corner of a domain `widening` times as wide."""
    side = (count / 2.25) ** 0.5
    return Scenario(
        model="agents",
        domain={"x": [0, widening * side + 5], "y": [0, widening * side + 5], "dx": 1},
        walking={"direction_deg": 45},
        crowd={"count": count, "x": [0, side], "y": [0, side], "fear": "0.5 + 0.5 * sin(x / 3) * cos(y / 5)"},
        **_ENDLESS,
    )


def _example(name: str, people: int = 0) -> Scenario:
    return crowdhpc.load(name, gathering(people) | COUPLED if people else None)


def _square(scale: int) -> Scenario:
    return crowdhpc.load("square_evac", enlarged(scale))


def scenario_of(case: list[Any]) -> Scenario:
    """The scenario of a case, which is the name of its kind and then that kind's arguments."""
    makers: dict[str, Callable[..., Scenario]] = {
        "grid": full_grid,
        "crowd": even_crowd,
        "example": _example,
        "square": _square,
    }
    return makers[case[0]](*case[1:])


def _build(case: list[Any], comm: Any = None) -> Simulation:
    return Simulation(scenario_of(case), comm)


def in_turns(steps: list[Callable[[], Any]], rounds: int) -> list[float]:
    """The median seconds of each step. They take turns, so that a busy moment falls on all alike.

    In each turn the second of two calls is timed, which finds the caches as a run would leave them.
    """
    seconds = np.zeros((rounds, len(steps)))
    for lap, n in np.ndindex(seconds.shape):
        steps[n]()
        start = time.perf_counter()
        steps[n]()
        seconds[lap, n] = time.perf_counter() - start
    return np.median(seconds, axis=0).tolist()


def step_seconds(cases: list[list[Any]], rounds: int) -> list[float]:
    return in_turns([_build(case).step for case in cases], rounds)


def against_peer(case: list[Any], peer: str, arguments: list[Any], rounds: int) -> Any:
    """Our seconds a step, and the peer's for each unit of its work; None if it is not installed."""
    simulation = _build(case)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):  # PyClaw writes a log
        try:
            step, work = getattr(peers, peer)(*arguments)
        except ImportError:
            return None
        ours, theirs = in_turns([simulation.step, step], rounds)
    return ours, theirs / work


def _mean_fear_of(simulation: Simulation) -> Callable[[], Any]:
    """A function that works out q* at everyone, from their positions."""
    from crowdhpc.contagion.sources import Weights, bound_sources

    sources = Weights(simulation.crowd.people[:, :5].copy(), np.empty((0, 0, 2)))

    def mean_fear() -> Any:
        source_bounds = bound_sources(simulation.patch, sources.people, np.empty((0, 0)), False)
        sums = simulation.model.contagion.sums(sources, source_bounds).people
        return sums[:, 1] / sums[:, 0]

    return mean_fear


def _direct(simulation: Simulation) -> tuple[Any, Callable[[], Any]]:
    """Some rows of people, and a function that gives q* there by the direct sum."""
    people = simulation.crowd.people
    order = np.random.default_rng(0).permutation(len(people))
    step, sample = peers.direct_sum(people[order], simulation.scenario.contagion.radius)
    return order[: int(sample)], step


def against_direct_sum(count: int) -> tuple[float, float, float]:
    """Our seconds a step, the direct sum's scaled from a sample, and the largest error of q* in it."""
    simulation = _build(["crowd", count])
    rows, direct = _direct(simulation)
    error = np.abs(_mean_fear_of(simulation)()[rows] - direct()).max()
    ours, theirs = in_turns([simulation.step, direct], 7)
    return ours, theirs * count / len(rows), error


def against_finufft(count: int, radius: float) -> Any:
    """Seconds for q*, ours and finufft's, and our largest error; None if it is not installed."""
    simulation = Simulation(even_crowd(count).with_settings({"contagion.radius": radius}))
    try:
        theirs = peers.finufft(simulation.crowd.people)
    except ImportError:
        return None
    ours = _mean_fear_of(simulation)
    rows, direct = _direct(simulation)
    return *in_turns([ours, theirs], 9), np.abs(ours()[rows] - direct()).max()


def peak_memory() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def memory(case: list[Any]) -> float:
    """The peak, through set-up and some steps, above that of a tiny run of the same kind."""
    _build(["grid", 16, 16, 5] if case[0] == "grid" else ["crowd", 100]).step()
    before = peak_memory()
    simulation = _build(case)
    for _ in range(5):
        simulation.step()
    return peak_memory() - before


def _seconds_to_end(simulation: Simulation) -> float:
    start = time.perf_counter()
    simulation.advance()
    return time.perf_counter() - start


def whole_runs(example: str, settings: list[dict[str, Any]]) -> list[float]:
    """Seconds for all the steps of an example, without files, under each of the settings."""
    Simulation(crowdhpc.load(example)).step()  # loads the libraries
    return [_seconds_to_end(Simulation(crowdhpc.load(example, changes))) for changes in settings]


def peak_of_driver(*arguments: str) -> float:
    """Run a driver, and give the sum of the ranks' peak memories."""
    sys.argv = list(arguments)
    try:
        runpy.run_path(arguments[0], run_name="__main__")
    except SystemExit as ending:
        if ending.code:
            raise
    return MPI.COMM_WORLD.allreduce(peak_memory())


def file_seconds(rows: int) -> float:
    """Seconds to read and check a crowd file, and to place its people."""
    _build(["crowd", 100])
    scenario = even_crowd(rows)
    people = np.random.default_rng(0).random((rows, 3)) * [600, 600, 1]
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        np.savetxt(
            file.name,
            np.column_stack([np.arange(rows), people]),
            "%.9g",
            ",",
            header="id,x,y,fear",
            comments="",
        )
        start = time.perf_counter()
        Simulation(scenario.with_settings({"crowd": {"file": file.name}}))
        return time.perf_counter() - start


def first_step() -> float:
    """The clock at the end of the default square's first step."""
    Simulation(crowdhpc.load("square_evac")).step()
    return time.time()


def one_against_all(case: list[Any], rounds: int, steps: int) -> dict[str, float]:
    """A step on rank 0 alone, while the others sleep, ÷ on all ranks. The `ceiling` is what they would gain
    with no messages: by how much each slows down when all run alone at once. Also the most `reductions`."""
    shared = _build(case)
    alone = _build(case, MPI.COMM_SELF)
    again = _build(case, MPI.COMM_SELF) if (world := shared.world).is_root else None
    seconds = np.zeros((rounds + 1, 3))
    reductions = 0
    for lap, n in np.ndindex(seconds.shape):
        world.barrier()
        world.comm.Barrier()
        start = time.perf_counter()
        for _ in range(steps):
            before = world.messages_sent["reductions"]
            simulation = (again, alone, shared)[n]
            if simulation:
                simulation.step()
            if n == 1:
                world.comm.Barrier()
            reductions = max(reductions, (world.messages_sent["reductions"] - before) * bool(lap))
        seconds[lap, n] = time.perf_counter() - start
    ceiling, gain = np.median(seconds[1:, :1] / seconds[1:, 1:], axis=0)
    return {
        "gain": gain,
        "ceiling": world.size * ceiling,
        "reductions": reductions,
        "step": np.median(seconds[1:, 0]) / steps,
    }


def disc_loads(balanced: bool) -> dict[str, float]:
    """The busiest rank's modelled work ÷ the mean, at its worst while a dense disc crosses a thin crowd."""
    radius = (0.02 * 80**2 / np.pi) ** 0.5
    disc = f"where((x - 20)^2 + (y - 26)^2 < {radius}^2, 1, 0)"
    scenario = Scenario(
        domain={"x": [0, 80], "y": [0, 80], "dx": 0.125},
        walking={"direction_deg": 30},
        crowd=[
            {"density": f"6 * {disc}", "fear": "0.8 + 0.2 * sin(y)", "x": [10, 30], "y": [16, 36]},
            {"count": 300},
        ],
        regime={"critical_density": 4},
        numerics={"balance": balanced, "limiter": "van-leer"},
        time={"end": 6},
        output={"every": 6},
    )
    simulation = Simulation(scenario)
    ratios = []
    while not simulation.finished:
        simulation.step()
        if simulation.steps % 12 == 0:
            loads = np.array(simulation.world.allgather(simulation.crowd.work()[2].sum()))
            ratios.append(loads.max() / loads.mean())
    return {"worst": max(ratios), "answer": float(simulation.frame().density.std())}


def traffic(case: list[Any]) -> dict[str, Any]:
    """The most that any rank sends in a step, by purpose, and the most memory that a run adds to one."""
    _build(["grid", 64, 64, 5] if case[0] == "grid" else ["crowd", 20_000]).step()
    before = peak_memory()
    simulation = _build(case)
    world = simulation.world
    simulation.step()
    world.bytes_sent.clear()
    world.messages_sent.clear()
    for _ in range(2):
        simulation.step()
    counts = world.allgather(
        {purpose: (world.messages_sent[purpose] / 2, size / 2) for purpose, size in world.bytes_sent.items()}
    )
    most = {
        purpose: np.max([rank.get(purpose, (0, 0)) for rank in counts], axis=0).tolist()
        for purpose in counts[0]
    }
    return {"sent": most, "memory": float(world.max(peak_memory() - before))}


if __name__ == "__main__":
    result = globals()[sys.argv[1]](*json.loads(sys.argv[2]))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(result))
