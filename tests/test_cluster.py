"""Memory limits, and the job scripts. `make slurm-check` puts the scripts through a real SLURM."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from shapely import box

from crowdhpc.cli.commands import main
from crowdhpc.core.memory import cgroup_limits
from tests.support import ENVIRONMENT, ROOT, saved, small_venue

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("groups", "mount", "name"),
    [
        ("0::/slurm/job_7/step_0/task_3", "/ {} rw - cgroup2 cgroup2 rw", "memory.max"),
        (
            "5:cpu:/\n4:memory:/slurm/job_7/step_0/task_3",
            "/ {} rw - cgroup cgroup rw,memory",
            "memory.limit_in_bytes",
        ),
        ("0::/outer/slurm/job_7/step_0/task_3", "/outer {} rw shared:4 - cgroup2 none rw", "memory.max"),
    ],
)
def test_the_memory_limit_of_a_job_is_found_above_its_task(here, groups, mount, name):
    (here / "top/slurm/job_7/step_0/task_3").mkdir(parents=True)
    (here / "top/slurm/job_7" / name).write_text("4000000000\n")
    (here / "top/slurm/job_7/step_0/task_3" / name).write_text("max\n")
    (here / "cgroup").write_text(groups + "\n")
    (here / "mountinfo").write_text(
        f"20 1 0:5 / /proc rw - proc proc rw\n30 1 0:9 {mount.format(here / 'top')}\n"
    )
    assert list(cgroup_limits(here)) == [4_000_000_000]


CONFINED = """
mount -t tmpfs none /sys/fs/cgroup || exit 77
while IFS=: read -r _ controller group; do
    mkdir -p "/sys/fs/cgroup/$controller/$group"
    echo 2000000000 | tee "/sys/fs/cgroup/$controller/$group"/memory.{max,limit_in_bytes} >/dev/null
done </proc/self/cgroup
"$@"
"""


@pytest.mark.skipif(not shutil.which("unshare"), reason="it needs Linux")
def test_a_run_that_exceeds_the_limit_of_its_own_cgroup_is_refused():
    """The limit is only written down, in a private copy of /sys/fs/cgroup. Nothing is confined."""
    check = [sys.executable, "-m", "crowdhpc", "check", "square_evac", "--set", "domain.dx=0.007"]
    job = subprocess.run(
        ["unshare", "--mount", "bash", "-c", CONFINED, "-", *check], capture_output=True, text=True
    )
    if (
        job.returncode == 77
        or job.stderr.startswith("unshare")
        or "cgroup" not in Path("/proc/mounts").read_text()
    ):
        pytest.skip("it needs root, and cgroups")
    assert job.returncode == 2 and "on a machine that has 2 GB" in job.stderr


def test_a_venue_too_large_for_one_machine_is_shared_among_enough_ranks(here, capsys):
    venue = {
        "plan": box(0, 0, 90_000, 90_000).wkt,
        "units": "m",
        "exits": [{"name": "a", "area": box(0, 0, 2, 1).wkt}],
    }
    path = saved(small_venue("agents", venue=venue), here / "s.toml")
    assert main(["check", str(path), "--ranks", "16"]) == 2
    assert "use more nodes" in capsys.readouterr().err
    assert main(["check", str(path), "--ranks", "1000000"]) == 0
    assert "too large to mesh here" in capsys.readouterr().out


def test_a_crowd_file_with_somebody_far_from_the_rest_is_refused_before_it_is_given_room(here, capsys):
    (here / "far.csv").write_text("x,y,fear\n0,0,0\n1,1,1\n90000,90000,0\n")
    (here / "s.toml").write_text(
        'model = "hybrid"\n[domain]\nx = [-10, 1e5]\ny = [-10, 1e5]\ndx = 0.25\n'
        '[[crowd]]\nfile = "far.csv"\n[time]\nend = 1\n'
    )
    assert main(["run", str(here / "s.toml"), "--out", str(here / "out")]) == 2
    assert "nobody stands far from the rest" in capsys.readouterr().err
    assert not (here / "out").exists()


SLURM = {
    # Task 4 has the array's own id, 70, for which all tasks are listed.
    "squeue": 'case " $* " in *" 70_4 "*) echo 0:00 ;; *) printf "59:00\\n0:00\\n" ;; esac',
    # KillOnBadExit: the slower ranks are killed, and theirs is the highest status.
    "srun": '"$@" || exit 137',
    "scontrol": 'echo "scontrol $*"',
}


@pytest.mark.parametrize(("setting", "status"), [("contagion.gamma=2", 0), ("contagion.gama=2", 137)])
def test_an_array_task_stops_in_its_own_time_and_is_requeued_whatever_srun_returns(here, setting, status):
    for name, text in SLURM.items():
        (here / name).write_text(f"#!/bin/sh\n{text}\n")
        (here / name).chmod(0o755)
    variables = {
        "SLURM_JOB_ID": "70",
        "SLURM_ARRAY_JOB_ID": "70",
        "SLURM_ARRAY_TASK_ID": "4",
        "LAUNCH": "srun",
    }
    variables |= {"PYTHON": sys.executable, "RUNS": str(here), "PATH": f"{here}:{ENVIRONMENT['PATH']}"}
    script = (
        f"set -eu; source '{ROOT}/jobs/resume.sh'; run_until_done -m crowdhpc run corridor --set {setting}"
    )
    job = subprocess.run(["bash", "-c", script], env=ENVIRONMENT | variables, capture_output=True, text=True)
    assert job.returncode == status
    assert re.findall("scontrol .*", job.stdout) == ["scontrol requeue 70_4"] * (not status)
