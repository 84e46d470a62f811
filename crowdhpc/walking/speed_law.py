"""How density slows people down: the speed-density law, or fundamental diagram. docs/venues.md gives the
source of each constant."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..scenario.schema import Scenario
from ..scenario.schema.sections import Walking
from .surroundings import SLOWEST_WALK, USUAL_WALK, SpeedLaw

_SAMPLES = 1025


class _Preset(NamedTuple):
    """v/v₀ = 1 − exp(−shape (1/ρ − 1/jam)), with ρ in people a square metre; and SpeedLaw.push."""

    shape: float
    push: float


_PRESETS = {"weidmann": _Preset(1.913, 0.0), "measured": _Preset(2.6, 0.4)}
# What full fear adds to the capacity, and to the densities of a queue.
_CAPACITY_GAIN = 0.1
_PACKING_GAIN = 0.3
# A stair takes in this share more than it can pass, until it is within the second share of the density at
# capacity. So it fills up, though people come to it at a slant.
_EXTRA_SUPPLY = 0.25
_EXTRA_SUPPLY_FADE = 0.2


def _exponential(shape: float, jam: float) -> tuple[Floats, Floats]:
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
    return np.maximum.accumulate(flow), np.maximum.accumulate(flow[::-1])[::-1].copy()


def with_capacity(capacity: float, jam: float) -> tuple[Floats, Floats]:
    """The demand and supply of the law of the presets' form that has this capacity, for a free speed of 1."""
    low = 1e-3
    high = 1e4
    for _ in range(60):
        shape = (low * high) ** 0.5
        flow = np.multiply(*_exponential(shape, jam))
        low, high = (shape, high) if flow.max() < capacity else (low, shape)
    (demand, supply) = _demand_and_supply(flow)
    density = np.linspace(0, jam, _SAMPLES)
    return demand, supply * (
        1 + _EXTRA_SUPPLY * ((1 - density / density[flow.argmax()]) / _EXTRA_SUPPLY_FADE).clip(0, 1)
    )


def speed_law(walking: Walking) -> SpeedLaw:
    (density, speed) = _diagram(walking)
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
        capacity_speed=calm if calm >= SLOWEST_WALK else USUAL_WALK,
        capacity_gain=_CAPACITY_GAIN if walking.capacity_drop is None else -walking.capacity_drop,
        packing_gain=_PACKING_GAIN,
        push=_PRESETS[walking.congestion].push if walking.congestion in _PRESETS else 0.0,
    )


def slowness(law: SpeedLaw, density: Floats) -> Floats:
    """v₀/v for calm people, which is infinite from the jam density on."""
    densities = np.linspace(0, law.jam, len(law.demand))
    speeds = np.minimum(law.demand, law.supply)[1:] / densities[1:]
    return 1 / np.maximum(np.interp(density, densities[1:], speeds, left=1), 1e-300)


def caveats(scenario: Scenario, law: SpeedLaw, radius: float) -> Iterator[str]:
    """Where the law may surprise, given the radius over which density is smoothed."""
    if law.slows and law.capacity_speed != law.calm:
        yield f"walking.calm_speed is under {SLOWEST_WALK}, so capacities are those of {USUAL_WALK} m/s"
    heaviest = law.at_capacity * np.pi * radius**2
    for number, crowd in enumerate(scenario.crowd):
        if law.slows and crowd.mass > heaviest:
            yield f"crowd.{number}: each is so heavy as to be a jam alone; make mass at most {heaviest:.1f}"
