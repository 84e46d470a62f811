"""Routes to each destination by itself, for people who choose where to go."""

import copy
from collections.abc import Iterable

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.volumes import EXIT
from .eikonal import AT_A_SHUT_EXIT
from .travel_times import Routes


class Destinations:
    """The travel times and the ways to each destination on one floor, which are solved for as they are needed.

    The exits come first, by their numbers, and then some `spots` on the floor. `times` (destinations, size)
    and `ways` (destinations, size, 4) are as in Routes, and hold for those that are `solved`. A route leads to
    an exit even while that is shut, and round any other that is open.
    """

    def __init__(self, floor: Floor, on_stairs: Ints, exits: int, spots: Floats, costs: Floats) -> None:
        """Start with none solved. There are so many `exits`, and the `spots` are in metres."""
        self._floor = floor
        self._on_stairs = on_stairs
        self._exits = exits
        self._spots = spots
        self._costs = costs
        self._to_exits = np.flatnonzero(floor.links.to < 0)
        self.solved = np.zeros(exits + len(spots), bool)
        self.times = np.empty((len(self.solved), floor.size))
        self.ways = np.empty((len(self.solved), floor.size, 4))

    def change_costs(self, costs: Floats) -> None:
        self._costs = costs
        self.solved[:] = False

    def solve(self, numbers: Iterable[int]) -> None:
        """Solve for those of these destinations that are not solved yet. Collective."""
        for number in numbers:
            if not self.solved[number]:
                is_open = number in self._floor.exits
                routes = Routes(self._floor_with_only(number), self._ground(number, is_open), self._on_stairs)
                routes.solve(self._costs)
                np.subtract(routes.times, 0.0 if is_open else AT_A_SHUT_EXIT, out=self.times[number])
                self.ways[number] = routes.ways
                self.solved[number] = True

    def _floor_with_only(self, number: int) -> Floor:
        """The floor as a route sees it, on which each link to another exit leads back to where it starts."""
        floor = copy.copy(self._floor)
        to = floor.links.to.copy()
        others = self._to_exits[to[self._to_exits] != EXIT - number]
        to[others] = floor.starts[others]
        floor.links = floor.links._replace(to=to)
        return floor

    def _ground(self, number: int, is_open: bool) -> Bools:
        """Mark the own volumes in which a route ends. One to an open exit ends in a link instead."""
        floor = self._floor
        if number < self._exits:
            return floor.on_exits(() if is_open else (number,))
        return floor.holding(self._spots[None, number - self._exits])
