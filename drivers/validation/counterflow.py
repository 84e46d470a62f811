"""Streams that meet and cross: their flow, their lanes, and that they do not lock."""

from typing import Any

import numpy as np
from shapely import box

from crowdhpc import Scenario, Simulation

from .evacuation import MODELS, both_forms_in, evacuate, moved, shares_now, venue
from .table import Options, Rows, at_least, at_most, between, both_forms, reported

_WIDTH = 4
_HALF = 25


def _corridor(model: str, density: float, mixed: bool, dx: float = 0.25) -> Scenario:
    """Two groups fill it to this density, each in its own half or both throughout, and walk to opposite
    ends."""
    ends = [box(x, 0, x + 0.5, _WIDTH) for x in (_HALF - 0.5, -_HALF)]
    halves = [(1 - _HALF, (_HALF - 1) * mixed), ((1 - _HALF) * mixed, _HALF - 1)]
    crowd: Any = [
        {
            "name": str(n),
            "exits": [str(n)],
            "density": density / (1 + mixed),
            "area": box(a, 0, b, _WIDTH).wkt,
        }
        for n, (a, b) in enumerate(halves)
    ]
    scenario = venue(model, box(-_HALF, 0, _HALF, _WIDTH), ends, crowd, dx)
    return scenario.with_settings(
        {"walking.congestion": "measured", "regime.critical_density": min(density, 2.5)}
    )


def _fed(model: str, flow: float) -> Scenario:
    """Entrances at both ends offer so many people a metre and second in all."""
    doors = [
        {"name": str(n), "exits": [str(n)], "area": box(x, 0, x + 4, _WIDTH).wkt, "rate": flow * _WIDTH / 2}
        for n, x in enumerate((-13, 9))
    ]
    settings = {"crowd": [], "venue.entrances": doors, "regime.critical_density": 1.5 * flow}
    return _corridor(model, 1, False).with_settings(settings)


def _two_way_flow(scenario: Scenario, start: float, end: float, angle: float = 0) -> tuple[float, float, Any]:
    """Through the middle, both ways summed. Then how far lanes have parted the groups there, from 0 to 1; and
    the shares of the forms."""
    simulation = Simulation(moved(scenario, angle))
    passed = []
    shares = []
    x, y = np.meshgrid(simulation.x, simulation.y)
    along = x * np.cos(np.radians(angle)) + y * np.sin(np.radians(angle))
    for time in 0, start, end:
        simulation.advance(time)
        shares.append(shares_now(simulation))
        passed.append(_through_the_middle(simulation, angle))
    groups = (simulation.frame().fields["group_density"] * (abs(along) < 6)[..., None]).sum(axis=1)
    lanes = np.abs(np.diff(groups)).sum() / groups.sum()
    return (passed[2] - passed[1]) / (end - start) / _WIDTH, lanes, np.max(shares, axis=0)


def _through_the_middle(simulation: Simulation, angle: float) -> float:
    way = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    x, y, masses, groups = simulation.crowd.as_points().T
    return masses[(x * way[0] + y * way[1]) * (1 - 2 * groups) > 0].sum() + simulation.ledger["exited"]


def two_way(options: Options) -> Rows:
    for model in MODELS:
        cases: dict[str, Any] = {"offered 1.5": (_fed(model, 1.5), 30, 70)}
        if not options.quick:
            cases["offered 2.5"] = _fed(model, 2.5), 30, 70
            cases |= {f"mixed at {n} a m²": (_corridor(model, n, True), 3, 15) for n in (1.5, 2.5, 4)}
            cases["mixed at 2.5, turned, dx = 0.4"] = _corridor(model, 2.5, True, 0.4), 3, 15, 31
            cases |= {f"head on at {n} a m²": (_corridor(model, n, False), 5, 25) for n in (1, 2)}
        found = {name: _two_way_flow(*case) for name, case in cases.items()}
        for name, (flow, _, _) in found.items():
            yield between(
                f"4 m corridor, {name}, {model}: people a metre and second", flow, 1, 1.3, "1.02 to 1.26"
            )
        lanes = _two_way_flow(_fed(model, 1), 20, 40)[1]
        yield at_least(f"offered 1, {model}: parting into lanes, from 0 to 1", lanes, 0.5)
        yield reported(f"offered 1.5, {model}: the same", f"{found['offered 1.5'][1]:.2f}")
    yield both_forms(
        "two-way flow, hybrid", "as agents / grid", np.max([f[2] for f in found.values()], axis=0)
    )


def crossing(options: Options) -> Rows:
    plan = box(-12, -2, 12, 2) | box(-2, -12, 2, 12)
    exits = [box(11.5, -2, 12, 2), box(-2, 11.5, 2, 12)]
    arms = box(-12, -2, -3, 2), box(-2, -12, 2, -3)
    crowd: Any = [{"exits": [str(n)], "density": 3, "area": arm.wkt} for n, arm in enumerate(arms)]
    for model in () if options.quick else MODELS:
        alone, both = (evacuate(venue(model, plan, exits, crowd[:count])) for count in (1, 2))
        yield between(f"two crowds that cross, {model}: time ÷ that of one", both.time / alone.time, 1.3, 2.3)
        yield at_most(f"two crowds that cross, {model}: peak density", both.peak_density, 1.05 * 5.4)
        if model == "hybrid":
            yield both_forms_in("crossing", both)
