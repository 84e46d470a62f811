import re

import pytest
from scipy.ndimage import label

import crowdhpc
from crowdhpc.cli.commands import main
from crowdhpc.scenario.load import example_names
from scripts.scenario_reference import reference
from tests.support import ROOT, launch

DISC = '{count=102400, x=[-80, 80], y=[-80, 80], fear="x^2 + y^2 < 30^2"}'


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_start_neither_mpi_nor_numba(flag):
    job = launch(1, "-X", "importtime", "-m", "crowdhpc", flag)
    assert job.returncode == 0 and "crowdhpc" in job.stdout
    assert not re.search("mpi4py|numba|numpy", job.stderr)


@pytest.mark.slow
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


@pytest.mark.slow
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
    results = crowdhpc.open_results("out")
    assert results.summary["contagion_method"] == "fft"
    people = results[0].people
    assert len(people["x"]) == 3600 and people["x"].max() == 20
    assert ((people["x"] ** 2 + people["y"] ** 2 <= 36) == people["fear"]).all()


@pytest.mark.exhaustive
def test_a_mass_gathering_has_dense_crowds_and_sparse_ground(here):
    job = launch(
        2,
        ROOT / "drivers/mass_gathering.py",
        "--set",
        "regime.critical_density=2",
        "--set",
        "time.end=1",
        "--set",
        "output.picture=false",
    )
    assert job.returncode == 0, job.stderr
    frame = crowdhpc.open_results("runs/mass_gathering")[-1]
    assert frame.ledger["agents"] + frame.ledger["grid"] == pytest.approx(1e5, rel=1e-12)
    assert 3000 < frame.ledger["agents"] < 10_000 and label(frame.fields["regime"])[1] == 9


@pytest.mark.parametrize(
    ("example", "settings", "advice", "warnings"),
    [
        ("dense_crowd", [], "hybrid with domain.dx = 2", []),
        ("dense_crowd", ["domain.dx=8"], "hybrid with domain.dx = 2", ["too coarse"]),
        ("dense_crowd", ["model=kinetic", "fear.dq=0.25"], "hybrid", ["fear levels", "own_weight = true"]),
        (
            "dense_crowd",
            ["contagion.kernel=top-hat", "contagion.radius=2"],
            "hybrid with domain.dx = 1",
            ["top-hat"],
        ),
        (
            "dense_crowd",
            ["crowd.0.count=", "crowd.0.density=4", "regime.critical_density=3"],
            "kinetic",
            ["becomes people of mass"],
        ),
        ("square_evac", [], "agents", []),
        ("square_evac", ["domain.dx=1"], "agents", ["too coarse", "smoothing"]),
        ("square_evac", ["domain.dx=1", "model=agents"], "agents", []),
        ("corridor", ["domain.dx=1"], "agents", ["too coarse", "smoothing"]),
        ("square_evac", ["crowd.0.lattice=[1, 1]"], "agents", []),
        ("square_evac", ["model=agents", "crowd.0.gamma=[0, 1]"], "agents, which alone", []),
        (
            "dense_crowd",
            ["regime.smoothing=0.3", "regime.critical_density=3"],
            "hybrid with domain.dx = 2 and regime.smoothing = 4",
            ["smoothing"],
        ),
        (
            "dense_crowd",
            [f"crowd=[{DISC}, {{count=1, x=[9e3, 9001]}}]", "domain.x=[-96, 1e4]", "domain.dx=8"],
            "hybrid with domain.dx = 2",
            ["too coarse"],
        ),
        ("one_shock", [], "kinetic-continuum", []),
    ],
)
def test_check_advises_a_model_and_warns_of_a_mesh_that_is_too_coarse(
    capsys, example, settings, advice, warnings
):
    assert main(["check", example, *(f"--set={setting}" for setting in settings)]) == 0
    printed = capsys.readouterr().out
    found = re.findall("  warning +(.*)", printed)
    assert re.search(f"  advice +{advice}", printed) and len(found) == len(warnings)
    assert all(words in line for words, line in zip(warnings, found, strict=True))


def test_the_scenario_reference_is_in_step_with_the_schema():
    assert reference() == (ROOT / "docs/tables/keys.md").read_text(), (
        "run: .venv/bin/python scripts/scenario_reference.py"
    )


def test_the_python_examples_in_the_docs_run(here):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    assert len(blocks[0].splitlines()) <= 10
    names = {}
    for block in blocks:
        exec(block, names)
    assert names["results"].finished
