"""Routes to each destination by itself, for people who choose where to go."""

import copy
from collections.abc import Iterable

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.volumes import EXIT
from ...parallel.grid.field import Field
from .eikonal import AT_A_SHUT_EXIT
from .travel_times import Routes


class Destinations:
    """The travel times to each destination on a floor, which are solved for as they are needed.

    The exits come first, by their numbers, and then some `spots` on the floor. `times` (destinations, size)
    and `ways` (destinations, size, 4) are as in Routes, and hold for those that are `solved`. A route leads
    to an exit even while that is shut, and round any other that is open.

    The costs are kept in a field, since they may be older than anything else that a checkpoint holds.
    """

    def __init__(self, costs: Field, exits: int, spots: Floats, with_ways: bool) -> None:
        """There are so many `exits`, and the `spots` are in metres."""
        self._saved_costs = costs
        self._exits = exits
        self._spots = spots
        self._with_ways = with_ways
        self.solved = np.zeros(exits + len(spots), bool)

    def adopt(self, floor: Floor, on_stairs: Ints) -> None:
        """Move to a new floor, with none solved."""
        self._floor = floor
        self._on_stairs = on_stairs
        self._to_exits = np.flatnonzero(floor.links.to < 0)
        self.solved[:] = False
        self.times = np.empty((len(self.solved), floor.size))
        self.ways = np.empty((len(self.solved), floor.size * self._with_ways, 4))

    def change_costs(self, costs: Floats) -> None:
        """Take these costs of the own volumes. If they are new on any rank, none is solved. Collective."""
        floor = self._floor
        if floor.patch.world.max(int((costs != floor.read(self._saved_costs.plane)).any())):
            floor.write(costs, self._saved_costs)
            self.solved[:] = False

    def solve(self, numbers: Iterable[int]) -> None:
        """Solve for those of these destinations that are not solved yet. Collective."""
        floor = self._floor
        for number in (number for number in numbers if not self.solved[number]):
            with floor.patch.timer("routes"):
                is_open = number in floor.exits
                routes = Routes(self._floor_with_only(number), self._ground(number, is_open), self._on_stairs)
                costs = floor.read(self._saved_costs.plane)
                # An exit that has shut since the costs were taken is new floor.
                routes.solve(np.where(costs > 0, costs, 1.0), with_ways=self._with_ways)
                np.subtract(routes.times, 0.0 if is_open else AT_A_SHUT_EXIT, out=self.times[number])
                self.ways[number] = routes.ways[: self.ways.shape[1]]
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
