"""A run's folder over several jobs: what is copied, what is kept, and who may write and read."""

import fcntl
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import h5py
import pytest
from matplotlib.figure import Figure

import crowdhpc
from crowdhpc import CrowdError, InputError
from crowdhpc.cli.commands import main
from tests.support import ENVIRONMENT, ROOT, assert_same, command, datasets, saved, small_square

pytestmark = pytest.mark.slow
# 25 frames of 0.7 MB.
LARGE = small_square("agents", time={"end": 6}).with_settings({"domain.dx": 0.05, "output.every": 0.25})
SMALL = small_square(time={"end": 1.5, "dt": 0.05}, checkpoint={"every": 0.5})


def until(end, scenario=LARGE, out="out", **options):
    return crowdhpc.run(scenario.with_settings({"time.end": end}), out, restart=True, quiet=True, **options)


def at_each_flush(monkeypatch, look):
    flush = os.fsync
    monkeypatch.setattr(
        os, "fsync", lambda handle: (flush(handle), os.fstat(handle).st_size != 200 and look())
    )


def size_of(folder):
    return sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())


@pytest.mark.skipif(not Path("/proc/self/io").exists(), reason="Linux counts the bytes written")
def test_a_later_job_copies_only_its_own_frames(here):
    def written():
        return int(re.findall(r"wchar: (\d+)", Path("/proc/self/io").read_text())[0])

    until(5.75)
    before = written()
    until(6)
    assert written() - before < size_of("out") / 5
    assert_same(datasets("out"), datasets(until(6, out="whole").folder))


def test_putting_the_results_together_needs_little_spare_room(here, monkeypatch):
    sizes = []
    at_each_flush(monkeypatch, lambda: sizes.append(size_of("out")))
    until(6)
    assert max(sizes) < 1.25 * size_of("out")


def test_a_kill_at_any_stage_of_adding_to_the_results_loses_nothing(here, monkeypatch):
    expected = datasets(until(2, out="whole").folder)
    earlier = len(until(1))
    with monkeypatch.context() as patch:
        copies = []
        at_each_flush(patch, lambda: copies.append(shutil.copytree("out", f"killed-{len(copies)}")))
        until(2)
    halfway = [Path(copy) for copy in copies if Path(copy, "results.h5.undo").exists()]
    assert len(halfway) > 3
    # The worst kill tears the very page that HDF5 reads first.
    with open(halfway[-1] / "results.h5", "r+b") as file:
        file.write(bytes(100))
    for copy in map(Path, copies):
        (copy / ".lock").unlink()
        results = crowdhpc.open_results(copy)
        assert len(results) >= earlier
        for number, frame in enumerate(results):
            assert (frame.density == expected["density"][number]).all()
        assert_same(datasets(until(2, out=copy).folder), expected)


def test_results_that_were_opened_during_a_run_can_be_read_after_it(here):
    opened = []
    whole = until(
        1.5, SMALL, callback=lambda s: s.steps == 20 and opened.append(crowdhpc.open_results("out"))
    )
    assert opened[0].time.tolist() == [0, 0.75]
    assert_same(opened[0][1].fields | opened[0][1].people, whole[1].fields | whole[1].people)


@pytest.mark.exhaustive
def test_results_can_be_read_at_every_moment_of_a_job(here):
    expected = datasets(until(6, out="whole").folder)["density"]
    reads = 0
    until(0.5)
    arguments = command(
        1, "-m", "crowdhpc", "run", saved(LARGE, here / "s.toml"), "--out", "out", "--restart"
    )
    with subprocess.Popen([*arguments, "--quiet"], env=ENVIRONMENT) as job:
        while job.poll() is None:
            results = crowdhpc.open_results("out")
            reads = reads + 1
            for number in 0, len(results) // 2, len(results) - 1:
                assert (results[number].density == expected[number]).all()
    assert job.returncode == 0 and reads > 3


def zero_the_text(path):
    """HDF5 itself would loop for ever over this."""
    raw = bytearray(path.read_bytes())
    start = raw.index(b"GCOL") + 40
    raw[start : start + 2000] = bytes(2000)
    path.write_bytes(raw)


def test_a_checkpoint_with_zeros_in_its_text_counts_as_damaged(here, capsys):
    until(1.5, SMALL)
    zero_the_text(here / "out/checkpoints/step-000000030.h5")
    assert until(3, SMALL).finished and "step-000000030.h5: is damaged" in capsys.readouterr().err


@pytest.mark.parametrize("damage", ["cut", "empty", "a dataset is gone", "zeros in its text"])
def test_damaged_results_are_set_aside_and_do_not_block_a_restart(here, capsys, damage):
    until(1.5, SMALL)
    path = here / "out/results.h5"
    if damage == "a dataset is gone":
        with h5py.File(path, "r+") as file:
            del file["ledger/grid"]
    elif damage == "zeros in its text":
        zero_the_text(path)
    else:
        path.write_bytes(path.read_bytes()[: 3000 * (damage == "cut")])
    damaged = path.read_bytes()
    results = until(3, SMALL)
    assert capsys.readouterr().err.count("results.h5: is damaged, and is kept as results.h5.damaged") == 1
    assert (here / "out/results.h5.damaged").read_bytes() == damaged
    assert results.time.tolist() == [1.5, 2.25, 3]
    assert_same(results[-1].fields, until(3, SMALL, "whole")[-1].fields)


@pytest.mark.parametrize("option", [[], ["--restart"]])
@pytest.mark.parametrize("name", ["summary.json", "crowd.png"])
def test_a_users_own_file_is_not_replaced(here, capsys, name, option):
    (here / name).write_text("mine")
    assert main(["run", "corridor", "--out", ".", *option]) == 2
    assert f"{name}: is not from a run" in capsys.readouterr().err and (here / name).read_text() == "mine"


def test_a_users_own_files_outlast_a_run_and_its_overwriting(here):
    names = "report.html", "animation.gif", "a.h5.part", "csv/people.csv", "pedpy/trajectories.h5"
    for path in (here / name for name in names):
        path.parent.mkdir(exist_ok=True)
        path.write_text("x,y,fear,reaction_time\n")
    for name in "ledger.png", "crowd.png":
        Figure().savefig(name)
    mine = {path: path.read_bytes() for path in here.rglob("*.*")}
    for overwrite in False, True:
        crowdhpc.run(SMALL, here, overwrite=overwrite, quiet=True)
        assert all(path.read_bytes() == content for path, content in mine.items())
    with pytest.raises(InputError, match="crowd.png: is not from a run"):
        crowdhpc.run(SMALL.with_settings({"output.picture": True}), here, restart=True)


@pytest.mark.parametrize(
    ("name", "command"),
    [("report.html", "report"), ("ledger.png", "plot --kind ledger"), ("csv/people.csv", "export --to csv")],
)
def test_a_command_replaces_its_own_file_but_not_a_users(here, capsys, name, command):
    until(0.1, SMALL)
    assert [main([*command.split(), "out"]) for _ in range(2)] == [0, 0]
    (here / "out" / name).write_text("mine")
    assert main([*command.split(), "out"]) == 2 and (here / "out" / name).read_text() == "mine"
    assert f"{name}: is not from a run" in capsys.readouterr().err


def test_the_picture_of_a_released_run_is_known_for_its_own(here):
    out = shutil.copytree(ROOT / "tests/data/format-1/agents", here / "out")
    Figure().savefig(out / "crowd.png")
    for _ in range(2):
        assert (
            main(["run", "--out", "out", "--restart", "--set", "time.end=9", "--set", "output.picture=true"])
            == 0
        )


def test_overwriting_removes_what_was_made_from_the_old_results(here):
    until(1.5, SMALL)
    for more in (
        ["report"],
        ["plot"],
        ["plot", "--kind", "animation"],
        *(["export", "--to", kind] for kind in ("csv", "paraview", "pedpy")),
    ):
        assert main([more[0], "out", *more[1:]]) == 0
    crowdhpc.run(SMALL, "out", overwrite=True, quiet=True)
    assert sorted(path.name for path in (here / "out").glob("[!.]*")) == [
        "checkpoints",
        "results.h5",
        "summary.json",
    ]


@pytest.fixture
def endless_job(here):
    scenario = saved(SMALL.with_settings({"time.end": 1e4, "output.every": 1e3}), here / "s.toml")
    arguments = command(1, "-m", "crowdhpc", "run", scenario, "--out", "out")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(arguments, env=ENVIRONMENT, **pipes) as job:
        try:
            assert "hybrid" in job.stdout.readline() and job.stdout.readline()
            yield job
        finally:
            job.kill()


def test_a_live_job_holds_its_folder_where_flock_locks_one_node_only(endless_job, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *arguments: None)
    with pytest.raises(InputError, match=f"in use by a running job .process {endless_job.pid} on"):
        crowdhpc.run(SMALL, "out", overwrite=True)


def test_a_job_whose_folder_was_taken_over_writes_no_more(here):
    def usurp(simulation):
        if simulation.steps == 17:
            (here / "out/.lock").write_text("process 1 on another-node; claim 123abc, beat 0")

    with pytest.raises(CrowdError, match="taken over by another job .process 1 on another-node"):
        until(1.5, SMALL, callback=usurp)
    assert [path.name for path in (here / "out/checkpoints").iterdir()] == ["step-000000010.h5"]


def test_a_second_ctrl_c_ends_a_run_at_once_with_one_line(here):
    script = (
        "import os, signal, sys, crowdhpc.cli, crowdhpc.simulation as s\n"
        "s.Simulation.step = lambda self: [os.kill(os.getpid(), signal.SIGINT) for _ in range(2)]\n"
        "sys.exit(crowdhpc.cli.main(['run', 'corridor']))"
    )
    job = subprocess.run(
        command(1, "-c", script), env=ENVIRONMENT, capture_output=True, text=True, timeout=60
    )
    assert job.returncode == 128 + signal.SIGINT
    assert job.stderr.strip().startswith("crowdhpc: interrupted") and "Traceback" not in job.stderr
