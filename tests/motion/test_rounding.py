"""Processors round differently, so no tie in the walking may turn rounding into a different crowd."""

import numpy as np
import pytest

from tests.support import final, small_building, turned_venue


@pytest.mark.parametrize(
    ("scenario", "seed"),
    [(small_building(), 0), (small_building(), 4), (turned_venue(), 5)],
    ids=["two classes leave one cell", "a person leaves a row of cells", "beside a turned wall"],
)
def test_a_change_in_the_last_digit_of_a_speed_stays_small(scenario, seed):
    first, second = (
        final(scenario.with_settings({"walking.calm_speed": speed, "seed": seed}))
        for speed in (1.34, 1.34 * (1 + 1e-15))
    )
    assert first.ledger["agents"] > 5 and first.ledger["grid"] > 5
    assert np.abs(first.density - second.density).max() < 1e-7
