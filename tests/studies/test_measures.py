"""Lines and areas."""

import numpy as np
import pedpy
import pytest
from shapely import LineString, affinity, box

import crowdhpc
from crowdhpc import InputError, Simulation
from crowdhpc.cli.commands import main
from tests.support import small_room


def passage(model, angle, crowd, **settings):
    """8 by 3 m, with a slanting line across it, the same line drawn the other way, and an area."""

    def turned(shape):
        return affinity.rotate(shape, angle, (0, 0)).wkt

    line = LineString([(5, -0.1), (5.7, 3.1)])
    shapes = {"line": line, "reversed": line.reverse(), "area": box(2.1, 0, 3.9, 3)}
    return small_room(
        model,
        venue={
            "plan": turned(box(0, 0, 8, 3)),
            "exits": [{"name": "end", "area": turned(box(7.5, 0, 8, 3))}],
        },
        crowd=crowd | {"area": turned(box(0, 0, 4, 3))},
        measure=[{"name": name, "geometry": turned(shape)} for name, shape in shapes.items()],
    ).with_settings(settings)


@pytest.mark.slow
@pytest.mark.parametrize("angle", [0, 37, 200])
def test_counts_agree_with_pedpys_in_every_frame(here, angle):
    scenario = passage("agents", angle, {"count": 40, "reaction_time": [0, 3]}, **{"output.every": 0.5})
    counts = crowdhpc.run(scenario, "out", quiet=True).measures["line"]["count"]
    assert main(["export", "out", "--to", "pedpy"]) == 0
    tracks = pedpy.load_trajectory_from_ped_data_archive_hdf5(
        trajectory_file=here / "out/pedpy/trajectories.h5"
    )
    theirs, _ = pedpy.compute_n_t(
        traj_data=tracks, measurement_line=pedpy.MeasurementLine(scenario.measure[0].geometry)
    )
    theirs = theirs["cumulative_pedestrians"].to_numpy()
    assert counts[: len(theirs)].tolist() == theirs.tolist() and theirs[-1] == 40


@pytest.mark.parametrize("model", ["hybrid", "kinetic"])
@pytest.mark.parametrize("angle", [0, 37])
def test_a_line_counts_people_and_grid_alike(here, model, angle):
    results = crowdhpc.run(passage(model, angle, {"count": 40}, **{"output.every": 3}), "out", quiet=True)
    line = results.measures["line"]
    other = results.measures["reversed"]
    assert results.ledger["grid"].max() > 10 and (model == "kinetic" or results.ledger["agents"].max() > 1)
    assert results.ledger["exited"][-1] - 1e-6 <= line["forward"][-1] <= 40 + 1e-6
    np.testing.assert_allclose(line["forward"], other["backward"], atol=1e-9)


@pytest.mark.parametrize("model", ["agents", "kinetic"])
def test_an_area_gives_the_density_and_the_free_speed(here, model):
    scenario = passage(model, 37, {"count": 600}, **{"walking.congestion": "none", "time.end": 0.5})
    results = crowdhpc.run(scenario.with_settings({"domain.dx": 0.1}), "out", quiet=True)
    area = results.measures["area"]
    peak = results.summary["measures"]["area"]["peak_density"]
    assert peak == pytest.approx(area["density"].max())
    assert area["density"][0] == pytest.approx(50, rel=0.1) and area["speed"][-1] == pytest.approx(
        1.34, rel=0.03
    )


@pytest.mark.parametrize("model", ["agents", "hybrid"])
@pytest.mark.parametrize("door", ["LINESTRING (5 1, 5 2)", box(4.5, 1, 5, 2).wkt])
def test_a_line_on_an_exit_counts_all_who_leave_by_it(model, door):
    lines = {"door": "LINESTRING (5 1, 5 2)", "along": "LINESTRING (0 1.5, 5 1.5)"}
    scenario = small_room(model, measure=[{"name": name, "geometry": line} for name, line in lines.items()])
    (simulation := Simulation(scenario.with_settings({"venue.exits.0.area": door}))).advance()
    counts = simulation.summary()["measures"]
    assert counts["door"]["forward"] == simulation.ledger["exited"] > 11 > counts["along"]["count"]
    assert sum("lies on an exit" in note for note in simulation.notes) == 1


def test_a_measure_off_the_floor_is_refused():
    with pytest.raises(InputError, match="measure.0.geometry: lies off the floor"):
        Simulation(small_room(measure=[{"name": "far", "geometry": "LINESTRING (9 0, 9 3)"}]))


def test_a_line_counts_the_mass_of_a_grid_whose_people_differ_in_mass():
    """Such a grid also moves mass × person mass, which no line may count."""
    scenario = passage("kinetic", 37, {"count": 20}, **{"contagion.kernel": "lorentzian"})
    light = scenario.crowd[0].model_dump(exclude_none=True)
    simulation = Simulation(
        scenario.with_settings(
            {"contagion.own_weight": True, "crowd": [light, light | {"mass": 2, "seed": 1}]}
        )
    )
    simulation.advance()
    assert simulation.ledger["exited"] > 59.5
    assert simulation.summary()["measures"]["line"]["count"] == pytest.approx(60, abs=0.5)
