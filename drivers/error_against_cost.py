"""Error against cost for agents, hybrid and kinetic on the dense crowd: the chart in docs/model.md."""

import time
from pathlib import Path
from typing import Any

from drawing import Figure, draw_all, panels
from experiments import block_errors

import crowdhpc
from crowdhpc import Frame, Simulation

WIDTHS = 4, 2, 1, 0.5
AGENTS: dict[str, Any] = {"model": "agents", "domain.dx": 1}  # the mesh only shows them
# For each curve, the settings of its points, by their labels.
CURVES: dict[str, dict[str, dict[str, Any]]] = {
    "agents, by dt": {f"{dt:g}": AGENTS | {"time.dt": dt} for dt in (2, 1, 0.5, 0.25)},
    "hybrid, by dx": {f"{dx:g}": {"domain.dx": dx} for dx in WIDTHS},
    "kinetic, by dx": {f"{dx:g}": {"model": "kinetic", "domain.dx": dx} for dx in WIDTHS},
    "hybrid with van Leer's limiter, by dx": {
        f"{dx:g}": {"numerics.limiter": "van-leer", "domain.dx": dx} for dx in WIDTHS
    },
    "hybrid with dx = 2, by dt": {f"{dt:g}": {"time.dt": dt} for dt in (1, 0.5)},
}


def timed(settings: dict[str, Any]) -> tuple[float, Frame, float]:
    """The seconds of all steps, the last frame, and dx."""
    simulation = Simulation(crowdhpc.load("dense_crowd", settings))
    start = time.perf_counter()
    simulation.advance()
    return time.perf_counter() - start, simulation.frame(), simulation.scenario.domain.dx


def chart(_: Path) -> Figure:
    figure, (axis,) = panels(1, 1, "102,400 people at 4 a square metre")
    figure.set_size_inches(7.5, 5)
    for points in CURVES.values():
        timed(next(iter(points.values())))  # loads the libraries
    truth = timed(AGENTS | {"time.dt": 0.05})[1]
    for name, points in CURVES.items():
        runs = [timed(settings) for settings in points.values()]
        seconds = [run[0] for run in runs]
        errors = [100 * block_errors(*run[1:], truth, 1)[1] for run in runs]
        (line,) = axis.loglog(seconds, errors, "o-", label=name)
        for label, *place in zip(points, seconds, errors, strict=True):
            axis.annotate(
                label, place, (4, 4), textcoords="offset points", color=line.get_color(), fontsize=8
            )
            print(f"{name} {label}: {place[0]:.3g} s, {place[1]:.3g}%")
    other = timed(AGENTS | {"crowd.0.seed": 1, "time.dt": 0.25})
    axis.axhline(
        100 * block_errors(*other[1:], truth, 1)[1], color="grey", linestyle=":", label="agents, another seed"
    )
    axis.set(xlabel="seconds on one core", ylabel="error in ρq on 4 m blocks, %")
    axis.margins(x=0.08)
    axis.legend(loc="lower left")
    return figure


if __name__ == "__main__":
    draw_all(__doc__, "error_against_cost", {"chart": chart})
