"""How measurements learn of every move of mass."""

import numpy as np

from ..core.arrays import NO_ROWS, Bools, Floats, Ints

# In metres: a move out of the floor goes on so much further, so that it crosses a line on the exit or the
# stair.
BEYOND = 0.15


class MoveObserver:
    """As it stands, it does not look. Moves go from `starts`, which lie on this rank's patch, to `ends`; a
    negative mass goes the other way. `class_numbers` has that of each, or of all."""

    is_active = False

    def rows(self) -> Bools:
        """Which of the padded rows have faces whose flux is wanted; or none at all."""
        return NO_ROWS

    def shifted(self, starts: Floats, ends: Floats, masses: Floats, class_numbers: Floats | int) -> None:
        """Mass has been carried, or has changed its form."""

    def walked(self, starts: Floats, people: Floats, gone: Ints, dt: float) -> None:
        """People have taken a step. Those of the rows `gone` have left the floor."""

    def swept(self, fluxes: tuple[Floats, Floats], class_number: int) -> None:
        """Read, and zero, a grid's fluxes through the wanted faces."""


def beyond(starts: Floats, ends: Floats) -> Floats:
    """The ends, BEYOND further on."""
    ways = ends - starts
    return ends + ways * (BEYOND / np.maximum(np.hypot(*ways.T), 1e-12))[:, None]
