"""Egress tests after RiMEA and the IMO's MSC.1/Circ.1533, for agents and for the hybrid."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import affinity, box

import crowdhpc
from crowdhpc import Scenario, Simulation

from .table import Options, Row, Rows, at_most, between, both_forms, by_construction, known_miss, near, same

MODELS = ("agents", "hybrid")
JAM_DENSITY = 5.4


class Outcome(NamedTuple):
    time: float  # infinite if anyone is left
    peak_density: float
    drift: float
    left: float
    shares: tuple[float, float]  # of the mass: the most that was ever agents, and ever on the grid


def venue(
    model: str, plan: Any, exits: list[Any], crowd: dict[str, Any], dx: float = 0.25, end: float = 900
) -> Scenario:
    return Scenario(
        model=model,
        venue={
            "plan": getattr(plan, "wkt", plan),
            "exits": [{"name": str(n), "area": e.wkt} for n, e in enumerate(exits)],
        },
        domain={"dx": dx},
        crowd=crowd,
        time={"end": end, "stop_when_empty": True},
    )


def evacuate(scenario: Scenario, callback: Any = None) -> Outcome:
    simulation = Simulation(scenario)
    ledgers = [simulation.ledger]
    while not simulation.finished:
        simulation.step()
        if callback:
            callback(simulation)
        if simulation.at_frame or simulation.steps % 10 == 0:
            ledgers.append(simulation.ledger)
    agents, grid, exited, entered = np.transpose([list(ledger.values()) for ledger in ledgers])
    mass, time = simulation.initial_mass, simulation.summary()["evacuation_time"] or np.inf
    drift, peak = (
        np.abs((agents + grid + exited - entered) / mass - 1).max(),
        simulation.frame().fields["peak_density"].max(),
    )
    simulation.close()
    return Outcome(time, peak, drift, agents[-1] + grid[-1], (agents.max() / mass, grid.max() / mass))


def both_forms_in(name: str, hybrid: Outcome) -> Row:
    return both_forms(f"{name}, hybrid", "as agents / grid", hybrid.shares)


def soundness(name: str, agents: Outcome, hybrid: Outcome) -> Rows:
    yield near(f"{name}: evacuation time, hybrid against agents", hybrid.time, agents.time, 0.1)
    yield at_most(
        f"{name}: peak density of either", max(agents.peak_density, hybrid.peak_density), 1.05 * JAM_DENSITY
    )
    yield at_most(f"{name}: drift of the ledger", max(agents.drift, hybrid.drift), 1e-12)
    yield both_forms_in(name, hybrid)


def walking(options: Options) -> Rows:
    for model in MODELS:
        for angle, dx in (0, 0.25), (45, 0.25), (45, 0.125):
            plan, way_out, start = (
                affinity.rotate(g, angle, (0, 0))
                for g in (box(0, 0, 43, 2), box(41, 0, 43, 2), shapely.Point(1, 1))
            )
            person = {
                "lattice": [1, 1],
                "x": [start.x - 0.1, start.x + 0.1],
                "y": [start.y - 0.1, start.y + 0.1],
            }
            # One person is dense enough for the grid only at this critical density.
            scenario = venue(model, plan, [way_out], person, dx).with_settings(
                {"regime.critical_density": 0.05}
            )
            outcome = evacuate(scenario)
            name, speed = f"RiMEA 1 at {angle}°, dx = {dx}", 40 / outcome.time
            row = near(f"{name}, {model}: speed along 40 m", speed, 1.34, 0.02)
            if (model, angle, dx) == ("hybrid", 45, 0.25):
                row = known_miss(row, "the mesh; it falls with dx", abs(speed / 1.34 - 1) < 0.03)
            yield row
            if model == "hybrid":
                yield both_forms_in(name, outcome)

        corner, strays = box(0, 0, 12, 2) | box(10, 0, 12, 12), []

        def count_strays(simulation: Simulation) -> None:
            frame = simulation.frame()
            on_floor = shapely.intersects_xy(corner, *np.meshgrid(simulation.x, simulation.y))  # noqa: B023
            in_wall = ~shapely.intersects_xy(corner, frame.people["x"], frame.people["y"])  # noqa: B023
            strays.append(int(in_wall.sum() + np.count_nonzero(frame.density[~on_floor])))  # noqa: B023

        crowd = {"count": 20, "area": box(0, 0, 4, 2).wkt}
        outcome = evacuate(venue(model, corner, [box(10, 11, 12, 12)], crowd), count_strays)
        yield same(
            f"RiMEA 6, {model}: in a wall at any step; left behind",
            (max(strays), round(outcome.left)),
            (0, 0),
        )
    yield both_forms_in("RiMEA 6", outcome)


def doors(options: Options) -> Rows:
    def room(model: str, width: float, dx: float = 0.25) -> Outcome:
        plan = box(0, 0, 8, 5) | box(8, 2.5 - width / 2, 9.5, 2.5 + width / 2)
        return evacuate(
            venue(model, plan, [box(9, 0, 9.5, 5)], {"count": 100, "area": box(0, 0, 8, 5).wkt}, dx)
        )

    usual = {model: room(model, 1) for model in MODELS}
    for model, outcome in usual.items():
        flow = 100 / outcome.time
        times = [room(model, 0.8).time, outcome.time, room(model, 1.5).time, room(model, 2).time]
        rows = (
            between(f"IMO 4, {model}: people a second through 1 m", flow, 0.9, 1.33, "≤ 1.33"),
            same(
                f"IMO 4, {model}: flow rises over 0.8, 1, 1.5 and 2 m", bool((np.diff(times) < 0).all()), True
            ),
            near(f"IMO 4, {model}: flow with dx halved", 100 / room(model, 1, 0.125).time, flow, 0.1),
        )
        yield from map(by_construction, rows)  # doors are metered
    yield from soundness("IMO 4", *usual.values())


def halls(options: Options) -> Rows:
    hall = box(0, 0, 30, 20)
    plan = shapely.union_all([hall, *(box(x, y, x + 1, y + 1) for y in (-1, 20) for x in (7, 22))])
    exits = [box(x, y, x + 1, y + 0.5) for y in (-1, 20.5) for x in (7, 22)]
    crowd = {"count": 1000, "area": hall.wkt}
    outcomes = {
        (n, model): evacuate(venue(model, plan, exits[:n], crowd)) for n in (4, 2) for model in MODELS
    }
    for model in MODELS:
        ratio = outcomes[2, model].time / outcomes[4, model].time
        yield by_construction(
            between(f"RiMEA 9, {model}: time with two doors ÷ with four", ratio, 1.7, 2.2, "JuPedSim 1.85")
        )
    for n in 4, 2:
        yield from soundness(f"RiMEA 9, {n} doors", *(outcomes[n, model] for model in MODELS))
    if not options.quick:
        yield from soundness(
            "concourse", *(evacuate(crowdhpc.load("concourse", {"model": model})) for model in MODELS)
        )
