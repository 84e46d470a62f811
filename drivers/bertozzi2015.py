"""The computed figures of Bertozzi, Rosado, Short and Wang, Contagion shocks in one dimension (2015)."""

from pathlib import Path

import numpy as np
from drawing import Figure, draw_all, panels, show_phase
from experiments import centres, final, frames, riemann_people, smoothed_step

from crowdhpc import Scenario


def oscillations(_: Path) -> Figure:
    figure, (axis,) = panels(1, 1, "Sticky limit with C = 1/30, in the shock's frame")
    times = np.linspace(0, 60, 1200)
    history = frames(riemann_people("sticky", 1 / 30, 1, 200, 60), times)
    x, fear = (np.array([frame.people[name] for frame in history]) for name in ("x", "fear"))
    axis.plot(np.where(fear != fear[0], x - times[:, None] / 2, np.nan), times, linewidth=0.6)
    axis.set(xlabel="x − t/2", ylabel="t")
    return figure


def paths(title: str, *cases: tuple[int, float, float]) -> Figure:
    """One path in ten, for each (people, γ, R)."""
    figure, axes = panels(1, len(cases), title)
    for axis, (count, gamma, radius) in zip(axes, cases, strict=True):
        times = np.linspace(0, min(count, 400) / 2, 201)
        scenario = riemann_people(
            "agents", gamma, radius, count, times[-1], dt=min(radius / 5, 1 / gamma, 0.02)
        )
        axis.plot([frame.people["x"][::10] for frame in frames(scenario, times)], times, "k", linewidth=0.5)
        axis.set(
            xlabel="x",
            ylabel="t",
            title=f"N = {count}, γ = {gamma:g}, R = {radius:g}",
            xlim=(-times[-1], times[-1] * 1.2),
        )
    return figure


def fluid_against_people(gamma: float) -> Figure:
    figure, (left, right) = panels(1, 2, f"Continuum against agents at t = 4, γ = {gamma:g}")
    for model, style in ("continuum", "-"), ("agents", "--"):
        simulation, frame = final(smoothed_step(model, gamma, 0.01))
        left.plot(simulation.x, frame.density, style, label=model)
        right.plot(simulation.x, frame.fear, style)
    left.set(xlabel="x", ylabel="density, smoothed", xlim=(-20, 20))
    right.set(xlabel="x", ylabel="fear", xlim=(-20, 20))
    left.legend()
    return figure


def steepness(_: Path) -> Figure:
    figure, (axis,) = panels(1, 1, "ω = −∂q/∂x on the path from x = 0, γ = 110")
    scenario = smoothed_step("continuum", 110, 0.01, 10).with_settings({"regime.smoothing": 0})
    times = np.geomspace(0.02, 10, 30)
    x = centres(scenario)
    # By symmetry that path is x = t/2.
    slopes = [-np.interp(frame.time / 2, x, np.gradient(frame.fear, x)) for frame in frames(scenario, times)]
    axis.loglog(times, slopes, label="ω")
    axis.loglog(times, slopes[-1] * times[-1] / times, "--", label="1/t")
    axis.set(xlabel="t")
    axis.legend()
    return figure


def three_descriptions(_: Path) -> Figure:
    figure, (left, right) = panels(1, 2, "After paths have crossed: t = 40, γ = 0.1")
    for model, style in ("kinetic", "r:"), ("continuum", "g--"), ("agents", "k-"):
        crowd = {"lattice": [1600]} if model == "agents" else {"density": 10}
        scenario = Scenario(
            model=model,
            domain={"x": [0, 170], "dx": 0.1},
            fear={"dq": 0.01},
            contagion={"gamma": 0.1, "radius": 0.1},
            crowd=crowd | {"x": [0, 160], "fear": "(1 + tanh((80 - x) / 4)) / 2"},
            numerics={"limiter": "van-leer"},
            time={"end": 40},
            output={"distribution": True},
        )
        simulation, frame = final(scenario)
        right.plot(simulation.x, np.cumsum(frame.density) * 0.1, style, label=model)
        if model == "kinetic":
            show_phase(left, scenario, frame, xlim=(85, 115))
        else:
            left.plot(
                *(
                    (frame.people["x"], frame.people["fear"])
                    if model == "agents"
                    else (simulation.x, frame.fear)
                ),
                style,
                linewidth=0.7,
            )
    right.set(xlabel="x", ylabel="people to the left of x", xlim=(85, 115), ylim=(400, 1200))
    right.legend()
    return figure


if __name__ == "__main__":
    draw_all(
        __doc__,
        "bertozzi2015",
        {
            "2": oscillations,
            "3": lambda _: paths("A sharp shock: Δq = γR", (200, 200, 0.005)),
            "4": lambda _: paths("The shock spreads", (200, 10, 0.1), (200, 200, 0.1), (1000, 200, 0.5)),
            "5": lambda _: paths("No sharp edges", (1000, 10, 5), (1000, 200, 5)),
            "6": lambda _: paths("Paths cross: Δq > γR", (200, 0.5, 0.1)),
            "8": lambda _: fluid_against_people(5),
            "9": lambda _: fluid_against_people(110),
            "10": steepness,
            "11": three_descriptions,
        },
    )
