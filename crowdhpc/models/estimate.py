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
# A run of more steps than this is refused.
MOST_STEPS = 10**8
# A run of more frames than this is refused.
MOST_FRAMES = 10**5
# A run of more people than this is refused.
MOST_PEOPLE = 10**10
# Bytes of memory for each person.
_BYTES_A_PERSON = 450
# Bytes of memory on rank 0 for each row of a crowd's file.
_BYTES_A_ROW_READ = 300
# Bytes that the libraries take on every rank.
_BYTES_A_PROCESS = 250e6
# Bytes that rank 0 takes besides: for the compiler at a first start, and the picture at the end.
_BYTES_ON_ROOT = 250e6
# Bytes of memory for each cell, for the fields of the results.
_OUTPUT_BYTES = 70
# Bytes of memory for each cell, for a venue's planes.
_VENUE_BYTES = 140
# Bytes of memory for each cell of floor, for the graph of the routes.
_FLOOR_BYTES = 1400
# Bytes of memory for each cell of floor and each further route class, which has a graph of its own.
_ROUTE_CLASS_BYTES = 500
# Bytes of memory for each cell of floor and each destination, where people find their own way.
_DESTINATION_BYTES = 48
# Ranks share the work evenly, and so the memory to within this factor.
_UNEVEN = 2
# In n steps, the grid's numerical tails spread by about this times √n cells, and by n at most.
_TAILS = 12
# Bytes in a row of a crowd's file, by which its people are counted before it is read.
_FILE_BYTES_A_ROW = 25
# Bytes that a frame takes on disk for each cell's density, fear and regime.
_WRITTEN_BYTES_A_CELL = 17
# Bytes that a frame takes on disk for each person.
_WRITTEN_BYTES_A_PERSON = 48
# The step's length changes in the course of a run, so it is sampled at this many times.
_STEP_SAMPLES = 200


@dataclass(frozen=True)
class Estimate:
    """The size of a run: its counts, and its memory and output in bytes, over all ranks.

    `mesh_bytes` is for the cells that the crowd may come to cover, and `first_bytes` for those that it covers
    at the start. `reading_bytes` is what rank 0 needs to read the crowds' files, and `output_bytes` is on
    disk.
    """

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
        """The most bytes that any one rank takes, in a run on this many."""
        share = (self.mesh_bytes + self.people_bytes) * min(_UNEVEN / ranks, 1)
        return _BYTES_A_PROCESS + _BYTES_ON_ROOT + self.reading_bytes + share


def size_text(size: float) -> str:
    """A number of bytes as text, such as "1.5 GB"."""
    power = min(max(int(math.log10(max(size, 1)) // 3), 1), 5)
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"


def people_in(scenario: Scenario, keeps_people: bool) -> float:
    """Roughly how many people the crowds and entrances will make, without drawing or reading them.

    A profile counts only if the model `keeps_people`, and a trajectory does not count.
    """
    total = 0.0
    for crowd in scenario.crowd:
        if name := crowd.file or crowd.trajectory:
            path = scenario.origin.folder / name
            total += path.stat().st_size / _FILE_BYTES_A_ROW if crowd.file and os.path.isfile(path) else 0
        elif keeps_people or not is_profile(scenario, crowd):
            total += people_drawn(scenario, crowd)
    for door in scenario.venue.entrances if scenario.venue else []:
        total += door.people_by(scenario.time.end)
    return total


def _floor_cells(scenario: Scenario) -> float:
    """The area of a venue's floors and stairs, in cells."""
    if not scenario.venue:
        return 0.0
    from ..scenario.areas import read_area

    areas = [read_area(scenario, "venue.plan", floor.plan or "").area for floor in scenario.venue.plans]
    return (sum(areas) + sum(map(math.prod, scenario.floor_layout.sizes))) / scenario.mesh.cell_size


def _declared_bounds(scenario: Scenario) -> list[Bounds]:
    """The bounds of each crowd that is not read from a file."""
    found = []
    for crowd in scenario.crowd:
        if crowd.file or crowd.trajectory:
            continue
        if crowd.area:
            from ..scenario.areas import read_area

            found.append(read_area(scenario, "crowd.area", crowd.area).bounds)
        else:
            found.append(bounds_of(scenario, crowd))
    return found


def _cells(scenario: Scenario, bounds: Bounds, more_columns: float = 0.0, more_rows: float = 0.0) -> float:
    """How many cells the bounds cover, with so many more columns and rows, but no more than the mesh has."""
    mesh = scenario.mesh
    x0, y0, x1, y1 = bounds
    return min((x1 - x0) / mesh.dx + more_columns, mesh.nx) * min((y1 - y0) / mesh.dx + more_rows, mesh.ny)


def _active_cells(
    model: type[Model], scenario: Scenario, steps: float, placed: Bounds | None
) -> tuple[float, float]:
    """The least number of active cells at the start, and the most as the faster draw away from the slower."""
    mesh = scenario.mesh
    margin = model.margin(scenario)
    if margin is None:
        return mesh.box.size, mesh.box.size
    declared = _declared_bounds(scenario)
    first = min(sum(_cells(scenario, bounds) for bounds in declared), mesh.box.size)
    if not scenario.has_one_direction or (not placed and len(declared) < len(scenario.crowd)):
        return first, mesh.box.size
    hull = placed or (*np.min(declared, axis=0)[:2], *np.max(declared, axis=0)[2:])
    drift = float(np.ptp(scenario.speeds.extremes(scenario.fear.range))) * scenario.time.end / mesh.dx
    around = 2 * (margin + min(_TAILS * math.sqrt(steps), steps))
    # The active box is fitted anew only once it has twice as many cells as are needed.
    most = 2 * _cells(scenario, hull, *(drift * abs(along) + around for along in scenario.direction))
    return first, min(most, mesh.box.size)


def estimate(
    model: type[Model], scenario: Scenario, placed: Bounds | None = None, count: int = 0
) -> Estimate:
    """Estimate the size of a run. Its memory is an upper bound, which takes every active cell to be in use.

    Once the people have been drawn, `placed` bounds them and `count` counts them.
    """
    cells = scenario.mesh.box.size
    output = scenario.output
    levels, per_cell, keeps_people = model.footprint(scenario)
    groups = len(scenario.names.groups)
    group_bytes = 8 * groups * (groups > 1 and output.group_density)
    per_cell += (
        (_OUTPUT_BYTES + group_bytes) * output.fields
        + _VENUE_BYTES * bool(scenario.venue)
        + 16 * levels * output.distribution
    )
    people = max(people_in(scenario, keeps_people), count * keeps_people)
    frames = scenario.time.end / scenario.frame_interval + 1
    written = (
        cells
        / output.stride**scenario.dim
        * ((_WRITTEN_BYTES_A_CELL + group_bytes) * output.fields + 8 * levels * output.distribution)
    )
    written += _WRITTEN_BYTES_A_PERSON * people / output.people_stride * output.people * keeps_people
    longest = model.longest_step(scenario)
    times = [(number + 0.5) / _STEP_SAMPLES * scenario.time.end for number in range(_STEP_SAMPLES)]
    step_rates = [1 / model.step_at(scenario, scenario.contagion.gamma, time, longest) for time in times]
    steps = max(scenario.time.end * sum(step_rates) / _STEP_SAMPLES, frames - 1)
    first, most = _active_cells(model, scenario, steps, placed)
    population = Population(scenario)
    destinations = sum(population.is_mixed) * population.destinations
    routes = _ROUTE_CLASS_BYTES * (len(population.route_classes) - 1) + _DESTINATION_BYTES * destinations
    floor = (_FLOOR_BYTES + routes) * _floor_cells(scenario)
    read = count * any(crowd.file or crowd.trajectory for crowd in scenario.crowd)
    return Estimate(
        cells,
        levels,
        people,
        steps,
        frames,
        mesh_bytes=most * per_cell + floor,
        first_bytes=first * per_cell + floor,
        people_bytes=people * _BYTES_A_PERSON,
        reading_bytes=read * _BYTES_A_ROW_READ,
        output_bytes=frames * written,
    )


def refuse_if_too_large(model: type[Model], scenario: Scenario, ranks: int, ranks_here: int = 1) -> Estimate:
    """Raise an InputError if a run would be too long, or could not start in memory; else return its size.

    `ranks_here` of the ranks share this machine's memory.
    """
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
    """Raise an InputError if the largest of the ranks' `active` boxes cannot be allocated.

    A box's empty part takes no memory. But it does take addresses, and no single array may be larger than the
    machine's memory.
    """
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
