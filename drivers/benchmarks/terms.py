"""What it costs to give the papers' own terms as formulas, which go through the tables."""

import json
import sys
import time
from typing import Any

import numpy as np
from mass_gathering import gathering
from validation.table import Rows, at_most

import crowdhpc

from .jobs import measure

_CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "the square, agents": ("square_evac", {"model": "agents"}),
    "the square, hybrid": ("square_evac", {}),
    "dense_crowd, agents": ("dense_crowd", {"model": "agents", "time.end": 3, "time.dt": 0.1}),
    "dense_crowd, kinetic": ("dense_crowd", {"model": "kinetic", "domain.dx": 1}),
    "dense_crowd, hybrid": ("dense_crowd", {"domain.dx": 1}),
    "a gathering of 100,000, hybrid": ("dense_crowd", gathering(10**5)),
    "a gathering of a million, hybrid": ("dense_crowd", gathering(10**6)),
}
_LAPS = 5


def against_built_in(case: str) -> tuple[float, float, float]:
    """The time of the steps, and that of the whole run, as multiples; and the difference in ρq over ρ.

    The two runs take their steps in turn, so that both meet the same noise.
    """
    example, settings = _CASES[case]
    formulas = {
        "contagion.kernel": "1 / (r^2 + R^2)",
        "contagion.law": "gamma * (mean - q)",
        "walking.speed": f"{crowdhpc.load(example, settings).walking.panic_speed} * q",
        "walking.direction_deg": "45 + 0 * x",
    }
    laps = []
    for _ in range(1 + _LAPS):  # the first loads the kernels
        seconds = np.zeros((2, 2))
        simulations = []
        for n, own in enumerate((settings, settings | formulas)):
            start = time.perf_counter()
            simulations.append(crowdhpc.Simulation(crowdhpc.load(example, own)))
            seconds[n, 1] = time.perf_counter() - start
        while not (behind := min(simulations, key=lambda simulation: simulation.time)).finished:
            start = time.perf_counter()
            behind.step()
            seconds[simulations.index(behind)] += time.perf_counter() - start
        laps.append(seconds[1] / seconds[0])
    built_in, written = (simulation.frame() for simulation in simulations)
    difference = np.abs(written.density * written.fear - built_in.density * built_in.fear).sum()
    steps, whole = np.median(laps[1:], axis=0)
    return steps, whole, difference / built_in.density.sum()


def as_formulas() -> Rows:
    for case in _CASES:
        steps, whole, difference = measure("against_built_in", case, module="terms")
        yield at_most(f"{case}: time of the whole run ÷ built in (of the steps, {steps:.2f})", whole, 1.5)
        yield at_most(f"{case}: mean difference in fear", difference, 1e-4)


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
