"""How large a run will be, worked out before anything large is allocated."""

from __future__ import annotations

import math
import os
import resource
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Ints
from ..core.memory import memory_here
from ..scenario.population import Population
from ..scenario.sampling.counting import people_drawn
from ..scenario.sampling.profiles import is_profile
from ..scenario.sampling.sources import bounds_of
from ..scenario.schema import Scenario

if TYPE_CHECKING:
    from .base import Model

Bounds = tuple[float, float, float, float]  # x0, y0, x1, y1
MOST_STEPS = 10**8
MOST_FRAMES = 10**5
MOST_PEOPLE = 10**10
_BYTES_A_PERSON = 450
_BYTES_A_ROW_READ = 300
# Libraries; and on rank 0 besides, the compiler at a first start and the picture at the end.
_BYTES_A_PROCESS = 250e6
_BYTES_ON_ROOT = 250e6
# Memory besides the model's own: for a cell, results and a venue's planes; for one of floor, its graph.
# Each further stream has a graph of its own.
_OUTPUT_BYTES = 70
_VENUE_BYTES = 140
_FLOOR_BYTES = 1400
_ROUTE_CLASS_BYTES = 500
# Ranks share the work evenly, and so the memory to within this factor.
_UNEVEN = 2
# In n steps, the grid's numerical tails spread by about this times √n cells, and by n at most.
_TAILS = 12
_FILE_BYTES_A_ROW = 25


@dataclass(frozen=True)
class Estimate:
    """`mesh_bytes` is for the cells that the crowd may come to cover, and `first_bytes` for its first."""

    cells: int
    levels: int
    people: float
    steps: float
    frames: float
    mesh_bytes: float
    first_bytes: float
    people_bytes: float
    reading_bytes: float
    output_bytes: float

    def memory_a_rank(self, ranks: int) -> float:
        """The most that any takes."""
        share = (self.mesh_bytes + self.people_bytes) * min(_UNEVEN / ranks, 1)
        return _BYTES_A_PROCESS + _BYTES_ON_ROOT + self.reading_bytes + share


def size_text(size: float) -> str:
    power = min(max(int(math.log10(max(size, 1)) // 3), 1), 5)
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"


def people_in(scenario: Scenario, keeps_people: bool) -> float:
    total = 0.0
    for crowd in scenario.crowd:
        if name := crowd.file or crowd.trajectory:
            path = scenario.origin.folder / name
            total += path.stat().st_size / _FILE_BYTES_A_ROW if crowd.file and os.path.isfile(path) else 0
        elif keeps_people or not is_profile(scenario, crowd):
            total += people_drawn(scenario, crowd)
    for door in scenario.venue.entrances if scenario.venue else []:
        total += door.rate * max(min(door.end or math.inf, scenario.time.end) - door.start, 0)
    return total


def _floor_cells(scenario: Scenario) -> float:
    if not scenario.venue:
        return 0.0
    from ..scenario.areas import read_area

    areas = [read_area(scenario, "venue.plan", floor.plan or "").area for floor in scenario.venue.plans]
    return (sum(areas) + sum(map(math.prod, scenario.floor_layout.sizes))) / scenario.mesh.cell_size


def _declared_bounds(scenario: Scenario) -> list[Bounds]:
    """Of the crowds that state where they are."""
    found = []
    for crowd in (crowd for crowd in scenario.crowd if not (crowd.file or crowd.trajectory)):
        found.append(bounds_of(scenario, crowd))
        if crowd.area:
            from ..scenario.areas import read_area

            found[-1] = read_area(scenario, "crowd.area", crowd.area).bounds
    return found


def _cells(scenario: Scenario, bounds: Bounds, more_columns: float = 0.0, more_rows: float = 0.0) -> float:
    mesh = scenario.mesh
    (x0, y0, x1, y1) = bounds
    return min((x1 - x0) / mesh.dx + more_columns, mesh.nx) * min((y1 - y0) / mesh.dx + more_rows, mesh.ny)


def _active_cells(
    model: type[Model], scenario: Scenario, steps: float, placed: Bounds | None
) -> tuple[float, float]:
    """At the start, at least; and at most, as the faster draw away from the slower."""
    mesh = scenario.mesh
    margin = model.margin(scenario)
    if margin is None:
        return mesh.box.size, mesh.box.size
    groups = _declared_bounds(scenario)
    first = min(sum(_cells(scenario, bounds) for bounds in groups), mesh.box.size)
    if not placed and len(groups) < len(scenario.crowd):
        return first, mesh.box.size
    hull = placed or (*np.min(groups, axis=0)[:2], *np.max(groups, axis=0)[2:])
    drift = float(np.ptp(scenario.speeds.extremes(scenario.fear.range))) * scenario.time.end / mesh.dx
    around = 2 * (margin + min(_TAILS * math.sqrt(steps), steps))
    # The held cells are fitted anew only once they are twice as many as needed.
    most = 2 * _cells(scenario, hull, *(drift * abs(along) + around for along in scenario.direction))
    return first, min(most, mesh.box.size)


def estimate(
    model: type[Model], scenario: Scenario, placed: Bounds | None = None, count: int = 0
) -> Estimate:
    """Memory is an upper bound: it takes every cell that is held to be in use.

    Once the people have been drawn, `placed` bounds them and `count` counts them.
    """
    cells = scenario.mesh.box.size
    output = scenario.output
    levels, per_cell, keeps_people = model.footprint(scenario)
    groups = len(scenario.names.groups)
    shown = 8 * groups * (groups > 1 and output.group_density)
    per_cell += (
        (_OUTPUT_BYTES + shown) * output.fields
        + _VENUE_BYTES * bool(scenario.venue)
        + 16 * levels * output.distribution
    )
    people = people_in(scenario, keeps_people)
    frames = scenario.time.end / scenario.frame_interval + 1
    people = max(people, count * keeps_people)
    written = (
        cells
        / output.stride**scenario.dim
        * ((17 + shown) * output.fields + 8 * levels * output.distribution)
    )
    written += 48 * people / output.people_stride * output.people * keeps_people
    longest = model.longest_step(scenario)
    slices = 200
    times = [(number + 0.5) / slices * scenario.time.end for number in range(slices)]
    paces = [1 / model.step_at(scenario, scenario.contagion.gamma, time, longest) for time in times]
    steps = max(scenario.time.end * sum(paces) / slices, frames - 1)
    first, most = _active_cells(model, scenario, steps, placed)
    floor = (
        _FLOOR_BYTES + _ROUTE_CLASS_BYTES * (len(Population(scenario).route_classes) - 1)
    ) * _floor_cells(scenario)
    memory = most * per_cell + floor, first * per_cell + floor, people * _BYTES_A_PERSON
    read = count * any(crowd.file or crowd.trajectory for crowd in scenario.crowd)
    return Estimate(cells, levels, people, steps, frames, *memory, read * _BYTES_A_ROW_READ, frames * written)


def refuse_if_too_large(model: type[Model], scenario: Scenario, ranks: int, ranks_here: int = 1) -> Estimate:
    """`ranks_here` of the ranks share this machine's memory."""
    size = estimate(model, scenario)
    if size.frames > MOST_FRAMES:
        problem = f"gives {size.frames:.3g} frames, and the limit is {MOST_FRAMES:,}; make it larger"
        raise scenario.error("output.every", problem)
    if size.steps > MOST_STEPS:
        dt = model.longest_step(scenario)
        problem = f"needs {size.steps:.3g} steps of {dt:.3g}, and the limit is {MOST_STEPS:,}"
        raise scenario.error("time.end", f"{problem}; shorten it, or lengthen the step (time.dt, domain.dx)")
    if size.people > MOST_PEOPLE:
        raise scenario.error(
            "crowd",
            f"has {size.people:.3g} people, and the limit is {MOST_PEOPLE:,}; use fewer, with more mass",
        )
    # Only what is certain is refused: what the ranks of this machine need at the start.
    share = (size.first_bytes + size.people_bytes) / ranks
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    need = share * ranks_here
    room = memory_here()
    where = f"for {ranks_here} rank(s) on a machine"
    if cap != resource.RLIM_INFINITY and need <= room:
        need = share
        room = cap
        where = "in a process"
    if need > room:
        lack = f"about {size_text(need)} of memory {where} that has {size_text(room)}"
        if size.people_bytes > size.first_bytes:
            raise scenario.error(
                "crowd", f"{size.people:.3g} people need {lack}; use more nodes, or fewer people"
            )
        mend = (
            "make domain.dx or fear.dq larger"
            if size.levels
            else "make domain.dx larger, set output.fields = false"
        )
        raise scenario.error("domain.dx", f"{size.cells:.3g} cells need {lack}; {mend}, or use more nodes")
    return size


def refuse_if_too_wide(model: type[Model], scenario: Scenario, active: Ints) -> None:
    """Once it is known which box each rank must hold. Its empty part takes no memory, but it does take
    addresses, and no single array may be larger than the machine's memory."""
    rows, columns = max(np.diff(active.reshape(-1, 2, 2))[..., 0].tolist(), key=math.prod)
    levels, per_cell, _ = model.footprint(scenario)
    need = 8 * max(levels, 2)
    room = memory_here()
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    if cap != resource.RLIM_INFINITY and cap < room:
        need = per_cell + _OUTPUT_BYTES
        room = cap
    if rows * columns * need > room:
        raise scenario.error(
            "domain.dx",
            f"the crowd spans {columns:,} × {rows:,} cells on one rank, which is too many for "
            f"{size_text(room)} of memory; make domain.dx larger, "
            "or check that nobody stands far from the rest",
        )
