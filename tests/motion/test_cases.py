"""The small venues in tests/data/walking. Each stands for a kind of fault, and is also tried turned."""

import numpy as np
import pytest
import shapely
from shapely import affinity

import crowdhpc
from crowdhpc import Simulation
from tests.support import ROOT

both_models = pytest.mark.parametrize("model", ["agents", "hybrid"])
all_models = pytest.mark.parametrize("model", ["agents", "hybrid", "kinetic"])
two_angles = pytest.mark.parametrize("angle", [0, 31])


def turn(geometry, angle):
    return affinity.rotate(geometry, angle, (0, 0))


def case(name, model, angle=0, settings=()):
    scenario = crowdhpc.load(ROOT / f"tests/data/walking/{name}.toml", {"model": model, **dict(settings)})
    areas = {"venue.plan": scenario.venue.plan}
    tables = {"venue.exits": scenario.venue.exits, "venue.entrances": scenario.venue.entrances}
    for key, entries in (tables | {"crowd": scenario.crowd, "threat": scenario.threat}).items():
        areas |= {f"{key}.{n}.area": entry.area for n, entry in enumerate(entries) if entry.area}
    turned = {key: turn(shapely.from_wkt(text), angle).wkt for key, text in areas.items()}
    for n, threat in enumerate(scenario.threat):
        if threat.centre:
            turned[f"threat.{n}.centre"] = turn(shapely.Point(threat.centre), angle).coords[0]
    return scenario.with_settings(turned)


def ended(scenario, until=None):
    simulation = Simulation(scenario)
    simulation.advance(until)
    ledger = simulation.ledger
    held = ledger["agents"] + ledger["grid"] + ledger["exited"] - ledger["entered"]
    assert held == pytest.approx(simulation.initial_mass, abs=1e-10)
    return simulation


def time_of(scenario):
    return ended(scenario).summary()["evacuation_time"]


COARSE = {"domain.dx": 0.5}


@both_models
def test_a_crowd_takes_a_turned_corner_more_quickly_than_the_long_way(model):
    short, corner, long = (
        time_of(case(n, model, 31, COARSE)) for n in ("corner_short", "corner", "corner_long")
    )
    assert short < corner < long


@both_models
@two_angles
def test_some_leave_a_queue_for_a_free_exit(model, angle):
    simulation = ended(case("free_exit", model, angle, COARSE))
    locked = time_of(case("free_exit", model, angle, COARSE | {"venue.exits.0.closes_at": 0}))
    assert simulation.time < min(83, locked) and simulation.crowd.exited().min() > 40


def test_shortest_routes_ignore_the_queue():
    simulation = ended(case("free_exit", "agents", 0, COARSE | {"walking.routing": "shortest"}))
    assert simulation.crowd.exited().tolist() == [250, 0]


@both_models
@two_angles
def test_walkers_go_round_a_standing_group(model, angle):
    assert ended(case("standing_group", model, angle), 30).ledger["exited"] > 19.5


def test_every_model_empties_a_junction_in_the_same_time():
    times = [time_of(case("t_junction", model, 0, COARSE)) for model in ("agents", "hybrid", "kinetic")]
    assert max(times) < 1.05 * min(times)


@both_models
def test_a_turned_passage_passes_as_many(model):
    assert time_of(case("passage_turned", model)) == pytest.approx(time_of(case("passage", model)), rel=0.05)


def flow_of(scenario, start, end):
    simulation = ended(scenario, start)
    before = simulation.ledger["exited"]
    simulation.advance(end)
    return (simulation.ledger["exited"] - before) / (end - start)


def densest(scenario):
    """The greatest density, as a mean from 10 to 30 s."""
    simulation = Simulation(scenario)
    return np.mean(
        [simulation.advance(time) or simulation.frame().density.max() for time in range(10, 31, 2)]
    )


@both_models
def test_no_width_of_door_is_special(model):
    assert time_of(case("door_6.00", model)) == pytest.approx(time_of(case("door_6.05", model)), rel=0.02)


@both_models
def test_the_measured_law_passes_a_laboratory_crowd(model):
    flow = flow_of(case("door_3m", model, 0, {"walking.congestion": "measured"}), 10, 45)
    assert 0.8 * 7.2 < flow < 1.2 * 6.7


@both_models
@pytest.mark.parametrize("speed", [2, 5])
def test_panic_packs_a_door_and_hardly_raises_its_flow(model, speed):
    calm, afraid = (
        case("panic_at_door", model, 0, {"crowd.0.fear": q, "walking.panic_speed": speed}) for q in (0, 1)
    )
    assert 0.9 < flow_of(afraid, 10, 60) / flow_of(calm, 10, 60) < 1.25
    assert densest(afraid) > 1.15 * densest(calm)


def test_a_capacity_drop_makes_faster_slower():
    calm, afraid = (
        case("panic_at_door", "kinetic", 0, {"crowd.0.fear": q, "walking.capacity_drop": 0.3}) for q in (0, 1)
    )
    assert flow_of(afraid, 10, 60) / flow_of(calm, 10, 60) == pytest.approx(0.7, abs=0.04)


@all_models
@two_angles
def test_nobody_walks_into_a_threat(model, angle):
    assert ended(case("threat_at_exit", model, angle, COARSE)).crowd.exited()[0] < 0.01


def test_a_threat_need_not_be_avoided():
    assert (
        ended(case("threat_at_exit", "agents", 0, COARSE | {"threat.0.avoid": False})).crowd.exited()[0] > 80
    )


def test_whoever_is_in_a_threat_gets_out_of_it_the_short_way():
    """The way to the nearer exit leads through 9 m of it, and the way back through 3 m at most."""
    threat = [{"area": shapely.box(3, 0, 15, 10).wkt, "duration": 100}]
    settings = COARSE | {
        "threat": threat,
        "crowd.0.area": shapely.box(12, 0, 15, 10).wkt,
        "crowd.0.count": 20,
    }
    assert ended(case("threat_at_exit", "agents", 0, settings)).crowd.exited().tolist() == [0, 20]


@both_models
@two_angles
@pytest.mark.parametrize("name", ["fear_wall", "fear_far"])
def test_fear_passes_no_wall(name, model, angle):
    people = ended(case(name, model, angle), 10).frame().people
    assert set(people["fear"][people["id"] < 100]) == {1} and set(people["fear"][people["id"] >= 100]) == {0}


def test_the_lorentzian_still_does():
    people = ended(case("fear_wall", "agents", 0, {"contagion.kernel": "lorentzian"}), 10).frame().people
    assert people["fear"][people["id"] >= 100].max() > 0.5


@all_models
def test_fear_ends_a_wait_if_it_is_meant_to(model):
    assert time_of(case("fear_and_waiting", model)) > 60
    assert time_of(case("fear_and_waiting", model, 0, {"crowd.0.start_fear": 0.5})) < 15


def test_a_scare_sets_a_standing_crowd_moving_as_a_wave():
    settings = {
        "crowd.0.area": shapely.box(1, 0, 39, 10).wkt,
        "crowd.0.count": 600,
        "crowd.0.reaction_time": 1000,
    }
    scenario = case("threat_at_exit", "agents", 0, COARSE | settings | {"crowd.0.start_fear": 0.1})
    simulation, fronts = Simulation(scenario), []
    start = simulation.frame().people["x"]
    for time in 2, 6, 10:
        simulation.advance(time)
        people = simulation.frame().people
        then = start[people["id"].astype(int)]
        fronts.append(then[people["x"] != then].max())
    assert 10 < fronts[0] < fronts[1] - 2 < fronts[2] - 4 < 35


@both_models
def test_a_walker_feels_neither_a_wall_nor_the_crowd_behind_it(model):
    tracks = []
    for name in "control", "scenario":
        simulation = Simulation(
            crowdhpc.load(ROOT / f"tests/data/walking/push_through_wall/{name}.toml", {"model": model})
        )
        simulation.advance(5)
        people = simulation.frame().people
        tracks.append([people[axis][people["y"] < 1].item() for axis in "xy"])
    assert tracks[0] == tracks[1] and tracks[0][0] == pytest.approx(0.5 + 5 * 1.34, abs=0.01)


@both_models
@two_angles
def test_only_as_many_enter_as_fit(model, angle):
    simulation = ended(case("entrance_burst", model, angle), 5.3)
    assert 12 < simulation.ledger["entered"] < 5.4 * 2.4 * 2.8  # by then, within 0.4 m of the entrance
    simulation.advance()
    assert (
        simulation.ledger["entered"] == 100 and simulation.frame().fields["peak_density"].max() < 1.05 * 5.4
    )
