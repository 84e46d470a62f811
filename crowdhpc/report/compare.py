"""The difference between two runs, which may use different models and meshes; or between two ensembles."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..core.arrays import Floats
from ..errors import InputError
from ..storage.ensemble import Ensemble, open_run_or_ensemble
from ..storage.results import Results
from .clearing import Clearing, clearing_of, differences

Run = Results | Ensemble | str | os.PathLike[str]


class _Planes(NamedTuple):
    """The fields of two runs, on the cells that they share.

    `values` has for each run its density, its density × fear, and in a venue its peak density. `centres` has
    those of the cells along x, and then along y.
    """

    runs: tuple[Results, Results]
    time: float
    centres: list[Floats]
    cell_size: float
    values: list[Floats]


def cell_edges(centres: Floats, width: float) -> Floats:
    return np.append(centres - width / 2, centres[-1] + width / 2)


def rebinned(values: Floats, edges: Floats, new_edges: Floats, axis: int) -> Floats:
    """Remap cell means conservatively onto new cells along an axis. Beyond the old cells there is nothing.

    Both sets of edges must be evenly spaced. The running integral is interpolated by monotone cubics.
    """
    if len(edges) == len(new_edges) and np.allclose(edges, new_edges, rtol=1e-13, atol=1e-13):
        return values
    running = np.cumsum(np.insert(values, 0, 0, axis), axis) * (edges[1] - edges[0])
    sums = PchipInterpolator(edges, running, axis)(new_edges.clip(edges[0], edges[-1]))
    return np.diff(sums, axis=axis) / (new_edges[1] - new_edges[0])


def _planes(a: Results, b: Results, time: float | None) -> _Planes:
    """Remap two runs onto the coarser mesh, at the shared frame nearest to `time`, or else the last."""
    names = f"{a.folder} and {b.folder}"
    if (a.y is None) != (b.y is None):
        raise InputError(f"{names}: one is a corridor and the other is not; compare like with like")
    if len(a.scenario.names.floors) != len(b.scenario.names.floors):
        raise InputError(f"{names}: have different numbers of floors; compare like with like")
    shared = [t for t in a.time if np.isclose(b.time[b.nearest(t)], t, rtol=1e-9, atol=0)]
    if not shared:
        raise InputError(f"{names}: have no frame at the same time; run them with the same output.every")
    time = float(shared[-1] if time is None else min(shared, key=lambda t: abs(t - time)))
    frames = [run.read(run.nearest(time), ("density", "fear"), people=False) for run in (a, b)]
    if not all("density" in frame.fields for frame in frames):
        raise InputError(f"{names}: both must hold density; run them with output.fields = true")

    values = [np.array([frame.density, frame.density * frame.fear]) for frame in frames]
    if a.map_names and b.map_names:
        values = [np.array([*own, run.maps["peak_density"]]) for own, run in zip(values, (a, b), strict=True)]
    centres = list[Floats]()
    size = 1.0
    pairs = [(a.x, b.x)] if a.y is None or b.y is None else [(a.y, b.y), (a.x, b.x)]
    widths = [run.scenario.domain.dx * run.scenario.output.stride for run in (a, b)]
    for axis, pair in enumerate(pairs, -len(pairs)):
        edges = [cell_edges(own, width) for own, width in zip(pair, widths, strict=True)]
        coarse = max(edges, key=lambda e: e[1] - e[0])
        slack = 1e-6 * (coarse[1] - coarse[0])
        low = max(e[0] for e in edges) - slack
        high = min(e[-1] for e in edges) + slack
        if len(common := coarse[(low <= coarse) & (coarse <= high)]) < 2:
            raise InputError(f"{names}: their domains do not overlap")
        values = [rebinned(plane, own, common, axis) for plane, own in zip(values, edges, strict=True)]
        centres.insert(0, (common[1:] + common[:-1]) / 2)
        size *= common[1] - common[0]
    return _Planes((a, b), time, centres, size, values)


def _norms(planes: _Planes) -> dict[str, float]:
    density, fear = np.abs(planes.values[0] - planes.values[1])[:2]
    norms = {
        "time": planes.time,
        "l1": density.sum() * planes.cell_size,
        "l2": np.sqrt((density**2).sum() * planes.cell_size),
        "largest": density.max(),
        "fear_l1": fear.sum() * planes.cell_size,
    }
    return {name: float(norm) for name, norm in norms.items()}


def compare(
    first: Run, second: Run, time: float | None = None, picture: str | os.PathLike[str] | None = None
) -> dict[str, float]:
    """Compare two runs or ensembles, each given as its folder or already opened.

    Runs give norms of first − second in density: `l1`, `l2` and `largest`, with the `time` that they are for.
    They are taken on the coarser mesh, where the two overlap, at the shared frame nearest to `time`, or
    at the last. `fear_l1` is the L1 norm for density × fear. `picture` names a file to draw them in.

    Venues and ensembles also give `time_50`, `time_95` and `evacuation_time`, and two ensembles `p95`: each
    as `_first`, `_second` and `_difference`, if it was reached. `low` and `high` bound the difference of two
    ensembles' means. Ensembles have no norms, nor have venues whose densities cannot be laid over each other.
    """
    sides = [
        run if isinstance(run, Results | Ensemble) else open_run_or_ensemble(run) for run in (first, second)
    ]
    a, b = sides
    evacuations = all(isinstance(side, Ensemble) or side.scenario.venue for side in sides)
    planes = None
    if isinstance(a, Results) and isinstance(b, Results):
        try:
            planes = _planes(a, b, time)
        except InputError:
            if time is not None or not evacuations:
                raise
    elif time is not None:
        raise InputError(f"--time {time:g}: an ensemble keeps no frames; leave it out, or compare two runs")
    clearings = [clearing_of(side) for side in sides] if evacuations or not planes else []
    if picture:
        _draw(planes, clearings, time is None, Path(picture))
    return (_norms(planes) if planes else {}) | (differences(*clearings) if clearings else {})


def _draw(planes: _Planes | None, clearings: list[Clearing], peaks: bool, path: Path) -> None:
    from .canvas import new_figure, save
    from .figures import draw_band

    if planes is None:
        figure = new_figure(9, 4.5)
        top = figure
    else:
        is_corridor = len(planes.centres) == 1
        figure = _profiles(planes) if is_corridor else _maps(planes, peaks, 3.5 * bool(clearings))
        top = figure.subfigs[0] if clearings else figure  # type: ignore[assignment]
    if clearings:
        axis = top.subplots()
        for letter, clearing, colour in zip("AB", clearings, ("C0", "C1"), strict=True):
            draw_band(axis, clearing.bands, f"{letter}: {clearing.name}", colour)
        axis.legend(title="median, 5th to 95th percentile" * any(clearing.runs for clearing in clearings))
        axis.set_ylim(0, None)
    save(figure, path)


def _labels(planes: _Planes) -> list[str]:
    from .canvas import plain

    names = (f"{run.folder.resolve().name} ({run.scenario.model})" for run in planes.runs)
    return [*(plain(f"{letter}: {name}") for letter, name in zip("AB", names, strict=True)), "A − B"]


def _profiles(planes: _Planes) -> Any:
    """Plot the densities of two corridors, and their difference."""
    from .canvas import new_figure

    figure = new_figure(9, 5)
    a, b = (own[0] for own in planes.values)
    labels = _labels(planes)
    upper, lower = figure.subplots(2, 1, sharex=True)
    upper.plot(planes.centres[0], a, "-", label=labels[0])
    upper.plot(planes.centres[0], b, "--", label=labels[1])
    upper.legend()
    upper.set(ylabel="density (people/m)", title=f"t = {planes.time:.5g} s")
    lower.plot(planes.centres[0], a - b, "k")
    lower.set(xlabel="x (m)", ylabel=labels[2])
    return figure


def _maps(planes: _Planes, peaks: bool, above: float) -> Any:
    """Map the densities of two runs and their difference, with `above` inches left over the maps.

    With `peaks`, the peak densities are shown if the runs have them. Otherwise it is those at the planes'
    time.
    """
    from .canvas import DENSITY_COLOURS, by_floor, maps_figure, show_plane
    from .plan import draw_plan

    peaks = peaks and len(planes.values[0]) == 3
    a, b = (own[2 * peaks] for own in planes.values)
    label = "peak density (people/m²)" if peaks else f"density at {planes.time:.5g} s (people/m²)"
    dense = {"cmap": DENSITY_COLOURS, "vmin": 0, "vmax": max(a.max(), b.max())}
    widest = abs(a - b).max() or 1
    styles = [dense, dense, {"cmap": "RdBu_r", "vmin": -widest, "vmax": widest}]
    figure, axes = maps_figure(planes.runs[0].scenario, 3, above)
    for column, (values, title) in enumerate(zip((a, b, a - b), _labels(planes), strict=True)):
        scenario = planes.runs[column % 2].scenario
        for floor, plane in enumerate(by_floor(scenario, values)):
            show_plane(
                axes[floor, column], planes.centres[0], planes.centres[1], plane, label, **styles[column]
            )
            draw_plan(axes[floor, column], scenario, floor, None if peaks else planes.time)
            axes[floor, column].set_title(title, loc="right", fontsize=10)
    return figure
