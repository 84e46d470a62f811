"""How measurements learn of every move of mass."""

import numpy as np

from ..core.arrays import NO_ROWS, Bools, Floats, Ints

# A move off the floor is extended by this many metres, so that it crosses a line drawn on the exit or stair.
BEYOND = 0.15


class MoveObserver:
    """Is told of every move of mass. This base class ignores them; a subclass measures them.

    Moves go from `starts`, which lie on this rank's patch, to `ends`; both are (moves, 2). A negative mass
    goes the other way. `class_numbers` has the class of each move, or one class for all.
    """

    is_active = False

    def rows(self) -> Bools:
        """A mask of the padded rows in which fluxes through faces are wanted. It is empty if none are."""
        return NO_ROWS

    def shifted(self, starts: Floats, ends: Floats, masses: Floats, class_numbers: Floats | int) -> None:
        """Note that masses have been carried from `starts` to `ends`, or moved there by a change of form."""

    def walked(self, starts: Floats, people: Floats, gone: Ints, dt: float) -> None:
        """Note that `people` have walked from `starts`. Those in the rows `gone` have left the floor."""

    def swept(self, fluxes: tuple[Floats, Floats], class_number: int) -> None:
        """Read, and then zero, a grid's x and y fluxes in the rows that were asked for."""


def beyond(starts: Floats, ends: Floats) -> Floats:
    """The ends of moves from `starts`, each extended by BEYOND in its own direction."""
    ways = ends - starts
    return ends + ways * (BEYOND / np.maximum(np.hypot(*ways.T), 1e-12))[:, None]
