"""What the three figure drivers share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from choosing import parse_with_names
from experiments import centres
from matplotlib.figure import Figure

from crowdhpc import Frame, Scenario


def panels(rows: int, columns: int, title: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(4.8 * columns, 3.5 * rows + 0.4), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def show_phase(axis: Any, scenario: Scenario, frame: Frame, **settings: Any) -> None:
    """f in the (x, q) plane."""
    f = frame.fields["f"].T
    image = axis.pcolormesh(
        centres(scenario),
        scenario.fear_axis.levels,
        f,
        cmap="Blues",
        vmax=np.quantile(f[f > 1e-3], 0.98),
        rasterized=True,
    )
    axis.figure.colorbar(image, ax=axis, label="f")
    axis.set(xlabel="x", ylabel="q", **settings)


def one_scale(*axes: Any) -> None:
    """Give panels that are to be compared the same colours for the same values."""
    pictures = [(axis.images or axis.collections)[0] for axis in axes]
    limits = np.array([picture.get_clim() for picture in pictures])
    for picture in pictures:
        picture.set_clim(limits.min(), limits.max())


def draw_all(
    description: str | None, folder: str, figures: dict[str, Callable[[Path], Figure | None]]
) -> None:
    """The command line of a figure driver. Each function is given the folder, and returns its figure."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("runs") / folder, metavar="DIR")
    options = parse_with_names(parser, "figure", figures)
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.names:
        if figure := figures[name](options.out):
            figure.savefig(options.out / f"figure-{name}.png", dpi=100)
            print(f"Wrote {options.out / f'figure-{name}.png'}", flush=True)
