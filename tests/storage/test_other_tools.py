"""Results and exports, opened by the real libraries."""

import csv
from xml.etree import ElementTree

import numpy as np
import pedpy
import pytest
import xarray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLPolyDataReader

import crowdhpc
from crowdhpc.cli.commands import main
from tests.support import final, small_corridor, small_square, small_venue

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    return crowdhpc.run(
        small_square().with_settings({"output.distribution": True}),
        tmp_path_factory.mktemp("square"),
        quiet=True,
    )


def test_xarray_opens_results_with_named_dimensions(square):
    with xarray.open_dataset(square.folder / "results.h5", engine="h5netcdf") as data:
        assert data.density.dims == ("time", "y", "x") and data.f.dims == ("time", "y", "x", "q")
        assert data.density.attrs["units"] == "m-2"
        np.testing.assert_array_equal(data.density.sel(time=3), final(small_square()).density)
    for group, name, dims in (
        ("ledger", "grid", ("time",)),
        ("agents", "x", ("row",)),
        ("exits", "exited", ("time", "name")),
    ):
        with xarray.open_dataset(square.folder / "results.h5", engine="h5netcdf", group=group) as data:
            assert data[name].dims == dims


def test_vtk_reads_the_paraview_export_with_the_axes_the_right_way_round(square, capsys):
    assert main(["export", str(square.folder), "--to", "paraview"]) == 0
    assert "track ends" in capsys.readouterr().out
    found = {}
    for kind, reader in ("fields", vtkXMLImageDataReader()), ("people", vtkXMLPolyDataReader()):
        entries = list(ElementTree.parse(square.folder / f"paraview/{kind}.pvd").iter("DataSet"))
        assert [float(entry.get("timestep")) for entry in entries] == square.time.tolist()
        reader.SetFileName(str(square.folder / "paraview" / entries[-1].get("file")))
        reader.Update()
        found[kind] = reader.GetOutput()
    frame = square[-1]
    image = found["fields"]
    j, i = np.unravel_index(frame.density.argmax(), frame.density.shape)
    assert image.GetDimensions() == (48, 36, 1) and i != j
    assert image.GetPoint(int(vtk_to_numpy(image.GetPointData().GetArray("density")).argmax())) == (
        square.x[i],
        square.y[j],
        0,
    )
    np.testing.assert_array_equal(
        vtk_to_numpy(found["people"].GetPoints().GetData())[:, 1], frame.people["y"]
    )


def test_pedpy_loads_the_trajectories_and_computes_a_density(here):
    results = crowdhpc.run(small_venue("agents"), "out", quiet=True)
    assert main(["export", "out", "--to", "pedpy"]) == 0
    path = here / "out/pedpy/trajectories.h5"
    trajectories = pedpy.load_trajectory_from_ped_data_archive_hdf5(trajectory_file=path)
    assert trajectories.frame_rate == pytest.approx(1 / 1.5)
    assert pedpy.is_trajectory_valid(
        traj_data=trajectories,
        walkable_area=pedpy.load_walkable_area_from_ped_data_archive_hdf5(trajectory_file=path),
    )
    density = pedpy.compute_classic_density(
        traj_data=trajectories, measurement_area=pedpy.MeasurementArea([(3, 1), (5, 1), (5, 5), (3, 5)])
    )
    counted = [((abs(f.people["x"] - 4) < 1) & (abs(f.people["y"] - 3) < 2)).sum() / 8 for f in results]
    np.testing.assert_allclose(density["density"], counted)
    restarted = small_venue("agents", crowd={"trajectory": str(path), "frame": 2})
    assert crowdhpc.Simulation(restarted).initial_mass == len(results[2].people["x"])


def test_csv_holds_the_exact_numbers_and_no_formulas(here):
    results = crowdhpc.run(small_venue().with_settings({"venue.exits.0.name": '=1+1,"x"'}), "out", quiet=True)
    assert main(["export", "out", "--to", "csv"]) == 0
    tables = {
        name: list(csv.DictReader((here / f"out/csv/{name}.csv").read_text().splitlines()))
        for name in ("ledger", "people", "fields")
    }
    assert [float(row['out by =1+1,"x"']) for row in tables["ledger"]] == results.exits['=1+1,"x"'].tolist()
    assert float(tables["people"][-1]["x"]) == results[-1].people["x"][-1]
    assert [float(row["density"]) for row in tables["fields"] if row["time"] == "6.0"] == results[
        -1
    ].density.ravel().tolist()


def test_a_corridor_has_no_y_and_heavy_parts_can_be_switched_off(here):
    whole = crowdhpc.run(small_corridor(), "whole", quiet=True)
    assert whole.y is None and whole[0].density.shape == (110,)
    bare = crowdhpc.run(
        small_corridor(output={"fields": False, "people": False, "every": 0.75}), "bare", quiet=True
    )
    assert not bare[-1].fields and not len(bare[-1].people["id"])
    np.testing.assert_array_equal(bare.ledger["grid"], whole.ledger["grid"])
