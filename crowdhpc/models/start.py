"""Placing the crowd at the start: the ranks draw it between them, make room for it, and then take it in."""

from collections.abc import Iterator

import numpy as np

from ..core.arrays import Floats, Ints
from ..crowd.grid import CELL_COST
from ..crowd.people import work_of
from ..parallel.balance import Balancer
from ..scenario.crowd import initial_people
from ..scenario.sampling import cells_of_profile, masses
from ..scenario.sources import Room
from .base import Model


def _cells_of_distributions(model: Model) -> Iterator[tuple[Ints, Ints, Floats]]:
    """As Form.work, for this rank's share of the rows."""
    scenario, mesh, world = model.scenario, model.patch.mesh, model.patch.world
    for number, crowd in enumerate(scenario.crowd):
        if crowd.distribution is not None:
            box = cells_of_profile(scenario, crowd)
            x, y = mesh.centres(box)
            for j in range(world.rank, len(y), world.size):
                mass = masses(scenario, f"crowd.{number}", crowd, x, np.full(len(x), y[j]), mesh.cell_size)
                columns = np.flatnonzero(mass.any(axis=1)) + box.i0
                yield (
                    np.full(len(columns), box.j0 + j),
                    columns,
                    np.full(len(columns), CELL_COST + mass.shape[1]),
                )


def _emptying(tables: list[Floats]) -> Iterator[Floats]:
    while tables:
        yield tables.pop(0)


def place_crowd(model: Model, balancer: Balancer, room: Room | None) -> None:
    """A model that keeps no people has them drawn twice, and never holds them all. Collective."""
    scenario, world = model.scenario, model.patch.world
    keeps_people = model.footprint(scenario).people

    def draw() -> Iterator[Floats]:
        return initial_people(scenario, room, not model.fills_distributions, keeps_people, world)

    nobody = np.empty(0, np.int64)
    profile, tables = balancer.profile(nobody, nobody, np.empty(0)), []
    for people in draw():
        profile += balancer.profile(*work_of(scenario.mesh, people))
        tables += [people] * keeps_people
    with world.together():
        for work in _cells_of_distributions(model) if model.fills_distributions else ():
            profile += balancer.profile(*work)
    balancer.place(profile)
    model.start(_emptying(tables) if keeps_people else draw())
