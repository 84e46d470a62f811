"""The difference between two runs, which may use different models and meshes."""

import os
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..core.arrays import Floats
from ..errors import InputError
from ..storage.results import Results

Run = Results | str | os.PathLike[str]


def _edges(results: Results, centres: Floats) -> Floats:
    width = results.scenario.domain.dx * results.scenario.output.stride
    return np.append(centres - width / 2, centres[-1] + width / 2)


def _rebin(values: Floats, edges: Floats, new_edges: Floats, axis: int) -> Floats:
    """Means over new cells along an axis, keeping the integral."""
    if len(edges) == len(new_edges) and np.allclose(edges, new_edges, rtol=1e-13, atol=1e-13):
        return values

    running = np.cumsum(np.insert(values, 0, 0, axis), axis) * (edges[1] - edges[0])
    return np.diff(PchipInterpolator(edges, running, axis)(new_edges), axis=axis) / (
        new_edges[1] - new_edges[0]
    )


def compare(
    first: Run, second: Run, time: float | None = None, picture: str | os.PathLike[str] | None = None
) -> dict[str, float]:
    """Norms of first − second in density: `l1`, `l2` and `largest`, with the `time` that they are for.

    They are taken on the coarser mesh, where the two overlap, at the shared frame nearest to `time`, or
    at the last. `fear_l1` is the like for density × fear. `picture` names a file to draw them in.
    """
    a, b = runs = [run if isinstance(run, Results) else Results(run) for run in (first, second)]
    names = f"{a.folder} and {b.folder}"
    if (a.y is None) != (b.y is None):
        raise InputError(f"{names}: one is a corridor and the other is not; compare like with like")
    if len(a.scenario.floor_names) != len(b.scenario.floor_names):
        raise InputError(f"{names}: have different numbers of floors; compare like with like")
    shared = [t for t in a.time if np.isclose(b.time[b.nearest(t)], t, rtol=1e-9, atol=0)]
    if not shared:
        raise InputError(f"{names}: have no frame at the same time; run them with the same output.every")
    time = float(shared[-1] if time is None else min(shared, key=lambda t: abs(t - time)))
    frames = [run.read(run.nearest(time), ("density", "fear"), people=False) for run in runs]
    if not all("density" in frame.fields for frame in frames):
        raise InputError(f"{names}: both must hold density; run them with output.fields = true")

    planes = [np.array([frame.density, frame.density * frame.fear]) for frame in frames]
    centres: list[Floats] = []
    size = 1.0
    for axis, pair in enumerate(
        [(a.x, b.x)] if a.y is None or b.y is None else [(a.y, b.y), (a.x, b.x)], -a.scenario.dim
    ):
        edges = [_edges(run, axis_centres) for run, axis_centres in zip(runs, pair, strict=True)]
        coarse = max(edges, key=lambda e: e[1] - e[0])
        slack = 1e-6 * (coarse[1] - coarse[0])
        common = coarse[
            (coarse >= max(e[0] for e in edges) - slack) & (coarse <= min(e[-1] for e in edges) + slack)
        ]
        if len(common) < 2:
            raise InputError(f"{names}: their domains do not overlap")
        planes = [_rebin(plane, own, common, axis) for plane, own in zip(planes, edges, strict=True)]
        centres.insert(0, (common[1:] + common[:-1]) / 2)
        size *= common[1] - common[0]

    density, fear = np.abs(planes[0] - planes[1])
    if picture:
        _draw(runs, time, centres, [plane[0] for plane in planes], Path(picture))
    norms = {
        "l1": density.sum() * size,
        "l2": np.sqrt((density**2).sum() * size),
        "largest": density.max(),
        "fear_l1": fear.sum() * size,
    }
    return {"time": time} | {name: float(norm) for name, norm in norms.items()}


def _draw(
    runs: list[Results], time: float, centres: list[Floats], densities: list[Floats], path: Path
) -> None:
    from .canvas import DENSITY_COLOURS, by_floor, maps_figure, new_figure, plain, save, show_plane
    from .plan import draw_plan

    labels = [
        plain(f"{letter}: {run.folder.resolve().name} ({run.scenario.model})")
        for letter, run in zip("AB", runs, strict=True)
    ]
    difference = densities[0] - densities[1]
    if len(centres) == 1:
        figure = new_figure(9, 5)
        upper, lower = figure.subplots(2, 1, sharex=True)
        for density, label, style in zip(densities, labels, ("-", "--"), strict=True):
            upper.plot(centres[0], density, style, label=label)
        upper.legend()
        upper.set(ylabel="density")
        lower.plot(centres[0], difference, "k")
        lower.set(xlabel="x", ylabel="A − B")
    else:
        figure, axes = maps_figure(runs[0].scenario, 3)
        top, widest = max(density.max() for density in densities), np.abs(difference).max() or 1.0
        styles = [{"cmap": DENSITY_COLOURS, "vmin": 0, "vmax": top}] * 2 + [
            {"cmap": "RdBu_r", "vmin": -widest, "vmax": widest}
        ]
        scenarios = [runs[0].scenario, runs[1].scenario, runs[0].scenario]
        for column, values in enumerate([*densities, difference]):
            for floor, plane in enumerate(by_floor(scenarios[column], values)):
                show_plane(axes[floor, column], centres[0], centres[1], plane, "density", **styles[column])
                draw_plan(axes[floor, column], scenarios[column], floor, time)
                axes[floor, column].set_title([*labels, "A − B"][column], loc="right", fontsize=10)
    figure.suptitle(f"t = {time:.5g}")
    save(figure, path)
