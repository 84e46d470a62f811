"""The speed-density law, or fundamental diagram, and its demand and supply functions.

docs/venues.md gives the source of each constant.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.speed_curve import LINEAR, SpeedCurve
from ..scenario.schema import Scenario
from ..scenario.schema.sections import Walking
from .surroundings import SLOWEST_WALK, USUAL_WALK, SpeedLaw

# The tables of demand and supply have so many densities.
_SAMPLES = 1025


class _Preset(NamedTuple):
    """The law v/v₀ = 1 − exp(−shape (1/ρ − 1/jam)), with ρ in people a square metre, and its
    SpeedLaw.push."""

    shape: float
    push: float


# The first is the design law of Weidmann (1993). The second is fitted on laboratory flows.
_PRESETS = {"weidmann": _Preset(1.913, 0.0), "measured": _Preset(2.6, 0.4)}
# Full fear adds this share to the capacity. It is chosen within the range of the Jülich gate runs.
_CAPACITY_GAIN = 0.1
# Full fear adds this share to the densities of a queue. It is chosen within the same runs.
_PACKING_GAIN = 0.3
# Ground with a capacity of its own takes in this share more than it can pass. So a stair fills up, though
# people come to it at a slant.
_EXTRA_SUPPLY = 0.25
# That extra supply fades out over this last share of the density at capacity.
_EXTRA_SUPPLY_FADE = 0.2


def _exponential(shape: float, jam: float) -> tuple[Floats, Floats]:
    """Evenly spaced densities up to the jam, and v/v₀ at each by the law of a _Preset."""
    density = np.linspace(0, jam, _SAMPLES)
    return density, -np.expm1(-shape * (1 / np.maximum(density, 1e-3) - 1 / jam))


def _diagram(walking: Walking) -> tuple[Floats, Floats]:
    """Evenly spaced densities up to the jam, and the speed at each as a share of the free one."""
    if walking.speed_table:
        densities, speeds = np.transpose(walking.speed_table)
        density = np.linspace(0, densities[-1], _SAMPLES)
        return density, np.interp(density, densities, speeds / speeds[0])
    return _exponential(_PRESETS.get(walking.congestion, _PRESETS["weidmann"]).shape, walking.jam_density)


def _demand_and_supply(flow: Floats) -> tuple[Floats, Floats]:
    """The greatest flow at or below each density, and the greatest at or above it."""
    return np.maximum.accumulate(flow), np.maximum.accumulate(flow[::-1])[::-1].copy()


def with_capacity(capacity: float, jam: float) -> tuple[Floats, Floats]:
    """The demand and supply of the law of the presets' form that has this capacity, for a free speed of 1.

    Its shape is found by bisection.
    """
    low = 1e-3
    high = 1e4
    for _ in range(60):
        shape = (low * high) ** 0.5
        flow = np.multiply(*_exponential(shape, jam))
        if flow.max() < capacity:
            low = shape
        else:
            high = shape
    demand, supply = _demand_and_supply(flow)
    density = np.linspace(0, jam, _SAMPLES)
    fade = ((1 - density / density[flow.argmax()]) / _EXTRA_SUPPLY_FADE).clip(0, 1)
    return demand, supply * (1 + _EXTRA_SUPPLY * fade)


def speed_law(walking: Walking, curve: SpeedCurve = LINEAR) -> SpeedLaw:
    """The fundamental diagram of a scenario's [walking] table, whose free speeds follow the `curve`."""
    density, speed = _diagram(walking)
    calm = walking.calm_speed
    flow = density * speed
    samples = 0 if walking.congestion == "none" else _SAMPLES
    demand, supply = (table[:samples] for table in _demand_and_supply(flow))
    return SpeedLaw(
        jam=density[-1],
        at_capacity=density[flow.argmax()],
        capacity=flow.max(),
        demand=demand,
        supply=supply,
        calm=calm,
        gain=walking.panic_speed - calm,
        curve=curve,
        capacity_speed=calm if calm >= SLOWEST_WALK else USUAL_WALK,
        capacity_gain=_CAPACITY_GAIN if walking.capacity_drop is None else -walking.capacity_drop,
        packing_gain=_PACKING_GAIN,
        push=_PRESETS[walking.congestion].push if walking.congestion in _PRESETS else 0.0,
    )


def slowness(law: SpeedLaw, density: Floats) -> Floats:
    """The ratio v₀/v for calm people at each density. From the jam density on, it is all but infinite."""
    densities = np.linspace(0, law.jam, len(law.demand))
    speeds = np.minimum(law.demand, law.supply)[1:] / densities[1:]
    return 1 / np.maximum(np.interp(density, densities[1:], speeds, left=1), 1e-300)


def caveats(scenario: Scenario, law: SpeedLaw, radius: float) -> Iterator[str]:
    """Notes on where the law may surprise a user, given the radius in metres over which density is
    smoothed."""
    if law.slows and law.capacity_speed != law.calm:
        yield f"walking.calm_speed is under {SLOWEST_WALK}, so capacities are those of {USUAL_WALK} m/s"
    heaviest = law.at_capacity * np.pi * radius**2
    for number, crowd in enumerate(scenario.crowd):
        if law.slows and crowd.mass > heaviest:
            yield f"crowd.{number}: each is so heavy as to be a jam alone; make mass at most {heaviest:.1f}"
