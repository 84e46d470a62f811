"""Setting up a venue, emptying it, and what is measured meanwhile."""

from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import affinity, box

from crowdhpc import Scenario, Simulation

from .table import Row, both_forms

MODELS = ("agents", "hybrid")
JAM_DENSITY = 5.4
# By default so few people would never join the grid, and `hybrid` would not be put to the test.
ON_THE_GRID = {"critical_density": 2.5}
ONE_CELL = "people cut the corners of a cell that is as wide as the way"
# The seed of every venue that the checks set up. Only drivers/ablation.py changes it.
SEED = ContextVar("seed", default=0)


class Outcome(NamedTuple):
    time: float  # infinite if anyone is left
    peak_density: float
    drift: float  # of the ledger, or of that of any group
    left: float
    shares: tuple[float, float]  # of the mass: the most that was ever agents, and ever on the grid
    flow: float  # people a second, from a fifth out to four fifths
    exits: list[float]
    summary: dict[str, Any]


def venue(
    model: str, plan: Any, exits: list[Any], crowd: Any, dx: float = 0.25, end: float = 900
) -> Scenario:
    return Scenario(
        model=model,
        seed=SEED.get(),
        venue={
            "plan": getattr(plan, "wkt", plan),
            "exits": [{"name": str(n), "area": e.wkt} for n, e in enumerate(exits)],
        },
        domain={"dx": dx},
        crowd=crowd,
        regime=ON_THE_GRID,
        time={"end": end, "stop_when_empty": True},
        output={"every": end / 10},
    )


def evacuate(scenario: Scenario, callback: Any = None) -> Outcome:
    simulation = Simulation(scenario)
    ledgers = []
    by_group = []
    times = []

    def count() -> None:
        now = simulation.crowd.ledgers()
        ledgers.append([now[name][-1] for name in ("agents", "grid", "exited")])
        by_group.append(now["agents"] + now["grid"] + now["exited"] - now["entered"])
        times.append(simulation.time)

    count()
    while not simulation.finished:
        simulation.step()
        if callback:
            callback(simulation)
        if simulation.at_frame or simulation.steps % 4 == 0:
            count()
    agents, grid, exited = np.transpose(ledgers)
    mass = simulation.initial_mass
    summary = simulation.summary()
    kept = np.array(by_group)
    drift = np.abs(kept / kept[0] - 1).max()
    peak = simulation.frame().fields["peak_density"].max()
    first, last = np.interp([0.2 * mass, 0.8 * mass], exited, times)
    shares = (agents.max() / mass, grid.max() / mass)
    exits = simulation.crowd.exited().tolist()
    simulation.close()
    time = summary["evacuation_time"] or np.inf
    flow = 0.6 * mass / max(last - first, 1e-9)
    return Outcome(time, peak, drift, agents[-1] + grid[-1], shares, flow, exits, summary)


def over_seeds(scenario: Scenario, count: int) -> list[Outcome]:
    """The outcomes for so many seeds, from the scenario's own on."""
    return [evacuate(scenario.with_settings({"seed": count * scenario.seed + n})) for n in range(count)]


def shares_now(simulation: Simulation) -> tuple[float, float]:
    """Of the mass that is there, as agents and on the grid."""
    agents = simulation.ledger["agents"]
    grid = simulation.ledger["grid"]
    return agents / (agents + grid or 1), grid / (agents + grid or 1)


def mass_beyond(simulation: Simulation, lines: Any) -> Any:
    """That which is inside, and beyond each of these x."""
    x, _, masses, _ = simulation.crowd.as_points().T
    return (x > lines[:, None]) @ masses


def both_forms_in(name: str, hybrid: Outcome) -> Row:
    return both_forms(f"{name}, hybrid", "as agents / grid", hybrid.shares)


def moved(scenario: Scenario, angle: float, shift: tuple[float, float] = (0.0, 0.0)) -> Scenario:
    """With its plans, exits, entrances, facilities and crowds turned by so many degrees, and then shifted."""
    venue = scenario.venue
    assert venue is not None
    areas = {f"venue.floors.{n}.plan": floor.plan for n, floor in enumerate(venue.floors)}
    areas = areas or {"venue.plan": venue.plan}
    areas |= {f"crowd.{n}.area": crowd.area for n, crowd in enumerate(scenario.crowd) if crowd.area}
    for key in "exits", "entrances", "places":
        areas |= {f"venue.{key}.{n}.area": own.area for n, own in enumerate(getattr(venue, key))}
    areas |= {f"venue.gates.{n}.line": gate.line for n, gate in enumerate(venue.gates)}
    for key, flight in venue.flights.items():
        areas |= {f"{key}.lower.edge": flight.lower.edge, f"{key}.upper.edge": flight.upper.edge}
    for number, lift in enumerate(venue.lifts):
        areas |= {f"venue.lifts.{number}.stops.{n}.edge": stop.edge for n, stop in enumerate(lift.stops)}
    turned = {key: affinity.rotate(shapely.from_wkt(text), angle, (0, 0)) for key, text in areas.items()}
    return scenario.with_settings({key: affinity.translate(area, *shift).wkt for key, area in turned.items()})


def door(model: str, width: float, length: float = 0.2, seconds: float = 40, dx: float = 0.25) -> Scenario:
    """A room with a door at the origin, and about as many people as pass that in so many seconds."""
    count = round(1.2 * width * seconds + 20)
    half = max(4, width / 2 + 3)
    depth = count / (4 * half) + 1
    plan = (
        box(-depth, -half, 0, half)
        | box(0, -width / 2, length, width / 2)
        | box(length, -half, length + 3, half)
    )
    crowd = {"count": count, "area": box(-depth, -half, -1, half).wkt}
    return venue(model, plan, [box(length + 2.5, -half, length + 3, half)], crowd, dx)
