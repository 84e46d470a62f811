"""The small inputs in tests/data/plans and tests/data/tables. Each stands for a kind of fault."""

import pytest
import shapely

import crowdhpc
from crowdhpc import Simulation
from crowdhpc.cli.commands import main
from tests.support import ROOT

pytestmark = pytest.mark.slow


def path_of(name):
    path = ROOT / "tests/data" / name
    return path / "scenario.toml" if path.is_dir() else path.with_suffix(".toml")


def started(name, settings=None):
    return Simulation(crowdhpc.load(path_of(name), settings))


def time_of(simulation):
    simulation.advance()
    return simulation.summary()["evacuation_time"]


def floor_of(simulation):
    return shapely.from_wkt(simulation.scenario.venue.plan)


@pytest.mark.parametrize(
    ("name", "control", "seconds"),
    [
        ("hatch_wall", "control.dxf", 53),
        ("exit_of_lines", "control.dxf", 52),
        ("web_mercator", "deg.geojson", 80),
    ],
)
def test_a_plan_is_the_same_as_its_control(name, control, seconds):
    case = started(f"plans/{name}")
    plain = started(f"plans/{name}", {"venue.plan": control})
    assert floor_of(case).symmetric_difference(floor_of(plain)).area < 1e-5
    assert len(case.scenario.venue.exits) == 1 and time_of(case) == pytest.approx(seconds, rel=0.1)


@pytest.mark.parametrize(
    ("name", "area", "seconds"),
    [
        ("frozen_layer", 80, 16),
        ("walls_only", 80.3, None),
        ("nested_walls", 80, None),
        ("touching_obstacles", 64, None),
        ("exit_flush", 80.2, 48),
        ("exit_over_wall", 80.2, 48),
        ("exit_as_line", 80, 48),
    ],
)
def test_a_plan_has_its_floor_and_empties(name, area, seconds):
    simulation = started(f"plans/{name}")
    assert floor_of(simulation).area == pytest.approx(area, rel=0.002)
    time = time_of(simulation)
    assert time == pytest.approx(seconds, rel=0.1) if seconds else time < 20


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [
        ("endless_block", 2, "the block 'A' is inserted in itself"),
        ("indoor_levels", 2, "has the levels 0, 1; choose one with venue.level"),
        ("exit_at_corner", 2, "is only 0.00 m wide"),
        ("frozen_layer", 0, "walls demolished: 1 LWPOLYLINE: hidden, so left out"),
        ("exit_over_wall", 0, "only its doorway counts, of 1 m"),
        ("stranded", 0, "once main closes at 10 s, the only way out from"),
        ("overfull", 0, "people a square metre"),
    ],
)
def test_check_says_what_is_amiss(here, capsys, name, status, message):
    assert main(["check", str(path_of(f"plans/{name}")), "--out", "plan.png"]) == status
    out, error = capsys.readouterr()
    assert message in (error if status else out) and len(error.splitlines()) == bool(status)
    assert (here / "plan.png").exists() == (name not in ("endless_block", "indoor_levels"))


def test_a_level_keeps_its_walls_and_doors():
    settings = {"venue.level": 0, "venue.exits.0.area": "LINESTRING (9 2, 9 6)"}
    simulation = started("plans/indoor_levels", settings)
    wall = shapely.LineString([(6, 0), (6, 8)])
    assert floor_of(simulation).bounds == pytest.approx((0, 0, 9, 8), abs=0.01)
    assert (floor_of(simulation) & wall).length == pytest.approx(1) and time_of(simulation) > 45


@pytest.mark.parametrize("model", ["agents", "kinetic"])
def test_a_run_says_who_is_left_and_why(model):
    plan = "MULTIPOLYGON (((0 0, 10 0, 10 8, 0 8, 0 0)), ((10.2 0, 14 0, 14 8, 10.2 8, 10.2 0)))"
    shut_in = started("plans/stranded", {"venue.plan": plan, "time.end": 15, "model": model})
    assert "once main closes at 10 s, 80 m² of floor" in " ".join(shut_in.notes)
    shut_in.advance()
    ((left),) = shut_in.summary()["left"]
    assert left["people"] == pytest.approx(40 - shut_in.ledger["exited"]) and left["at"][0] < 3
    assert f"{left['people']:.0f} people are left" in shut_in.notes[-1] and "no open exit" in left["why"]
    late = started("plans/stranded", {"time.end": 15, "crowd.0.reaction_time": [0, 30], "model": model})
    late.advance()
    assert ["reaction_time" in part["why"] for part in late.summary()["left"]] == [True, False]


def test_a_tables_units_are_converted_and_a_weight_is_no_mass():
    simulation = started("tables/units")
    people = simulation.frame().people
    assert [people[name].item() for name in ("x", "y", "mass")] == pytest.approx([4.572, 3.048, 1])
    assert 90 < time_of(simulation) < 105 and "left out mass in kg" in " ".join(simulation.notes)


def test_seats_that_start_with_a_hash_are_people():
    assert started("tables/seat_labels").initial_mass == 3


@pytest.mark.parametrize(("file", "x"), [("walk.txt", [2, 4]), ("persid.txt", [2, 4]), ("id_fr.txt", [1.5])])
def test_a_recording_is_read(file, x):
    assert started("tables/trajectories", {"crowd.0.trajectory": file}).frame().people["x"].tolist() == x
