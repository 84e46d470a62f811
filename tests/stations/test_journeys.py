"""Journeys by way of places, trains, and the times that are recorded of them."""

import numpy as np
import pytest
from shapely import box

import crowdhpc
from tests.behaviour.support import at, ended
from tests.stations.support import flight, passage, people_at, place, two_floors, upstairs
from tests.support import ROOT

PLACES = [place("shop", 20, 24), place("desk", 6, 10)]


def test_places_are_visited_in_order_with_their_waits():
    via = [{"place": "shop", "wait": 10}, {"place": "desk", "until": 45}]
    scenario = passage(at(14, via=via, exits=["east"]), places=PLACES)
    shopping, waiting = people_at(scenario, 12, 44)
    assert 20 < shopping["x"][0] < 24 and 6 < waiting["x"][0] < 10
    found = ended(scenario)
    assert found["evacuation_time"] == pytest.approx(45 + (29.5 - waiting["x"][0]) / 1.34, abs=0.5)
    assert found["places"]["shop"]["mean_wait"] == pytest.approx(10, abs=0.3)
    assert found["journeys"]["others"]["mean_time"] == pytest.approx(found["evacuation_time"], abs=0.2)


def test_those_who_stay_spread_over_their_place_and_others_get_past():
    stay = at(4, 24, name="fans", via=[{"place": "stand", "stay": True}])
    crowd = [stay, at(3, 5, name="staff", exits=["east"], reaction_time=30)]
    scenario = passage(crowd, places=[place("stand", 12, 20)])
    (people,) = people_at(scenario, 28)
    fans = people["x"][people["group"] == 0]
    assert np.histogram(fans, 4, (12, 20))[0].tolist() == pytest.approx([6] * 4, abs=2)
    found = ended(scenario)
    assert found["exits"] == {"west": 0, "east": 5} and found["evacuation_time"] is None
    assert 50 < found["settled_at"] < 70 and found["journeys"]["fans"]["timed"] == 24


@pytest.mark.parametrize("leg", [{"until": 150}, {"stay": True}])
def test_the_frightened_give_up_their_journey(leg):
    crowd = at(8, 4, via=[{"place": "desk"} | leg], exits=["east"], flee_fear=0.5)
    threat = {"time": 10, "duration": 5, "area": box(5, 0, 11, 4).wkt, "avoid": False}
    found = ended(passage(crowd, places=PLACES).with_settings({"threat": threat}))
    assert found["exits"] == {"west": 4, "east": 0} and found["evacuation_time"] < 20


@pytest.mark.parametrize("model", ["agents", "hybrid"])
def test_a_train_takes_its_room_at_its_times(model):
    departures = {"times": [20, 60, 100], "open_for": 15, "room": 40}
    settings = {"model": model, "regime.critical_density": 1.5, "venue.exits.1.departures": departures}
    simulation = crowdhpc.Simulation(passage(at(16, 100, exits=["east"])).with_settings(settings))
    out, on_the_grid = [], []
    for time in 19.9, 36, 59.9, 76, 120:
        simulation.advance(time, lambda now: on_the_grid.append(now.ledger["grid"]))
        out.append(simulation.ledger["exited"])
    assert out == pytest.approx([0, 40, 40, 80, 100], abs=1 if model == "hybrid" else 0)
    assert (max(on_the_grid) > 10) == (model == "hybrid")


def test_arrivals_wait_outside_and_their_journeys_count_from_when_they_were_due():
    entrance = {"area": box(24, 0, 25, 4).wkt, "arrivals": [[5, 30]], "rate": 1}
    simulation = crowdhpc.Simulation(passage([], entrances=[entrance]))
    simulation.advance(15)
    assert simulation.ledger["entered"] == pytest.approx(10, abs=1)
    assert simulation.ledger["entered"] + simulation.summary()["journeys"]["others"]["outside"] == 30
    simulation.advance()
    journeys = simulation.summary()["journeys"]["others"]
    assert journeys["timed"] == 30 and journeys["mean_queueing"] == pytest.approx(14.5, abs=1)
    assert journeys["mean_time"] == pytest.approx(14.5 + 5 / 1.34, abs=1)


def test_a_floor_is_left_when_its_own_people_have_reached_a_stair():
    crowd = [upstairs(1, area=box(1.9, 1.5, 2.1, 1.7).wkt), upstairs(1, floor="ground", reaction_time=2)]
    found = ended(two_floors(crowd, stairs=[flight("stair", 1)]).with_settings({"output.journeys": True}))
    assert found["floors_left_at"]["upper"] == pytest.approx(8 / 1.34, abs=0.3)
    assert found["floors_left_at"]["ground"] < 9 < 19 < found["floors"]["ground"]["emptied_at"]
    levels = found["levels_of_service"]
    assert levels["stairs"]["A"] == pytest.approx(6, abs=1) and not any(levels["queues"].values())


@pytest.mark.parametrize(("name", "most"), [("down_escalator_shunned", 29), ("wrong_escalator", 45)])
def test_routes_weigh_a_flight_by_the_way_that_it_is_taken(here, name, most):
    results = crowdhpc.run(crowdhpc.load(ROOT / f"tests/data/journeys/{name}.toml"), "out", quiet=True)
    taken = {name: stair["down"][-1] for name, stair in results.stairs.items() if stair["down"][-1]}
    assert taken == {"down_only": results.ledger["exited"][-1]}
    assert results.summary["evacuation_time"] < most
