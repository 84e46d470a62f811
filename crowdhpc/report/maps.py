"""Maps that sum up a whole run. `crowdhpc plot --kind` looks them up by name."""

from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from ..core.levels import LEVELS
from ..errors import InputError
from ..scenario.schema.sections import DANGER_LOAD
from ..storage.results import Results
from .canvas import LEVEL_COLOURS, by_floor, maps_figure, name_panel, show_plane
from .figures import display_stride, most_telling, overcome_by_floor, visible_density
from .over_time import FearArrival, MeanInUse, on_the_floor
from .plan import draw_plan

_LEVELS = LEVELS["walkways"].tolist()
_ALARM_COLOUR = "deepskyblue"


def _draw(results: Results, panels: list[tuple[Any, str, dict[str, Any]]]) -> tuple[Figure, list[Any]]:
    """Draw a map of each panel (values, label, style) on each floor.

    Return the figure and its colour bars.
    """
    scenario = results.scenario
    stride = display_stride(results)
    assert results.y is not None
    figure, axes = maps_figure(scenario, len(panels))
    bars = []
    for column, (values, label, style) in zip(axes.T, panels, strict=True):
        for floor, (axis, plane) in enumerate(zip(column, by_floor(scenario, values), strict=True)):
            bars.append(
                show_plane(axis, results.x[::stride], results.y[::stride], plane, label, **style).colorbar
            )
            draw_plan(axis, scenario, floor)
            name_panel(axis, label[0].upper() + label[1:].partition(" (")[0])
    return figure, bars


def _refuse_without_fields(results: Results) -> None:
    if results.y is None or "density" not in results.depths:
        raise InputError(f"{results.folder}: this map needs a run in x and y, with output.fields = true")


def danger(results: Results) -> Figure:
    """Map the peak load, with a line at the danger load; the peak density; and the time in congestion."""
    if not results.map_names:
        raise InputError(f"{results.folder}: has no danger maps, which only a run in a [venue] makes")
    limit = results.scenario.output.danger_density
    stride = display_stride(results)
    panels = []
    danger_load = results.scenario.output.danger_load or DANGER_LOAD
    # The load's colours reach at least to the alarm, so that a calm queue looks as harmless as it is.
    kinds = {
        "peak_load": ("peak load (N/m)", danger_load),
        "peak_density": ("peak density (people/m²)", 0),
        "danger_time": (f"time above {limit:g} people/m² (s)", 0),
    }
    maps = results.maps
    for name, (label, least_top) in kinds.items():
        if name in maps:
            style = {"cmap": "magma_r", "vmin": 0, "vmax": max(maps[name].max(), least_top) or 1}
            panels.append((maps[name][..., ::stride, ::stride], label, style))
    figure, bars = _draw(results, panels)
    for bar in bars[: len(bars) // len(panels)] if "peak_load" in maps else ():
        bar.ax.axhline(danger_load, color=_ALARM_COLOUR, linewidth=3)
        load = bar.mappable.get_array()
        if load.max() > danger_load:
            extent = bar.mappable.get_extent()
            bar.mappable.axes.contour(
                load.filled(0), [danger_load], colors=_ALARM_COLOUR, extent=extent, origin="lower"
            )
    return figure


def smoke(results: Results) -> Figure:
    """Map the available and the required time, and their difference. Crosses mark those who were overcome."""
    if "untenable_at" not in results.map_names:
        raise InputError(
            f"{results.folder}: has no maps of smoke, which only a run with a [smoke] table makes"
        )
    stride = display_stride(results)
    available, required = (
        results.maps[name][..., ::stride, ::stride] for name in ("untenable_at", "left_at")
    )
    times = {"cmap": "viridis", "vmin": 0, "vmax": np.nan_to_num([available, required]).max() or 1}
    widest = np.nan_to_num(np.abs(available - required)).max() or 1
    panels = [
        (available, "untenable after (s)", times),
        (required, "in use until (s)", times),
        (available - required, "safety margin (s)", {"cmap": "RdBu", "vmin": -widest, "vmax": widest}),
    ]
    figure, bars = _draw(results, [(*panel[:2], panel[2] | {"interpolation": "nearest"}) for panel in panels])
    floors = overcome_by_floor(results)
    for spots, bar in zip(floors, bars[-len(floors) :], strict=True):
        bar.mappable.axes.plot(spots["x"], spots["y"], "kx", markersize=4, zorder=7)
    key = "White floor never became untenable, or was never used."
    figure.supxlabel(
        key + " Crosses mark those who were overcome." * bool(results.summary.get("overcome")), fontsize=9
    )
    return figure


def service(results: Results) -> Figure:
    """Map Fruin's levels of service, at the most telling frame and on average over the people."""
    _refuse_without_fields(results)
    stride = display_stride(results)
    scenario = results.scenario
    busiest = most_telling(results)
    floor = on_the_floor(scenario, results.x[::stride], np.asarray(results.y)[::stride])
    gathered = MeanInUse(floor, scenario.domain.dx * scenario.output.stride * stride)
    planes: dict[str, Any] = {}
    for number in range(len(results)):
        density = results.read(number, ("density",), False, stride).fields.get("density", 0 * floor)
        judged = gathered.add(np.nan_to_num(density).reshape(floor.shape))
        planes |= {f"level at {results.time[busiest]:.4g} s": judged} if number == busiest else {}
    planes["mean level that people met"] = gathered.mean
    style = {
        "cmap": ListedColormap(LEVEL_COLOURS),
        "norm": BoundaryNorm([0, *_LEVELS, 100], 6),
        "interpolation": "nearest",
    }
    panels = [
        (own if len(floor) > 1 else own[0], f"{name} (people/m²)", style) for name, own in planes.items()
    ]
    figure, bars = _draw(results, panels)
    bounds = [0, *_LEVELS, 100]
    names = [f"{letter}  under {high:.2f}" for letter, high in zip("ABCDE", _LEVELS, strict=True)]
    names.append("F  more")
    for bar in bars:
        bar.set_ticks(np.add(bounds[1:], bounds[:-1]) / 2, labels=names, fontsize=8)
        bar.minorticks_off()
    return figure


def fear(results: Results) -> Figure:
    """Map when fear first reached output.scare_fear at each place, or raise an InputError if it never did."""
    _refuse_without_fields(results)
    arrival = FearArrival(results.scenario)
    for number, time in enumerate(results.time):
        frame = results.read(number, ("density", "fear"), False, display_stride(results))
        if "fear" in frame.fields:
            arrival.add(np.where(frame.density > visible_density(results), frame.fear, np.nan), time)
    if np.isnan(arrival.times).all():
        raise InputError(
            f"{results.folder}: fear never reached output.scare_fear in a frame, so there is no map of it"
        )
    style = {"cmap": "plasma", "vmin": 0, "vmax": np.nanmax(arrival.times) or 1, "interpolation": "nearest"}
    return _draw(results, [(arrival.times, f"when fear reached {arrival.scare:g} (s)", style)])[0]
