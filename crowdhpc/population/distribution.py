"""The crowd as a distribution f(x, y, q)."""

import numpy as np

from ..compiled.simd import WIDTH
from ..core.arrays import FEAR, MASS, NO_PLANE, PERSON_MASS, Bools, Floats, Ints
from ..core.clock import Tick
from ..core.mesh import Box
from ..core.pages import lazy_zeros
from ..core.points import extent
from ..parallel.grid.field import numbered
from ..parallel.grid.patch import Patch
from ..parallel.reproducible_sum import ReproducibleSum
from ..scenario.population import Population
from ..scenario.sampling.profiles import masses
from ..scenario.schema import Scenario
from ..transport.limiters import MINMOD, SHARPENED, VAN_LEER
from ..transport.planes import Transport
from ..transport.relaxation import WORK_ROWS, RelaxationTargets
from ..transport.sweep import Scratch, busy_blocks, sweep
from .form import TargetFear, Velocity
from .grid import Grid, spread_onto
from .observer import MoveObserver

# A smaller share of a cell may be left over from rounding, and its mean fear is then arbitrary.
_DUST = 1e-4


class Distribution(Grid):
    """The kinetic form of one class: `f` holds the mass on each fear level of each cell.

    Once people of different masses have met in it, a second distribution moves with it: `weighted_f`, of mass
    × person mass. The ratio of the two is a cell's mean person mass, from which its own weight follows.
    """

    def __init__(
        self, scenario: Scenario, patch: Patch, class_number: int = 0, name: str = "kinetic"
    ) -> None:
        """`name` is for the fields in checkpoints: "kinetic" for f itself, and "grains" for `weighted_f`."""
        super().__init__(numbered(name, class_number), scenario.fear_axis.levels, scenario, patch)
        self.class_number = class_number
        self.axis = scenario.fear_axis
        self.depth = self.axis.count
        self.f = patch.state(
            numbered("f" if name == "kinetic" else name, class_number), self.axis.count, support=self.mass
        )
        self._scratch = Scratch(
            lazy_zeros(0, 0, 0), lazy_zeros(WORK_ROWS * self.axis.count, WIDTH), np.empty((0, 2), np.int64)
        )
        self.weighted_f: Distribution | None = None
        # The box that the last sweep can have filled, and the partition for which that holds.
        self._bounds: tuple[Box, object] | None = None
        self._keep_mean = scenario.numerics.fear_flux == "exact-mean"

    def bounds(self) -> Box:
        return self._bounds[0] if self._bounds and self._bounds[1] is self.patch.partition else self.patch.box

    def forget_bounds(self) -> None:
        """Make `bounds` the whole patch until the next sweep. Other code that adds mass must call this."""
        self._bounds = None

    def _widen_bounds(self, box: Box) -> None:
        """Make `bounds` include a global box of cells, as far as this rank owns them."""
        known = self.bounds()
        box = box.overlap(self.patch.box)
        if box.size:
            self._bounds = known.hull(box) if known.size else box, self.patch.partition

    def sharpen(self) -> None:
        """Steepen the limiter's slopes from here on (Harten's artificial compression), if it has slopes."""
        if self.limiter in (VAN_LEER, MINMOD):
            self.limiter += SHARPENED
        if self.weighted_f:
            self.weighted_f.sharpen()

    def track_person_masses(self, person_mass: float) -> None:
        """Begin to carry `weighted_f`. Everybody who is in f so far has the given person mass."""
        self.weighted_f = type(self)(self.scenario, self.patch, self.class_number, "grains")
        if self.limiter != self.weighted_f.limiter:
            self.weighted_f.sharpen()
        self.depth *= 2
        rows, columns = self.in_use()
        self.weighted_f.put(rows, columns, person_mass * self.f.data[self.f.at(rows, columns)])

    @property
    def weighted_person_mass(self) -> Floats:
        return self.weighted_f.mass.plane if self.weighted_f else NO_PLANE

    @property
    def padded_f(self) -> Floats:
        return self.f.data

    def fill(self, population: Population) -> Floats:
        """Add this class's share of the crowds that are given as a `distribution`. Collective.

        Returns the fears of the levels that they occupy.
        """
        scenario = self.scenario
        patch = self.patch
        x, y = patch.mesh.centres(patch.box)
        columns = np.arange(patch.box.i0, patch.box.i1)
        used = np.zeros(self.axis.count, np.int64)
        with patch.world.together():
            for number, crowd in enumerate(scenario.crowd):
                share = 0.0 if crowd.distribution is None else population.shares(number)[self.class_number]
                for j in range(len(y) if share else 0):
                    mass = share * masses(
                        scenario, f"crowd.{number}", crowd, x, np.full(len(x), y[j]), patch.mesh.cell_size
                    )
                    filled = mass.any(axis=1)
                    row = np.full(filled.sum(), patch.box.j0 + j)
                    mass = mass[filled]
                    self._add(row, columns[filled], mass)
                    if self.weighted_f:
                        self.weighted_f._add(row, columns[filled], crowd.mass * mass)
                    used |= mass.any(axis=0)
        return self.levels[patch.world.max(used) > 0]

    def _add(self, rows: Ints, columns: Ints, mass: Floats) -> None:
        self.put(rows, columns, self.f.data[self.f.at(rows, columns)] + mass)

    def put(self, rows: Ints, columns: Ints, mass: Floats) -> None:
        """Set f and its moments in the given global cells, from masses of shape (cells, levels)."""
        if len(rows):
            self._widen_bounds(
                Box(int(rows.min()), int(rows.max()) + 1, int(columns.min()), int(columns.max()) + 1)
            )
        at = self.f.at(rows, columns)
        self.f.data[at] = mass
        self.mass.data[at] = mass.sum(axis=1, keepdims=True)
        self.fear_mass.data[at] = (mass * self.levels).sum(axis=1, keepdims=True)

    def clear(self, rows: Ints, columns: Ints) -> None:
        super().clear(rows, columns)
        self.f.data[self.f.at(rows, columns)] = 0
        if self.weighted_f:
            self.weighted_f.clear(rows, columns)

    def split_at(self, rows: Ints, columns: Ints, fear: float) -> tuple[Floats, Floats]:
        """The share of each of these global cells that has at least `fear`, and the mean fear of the rest.

        Mass at `fear` lies on the two levels about it, in the proportion that gives that mean.
        """
        mass = self.on_levels(rows, columns)
        (below,), (share,) = self.axis.straddle(np.array([fear]))
        calm = mass[:, : below + 1].copy()
        paired = mass[:, below + 1] * ((1 - share) / share) if share else calm[:, below]
        calm[:, below] -= np.minimum(paired, calm[:, below])
        rest = calm.sum(axis=1)
        total = mass.sum(axis=1)
        calm_fear = (calm * self.levels[: below + 1]).sum(axis=1) / np.maximum(rest, _DUST * total)
        return 1 - rest / total, calm_fear

    def frighten(self, rows: Ints, columns: Ints, fear: float, shares: Floats, held: Floats) -> None:
        """Raise to `fear` the most afraid share `held` of these cells, and the `shares` of the rest."""
        mass = self.on_levels(rows, columns)
        more_afraid = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1] - mass
        of_top = (held[:, None] * mass.sum(axis=1, keepdims=True) - more_afraid).clip(0, mass)
        of_top /= np.where(mass, mass, 1)
        self._raise(rows, columns, fear, 1 - (1 - of_top) * (1 - shares[:, None]))

    def _raise(self, rows: Ints, columns: Ints, fear: float, shares: Floats) -> None:
        """Raise these `shares`, (cells, levels), of the mass in the given global cells to at least `fear`."""
        mass = self.on_levels(rows, columns)
        struck = mass * shares
        mass -= struck
        (below,), (share,) = self.axis.straddle(np.array([fear]))
        calmer = struck[:, : below + 1].sum(axis=1)
        # Those who are already spread over the two levels about `fear` are not raised again.
        raised = np.maximum(share * (calmer + struck[:, below + 1]) - struck[:, below + 1], 0)
        struck[:, :below] = 0
        struck[:, below] = np.maximum(calmer - raised, 0)
        struck[:, below + 1] += raised
        self.put(rows, columns, mass + struck)
        if self.weighted_f:
            self.weighted_f._raise(rows, columns, fear, shares)

    def on_levels(self, rows: Ints, columns: Ints) -> Floats:
        return self.f.data[self.f.at(rows, columns)]

    def results(self) -> dict[str, Floats]:
        """The field `f`, as a density in space and fear, if the scenario asks for it."""
        if not self.scenario.output.distribution:
            return {}
        rows, columns = self.patch.owned
        return {"f": self.f.data[rows, :, columns] / (self.patch.mesh.cell_size * self.axis.spacing)}

    def deposit(self, people: Floats, clear: Floats) -> None:
        if not len(people):
            return
        left, right, bottom, top = extent(people)
        self._widen_bounds(self.patch.mesh.box_over(-left, right, -bottom, top).grown(1, 1))
        super().deposit(people, clear)
        below, share = self.axis.straddle(people[:, FEAR])
        spread_onto(self.f, clear, people, people[:, MASS, None] * np.column_stack([1 - share, share]), below)
        if self.weighted_f:
            weighted = people.copy()
            weighted[:, MASS] *= people[:, PERSON_MASS]
            self.weighted_f.deposit(weighted, clear)

    def advance(
        self, target_fear: TargetFear, velocity: Velocity, tick: Tick, observer: MoveObserver
    ) -> ReproducibleSum:
        patch = self.patch
        if self.weighted_f:
            self.weighted_f.advance(target_fear, velocity, tick, MoveObserver())  # no measure may count it
        with patch.timer("halo"):
            targets = (
                plane for plane in (target_fear.at_cells.fear, target_fear.at_cells.reach) if plane.size
            )
            patch.exchange(self.f, self.mass, *targets, support=self.mass)
        with patch.timer("sweep"):
            busy, reached = busy_blocks(self.mass.plane, patch.owned_box, self.bounds().inside(patch.padded))
            self._bounds = Box(*reached).shifted(patch.padded.j0, patch.padded.i0), patch.partition
            if not (velocity.has_walls or np.count_nonzero(busy[:, -1])):
                return velocity.zero_boundary_flux()
            toward = RelaxationTargets(target_fear.at_cells, self.levels, self._keep_mean)
            along = self._transports(velocity, tick.dt, observer)
            if not velocity.has_walls:
                self._sweep(busy, toward, along)
                self._report_fluxes(observer)
                return self._crossings(velocity)
            # The parcels that are taken out must relax too, so relaxing and moving are separate sweeps.
            if toward.targets.z:
                still = Transport(0 * self.levels, NO_PLANE, NO_PLANE)
                self._sweep(busy, toward, (still, still))
            crossed = velocity.zero_boundary_flux()
            if tick.dt:
                put_down = velocity.take_parcels(
                    self.f.data, self.moments, self.levels, tick.dt, crossed, observer
                )
                self._sweep(busy, toward._replace(targets=toward.targets._replace(z=0.0)), along)
                self._report_fluxes(observer)
                put_down()
                self.forget_bounds()
            return crossed

    def _report_fluxes(self, observer: MoveObserver) -> None:
        observer.swept((self._flux_x.plane, self._flux_y.plane), self.class_number)

    def _sweep(self, busy: Bools, toward: RelaxationTargets, along: tuple[Transport, Transport]) -> None:
        last = self.patch.owned_box.i1
        sweep(self.f.data, busy, last, toward, *along, self.limiter, self.moments, self._fresh_scratch())

    def _fresh_scratch(self) -> Scratch:
        """The sweep's work arrays, fitted to the present patch and with `sent` zeroed."""
        shape = (2 * (self.patch.mesh.dim - 1), *self.f.data.shape[1:])
        if self._scratch.sent.shape != shape:
            self._scratch = Scratch(
                lazy_zeros(*shape), self._scratch.work, np.empty((shape[2] // WIDTH, 2), np.int64)
            )
        self._scratch.sent.fill(0)
        return self._scratch
