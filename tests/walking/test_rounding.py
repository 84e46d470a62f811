"""Processors round differently, so no tie in the walking may turn rounding into a different crowd."""

import numpy as np
import pytest

from tests.support import final, small_building


@pytest.mark.parametrize("seed", [0, 4], ids=["two classes leave one cell", "someone leaves a row of cells"])
def test_a_change_in_the_last_digit_of_a_speed_stays_small(seed):
    first, second = (
        final(small_building().with_settings({"walking.calm_speed": speed, "seed": seed}))
        for speed in (1.34, 1.34 * (1 + 1e-15))
    )
    assert first.ledger["agents"] > 5 and first.ledger["grid"] > 5
    assert np.abs(first.density - second.density).max() < 1e-7
