"""Fruin's levels of service (Fruin 1971), from A to F."""

import numpy as np

LETTERS = "ABCDEF"
# The square feet for each person at which each level but the last ends.
_SQUARE_FEET = {"walkways": (35, 25, 15, 10, 5), "stairs": (20, 15, 10, 7, 4), "queues": (13, 10, 7, 3, 2)}
# The same as densities, in people a square metre, for each kind of ground.
LEVELS = {ground: 1 / (np.array(areas) * 0.3048**2) for ground, areas in _SQUARE_FEET.items()}
