import re

import pytest

import crowdhpc
from crowdhpc.cli import main
from crowdhpc.scenario.load import example_names
from scripts.scenario_reference import reference
from tests.support import ROOT, launch


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_start_neither_mpi_nor_numba(flag):
    job = launch(1, "-X", "importtime", "-m", "crowdhpc", flag)
    assert job.returncode == 0 and "crowdhpc" in job.stdout
    assert not re.search("mpi4py|numba|numpy", job.stderr)


@pytest.mark.parametrize("example", example_names())
def test_every_example_can_be_written_out_checked_and_run(here, capsys, example):
    assert main(["init", example]) == 0
    assert main(["init", example]) == 2  # it never overwrites
    assert main(["check", f"{example}.toml", "--out", "check.png"]) == 0
    assert main(["run", f"{example}.toml", "--set", "time.end=0.1"]) == 0
    printed = capsys.readouterr().out
    assert re.search("cells.*steps.*memory.*output.*Finished at t = 0.1.*imbalance", printed, re.DOTALL)
    assert "\r" not in printed
    assert {"results.h5", "summary.json", "crowd.png"} <= {
        path.name for path in (here / "runs" / example).iterdir()
    }


def test_the_square_can_be_enlarged(here):
    job = launch(
        2,
        ROOT / "drivers/square_evac.py",
        "--scale",
        2,
        "--set",
        "time.end=0",
        "--set",
        "domain.dx=0.5",
        "--out",
        "out",
    )
    assert job.returncode == 0, job.stderr
    people = crowdhpc.open_results("out")[0].people
    assert len(people["x"]) == 3600 and people["x"].max() == 20
    assert ((people["x"] ** 2 + people["y"] ** 2 <= 36) == people["fear"]).all()


def test_the_scenario_reference_is_in_step_with_the_schema():
    assert reference() in (ROOT / "docs/scenario.md").read_text(), (
        "run: .venv/bin/python scripts/scenario_reference.py"
    )


def test_the_python_examples_in_the_docs_run(here):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    assert len(blocks[0].splitlines()) <= 10
    names = {}
    for block in blocks:
        exec(block, names)
    assert names["results"].finished
