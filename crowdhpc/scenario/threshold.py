"""Whether paths will cross, from the initial data (Bertozzi et al. 2015, Theorems 3 and 4).

Let ω be the steepest fall of speed along the walking direction. If ω > γ, paths cross in finite time.
If ω ≤ γ/2 and γ > 8 C₁ × the top speed, where |κ'| ≤ C₁κ, they never do; the Lorentzian has C₁ = 1/R.
Between the two, nothing is proved. The theorems assume a corridor of even density with fear falling
along it, so for other data the verdict is a guide.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import FEAR, MASS, Floats, X, Y
from .crowd import initial_people
from .schema import Scenario

# The crowd is looked at on a mesh of its own, so that domain.dx has no say: this many cells along the
# longer side of a corridor, and of a square. A distribution has many points in each, and gets fewer.
_CELLS = {1: 2**16, 2: 2**9}
_FEWER_FOR_A_DISTRIBUTION = 8
# Slopes are trusted on cells so large that this share of those with anyone in them have a neighbour.
_FILLED = 0.5


class Threshold(NamedTuple):
    verdict: str  # "cross", "smooth" or "undecided"
    steepest_fall: float
    gamma: float

    def __str__(self) -> str:
        outcome = {
            "cross": "paths will cross",
            "smooth": "paths will not cross",
            "undecided": "paths may or may not cross",
        }
        return (
            f"{outcome[self.verdict]}: speed falls by up to {self.steepest_fall:.3g} per unit length, "
            f"and γ = {self.gamma:g}"
        )


def _moments(scenario: Scenario) -> Floats:
    """(4, rows, columns): mass, and mass times x, y and speed. Both sides are a power of two."""
    cells = _CELLS[scenario.dim]
    if any(crowd.distribution is not None for crowd in scenario.crowd):
        cells //= _FEWER_FOR_A_DISTRIBUTION
    width = max(np.ptp(bounds) for bounds in (scenario.domain.x, scenario.domain.y) if bounds) / cells
    crowds = [crowd.model_copy(update={"per_cell": 1}) for crowd in scenario.crowd]
    domain = scenario.domain.model_copy(update={"dx": float(width)})
    fine = scenario.model_copy(update={"domain": domain, "crowd": crowds})
    mesh = fine.mesh
    moments = np.zeros((4, cells if scenario.dim == 2 else 1, cells))
    for people in initial_people(fine, None, with_distributions=True):
        at = mesh.row_of(people[:, Y]), mesh.column_of(people[:, X])
        for plane, values in zip(
            moments,
            (np.ones(len(people)), people[:, X], people[:, Y], scenario.speed(people[:, FEAR])),
            strict=True,
        ):
            np.add.at(plane, at, people[:, MASS] * values)
    return moments


def _fall_on_plane(moments: Floats, direction: tuple[float, float]) -> float:
    """The steepest of the falls between neighbouring cells, as the cells are made larger and larger."""
    trusted: list[float] = []
    doubtful = [0.0]
    while moments.shape[1] > 1:
        x, y, speed = np.divide(
            moments[1:], moments[0], out=np.full_like(moments[1:], np.nan), where=moments[0] > 0
        )
        slopes = [
            np.diff(speed, axis=n, append=np.nan) / np.diff(places, axis=n, append=np.nan)
            for n, places in ((1, x), (0, y))
        ]
        filled = max(np.isfinite(slope).sum() for slope in slopes) >= _FILLED * np.isfinite(speed).sum()
        fall = -(direction[0] * np.nan_to_num(slopes[0]) + direction[1] * np.nan_to_num(slopes[1]))
        (trusted if filled else doubtful).append(float(fall.max()))
        moments = moments[:, ::2] + moments[:, 1::2]
        moments = moments[..., ::2] + moments[..., 1::2]
    return max(trusted or doubtful)


def critical_threshold(scenario: Scenario) -> Threshold:
    """For a scenario on open ground."""
    moments, contagion = _moments(scenario), scenario.contagion
    x, _, speed = moments[1:, moments[0] > 0] / moments[0, moments[0] > 0]
    if scenario.dim == 1:
        steepest = float((-scenario.direction[0] * np.diff(speed) / np.diff(x)).max(initial=0.0))
    else:
        steepest = max(_fall_on_plane(moments, scenario.direction), 0.0)
    fastest = np.abs(speed + scenario.walking.frame_speed).max(initial=0.0)

    firm = contagion.kernel == "lorentzian" and contagion.gamma > 8 * fastest / contagion.radius
    smooth = steepest < 1e-9 or (steepest <= contagion.gamma / 2 and firm)
    verdict = "smooth" if smooth else "cross" if steepest > contagion.gamma else "undecided"
    return Threshold(verdict, steepest, contagion.gamma)
