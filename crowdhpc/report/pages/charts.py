"""Charts, as the traces and the layout that page.js hands to plotly.js."""

from html import escape
from typing import Any

import numpy as np

from .html import figure

# A curve has at most so many points, and a chart so many curves.
_MOST_POINTS, _MOST_CURVES = 500, 40
# Values keep so many significant figures.
_FIGURES = 5


def text(name: Any) -> str:
    """Escape a user's text, in which plotly.js would otherwise see markup, a template or a formula."""
    return escape(str(name)[:70], quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def numbers(values: Any) -> list[float | None]:
    """Return values as short as JSON can have them, with None for those that are not finite."""
    return [float(f"{value:.{_FIGURES}g}") if np.isfinite(value) else None for value in np.ravel(values)]


def thinned(*series: Any) -> list[Any]:
    """Return series of one length at few enough points. The extremes of the last one are kept."""
    last = np.nan_to_num(series[-1])
    kept = np.linspace(0, len(last) - 1, min(len(last), _MOST_POINTS)).round().astype(int)
    return [np.asarray(own)[np.union1d(kept, [last.argmin(), last.argmax()])] for own in series]


def line(name: str, x: Any, y: Any, **style: Any) -> dict[str, Any]:
    x, y = thinned(x, y)
    return {"name": text(name), "x": numbers(x), "y": numbers(y), "mode": "lines"} | style


def chart(title: str, traces: list[dict[str, Any]], x_label: str, y_label: str, **layout: Any) -> str:
    """Return the HTML of a chart with its title."""
    axes: dict[str, Any] = {
        "xaxis": {"title": {"text": text(x_label)}},
        "yaxis": {"title": {"text": text(y_label)}, "rangemode": "tozero"},
    }
    layout = {
        key: axes.get(key, {}) | own if isinstance(own, dict) else own for key, own in (axes | layout).items()
    }
    return figure(title, {"traces": traces, "layout": layout})


def curves(
    title: str, time: Any, series: dict[str, Any], label: str, total: dict[str, Any] | None = None
) -> str:
    """Return the HTML of some series against time, or "" if there are none. A `total` is drawn dashed."""
    largest = sorted(series, key=lambda name: -np.nan_to_num(series[name]).max())[:_MOST_CURVES]
    traces = [
        line(name, time, own, line={"color": "black", "dash": "dash"}) for name, own in (total or {}).items()
    ]
    traces += [line(name, time, own) for name, own in series.items() if name in largest]
    title += f" (the {_MOST_CURVES} greatest of {len(series)})" * (len(series) > _MOST_CURVES)
    return chart(title, traces, "time (s)", label, showlegend=True) if series else ""


def side_by_side(*figures: str, three: bool = False) -> str:
    """Return figures in rows of two, or of `three`; or "" if there are none."""
    return f'<div class="row{" three" * three}">{"".join(figures)}</div>\n' if any(figures) else ""
