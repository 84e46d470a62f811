"""Crowds that are given as profiles, sampled on the mesh."""

from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.mesh import Box
from ..schema import Scenario
from ..schema.profile import evaluate
from ..schema.sections import Crowd

# A chunk evaluates a profile at about this many points.
_SAMPLES_AT_ONCE = 1 << 17
# Less mass than this, in the far tail of a profile, does not become a person.
_LIGHTEST = 1e-14


def is_profile(scenario: Scenario, crowd: Crowd) -> bool:
    """Whether a crowd is a density or a distribution to sample on the mesh, rather than a set of people."""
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
    """The mass of a crowd's profile, as (places, levels), in cells of the given `size` centred at x and y.

    A density has a single level.
    """
    inside = np.ones(len(x), bool)
    for place, bounds in (x, crowd.x), (y, crowd.y):
        if bounds:
            inside &= (bounds[0] <= place) & (place < bounds[1])
    x = x[inside, None]
    y = y[inside, None]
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


def cells_of_profile(scenario: Scenario, crowd: Crowd) -> Box:
    """The global box of the cells within a crowd's bounds."""
    mesh = scenario.mesh
    x = np.array(crowd.x or mesh.bounds[:2])
    y = np.array(crowd.y or mesh.bounds[2:])
    return Box(*(mesh.row_of(y) + (0, 1)).tolist(), *(mesh.column_of(x) + (0, 1)).tolist())


def people_from_profile(scenario: Scenario, key: str, crowd: Crowd, chunk: int) -> dict[str, Floats] | None:
    """One chunk of a profile as weighted people, which may be empty; or None after the last chunk.

    They stand at the centres of cells, or of equal parts of cells.
    """
    mesh = scenario.mesh
    levels = scenario.fear_axis.levels
    box = cells_of_profile(scenario, crowd)
    width = mesh.dx / crowd.per_cell
    down = crowd.per_cell ** (mesh.dim - 1)
    across = crowd.per_cell
    nx = box.shape[1] * across
    ny = box.shape[0] * down
    at_once = _SAMPLES_AT_ONCE if crowd.distribution is None else _SAMPLES_AT_ONCE // len(levels) + 1
    if chunk * at_once >= nx * ny:
        return None
    # The mesh may overhang the domain by part of a cell.
    x_end, y_end = (bounds[1] if bounds else 0.0 for bounds in (scenario.domain.x, scenario.domain.y))
    j, i = np.divmod(np.arange(chunk * at_once, min((chunk + 1) * at_once, nx * ny)), nx)
    x = np.minimum(mesh.x0 + (box.i0 * across + i + 0.5) * width, x_end)
    y = np.minimum(mesh.y0 + (box.j0 * down + j + 0.5) * width, y_end) * (mesh.dim - 1)
    mass = masses(scenario, key, crowd, x, y, width**mesh.dim)
    place, level = np.nonzero(mass > _LIGHTEST)
    people = {"x": x[place], "y": y[place], "mass": mass[place, level]}
    return people if crowd.distribution is None else people | {"fear": levels[level]}
