"""What the hybrid saves."""

import json
import tempfile
from pathlib import Path
from typing import Any

from square_evac import enlarged
from validation.table import Row, Rows, at_least, at_most, both_forms, reported

from .jobs import launch, measure

_EXAMPLES = [
    "corridor",
    "square_evac",
    "one_shock",
    "two_shocks",
    "pilgrimage",
    "dense_crowd",
    "concourse",
    "stadium",
]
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
    runs, kinetic = found
    for key, ((seconds, density, fear, on_grid), of_agents, step) in zip(regimes, runs, strict=True):
        case = name if key == _DEFAULT else f"{name}, {key}"
        cells = f"≤ {most[0]:.0%} / {most[1]:.0%}", f"{fear:.2%} / {density:.2%}"
        yield Row(f"{case}: ρq / ρ", "", *cells, fear <= most[0] and density <= most[1])
        times = f"agents {of_agents:.2g} s at dt = {step:.1f}, hybrid {seconds:.2g} s"
        yield at_least(f"{case}: ratio at equal error ({times})", of_agents / seconds, least)
        if key == _DEFAULT:
            # Where the grid holds everybody the two all but agree, so a hundredth is allowed for that.
            yield at_most(f"{case}: error in ρq ÷ that of kinetic ({kinetic:.2%})", fear / kinetic, 1.01)
            yield reported(f"{case}: share of the mass as agents / grid", _shares(on_grid))
        else:
            yield both_forms(case, "as agents / grid", (1 - on_grid, on_grid), least=0.01)


def _shares(on_grid: float) -> str:
    return f"{1 - on_grid:.1%} / {on_grid:.1%}"


def _variants(name: str, people: int, most: tuple[float, float], least: float) -> Rows:
    for variant, settings in _VARIANTS.items():
        yield from _at_equal_error(f"{name}, {variant}", people, settings, [_DEFAULT], most, least)


def at_equal_error() -> Rows:
    yield from _at_equal_error("100,000", 10**5, {}, list(_REGIMES), (0.05, 0.05), 1.5)
    yield from _at_equal_error("a million", 10**6, {}, list(_REGIMES), (0.02, 0.01), 6)


def variants() -> Rows:
    yield from _variants("100,000", 10**5, (0.05, 0.05), 1.5)
    yield from _variants("a million", 10**6, (0.02, 0.01), 6)


def after_minutes() -> Rows:
    """The gathering after 300 s. Its error may be as large as the difference between two draws."""
    for name, people, seeds, true_step in ("100,000", 10**5, 3, 0.5), ("a million", 10**6, 2, 1):
        found = measure("after_long", people, 300, true_step, seeds, module="hybrid_probes")
        for seed, ((_, *errors, on_grid), of_draws) in enumerate(found):
            case = f"{name}, seed {seed}"
            for what, error, most in zip(("ρ", "ρq"), errors, of_draws, strict=True):
                yield Row(f"{case}: error in {what}", "", f"≤ {most:.1%}", f"{error:.1%}", error <= most)
            yield reported(f"{case}: share of the mass as agents / grid", _shares(on_grid))


def ten_million() -> Rows:
    yield from _at_equal_error("ten million", 10**7, {}, list(_REGIMES), (0.02, 0.01), 15)


def default_regimes() -> Rows:
    """Every shipped example with default regimes, over its first 30 s at most."""
    automatic = {"regime.critical_density": None, "numerics.limiter": None, "contagion.method": None}
    cases = [(name, name, automatic) for name in _EXAMPLES]
    for name, example, settings in [
        *cases,
        ("square_evac at scale 4", "square_evac", enlarged(4) | automatic),
    ]:
        ratio = measure("cost_against_agents", example, settings, 30, module="hybrid_probes")
        yield at_most(f"{name}: hybrid ÷ agents, each with its default step", ratio, 1.1)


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
