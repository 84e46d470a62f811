import numpy as np

from crowdhpc import Simulation
from crowdhpc.core.arrays import ID
from crowdhpc.crowd.group import Group
from crowdhpc.motion.open_ground import OpenGround
from tests.support import assert_same, final, small_square


def test_two_groups_of_like_people_share_one_mean_fear():
    scenario = small_square("agents")
    simulation = Simulation(scenario)
    groups, second = simulation.crowd.groups, Group(scenario, simulation.patch)
    second.people.add(groups[0].people.take(np.flatnonzero(groups[0].people.table[:, ID] % 3 == 0)))
    groups.append(second)
    simulation.model.motion = OpenGround(scenario, simulation.patch, groups)
    simulation.advance()
    assert min(len(group.people) for group in groups) > 30
    assert_same(simulation.frame().people, final(scenario).people)
