"""What the projection needs of real ranks, measured inside a job: `python -m benchmarks.shares NAME JSON`.

There may be more ranks than cores, so each rank's work is its processor time outside MPI.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from mass_gathering import gathering
from mpi4py import MPI

import crowdhpc
from crowdhpc import Scenario, Simulation
from crowdhpc.parallel.grid.partition import Partition
from crowdhpc.parallel.world import World

from .probes import COUPLED, even_crowd, full_grid

# The first has the mesh that the job script's gathering has, whatever its size.
_GATHERINGS: dict[str, dict[str, Any]] = {"gathering": {"domain.dx": 4}, "coupled": COUPLED}


def _scenario(name: str, size: float, shares: int) -> Scenario:
    """With so many times the given size, as nearly square as can be."""
    if name in _GATHERINGS:
        return crowdhpc.load("dense_crowd", gathering(round(size * shares)) | _GATHERINGS[name])
    if name == "crowd":
        return even_crowd(round(size * shares))
    across = math.isqrt(shares)
    return full_grid(round(size) * across, round(size) * shares // across, 64)


def _timed(world: World, work: Callable[[], Any] | None) -> tuple[float, float]:
    """Wall seconds, and processor seconds outside MPI. Ranks without work sleep."""
    world.barrier()
    world.comm.Barrier()
    wall = time.perf_counter()
    busy = world.clock() - world.waiting
    if work:
        work()
    found = time.perf_counter() - wall, world.clock() - world.waiting - busy
    world.barrier()
    return found


def steps(name: str, size: float, laps: int) -> dict[str, Any]:
    """In turns: one share on one core; one each on two cores, with no messages; and all shares together."""
    world = World()
    world.clock = time.process_time
    lone = Simulation(_scenario(name, size, 1), MPI.COMM_SELF) if world.rank < 2 else None
    shared = Simulation(_scenario(name, size, world.size), world)
    turns = [lone.step if lone and world.is_root else None, lone.step if lone else None, shared.step]
    # The first rank's lone crowd takes two turns a lap, so the second's keeps up with it out of turn.
    seconds = np.zeros((laps + 2, len(turns), 2))
    for lap in range(laps + 2):
        if lap == 2:
            world.messages_sent.clear()
            world.bytes_sent.clear()
            shared.patch.timer.seconds.clear()
        for turn, work in enumerate(turns):
            seconds[lap, turn] = _timed(world, work)
        _timed(world, lone.step if lone and not world.is_root else None)
    sent = {
        purpose: (world.messages_sent[purpose] / laps, size / laps)
        for purpose, size in world.bytes_sent.items()
    }
    every = np.array(world.allgather(seconds[2:]))
    counts = world.allgather(sent)
    one = every[0, :, 0]
    return {
        "one": float(np.median(one[:, 0])),
        "busy": np.median(every[:, :, 2, 1] / one[:, 1], axis=1).tolist(),
        "pair": (every[:2, :, 1, 0] / one[:, 0]).tolist(),
        "wall": float(np.median(every[:, :, 2, 0].max(axis=0) / one[:, 0])),
        "phases": world.allgather({name: own / laps for name, own in shared.patch.timer.seconds.items()}),
        "seconds": every[:, :, 2, 1].mean(axis=1).tolist(),
        "sent": {
            purpose: np.max([rank.get(purpose, (0, 0)) for rank in counts], axis=0).tolist()
            for purpose in sent
        },
    }


def imbalance(name: str, size: float, rank_counts: list[int]) -> list[float]:
    """Busiest ÷ mean modelled work, half way through a gathering, under the cuts of so many ranks."""
    simulation = Simulation(_scenario(name, size, 1))
    simulation.advance(simulation.scenario.time.end / 2)
    rows, columns, costs = simulation.crowd.work()
    mesh = simulation.patch.mesh
    found = []
    for ranks in rank_counts:
        even = Partition.even(mesh, 1, ranks)
        axes = (columns, mesh.nx // even.strip_width), (rows, mesh.ny // even.strip_width)
        cuts = even.balanced(
            *(np.bincount(np.minimum(at // even.strip_width, n - 1), costs, n) * 1.0 for at, n in axes)
        )
        loads = np.bincount(cuts.owner_of_cells(rows, columns), costs, ranks)
        found.append(loads.max() / loads.mean())
    return found


def whole_run(size: float, folder: str) -> dict[str, Any]:
    """A gathering with its files: the busiest rank's processor seconds by stage, and what was written."""
    world = World()
    world.clock = time.process_time
    warming = _scenario("gathering", 1e5, 1).with_settings({"time.end": 1, "output.picture": False})
    crowdhpc.run(warming, folder, overwrite=True, quiet=True, comm=world)
    world.bytes_sent.clear()
    scenario = _scenario("gathering", size, world.size).with_settings({"output.picture": False})
    wall = time.perf_counter()
    results = crowdhpc.run(scenario, folder, overwrite=True, quiet=True, comm=world)
    wall = time.perf_counter() - wall
    phases = results.summary["phases"]
    return {
        "wall": wall,
        "steps": results.summary["steps"],
        "set-up": phases["set-up"]["most"],
        "files": phases["output"]["most"] + phases["checkpoint"]["most"],
        "routed": float(world.max(world.bytes_sent["routing"] + world.bytes_sent["output"])),
        "frames": len(results),
        "results": (results.folder / "results.h5").stat().st_size,
        "checkpoints": sum(path.stat().st_size for path in results.folder.glob("checkpoints/*.h5")),
    }


if __name__ == "__main__":
    result = globals()[sys.argv[1]](*json.loads(sys.argv[2]))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(result))
