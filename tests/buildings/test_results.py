"""Results, pictures and exports by group and by floor."""

import csv

import numpy as np
import pedpy
import pytest
import xarray

import crowdhpc
from crowdhpc.cli.commands import main
from tests.support import datasets, final, small_building, small_venue

pytestmark = pytest.mark.slow
NAME = '=1+1 <b>"$x'


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    scenario = small_building().with_settings({"crowd.0.name": NAME, "time.end": 3})
    return crowdhpc.run(scenario, tmp_path_factory.mktemp("building") / "out", quiet=True)


def test_groups_floors_and_stairs_each_account_for_everybody(results):
    inside = results.ledger["agents"] + results.ledger["grid"]
    assert list(results.groups) == [NAME, "staff"] and list(results.floors) == ["ground", "upper"]
    np.testing.assert_allclose(
        sum(group["agents"] + group["grid"] for group in results.groups.values()), inside
    )
    places = [*results.floors.values(), *results.stairs.values()]
    np.testing.assert_allclose(sum(place["people"] for place in places), inside)
    np.testing.assert_allclose(
        results[-1].fields["group_density"].sum(axis=-1), results[-1].density, atol=1e-7
    )
    np.testing.assert_array_equal(results[-1].density, final(results.scenario).density)


def test_xarray_knows_the_floors_and_groups_by_name(results):
    path = results.folder / "results.h5"
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        assert data["group_density"].dims == ("time", "floor", "y", "x", "group")
        assert (
            data["group_density"].sel(floor="ground", group=NAME)[0].sum()
            < 0.1 * data["density"].sel(floor="upper")[0].sum()
        )
    with xarray.open_dataset(path, engine="h5netcdf", group="groups") as data:
        assert data["exits"].sel(name="staff", exit="street").sum() == 0


def test_one_named_group_on_one_named_floor_keeps_the_plain_shapes(here):
    plain = small_venue(time={"end": 1.5})
    named = {
        "venue.floors": [{"name": "hall", "plan": plain.venue.plan}],
        "venue.plan": None,
        "crowd.0.name": "all",
        "venue.entrances.0.name": "all",
    }
    found = [
        datasets(crowdhpc.run(s, str(n), quiet=True).folder)
        for n, s in enumerate((plain, plain.with_settings(named)))
    ]
    assert found[0].keys() == found[1].keys() and all(
        np.array_equal(found[0][key], found[1][key]) for key in found[0]
    )


def test_exports_keep_floors_apart_and_names_as_text(results):
    for _ in range(2):  # the second time, they must be known as our own
        assert not any(
            main(["export", str(results.folder), "--to", to]) for to in ("csv", "pedpy", "paraview")
        )
    with open(results.folder / "csv/people.csv", encoding="utf-8") as file:
        first = [row for row in csv.DictReader(file) if row["time"] == "0.0" and int(row["id"]) < 65]
    assert {(row["group"], row["floor"]) for row in first} <= {
        (f"'{NAME}", "upper"),
        ("staff", "ground"),
    } and first
    with open(results.folder / "csv/fields.csv", encoding="utf-8") as file:
        upper = sum(
            float(row["density"])
            for row in csv.DictReader(file)
            if (row["time"], row["floor"]) == ("3.0", "upper")
        )
    assert upper == pytest.approx(results[-1].density[1].sum())
    tracks = pedpy.load_trajectory_from_ped_data_archive_hdf5(
        trajectory_file=results.folder / "pedpy/trajectories-1.h5"
    )
    assert set(tracks.data["id"][tracks.data["frame"] == 0]) <= set(range(55)) and len(tracks.data)
    assert (results.folder / "paraview/fields.pvd").read_text().count("<DataSet") == 2 * len(results)


def test_a_building_is_drawn_and_compared(results, here):
    assert (
        main(["plot", str(results.folder), "--kind", "danger"])
        == main(["plot", str(results.folder), "--kind", "evacuation"])
        == 0
    )
    assert crowdhpc.compare(results, results, picture="same.png")["l1"] == 0
