"""A damaged part of a run's results is named when it is read."""

import shutil

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crowdhpc
from crowdhpc.cli.commands import main
from crowdhpc.storage.frame_checks import as_stored, sum_of
from tests.support import ROOT, small_building


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return crowdhpc.run(small_building(), tmp_path_factory.mktemp("whole") / "out", quiet=True).folder


def flip_a_bit(folder, name, index):
    """Change one bit of the value at an index of a dataset, on the disk."""
    with h5py.File(folder / "results.h5") as file:
        dataset = file[name]
        shape = dataset.chunks or dataset.shape
        corner = tuple(n - n % size for n, size in zip(index, shape, strict=True))
        start = (
            dataset.id.get_chunk_info_by_coord(corner).byte_offset
            if dataset.chunks
            else dataset.id.get_offset()
        )
        place = start + dataset.dtype.itemsize * np.ravel_multi_index(np.subtract(index, corner), shape)
    data = bytearray((folder / "results.h5").read_bytes())
    data[place] ^= 1
    (folder / "results.h5").write_bytes(data)


@pytest.mark.parametrize(
    ("name", "index", "message"),
    [
        ("density", (2, 1, 5, 5), r"'density' in frame 2 \(t = 3\) is damaged"),
        ("regime", (4, 0, 0, 0), "'regime' in frame 4"),
        ("agents/x", (3,), "'agents' in frame 0"),
        ("peak_load", (1, 2, 3), "'peak_load' in frame 4"),
        ("stairs/down", (3, 0), "another series of frame 3"),
    ],
)
def test_one_wrong_bit_is_named_with_its_frame(here, whole, name, index, message):
    flip_a_bit(shutil.copytree(whole, here / "out"), name, index)
    with pytest.raises(crowdhpc.InputError, match=message):
        results = crowdhpc.open_results("out")
        assert results[1].density.any()  # other frames can still be read
        assert [*results] and results.maps


def test_a_command_gives_one_message_and_the_mend_works(here, whole, capsys):
    flip_a_bit(shutil.copytree(whole, here / "out"), "fear", (1, 0, 3, 3))
    assert main(["export", "out", "--to", "csv"]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    with h5py.File("out/results.h5", "r+") as file:
        del file["checksums"]
    assert main(["export", "out", "--to", "csv"]) == 0


def test_the_frames_that_are_added_to_an_earlier_release_have_checksums(here):
    out = shutil.copytree(ROOT / "tests/data/f8b7322/square_evac", here / "out")
    old = crowdhpc.open_results(out)
    assert main(["run", "--out", "out", "--restart", "--set", f"time.end={2 * old.time[-1]}"]) == 0
    flip_a_bit(out, "density", (len(old), 4, 4))
    new = crowdhpc.open_results(out)
    assert new[len(old) - 1].density.any()
    with pytest.raises(crowdhpc.InputError, match=f"frame {len(old)}"):
        new[len(old)]


@given(st.lists(st.floats(), min_size=2, max_size=20), st.integers(0, 19))
def test_parts_add_up_to_the_whole_and_a_swap_shows(values, cut):
    values = np.array(values)
    assert as_stored(sum_of(values[:cut]) + sum_of(values[cut:], cut)) == as_stored(sum_of(values))
    if values[:1].tobytes() != values[1:2].tobytes() and abs(values[0] - values[1]) > 0:
        assert as_stored(sum_of(values[[1, 0]])) != as_stored(sum_of(values[:2]))
