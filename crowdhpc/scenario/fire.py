"""Choosing from an FDS run the slices that give a venue its smoke, and saying what is lacking."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from ..core.arrays import Floats
from ..errors import InputError
from .readers.fds import Part, slices_in
from .schema import Scenario
from .schema.smoke import GASES

# In metres: the z at which people breathe, by default.
_HEAD_HEIGHT = 2.0
# In metres: a slice serves for any height that is this near.
_NEAR = 0.5
# A run that covers less than this share of a floor misses it.
_MISSES = 0.01
# One that leaves more than this share uncovered gets a note.
_LEAVES = 0.02
# In m²/kg: FDS's default mass extinction coefficient of soot.
_SOOT_EXTINCTION = 8700.0
# FDS's default visibility is the first of these over the extinction, and at most the second, in metres.
_VISIBILITY_FACTOR, _CLEAR = 3.0, 30.0
# In g/mol: the molar masses of air and of the gases, with their names in FDS, and our unit of each.
_AIR = 28.85
_SPECIES = {
    "co_ppm": ("CARBON MONOXIDE", 28.01, 1e6),
    "co2_percent": ("CARBON DIOXIDE", 44.01, 100.0),
    "o2_percent": ("OXYGEN", 32.0, 100.0),
}


class Reading(NamedTuple):
    """A slice of a quantity whose name `ends` so, and that is in this `unit`, times the `factor` gives ours.
    If it `is_inverse`, the factor is divided by it instead."""

    ends: str
    unit: str
    factor: float
    is_inverse: bool = False

    def of(self, values: Floats) -> Floats:
        if self.is_inverse:
            return np.where(np.isclose(values, _CLEAR), 0.0, self.factor / np.maximum(values, 1e-3))
        return self.factor * values


# The ways to read each quantity, the best first.
_READINGS = {
    "extinction": [
        Reading("EXTINCTION COEFFICIENT", "1/m", 1.0),
        Reading("OPTICAL DENSITY", "1/m", math.log(10)),
        Reading("SOOT DENSITY", "kg/m3", _SOOT_EXTINCTION),
        Reading("VISIBILITY", "m", _VISIBILITY_FACTOR, True),
    ]
} | {
    name: [
        Reading(f"{species} VOLUME FRACTION", "mol/mol", unit),
        Reading(f"{species} MASS FRACTION", "kg/kg", unit * _AIR / molar_mass),
    ]
    for name, (species, molar_mass, unit) in _SPECIES.items()
}


class Layer(NamedTuple):
    """One `layer` of a `part` of a slice, with the `times` of its frames and the `reading` of its values."""

    part: Part
    layer: int
    times: Floats
    reading: Reading


class Fire(NamedTuple):
    """The `layers` of each quantity and floor, and `notes`. The first layer that covers a point counts."""

    layers: dict[tuple[str, int], list[Layer]]
    notes: list[str]


def _layers(parts: list[Part], name: str, height: float) -> list[Layer]:
    """The layers near a height of the best slices for a quantity, nearest first."""
    for reading in _READINGS[name]:
        own = [part for part in parts if part.quantity.endswith(reading.ends)]
        gaps = [np.nan_to_num(abs(part.heights - height), nan=np.inf) for part in own]
        near = sorted((round(gap.min(), 2), n) for n, gap in enumerate(gaps) if gap.min() <= _NEAR)
        for _, n in near:
            if own[n].unit != reading.unit:
                problem = f"has {own[n].quantity} in {own[n].unit!r}, which is not understood"
                raise InputError(f"{own[n].path}: {problem}; write it in {reading.unit}")
        if near:
            return [Layer(own[n], int(gaps[n].argmin()), own[n].times(), reading) for _, n in near]
    return []


def _heights_of(parts: list[Part], name: str) -> Floats:
    """The different heights at which a quantity can be read."""
    ends = tuple(reading.ends for reading in _READINGS[name])
    heights = np.concatenate([[], *(part.heights for part in parts if part.quantity.endswith(ends))])
    return np.unique(heights[~np.isnan(heights)].round(2))


def _listed(heights: Floats) -> str:
    if len(heights) > 6:
        return f"{heights[0]:g} to {heights[-1]:g}"
    return ", ".join(f"{height:g}" for height in heights)


def _floor_heights(scenario: Scenario, available: Floats) -> dict[int, float]:
    """The height for each floor that has one."""
    assert scenario.smoke is not None
    given = scenario.smoke.floors
    if isinstance(given, dict):
        return {scenario.names.floors.index(name): height for name, height in given.items()}
    if given is None:
        return {0: float(available[abs(available - _HEAD_HEIGHT).argmin()])}
    return dict(enumerate(np.atleast_1d(given).tolist()))


def _covered(
    scenario: Scenario, floor: int, layers: list[Layer], error: Callable[[str], InputError]
) -> float:
    """The share of a floor that some layers cover. Raises an error if that is next to nothing."""
    assert scenario.venue is not None
    plan = shapely.from_wkt(scenario.venue.plans[floor].plan)
    meshes = shapely.union_all(
        [shapely.box(x[0], y[0], x[-1], y[-1]) for x, y in (own.part.edges for own in layers)]
    )
    share = (plan & meshes).area / plan.area
    if share < _MISSES:
        spans = [
            "x = [{0:.6g}, {2:.6g}], y = [{1:.6g}, {3:.6g}]".format(*own.bounds) for own in (meshes, plan)
        ]
        raise error(
            f"covers {spans[0]}, and so misses the plan at {spans[1]}; give both one origin, in metres"
        )
    return share


def _of_gases(smoke_name: str, found: set[str]) -> list[str]:
    """The note on the gases that are lacking, given the quantities that were `found`."""
    lacking = [_SPECIES[name][0].lower() for name in GASES if name not in found]
    if len(lacking) == len(GASES):
        return [f"{smoke_name} has no gases at that height, so nobody takes up a dose or is overcome"]
    problem = f"has no {' or '.join(lacking)} at that height; fresh air stands in, so the doses are too low"
    return [f"{smoke_name} {problem}"] * bool(lacking)


def fire_of(scenario: Scenario) -> Fire:
    """Read the description of a scenario's FDS run, and check that it serves the whole run."""
    smoke = scenario.smoke
    assert smoke is not None and smoke.fds

    def error(problem: str, key: str = "smoke.fds") -> InputError:
        return scenario.error(key, f"{smoke.fds} {problem}")

    path = scenario.origin.folder / smoke.fds
    if path.suffix.lower() != ".smv" or not path.is_file():
        raise error(f"is no .smv file in {path.parent.resolve()}; give that of the FDS run")
    parts = slices_in(path)
    wanted = [name for name in _READINGS if name not in smoke.profiles]
    leading = next((name for name in wanted if name == "extinction" or len(_heights_of(parts, name))), None)
    available = _heights_of(parts, leading) if leading else np.empty(0)
    if not leading:
        raise error(
            "has nothing that the profiles beside it do not give; remove it, or remove smoke.extinction"
        )
    if not len(available):
        has = ", ".join(sorted({part.quantity for part in parts})[:8]) or "none"
        mend = "add &SLCF PBZ=2, QUANTITY='EXTINCTION COEFFICIENT' / and run FDS again"
        raise error(f"has no level slice of extinction or visibility (its level slices: {has}); {mend}")
    heights = _floor_heights(scenario, available)
    layers = {(name, n): _layers(parts, name, height) for name in wanted for n, height in heights.items()}
    notes = []
    for number, floor in enumerate(scenario.names.floors):
        on = f" on {floor!r}" * (len(scenario.names.floors) > 1)
        if number not in heights:
            notes.append(f"smoke.floors gives no height for {floor!r}, so it has no smoke from {smoke.fds}")
            continue
        if not (own := layers[leading, number]):
            problem = f"has no slice of {leading} within {_NEAR} m of z = {heights[number]:g}{on}"
            raise error(f"{problem}; give a height at which it has: {_listed(available)}", "smoke.floors")
        share = _covered(scenario, number, own, error)
        note = f"the smoke{on} is the {own[0].part.quantity} of {smoke.fds}"
        note += f" at z = {own[0].part.heights[own[0].layer]:.3g} m"
        note += f", with FDS's default constant of {own[0].reading.factor:g}" * (
            own[0].part.unit in ("m", "kg/m3")
        )
        note += f"; it leaves {1 - share:.0%} of the floor uncovered, where the air counts as fresh" * (
            share < 1 - _LEAVES
        )
        notes.append(note)
        notes += _of_gases(smoke.fds, {*smoke.profiles, *(name for name in wanted if layers[name, number])})
    everything = [layer for own in layers.values() for layer in own]
    first, last = max(own.times[0] for own in everything), min(own.times[-1] for own in everything)
    if last < scenario.time.end * (1 - 1e-3):
        mend = f"make time.end at most {last:.6g}, or run FDS for longer"
        raise error(f"ends at {last:.6g} s, before time.end = {scenario.time.end:g}; {mend}")
    notes += [f"{smoke.fds} begins at {first:g} s; its first frame stands for the time before"] * bool(
        first > 1
    )
    return Fire({key: own for key, own in layers.items() if own}, list(dict.fromkeys(notes)))
