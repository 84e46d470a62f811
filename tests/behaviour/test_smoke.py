import sys

import numpy as np
import pytest
from shapely import box

import crowdhpc
from crowdhpc import InputError, Simulation
from crowdhpc.jobs.check import check
from crowdhpc.report.pages.run import write_report
from tests.behaviour.support import at, corridor, ended, write_fds
from tests.support import small_building

EXTINCTION = "SOOT EXTINCTION COEFFICIENT", "1/m"
# Two meshes of different fineness, of which the second is stretched along x.
MESHES = [
    (np.linspace(0, 10, 21), np.linspace(0, 4, 9), np.linspace(0, 6, 13)),
    (10 + 10 * np.linspace(0, 1, 11) ** 2, np.linspace(0, 4, 5), np.linspace(0, 6, 13)),
]


def in_fds_smoke(smv, **smoke):
    return corridor(at(8), 20, smoke={"fds": smv} | smoke, time={"end": 30})


def sampled(scenario, time):
    """The x and y of each volume on the mesh, and its air."""
    flow = Simulation(scenario).model.motion.flow
    floor = flow.meshed().floor
    return *floor.in_metres(floor.spots[: floor.count]).T, flow.smoke.in_own_volumes(time)


@pytest.mark.parametrize("centred", [True, False])
def test_fds_slices_are_read_at_their_places_and_times(here, centred):
    """Each volume has the value of the cell that it lies in, or of the nearest node."""

    def values(x, y, z, t):
        return (x + 100 * y) * t / 1000

    x, y, air = sampled(
        in_fds_smoke(write_fds(here, MESHES, [(*EXTINCTION, (4, 4), values)], centred=centred)), 13
    )
    for own, axes in zip((x < 10, x > 10), MESHES, strict=True):
        places = []
        for along, nodes in zip((x[own], y[own]), axes, strict=False):
            cells = (nodes[1:] + nodes[:-1])[np.searchsorted(nodes, along, "right") - 1] / 2
            places.append(cells if centred else nodes[np.abs(nodes[:, None] - along - 1e-6).argmin(axis=0)])
        assert air.extinction[own] == pytest.approx(values(*places, 0, 13), rel=1e-5)


@pytest.mark.parametrize(
    "quantity, unit, value",
    [
        ("SOOT VISIBILITY", "m", 1.5),
        ("SOOT DENSITY", "kg/m3", 2 / 8700),
        ("SOOT OPTICAL DENSITY", "1/m", 0.8686),
    ],
)
def test_other_quantities_give_the_same_extinction(here, quantity, unit, value):
    smv = write_fds(here, MESHES, [(quantity, unit, (4, 4), lambda *_: value)])
    assert sampled(in_fds_smoke(smv), 5)[2].extinction == pytest.approx(2, rel=1e-4)


def test_fds_gases_give_the_dose_of_the_same_profiles(here):
    slices = [
        (*EXTINCTION, (4, 4), lambda *_: 0),
        ("CARBON MONOXIDE VOLUME FRACTION", "mol/mol", (4, 4), lambda *_: 0.005),
        ("CARBON DIOXIDE MASS FRACTION", "kg/kg", (4, 4), lambda *_: 0.02 * 44 / 28.85),
        ("OXYGEN VOLUME FRACTION", "mol/mol", (4, 4), lambda *_: 0.12),
    ]
    profiles = corridor(at(8), 20, smoke={"co_ppm": 5000, "co2_percent": 2, "o2_percent": 12})
    expected = sampled(profiles, 5)[2].dose_rate
    assert sampled(in_fds_smoke(write_fds(here, MESHES, slices)), 5)[2].dose_rate == pytest.approx(
        expected, rel=1e-3
    )


def test_each_floor_takes_the_layer_at_its_height(here):
    mesh = np.linspace(-5, 10, 4), np.linspace(-5, 10, 4), np.linspace(0, 6, 13)
    smv = write_fds(here, [mesh], [(*EXTINCTION, (0, 12), lambda x, y, z, t: abs(z))])
    scenario = small_building("agents", smoke={"fds": smv, "floors": {"ground": 1.8, "upper": 4.8}})
    layout = Simulation(scenario).scenario.floor_layout
    x, y, air = sampled(scenario, 1)
    places = layout.place_of(np.column_stack([x, y]))
    assert [set(air.extinction[places == n]) for n in range(3)] == [{1.75}, {4.75}, {1.75, 4.75}]


def test_the_folder_of_an_fds_run_is_left_as_it_is(here, capfd):
    smv = write_fds(here, MESHES, [(*EXTINCTION, (4, 4), lambda *_: 1)])
    (here / "fire.smv").write_text((here / "fire.smv").read_text() + "CSVF\n hrr\n fire_hrr.csv\n")
    (here / "fire.pickle").write_bytes(b"the user's own")
    before = {path: path.read_bytes() for path in here.iterdir()}
    notes = Simulation(in_fds_smoke(smv)).notes
    assert {path: path.read_bytes() for path in here.iterdir()} == before and capfd.readouterr().err == ""
    assert "at z = 1.75 m" in notes[0] and "has no gases" in notes[1]


@pytest.mark.parametrize(
    "fault, words",
    [
        ("elsewhere", r"covers x = \[500, 510\].* misses the plan at x = \[0, 20\]"),
        ("short", "ends at 20 s, before time.end = 30"),
        ("cut", "ends at 20 s"),
        ("temperature", "no level slice of extinction or visibility .*TEMPERATURE"),
        ("height", "no slice of extinction within 0.5 m of z = 4; .* 1.75"),
        ("unit", "in '1/ft', which is not understood"),
        ("missing", "fire_2_1.sf: cannot be read"),
        ("garbled", "fire_1_1.sf: is empty, damaged"),
        ("no smv", "is damaged, or is not the .smv file"),
        ("no reader", "pip install fdsreader"),
    ],
)
def test_an_fds_run_that_cannot_serve_gets_one_message(here, monkeypatch, fault, words):
    quantity = {"temperature": ("TEMPERATURE", "C"), "unit": (EXTINCTION[0], "1/ft")}.get(fault, EXTINCTION)
    meshes = [(MESHES[0][0] + 500, *MESHES[0][1:])] if fault == "elsewhere" else MESHES
    smv = write_fds(
        here, meshes, [(*quantity, (4, 4), lambda *_: 1)], (0, 10, 20, 30)[: 3 + (fault != "short")]
    )
    if fault == "cut":
        (here / "fire_2_1.sf").write_bytes((here / "fire_2_1.sf").read_bytes()[:-9])
    if fault == "missing":
        (here / "fire_2_1.sf").unlink()
    if fault in ("garbled", "no smv"):
        (here / ("fire.smv" if fault == "no smv" else "fire_1_1.sf")).write_bytes(bytes(range(256)) * 50)
    if fault == "no reader":
        monkeypatch.setitem(sys.modules, "fdsreader", None)
    scenario = in_fds_smoke(smv, **{"floors": 4} if fault == "height" else {})
    for attempt in Simulation, lambda own: check(own, 1, None):
        with pytest.raises(InputError, match=words):
            attempt(scenario)


@pytest.mark.parametrize(
    "smoke, words",
    [
        ({}, "give fds, or any of"),
        ({"extinction": "1 - t / 50"}, r"smoke.extinction: is -0.02 at .* after 51 s"),
        ({"o2_percent": 0.18}, "give it in per cent"),
        ({"extinction": 1, "floor": "attic"}, "there is no floor 'attic'"),
        ({"extinction": 1, "fear": 3}, "smoke.fear"),
    ],
)
def test_smoke_that_cannot_be_is_refused_before_the_run(smoke, words):
    with pytest.raises(InputError, match=words):
        Simulation(corridor(at(8), smoke=smoke))


@pytest.mark.parametrize("keys", [{}, {"knows": 1}, {"knows": ["west"]}])
def test_people_turn_away_from_thick_smoke(keys):
    """The west exit is the nearer. Even those who know no other go east, once they have seen that one."""
    found = ended(corridor(at(12, 6, **keys), 26, smoke={"extinction": "4 * (x < 8)"}))
    assert found["exits"] == {"west": 0, "east": 6}


@pytest.mark.parametrize("model", ["agents", "kinetic"])
def test_smoke_frightens_by_its_thickness(model):
    crowd = [at(15, 4), at(30, 4), at(45, 4)]
    smoke = {"extinction": "0.5 * (x > 22) + 3 * (x > 38)", "fear": 0.75}
    simulation = Simulation(corridor(crowd, model=model, smoke=smoke))
    simulation.advance(0.5)
    frame = simulation.frame()
    columns = [np.abs(simulation.x - x).argmin() for x in (15, 30, 45)]
    assert frame.fear[5, columns] == pytest.approx([0, 0.375, 0.75], abs=1e-3)


def test_the_margin_is_the_least_of_available_less_required_time(here):
    """Smoke passes the limit at 60 − x seconds. Somebody walks east from x = 10, and is out by 15 s."""
    smoke = {"extinction": "0.3 * exp((t + x - 60) / 3)", "fear": 0}
    results = crowdhpc.run(
        corridor(at(10, exits=["east"]), 30, smoke=smoke, time={"end": 50}), "out", quiet=True
    )
    assert results.summary["safety_margin"] == pytest.approx(60 - 29.5 - 19.5 / 1.34, abs=1)
    assert results.summary["incapacitated"] == 0
    available = results.maps["untenable_at"][4]
    reached = (results.x > 10) & (results.x < 29.5)
    assert available[reached] == pytest.approx(60 - results.x[reached], abs=0.1)
    assert (
        np.isnan(available[results.x < 10]).all()
        and np.isnan(results.maps["left_at"][4, results.x < 8]).all()
    )


def test_the_margin_counts_smoke_that_comes_after_all_are_out():
    found = ended(corridor(at(10), smoke={"extinction": "t / 400"}))
    assert found["time"] < 10 and found["safety_margin"] == pytest.approx(120 - found["time"], abs=0.01)


@pytest.mark.parametrize("model", ["agents", "hybrid"])
def test_the_overcome_stay_where_they_fall_and_the_run_ends(here, model):
    """This gas overcomes anybody in 6.3 s, in which none of the western crowd gets out of it."""
    smoke = {"co_ppm": "2.2e5 * (x < 30)"}
    crowd = [at(15, 60, name="<west>"), at(45, 60, name="east")]
    scenario = corridor(crowd, model=model, regime={"critical_density": 0.5}, smoke=smoke)
    results = crowdhpc.run(scenario.with_settings({"crowd.0.area": box(12, 0, 20, 4).wkt}), "out", quiet=True)
    summary = results.summary
    assert summary["incapacitated"] == pytest.approx(60) and summary["ledger"]["exited"] > 59.4
    assert summary["time"] < 40 and summary["evacuation_time"] is None
    assert (summary["peak_grid_mass"] > 30) == (model == "hybrid")
    minutes = 1 / (2.764e-5 * 2.2e5**1.036 * np.exp(2.0004) / 7.1)
    assert [own["time"] for own in summary["overcome"]] == pytest.approx([60 * minutes] * 60, rel=0.01)
    fallen = results[-1].people["dose"] == 1
    assert results[-1].people["x"][fallen].tolist() == results.at(10).people["x"][:60].tolist()
    assert "overcome" in summary["left"][0]["why"]
    write_report(results, here / "report.html")
    page = (here / "report.html").read_text()
    assert "safety margin" in page and "&lt;west&gt;" in page and "<west>" not in page


@pytest.mark.parametrize("name, fraction", [("co_ppm", 0.002), ("co2_percent", 0.02)])
def test_a_gas_that_looks_like_a_volume_fraction_gets_a_note(name, fraction):
    for value in fraction, 100 * fraction:
        notes = Simulation(corridor(at(8), smoke={name: value})).notes
        assert any("volume fraction" in note for note in notes) == (value == fraction)


def test_a_restart_notices_other_smoke(here):
    smv = write_fds(here, MESHES, [(*EXTINCTION, (4, 4), lambda *_: 1)])
    crowdhpc.run(in_fds_smoke(smv).with_settings({"time.end": 2}), "out", quiet=True)
    crowdhpc.run(in_fds_smoke(smv).with_settings({"time.end": 3}), "out", restart=True, quiet=True)
    write_fds(here, MESHES, [(*EXTINCTION, (4, 4), lambda *_: 2)])
    with pytest.raises(InputError, match="differs from the smoke in the checkpoint"):
        crowdhpc.run(in_fds_smoke(smv), "out", restart=True, quiet=True)
