"""Reports, driven in Chromium as a reader would."""

import contextlib
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import crowdhpc
from crowdhpc.cli.commands import main
from tests.support import (
    runs_with_behaviour,
    small_building,
    small_corridor,
    small_room,
    small_square,
    small_station,
)

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")]
MARKUP = "<b>a</b></script>%{x}&lt;"


@pytest.fixture(scope="module")
def browser():
    flags = [
        "--disable-gpu",
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


@contextlib.contextmanager
def report_of(browser, folder):
    """The page of a folder's report. It must say nothing in the console, and fetch nothing."""
    assert main(["report", str(folder)]) == 0
    page = browser.new_context(offline=True, viewport={"width": 1100, "height": 900}).new_page()
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: request.url.startswith("http") and complaints.append(request.url))
    page.goto((folder / "report.html").resolve().as_uri())
    assert page.locator("figure .plot-container").count() == page.locator("figure").count() > 0
    assert all(page.locator("figcaption").all_inner_texts())
    yield page
    page.context.close()
    assert complaints == []


def point_at(page, figure, x, y):
    """Move the pointer to a place in a figure's own coordinates, and return the text that is shown there."""
    plot = figure.locator(".js-plotly-plot")
    plot.scroll_into_view_if_needed()
    pixels = """({ _fullLayout: { xaxis, yaxis } }, [x, y]) =>
        [xaxis._offset + xaxis.l2p(x), yaxis._offset + yaxis.l2p(y)]"""
    left, top = plot.evaluate(pixels, [x, y])
    box = plot.bounding_box()
    page.mouse.move(box["x"] + left, box["y"] + top, steps=2)
    page.wait_for_timeout(150)
    return plot.locator(".hoverlayer").text_content()


def test_a_plan_is_scrubbed_played_zoomed_and_asked_for_values(here, browser):
    results = crowdhpc.run(small_building().with_settings({"output.every": 0.5}), "out", quiet=True)
    with report_of(browser, here / "out") as page:
        player = page.locator(".controls + figure")
        page.get_by_label("Floor").select_option("upper")
        page.get_by_label("Time", exact=True).fill("3")
        expect(player.locator("figcaption")).to_have_text("Density, at 1.5 s: upper")
        density = results[3].density[1]
        row, column = divmod(density.argmax(), density.shape[1])
        place = float(results.x[column]), float(results.y[row])
        shown = re.search(r"Density: ([\d.]+) people", point_at(page, player, *place))
        assert float(shown[1]) == pytest.approx(density.max(), rel=0.01)
        page.get_by_label("Layer").select_option("fear")
        shown = re.search(r"Fear: ([\d.]+)", point_at(page, player, *place))
        assert float(shown[1]) == pytest.approx(results[3].fear[1, row, column], abs=0.005)

        def width():
            return player.locator(".js-plotly-plot").evaluate(
                "plot => plot._fullLayout.xaxis.range.reduce((a, b) => b - a)"
            )

        whole = width()
        page.mouse.wheel(0, -300)
        page.wait_for_timeout(400)
        zoomed = width()
        page.get_by_role("button", name="Play").click()
        expect(page.locator("#clock")).not_to_have_text("t = 1.5 s")
        page.get_by_role("button", name="Pause").click()
        assert width() == pytest.approx(zoomed) and zoomed < 0.95 * whole
        player.locator(".js-plotly-plot").dblclick(delay=30)
        page.wait_for_timeout(500)
        assert width() == pytest.approx(whole, rel=0.02)
        for layer in page.locator("#layer option").all_inner_texts():
            page.get_by_label("Layer").select_option(label=layer)
            expect(player.locator("figcaption")).to_contain_text(layer)

        chart = page.locator("figure", has_text="People inside, by floor")
        assert f"{results.floors['upper']['people'][4]:.3g}"[:2] in point_at(page, chart, 2, 10)
        assert page.pdf().count(b"/Type /Page\n") > 2


def test_a_stair_gives_its_density_and_names_stay_text(here, browser):
    keys = (
        "venue.exits.1.name",
        "venue.stairs.0.name",
        "venue.gates.0.name",
        "crowd.2.exits",
        "crowd.2.name",
        "title",
    )
    scenario = small_station().with_settings(dict.fromkeys(keys, MARKUP) | {"measure": [], "time.end": 6})
    results = crowdhpc.run(scenario, "out", quiet=True)
    with report_of(browser, here / "out") as page:
        assert page.title() == page.locator("h1").inner_text() == MARKUP and not page.locator("b").count()
        for kind in "legendtext", "annotation-text", "ytick":
            assert any(MARKUP in text for text in page.locator(f".{kind}").all_text_contents())
        page.get_by_label("Floor").select_option("hall")
        page.get_by_label("Time", exact=True).fill("2")
        density = results.stairs[MARKUP]["people"][2] / 3
        assert (
            density
            and point_at(page, page.locator(".controls + figure"), 10.4, 1)
            == f"{MARKUP}: {density:.3g} people/m²"
        )
        assert MARKUP[:12] in point_at(
            page, page.locator("figure", has_text="People inside, by group"), 3, 10
        )


OTHERS = {
    "corridor": small_corridor(),
    "open ground without fields": small_square("agents").with_settings({"output.fields": False}),
    "smoke": runs_with_behaviour()["strangers"],
}


@pytest.mark.parametrize("name", OTHERS)
def test_every_kind_of_report_is_drawn_and_can_be_scrubbed(here, browser, name):
    results = crowdhpc.run(OTHERS[name], "out", quiet=True)
    with report_of(browser, here / "out") as page:
        page.get_by_label("Time", exact=True).fill("1")
        expect(page.locator("#clock")).to_have_text(f"t = {results.time[1]:g} s")


def test_an_ensemble_is_drawn(here, browser):
    crowdhpc.ensemble(small_room(), "out", 3, {"title": [MARKUP, "b"], "crowd.0.count": (8, 20)}, quiet=True)
    with report_of(browser, here / "out") as page:
        assert page.locator("table").first.evaluate("table => table.scrollWidth <= table.clientWidth")
        assert any(MARKUP in text for text in page.locator(".legendtext").all_text_contents())
        assert "Chance of over 4" in point_at(page, page.locator("figure", has_text="Chance of").first, 2, 1)
