"""Figures of one run. `crowdhpc plot --kind` looks up `evacuation` and `ledger` by name."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from PIL import Image

from ..core.files import replacing
from ..core.frame import Frame
from ..errors import InputError
from ..storage.products import MARK
from ..storage.results import Results
from .canvas import (
    DENSITY_COLOURS,
    FEAR_COLOURS,
    KINETIC_COLOUR,
    MOST_CELLS,
    as_png,
    by_floor,
    maps_figure,
    name_panel,
    new_figure,
    plain,
    show_plane,
)
from .plan import draw_plan

# At most this many people are drawn as dots.
_MOST_DOTS = 20_000
# A place counts as empty under this share of the highest density, or of one person a m² if that is less.
_ALMOST_NOBODY = 0.05
# Fear is drawn fully opaque from this many times the density at which a place counts as empty.
_FADING = 8
# Fear that is within this share of its range of the least is none.
_CALM = 1e-3


def display_stride(results: Results) -> int:
    """Return the stride that leaves a map no more cells than can be seen."""
    return 1 if results.y is None else -(-max(len(results.x), len(results.y)) // MOST_CELLS)


def visible_density(results: Results) -> float:
    """Return the density under which a place is drawn as empty."""
    return _ALMOST_NOBODY * min(np.nan_to_num(results.series["highest_density"]).max() or 1.0, 1.0)


@functools.lru_cache(1)  # an animation asks for each of its frames
def has_fear(results: Results) -> bool:
    """Return whether anybody is afraid, by the threats and a few of the frames."""
    low, high = results.scenario.fear.range
    if any(threat.time <= results.time[-1] for threat in results.scenario.threat):
        return True
    for number in spaced(results, 5):
        frame = results.read(number, ("density", "fear"), "density" not in results.depths)
        fears = frame.fear[frame.density > 0] if "density" in frame.fields else frame.people["fear"]
        if (fears > low + _CALM * (high - low)).any():
            return True
    return False


def densities_on_stairs(results: Results) -> Any:
    """Return the mean density on each stair, as (frames, stairs)."""
    areas = [length * width for length, width in results.scenario.floor_layout.sizes]
    return np.reshape([own["people"] for own in results.stairs.values()], (-1, len(results))).T / areas


def overcome_by_floor(results: Results) -> list[dict[str, list[float]]]:
    """Return the x and y of those who were overcome on each floor."""
    found = []
    for on in (f"the floor {name!r}" for name in results.scenario.names.floors):
        spots = [own["at"] for own in results.summary.get("overcome", []) if own.get("on", on) == on]
        found.append({"x": [x for x, _ in spots], "y": [y for _, y in spots]})
    return found


def left_out(results: Results, number: int, field: str) -> str:
    """Return a warning if a figure of the `field` "density" or "f" cannot show a frame's grid mass, or ""."""
    on_grid = results.ledger["grid"][number]
    key = "fields" if field == "density" else "distribution"
    if field in results.depths or (field == "f" and "branches" in results.depths) or on_grid < 1e-9:
        return ""
    return f"{on_grid:,.6g} people on the grid are not shown; run with output.{key} = true"


def _heading(results: Results, frame: Frame, missing: str, remark: str = "") -> str:
    title = results.scenario.title
    heading = f"{title[:80] + ': ' if title else ''}{results.scenario.model}, t = {frame.time:.5g} s{remark}"
    return plain(heading) + f"\n{missing}" * bool(missing)


def _dots(frame: Frame) -> dict[str, Any]:
    """Return the columns of an evenly thinned sample of a frame's people."""
    return {name: values[:: len(values) // _MOST_DOTS + 1] for name, values in frame.people.items()}


def snapshot(results: Results, number: int, whole_run_scale: bool = False) -> Figure:
    """Draw one frame's density and fear, with the kinetic region outlined.

    A map of fear is left out if nobody has any. Results without fields show only the people.
    With `whole_run_scale`, all frames share one scale of density.
    """
    scenario = results.scenario
    stride = display_stride(results)
    frame = results.read(number, ("density", "fear", "regime", "mean_fear"), stride=stride)
    highest = results.series["highest_density"][slice(None) if whole_run_scale else [number]]
    top = np.nan_to_num(highest).max() or 1.0
    coupled = scenario.model in ("hybrid", "kinetic-continuum")
    regime: Any = frame.fields.get("regime") if coupled else None
    if "density" in frame.fields:
        fear = np.where(frame.density > 1e-3 * top, frame.fear, np.nan)
        presence = np.nan_to_num(frame.density / (_FADING * visible_density(results))).clip(0, 1)
    dots = _dots(frame)
    low, high = scenario.fear.range

    if results.y is None:
        figure = new_figure(9, 5)
        upper, lower = figure.subplots(2, 1, sharex=True)
        lower.plot(dots["x"], dots["fear"], ".", color="#555555", markersize=2)
        if "density" in frame.fields:
            upper.plot(results.x, frame.density)
            lower.plot(results.x, fear, color="#e65100", label="own fear")
        if "mean_fear" in frame.fields:
            felt = np.where(np.isnan(fear), np.nan, frame.fields["mean_fear"])
            lower.plot(results.x, felt, "--", color="#1565c0", label="mean fear q*")
            lower.legend(loc="upper right")
        for axis in (upper, lower) if regime is not None else ():
            shade = {
                "color": KINETIC_COLOUR,
                "alpha": 0.2,
                "label": "kinetic region",
                "transform": axis.get_xaxis_transform(),
            }
            axis.fill_between(results.x, 0, 1, where=regime > 0, **shade)
            upper.legend(loc="upper left")
        upper.set(ylabel="density (people/m)", ylim=(0, 1.05 * top), xlim=scenario.floor_mesh.bounds[:2])
        lower.set(xlabel="x (m)", ylabel="fear", ylim=(low - 0.03, high + 0.03))
    else:
        figure, axes = maps_figure(scenario, 1 + has_fear(results))
        x = results.x[::stride]
        y = results.y[::stride]
        panels: list[tuple[str, str, dict[str, Any], Any]] = [
            (
                "Density",
                "people/m²",
                {"cmap": DENSITY_COLOURS, "vmin": 0, "vmax": top},
                densities_on_stairs(results)[number],
            ),
            (
                "Fear",
                "fear",
                {"cmap": FEAR_COLOURS, "vmin": low, "vmax": high},
                [own["fear"][number] for own in results.stairs.values()],
            ),
        ]
        for (floor, column), axis in np.ndenumerate(axes):
            title, label, style, on_stairs = panels[column]
            own = (
                {name: values[dots["floor"] == floor] for name, values in dots.items()}
                if "floor" in dots
                else dots
            )
            if "density" in frame.fields:
                image = show_plane(
                    axis, x, y, by_floor(scenario, (frame.density, fear)[column])[floor], label, **style
                )
                image.set_alpha(by_floor(scenario, presence)[floor] if column else 1.0)
            elif column:
                axis.scatter(own["x"], own["y"], 4, own["fear"], **style)
            else:
                axis.plot(own["x"], own["y"], ".", markersize=2)
            if regime is not None and 0 < (marks := by_floor(scenario, regime)[floor]).sum() < marks.size:
                axis.contour(x, y, marks, [0.5], colors=KINETIC_COLOUR, linewidths=1.0, zorder=4)
            shares = (np.array(on_stairs) - style["vmin"]) / (style["vmax"] - style["vmin"])
            draw_plan(axis, scenario, floor, frame.time, colormaps[style["cmap"]](shares))
            name_panel(axis, title)
    remark = " (kinetic region outlined)" * (regime is not None and results.y is not None)
    figure.suptitle(_heading(results, frame, left_out(results, number, "density"), remark))
    return figure


def phase_plane(results: Results, number: int) -> Figure:
    """Draw the (x, q) plane: f summed over y, people as dots, and the level set's branches or mean fear."""
    frame = results[number]
    scenario = results.scenario
    figure = new_figure(9, 4.5)
    axis = figure.subplots()
    dots = _dots(frame)
    if "f" in frame.fields:
        f = (
            frame.fields["f"]
            if results.y is None
            else by_floor(scenario, frame.fields["f"]).sum(axis=(0, 1))
            * scenario.domain.dx
            * scenario.output.stride
        )
        show_plane(
            axis, results.x, scenario.fear_axis.levels, f.T, "f", cmap=DENSITY_COLOURS, norm=PowerNorm(0.5)
        )
    if "branches" in frame.fields:
        axis.plot(results.x, frame.fields["branches"], ".", color=KINETIC_COLOUR, markersize=2)
    elif results.y is None and "fear" in frame.fields:
        axis.plot(
            results.x,
            np.where(frame.density > 1e-6, frame.fear, np.nan),
            "--",
            color="#e65100",
            lw=1,
            label="mean fear",
        )
        axis.legend()
    elif "f" not in frame.fields and not len(dots["x"]):
        raise InputError(
            f"{results.folder}: holds neither f nor people; run with --set output.distribution=true"
        )
    axis.plot(dots["x"], dots["fear"], ".", color="#333333", markersize=2)
    axis.set(xlabel="x (m)", ylabel="fear", xlim=scenario.floor_mesh.bounds[:2])
    axis.set_title(_heading(results, frame, left_out(results, number, "f")))
    return figure


def _draw_curves(axis: Any, results: Results, curves: dict[str, Any], label: str) -> None:
    """Plot some series, by their names, against time."""
    lines = [axis.plot(results.time, values)[0] for values in curves.values()]
    names = [plain(name[:47]) for name in curves]
    axis.legend(lines[:12], names[:12], loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)
    axis.set(xlabel="time (s)", ylabel=label, ylim=(min(0, *map(np.min, curves.values())), None))
    axis.grid(alpha=0.3)


def draw_band(axis: Any, bands: dict[str, Any], label: str, colour: str) -> None:
    """Plot the median of the people inside, with the band from the 5th to the 95th percentile."""
    axis.fill_between(bands["time"], bands["low"], bands["high"], color=colour, alpha=0.25, linewidth=0)
    axis.plot(bands["time"], bands["median"], color=colour, label=plain(label[:70]))
    axis.set(xlabel="time (s)", ylabel="people inside")
    axis.grid(alpha=0.3)


def evacuation_curves(results: Results) -> list[dict[str, Any]]:
    """Return the people who are out by each exit, inside by group, and inside by floor. Some may be empty."""
    floors = {name: floor["people"] for name, floor in results.floors.items()}
    floors |= {"on stairs": sum(own["people"] for own in results.stairs.values())} if results.stairs else {}
    groups = {name: group["agents"] + group["grid"] for name, group in results.groups.items()}
    return [{f"out by {name}": masses for name, masses in results.exits.items()}, groups, floors]


def evacuation(results: Results) -> Figure:
    """Plot how many are out by each exit; and how many are inside, by group and by floor if there are any."""
    inside = results.ledger["agents"] + results.ledger["grid"]
    panels = list(filter(None, evacuation_curves(results)))
    figure = new_figure(9, 0.6 + 3 * len(panels))
    for axis, curves in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True):
        _draw_curves(axis, results, {"still inside": inside} | curves, "people")
        axis.lines[0].set(color="black", linestyle="--")
        axis.get_legend().get_lines()[0].set(color="black", linestyle="--")
    return figure


def ledger(results: Results) -> Figure:
    """Plot where the mass is, and the drift of its total."""
    figure = new_figure(9, 3.2)
    left, right = figure.subplots(1, 2)
    left.stackplot(
        results.time,
        *(results.ledger[name] for name in ("grid", "agents", "exited")),
        labels=["on the grid", "as agents", "out"],
    )
    left.legend(loc="upper right")
    left.set(xlabel="time (s)", ylabel="people")
    right.plot(results.time, results.imbalance_of_ledger, ".-")
    right.set(
        xlabel="time (s)",
        ylabel="relative drift of the total",
        ylim=(0, max(2 * results.imbalance_of_ledger.max(), 1e-15)),
    )
    return figure


def most_telling(results: Results) -> int:
    """Return the number of the last frame or, if most people have left by then, of the most crowded."""
    inside = results.ledger["agents"] + results.ledger["grid"]
    crowding = inside * np.nan_to_num(results.series["highest_density"], nan=1.0)
    return len(results) - 1 if inside[-1] > inside.max() / 2 else int(crowding.argmax())


def spaced(results: Results, most: int) -> list[int]:
    """Return the numbers of at most `most` evenly spaced frames, with the first and the last among them."""
    return sorted(set(np.linspace(0, len(results) - 1, min(len(results), most)).round().astype(int).tolist()))


def animate(results: Results, path: Path) -> None:
    """Write the run's snapshots as a GIF."""
    if path.suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation is a GIF; end the name with .gif")
    images = (
        Image.open(as_png(snapshot(results, n, True), dpi=80)).convert("RGB").quantize()
        for n in spaced(results, 150)
    )
    with replacing(path) as draft:
        next(images).save(
            draft, "GIF", save_all=True, append_images=images, duration=150, loop=0, comment=MARK
        )
