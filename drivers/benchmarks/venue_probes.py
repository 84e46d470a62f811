"""Timings of venues, each of which runs as a job of its own; see probes.py."""

import itertools
import json
import sys
import tempfile
import time
from typing import Any

import numpy as np
import shapely
from mpi4py import MPI
from shapely import box
from validation.evacuation import venue
from validation.real_data import EVENT_SITE, real_plan
from validation.standards.finding import building

from crowdhpc import Scenario, Simulation, ensemble, load, run

from . import peers
from .probes import peak_memory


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
    start = simulation.time
    before = simulation.ledger["exited"]
    since = time.perf_counter()
    simulation.advance(until)
    pace = (simulation.time - start) / (time.perf_counter() - since)
    return pace, pace * (simulation.initial_mass - (before + simulation.ledger["exited"]) / 2)


def _with_twenty_exits(place: str, people: int) -> Scenario:
    """A floor of 100 × 60 m with exits of 1.2 m all round: a hall, or rooms of 20 m with 2 m doors."""
    exits = [box(x - 0.6, y, x + 0.6, y + 0.3) for x in np.arange(7, 100, 17) for y in (0, 59.7)]
    exits += [box(x, y - 0.6, x + 0.3, y + 0.6) for y in np.arange(7.5, 60, 15) for x in (0, 99.7)]
    walls = [box(x, y - 9, x + 0.2, y + 9) for x in range(20, 100, 20) for y in range(0, 61, 20)]
    walls += [box(x - 9, y, x + 9, y + 0.2) for y in range(20, 60, 20) for x in range(0, 101, 20)]
    plan = box(0, 0, 100, 60) - shapely.union_all(walls * (place == "rooms"))
    return venue("agents", plan, exits, {"count": people})


def twenty_exits(place: str, people: int) -> tuple[list[float], list[float]]:
    """The wall-clock and the simulated seconds of a run if all know all, and with two chances of knowing."""
    scenario = _with_twenty_exits(place, people)
    Simulation(scenario.with_settings({"crowd.0.knows": 0, "crowd.0.count": 10})).advance(
        2
    )  # loads the kernels
    seconds, times = [], []
    for chance in None, 0.3, 0.1:
        since = time.perf_counter()
        simulation = Simulation(scenario.with_settings({"crowd.0.knows": chance}))
        simulation.advance()
        seconds.append(time.perf_counter() - since)
        times.append(simulation.time)
    return seconds, times


def great_hall(seconds: float) -> tuple[float, float, float]:
    """Simulated ÷ wall-clock time from the first step; the seconds before that; and the share on the grid."""
    since = time.perf_counter()
    simulation = Simulation(_hall("hybrid", 580, 10**6, 1)[0])
    setting_up = time.perf_counter() - since
    pace, _ = _person_seconds(simulation, seconds)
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
    people = people[roomy]
    ours = _person_seconds(simulation, 20)[1]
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


def _tower(model: str, floors: int) -> Scenario:
    """Floors of 60 by 40 m with 2,000 people each, and two stairs between each two."""
    names = [str(floor) for floor in range(floors)]
    sides = (0, 60)
    stairs = [
        (lower, ((x, 16), (x, 19)), upper, ((x, 21), (x, 24)), 8.0)
        for lower, upper in itertools.pairwise(names)
        for x in sides
    ]
    crowd = [{"floor": name, "count": 2000, "fear": "0.25 + 0.25 * sin(x / 5)"} for name in names]
    scenario = building(
        model, dict.fromkeys(names, box(0, 0, 60, 40)), stairs, {"0": box(27, 0, 33, 1)}, crowd
    )
    return scenario.with_settings({"domain.dx": 0.5})


def _corners(model: str, people: int, apart: bool) -> Scenario:
    """A hall of 80 m, with a crowd and an exit in each corner. If they are `apart`, each crowd is a group,
    with that exit alone and with its own speed and γ."""
    places = [(x, y) for x in (0, 1) for y in (0, 1)]
    exits = [box(79 * x, 68 * y + 4, 79 * x + 1, 68 * y + 8) for x, y in places]
    crowd: list[dict[str, Any]] = []
    for n, (x, y) in enumerate(places):
        area = box(44 * x + 2, 44 * y + 2, 44 * x + 34, 44 * y + 34)
        crowd.append({"count": people // 4, "area": area.wkt, "fear": "0.25 + 0.25 * sin(x / 5)"})
        crowd[-1] |= (
            {"name": n, "exits": n, "calm_speed": 1.34 - 0.05 * n, "gamma": 1 - 0.1 * n} if apart else {}
        )
    return venue(model, box(0, 0, 80, 80), exits, crowd, 0.5)


def _ratio(one: Scenario, other: Scenario) -> float:
    """Of the wall-clock times for 40 s, with set-up; the best of three each, taken in turn."""

    def seconds(scenario: Scenario) -> float:
        since = time.perf_counter()
        Simulation(scenario).advance(40)
        return time.perf_counter() - since

    first, second = np.min([(seconds(one), seconds(other)) for _ in range(3)], axis=0)
    return first / second


def ten_floors(model: str) -> float:
    return _ratio(_tower(model, 10), _tower(model, 1))


def four_groups(model: str, people: int) -> float:
    return _ratio(_corners(model, people, True), _corners(model, people, False))


def stadium(model: str) -> tuple[float, float]:
    """As event_site."""
    since = time.perf_counter()
    simulation = Simulation(load("stadium", {"model": model}))
    simulation.advance()
    return simulation.time, time.perf_counter() - since


def _rush_hours(hours: int) -> Scenario:
    """The example `metro`, with its trains and its streams for so many hours, and no scare."""
    end = 3600 * hours
    settings: dict[str, Any] = {"threat": [], "time.end": end, "output.every": 30, "output.picture": False}
    settings |= dict.fromkeys(
        ("venue.gates.0.free_at", "venue.gates.1.free_at", "venue.escalators.0.stops_at")
    )
    settings |= {f"venue.entrances.{n}.end": end for n in (0, 1)}
    settings |= {f"venue.exits.{n}.departures.times": [*range(t, end, 120)] for n, t in ((1, 35), (2, 95))}
    for number, first, count in (2, 25, 260), (3, 85, 260), (4, 85, 8):
        settings[f"venue.entrances.{number}.arrivals"] = [[time, count] for time in range(first, end, 120)]
    return load("metro", settings)


def station(hours: int) -> tuple[list[float], list[float], float]:
    """At the end of each hour, the wall-clock seconds and the peak memory in MB; and the journeys made."""
    seconds: list[float] = []
    memory: list[float] = []

    def note(simulation: Simulation) -> None:
        if simulation.at_frame and simulation.time and simulation.time % 3600 == 0:
            seconds.append(time.perf_counter() - since)
            memory.append(peak_memory() / 1e6)

    Simulation(_rush_hours(1)).advance(40)  # loads the kernels
    with tempfile.TemporaryDirectory() as folder:
        since = time.perf_counter()
        summary = run(_rush_hours(hours), folder, callback=note, quiet=True).summary
    return seconds, memory, sum(own["timed"] for own in summary["journeys"].values())


def run_for_a_report(case: str, folder: str) -> float:
    """Run a case into a folder, and return the wall-clock seconds."""
    cases = {
        "concourse": lambda: load("concourse"),
        "hall": lambda: _hall("hybrid", 580, 10**6, 1)[0].with_settings(
            {"time.end": 60, "output.every": 2, "output.people": False}
        ),
        "tower": lambda: _tower("agents", 30).with_settings({"time.end": 10, "output.every": 2}),
    }
    since = time.perf_counter()
    run(cases[case]().with_settings({"output.picture": False}), folder, quiet=True)
    return time.perf_counter() - since


def ensemble_run(model: str, end: float, runs: int = 40) -> float:
    """Wall-clock seconds for each run of an ensemble: 150 people leave a room of 20 by 12 m by two doors."""
    exits = [box(19.5, 4, 20, 7), box(4, 11.5, 6, 12)]
    crowd = {"count": 150, "reaction_time": [1, 8], "fear": "0.25 + 0.25 * sin(x / 5)"}
    scenario = venue(model, box(0, 0, 20, 12) - box(12, 5.5, 13, 6.5), exits, crowd, 0.25, end)
    with tempfile.TemporaryDirectory() as own:
        folder = MPI.COMM_WORLD.bcast(own)
        ensemble(scenario, folder, runs=2, quiet=True)  # loads the kernels
        since = time.perf_counter()
        ensemble(scenario, folder, runs=runs, overwrite=True, quiet=True)
        return (time.perf_counter() - since) / runs


if __name__ == "__main__":
    result = globals()[sys.argv[1]](*json.loads(sys.argv[2]))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(result))
