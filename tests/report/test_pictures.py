import re

import numpy as np
import pytest
from PIL import Image

import crowdhpc
from crowdhpc.cli.commands import main
from tests.support import small_room, small_square, small_venue

pytestmark = pytest.mark.slow
HOSTILE = "<script>document.title='run'</script> $\\frac{ & \"q\""


@pytest.fixture(scope="module")
def cut_short(tmp_path_factory):
    """A run that died after three frames, with no results.h5 and no summary."""

    def die(simulation):
        if simulation.time > 3.2:
            raise MemoryError

    folder = tmp_path_factory.mktemp("cut")
    with pytest.raises(MemoryError):
        crowdhpc.run(
            small_venue(title=HOSTILE).with_settings({"venue.exits.0.name": HOSTILE}),
            folder,
            callback=die,
            quiet=True,
        )
    return folder


@pytest.mark.parametrize("kind", ["snapshot", "phase", "evacuation", "danger", "service", "fear", "ledger"])
def test_each_figure_is_drawn_from_a_run_that_was_cut_short(cut_short, kind):
    assert main(["plot", str(cut_short), "--kind", kind]) == 0
    assert np.asarray(Image.open(cut_short / f"{kind}.png").convert("L")).std() > 10


def test_an_animation_has_every_frame_and_a_figure_may_be_a_pdf(cut_short, here):
    assert main(["plot", str(cut_short), "--kind", "animation", "--out", "a.gif"]) == 0
    assert Image.open("a.gif").n_frames == 3
    assert main(["plot", str(cut_short), "--time", "1.4", "--out", "a.pdf"]) == 0
    assert (here / "a.pdf").read_bytes().startswith(b"%PDF")


def test_a_time_beyond_the_run_gives_a_warning(cut_short, here, capsys):
    assert main(["plot", str(cut_short), "--time", "99", "--out", "a.png"]) == 0
    assert capsys.readouterr().err.count("warning") == 1


def test_a_run_that_stops_when_empty_has_enough_frames_and_a_report_that_leads_with_its_time(here):
    results = crowdhpc.run(small_room().with_settings({"time.end": 300}), "often", quiet=True)
    assert len(results) >= 30
    results = crowdhpc.run(small_room().with_settings({"output.every": 10}), "out", quiet=True)
    assert main(["report", "out"]) == 0
    text = re.sub(r"<.*?>", "", (here / "out/report.html").read_text().partition("<body>")[2])
    assert 0 < text.index(f"{results.time[-1]:.1f} s") < text.index("door") < text.lower().index("ledger")


def test_the_report_is_self_contained_and_keeps_the_users_text_as_text(cut_short):
    assert main(["report", str(cut_short)]) == 0
    page = (cut_short / "report.html").read_text()
    assert "cut short" in page and page.count("<script>") == 1 and "&lt;script&gt;" in page
    assert all(target.startswith("data:") for target in re.findall(r'(?:src|href)="([^"]{5})', page))


def test_a_run_with_no_fear_gives_no_room_to_it(here):
    for name, fear in ("calm", 0), ("afraid", 0.5):
        crowdhpc.run(
            small_room().with_settings({"crowd.0.fear": fear, "output.picture": True, "output.every": 5}),
            name,
            quiet=True,
        )
        assert main(["report", name]) == 0
        assert ("How fear spread" in (here / name / "report.html").read_text()) == bool(fear)
    assert Image.open("afraid/crowd.png").width == 2 * Image.open("calm/crowd.png").width


def test_compare_gives_the_norms_of_a_known_difference_across_meshes(here, capsys):
    for name, density, dx in ("a", 3, 0.25), ("b", 1, 0.15):
        even = small_square("continuum", crowd={"density": density}).with_settings(
            {"domain.boundary": "periodic", "domain.dx": dx}
        )
        crowdhpc.run(even, name, quiet=True)
    norms = crowdhpc.compare("a", "b", time=1.4)
    assert norms == pytest.approx(
        {"time": 1.5, "l1": 2 * 108, "l2": 2 * 108**0.5, "largest": 2, "fear_l1": 0}
    )
    assert main(["compare", "a", "b"]) == 0
    assert "216" in capsys.readouterr().out and (here / "compare.png").exists()
    (here / "compare.png").write_text("mine")
    assert main(["compare", "a", "b"]) == 2 and (here / "compare.png").read_text() == "mine"


@pytest.mark.parametrize(
    "arguments", [["report", "."], ["plot", "gone"], ["compare", ".", "."], ["export", ".", "--to", "csv"]]
)
def test_a_folder_without_results_is_bad_input(here, capsys, arguments):
    assert main(arguments) == 2
    assert "holds no results" in capsys.readouterr().err


@pytest.mark.filterwarnings("error:Glyph")
def test_letters_that_no_font_has_give_one_warning(here, capsys):
    scenario = small_venue().with_settings(
        {"venue.exits.0.name": "\U00013000\U00013001 出口", "time.end": 0.5}
    )
    crowdhpc.run(scenario, "out", quiet=True)
    assert main(["report", "out"]) == main(["plot", "out", "--kind", "evacuation"]) == 0
    assert capsys.readouterr().err.count("no installed font") == 1
