"""Routes to each destination by itself, for people who have goals of their own."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely

from ...core.arrays import Bools, Floats
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.volumes import EXIT
from ...parallel.grid.field import Field
from ...scenario.population import Population
from .eikonal import AT_A_SHUT_EXIT
from .network import Network, Tolls
from .travel_times import Routes


class Destinations:
    """The travel times to each of Population.destinations on a floor, solved for as they are needed.

    `times`, `ways`, `leads_to` and `rides` are as in Routes, with one more axis in front, and hold for those
    that are `solved`. A route leads to an exit even while that is shut, and round any other that is open.

    The costs are kept in a field, since they may be older than anything else that a checkpoint holds.
    """

    def __init__(self, costs: Field, population: Population, areas: dict[int, Any], with_ways: bool) -> None:
        """`areas` has the point or the polygon of each destination that is no exit, by its number."""
        self._saved_costs = costs
        self._any_exit = population.any_exit
        self._areas = areas
        self._with_ways = with_ways
        self._tolls: Tolls | None = None
        self.solved = np.zeros(population.destinations, bool)

    def adopt(self, floor: Floor, network: Network, shut: Bools) -> None:
        """Move to a new floor, with none solved. `shut` marks the ground of the exits that are shut."""
        self._floor = floor
        self._network = network
        self._shut = shut
        self.solved[:] = False
        count = len(self.solved)
        self.times = np.empty((count, floor.size))
        self.ways = np.empty((count, floor.size * self._with_ways, 4))
        self.leads_to = np.empty((count, floor.size), np.int16)
        self.rides: dict[int, Any] = {}

    def change_costs(self, costs: Floats, tolls: Tolls | None) -> None:
        """Take these costs of the own volumes, and tolls. If any is new, none is solved. Collective."""
        floor = self._floor
        is_new = (costs != floor.read(self._saved_costs.plane)).any()
        if tolls:
            is_new = is_new or not self._tolls or not all(map(np.array_equal, tolls, self._tolls))
        if floor.patch.world.max(int(is_new)):
            floor.write(costs, self._saved_costs)
            self._tolls = tolls
            self.solved[:] = False

    def solve(self, numbers: Iterable[int]) -> None:
        """Solve for those of these destinations that are not solved yet. Collective."""
        for number in (number for number in numbers if not self.solved[number]):
            with self._floor.patch.timer("routes"):
                self._solve(number)

    def _solve(self, number: int) -> None:
        floor = self._floor
        is_any = number == self._any_exit
        routes = Routes(floor, *(self._network, self._shut) if is_any else self._leading_to(number))
        costs = floor.read(self._saved_costs.plane)
        # An exit that has shut since the costs were taken is new floor.
        routes.solve(np.where(costs > 0, costs, 1.0), tolls=self._tolls, with_ways=self._with_ways)
        ends_in_a_link = is_any or number in floor.exits
        np.subtract(routes.times, 0.0 if ends_in_a_link else AT_A_SHUT_EXIT, out=self.times[number])
        self.ways[number] = routes.ways[: self.ways.shape[1]]
        if self._tolls and self._with_ways:
            self.leads_to[number] = routes.leads_to
            self.rides[number] = routes.rides
        self.solved[number] = True

    def _leading_to(self, number: int) -> tuple[Network, Bools]:
        """The network for one destination, and the own volumes in which its routes end, if any do.

        In that network, each link to another exit leads back to where it starts.
        """
        floor = self._floor
        links = self._network.links
        to = np.where((links.to < 0) & (links.to != EXIT - number), floor.starts, links.to).astype(np.int32)
        network = self._network._replace(links=links._replace(to=to))
        if (area := self._areas.get(number)) is None:
            return network, floor.on_exits(() if number in floor.exits else (number,))
        ends = floor.holding(shapely.get_coordinates(area.point_on_surface()))
        if area.area:
            ends |= shapely.intersects_xy(area, *floor.in_metres(floor.spots[: floor.count]).T)
        return network, ends

    def state(self) -> list[Any] | None:
        return self._tolls and [np.array(part, str).tolist() for part in self._tolls]  # JSON has no infinity

    def restore(self, state: list[Any] | None) -> None:
        self._tolls = Tolls(*(np.array(part, float) for part in state)) if state else None
