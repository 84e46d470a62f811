"""The papers' cases, in the quick form that drivers/validate.py has for them."""

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "group",
    ["agents", "hybrid", "dense", "pairs", "shocks", "threshold", "homogeneous", "convergence", "crossing"],
)
def test_the_papers_results_are_reproduced(group, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "drivers")
    from validate import GROUPS, Options

    rows = list(GROUPS[group](Options(quick=True, data=None)))
    assert any(row.passed for row in rows)
    assert [row for row in rows if row.passed is False and not row.cause] == []
