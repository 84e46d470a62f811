"""Egress tests after RiMEA and the IMO's MSC.1/Circ.1533, for agents and for the hybrid."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import affinity, box

import crowdhpc
from crowdhpc import Scenario, Simulation

from .table import Options, Rows, at_most, between, near, same

MODELS = ("agents", "hybrid")
JAM_DENSITY = 5.4


class Outcome(NamedTuple):
    time: float  # infinite if anyone is left
    peak_density: float
    drift: float
    left: float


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
    simulation, drift = Simulation(scenario), 0.0
    while not simulation.finished:
        simulation.step()
        if callback:
            callback(simulation)
        if simulation.at_frame:
            ledger = simulation.ledger
            drift = max(
                drift, abs((sum(ledger.values()) - 2 * ledger["entered"]) / simulation.initial_mass - 1)
            )
    time, peak = (
        simulation.summary()["evacuation_time"] or np.inf,
        simulation.frame().fields["peak_density"].max(),
    )
    simulation.close()
    return Outcome(time, peak, drift, ledger["agents"] + ledger["grid"])


def soundness(name: str, agents: Outcome, hybrid: Outcome) -> Rows:
    yield near(f"{name}: evacuation time, hybrid against agents", hybrid.time, agents.time, 0.1)
    yield at_most(
        f"{name}: peak density of either", max(agents.peak_density, hybrid.peak_density), 1.05 * JAM_DENSITY
    )
    yield at_most(f"{name}: drift of the ledger", max(agents.drift, hybrid.drift), 1e-12)


def walking(options: Options) -> Rows:
    for model in MODELS:
        for angle in 0, 45:
            plan, way_out, start = (
                affinity.rotate(g, angle, (0, 0))
                for g in (box(0, 0, 43, 2), box(41, 0, 43, 2), shapely.Point(1, 1))
            )
            person = {
                "lattice": [1, 1],
                "x": [start.x - 0.1, start.x + 0.1],
                "y": [start.y - 0.1, start.y + 0.1],
            }
            speed = 40 / evacuate(venue(model, plan, [way_out], person)).time
            yield near(f"RiMEA 1, {model}: speed along 40 m at {angle}°", speed, 1.34, 0.02)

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


def doors(options: Options) -> Rows:
    def room(model: str, width: float, dx: float = 0.25) -> Outcome:
        plan = box(0, 0, 8, 5) | box(8, 2.5 - width / 2, 9.5, 2.5 + width / 2)
        return evacuate(
            venue(model, plan, [box(9, 0, 9.5, 5)], {"count": 100, "area": box(0, 0, 8, 5).wkt}, dx)
        )

    usual = {model: room(model, 1) for model in MODELS}
    for model, outcome in usual.items():
        yield between(f"IMO 4, {model}: people a second through 1 m", 100 / outcome.time, 0.9, 1.33, "≤ 1.33")
        times = [room(model, 0.8).time, outcome.time, room(model, 1.5).time, room(model, 2).time]
        yield same(
            f"IMO 4, {model}: flow rises over 0.8, 1, 1.5 and 2 m", bool((np.diff(times) < 0).all()), True
        )
        yield near(
            f"IMO 4, {model}: flow with dx halved", 100 / room(model, 1, 0.125).time, 100 / outcome.time, 0.1
        )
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
        yield between(f"RiMEA 9, {model}: time with two doors ÷ with four", ratio, 1.7, 2.2, "JuPedSim 1.85")
    for n in 4, 2:
        yield from soundness(f"RiMEA 9, {n} doors", *(outcomes[n, model] for model in MODELS))
    if not options.quick:
        yield from soundness(
            "concourse", *(evacuate(crowdhpc.load("concourse", {"model": model})) for model in MODELS)
        )
