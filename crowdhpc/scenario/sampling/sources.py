"""Where the people of one crowd stand, as chunks that can be made in any order and on any rank."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ...core.arrays import Bools, Floats
from ...errors import InputError
from ..readers.table import Table
from ..schema import Scenario
from ..schema.sections import Crowd
from .profiles import is_profile, people_from_profile
from .spots import DRAWS, evenly_spread

# So many people are in a chunk of a file or a lattice.
CHUNK = 1 << 17
# Some people, as their columns by name.
Columns = dict[str, Floats]
# From a row of a chunk and what is wrong with it, the error that names the file's line or the scenario's key.
Blame = Callable[[int, str], InputError]


class Room(Protocol):
    """Where a floor has room for people who may use certain exits; see walking.placing.Placing."""

    def fillable(self, key: str, area: Any) -> tuple[Any, Callable[[Floats, Floats], Bools]]:
        """The part of an area that is floor, and a test for points at which someone may start."""
        ...

    def admit(self, x: Floats, y: Floats, blame: Blame) -> tuple[Floats, Floats]:
        """Check positions on the floor, and return them in the coordinates of the mesh."""
        ...


@dataclass(frozen=True)
class Source:
    """The people of one crowd, in chunks that can be made in any order.

    `chunk(n, generator)` gives the columns of chunk n, or None after the last. With a finite `count`, chunks
    are taken until there are that many people, or no more seem to be found.

    Each chunk takes `draws` random numbers, after the first `skipped` of the crowd's stream. If all chunks
    but the last hold the same number of people, that is `full`. A source `on_root` can make its chunks on
    rank 0 only.
    """

    chunk: Callable[[int, Any], Columns | None]
    count: float = math.inf
    draws: int = 0
    skipped: int = 0
    full: int = 0
    on_root: bool = False


def bounds_of(scenario: Scenario, crowd: Crowd) -> tuple[float, float, float, float]:
    """A crowd's bounds as x0, y0, x1, y1. Where it gives none, they are the domain's."""
    x0, x1 = crowd.x or scenario.domain.x or (0, 0)
    y0, y1 = crowd.y or scenario.domain.y or (0, 0)
    return x0, y0, x1, y1


def _lattice(scenario: Scenario, crowd: Crowd) -> Source:
    x0, y0, x1, y1 = bounds_of(scenario, crowd)
    nx, ny = [*(crowd.lattice or []), 1][:2]
    axes = []
    for low, high, n, given in (x0, x1, nx, crowd.x), (y0, y1, ny, crowd.y):
        # Round a periodic domain, the two edges are one place.
        closed = bool(given) or not scenario.mesh.periodic
        axes.append(np.linspace(low, high, n, endpoint=closed) if n > 1 else np.array([(low + high) / 2]))

    def chunk(number: int, _: Any) -> Columns:
        j, i = np.divmod(np.arange(number * CHUNK, min((number + 1) * CHUNK, nx * ny)), nx)
        return {"x": axes[0][i], "y": axes[1][j]}

    return Source(chunk, nx * ny, full=CHUNK)


def _scattered(scenario: Scenario, number: int, room: Room | None) -> Source:
    """The Source of a crowd that fills its area at random; in a venue, evenly."""
    key = f"crowd.{number}"
    crowd = scenario.crowd[number]
    bounds = bounds_of(scenario, crowd)
    size = (bounds[2] - bounds[0]) * (bounds[3] - bounds[1])
    accept: Any = None
    if crowd.area or room:
        import shapely

        from ..areas import read_area

        area = shapely.box(*bounds)
        area = area & read_area(scenario, f"{key}.area", crowd.area) if crowd.area else area
        accept = functools.partial(shapely.contains_xy, area)
        if room and area.area:
            area, accept = room.fillable(key, area)
        shapely.prepare(area)
        bounds = area.bounds
        size = area.area
    if scenario.dim == 2 and not size:
        raise scenario.error(key, "its area lies outside the domain or the plan; move it inside")
    count = crowd.count or round((crowd.density or 0) * size / crowd.mass)
    start = np.random.default_rng([crowd.seed, number, scenario.seed]).random(2)

    def chunk(index: int, rng: Any) -> Columns:
        if room:
            x, y = evenly_spread(bounds, start, index)
        else:
            tried = DRAWS if accept else min(DRAWS, count - index * DRAWS)
            x, y = (bounds[:2] + rng.random((tried, 2)) * np.subtract(bounds[2:], bounds[:2])).T
        kept = accept(x, y) if accept else slice(None)
        return {"x": x[kept], "y": y[kept]}

    return Source(
        chunk, count, draws=0 if room else 2 * DRAWS, skipped=len(start), full=0 if accept else DRAWS
    )


def source_of(scenario: Scenario, number: int, table: Table | None, room: Room | None) -> Source | None:
    """The Source of crowd `number`; or None on a rank that lacks its file's `table` or a venue's `room`."""
    crowd = scenario.crowd[number]
    if crowd.file is not None or crowd.trajectory is not None:
        if table is None:
            return None
        return Source(
            lambda n, _: table.rows(slice(n * CHUNK, (n + 1) * CHUNK)).columns, len(table.lines), on_root=True
        )
    if scenario.venue and not room:
        return None
    if crowd.lattice:
        source = _lattice(scenario, crowd)
    elif is_profile(scenario, crowd):
        source = Source(lambda n, _: people_from_profile(scenario, f"crowd.{number}", crowd, n))
    else:
        source = _scattered(scenario, number, room)
    return replace(source, on_root=bool(room))
