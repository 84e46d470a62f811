"""A picture of a calibration."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import Floats
from .canvas import new_figure, plain


def fit_picture(
    summary: dict[str, Any], trials: list[dict[str, Any]], times: Floats, observed: Floats, residuals: Floats
) -> Figure:
    """Plot the observations against the fitted run, and the misfit of every trial against each key."""
    keys = list(summary["fitted"])[:5]
    figure = new_figure(4.5 + 3.2 * len(keys), 3.6)
    first, *others = figure.subplots(1, 1 + len(keys))
    if observed.ndim == 1:
        first.plot(times, observed, ".", label="observed")
        first.plot(times, observed + residuals, label="fitted")
        first.set(xlabel="time (s)", ylabel=summary["unit"])
        first.legend()
    else:
        some = slice(None, None, observed.size // 5000 + 1)
        first.plot(observed.ravel()[some], (observed + residuals).ravel()[some], ".", markersize=2, alpha=0.5)
        first.axline((0, 0), slope=1, color="grey", linewidth=0.8)
        first.set(xlabel=f"observed ({summary['unit']})", ylabel="fitted")
    first.set_title(plain(summary["observed"][:60]), fontsize=10)
    for axis, key in zip(others, keys, strict=True):
        values = np.array([trial[key] for trial in trials])
        axis.plot(values, [trial["misfit"] for trial in trials], ".")
        axis.axvspan(*summary["intervals"][key], color="C1", alpha=0.3)
        axis.axvline(summary["fitted"][key], color="C1", linewidth=0.8)
        axis.set(
            xlabel=plain(key),
            ylabel="misfit",
            xscale="log" if 0 < 4 * values.min() <= values.max() else "linear",
        )
        axis.set_title(
            "not determined" if key in summary["undetermined"] else f"{summary['fitted'][key]:.4g}",
            fontsize=10,
        )
    return figure
