"""Whether paths will cross, from the initial data (Bertozzi et al. 2015, Theorems 3 and 4).

Let ω be the steepest fall of speed along the walking direction. If ω > γ, paths cross in finite time.
If ω ≤ γ/2 and γ > 8 C₁ × the top speed, where |κ'| ≤ C₁κ, they never do; the Lorentzian has C₁ = 1/R.
Between the two, nothing is proved. The theorems assume a corridor of even density with fear falling
along it, so for other data the verdict is a guide.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..parallel.patch import Patch
from ..scenario.schema import Scenario

# Across cells that hold no one, fear is compared over up to this many cells.
_WIDEST_GAP = 16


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


def critical_threshold(scenario: Scenario, patch: Patch, mass: Floats, fear_mass: Floats) -> Threshold:
    """From the owned cells' mass and mass × fear. Collective."""
    mesh, contagion = patch.mesh, scenario.contagion
    wide_mass, wide_fear_mass = patch.widened(mass, _WIDEST_GAP), patch.widened(fear_mass, _WIDEST_GAP)
    speed = scenario.speed(
        np.divide(wide_fear_mass, wide_mass, out=np.full(wide_mass.shape, np.nan), where=wide_mass > 0)
    )
    outer = patch.box.grown(*mesh.margin(_WIDEST_GAP))
    fall = np.zeros(mass.shape)
    for axis, part in zip((1, 0), scenario.direction[: mesh.dim], strict=False):
        slope = np.full(mass.shape, np.nan)
        for gap in range(1, _WIDEST_GAP + 1):
            rise = (np.roll(speed, -gap, axis) - speed)[patch.box.within(outer)]
            slope = np.where(np.isnan(slope), rise / (gap * mesh.dx), slope)
        fall -= part * np.nan_to_num(slope)
    ground_speed = np.abs(speed + scenario.walking.frame_speed)
    steepest, fastest = patch.world.max([max(fall.max(), 0.0), np.nan_to_num(ground_speed).max()]).tolist()

    firm = contagion.kernel == "lorentzian" and contagion.gamma > 8 * fastest / contagion.radius
    smooth = steepest < 1e-12 or (steepest <= contagion.gamma / 2 and firm)
    verdict = "smooth" if smooth else "cross" if steepest > contagion.gamma else "undecided"
    return Threshold(verdict, steepest, contagion.gamma)
