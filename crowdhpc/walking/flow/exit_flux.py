"""The flux through a venue's exits.

An exit takes the whole demand of the volumes beside it, as `speed_through` in demand_supply.py says. One
that faces the floor on several sides must still pass no more than its width allows, so what is sent to it
is scaled by a share that was found in the step before.
"""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.volumes import EXIT
from ...parallel.reproducible_sum import ReproducibleSum
from ...parallel.world import World
from ..surroundings import SpeedLaw
from .demand_supply import HEADING, SPEED, SPEED_PER_SUPPLY


class ExitFlux:
    """The limit that each exit's width sets on its flux.

    An exit passes its entry of `shares` of the demand on it. That exit share is min(1, width / the width that
    the demand would fill at capacity).
    """

    def __init__(self, world: World, widths: Floats, law: SpeedLaw) -> None:
        self._world = world
        self._widths = widths
        self._law = law
        self._demand = ReproducibleSum(world, len(widths))
        self.shares = np.ones(len(widths))

    def add_demand(
        self, floor: Floor, exit_links: Ints, demand_supply: Floats, macro_density: Floats, total: Floats
    ) -> None:
        """Add one route class's demand on the exits, as the metres of width that it would fill at capacity.

        `total` is the macroscopic density of all route classes together.
        """
        links = exit_links[macro_density[floor.starts[exit_links]] > 0]
        if not (self._law.slows and len(links)):
            return
        starts = floor.starts[links]
        rows = demand_supply[starts]
        outward = (rows[:, HEADING : HEADING + 2] * floor.links.faces[links]).sum(axis=1).clip(0)
        of_capacity = rows[:, SPEED] / (rows[:, SPEED_PER_SUPPLY] * self._law.capacity)
        filled = of_capacity * (macro_density[starts] / total[starts])
        self._demand.add_each(EXIT - floor.links.to[links], filled * outward * floor.patch.mesh.dx)

    def share_out(self) -> None:
        """Set the shares from this step's demand, once the step's reduction has summed it. Collective."""

        def note(demand: Floats) -> None:
            self.shares = self._widths / np.maximum(demand, self._widths)

        if self._law.slows:
            self._demand.totals_later(note)
            self._demand = ReproducibleSum(self._world, len(self._widths))

    def state(self) -> dict[str, Any]:
        # Checkpoints call the exit shares "throttles".
        return {"throttles": self.shares.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self.shares = np.array(state["throttles"], float)
