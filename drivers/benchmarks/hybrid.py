"""What the hybrid saves, and what its coupling costs."""

import json
import math
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

from square_evac import enlarged
from validation.table import Rows, at_least, at_most, both_forms, reported

from .jobs import launch, measure


def dense_crowd(people: int) -> dict[str, Any]:
    """Settings that enlarge the example, its crowd and its frightened disc."""
    scale = math.sqrt(people / 102_400)
    crowd = [-80 * scale, 80 * scale]
    domain = [-80 * scale - 16, 80 * scale + 16]
    fear = f"(1 - tanh((sqrt(x^2 + y^2) - {30 * scale}) / 4)) / 2"
    return {
        "domain.x": domain,
        "domain.y": domain,
        "crowd": [{"count": people, "x": crowd, "y": crowd, "fear": fear}],
    }


def against_agents() -> Rows:
    for people, radius, least in (102_400, 0.1, 10), (102_400, 1, 10), (10**6, 0.1, 20), (10**6, 1, 20):
        settings = dense_crowd(people) | {"contagion.radius": radius}
        name = f"{people:,} people, R = {radius:g}"
        models = [settings | {"model": m} for m in ("hybrid", "hybrid", "agents", "hybrid", "hybrid")]
        seconds = measure("whole_runs", "dense_crowd", models)
        agents = seconds.pop(2)
        hybrid = median(seconds)
        yield at_least(f"{name}: times faster than agents ({agents:.3g} s)", agents / hybrid, least)
    for people in 102_400, 10**6:
        (hybrid, agents, kinetic), share = measure("hybrid_and_its_parts", dense_crowd(people))
        yield at_most(
            f"{people:,} people: cost ÷ agents on its people + kinetic on its cells",
            hybrid / (agents + kinetic),
            1.3,
        )
        yield both_forms(f"{people:,} people", "as agents / grid", (1 - share, share), least=0.01)
    models = [enlarged(4) | {"model": name} for name in ("agents", "hybrid") * 3 + ("kinetic",)]
    *pairs, kinetic = measure("whole_runs", "square_evac", models)
    agents = sum(pairs[::2]) / 3
    hybrid = sum(pairs[1::2]) / 3
    yield at_most(f"square at scale 4: cost ÷ agents ({agents:.2g} s)", hybrid / agents, 3)
    yield at_least("square at scale 4: times faster than kinetic", kinetic / hybrid, 5)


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
    yield both_forms(name, "as agents / grid", (ledger["agents"] / 1e7, ledger["grid"] / 1e7))
