"""The hybrid against agents at equal error. Each measurement runs as a job, as those of probes.py do."""

import json
import sys
import time
from typing import Any, NamedTuple

import numpy as np
from experiments import block_errors
from mass_gathering import gathering

import crowdhpc
from crowdhpc import Frame, Scenario, Simulation

# Steps land on the scares and frames, which are 5 or 10 s apart, so only these steps differ.
_STEPS = 10, 5, 10 / 3, 2.5, 2, 5 / 3, 1.25, 1, 0.625
_AS_AGENTS: dict[str, Any] = {"model": "agents", "domain.dx": 1}  # their mesh only shows them
_AS_KINETIC = {"model": "kinetic", "contagion.own_weight": True}
# A small example is run again until it has taken so many seconds.
_SECONDS_A_CASE = 3


class Run(NamedTuple):
    """The seconds of all of a run's steps, its errors in ρ and in ρq, and the grid's share of its mass."""

    seconds: float
    density_error: float
    fear_error: float
    on_grid: float


def _ended(scenario: Scenario) -> tuple[float, Frame]:
    """The seconds of all steps, and the last frame."""
    simulation = Simulation(scenario)
    start = time.perf_counter()
    simulation.advance()
    return time.perf_counter() - start, simulation.frame()


def _judged(scenario: Scenario, truth: Frame, laps: int = 1) -> Run:
    """A run against the `truth`, with the median of its seconds over so many laps."""
    seconds, frames = zip(*(_ended(scenario) for _ in range(laps)), strict=True)
    ledger = frames[0].ledger
    errors = block_errors(frames[0], scenario.domain.dx, truth, _AS_AGENTS["domain.dx"])
    return Run(float(np.median(seconds)), *errors, ledger["grid"] / (ledger["grid"] + ledger["agents"]))


def at_equal_error(
    people: int, settings: dict[str, Any], hybrids: list[dict[str, Any]], true_step: float
) -> tuple[list[tuple[Run, float, float]], float]:
    """For the gathering under each of the settings `hybrids`: its Run, and the seconds and the step of the
    cheapest `agents` that is as true in ρq. Also the error in ρq of `kinetic` on the same mesh.

    The truth is `agents` with the `true_step`. Between two steps that were tried, time and step are
    interpolated in the logarithm of the error, as if any step could be had.
    """
    scenario = crowdhpc.load("dense_crowd", gathering(people)).with_settings(settings)
    agents = scenario.with_settings(_AS_AGENTS)
    truth = _ended(agents.with_settings({"time.dt": true_step}))[1]
    for own in hybrids:  # this loads their kernels
        Simulation(scenario.with_settings(own | gathering(10**5))).advance(6)
    runs = [_judged(scenario.with_settings(own), truth, 3) for own in hybrids]
    tried: list[tuple[float, Run]] = []
    for step in _STEPS:
        tried.append(
            (step, _judged(agents.with_settings({"time.dt": step}), truth, 3 if people < 10**6 else 1))
        )
        if tried[-1][1].fear_error <= min(run.fear_error for run in runs):
            break
    steps, found = zip(*tried[::-1], strict=True)
    errors = np.log(np.maximum.accumulate([run.fear_error for run in found]))

    def as_true_as(run: Run, values: Any) -> float:
        return float(np.exp(np.interp(np.log(run.fear_error), errors, np.log(values))))

    equals = [(run, as_true_as(run, [own.seconds for own in found]), as_true_as(run, steps)) for run in runs]
    return equals, _judged(scenario.with_settings(_AS_KINETIC), truth).fear_error


def after_long(
    people: int, end: float, true_step: float, seeds: int
) -> list[tuple[Run, tuple[float, float]]]:
    """For each seed, `hybrid` at the time `end`; and how far the next seed's `agents` are, in ρ and in ρq."""
    settings = gathering(people)
    far = [-4, settings["domain.x"][1] + end / 2]  # type: ignore[index]
    settings |= {"time.end": end, "domain.x": far, "domain.y": far}
    draws = [crowdhpc.load("dense_crowd", settings | {"seed": seed}) for seed in range(seeds)]
    truths = [_ended(draw.with_settings(_AS_AGENTS | {"time.dt": true_step}))[1] for draw in draws]
    dx = _AS_AGENTS["domain.dx"]
    return [
        (_judged(draw, truth), block_errors(other, dx, truth, dx))
        for draw, truth, other in zip(draws, truths, truths[1:] + truths[:1], strict=True)
    ]


def cost_against_agents(example: str, settings: dict[str, Any], longest: float) -> float:
    """The time of `hybrid` ÷ that of `agents`, up to the time `longest`. Whichever is behind takes a step."""
    scenarios = [crowdhpc.load(example, settings | {"model": model}) for model in ("hybrid", "agents")]
    end = min(scenarios[0].time.end, longest)
    ratios: list[float] = []
    spent = 0.0
    while spent < _SECONDS_A_CASE or len(ratios) < 2:
        simulations = [Simulation(scenario) for scenario in scenarios]
        seconds = np.zeros(2)
        while (behind := min(simulations, key=lambda simulation: simulation.time)).time < end:
            start = time.perf_counter()
            behind.step(end)
            seconds[simulations.index(behind)] += time.perf_counter() - start
        ratios.append(seconds[0] / seconds[1])
        spent += seconds.sum() * (len(ratios) > 1)
    return float(np.median(ratios[1:]))  # the first lap has loaded the kernels


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
