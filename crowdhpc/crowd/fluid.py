"""The crowd as a fluid, with one fear at each place."""

import math

import numpy as np

from ..kernels.fluid import move_fluid, relax_fluid
from ..motion.open_ground import Ground
from ..parallel.patch import Domain, Field
from ..scenario.schema import Scenario
from .grid import Grid


class Fluid(Grid):
    def __init__(self, scenario: Scenario, domain: Domain, ground: Ground) -> None:
        super().__init__("fluid", np.array([0.0, 1.0]), scenario, domain, ground)

    def advance(self, aim: Field, z: float, dt: float) -> None:
        domain, planes = self.domain, (self.mass.plane, self.fear_mass.plane)
        with domain.timer("fluid"):
            relax_fluid(*planes, aim.plane, math.exp(-z))
            domain.exchange(self.mass, self.fear_mass)
            along_x, along_y = self.courants(dt)
            move_fluid(
                *planes,
                domain.owned[1].stop,
                along_x,
                along_y,
                self.limiter,
                self.flux_x.plane,
                self.flux_y.plane,
            )
            self.ground.drain(self)
