"""What every form of crowd on the mesh has in common."""

from abc import ABC, abstractmethod

import numpy as np

from ..core.arrays import FEAR, ID, MASS, Floats, Ints
from ..core.mesh import Box
from ..kernels.deposit import deposit
from ..kernels.points import occupied
from ..kernels.upwind import LIMITERS
from ..motion.open_ground import Ground
from ..parallel.neighbours import ghosts_of
from ..parallel.patch import Domain, Field
from ..scenario.schema import Scenario


def spread_onto(
    field: Field,
    plain: Floats,
    points: Floats,
    values: Floats,
    channels: Ints | None = None,
    quantum: float = 0.0,
) -> None:
    """Add each point's value to the owned cells round it, with linear weights; see `deposit`."""
    domain = field.domain
    channels = np.zeros(len(points), np.int64) if channels is None else channels
    box, values = np.array(domain.box), np.ascontiguousarray(values)
    deposit(points, channels, values, domain.frame, domain.mesh.periodic, box, plain, quantum, field.data)


class Grid(ABC):
    """A crowd held in cells. `mass` and `fear_mass` are each cell's mass, and its mass × fear."""

    depth = 0  # the fear levels that a cell in use pays for

    def __init__(self, name: str, levels: Floats, scenario: Scenario, domain: Domain, ground: Ground) -> None:
        self.scenario, self.domain, self.ground = scenario, domain, ground
        self.levels, self._speeds = levels, scenario.speed(levels)
        self.limiter = LIMITERS[scenario.numerics.limiter]
        self.mass, self.fear_mass = domain.state(f"{name}_mass"), domain.state(f"{name}_fear_mass")
        self.flux_x, self.flux_y = domain.scratch(), domain.scratch()

    @abstractmethod
    def advance(self, aim: Field, z: float, dt: float) -> None:
        """Relax fear toward `aim`, whose gap shrinks by e^(−z), then move for dt. Collective."""

    def absorb(self, people: Floats) -> None:
        """Take in this rank's given people, keeping mass, total fear and centre of mass. Collective."""
        domain = self.domain
        people = np.concatenate([people, ghosts_of(domain.world, domain.partition, people, domain.mesh.dx)])
        self._deposit(people[np.argsort(people[:, ID])])

    def _deposit(self, people: Floats) -> None:
        spread_onto(self.mass, self.ground.plain, people, people[:, MASS])
        spread_onto(self.fear_mass, self.ground.plain, people, people[:, MASS] * people[:, FEAR])

    def frighten(self, rows: Ints, columns: Ints, fear: float) -> None:
        """In the given global cells, raise everyone below `fear` to it."""
        raise NotImplementedError("the schema allows threats only where the grid is a Distribution")

    def clear(self, rows: Ints, columns: Ints) -> None:
        """Empty the given global cells."""
        at = self.mass.at(rows, columns)
        self.mass.data[at] = self.fear_mass.data[at] = 0

    def in_use(self) -> tuple[Ints, Ints]:
        """The global rows and columns of the owned cells that hold mass, in row-major order."""
        domain = self.domain
        used = Box(*occupied(self.mass.plane, domain.owned_box)[:4])
        j, i = np.nonzero(self.mass.owned[used.j0 : used.j1, used.i0 : used.i1] != 0)
        return j + (used.j0 + domain.box.j0), i + (used.i0 + domain.box.i0)

    def courants(self, dt: float) -> tuple[Floats, Floats]:
        """The Courant numbers of the fear levels, along x and along y."""
        (along_x, along_y), pace = self.ground.direction, dt / self.domain.mesh.dx
        return self._speeds * (pace * along_x), self._speeds * (pace * along_y)
