"""Which model and mesh suit a scenario, and where the chosen ones cannot give an accurate answer.

The rules are those of docs/model.md, and are judged from a sample of the crowd at the start.
"""

import math
from typing import NamedTuple

import numpy as np

from ..contagion.kernels import kernel_of
from ..core.arrays import CALM_SPEED, FEAR, GAMMA, MASS, PANIC_SPEED, START, Floats, X, Y
from ..scenario.block_sums import Blocks
from ..scenario.sampling.counting import model_in_use
from ..scenario.sampling.profiles import is_profile
from ..scenario.schema import Scenario
from ..scenario.schema.tables import PEOPLE_A_CELL
from .base import Model
from .hybrid import Hybrid

# With this many cells across a feature of the crowd, fear is within about 3% of that of `agents`.
_CELLS_A_FEATURE = 12
# With fewer cells across a feature than this, it is not, and a warning is given.
_FEWEST_CELLS = 8
# The sample is summed over blocks so large that its average person is in one with at least this many.
_PEOPLE_A_BLOCK = 8
# What any step of a grid costs, whatever its size, in steps of one person in `agents`.
_FIXED_COST = 4000
# What a step of one person costs in `hybrid`, in steps of one person in `agents`.
_HYBRID_PERSON_COST = 2.0
# The hybrid is advised if it saves this factor, which is about the error of those costs.
_WORTHWHILE = 2
# With fewer fear levels than this, the two levels that share a person differ too much in speed.
_FEWEST_LEVELS = 9
# Smoothing makes anything look about this many smoothing radii wide.
_SMOOTHED_WIDTH = 6
# A share of a person's own weight in their sums, beyond which leaving it out shows.
_NOTICEABLE = 0.05


class CrowdStatistics(NamedTuple):
    """What the advice needs to know of the crowd at the start.

    `feature` is the size of its smallest feature. `density` is the mean density that a person stands in, and
    `area` what everybody would cover at that density. The crowd is summed over blocks of the size
    `block_area`, which hold these `masses`.
    """

    feature: float
    density: float
    area: float
    block_area: float
    masses: Floats


def _threat_sizes(scenario: Scenario) -> list[float]:
    """The radius of each threat that strikes during the run; for a polygon, 2 × area / perimeter."""
    sizes = []
    for number, threat in enumerate(scenario.threat):
        if threat.time >= scenario.time.end:
            continue
        if threat.area:
            from ..scenario.areas import read_area

            area = read_area(scenario, f"threat.{number}.area", threat.area)
            sizes.append(2 * area.area / area.length)
        elif threat.radius:
            sizes.append(threat.radius)
    return sizes


def crowd_statistics(scenario: Scenario, sample: Floats, mass: float, paths_cross: bool) -> CrowdStatistics:
    """Estimate the statistics of a crowd of the given total `mass`, from a table of a `sample` of it.

    Fear's feature is its mean distance from the usual fear over its mean slope: for a frightened disc, about
    the radius. Differences that the sampling could have made are left out. Where paths cross, the pile-up is
    a feature too. None is smaller than the results' smoothing can show.
    """
    weights = sample[:, MASS] * (mass / sample[:, MASS].sum())
    fear = sample[:, FEAR]
    values = np.array([np.ones(len(sample)), weights, weights * fear, weights * fear**2])
    blocks = Blocks.of_points(scenario.mesh, sample[:, X], sample[:, Y], values)
    smallest = max(
        _SMOOTHED_WIDTH * scenario.regime.smoothing,
        min(scenario.terms.kernel_radius, max(scenario.mesh.lengths)),
    )
    while len(blocks.keys) > 1 and np.average(blocks.sums[0], weights=blocks.sums[0]) < _PEOPLE_A_BLOCK:
        blocks = blocks.coarser()
    while blocks.width < smallest / _CELLS_A_FEATURE:
        blocks = blocks.coarser()
    counts, masses = blocks.sums[:2]
    means, squares = blocks.sums[2:] / blocks.sums[1]
    variance_of_mean = np.maximum(squares - means**2, 0) / counts
    slope2 = np.zeros(len(means))
    for axis in range(scenario.dim):
        here, there = blocks.neighbours(axis)
        rise2 = (means[there] - means[here]) ** 2
        # A rise counts only if it is over three standard errors.
        slope2[here] += (
            rise2 * (rise2 > 9 * (variance_of_mean[here] + variance_of_mean[there]) + 1e-18) / blocks.width**2
        )
    spread = masses @ np.abs(means - np.average(fear, weights=weights))
    slope = masses @ np.sqrt(slope2)

    size = blocks.width**scenario.dim
    density = float(masses @ masses / mass / size)
    features = [(mass / density) ** (1 / scenario.dim) / 2, *_threat_sizes(scenario)]
    features += [spread / slope] if slope else []
    if paths_cross and scenario.contagion.gamma:
        features.append(float(np.ptp(scenario.speeds.usual(fear))) / scenario.contagion.gamma)
    return CrowdStatistics(max(min(features), smallest), density, mass / density, size, masses)


def _coarsest_dx(scenario: Scenario, found: CrowdStatistics, cells: int) -> float:
    """The dx that puts this many `cells` across the smallest feature.

    The papers' limiters blur what they carry, so dx is smaller if the feature travels over half its own size.
    """
    # For `agents` the advice is about a hybrid, which would have the high-order scheme by default.
    by_default = scenario.model == "agents" and not (scenario.venue or scenario.sets("numerics", "limiter"))
    if scenario.numerics.limiter == "high-order" or by_default:
        return found.feature / cells
    walked = (
        0.0 if scenario.venue else min(scenario.speeds.top * scenario.time.end, max(scenario.mesh.lengths))
    )
    return found.feature / cells / math.sqrt(max(2 * walked / found.feature, 1))


def _round_down(length: float) -> float:
    """The greatest power of two that is not above `length`."""
    return 2.0 ** math.floor(math.log2(length))


def regimes(scenario: Scenario) -> str:
    """Where a hybrid will use its grid, in words."""
    if model_in_use(scenario) == "agents":
        return "everybody stays a person, since a grid would not pay; regime.critical_density overrides that"
    reason = ", where it is the cheaper" if scenario.regime.automatic else ""
    return f"the grid takes over at a density of {scenario.regime.critical_density:.3g}{reason}"


def suited(scenario: Scenario, found: CrowdStatistics, sample: Floats, people: float) -> str:
    """Advice in words: the cheapest model for this many `people`, and the coarsest accurate mesh for it."""
    if scenario.venue:
        return "agents: a venue's cells hold few people, so a grid saves little"
    if (
        max(np.unique(sample[:, column]).size for column in (GAMMA, CALM_SPEED, PANIC_SPEED))
        > scenario.numerics.classes
    ):
        return "agents, which alone keeps each person's own γ and speeds; a grid puts them into classes"
    dx = _round_down(_coarsest_dx(scenario, found, _CELLS_A_FEATURE))
    if (kernel := kernel_of(scenario)).is_top_hat:
        dx = min(dx, _round_down(kernel.radius / 2))
    if all(is_profile(scenario, crowd) for crowd in scenario.crowd):
        eventful = scenario.threat or scenario.fear.fading_time or sample[:, START].any()
        model = "kinetic" if eventful else "kinetic-continuum"
        return f"{model} with domain.dx = {dx:g} or less, since the crowd is given as a density"
    cell = dx**scenario.dim
    is_given = scenario.sets("regime", "critical_density")
    critical_density = scenario.regime.critical_density if is_given else PEOPLE_A_CELL / cell
    dense = found.masses >= critical_density * found.block_area
    dense_share = found.masses[dense].sum() / found.masses.sum()
    cells = dense.sum() * found.block_area / cell
    saving = people / (_FIXED_COST + PEOPLE_A_CELL * cells + _HYBRID_PERSON_COST * people * (1 - dense_share))
    if saving < _WORTHWHILE or dense_share < 0.5:
        return f"agents: hybrid needs domain.dx = {dx:g} or less here, and would then save little or nothing"
    smoothing = f" and regime.smoothing = {2 * dx:g}" if scenario.regime.smoothing < dx else ""
    rounded = float(f"{saving:.1g}")
    cost = f"roughly 1/{rounded:,.0f} of the cost of agents at the same step"
    return f"hybrid with domain.dx = {dx:g}{smoothing}, at {cost}"


def warnings(model: type[Model], scenario: Scenario, found: CrowdStatistics, person_mass: float) -> list[str]:
    """Warnings of where this model's grid cannot give an accurate answer.

    `person_mass` is the mean mass of a person.
    """
    dx = scenario.domain.dx
    contagion = scenario.contagion
    footprint = model.footprint(scenario)
    if not footprint.cell_bytes:
        return []
    messages = []
    if dx > _coarsest_dx(scenario, found, _FEWEST_CELLS):
        fitting = _round_down(_coarsest_dx(scenario, found, _CELLS_A_FEATURE))
        messages.append(
            f"the crowd or its fear has features about {found.feature:.2g} across, for which cells of "
            f"{dx:g} are too coarse in a run this long; set domain.dx = {fitting:g}"
        )
    kernel = kernel_of(scenario)
    if kernel.is_top_hat and dx > kernel.radius / 2:
        messages.append(
            f"cells of {dx:g} cannot pass fear on as a top-hat of radius {kernel.radius:g} does; "
            f"set domain.dx = {_round_down(kernel.radius / 2):g}"
        )
    if issubclass(model, Hybrid) and Hybrid.test_radius(scenario) < dx / 2 and not scenario.venue:
        messages.append(
            "regime.smoothing is far below a cell, so chance gaps between people switch cells off the grid; "
            f"set it to {2 * dx:g}"
        )
    if 0 < footprint.levels < _FEWEST_LEVELS:
        spacing = float(np.ptp(scenario.fear.range)) / (_FEWEST_LEVELS - 1)
        messages.append(f"so few fear levels spread people's speeds; set fear.dq = {spacing:g} or less")
    own = person_mass * kernel.peak
    share = own / (own + found.density * found.area * float(kernel.mean_within(np.array(found.area))))
    has_people = not all(is_profile(scenario, crowd) for crowd in scenario.crowd)
    if has_people and not contagion.own_weight and contagion.fixed_mean_fear is None and share > _NOTICEABLE:
        messages.append(
            f"{share:.0%} of a person's q* is their own fear, which a grid leaves out, so fear spreads "
            "faster than among agents; to match them, set contagion.own_weight = true"
        )
    for number, crowd in enumerate(scenario.crowd):
        heavy = found.density * (dx / crowd.per_cell) ** scenario.dim
        if footprint.people and is_profile(scenario, crowd) and heavy > 2 * crowd.mass:
            messages.append(
                f"crowd.{number}: its profile becomes people of mass about {heavy:.2g}, who hold on to "
                "their fear more than single people do; give a count or an area, or raise per_cell"
            )
    return messages
