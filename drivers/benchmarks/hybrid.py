"""What the hybrid saves."""

import json
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

from square_evac import enlarged
from validation.table import Row, Rows, at_least, at_most, both_forms, reported

from .jobs import launch, measure

_DEFAULT = "default regimes"
_REGIMES: dict[str, dict[str, Any]] = {_DEFAULT: {}, "ρ_c = 2": {"regime.critical_density": 2}}
_VARIANTS: dict[str, dict[str, Any]] = {
    "at 10°": {"walking.direction_deg": 10},
    "γ = 0.1": {"contagion.gamma": 0.1},
    "γ = 2": {"contagion.gamma": 2},
    "R = 0.1": {"contagion.radius": 0.1},
    "R = 1": {"contagion.radius": 1},
    "calm speed 0.5": {"walking.calm_speed": 0.5},
}


def _at_equal_error(
    name: str,
    people: int,
    settings: dict[str, Any],
    regimes: list[str],
    most: tuple[float, float],
    least: float,
) -> Rows:
    """Rows for the errors in ρq and ρ, which may be at `most` so much, and for the headline's ratio."""
    true_step = 0.25 if people < 10**6 else 0.5 if people < 10**7 else 1
    hybrids = [_REGIMES[key] for key in regimes]
    found = measure("at_equal_error", people, settings, hybrids, true_step, module="hybrid_probes")
    for key, ((seconds, density, fear, on_grid), of_agents, step) in zip(regimes, found, strict=True):
        case = name if key == _DEFAULT else f"{name}, {key}"
        cells = f"≤ {most[0]:.0%} / {most[1]:.0%}", f"{fear:.2%} / {density:.2%}"
        yield Row(f"{case}: ρq / ρ", "", *cells, fear <= most[0] and density <= most[1])
        times = f"agents {of_agents:.2g} s at dt = {step:.1f}, hybrid {seconds:.2g} s"
        yield at_least(f"{case}: ratio at equal error ({times})", of_agents / seconds, least)
        if key == _DEFAULT:
            yield reported(
                f"{case}: share of the mass as agents / grid", f"{1 - on_grid:.1%} / {on_grid:.1%}"
            )
        else:
            yield both_forms(case, "as agents / grid", (1 - on_grid, on_grid), least=0.01)


def at_equal_error() -> Rows:
    yield from _at_equal_error("a million", 10**6, {}, list(_REGIMES), (0.02, 0.01), 6)
    yield from _at_equal_error("100,000", 10**5, {}, list(_REGIMES), (0.05, 0.05), 1.5)
    for name, settings in _VARIANTS.items():
        yield from _at_equal_error(f"100,000, {name}", 10**5, settings, [_DEFAULT], (0.05, 0.05), 1.5)
    hybrid, other_draw = measure("after_long", 10**5, 300, 0.5, module="hybrid_probes")
    for what, column in ("ρq", 2), ("ρ", 1):
        name = f"100,000 after 300 s: error in {what} ({hybrid[column]:.1%}) ÷ that of another draw"
        yield at_most(name, hybrid[column] / other_draw[column], 1)


def ten_million() -> Rows:
    yield from _at_equal_error("ten million", 10**7, {}, list(_REGIMES), (0.02, 0.01), 15)


def default_regimes() -> Rows:
    """The shipped examples with fewer people run as `agents`, to the last bit, and need no measuring."""
    automatic = {"regime.critical_density": None, "numerics.limiter": None, "contagion.method": None}
    cases = [
        ("dense_crowd", "dense_crowd", {}),
        ("the square at scale 4", "square_evac", enlarged(4) | automatic),
    ]
    for name, example, settings in cases:
        models = [settings | {"model": model} for model in ("hybrid", "agents", "hybrid", "hybrid")]
        seconds = measure("whole_runs", example, models)
        agents = seconds.pop(1)
        yield at_most(f"{name}: hybrid ÷ agents, each with its default step", median(seconds) / agents, 1.1)


def mass_gathering() -> Rows:
    with tempfile.TemporaryDirectory() as scratch:
        memory = launch(
            2,
            "-m",
            "benchmarks.probes",
            "peak_of_driver",
            json.dumps(["mass_gathering.py", "--people", "1e7", "--quiet", "--out", scratch]),
        )
        summary = json.loads(Path(scratch, "summary.json").read_text())
    name = "ten million people on two ranks"
    ledger = summary["ledger"]
    yield reported(f"{name}: seconds for 60 s, files included", f"{summary['wall_seconds']:.0f}")
    yield reported(f"{name}: GB, the sum of the ranks' peaks", f"{float(memory.splitlines()[-1]) / 1e9:.1f}")
    yield at_most(f"{name}: drift of the ledger", summary["ledger_error"], 1e-12)
    yield reported(f"{name}: share of the mass on the grid", f"{ledger['grid'] / 1e7:.1%}")
