"""Timings of venues, each of which runs as a job of its own; see probes.py."""

import json
import sys
import time
from typing import Any

import numpy as np
import shapely
from mpi4py import MPI
from shapely import box
from validation.evacuation import venue
from validation.real_data import EVENT_SITE, real_plan

from crowdhpc import Scenario, Simulation

from . import peers


def _hall(model: str, side: float, people: int, dx: float) -> tuple[Scenario, Any, list[Any]]:
    """A square with a pillar of 0.8 m every 20 m, and an exit of 8 m in each 60 m of its walls."""
    places = np.arange(10.3, side - 5, 20)
    plan = box(0, 0, side, side) - shapely.union_all(
        [box(x, y, x + 0.8, y + 0.8) for x in places for y in places]
    )
    starts = [(a, b) for a in np.arange(26, side - 10, 60) for b in (0, side - 1)]
    exits = [area for a, b in starts for area in (box(a, b, a + 8, b + 1), box(b, a, b + 1, a + 8))]
    crowd = {"count": people, "fear": "0.25 + 0.25 * sin(x / 20)"}
    return venue(model, plan, exits, crowd, dx), plan, exits


def _person_seconds(simulation: Simulation, until: float) -> tuple[float, float]:
    """Simulated ÷ wall-clock time from now on; and that times the mean number of people."""
    start, before, since = simulation.time, simulation.ledger["exited"], time.perf_counter()
    simulation.advance(until)
    pace = (simulation.time - start) / (time.perf_counter() - since)
    return pace, pace * (simulation.initial_mass - (before + simulation.ledger["exited"]) / 2)


def great_hall(seconds: float) -> tuple[float, float, float]:
    """Simulated ÷ wall-clock time from the first step; the seconds before that; and the share on the grid."""
    since = time.perf_counter()
    simulation = Simulation(_hall("hybrid", 580, 10**6, 1)[0])
    setting_up, (pace, _) = time.perf_counter() - since, _person_seconds(simulation, seconds)
    return pace, setting_up, simulation.ledger["grid"] / 1e6


def against_jupedsim() -> tuple[float, float | None]:
    """Person-seconds for each second, for the same people in a hall of 100 m: ours, and JuPedSim's."""
    scenario, plan, exits = _hall("agents", 100, 10_000, 0.5)
    simulation = Simulation(scenario)
    people = simulation.crowd.people[:, :2]
    # JuPedSim wants room for a whole body round everyone.
    roomy = shapely.contains_xy(plan.buffer(-0.25), *people.T)
    points = shapely.points(people)
    first, second = shapely.STRtree(points).query(points, "dwithin", 0.41)
    roomy[first[first < second]] = False
    people, ours = people[roomy], _person_seconds(simulation, 20)[1]
    try:
        theirs = peers.jupedsim_in(plan, exits, people)
    except ImportError:
        return ours, None
    theirs.iterate(10)
    since = time.perf_counter()
    theirs.iterate(50)
    return ours, 50 * theirs.delta_time() * theirs.agent_count() / (time.perf_counter() - since)


def event_site(folder: str, model: str) -> tuple[float, float]:
    """The evacuation time, and the wall-clock seconds with set-up."""
    since = time.perf_counter()
    simulation = Simulation(real_plan(folder, EVENT_SITE, model))
    simulation.advance()
    return simulation.time, time.perf_counter() - since


if __name__ == "__main__":
    result = globals()[sys.argv[1]](*json.loads(sys.argv[2]))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(result))
