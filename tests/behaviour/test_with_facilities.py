"""Strangers and smoke where there are gates, stairs that close, escalators and lifts."""

import pytest
from shapely import LineString, box

from crowdhpc import Simulation
from tests.behaviour.support import at, corridor, ended
from tests.stations.support import flight, gate, lift, two_floors, upstairs


@pytest.mark.parametrize("knows", [1, ["west"]])
def test_a_shut_gate_is_found_on_sight_and_its_exit_given_up(knows):
    """From 24 m before the gate, they walk 9 m toward it, and then go all the way east."""
    scenario = corridor(at(26, knows=knows), time={"end": 300, "stop_when_empty": True})
    found = ended(scenario.with_settings({"venue.gates": [gate(2, closes_at=0)]}))
    assert found["exits"] == {"west": 0, "east": 1} and found["evacuation_time"] > 50 / 1.34


@pytest.mark.parametrize("seed", range(3))
def test_those_whose_stair_closes_search_for_another_way(seed):
    back = LineString([(0, 8), (0, 9.2)]).wkt
    ends = {"lower": {"floor": "ground", "edge": back}, "upper": {"floor": "upper", "edge": back}}
    scenario = two_floors(upstairs(12, knows=["out"]), stairs=[flight("main", 1)]).with_settings(
        {
            "venue.floors.0.plan": (box(0, 0, 10, 4) | box(0, 6, 10, 10)).wkt,
            "venue.exits": [
                {"name": "out", "floor": "ground", "area": box(0, 0, 0.5, 4).wkt},
                {"name": "back", "floor": "ground", "area": box(9.5, 6, 10, 10).wkt},
            ],
            "venue.stairs": [flight("main", 1, closes_at=3), {"name": "back", "length": 6} | ends],
            "time.end": 120,
            "seed": seed,
        }
    )
    exits = ended(scenario)["exits"]
    assert exits["back"] >= 6 and sum(exits.values()) == 12


def test_strangers_behind_a_shut_stair_are_said_to_have_no_way_out():
    scenario = two_floors(upstairs(3, knows=[]), stairs=[flight("main", 1, closes_at=1)])
    (left,) = ended(scenario.with_settings({"time.end": 30}))["left"]
    assert left["people"] == 3 and "no open exit" in left["why"]


@pytest.mark.parametrize(
    "venue", [{"escalators": [flight("down", 1, 20, direction="down")]}, {"lifts": [lift(door_time=12)]}]
)
def test_riders_take_up_a_dose_and_are_overcome(venue):
    """This gas overcomes anybody in 23.4 s, when these three are on their ride."""
    scenario = two_floors(upstairs(3, area=box(7, 0, 10, 9).wkt), **venue)
    simulation = Simulation(scenario.with_settings({"smoke": {"co_ppm": 60000}}))
    simulation.advance(25)
    assert len(simulation.crowd.riders) == 3
    assert [own["time"] for own in simulation.summary()["overcome"]] == pytest.approx([23.4] * 3, abs=0.1)
    simulation.advance()
    assert simulation.summary()["incapacitated"] == 3 and simulation.ledger["exited"] == 0


def test_the_required_time_counts_those_who_ride():
    """The smoke is on the escalator alone, and comes while somebody rides it."""
    scenario = two_floors(upstairs(1), escalators=[flight("down", 1, 20, direction="down")])
    found = ended(scenario.with_settings({"smoke": {"extinction": "0.5 * (t > 20) * (x > 9.5)"}}))
    assert found["safety_margin"] < -10


def test_a_stranger_in_a_lift_keeps_their_route():
    """Routes are kept up only to the destinations in use, and a restart forgets all others."""
    simulation = Simulation(two_floors(upstairs(1, knows=1), lifts=[lift(floor_time=10)]))
    simulation.advance(24)
    (mixture,) = simulation.model.motion.flow.mixtures
    assert len(simulation.crowd.riders) == 1 and mixture.state()["in_use"] == [0]


@pytest.mark.parametrize("rows", ["14,2\n16,2\n", "16,2\n14,2\n"])
def test_a_party_that_a_shut_gate_parts_goes_on_as_two(here, rows):
    (here / "people.csv").write_text("x,y\n" + rows)
    crowd = {"file": "people.csv", "party_size": 2, "fear": 0, "knows": 1}
    scenario = corridor(crowd).with_settings({"venue.gates": [gate(15, closes_at=0)], "time.end": 60})
    assert ended(scenario)["exits"] == {"west": 1, "east": 1}
