"""How large a run will be, worked out before anything large is allocated."""

from __future__ import annotations

import math
import os
import resource
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..scenario.sampling import is_profile
from ..scenario.schema import Scenario

if TYPE_CHECKING:
    from .base import Model

MOST_STEPS = 10**8
MOST_FRAMES = 10**5
MOST_PEOPLE = 10**10
_BYTES_A_PERSON = 400
_BYTES_A_PROCESS = 150e6
# Memory for each cell besides the model's own: results; a venue's fields.
_OUTPUT_BYTES, _VENUE_BYTES = 70, 200
_FILE_BYTES_A_ROW = 25


@dataclass(frozen=True)
class Estimate:
    cells: int
    levels: int
    people: float
    steps: float
    frames: float
    mesh_bytes: float
    people_bytes: float
    output_bytes: float

    def memory_a_rank(self, ranks: int) -> float:
        return _BYTES_A_PROCESS + (self.mesh_bytes + self.people_bytes) / ranks


def size_text(size: float) -> str:
    power = min(max(int(math.log10(max(size, 1)) // 3), 1), 5)
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"


def _people(scenario: Scenario, keeps_people: bool) -> float:
    mesh, total = scenario.mesh, 0.0
    for crowd in scenario.crowd:
        if name := crowd.file or crowd.trajectory:
            path = scenario.origin.folder / name
            total += path.stat().st_size / _FILE_BYTES_A_ROW if crowd.file and os.path.isfile(path) else 0
        elif is_profile(scenario, crowd):
            levels = 1 if crowd.distribution is None else scenario.fear_axis.count
            if keeps_people:
                total += mesh.box.size * crowd.per_cell**mesh.dim * levels
        elif crowd.density is not None:
            from ..scenario.areas import read_area

            text = crowd.area or (scenario.venue.plan if scenario.venue else "")
            area = min(read_area(scenario, "crowd.area", text).area, math.prod(mesh.lengths))
            total += crowd.density * area / crowd.mass
        else:
            total += crowd.count or math.prod(crowd.lattice or [])
    for door in scenario.venue.entrances if scenario.venue else []:
        total += door.rate * max(min(door.end or math.inf, scenario.time.end) - door.start, 0)
    return total


def estimate(model: type[Model], scenario: Scenario) -> Estimate:
    """Memory is an upper bound: it takes every cell to be in use."""
    cells, output = scenario.mesh.box.size, scenario.output
    levels, per_cell, keeps_people = model.footprint(scenario)
    per_cell += (
        _OUTPUT_BYTES * output.fields
        + _VENUE_BYTES * bool(scenario.venue)
        + 16 * levels * output.distribution
    )
    people, frames = _people(scenario, keeps_people), scenario.time.end / scenario.frame_interval + 1
    written = cells / output.stride**scenario.dim * (17 * output.fields + 8 * levels * output.distribution)
    written += 48 * people / output.people_stride * output.people * keeps_people
    longest, slices = model.longest_step(scenario), 200
    times = [(number + 0.5) / slices * scenario.time.end for number in range(slices)]
    paces = [1 / model.step_at(scenario, scenario.contagion.gamma, time, longest) for time in times]
    steps = max(scenario.time.end * sum(paces) / slices, frames - 1)
    return Estimate(
        cells, levels, people, steps, frames, cells * per_cell, people * _BYTES_A_PERSON, frames * written
    )


def memory_here() -> float:
    """The memory of this machine, or of the container or job that this process is confined to."""
    limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    for name in "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes":
        if os.access(name, os.R_OK) and (text := Path(name).read_text().strip()).isdigit():
            limits.append(float(text))
    return min(limits)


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
    room, cap = memory_here() / ranks_here, resource.getrlimit(resource.RLIMIT_AS)[0]
    room = room if cap == resource.RLIM_INFINITY else min(room, cap)
    if (size.mesh_bytes + size.people_bytes) / ranks > room:
        need = (
            f"about {size_text(size.memory_a_rank(ranks))} of memory on each of {ranks} rank(s), "
            f"which have {size_text(room)}"
        )
        if size.people_bytes > size.mesh_bytes:
            raise scenario.error(
                "crowd", f"{size.people:.3g} people need {need}; use more nodes, or fewer people"
            )
        mend = (
            "make domain.dx or fear.dq larger"
            if size.levels
            else "make domain.dx larger, set output.fields = false"
        )
        raise scenario.error("domain.dx", f"{size.cells:.3g} cells need {need}; {mend}, or use more nodes")
    return size
