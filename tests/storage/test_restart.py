import json
import os
import random
import resource
import shutil
import signal
import subprocess
import time

import h5py
import pytest

import crowdhpc
from crowdhpc import InputError
from crowdhpc.cli.commands import main
from tests.support import (
    ENVIRONMENT,
    assert_same,
    command,
    datasets,
    everything_written,
    exhaustive,
    full_building,
    launch,
    saved,
    small_square,
    small_venue,
)

SCENARIO = small_square(checkpoint={"every": 0.8}, time={"end": 3, "dt": 0.05})


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return crowdhpc.run(SCENARIO, tmp_path_factory.mktemp("unbroken"), quiet=True).folder


@pytest.fixture
def out(unbroken, here):
    return shutil.copytree(unbroken, here / "out")


def checkpoints(folder):
    return sorted((folder / "checkpoints").glob("*.h5"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.h5")}


def flip_a_bit(path, share):
    raw = bytearray(path.read_bytes())
    raw[int(share * (len(raw) - 1))] ^= 4
    path.write_bytes(raw)


def test_only_the_newest_checkpoints_are_kept_and_quiet_cells_take_no_room(unbroken, here):
    assert len(checkpoints(unbroken)) == 3
    wide = crowdhpc.run(SCENARIO.with_settings({"domain.x": [0, 240]}), "wide", quiet=True).folder
    assert checkpoints(wide)[-1].stat().st_size < 1.1 * checkpoints(unbroken)[-1].stat().st_size


def test_a_run_can_be_extended(unbroken, here):
    crowdhpc.run(SCENARIO.with_settings({"time.end": 1.5}), "out", restart=True, quiet=True)
    crowdhpc.run(SCENARIO, "out", restart=True, quiet=True)
    assert_same(datasets("out"), datasets(unbroken))


@pytest.mark.parametrize("stop", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT, "walltime"])
def test_a_stopped_run_goes_on_to_the_same_results(unbroken, here, stop):
    def interrupt(simulation):
        if simulation.steps == 23 and stop != "walltime":
            os.kill(os.getpid(), stop)

    results = crowdhpc.run(
        SCENARIO, "out", callback=interrupt, walltime=0 if stop == "walltime" else None, quiet=True
    )
    assert not results.finished and results.summary["steps"] == (1 if stop == "walltime" else 23)
    assert crowdhpc.run(SCENARIO, "out", restart=True, quiet=True).finished
    assert_same(everything_written("out"), everything_written(unbroken))


@pytest.mark.slow
@pytest.mark.parametrize("model", [exhaustive("agents"), "hybrid"])
def test_a_full_building_that_is_stopped_again_and_again_writes_what_an_unbroken_one_does(here, model):
    def interrupt(simulation):
        if simulation.steps % 7 == 0:
            os.kill(os.getpid(), signal.SIGUSR1)

    scenario = full_building(model)
    whole = crowdhpc.run(scenario, "whole", quiet=True)
    jobs = 1
    while not crowdhpc.run(scenario, "out", restart=True, callback=interrupt, quiet=True).finished:
        jobs += 1
    assert jobs >= 4 and whole.summary["ledger"]["entered"] > 0
    assert model == "agents" or (whole.ledger["grid"].max() > 1 and whole.ledger["agents"].min() > 1)
    assert_same(everything_written("out"), everything_written("whole"))


def test_the_wall_clock_triggers_checkpoints(here):
    crowdhpc.run(
        small_square(checkpoint={"every_minutes": 1e-9, "keep": 99}, time={"end": 0.2, "dt": 0.05}),
        "out",
        quiet=True,
    )
    assert len(checkpoints(here / "out")) == 4


def test_a_restart_needs_none_of_the_input_files(here, capsys):
    scenario = small_venue()
    (here / "plan.wkt").write_text(scenario.venue.plan)
    (here / "people.csv").write_text("x,y,fear\n" + "".join(f"3,{y},0.5\n" for y in (1, 2, 3)))
    saved(
        scenario.with_settings({"venue.plan": "plan.wkt", "crowd": {"file": "people.csv"}}), here / "s.toml"
    )
    assert main(["run", "s.toml", "--out", "whole"]) == 0
    arguments = ["run", "s.toml", "--out", "out", "--restart"]
    assert main([*arguments, "--walltime", "0:00:00"]) == 75
    (here / "plan.wkt").unlink()
    (here / "people.csv").unlink()
    assert main([*arguments, "--walltime", "0:00:00"]) == 75
    (here / "s.toml").unlink()
    assert main(arguments) == 0
    assert_same(everything_written("out"), everything_written("whole"))


@pytest.mark.parametrize("damage", ["cut", "empty", 0, 0.004, 0.02, 0.5, 1])
def test_a_damaged_checkpoint_is_reported_and_the_one_before_is_used(unbroken, out, damage, capsys):
    *_, older, newest = checkpoints(out)
    if damage in ("cut", "empty"):
        newest.write_bytes(newest.read_bytes()[: -100 if damage == "cut" else 0])
    else:
        flip_a_bit(newest, damage)
    crowdhpc.run(SCENARIO, out, restart=True)
    printed = capsys.readouterr()
    assert f"{newest}: is damaged" in printed.err and f"Going on from {older}" in printed.out
    assert_same(everything_written(out), everything_written(unbroken))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("all damaged", "every checkpoint is damaged"),
        ("all deleted", "has results but no checkpoint"),
        ("newer", "format 99.*upgrade crowdhpc"),
        ("physics", "contagion.gamma: is 2.0 here but 1.0 in"),
        ("earlier end", "time.end: is before"),
        ("no restart", "--restart to continue it or --overwrite"),
    ],
)
def test_what_cannot_go_on_is_refused_and_nothing_is_lost(out, fault, message):
    for path in checkpoints(out):
        if fault == "all damaged":
            flip_a_bit(path, 0.7)
        elif fault == "all deleted":
            path.unlink()
        elif fault == "newer":
            with h5py.File(path, "r+") as file:
                file.attrs["format_version"] = 99
    before = contents(out)
    settings = {"physics": {"contagion.gamma": 2}, "earlier end": {"time.end": 1}}.get(fault, {})
    with pytest.raises(InputError, match=message):
        crowdhpc.run(SCENARIO.with_settings(settings), out, restart=fault != "no restart")
    assert contents(out) == before


def test_overwriting_with_bad_input_loses_nothing(out):
    before = contents(out)
    with pytest.raises(InputError):
        crowdhpc.run(SCENARIO.with_settings({"crowd.0.fear": 7}), out, overwrite=True)
    assert contents(out) == before


def test_outputs_may_be_switched_on_at_a_restart(out):
    results = crowdhpc.run(
        SCENARIO.with_settings({"time.end": 3.75, "output.distribution": True}), out, restart=True, quiet=True
    )
    assert len(results) == 6 and results[-1].fields["f"].sum() > 0


def test_a_disk_that_refuses_a_file_is_one_clear_error_with_earlier_files_intact(out, capsys):
    before = contents(out)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        status = main(["run", "--out", str(out), "--restart", "--set", "time.end=6"])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1 and "cannot be written" in capsys.readouterr().err
    assert contents(out) == before and not list(out.rglob("*.part"))


def start(ranks, scenario, out):
    arguments = command(ranks, "-m", "crowdhpc", "run", scenario, "--out", out, "--restart")
    return subprocess.Popen(
        arguments, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True, start_new_session=True
    )


@pytest.mark.slow
def test_a_live_job_holds_its_folder_and_stops_on_a_signal_through_mpirun(here):
    scenario = saved(SCENARIO.with_settings({"time.end": 1e4, "output.every": 1e3}), here / "s.toml")
    with start(2, scenario, "out") as job:
        try:
            assert "hybrid" in job.stdout.readline()
            second = launch(1, "-m", "crowdhpc", "run", scenario, "--out", "out", "--restart")
            assert second.returncode == 2 and "in use by a running job" in second.stderr
            job.send_signal(signal.SIGUSR1)
            assert job.wait(60) == 75
        finally:
            job.kill()
    assert not json.loads((here / "out/summary.json").read_text())["finished"]


@pytest.mark.slow
@pytest.mark.parametrize("kills", [1, exhaustive(int(os.environ.get("CROWDHPC_KILLS", 8)))])
def test_a_job_killed_at_random_moments_ends_with_the_unbroken_results(here, kills):
    """Frames and checkpoints come so often that most kills land in a write. CROWDHPC_KILLS sets how many."""
    scenario = small_square(
        output={"every": 0.1, "picture": False}, checkpoint={"every": 0.15}, time={"end": 1.5}
    )
    path = saved(scenario, here / "s.toml")
    expected = everything_written(crowdhpc.run(scenario, "whole", quiet=True).folder)
    rng = random.Random(0)
    in_a_write = 0
    for trial in range(kills):
        out = here / f"trial-{trial}"
        with start(2, path, out) as job:
            for _ in range(rng.randrange(1, 13)):
                job.stdout.readline()
            time.sleep(rng.uniform(0, 0.08))
            children = subprocess.run(
                ["pgrep", "-P", str(job.pid)], capture_output=True, text=True
            ).stdout.split()
            subprocess.run(["kill", "-KILL", *children, str(job.pid)], capture_output=True)
        in_a_write += any(out.rglob("*.part"))
        if any(out.glob("frames/*.h5")):
            assert crowdhpc.open_results(out)[0].time == 0  # a killed run can be read
        crowdhpc.run(scenario, out, restart=True, quiet=True)
        assert_same(everything_written(out), expected)
    print(f"{in_a_write} kills landed in a write")


def die(simulation):
    if simulation.steps == 20:
        raise MemoryError


def test_frames_of_another_scenario_are_not_restarted_over(here):
    with pytest.raises(MemoryError):
        crowdhpc.run(small_square("agents"), "out", callback=die, quiet=True)
    with pytest.raises(InputError, match="results of another scenario"):
        crowdhpc.run(small_square("kinetic"), "out", restart=True)
    assert len(crowdhpc.open_results("out")) == 2


def test_a_branch_from_another_folders_checkpoint_survives_a_kill(unbroken, here):
    def die_at_once(simulation):
        raise MemoryError

    with pytest.raises(MemoryError):
        crowdhpc.run(SCENARIO, "branch", restart=checkpoints(unbroken)[0], callback=die_at_once, quiet=True)
    crowdhpc.run(SCENARIO, "branch", restart=True, quiet=True)
    assert_same(datasets("branch"), datasets(unbroken))


def test_a_checkpoint_on_its_own_is_enough_to_go_on_from(unbroken, here):
    results = crowdhpc.run(SCENARIO, "new", restart=shutil.copy(checkpoints(unbroken)[0], here), quiet=True)
    assert results.time[0] > 1
    assert_same(results[-1].fields, crowdhpc.open_results(unbroken)[-1].fields)


def test_going_back_drops_the_frames_that_came_after(out):
    results = crowdhpc.run(
        SCENARIO.with_settings({"output.every": 3}), out, restart=checkpoints(out)[0], quiet=True
    )
    assert results.time.tolist() == [0, 0.75, 1.5, 3]


def test_ending_at_a_checkpoint_between_frames_writes_a_last_frame(out):
    with h5py.File(checkpoints(out)[0]) as file:
        end = json.loads(file.attrs["state"])["time"]
    results = crowdhpc.run(
        SCENARIO.with_settings({"time.end": end}), out, restart=checkpoints(out)[0], quiet=True
    )
    assert results.time.tolist() == [0, 0.75, 1.5, end]
