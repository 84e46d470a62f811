"""Placing the crowd: the ranks draw or read it between them, make room for it, and then take it in."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..core.arrays import Floats, Ints
from ..parallel.grid.balance import Balancer
from ..parallel.grid.patch import Patch
from ..parallel.world import World
from ..population.grid import CELL_COST
from ..population.people import sent_home, work_of
from ..scenario.readers.crowd_files import Files
from ..scenario.sampling.people import initial_people
from ..scenario.sampling.profiles import cells_of_profile, masses
from ..scenario.sampling.sources import Room
from .base import Model
from .estimate import refuse_if_too_wide

# For each saved field, the stretches of cells that this rank reads: rows, columns, and place in the file.
_Cells = dict[str, list[tuple[Ints, Ints, slice]]]


class Saved(Protocol):
    """What a restart needs of a storage.checkpoint.Checkpoint, which this layer may not import."""

    @property
    def path(self) -> Path: ...

    @property
    def state(self) -> dict[str, Any]: ...

    def people(self, patch: Patch) -> Floats: ...

    def cells(self, world: World) -> _Cells: ...

    def fill(self, patch: Patch, cells: _Cells) -> None: ...


def _make_room(model: Model, balancer: Balancer, profile: Ints) -> None:
    """Cut the mesh into patches for a crowd with this `profile` of work, before it is placed. Collective."""
    partition = balancer.initial_partition(profile)
    model.patch.world.on_root(lambda: refuse_if_too_wide(type(model), model.scenario, partition.active_boxes))
    model.patch.repartition(partition)


def _cells_of_distributions(model: Model) -> Iterator[tuple[Ints, Ints, Floats]]:
    """The row, column and cost of the cells that `distribution` crowds fill, in this rank's share of rows."""
    scenario = model.scenario
    mesh = model.patch.mesh
    world = model.patch.world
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
    """Yield the tables while removing them from the list, so that each can be freed once it is used."""
    while tables:
        yield tables.pop(0)


def place_crowd(model: Model, balancer: Balancer, files: Files, rooms: Callable[[int], Room] | None) -> None:
    """Draw or read the initial crowd, fit the patches to it, and start the model with it. Collective.

    A model that keeps no people has them drawn twice, so that they are never all in memory.
    """
    scenario = model.scenario
    world = model.patch.world
    keeps_people = model.footprint(scenario).people

    def draw() -> Iterator[Floats]:
        return initial_people(scenario, files, rooms, not model.fills_distributions, keeps_people, world)

    nobody = np.empty(0, np.int64)
    profile = balancer.profile(nobody, nobody, np.empty(0))
    tables = []
    for people in draw():
        profile += balancer.profile(*work_of(scenario.mesh, people))
        if keeps_people:
            tables.append(people)
    with world.together():
        for work in _cells_of_distributions(model) if model.fills_distributions else ():
            profile += balancer.profile(*work)
    _make_room(model, balancer, profile)
    model.start(_emptying(tables) if keeps_people else draw())


def place_saved_crowd(model: Model, balancer: Balancer, saved: Saved) -> None:
    """Fit the patches to the crowd in a checkpoint, and read its people and fields into them. Collective."""
    patch = model.patch
    people = saved.people(patch)
    cells = saved.cells(patch.world)
    profile = balancer.profile(*work_of(patch.mesh, people))
    for name, stretches in cells.items():
        cost = float(patch.saved[name].channels + CELL_COST // len(cells))
        for rows, columns, _ in stretches:
            profile += balancer.profile(rows, columns, np.full(len(rows), cost))
    _make_room(model, balancer, profile)
    saved.fill(patch, cells)
    model.crowd.agents.add(sent_home(patch, people))
    model.crowd.agents.tidy()
