import json

import pytest

from tests.recording import RECORDING, arithmetic, record, recorded_runs

RECORDED = json.loads(RECORDING.read_text())
# Most of a lump's q* is summed in single precision, which rounds differently without fused multiply-adds.
ROUNDING = {"fronts": 1e-6}
# A tabulated kernel's stencil is rounded to single precision, from samples whose last bit may differ.
ROUNDING |= {"own-terms-hybrid": 1e-6, "own-terms-periodic": 1e-6}


@pytest.mark.parametrize("name", recorded_runs())
def test_results_are_as_recorded(name, here):
    """To the last bit with the recording's processor and libraries, and to rounding with any others."""
    expected = RECORDED["runs"][name]
    found = record(recorded_runs()[name], "out")
    assert found["means"] == pytest.approx(expected["means"], rel=ROUNDING.get(name, 1e-7), abs=1e-12)
    if arithmetic() == RECORDED["arithmetic"]:
        assert found["digest"] == expected["digest"]
