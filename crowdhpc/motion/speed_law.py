"""How density slows people down."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..scenario.sections import Walking

_SAMPLES = 1025
# Weidmann (1993): v/v₀ = 1 − exp(−1.913 (1/ρ − 1/5.4)), with ρ in people a square metre.
_WEIDMANN_SHAPE, _WEIDMANN_JAM = 1.913, 5.4


@dataclass(frozen=True)
class SpeedLaw:
    """Flows are for a free speed of 1, and are tabulated evenly from density 0 to `jam`.

    `demand` is the flow that a crowd would send into empty space, and `supply` the flow that it can take
    in. Both equal `capacity` on their own side of the density `critical`.
    """

    jam: float
    critical: float
    capacity: float
    demand: Floats
    supply: Floats


def speed_law(walking: Walking) -> SpeedLaw | None:
    if walking.congestion == "none":
        return None
    if walking.speed_table:
        densities, speeds = np.transpose(walking.speed_table)
        density = np.linspace(0, densities[-1], _SAMPLES)
        speed = np.interp(density, densities, speeds / speeds[0])
    else:
        density = np.linspace(0, _WEIDMANN_JAM, _SAMPLES)
        speed = -np.expm1(-_WEIDMANN_SHAPE * (1 / np.maximum(density, 1e-3) - 1 / _WEIDMANN_JAM))
    flow = density * speed
    supply = np.maximum.accumulate(flow[::-1])[::-1].copy()
    return SpeedLaw(density[-1], density[flow.argmax()], flow.max(), np.maximum.accumulate(flow), supply)
