"""The theorems of Bertozzi, Rosado, Short and Wang (2015)."""

import numpy as np
from experiments import centres, final, frames, riemann_people, smoothed_step

from crowdhpc import Scenario

from .table import Options, Rows, at_least, at_most, by_construction, near, same


def _pair(model: str, difference: float, gap: float) -> tuple[float, float, float]:
    """One person runs at three who stand `gap` ahead; γ = 2, R = 0.1. Gives the final gap and speeds."""
    scenario = Scenario(
        model=model,
        domain={"x": [-1, 12], "dx": 0.5},
        contagion={"gamma": 2, "radius": 0.1, "kernel": "top-hat"},
        crowd=[
            {"lattice": [1], "x": [-0.5, 0.5], "fear": difference},
            {"lattice": [1], "x": [gap - 0.5, gap + 0.5], "fear": 0, "mass": 3},
        ],
        time={"end": 3, "dt": 0.001},
    )
    people = final(scenario)[1].people
    return people["x"][1] - people["x"][0], *people["fear"]


def two_particles(options: Options) -> Rows:
    """Theorem 1."""
    for difference in 0.095, 0.105:
        crossed = bool(_pair("agents", difference, 0.05)[0] < 0)
        yield same(f"agents: paths cross, for Δq = {difference} against γd = 0.1", crossed, difference > 0.1)
    yield near(
        "agents: the gap at t = 3, for Δq = 0.08",
        _pair("agents", 0.08, 0.05)[0],
        0.05 - 0.04 * (1 - np.exp(-6)),
        0.001,
    )
    for model, gap in ("agents", 0.05), ("sticky", 0.1):
        _, fast, slow = _pair(model, 1.0, gap)
        rows = (
            near(f"{model}: exit speed of the faster", fast, 1 - 2 * (gap + 0.1) * 3 / 4, 0.01),
            near(f"{model}: exit speed of the slower", slow, 2 * (gap + 0.1) / 4, 0.01),
        )
        yield from map(by_construction, rows) if model == "sticky" else rows


def shocks(options: Options) -> Rows:
    """Theorem 2, with densities 4 and 1, and the three regimes of section 2.1."""
    speed = (2 * 1 + 1 * 0) / (2 + 1)
    middle, last = frames(riemann_people("sticky", 1, 1, 1000, 200, left_spacing=0.25), [100, 200])
    places = [frame.people["x"][frame.people["id"] == 499][0] for frame in (middle, last)]
    yield near("sticky: shock speed", (places[1] - places[0]) / 100, speed, 0.01)
    for limiter in "none", "van-leer":
        scenario = Scenario(
            model="continuum",
            domain={"x": [-5, 15], "dx": 0.01, "boundary": "extrapolate"},
            contagion={"gamma": 0},
            crowd={"density": "where(x < 0, 4, 1)", "fear": "where(x < 0, 1, 0)"},
            numerics={"limiter": limiter},
            time={"end": 12},
        )
        simulation, frame = final(scenario)
        yield near(
            f"continuum, limiter {limiter}: shock speed",
            simulation.x[frame.density.argmax()] / 12,
            speed,
            0.01,
        )

    expected = {0.6: "sticks", 0.3: "crosses, then sticks", 0.2: "oscillates"}
    for c, regime in expected.items():
        history = frames(riemann_people("sticky", c, 1, 200, 100), np.arange(0.25, 100, 0.25))
        # Someone is out of order while they are beyond a person who started ahead of them.
        disorder = np.array([(np.diff(frame.people["x"]) < -1e-9).any() for frame in history])
        found = (
            "oscillates" if disorder[-40:].any() else "crosses, then sticks" if disorder.any() else "sticks"
        )
        yield same(f"sticky: Δq = 1 against 2C = {2 * c:g}, 4C = {4 * c:g}", found, regime)


def critical_threshold(options: Options) -> Rows:
    """Theorems 3 and 4, on the data of their Figures 8 and 9."""
    widths = (0.01, 0.005, 0.0025)
    half_length = 5.0 if options.quick else 50.0
    for gamma, verdict in (5, "cross"), (110, "smooth"):
        runs = [
            final(
                smoothed_step("continuum", gamma, dx, 4, half_length).with_settings({"regime.smoothing": 0})
            )
            for dx in widths
        ]
        yield same(
            f"γ = {gamma}: the diagnostic's verdict", runs[0][0].critical_threshold["verdict"], verdict
        )
        peaks = np.array([frame.density.max() for _, frame in runs])
        # A sequence whose steps grow has no limit; one whose steps shrink geometrically has.
        name = f"γ = {gamma}: peaks {', '.join(f'{peak:.4g}' for peak in peaks)}; ratio of their steps"
        ratio = (peaks[2] - peaks[1]) / (peaks[1] - peaks[0])
        yield at_least(name, ratio, 1) if verdict == "cross" else at_most(name, abs(ratio), 0.75)
    fluid, people = (
        final(smoothed_step(model, 110, 0.01, 4, half_length))[1] for model in ("continuum", "agents")
    )
    # The theorem's crowd is endless, so the free ends of ours are left out.
    middle = np.abs(centres(smoothed_step("continuum", 110, 0.01, 4, half_length)) - 2) < half_length / 2
    difference = np.abs(fluid.density - people.density)[middle].max() / people.density.max()
    yield at_most("γ = 110: continuum − agents in the middle half, largest ÷ peak density", difference, 0.001)
