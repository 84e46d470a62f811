"""Groups, their spreads of speed and γ, and how they meet."""

import numpy as np
import pytest
from scipy import stats
from shapely import box

from crowdhpc import InputError, Scenario, Simulation
from crowdhpc.core.arrays import CALM_SPEED, GAMMA, PANIC_SPEED, START
from tests.support import assert_same, final, small_corridor, small_square

MODELS = ["agents", "hybrid", "kinetic"]


def passage(model, crowd, width=2.0, length=20, **tables):
    exits = [
        {"name": name, "area": box(x, 0, x + 0.5, width).wkt}
        for name, x in (("west", 0), ("east", length - 0.5))
    ]
    venue = {"plan": box(0, 0, length, width).wkt, "exits": exits}
    return Scenario(
        model=model, venue=venue, crowd=crowd, **{"time": {"end": 200, "stop_when_empty": True}} | tables
    )


def walker(name, x, y, speed):
    return {
        "name": name,
        "lattice": [1, 1],
        "x": [x - 0.1, x + 0.1],
        "y": [y - 0.1, y + 0.1],
        "calm_speed": speed,
        "exits": "east",
    }


def times_out(scenario):
    simulation = Simulation(scenario)
    simulation.advance()
    return [group["evacuation_time"] for group in simulation.summary()["groups"].values()]


@pytest.mark.parametrize(
    ("key", "column", "spread", "law"),
    [
        ("calm_speed", CALM_SPEED, [1, 1.6], stats.uniform(1, 0.6)),
        ("calm_speed", CALM_SPEED, {"mean": 1.3, "sd": 0.2}, stats.truncnorm(-3, 3, 1.3, 0.2)),
        (
            "panic_speed",
            PANIC_SPEED,
            {"mean": 2, "sd": 1, "min": 1.5, "max": 3},
            stats.truncnorm(-0.5, 1, 2, 1),
        ),
        ("gamma", GAMMA, {"median": 2, "sigma": 0.3}, stats.lognorm(0.3, scale=2)),
        ("reaction_time", START, {"median": 30, "sigma": 0.9}, stats.lognorm(0.9, scale=30)),
        ("reaction_time", START, {"mean": 5, "sd": 5}, stats.truncnorm(-1, np.inf, 5, 5)),
    ],
)
def test_people_are_drawn_from_their_law(key, column, spread, law):
    people = Simulation(small_square("agents", crowd={"count": 4000, key: spread})).crowd.people
    assert stats.kstest(people[:, column], law.cdf).pvalue > 0.01


def test_the_seed_changes_every_draw():
    entrance = {"area": box(5, 0, 8, 2).wkt, "rate": 4, "calm_speed": [1, 2]}
    scenario = passage("agents", {"count": 5, "calm_speed": [1, 2], "reaction_time": [5, 9]}).with_settings(
        {"venue.entrances": [entrance]}
    )
    tables = []
    for seed in 0, 1, 0:
        simulation = Simulation(scenario.with_settings({"seed": seed}))
        simulation.advance(0.5)
        tables.append(simulation.crowd.people[:, [0, 1, CALM_SPEED]])
    assert len(tables[0]) == 7 and (tables[0] != tables[1]).all() and (tables[0] == tables[2]).all()


@pytest.mark.parametrize("model", MODELS)
def test_a_file_gives_each_person_their_speed(model, here):
    (here / "people.csv").write_text("x,y,Calm speed (km/h)\n-3,1,3.6\n-3,5,\n-3,9,10.8\n")
    tables = {"domain": {"x": [-5, 9], "y": [0, 10], "dx": 0.25}, "time": {"end": 2}}
    simulation = Simulation(
        Scenario(model=model, crowd={"file": "people.csv", "fear": 0, "calm_speed": 2}, **tables)
    )
    simulation.advance()
    lanes = np.add.reduceat(simulation.frame().density, [0, 12, 28])
    assert lanes @ simulation.x / lanes.sum(axis=1) == pytest.approx([-1, 1, 3], abs=0.02)


def test_naming_groups_changes_nothing_for_agents():
    scenario = small_square("agents")
    named = final(scenario.with_settings({"crowd.0.name": "a", "crowd.1.name": "b"}))
    assert np.bincount(named.people.pop("group")).tolist()[0] == 70
    assert_same(named.people, final(scenario).people)
    np.testing.assert_allclose(named.fields["group_density"].sum(axis=-1), named.density, atol=1e-12)


def test_classes_of_gamma_relax_as_their_people_do():
    """Toward a fixed q*, the mean fear is that of e^(−γt) over the law."""
    crowd = {"distribution": "exp(-x^2) * (q > 0.99)", "gamma": [0, 2]}
    scenario = small_corridor(
        "kinetic", crowd=crowd, contagion={"fixed_mean_fear": 0}, walking={"panic_speed": 0}
    )
    errors = []
    for classes in 1, 4:
        frame = final(scenario.with_settings({"numerics.classes": classes, "time.end": 2}))
        errors.append(abs(np.average(frame.fear, weights=frame.density) - (1 - np.exp(-4)) / 4))
    assert errors[0] > 0.1 and errors[1] < 0.012


def test_the_hybrid_follows_agents_whose_gamma_is_drawn_at_random():
    scenario = small_square().with_settings(
        {"crowd.0.gamma": [0, 4], "crowd.1.gamma": [0, 4], "domain.dx": 0.125}
    )
    truth = final(scenario.with_settings({"model": "agents"}))
    hybrid = final(scenario)
    assert min(hybrid.ledger["agents"], hybrid.ledger["grid"]) > 30
    assert (hybrid.density * hybrid.fear).sum() == pytest.approx((truth.density * truth.fear).sum(), rel=0.02)


@pytest.mark.parametrize(("width", "overtakes"), [(2, True), (0.6, False)])
def test_the_fast_overtake_the_slow_only_where_there_is_room(width, overtakes):
    slow, fast = times_out(
        passage("agents", [walker("slow", 5, width / 2, 0.7), walker("fast", 2, width / 2, 1.6)], width)
    )
    assert 1 <= slow / (14.5 / 0.7) < 1.2
    assert fast == pytest.approx(17.5 / 1.6, rel=0.1) if overtakes else fast > slow


@pytest.mark.parametrize("model", MODELS)
def test_two_crowds_get_past_each_other_in_a_narrow_passage(model):
    crowd = [
        {"name": way, "exits": way, "count": 20, "x": x} for way, x in (("east", [1, 5]), ("west", [7, 11]))
    ]
    both = times_out(passage(model, crowd, 1.2, 12))
    alone = Simulation(passage(model, crowd[:1], 1.2, 12))
    alone.advance()
    assert 1.5 * alone.time < min(both) <= max(both) < 3.5 * alone.time


def test_a_group_is_told_when_all_its_exits_are_shut():
    scenario = passage("agents", [walker("a", 5, 1, 1), {"name": "b", "count": 1}], time={"end": 3})
    simulation = Simulation(scenario.with_settings({"venue.exits.1.closes_at": 1}))
    simulation.advance()
    assert "at 1 s, those of the group 'a' who use only east have no open exit" in simulation.notes
    assert [part["why"] for part in simulation.summary()["left"]][0].startswith("no open exit")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"crowd.0.calm_speed": {"mean": 1}}, "calm_speed: give a number of at least 0, [least, greatest]"),
        ({"crowd.0.calm_speed": {"mean": 1, "sd": 0.2, "min": 2}}, "must lie between min and max"),
        ({"crowd.0.reaction_time": {"median": 30, "sigma": 25}}, "the deviation of the logarithm"),
        ({"crowd.0.calm_speed": 134}, "give them in metres a second"),
        ({"crowd.0.exits": []}, "crowd.0.exits"),
        ({"crowd.0.floor": "upper"}, "the venue has one plan and no floors"),
    ],
)
def test_a_fault_in_a_group_is_named(settings, message):
    with pytest.raises(InputError) as error:
        passage("agents", {"count": 3}).with_settings(settings)
    assert message in str(error.value)
