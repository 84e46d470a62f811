"""The experiments of Wang, Short and Bertozzi (2017)."""

import time
from typing import Any

import experiments
import numpy as np
from experiments import CROSSING_CASES, fear_moments, final, form_shares, frames, order, refinement_errors

import crowdhpc
from crowdhpc import Scenario, Simulation

from .table import (
    Options,
    Rows,
    at_least,
    at_most,
    between,
    both_forms,
    by_construction,
    known_miss,
    near,
    reported,
)


def homogeneous(options: Options) -> Rows:
    for gamma in 1, 2, 3:
        scenario = experiments.homogeneous(gamma)
        start, later = (fear_moments(frame, scenario) for frame in frames(scenario, [0, 1 / gamma]))
        rate = -gamma * np.log((1 - later[0]) / (1 - start[0]))
        yield by_construction(near(f"γ = {gamma}: rate at which the mean reaches q*", rate, gamma, 0.001))
        yield near(
            f"γ = {gamma}: rate at which the variance decays",
            -gamma * np.log(later[1] / start[1]),
            2 * gamma,
            0.02,
        )


def smooth_order(limiter: str, cells: tuple[int, ...] = (64, 128, 256, 512)) -> float:
    """The order at which f converges in L1, on a smooth solution, as x, q and t are refined together."""
    solutions = []
    for n in cells:
        scenario = Scenario(
            model="kinetic",
            domain={"x": [-8, 8], "dx": 16 / n},
            fear={"dq": 1 / n},
            contagion={"gamma": 1, "radius": 1},
            crowd={"distribution": "exp(-x^2 / 2 - ((q - 0.5 + 0.1 * tanh(x)) / 0.1)^2)"},
            numerics={"limiter": limiter},
            time={"end": 0.5, "dt": 1 / n},
            output={"every": 0.5, "distribution": True},
        )
        solutions.append(final(scenario)[1].fields["f"])
    pairs = zip(solutions, solutions[1:], strict=False)
    errors = [np.abs((fine[::2, ::2] + fine[1::2, ::2]) / 2 - coarse).mean() for coarse, fine in pairs]
    return np.log2(errors[-2] / errors[-1])


def convergence(options: Options) -> Rows:
    for limiter, least, most in ("none", 0.85, 1.15), ("van-leer", 1.8, 2.3), ("minmod", 1.6, 2.3):
        yield between(
            f"kinetic, limiter {limiter}: order on a smooth solution", smooth_order(limiter), least, most
        )
    widths, dq = (
        ((1 / 20, 1 / 40, 1 / 80), 0.005)
        if options.quick
        else ((1 / 10, 1 / 20, 1 / 40, 1 / 80, 1 / 160), 0.001)
    )
    for model in "kinetic", "kinetic-continuum":
        found, shares = refinement_errors(model, "none", widths, dq)
        for name, errors in found.items():
            yield between(
                f"section 5.2, {model}: order in {name}", order(widths[1:], errors), 0.85, 1.15, "1"
            )
    yield both_forms("section 5.2, kinetic-continuum", "in f / fluid", shares)
    for name, key, value, published in [
        ("one_shock", "fear_gap", 0.0489, "0.0489"),
        ("two_shocks", "fear_gap", 0.0310, "0.0299"),
        ("pilgrimage", "max_density", 0.5644, "0.5644"),
    ]:
        yield near(
            f"{name}: default {key}", Simulation(crowdhpc.load(name)).summary()[key], value, 0.002, published
        )


def _case(name: str, model: str, dx: float) -> Scenario:
    return crowdhpc.load(name, {"model": model, "domain.dx": dx, "fear.dq": dx / 5})


def _cumulative_error(scenario: Scenario, people: dict[str, Any]) -> float:
    """The L1 distance, over |x| < 30, between the mass to the left of x and that of the people."""
    simulation, frame = final(scenario)
    dx = scenario.domain.dx
    inner = np.abs(simulation.x) < 30
    by_place = np.argsort(people["x"])
    edges = simulation.x[inner] + dx / 2
    mass = people["mass"][by_place]
    truth = np.interp(np.append(edges[0] - dx, edges), people["x"][by_place], np.cumsum(mass) - mass / 2)
    return np.abs(np.cumsum(frame.density[inner]) * dx - (truth[1:] - truth[0])).sum() * dx


def crossing_paths(options: Options) -> Rows:
    """The truth is 44,800 weighted agents. The paper's mesh is Δx = 0.05, Δq = 0.01."""
    widths = (0.2, 0.1, 0.05) if options.quick else (0.2, 0.1, 0.05, 0.025)
    for name in CROSSING_CASES:
        finely = {
            "model": "agents",
            "domain.x": [-70, 70],
            "crowd.0.per_cell": 4 if options.quick else 16,
            "time.dt": 0.025,
        }
        people = final(crowdhpc.load(name, finely))[1].people
        fluid = _cumulative_error(_case(name, "continuum", 0.05), people)
        for model in "kinetic", "kinetic-continuum", "level-set":
            errors = [_cumulative_error(_case(name, model, dx), people) for dx in widths]
            yield at_most(f"{name}, {model}: error ÷ continuum's", errors[2] / fluid, 1 / 3)
            yield at_least(f"{name}, {model}: order of convergence", order(widths, errors), 0.5)
        shares = form_shares(final(_case(name, "kinetic-continuum", 0.05))[1])
        yield both_forms(f"{name}, kinetic-continuum", "in f / fluid", shares)


def savings(options: Options) -> Rows:
    """Whole runs at the paper's mesh, taking turns, the best of five each."""
    for name in () if options.quick else CROSSING_CASES:
        runs: dict[str, list[tuple[float, float]]] = {"kinetic": [], "kinetic-continuum": [], "level-set": []}
        for model in list(runs) * 5:
            simulation = Simulation(_case(name, model, 0.05))
            simulation.step()
            phases = simulation.patch.timer.seconds
            phases.clear()
            start = time.perf_counter()
            simulation.advance()
            runs[model].append((time.perf_counter() - start, phases["sweep"]))
        kinetic, sweeping = min(runs["kinetic"])
        for model in "kinetic-continuum", "level-set":
            gain = kinetic / min(runs[model])[0]
            row = at_least(f"{name}, {model}: times faster than kinetic", gain, 3)
            yield known_miss(
                row, "a third of kinetic's step is q* and fixed costs, which no model saves", gain > 1.5
            )
        yield reported(
            f"{name}: times faster, were kinetic's sweep free", f"{kinetic / (kinetic - sweeping):.2f}"
        )
