"""How density slows people down: the speed-density law, or fundamental diagram."""

import numpy as np

from ..kernels.crowding import SpeedLaw
from ..scenario.sections import Walking

_SAMPLES = 1025
# Weidmann (1993): v/v₀ = 1 − exp(−1.913 (1/ρ − 1/5.4)), with ρ in people a square metre.
_WEIDMANN_SHAPE, _WEIDMANN_JAM = 1.913, 5.4


NO_CONGESTION = SpeedLaw(np.inf, np.inf, np.inf, np.empty(0), np.empty(0))


def speed_law(walking: Walking) -> SpeedLaw:
    if walking.congestion == "none":
        return NO_CONGESTION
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
