"""The crowd as a distribution f(x, y, q)."""

import numpy as np

from ..core.arrays import FEAR, MASS, Floats, Ints
from ..kernels.lanes import WIDTH
from ..kernels.sweep import busy_blocks, sweep
from ..motion.open_ground import Ground
from ..parallel.patch import Domain, Field, blank
from ..scenario.sampling import masses
from ..scenario.schema import Scenario
from .grid import Grid, spread_onto


class Distribution(Grid):
    """`f` holds the mass on each fear level of each cell."""

    def __init__(self, scenario: Scenario, domain: Domain, ground: Ground) -> None:
        super().__init__("kinetic", scenario.fear_axis.levels, scenario, domain, ground)
        self.axis = scenario.fear_axis
        self.depth = self.axis.count
        self.f = domain.state("f", self.axis.count)
        self._sent, self._work = blank(0, 0, 0), blank(self.axis.count + 3, WIDTH)

    def fill(self) -> Floats:
        """Add the scenario's distributions. Returns the fear levels that they use. Collective."""
        scenario, domain = self.scenario, self.domain
        x, y = domain.mesh.centres(domain.box)
        columns, used = np.arange(domain.box.i0, domain.box.i1), np.zeros(self.axis.count, np.int64)
        with domain.world.together():
            for number, crowd in enumerate(scenario.crowd):
                for j in range(len(y) if crowd.distribution is not None else 0):
                    mass = masses(
                        scenario, f"crowd.{number}", crowd, x, np.full(len(x), y[j]), domain.mesh.cell_size
                    )
                    row = np.full(len(x), domain.box.j0 + j)
                    self.put(row, columns, self.f.data[self.f.at(row, columns)] + mass)
                    used |= mass.any(axis=0)
        return self.levels[domain.world.max(used) > 0]

    def put(self, rows: Ints, columns: Ints, mass: Floats) -> None:
        """Set f in the given global cells from (cells, levels)."""
        at = self.f.at(rows, columns)
        self.f.data[at] = mass
        self.mass.data[at] = mass.sum(axis=1, keepdims=True)
        self.fear_mass.data[at] = (mass * self.levels).sum(axis=1, keepdims=True)

    def clear(self, rows: Ints, columns: Ints) -> None:
        super().clear(rows, columns)
        self.f.data[self.f.at(rows, columns)] = 0

    def frighten(self, rows: Ints, columns: Ints, fear: float) -> None:
        mass = self.f.data[self.f.at(rows, columns)]
        (below,), (share,) = self.axis.straddle(np.array([fear]))
        calmer = mass[:, : below + 1].sum(axis=1)
        # Those who are already spread over the two levels about `fear` are not raised again.
        raised = np.maximum(share * (calmer + mass[:, below + 1]) - mass[:, below + 1], 0)
        mass[:, :below] = 0
        mass[:, below] = np.maximum(calmer - raised, 0)
        mass[:, below + 1] += raised
        self.put(rows, columns, mass)

    def results(self) -> dict[str, Floats]:
        """f, if the scenario asks for it, as a density in space and fear."""
        if not self.scenario.output.distribution:
            return {}
        rows, columns = self.domain.owned
        return {"f": self.f.data[rows, :, columns] / (self.domain.mesh.cell_size * self.axis.spacing)}

    def _deposit(self, people: Floats) -> None:
        super()._deposit(people)
        below, share = self.axis.straddle(people[:, FEAR])
        spread_onto(self.f, self.ground.plain, people, people[:, MASS] * (1 - share), below)
        spread_onto(self.f, self.ground.plain, people, people[:, MASS] * share, below + 1)

    def advance(self, aim: Field, z: float, dt: float) -> None:
        domain, f = self.domain, self.f.data
        with domain.timer("halo"):
            domain.exchange(self.f, self.mass, aim)
        with domain.timer("sweep"):
            shape = (2 * (domain.mesh.dim - 1), *f.shape[1:])
            if self._sent.shape != shape:
                self._sent = blank(*shape)
            self._sent.fill(0)
            last = domain.owned[1].stop
            sweep(
                f,
                busy_blocks(self.mass.plane, last),
                last,
                aim.plane,
                z,
                self.levels,
                *self.courants(dt),
                *self.ground.scales,
                self.limiter,
                self.scenario.numerics.fear_flux == "exact-mean",
                self.mass.plane,
                self.fear_mass.plane,
                self.flux_x.plane,
                self.flux_y.plane,
                self._sent,
                self._work,
                np.empty((f.shape[2] // WIDTH, 2), np.int64),
            )
            self.ground.drain(self)
