"""The hybrid against agents in dense crowds, on meshes that are too coarse to see a person."""

from typing import Any

from experiments import block_errors, final

import crowdhpc

from .table import Options, Row, Rows, both_forms

_FEAR = "(1 - tanh((sqrt(x^2 + y^2) - 30) / 4)) / 2"
_ALL = {"x": [-80, 80], "y": [-80, 80], "fear": _FEAR}
_LATTICE = {"crowd.0.count": None, "crowd.0.lattice": [320, 320]}
# Changes to the example dense_crowd, which has R = 0.1, γ = 0.5, 4 people a square metre, and walks at 45°.
CASES: dict[str, dict[str, Any]] = {
    "R = 0.1": {},
    "R = 0.3": {"contagion.radius": 0.3},
    "R = 1": {"contagion.radius": 1},
    "γ = 0.1": {"contagion.gamma": 0.1},
    "γ = 2": {"contagion.gamma": 2},
    "γ = 10, R = 1": {"contagion.gamma": 10, "contagion.radius": 1},
    "at 200°": {"walking.direction_deg": 200},
    "at 90°, R = 0.3": {"walking.direction_deg": 90, "contagion.radius": 0.3},
    "density 6, R = 0.3": {"crowd.0.count": 153_600, "contagion.radius": 0.3, "regime.critical_density": 4.5},
    "density 2.5": {"crowd.0.count": 64_000, "regime.critical_density": 2},
    "masses 4 and 1": {
        "crowd": [_ALL | {"count": 12_800, "mass": 4, "x": [-80, 0]}, _ALL | {"count": 51_200, "x": [0, 80]}]
    },
    "through a calm half": {"crowd": [_ALL | {"count": 51_200}, _ALL | {"count": 51_200, "fear": 0}]},
    "lattice": _LATTICE,
    "lattice, R = 0.3": _LATTICE | {"contagion.radius": 0.3},
    "lattice, R = 1": _LATTICE | {"contagion.radius": 1},
}


def _compared(name: str, settings: dict[str, Any], widths: tuple[float, ...]) -> Rows:
    # By default the grid would take everybody, and the coupling would not be put to the test.
    scenario = crowdhpc.load("dense_crowd", {"regime.critical_density": 3} | settings)
    truth = final(scenario.with_settings({"model": "agents", "domain.dx": 1}))[1]
    shares = []
    most = 0.07 if "lattice" in name else 0.03
    for dx in widths:
        frame = final(scenario.with_settings({"domain.dx": dx}))[1]
        density, fear = block_errors(frame, dx, truth, 1)
        cells = f"≤ {most:.0%} / 1%", f"{fear:.2%} / {density:.2%}"
        yield Row(f"{name}, Δx = {dx:g}: ρq / ρ", "", *cells, bool(fear <= most and density <= 0.01))
        shares.append([frame.ledger[form] / sum(frame.ledger.values()) for form in ("agents", "grid")])
    agents, grid = map(min, zip(*shares, strict=True))
    yield both_forms(name, "as agents / grid", (agents, grid))


def dense_crowds(options: Options) -> Rows:
    for name in ["R = 0.3", "lattice, R = 1"] if options.quick else CASES:
        yield from _compared(name, CASES[name], (2, 1) if options.quick else (2, 1, 0.5))
