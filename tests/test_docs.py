"""The manual's links lead somewhere, and its examples work."""

import re
import tomllib

import pytest

import crowdhpc
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?s)```.*?```", "", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_has_its_target(page):
    links = re.findall(r"\]\((?!https:)([^)#\s]*)#?([^)\s]*)\)", page.read_text())
    targets = [(page.parent / file if file else page, anchor) for file, anchor in links]
    assert targets and [(t, a) for t, a in targets if not t.exists() or (a and a not in anchors(t))] == []


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text()
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_first_scenarios_run():
    blocks = re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "docs/scenario.md").read_text())
    simulations = [crowdhpc.Simulation(crowdhpc.Scenario(**tomllib.loads(block))) for block in blocks]
    for simulation in simulations:
        simulation.advance(1)
    assert [simulation.initial_mass for simulation in simulations] == [400, 80]
