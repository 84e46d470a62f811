"""What all figures share: their making and saving."""

import io
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ..core.files import replacing
from ..errors import InputError
from ..scenario.schema import Scenario
from ..storage.products import MARK
from .fonts import with_fonts

DENSITY_COLOURS = "Blues"
FEAR_COLOURS = "YlOrRd"
LEVEL_COLOURS = ["#3b6fd4", "#5ecfe0", "#5cc15c", "#f5e642", "#f59b2d", "#d62728"]
KINETIC_COLOUR = "#c2185b"
# More cells than this along an axis cannot be seen.
MOST_CELLS = 1500
_FORMATS = (".png", ".pdf", ".svg")


def plain(text: str) -> str:
    """Escape a user's text, so that matplotlib does not read it as a formula."""
    return text.replace("$", r"\$")


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def maps_figure(scenario: Scenario, count: int, above: float = 0.0) -> tuple[Figure, Any]:
    """Make a figure with `count` maps of each floor, and return it with its axes (floors, count).

    The top floor is drawn first. The maps of a single floor stand side by side, or are stacked if it is long.
    With `above`, that many inches are left over the maps, as the figure's first subfigure.
    """
    width, height = scenario.floor_mesh.lengths
    names = scenario.names.floors
    if stacked := len(names) == 1 and width > 1.8 * height:
        size = 10.0, count * (max(8 * height / width, 1.0) + 0.7) + 0.4
    else:
        tall = min(max(3.9 * height / width, 0.8), 8, max(24 / len(names), 1.2))
        size = 5.3 * count, len(names) * (tall + 0.7) + 0.3
    figure = new_figure(size[0], size[1] + above)
    if above:
        figure.subfigures(2, height_ratios=[above, size[1]])
    part: Any = figure.subfigs[1] if above else figure
    axes = part.subplots(*((count, 1) if stacked else (len(names), count)), squeeze=False)
    axes = axes.T if stacked else axes[::-1]
    for name, row in zip(names, axes, strict=True):
        for axis in row:
            set_up_map(axis, scenario, name)
    return figure, axes


def set_up_map(axis: Any, scenario: Scenario, floor: str) -> None:
    """Give an axis equal scales in metres, and the floor's name if there are several."""
    axis.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axis.ticklabel_format(useOffset=False, style="plain")
    axis.locator_params(nbins=6)
    if len(scenario.names.floors) > 1:
        axis.set_title(plain(floor[:40]), loc="left", fontsize=10, fontweight="bold")


def by_floor(scenario: Scenario, values: Any) -> Any:
    """Return a field with a leading axis for the floors, even if there is only one."""
    return values if len(scenario.names.floors) > 1 else values[None]


def show_plane(axis: Any, x: Any, y: Any, values: Any, label: str | None, **style: Any) -> Any:
    """Draw values (ny, nx) at the cell centres x and y, with a colour bar if there is a `label`."""
    half_x, half_y = ((centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5 for centres in (x, y))
    extent = x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y
    image = axis.imshow(values, origin="lower", extent=extent, aspect=axis.get_aspect(), **style)
    if label:
        axis.figure.colorbar(image, ax=axis, label=label, shrink=0.85)
    return image


def name_panel(axis: Any, title: str) -> None:
    axis.set_title(title, loc="right", fontsize=10)


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format of the path's suffix. A PNG is marked as made by crowdhpc."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: end the name with {', '.join(_FORMATS)}")
    kind = path.suffix[1:].lower()
    with replacing(path) as draft, matplotlib.rc_context({"pdf.fonttype": 42}), with_fonts(figure):
        figure.savefig(draft, format=kind, metadata={"Comment": MARK} if kind == "png" else None)


def as_png(figure: Figure, dpi: int = 100) -> io.BytesIO:
    image = io.BytesIO()
    with with_fonts(figure):
        figure.savefig(image, format="png", dpi=dpi)
    return image
