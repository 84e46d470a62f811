"""Crowds that are given as profiles, sampled on the mesh."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.arrays import Floats
from .profile import evaluate
from .schema import Scenario
from .sections import Crowd

_SAMPLES_AT_ONCE = 1 << 17
# Less mass than this, in the far tail of a profile, does not become a person.
_LIGHTEST = 1e-14


def is_profile(scenario: Scenario, crowd: Crowd) -> bool:
    return crowd.distribution is not None or (
        crowd.density is not None and not crowd.area and not scenario.venue
    )


def sample(
    scenario: Scenario, key: str, profile: Any, x: Floats, y: Floats | None, q: Floats | None = None
) -> Floats:
    """The key's profile at these places; it must be finite there, and a density must not be negative."""
    variables = {"x": x, "y": y if scenario.dim == 2 else None, "q": q}
    given = {name: values for name, values in variables.items() if values is not None}
    try:
        values = evaluate(profile, **given)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise scenario.error(key, f"cannot be evaluated at ({', '.join(given)}): {error}") from None
    bad = ~np.isfinite(values) | ((values < 0) & (not key.endswith("fear")))
    if bad.any():
        where = ", ".join(f"{name} = {np.broadcast_to(v, bad.shape)[bad][0]:g}" for name, v in given.items())
        raise scenario.error(key, f"is {values[bad][0]:g} at {where}; make it finite there, and not negative")
    return values


def masses(scenario: Scenario, key: str, crowd: Crowd, x: Floats, y: Floats, size: float) -> Floats:
    """(places, levels): the mass in cells of the given size. A density has a single level."""
    inside = np.ones(len(x), bool)
    for place, bounds in (x, crowd.x), (y, crowd.y):
        if bounds:
            inside &= (bounds[0] <= place) & (place < bounds[1])
    x, y = x[inside, None], y[inside, None]
    if crowd.distribution is None:
        values = sample(scenario, f"{key}.density", crowd.density, x, y) * size
    else:
        axis = scenario.fear_axis
        weights = np.full(axis.count, axis.spacing * size)
        weights[[0, -1]] /= 2  # the end levels stand for half a cell of the range
        values = sample(scenario, f"{key}.distribution", crowd.distribution, x, y, axis.levels) * weights
    result = np.zeros((len(inside), values.shape[1]))
    result[inside] = values
    return result


def people_from_profile(scenario: Scenario, key: str, crowd: Crowd) -> Iterator[dict[str, Floats]]:
    """Weighted people at the centres of cells, or of equal parts of cells."""
    mesh, levels = scenario.mesh, scenario.fear_axis.levels
    width = mesh.dx / crowd.per_cell
    nx, ny = mesh.nx * crowd.per_cell, mesh.ny * crowd.per_cell ** (mesh.dim - 1)
    at_once = _SAMPLES_AT_ONCE if crowd.distribution is None else _SAMPLES_AT_ONCE // len(levels) + 1
    # The mesh may overhang the domain by part of a cell.
    x_end, y_end = (bounds[1] if bounds else 0.0 for bounds in (scenario.domain.x, scenario.domain.y))
    for first in range(0, nx * ny, at_once):
        j, i = np.divmod(np.arange(first, min(first + at_once, nx * ny)), nx)
        x = np.minimum(mesh.x0 + (i + 0.5) * width, x_end)
        y = np.minimum(mesh.y0 + (j + 0.5) * width, y_end) * (mesh.dim - 1)
        mass = masses(scenario, key, crowd, x, y, width**mesh.dim)
        place, level = np.nonzero(mass > _LIGHTEST)
        if len(place):
            people = {"x": x[place], "y": y[place], "mass": mass[place, level]}
            yield people if crowd.distribution is None else people | {"fear": levels[level]}
