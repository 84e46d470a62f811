"""The figures of Wang, Short and Bertozzi, Efficient numerical methods for multiscale crowd dynamics
with emotional contagion (2017)."""

from pathlib import Path

import numpy as np
from drawing import Figure, draw_all, one_scale, panels, show_phase
from experiments import bell, centres, fear_moments, final, frames, homogeneous, refinement_errors, wang

import crowdhpc


def relaxation(_: Path) -> Figure:
    figure, axes = panels(2, 2, "The homogeneous problem, with q* = 1")
    scenario = homogeneous(1)
    times = np.linspace(0, 3, 31)
    for axis, frame in zip(axes, frames(scenario, [0, 1, 3]), strict=False):
        axis.plot(scenario.fear_axis.levels, frame.fields["f"][0])
        axis.axvline(1, linestyle=":", color="k")
        axis.set(xlabel="q", ylabel="f", title=f"γ = 1, t = {frame.time:g}")
    for gamma in 1, 2, 3:
        means = [fear_moments(frame, scenario)[0] for frame in frames(homogeneous(gamma), times)]
        axes[3].semilogy(times, np.abs(np.subtract(means, 1)), label=f"γ = {gamma}")
    axes[3].set(xlabel="t", ylabel="|mean fear − q*|")
    axes[3].legend()
    return figure


def collapse(_: Path) -> Figure:
    def two_bumps(x: np.ndarray, q: np.ndarray) -> np.ndarray:
        middle = (3 - np.tanh(x)) / 2
        return (np.sin(np.pi * x / 10) + 2) * (bell(q - middle - 0.5) / 4 + 3 * bell(q - middle + 0.3) / 4)

    figure, axes = panels(1, 2, "With γ = 100, f collapses onto the mean fear")
    scenario = wang("kinetic", {"distribution": two_bumps}, 0.05, 0.01, 100, 0.05).with_settings(
        {"time.dt": 0.001}
    )
    for axis, frame in zip(axes, frames(scenario, [0, 0.05]), strict=True):
        show_phase(axis, scenario, frame, title=f"t = {frame.time:g}")
        axis.plot(centres(scenario), frame.fear, "--", color="orange", linewidth=0.8)
    one_scale(*axes)
    return figure


def convergence(_: Path) -> Figure:
    figure, axes = panels(1, 2, "First-order convergence")
    widths = 1 / np.array([10, 20, 40, 80, 160])
    for axis, model in zip(axes, ("kinetic", "kinetic-continuum"), strict=True):
        for name, errors in refinement_errors(model, "none", widths, 0.001)[0].items():
            axis.loglog(widths[1:], errors, "o-", label=name)
        axis.loglog(widths[1:], errors[0] * widths[1:] / widths[1] / 2, "r--", label="slope 1")
        axis.minorticks_off()
        axis.set_xticks(widths[1:], [f"1/{1 / dx:.0f}" for dx in widths[1:]])
        axis.set(xlabel="Δx", ylabel="L1 difference from 2Δx", title=model)
        axis.legend()
    return figure


def four_models(name: str, window: tuple[float, float], top: float) -> Figure:
    figure, (density, fear, whole, coupled, *start) = panels(
        3 if name == "pilgrimage" else 2, 2, name.replace("_", " ")
    )
    styles = {"kinetic": "k-", "kinetic-continuum": "b--", "level-set": "g-.", "continuum": "r:"}
    for model, style in styles.items():
        scenario = crowdhpc.load(name, {"model": model, "output.distribution": True})
        simulation, frame = final(scenario)
        density.plot(simulation.x, frame.density, style, label=model, linewidth=1)
        fear.plot(simulation.x, frame.fear, style, linewidth=1)
        if "f" in frame.fields:
            show_phase(
                whole if model == "kinetic" else coupled,
                scenario,
                frame,
                xlim=window,
                ylim=(0, 2.3),
                title=model,
            )
        elif model == "level-set":
            whole.plot(simulation.x, frame.fields["branches"], "g.", markersize=1)
        else:
            coupled.plot(simulation.x, frame.fear, "r--", linewidth=0.8)
    one_scale(whole, coupled)
    density.set(xlabel="x", ylabel="density", xlim=window, ylim=(0, top))
    fear.set(xlabel="x", ylabel="mean fear", xlim=window)
    density.legend()
    for axis, field in zip(start, ("density", "fear"), strict=False):
        axis.plot(simulation.x, frames(scenario, [0])[0].fields[field])
        axis.set(xlabel="x", ylabel=f"{field} at t = 0", xlim=window)
    return figure


if __name__ == "__main__":
    draw_all(
        __doc__,
        "wang2017",
        {
            "1": relaxation,
            "2": collapse,
            "3": convergence,
            "4": lambda _: four_models("one_shock", (-8, 8), 12),
            "5": lambda _: four_models("two_shocks", (-16, 10), 14),
            "6": lambda _: four_models("pilgrimage", (-5, 10), 1.5),
        },
    )
