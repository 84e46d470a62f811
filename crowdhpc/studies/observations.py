"""What a calibration is fitted to, and how a run is observed in the same way."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from ..core.arrays import Floats
from ..errors import InputError
from ..report.compare import cell_edges, rebinned
from ..scenario.readers.counts import read_counts
from ..scenario.readers.tracks import Tracks, read_tracks
from ..scenario.schema import Scenario
from ..simulation import Simulation
from ..storage.results import Results

# At most this many moments are compared.
_MOST_MOMENTS = 60
# At most about this many densities are compared, over all moments.
_MOST_VALUES = 200_000
# People on tracks are blurred by a Gaussian with this standard deviation, in metres.
_BLUR = 0.7
# The least width of the blocks on which their density is compared, in metres.
_BLOCK = 0.5


def _chosen_moments(times: Floats, end: float, name: Path, notes: list[str]) -> Any:
    """Return the indices of the times to compare: those after 0 and up to `end`, thinned evenly."""
    within = np.flatnonzero((times > 0) & (times <= end * (1 + 1e-9)))
    if len(within) < 2:
        mend = "make that later" if (times > 0).sum() > 1 else "observe at more times"
        raise InputError(f"{name}: has fewer than two moments between 0 and time.end = {end:g}; {mend}")
    if times.max() > end * (1 + 1e-9):
        notes.append(f"{name}: goes on to t = {times.max():g}; what follows time.end = {end:g} is not fitted")
    return within[np.unique(np.linspace(0, len(within) - 1, _MOST_MOMENTS).round().astype(int))]


class Observations(ABC):
    """Observed `values`, with a row for each of the `times`, and a way to take the same from a run.

    `what` and `unit` describe them to the user. `lack_fear` says that everybody is known to be equally afraid
    in them, and `cumulative` that they are running totals.
    """

    what: str
    unit: str
    times: Floats
    values: Floats
    lack_fear = False
    cumulative = False

    def predicted(self, simulation: Simulation, pause: Callable[[], None]) -> Floats:
        """Run a simulation through the `times`, and return its counterpart of `values`. Collective.

        `pause` is called after each step.
        """
        found = []
        for time in self.times:
            simulation.advance(min(time, simulation.scenario.time.end), lambda _: pause())
            found.append(self._observe(simulation))
        return np.array(found)

    @abstractmethod
    def _observe(self, simulation: Simulation) -> Any:
        """Return a simulation's counterpart of one row of `values`, at its present time. Collective."""


class Counts(Observations):
    """The people who have passed a [[measure]] line, an exit, or all exits together, over time."""

    unit = "people"
    cumulative = True

    def __init__(self, place: str | None, times: Floats, counts: Floats) -> None:
        self._place = place
        self.times = times
        self.values = counts
        self.what = f"the count at {place!r}" if place else "the count of those who are out"

    def _observe(self, simulation: Simulation) -> Any:
        scenario = simulation.scenario
        if self._place in (lines := scenario.names.measures.get("line", [])):
            return simulation.series()["lines/count"][lines.index(self._place)]
        exited = simulation.crowd.exited()
        names = scenario.names.exits
        if self._place and self._place not in names:
            known = ", ".join(map(repr, [*lines, *names][:12]))
            raise InputError(f"--line {self._place}: is no [[measure]] line and no exit; use one of {known}")
        return exited[names.index(self._place)] if self._place else exited.sum()


class Densities(Observations):
    """The densities of an earlier run, on blocks as wide as its smoothing or the scenario's cells."""

    what = "the density"

    def __init__(self, scenario: Scenario, results: Results, notes: list[str]) -> None:
        theirs = results.scenario
        name = results.folder
        if "density" not in results.depths:
            raise InputError(f"{name}: holds no density; run it with output.fields = true")
        if (theirs.dim, len(theirs.names.floors)) != (scenario.dim, len(scenario.names.floors)):
            raise InputError(
                f"{name}: has other axes or floors than the scenario; observe a run of the same place"
            )
        chosen = _chosen_moments(results.time, scenario.time.end, name, notes)
        self._name = name
        self.times = results.time[chosen]
        self.unit = "people a " + ("m²" if scenario.dim == 2 else "metre")
        axes = [results.x] if results.y is None else [results.y, results.x]
        cell = theirs.domain.dx * theirs.output.stride
        excess = len(chosen) * len(theirs.names.floors) * math.prod(map(len, axes)) / _MOST_VALUES
        least_cells = excess ** (1 / len(axes))
        cells = max(
            math.floor(max(theirs.regime.smoothing, scenario.domain.dx) / cell), math.ceil(least_cells), 1
        )
        self._edges = [cell_edges(axis, cell)[::cells] for axis in axes]
        found = []
        fears = []
        for number in chosen:
            frame = results.read(int(number), ("density", "fear"), people=False)
            if not np.isfinite(frame.density).all():
                raise InputError(
                    f"{name}: its density at t = {frame.time:g} is not all finite; fill the gaps"
                )
            found.append(self._on_blocks(frame.density, axes, cell))
            fears += [frame.fear.min(), frame.fear.max()]
        self.values = np.array(found)
        self.lack_fear = bool(np.ptp(fears) < 1e-9)

    def _on_blocks(self, density: Floats, axes: list[Floats], cell: float) -> Floats:
        """Remap a density from cells of width `cell`, with the centres `axes`, onto the blocks."""
        for axis, (centres, edges) in enumerate(zip(axes, self._edges, strict=True), -len(axes)):
            own = cell_edges(centres, cell)
            if len(edges) < 2 or own[0] >= edges[-1] or own[-1] <= edges[0]:
                raise InputError(
                    f"{self._name}: does not overlap the scenario's domain; observe a run of the same place"
                )
            density = rebinned(density, own, edges, axis)
        return density

    def _observe(self, simulation: Simulation) -> Any:
        axes = [simulation.y, simulation.x][-simulation.scenario.dim :]
        return self._on_blocks(simulation.frame().density, axes, simulation.scenario.domain.dx)


class Positions(Observations):
    """The density of the people on tracks, while they are on the floor and have not reached an exit."""

    what = "the density on the tracks"
    unit = "people a m²"

    def __init__(self, scenario: Scenario, tracks: Tracks, notes: list[str]) -> None:
        """Blur the tracks into densities. The scenario's floor plan must be read already."""
        moments = np.unique(tracks.time)
        self.times = moments[_chosen_moments(moments, scenario.time.end, tracks.path, notes)]
        inside = tracks.before_leaving(_floor_test(scenario))
        x0, x1, y0, y1 = scenario.floor_mesh.bounds
        if not inside.any():
            raise InputError(
                f"{tracks.path}: nobody in it is on the scenario's floor; check its units and its origin"
            )
        points = tracks.points[inside]
        low = np.maximum(points.min(axis=0) - 6, (x0, y0))
        high = np.minimum(points.max(axis=0) + 6, (x1, y1))
        self._width = max(_BLOCK, math.sqrt(len(self.times) * np.prod(high - low) / _MOST_VALUES))
        self._edges = [np.arange(a, b + self._width, self._width) for a, b in zip(low, high, strict=True)]
        parts = (points[tracks.time[inside] == time] for time in self.times)
        self.values = np.array([self._blurred(part, np.ones(len(part))) for part in parts])

    def _blurred(self, points: Floats, masses: Floats) -> Floats:
        """Return the blurred density of point masses on the blocks.

        They are binned on blocks a quarter as wide, so that the result moves smoothly with the points.
        """
        fine = [np.linspace(edges[0], edges[-1], 4 * len(edges) - 3) for edges in self._edges]
        density = np.histogram2d(points[:, 0], points[:, 1], fine, weights=masses)[0] / (self._width / 4) ** 2
        return gaussian_filter(density, 4 * max(_BLUR / self._width, 1), mode="constant")[2::4, 2::4]

    def _observe(self, simulation: Simulation) -> Any:
        table = np.concatenate(simulation.world.allgather(simulation.crowd.as_points()[:, :3]))
        table = table[np.lexsort(table.T)]
        return self._blurred(table[:, :2], table[:, 2])


def _floor_test(scenario: Scenario) -> Callable[[Floats], Any]:
    """Return a function that says which points (n, 2) are on the floor and not on an exit."""
    import shapely

    from ..geometry.mesh.site import Site
    from ..walking.open_ground import open_ground

    if not scenario.venue:
        return lambda points: shapely.intersects_xy(open_ground(scenario.mesh), *points.T)
    site = Site(scenario)
    floor = site.plan.buffer(0.3)  # heads lean over barriers
    exits = shapely.union_all(site.exits)
    return lambda points: shapely.intersects_xy(floor, *points.T) & ~shapely.intersects_xy(exits, *points.T)


def observations_of(
    scenario: Scenario, path: Path, line: str | None, fps: float | None, notes: list[str]
) -> Observations:
    """Read observations from a run's folder, a table of counts, or a file of tracks.

    With a `line`, they are the counts there. The scenario's floor plan must be read already.
    """

    def counts_at(place: str | None, times: Floats, counts: Floats) -> Counts:
        chosen = _chosen_moments(times, scenario.time.end, path, notes)
        return Counts(place, times[chosen], counts[chosen])

    lines = scenario.names.measures.get("line", [])
    if path.is_dir() or path.name == "results.h5":
        # Observations are often a run's results with noise or measurements written over them.
        changed = f"{path}: is not as its run wrote it, by its checksums; took that to be your own change"
        results = Results(path, _on_damage=lambda _: notes.extend({changed} - {*notes}))
        counts = results.exits | {
            name: own["count"] for name, own in results.measures.items() if "count" in own
        }
        if line and line not in counts:
            raise InputError(
                f"{path}: has no line or exit {line!r}; use one of {', '.join(map(repr, counts))}"
            )
        return counts_at(line, results.time, counts[line]) if line else Densities(scenario, results, notes)
    if counted := read_counts(path, notes):
        if len(lines) > 1 and not line:
            raise InputError(f"{path}: holds counts; say where with --line, as in --line {lines[0]!r}")
        return counts_at(line or next(iter(lines), None), *counted)
    if len(scenario.names.floors) > 1 or scenario.dim == 1:
        raise InputError(
            f"{path}: tracks need a scenario with x and y, on one floor; give counts at a line instead"
        )
    tracks = read_tracks(scenario, path, fps, notes)
    if not line:
        return Positions(scenario, tracks, notes)
    if line not in lines:
        raise InputError(
            f"--line {line}: to count tracks there, the scenario needs a [[measure]] line of that name"
        )
    crossed = tracks.first_crossings(
        next(table.geometry or "" for table in scenario.measure if table.name == line)
    )
    times = np.linspace(0, min(tracks.time.max(), scenario.time.end), _MOST_MOMENTS + 1)
    times = np.union1d(times, tracks.time.max())
    return counts_at(line, times, np.searchsorted(np.sort(crossed), times, "right").astype(float))
