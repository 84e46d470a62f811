"""Whether paths will cross, from the initial data (Bertozzi et al. 2015, Theorems 3 and 4).

Let ω be the steepest fall of speed along the walking direction. If ω > γ, paths cross in finite time.
If ω ≤ γ/2 and γ > 8 C₁ × the top speed, where |κ'| ≤ C₁κ, they never do; the Lorentzian has C₁ = 1/R.
Between the two, nothing is proved. The theorems assume a corridor of even density with fear falling
along it, so for other data the verdict is a guide.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import FEAR, MASS, Floats, X, Y
from .block_sums import Blocks
from .readers.crowd_files import Files
from .sampling.people import initial_people
from .sampling.profiles import is_profile
from .schema import Scenario

# A profile is sampled on a mesh of its own, so that domain.dx has no say: this many cells along the longer
# side, in a corridor and on a plane.
_CELLS = {1: 2**16, 2: 2**8}
# A distribution has many points in each cell, and so gets this many times fewer cells along that side.
_FEWER_FOR_A_DISTRIBUTION = 8
# Blocks are made larger until there are at most this many.
_MOST_BLOCKS = 2**17
# Slopes are trusted on blocks so large that this share of them have a neighbour.
_FILLED = 0.5


class Threshold(NamedTuple):
    """Whether paths will cross, judged from the `steepest_fall` of speed, ω, and from γ."""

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


def _people(scenario: Scenario) -> Iterator[Floats]:
    """The initial crowd as tables of people, with each profile sampled on a fine mesh of its own."""
    placed = [crowd for crowd in scenario.crowd if not is_profile(scenario, crowd)]
    if placed:
        scenario_of_placed = scenario.model_copy(update={"crowd": placed})
        yield from initial_people(scenario_of_placed, Files.read(scenario_of_placed), None, True)
    for crowd in (crowd for crowd in scenario.crowd if is_profile(scenario, crowd)):
        x, y = (
            (max(own[0], whole[0]), min(own[1], whole[1])) if own and whole else whole
            for own, whole in ((crowd.x, scenario.domain.x), (crowd.y, scenario.domain.y))
        )
        sides = [bounds[1] - bounds[0] for bounds in (x, y) if bounds]
        cells = _CELLS[scenario.dim] // (1 if crowd.distribution is None else _FEWER_FOR_A_DISTRIBUTION)
        if min(sides) > 0:
            domain = scenario.domain.model_copy(update={"x": x, "y": y, "dx": max(sides) / cells})
            alone = {"domain": domain, "crowd": [crowd.model_copy(update={"per_cell": 1})]}
            yield from initial_people(scenario.model_copy(update=alone), Files(), None, True)


def _moments(scenario: Scenario) -> Blocks | None:
    """The sums over blocks of mass, and of mass × x, y and speed; or None if there is nobody."""
    blocks = None
    for people in _people(scenario):
        x = people[:, X]
        y = people[:, Y]
        values = people[:, MASS] * np.array([np.ones(len(x)), x, y, scenario.speeds.usual(people[:, FEAR])])
        more = Blocks.of_points(scenario.mesh, x, y, values, blocks.width if blocks else 0.0)
        blocks = blocks.joined(more) if blocks else more
        while len(blocks.keys) > _MOST_BLOCKS:
            blocks = blocks.coarser()
    return blocks


def _steepest_fall(blocks: Blocks, direction: tuple[float, ...]) -> float:
    """ω, the steepest fall of speed along `direction` between neighbouring blocks, over all block sizes."""
    trusted: list[float] = []
    doubtful = [0.0]
    while len(blocks.keys) > 1:
        *places, speed = blocks.sums[1:] / blocks.sums[0]
        fall = np.zeros(len(speed))
        most = 0
        for axis, part in enumerate(direction):
            here, there = blocks.neighbours(axis)
            # People who stand closer than half a block also differ across the axis, by up to a whole one.
            apart = np.maximum(places[axis][there] - places[axis][here], blocks.width / 2)
            fall[here] -= part * (speed[there] - speed[here]) / apart
            most = max(most, len(here))
        (trusted if most >= _FILLED * len(speed) else doubtful).append(float(fall.max()))
        blocks = blocks.coarser()
    return max(0.0, *(trusted or doubtful))


def theorems_apply(scenario: Scenario) -> bool:
    """Whether the scenario has the theorems' model: open ground, one direction, and the papers' two laws."""
    terms = scenario.terms
    return not (scenario.venue or terms.law) and terms.speed_curve.is_linear and scenario.has_one_direction


def critical_threshold(scenario: Scenario) -> Threshold:
    """Judge whether paths will cross in a scenario on open ground."""
    blocks = _moments(scenario)
    contagion = scenario.contagion
    steepest = _steepest_fall(blocks, scenario.direction[: scenario.dim]) if blocks else 0.0
    fastest = np.abs(blocks.sums[3] / blocks.sums[0] + scenario.walking.frame_speed).max() if blocks else 0.0

    relaxes_fast = contagion.kernel == "lorentzian" and contagion.gamma > 8 * fastest / contagion.radius
    smooth = steepest < 1e-9 or (steepest <= contagion.gamma / 2 and relaxes_fast)
    verdict = "smooth" if smooth else "cross" if steepest > contagion.gamma else "undecided"
    return Threshold(verdict, steepest, contagion.gamma)
