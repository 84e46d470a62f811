"""Maps that sum up a whole run. `crowdhpc plot --kind` looks them up by name."""

from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from ..core.frame import Frame
from ..core.levels import LEVELS
from ..errors import InputError
from ..scenario.schema.sections import DANGER_LOAD
from ..storage.results import Results
from .canvas import FEAR_COLOURS, by_floor, maps_figure, show_plane
from .figures import display_stride, most_telling, visible_density
from .plan import draw_plan

_LEVELS = LEVELS["walkways"].tolist()
_ALARM_COLOUR = "deepskyblue"
_LEVEL_COLOURS = "#3b6fd4", "#5ecfe0", "#5cc15c", "#f5e642", "#f59b2d", "#d62728"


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
    floors = results.scenario.names.floors
    for name, bar in zip(floors, bars[-len(floors) :], strict=True):
        on = f"the floor {name!r}"
        spots = [own["at"] for own in results.summary.get("overcome", []) if own.get("on", on) == on]
        bar.mappable.axes.plot(*np.reshape(spots, (-1, 2)).T, "kx", markersize=4, zorder=7)
    key = "White floor never became untenable, or was never used."
    figure.supxlabel(
        key + " Crosses mark those who were overcome." * bool(results.summary.get("overcome")), fontsize=9
    )
    return figure


def service(results: Results) -> Figure:
    """Map Fruin's levels of service, at the most telling frame and for each place's mean while in use."""
    _refuse_without_fields(results)
    stride = display_stride(results)
    least_density = visible_density(results)
    busiest = most_telling(results)
    total: Any = 0.0
    frames: Any = 0.0
    for number in range(len(results)):
        density = np.nan_to_num(results.read(number, ("density",), False, stride).fields.get("density", 0.0))
        total = total + density * (density > least_density)
        frames = frames + 1.0 * (density > least_density)
    now = results.read(busiest, ("density",), False, stride).fields.get("density", total * 0)
    style = {
        "cmap": ListedColormap(_LEVEL_COLOURS),
        "norm": BoundaryNorm([0, *_LEVELS, 100], 6),
        "interpolation": "nearest",
    }
    planes = {f"at {results.time[busiest]:.4g} s": now, "mean while in use": total / np.maximum(frames, 1)}
    figure, bars = _draw(
        results,
        [
            (np.where(v > least_density, v, np.nan), f"{name} (people/m²)", style)
            for name, v in planes.items()
        ],
    )
    bounds = [0, *_LEVELS, 100]
    names = [f"{letter}  under {high:.2f}" for letter, high in zip("ABCDE", _LEVELS, strict=True)]
    names.append("F  more")
    for bar in bars:
        bar.set_ticks(np.add(bounds[1:], bounds[:-1]) / 2, labels=names, fontsize=8)
        bar.minorticks_off()
    return figure


def fear_arrival(results: Results) -> Figure | None:
    """Map when fear first reached output.scare_fear at each place, or return None if it never did.

    The time is interpolated between the frames.
    """
    _refuse_without_fields(results)
    low, high = results.scenario.fear.range
    scare = results.scenario.output.scare_fear
    scare = low + (high - low) / 5 if scare is None else scare
    least_density = visible_density(results)
    arrival = np.array(np.nan)
    before = np.array(np.nan)
    then = 0.0
    for number, time in enumerate(results.time):
        frame = results.read(number, ("density", "fear"), False, display_stride(results))
        if "fear" in frame.fields:
            fear = np.where(frame.density > least_density, frame.fear, np.nan)
            share = np.nan_to_num((scare - before) / np.maximum(fear - before, 1e-12), nan=1.0)
            arrival = np.where(np.isnan(arrival) & (fear >= scare), then + share * (time - then), arrival)
            before = fear
            then = time
    if np.isnan(arrival).all():
        return None
    style = {"cmap": "plasma", "vmin": 0, "vmax": np.nanmax(arrival) or 1, "interpolation": "nearest"}
    return _draw(results, [(arrival, f"when fear reached {scare:g} (s)", style)])[0]


def mean_fear(results: Results) -> Figure:
    """Map q*, and how far it is above people's own fear, in the frame in which the two differ most."""
    stride = display_stride(results)

    def read(number: int) -> Frame:
        return results.read(number, ("density", "fear", "mean_fear"), False, stride)

    def tension(number: int) -> float:
        fields = read(number).fields
        gaps = (
            fields["density"] * np.abs(fields["mean_fear"] - fields["fear"]) if "mean_fear" in fields else 0
        )
        return float(np.nansum(gaps))

    frame = read(max(reversed(range(len(results))), key=tension))
    felt = np.where(frame.density > visible_density(results), frame.fields["mean_fear"], np.nan)
    widest = np.nan_to_num(np.abs(felt - frame.fear)).max() or 1
    low, high = results.scenario.fear.range
    panels = [
        (felt, "mean fear q*", {"cmap": FEAR_COLOURS, "vmin": low, "vmax": high}),
        (felt - frame.fear, "q* less own fear", {"cmap": "coolwarm", "vmin": -widest, "vmax": widest}),
    ]
    figure = _draw(results, panels)[0]
    figure.suptitle(f"The fear that people feel around them, at t = {frame.time:.5g} s")
    return figure


def fear(results: Results) -> Figure:
    """Map when fear arrived at each place, and raise an InputError if it never did."""
    if (figure := fear_arrival(results)) is None:
        raise InputError(
            f"{results.folder}: fear never reached output.scare_fear in a frame, so there is no map of it"
        )
    return figure
