import numpy as np
import pytest
from shapely import box

import crowdhpc
from crowdhpc import InputError, Scenario, Simulation
from tests.geometry.support import Read


def room(model, **west):
    exits = [
        {"name": "west", "area": box(0, 2, 1, 4).wkt} | west,
        {"name": "east", "area": "LINESTRING (12 2, 12 3)"},
    ]
    return Scenario(
        model=model,
        venue={"plan": box(0, 0, 12, 6).wkt, "exits": exits},
        crowd={"count": 70, "area": box(0, 0, 4, 6).wkt},
        time={"end": 60, "stop_when_empty": True},
        output={"picture": False},
    )


@pytest.mark.parametrize("model", ["agents", "hybrid", "kinetic"])
def test_an_exit_takes_people_from_when_it_opens(model):
    simulation = Simulation(room(model, opens_at=2))
    simulation.advance(2)
    assert simulation.crowd.exited()[0] == 0
    simulation.advance()
    assert simulation.crowd.exited()[0] > 30 and simulation.summary()["evacuation_time"] < 35
    assert sum(simulation.ledger.values()) == pytest.approx(70, abs=1e-11)


def test_people_wait_for_the_only_exit():
    scenario = room("agents", opens_at=5).with_settings({"venue.exits.1.closes_at": 0})
    simulation = Simulation(scenario)
    assert "shut at the start, 72 m² of floor" in " ".join(simulation.notes)
    simulation.advance()
    assert 25 < simulation.summary()["evacuation_time"] < 40


def test_a_longer_run_forgets_who_was_left_at_the_earlier_end(here, capsys):
    for end, is_named in (2, True), (2, True), (60, False):
        crowdhpc.run(room("agents").with_settings({"time.end": end}), "out", restart=True, quiet=True)
        assert ("people are left" in capsys.readouterr().err) == is_named


def test_an_exit_cannot_close_before_it_opens():
    with pytest.raises(InputError, match="must come after opens_at"):
        room("agents", opens_at=5, closes_at=2)


def test_a_point_on_a_plain_wall_has_no_width():
    with pytest.raises(InputError, match=r"finds no doorway at \(12, 3\)"):
        Read(box(0, 0, 12, 6).wkt, exits=[{"name": "a", "area": "POINT (12 3)"}])


def test_an_old_run_goes_on_with_the_plan_as_it_was_read(here, capsys, monkeypatch):
    (here / "plan.wkt").write_text(box(0, 0, 12, 6).wkt)
    scenario = room("agents").with_settings({"venue.plan": "plan.wkt", "time.end": 1})
    with monkeypatch.context() as earlier:
        earlier.setattr("crowdhpc.geometry.plans.resolve.READING", None)
        crowdhpc.run(scenario, "old", quiet=True)
    crowdhpc.run(scenario, "new", quiet=True)
    (here / "plan.wkt").write_text((box(0, 0, 12, 6) - box(6, 0, 7, 3)).wkt)
    scenario = scenario.with_settings({"time.end": 2})
    results = crowdhpc.run(scenario, "old", restart=True, quiet=True)
    assert (
        np.isclose(results.time[-1], 2)
        and capsys.readouterr().err.count("as an earlier release read it") == 1
    )
    with pytest.raises(InputError, match="venue.plan: is POLYGON"):
        crowdhpc.run(scenario, "new", restart=True, quiet=True)
