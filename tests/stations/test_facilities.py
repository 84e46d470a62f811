"""Gates, escalators, lifts, and stairs that close."""

import numpy as np
import pytest
from shapely import box

import crowdhpc
from crowdhpc.cli.commands import main
from tests.behaviour.support import at, ended
from tests.stations.support import flight, gate, lift, passage, place, two_floors, upstairs
from tests.support import saved, small_station


@pytest.mark.slow
@pytest.mark.parametrize("group", ["rates", "waits", "rides"])
def test_rates_waits_and_rides_follow_their_arithmetic(group):
    from validate import GROUPS, Options

    assert {row.passed for row in GROUPS[group](Options(quick=True))} == {True}


def test_a_one_way_gate_is_passed_one_way_until_it_is_set_free():
    crowd = [at(17, 3), at(13, 2, exits=["east"])]
    line = gate(one_way=True)
    assert ended(passage(crowd, gates=[line]))["exits"] == {"west": 0, "east": 5}
    found = ended(passage(at(17, 3, exits=["west"]), gates=[line | {"free_at": 20}]))
    assert found["evacuation_time"] == pytest.approx(20 + 15 / 1.34, abs=2)


def test_a_gate_passes_nobody_outside_its_hours():
    found = ended(passage(at(10, 30, exits=["east"]), gates=[gate(lanes=2, opens_at=20, closes_at=31.5)]))
    assert found["gates"]["gate"]["people"] == found["exits"]["east"] == 10


def test_people_share_two_gates_by_their_waits():
    gates = [gate(20, lanes=1), gate(10, lanes=3, name="wide")]
    found = ended(passage(at(15, 38), gates=gates))["gates"]
    assert found["wide"]["people"] > 1.8 * found["gate"]["people"] > 0


@pytest.mark.parametrize(("dx", "angle"), [(0.25, 33), (0.7, 208), (1, 45)])
def test_everybody_passes_once_through_each_of_two_gates_in_a_row(dx, angle):
    from validation.evacuation import moved

    gates = [gate(20, lanes=4), gate(20 + 3.01 * dx, lanes=2, name="second")]
    scenario = passage(at(12, 50, exits=["east"]), gates=gates).with_settings({"domain.dx": dx})
    found = ended(moved(scenario, angle, (0.13, 0.07)))
    assert [own["people"] for own in found["gates"].values()] == [50, 50] and found["evacuation_time"] < 80


def test_gates_side_by_side_share_their_queue_by_their_rates():
    gates = [
        gate(line="LINESTRING (15 0, 15 1)", lanes=1),
        gate(line="LINESTRING (15 1, 15 4)", lanes=4, name="wide"),
    ]
    found = ended(passage(at(8, 60, exits=["east"]), gates=gates))["gates"]
    assert found["gate"]["longest_queue"] < 0.4 * found["wide"]["longest_queue"]


def test_people_board_any_car_in_their_lobby_and_need_no_stair_for_a_journey():
    lifts = [
        lift(name=str(y), stops=[*flight("", y).values()][2:], capacity=10, door_time=10) for y in (1, 4, 7)
    ]
    crowd = upstairs(60, area=box(3, 0, 10, 10).wkt, via=["lobby"])
    found = ended(two_floors(crowd, lifts=lifts, places=[place("lobby", 7, 10) | {"floor": "upper"}]))
    assert [own["people"] for own in found["lifts"].values()] == [20, 20, 20]
    assert found["evacuation_time"] == pytest.approx(2 * 2 * (3 + 10) + 9.5 / 1.34, rel=0.1)


def test_a_stair_that_closes_turns_people_to_another():
    stairs = [flight("near", 1), flight("far", 8)]
    before = ended(two_floors(upstairs(6, reaction_time=5), stairs=stairs))
    stairs[0]["closes_at"] = 4
    after = ended(two_floors(upstairs(6, reaction_time=5), stairs=stairs))
    assert [run["stairs"]["near"]["down"] for run in (before, after)] == [6, 0]
    assert before["evacuation_time"] < after["evacuation_time"] < 40


def test_an_escalator_that_stops_becomes_a_stair_both_ways():
    up = flight("up", 1, direction="up", stops_at=30)
    found = ended(two_floors(upstairs(5), escalators=[up]))
    assert found["stairs"]["up"]["down"] == 5 and 43 < found["evacuation_time"] < 55


def test_riders_walk_on_when_their_escalator_stops():
    down = flight("down", 1, 20, direction="down")
    ridden, walked = (
        ended(two_floors(upstairs(5), escalators=[down | keys])) for keys in ({}, {"stops_at": 12})
    )
    assert walked["evacuation_time"] < ridden["evacuation_time"] - 10 and walked["exits"]["out"] == 5


@pytest.mark.parametrize("at", [0, 4, 10])
def test_measures_on_an_escalator_see_its_riders(at):
    scenario = two_floors(upstairs(30), escalators=[flight("down", 1, 10, direction="down", per_minute=60)])
    measures = [{"name": "line", "stair": "down", "at": at}, {"name": "all", "stair": "down"}]
    found = ended(scenario.with_settings({"measure": measures, "output.every": 2}))["measures"]
    assert found["line"] == {"count": 30, "forward": 0, "backward": 30}
    assert found["all"]["mean_speed"] == pytest.approx(0.5, rel=0.03)
    assert found["all"]["peak_density"] == pytest.approx(20 / 12, rel=0.06)


def test_only_those_who_cannot_use_stairs_wait_for_a_slow_lift():
    crowd = [upstairs(10, name="walkers"), upstairs(3, name="wheels", stairs=False)]
    found = ended(two_floors(crowd, stairs=[flight("stair", 1)], lifts=[lift(floor_time=20)]))
    assert found["stairs"]["stair"]["down"] == 10 and found["lifts"]["lift"]["people"] == 3


@pytest.mark.parametrize("model", ["agents", "hybrid"])
def test_nobody_is_lost_who_rides_or_waits_outside(model):
    simulation = crowdhpc.Simulation(small_station(model))
    facilities = simulation.model.motion.flow.facilities
    ridden, on_the_grid = set(), 0
    while not simulation.finished:
        simulation.step()
        ledger = simulation.ledger
        assert ledger["agents"] + ledger["grid"] + ledger["exited"] - ledger["entered"] == pytest.approx(
            74, 1e-12
        )
        on_the_grid = max(on_the_grid, ledger["grid"])
        if 5 < simulation.time < 5.4:  # the first checkpoint of the tests of restarts
            services = facilities.service_of_mouth[facilities.riders.rides["start"]]
            ridden |= {facilities.services[number].kind for number in services}
            assert simulation.summary()["journeys"]["late"]["outside"] > 5
    assert ridden == {"gate", "escalator", "lift"} and (on_the_grid > 10) == (model == "hybrid")
    assert simulation.ledger["entered"] + simulation.summary()["journeys"]["late"]["outside"] == 21


def test_results_reports_and_ensembles_have_every_facility(here):
    scenario = small_station().with_settings({"venue.gates.0.name": "<b>in"})
    results = crowdhpc.run(scenario, "out", quiet=True)
    for kind in "gates", "escalators", "lifts", "trains", "places":
        ((name, series),) = getattr(results, kind).items()
        assert series["count"][-1] == results.summary[kind][name]["people"] > 0
        assert np.isfinite([series["queue"], series["wait"]]).all()
    assert results.summary["measures"]["comb"]["backward"] >= 3
    assert main(["report", "out"]) == 0
    page = (here / "out/report.html").read_text()
    assert "&lt;b&gt;in" in page and "<b>in" not in page and "person-minutes" in page
    runs = crowdhpc.ensemble(scenario, "many", runs=2, quiet=True).runs
    assert len({key for key in runs[0]["more"] if "mean_wait" in key}) == 5
    assert main(["report", "many"]) == 0 and "&lt;b&gt;in" in (here / "many/report.html").read_text()


REFUSED = {
    "the place 'shop' cannot be reached from (2": passage(
        at(20, via=["shop"]), places=[place("shop", 4, 8)], gates=[gate(one_way=True)]
    ),
    "an exit cannot be reached from (5": two_floors(upstairs(3, stairs=False), stairs=[flight("stair", 1)]),
    "'gate' does not span its passage: it ends at (15, 3), 1 m short": passage(
        at(5), gates=[gate(line="LINESTRING (15 0, 15 3)")]
    ),
    "'second' stands only 0.6 m from": passage(at(5), gates=[gate(), gate(15.6, name="second")]),
    "check the direction": two_floors(upstairs(3), escalators=[flight("up", 1, direction="up")]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_work_gets_one_message_from_check(here, capsys, message):
    assert main(["check", str(saved(REFUSED[message], here / "bad.toml"))]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and "bad.toml" in line


def test_check_warns_of_what_a_closing_cuts_off_and_of_a_gate_that_cannot_be_fed(here, capsys):
    gates = [gate(floor="ground", line="LINESTRING (5 0, 5 10)", lanes=40)]
    scenario = two_floors(upstairs(3), stairs=[flight("stair", 1, closes_at=60)], gates=gates)
    assert main(["check", str(saved(scenario, here / "venue.toml"))]) == 0
    printed = capsys.readouterr().out
    assert "once 'stair' closes at 60 s, 100 m²" in printed and "set to pass 1000 a minute" in printed
