"""Sharing the drawing of a crowd among the ranks.

A crowd has one stream of random numbers, as if one rank drew every chunk. In each turn the ranks take a chunk
each, and jump to its place in the stream.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any, Protocol, TypeVar

import numpy as np

from ..schema import Scenario
from ..schema.spreads import varies
from .sources import Columns, Source
from .spots import FRUITLESS_ROUNDS

T = TypeVar("T")


class Team(Protocol):
    """The ranks that share the drawing: a parallel.world.World, or ALONE."""

    rank: int
    size: int

    def allgather(self, value: T) -> list[T]: ...

    def together(self) -> contextlib.AbstractContextManager[None]: ...


class _Alone:
    """A Team of one process, which needs no MPI."""

    rank = 0
    size = 1

    def allgather(self, value: T) -> list[T]:
        return [value]

    def together(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()


ALONE = _Alone()


def drawn_in_turns(
    scenario: Scenario, number: int, source: Source, team: Team
) -> Iterator[tuple[Columns, Any, list[int]]]:
    """Draw crowd `number` from its source, a chunk for each rank in each turn. Collective.

    Each turn yields this rank's columns, the generator from which to draw its other columns, and the number
    of people on every rank.
    """
    crowd = scenario.crowd[number]
    rank = team.rank
    traits = scenario.traits[number]
    speed_varies = varies(traits.calm_speed) or varies(traits.panic_speed)
    # Each person takes one random number for each trait that varies.
    draws_a_person = varies(traits.gamma) + varies(crowd.reaction_time) + speed_varies
    # If a chunk's place in the stream depends on how many were accepted before, they go one by one.
    drawing_ranks = (
        1 if source.on_root or (draws_a_person and source.draws and not source.full) else team.size
    )
    used = source.skipped
    left = source.count
    fruitless = 0

    def generator(place: int) -> Any:
        return np.random.Generator(np.random.PCG64([crowd.seed, number, scenario.seed]).advance(used + place))

    for first in itertools.count(0, drawing_ranks):
        columns = None
        with team.together():
            if rank < drawing_ranks and rank * source.full < left:
                columns = source.chunk(
                    first + rank, generator(rank * (source.draws + draws_a_person * source.full))
                )
        found = team.allgather(None if columns is None else len(columns["x"]))
        counts = np.diff(np.minimum(np.cumsum([0, *(n or 0 for n in found)]), left)).astype(int).tolist()
        if any(counts):
            mine = {name: values[: counts[rank]] for name, values in (columns or {}).items()}
            yield mine, generator((rank + 1) * source.draws + draws_a_person * sum(counts[:rank])), counts
        used += drawing_ranks * source.draws + draws_a_person * sum(counts)
        left -= sum(counts)
        fruitless = 0 if any(counts) else fruitless + drawing_ranks
        if not left or None in found[:drawing_ranks]:
            return
        if left < math.inf and fruitless >= FRUITLESS_ROUNDS:
            problem = "its area is too thin to place people in; widen it"
            raise scenario.error(f"crowd.{number}", problem)
