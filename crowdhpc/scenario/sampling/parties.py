"""The sizes of the parties of a crowd or an entrance."""

import numpy as np

from ...core.arrays import Ints
from ..schema import Scenario
from ..schema.spreads import quantiles


def party_sizes(scenario: Scenario, table: int, first: int, count: int) -> Ints:
    """The sizes of so many parties of Scenario.traits[table], from the one with the number `first` on.

    Each whole number of a range is as likely as any other. They have a random stream of their own.
    """
    traits = scenario.traits[table]
    stream = np.random.PCG64([table, getattr(traits, "seed", 0), scenario.seed, 2]).advance(first)
    spread = traits.party_size
    if isinstance(spread, tuple):
        spread = spread[0] - 0.5, spread[1] + 0.5
    sizes = quantiles(spread, np.random.Generator(stream).random(count))
    return np.floor(sizes + 0.5).clip(1).astype(np.int64)
