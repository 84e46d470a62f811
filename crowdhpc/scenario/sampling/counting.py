"""How many people a crowd's table will give, worked out without drawing them."""

import math

from ..schema import Scenario
from ..schema.sections import Crowd
from .profiles import cells_of_profile, is_profile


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
