"""How many people a scenario will give, worked out without drawing them, and whether a grid pays for them."""

import math

from ..schema import Scenario
from ..schema.sections import Crowd
from .profiles import cells_of_profile, is_profile

# With fewer people than this, a step of `agents` costs little more than a grid's fixed costs.
_FEWEST_FOR_A_GRID = 10_000
# In a venue a grid saves less on each person, and is swept for each class.
_FEWEST_IN_A_VENUE = 100_000
# In people a square metre. No crowd in a venue stays as dense as this.
_DENSEST = 6


def people_drawn(scenario: Scenario, crowd: Crowd) -> float:
    """An upper bound on the people that are made for a crowd which has no file."""
    mesh = scenario.mesh
    if is_profile(scenario, crowd):
        levels = 1 if crowd.distribution is None else scenario.fear_axis.count
        return cells_of_profile(scenario, crowd).size * crowd.per_cell**mesh.dim * levels
    if crowd.density is None:
        return crowd.count or math.prod(crowd.lattice or [])
    from ..areas import read_area  # it needs shapely

    venue = scenario.venue
    text = crowd.area or (venue and venue.plans[venue.number_of(crowd.floor)].plan) or ""
    area = min(read_area(scenario, "crowd.area", text).area, math.prod(mesh.lengths))
    return crowd.density * area / crowd.mass


def most_people(scenario: Scenario) -> float:
    """How many people the run can ever hold, whenever it ends; or infinity if that is not known."""
    entrances = scenario.venue.entrances if scenario.venue else []
    total = sum(entrance.people_by(math.inf) for entrance in entrances)
    for crowd in scenario.crowd:
        if crowd.file or crowd.trajectory:
            total += math.inf if crowd.rows is None else crowd.rows
        else:
            total += people_drawn(scenario, crowd)
    return total


def model_in_use(scenario: Scenario) -> str:
    """The scenario's model; but "agents" for a hybrid with default regimes in which no grid would pay."""
    if not scenario.regime.automatic:
        return scenario.model
    if scenario.venue:
        pays = scenario.regime.critical_density < _DENSEST and most_people(scenario) >= _FEWEST_IN_A_VENUE
    else:
        pays = most_people(scenario) >= _FEWEST_FOR_A_GRID
    return "agents" if scenario.model == "hybrid" and not pays else scenario.model
