import numpy as np
import pytest
import shapely
from shapely import box

import crowdhpc
from crowdhpc import InputError, Simulation
from crowdhpc.geometry.mesh.site import Site
from crowdhpc.walking.behaviour.looking import neighbours_among
from crowdhpc.walking.behaviour.sight import are_in_sight, wall_bins
from crowdhpc.walking.surroundings import CLEAR_AIR
from tests.behaviour.support import at, corridor, ended
from tests.support import small_room, small_square, small_venue, turned_venue


@pytest.mark.slow
@pytest.mark.parametrize("group", ["iso", "mixture"])
def test_the_standard_tests_of_behaviour_pass(group):
    from validate import GROUPS, Options

    assert {row.passed for row in GROUPS[group](Options(quick=True))} == {True}


def test_a_line_of_sight_is_one_that_stays_on_the_floor():
    site = Site(Simulation(turned_venue()).scenario)
    points = site.spread_over((0, 1), 60)
    lines = np.array([[*a, *b] for a in points for b in points if (a != b).any()])
    expected = shapely.covers(site.floor, shapely.linestrings(lines.reshape(-1, 2, 2)))
    assert 0.2 < expected.mean() < 0.9
    assert (are_in_sight(wall_bins(site), CLEAR_AIR, lines, 3.0) == expected).all()


def test_neighbours_are_the_five_nearest_in_sight_within_five_metres():
    site = Site(Simulation(small_venue()).scenario)
    points = site.spread_over((0, 1), 90)
    points = points[(points[:, 0] < 6) | (np.arange(90) % 6 == 0)]
    table = np.column_stack([points, np.arange(len(points)), np.zeros((len(points), 3))])
    found = neighbours_among(table, table, wall_bins(site), CLEAR_AIR)
    for point, own in zip(points, found, strict=True):
        distances = np.hypot(*(points - point).T)
        seen = [
            n for n in distances.argsort()[1:] if site.floor.covers(shapely.LineString([point, points[n]]))
        ]
        assert own[own >= 0].tolist() == [n for n in seen if distances[n] < 5][:5]


def test_an_exit_is_known_by_its_share_of_the_people():
    """All are nearer to the west exit, and too few to queue there."""
    crowd = at(22, 100, knows={"east": 1, "west": 0.3}, reaction_time=[0, 60])
    west = [ended(corridor(crowd, seed=seed))["exits"]["west"] for seed in range(4)]
    assert len(set(west)) > 1 and abs(sum(west) - 120) < 3 * (400 * 0.3 * 0.7) ** 0.5


def test_a_shut_exit_is_found_shut_only_on_sight():
    """From 25 m away, they walk 10 m toward it, see that it is shut, and go all the way back."""
    shut = {"venue.exits.0.closes_at": 0}
    assert ended(corridor(at(25)).with_settings(shut))["evacuation_time"] == pytest.approx(
        34.5 / 1.34, abs=0.5
    )
    found = ended(corridor(at(25, knows=1)).with_settings(shut))
    assert found["evacuation_time"] == pytest.approx(53.5 / 1.34, abs=2.5)


def test_those_who_find_all_exits_shut_wait_at_one_until_it_opens():
    scenario = small_room().with_settings({"crowd.0.knows": 1, "venue.exits.0.opens_at": 12})
    assert 12 < ended(scenario)["clearing_times"]["50"] < 12 + 6


@pytest.mark.parametrize("party_size", [None, 3])
def test_those_who_find_all_exits_shut_try_another_in_time(party_size):
    """They find the west exit shut and then the east one, and are at that when the west one opens."""
    hours = {"venue.exits.0.opens_at": 30, "venue.exits.1.closes_at": 0, "time.end": 200}
    scenario = corridor(at(18, 3, knows=1, party_size=party_size), 40).with_settings(hours)
    assert ended(scenario)["exits"]["west"] == 3


def test_a_party_that_waits_for_a_member_is_said_to(here):
    (here / "people.csv").write_text("x,y,reaction_time\n10,2,0\n11,2,50\n")
    scenario = corridor({"file": "people.csv", "party_size": 2, "fear": 0}).with_settings({"time.end": 5})
    assert ["party" in own["why"] for own in ended(scenario)["left"]] == [False, True]


def test_a_sign_draws_its_share_of_those_who_see_it():
    crowd = at(20, 60, knows=["east"], reaction_time=[0, 40])
    signed = corridor(crowd, 90).with_settings({"venue.exits.0.sign": True})
    assert ended(corridor(crowd, 90))["exits"]["west"] <= 6
    west = sum(ended(signed.with_settings({"seed": seed}))["exits"]["west"] for seed in range(3))
    assert abs(west - 0.38 * 180) < 3 * (180 * 0.38 * 0.62) ** 0.5


@pytest.mark.parametrize("blind", ["wall", "smoke"])
def test_a_sign_is_hidden_by(blind):
    """The smoke lies between them and the sign, and has an optical depth of 10."""
    scenario = corridor(at(22, 16, knows=["east"]), 90).with_settings({"venue.exits.0.sign": True})
    screens = box(0, 0, 90, 4) - box(6, 0, 6.2, 2.5) - box(8, 1.5, 8.2, 4)
    smoke = {"extinction": "(2 < x < 12) * 1", "fear": 0}
    hiding = {"venue.plan": screens.wkt} if blind == "wall" else {"smoke": smoke}
    simulation = Simulation(scenario.with_settings(hiding))
    simulation.advance(8)
    assert simulation.frame().people["x"].min() > 27
    simulation = Simulation(scenario)
    simulation.advance(8)
    assert simulation.frame().people["x"].min() < 16


def test_a_steward_by_a_door_draws_those_who_see_it():
    crowd = at(20, 40, knows=["east"], name="guests")
    steward = at(3, name="steward", exits=["west"], influence=5, reaction_time=40)
    found = ended(corridor([crowd, steward], 90))["groups"]["guests"]["exits"]
    assert found["west"] >= 0.6 * 40


@pytest.mark.parametrize("herding", [0, 1])
def test_those_whom_a_steward_sends_far_keep_to_it(herding):
    """Their own exit is 10 m away, and the steward's 80 m."""
    crowd = at(10, 20, knows=["west"], name="guests", herding=herding)
    steward = at(10, name="steward", knows=["east"], influence=20, reaction_time=100)
    guests = ended(corridor([crowd, steward], 90))["groups"]["guests"]
    assert guests["exits"]["east"] >= 14 and guests["evacuation_time"] < 80 / 1.34 + 15


def test_a_steward_whom_nobody_can_heed_gets_a_note():
    steward = at(10, knows=["east"], influence=5)
    for knows in None, 1:
        notes = Simulation(corridor([at(10, 5, knows=knows), steward])).notes
        assert any("steward" in note for note in notes) == (knows is None)


def test_fear_makes_more_people_follow_others():
    """Leaders go west from among people who know only the east exit."""

    def west(fear, herding, seed):
        crowd = [
            at(30, 20, exits=["west"], fear=fear),
            at(30, 20, knows=["east"], fear=fear, herding=herding),
        ]
        return ended(corridor(crowd, seed=seed))["exits"]["west"] - 20

    deaf, calm, afraid = (sum(west(*own, seed) for seed in range(4)) for own in ((1, 0), (0, 1), (1, 1)))
    assert deaf == 0 and 15 < calm < afraid - 15


def test_strangers_search_until_they_are_out_and_take_longer():
    """The one exit is at the end of one of four arms, round a corner."""
    plan = box(-25, -1.5, 25, 1.5) | box(-1.5, -25, 1.5, 25) | box(22, 0, 25, 8)
    venue = {"plan": plan.wkt, "exits": [{"name": "out", "area": box(22, 7.5, 25, 8).wkt}]}
    person = {"count": 1, "area": box(-1, -1, 1, 1).wkt}
    scenario = corridor(person, venue=venue, time={"end": 600, "stop_when_empty": True})
    direct = ended(scenario)["evacuation_time"]
    times = [
        ended(scenario.with_settings({"crowd.0.knows": [], "seed": n}))["evacuation_time"] for n in range(6)
    ]
    assert all(times) and np.mean(times) > 1.5 * direct and min(times) > 0.95 * direct


def test_more_exits_than_a_column_has_bits_are_told_apart():
    exits = [{"name": str(n), "area": box(n, 0, n + 0.6, 0.3).wkt} for n in range(60)]
    scenario = corridor(at(45, knows=["57"]), venue={"plan": box(0, 0, 60, 4).wkt, "exits": exits})
    assert ended(scenario)["exits"]["57"] == 1


def test_parties_walk_at_the_pace_of_their_slowest_and_leave_together():
    crowd = {"count": 60, "area": box(15, 0, 45, 4).wkt, "calm_speed": [0.6, 1.6], "reaction_time": [0, 10]}
    simulation = Simulation(corridor(crowd | {"party_size": [2, 5], "knows": 0.5}))
    first = simulation.frame().people
    alone = Simulation(corridor(crowd)).crowd.people
    speeds = alone[np.argsort(alone[:, 4]), 10]
    last_seen = np.zeros((60, 2))
    while not simulation.finished:
        last_seen[simulation.crowd.people[:, 4].astype(int)] = simulation.time, 0
        last_seen[simulation.crowd.people[:, 4].astype(int), 1] = simulation.crowd.people[:, 0]
        simulation.step()
    sizes = np.unique(first["party"][first["party"] > 0], return_counts=True)[1]
    assert set(sizes) == {2, 3, 4, 5} and sizes.sum() >= 59 and simulation.ledger["exited"] == 60
    for party in set(first["party"]) - {0}:
        own = first["party"] == party
        times, ends = last_seen[own].T
        assert np.ptp(times) < 10 and np.ptp(ends) < 1
        assert times.min() > np.abs(ends - first["x"][own]).min() / speeds[own].min()


@pytest.mark.parametrize("apart", [4, 6, 9])
def test_a_party_on_the_divide_between_two_routes_takes_one(here, apart):
    """The exit lies behind a long wall, at whose middle the two stand."""
    (here / "people.csv").write_text(f"x,y\n{20 - apart / 2 + 0.3},2\n{20 + apart / 2 + 0.3},2\n")
    plan = box(0, 0, 40, 9) - box(4, 4, 36, 5)
    venue = {"plan": plan.wkt, "exits": [{"name": "out", "area": box(19, 8.5, 21, 9).wkt}]}
    scenario = corridor({"file": "people.csv", "party_size": 2, "fear": 0}, venue=venue)
    assert ended(scenario.with_settings({"time.end": 60}))["exits"]["out"] == 2


def test_a_file_gives_parties_in_the_order_of_its_rows(here):
    (here / "people.csv").write_text("x,y\n" + "".join(f"{x},2\n" for x in (10, 30, 11, 31)))
    simulation = Simulation(corridor({"file": "people.csv", "party_size": 2, "fear": 0}))
    assert simulation.frame().people["party"].tolist() == [1, 1, 3, 3]
    simulation.advance(9)
    x = simulation.frame().people["x"]
    assert len(x) == 4 and abs(x[0] - x[1]) < 4


def test_an_entrance_admits_whole_parties():
    entrance = {"area": box(28, 0, 32, 4).wkt, "rate": 0.5, "end": 14, "party_size": 3}
    simulation = Simulation(
        corridor([], venue=corridor(at(1)).venue.model_dump() | {"entrances": [entrance]})
    )
    counts = set()
    simulation.advance(15, lambda now: counts.add(now.ledger["entered"]))
    assert counts == {0, 3, 6, 7}
    assert np.unique(simulation.frame().people["party"], return_counts=True)[1].tolist() == [3, 3, 1]


def test_no_party_spans_two_arrivals():
    entrance = {"area": box(28, 0, 32, 4).wkt, "arrivals": [[0, 5], [6, 5]], "party_size": 3}
    simulation = Simulation(
        corridor([], venue=corridor(at(1)).venue.model_dump() | {"entrances": [entrance]})
    )
    simulation.advance(3)
    assert simulation.ledger["entered"] == 5
    simulation.advance(9)
    assert np.unique(simulation.frame().people["party"], return_counts=True)[1].tolist() == [1, 3, 2, 3, 1]


def test_a_line_counts_people_who_cross_it_toward_different_exits():
    line = {"name": "middle", "geometry": "LINESTRING (20 0, 20 4)"}
    found = ended(corridor([at(15, 8, knows=["east"]), at(25, 5, knows=["west"])], measure=line))
    assert found["measures"]["middle"] == {"count": 13, "forward": 8, "backward": 5}


def test_hybrid_keeps_as_people_those_who_find_their_own_way():
    crowd = [at(20, 100, name="locals"), at(20, 20, name="strangers", knows=["east"])]
    simulation = Simulation(corridor(crowd, model="hybrid", regime={"critical_density": 1}))
    simulation.advance(3)
    groups = simulation.summary()["groups"]
    assert groups["locals"]["ledger"]["grid"] > 50 and groups["strangers"]["ledger"]["agents"] == 20
    assert [note for note in simulation.notes if "crowd.1" in note and "stay people" in note]


def test_the_names_of_exits_keep_their_letter_case(here):
    scenario = corridor(at(20, knows={"east": 0})).with_settings({"venue.exits.0.name": "West Door"})
    assert scenario.with_settings({"crowd.0.knows.West Door": 1}).crowd[0].knows == {
        "east": 0,
        "West Door": 1,
    }
    results = crowdhpc.run(scenario.with_settings({"crowd.0.knows": ["West Door"]}), "out", quiet=True)
    assert results.scenario.crowd[0].knows == {"West Door": 1}


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"crowd.0.knows": {"wets": 1}}, "crowd.0.knows: there is no exit 'wets'; did you mean 'west'"),
        ({"crowd.0.knows": {"west": 30}}, "chances from 0 to 1"),
        ({"crowd.0.knows": ["west"], "crowd.0.exits": ["east"]}, "may not use 'west'"),
        ({"crowd.0.party_size": 2.5}, "whole numbers"),
        ({"crowd.0.party_size": [0, 3]}, "whole numbers"),
        ({"crowd.0.herding": 2}, "crowd.0.herding"),
        ({"crowd.0.herding": 1, "model": "kinetic"}, "use agents or hybrid"),
    ],
)
def test_behaviour_that_cannot_be_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        corridor(at(20)).with_settings(settings)


def test_behaviour_needs_a_venue():
    with pytest.raises(InputError, match=r"crowd.0.herding: needs a \[venue\]"):
        small_square().with_settings({"crowd.0.herding": 0.5})
