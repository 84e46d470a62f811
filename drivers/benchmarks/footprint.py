"""Memory of whole runs, measured inside a job: `python -m benchmarks.footprint NAME JSON`."""

import gc
import json
import re
import sys
from pathlib import Path

from mpi4py import MPI

import crowdhpc
from crowdhpc import Scenario

SIDE = 400  # of a crowd, in metres and in cells
# The domain's side in crowds, and where they stand.
SHAPES = {"tight": (1, [0.0]), "wide": (10, [2.0]), "apart": (10, [0.0, 9.0]), "beside": (2, [0.0, 1.0])}


def compact(model: str, shape: str, side: int = SIDE) -> Scenario:
    """Square crowds of four to a square metre, on the domain's diagonal."""
    width, corners = SHAPES[shape]
    spans = [[corner * side, (corner + 1) * side] for corner in corners]
    domain = [-10, width * side + 10]
    return Scenario(
        model=model,
        domain={"x": domain, "y": domain, "dx": 1},
        fear={"dq": 1 / 32},
        contagion={"radius": 0.5},
        walking={"direction_deg": 45},
        regime={"critical_density": 2, "smoothing": 2},
        crowd=[
            {"count": 4 * side**2, "x": span, "y": span, "fear": "0.5 + 0.5 * sin(x / 9)"} for span in spans
        ],
        time={"end": 6, "dt": 0.5},
        output={"every": 6, "picture": False},
        checkpoint={"every": 3},
    )


def _status(name: str) -> int:
    return 1024 * int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def by_rank(model: str, shape: str, folder: str) -> list[tuple[int, int]]:
    """Each rank's peak through a run with its files and a restart; and its size before that."""
    crowdhpc.run(compact(model, "tight", 40), f"{folder}/small", overwrite=True, quiet=True)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = _status("VmRSS")
    scenario = compact(model, shape)
    out = crowdhpc.run(scenario, f"{folder}/run", overwrite=True, quiet=True).folder
    gc.collect()
    crowdhpc.run(scenario, out, restart=min(out.glob("checkpoints/*.h5")), quiet=True)
    return MPI.COMM_WORLD.allgather((_status("VmHWM"), before))


def estimated(model: str, shape: str, ranks: int) -> float:
    """The bytes that `check` gives for each rank."""
    from crowdhpc.jobs.check import check

    number, unit = re.findall(r"([\d.]+) (.)B", dict(check(compact(model, shape), ranks, None))["memory"])[0]
    return float(number) * 1000 ** " kMGT".index(unit)


if __name__ == "__main__":
    found = globals()[sys.argv[1]](*json.loads(sys.argv[2]))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
