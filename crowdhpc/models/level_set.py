"""Many-valued fear as the zero set of Φ(x, p), with the mass g δ(Φ) on it (Wang et al. 2017, section 4)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..crowd.grid import Grid
from ..kernels.lanes import WIDTH
from ..kernels.level_set import find_branches, move_band, relax_band, rescale
from ..motion.open_ground import ENTERED, FIRST_EXIT, Ground
from ..motion.smoothing import smooth_cells
from ..parallel.patch import Domain, Field
from ..parallel.tally import Tally
from ..scenario.sampling import is_profile
from ..scenario.schema import Scenario
from ..scenario.timestep import LEVEL_SET_MARGIN
from .base import Model

_MOST_BRANCHES = 9
_BAND_ROWS = 6  # so that the band reaches two blocks along x beyond the zero set
# Fear that changes by more than this share of its span from one cell to the next has a jump.
_JUMP = 0.5
_FOUND, _IN_FOLDS, _LEAVING, _COMING = range(4)
_TRAFFIC = np.array([FIRST_EXIT, ENTERED])
_TOLERABLE_DEFECT = 0.02


def signed_distance(graph: Floats, columns: slice, levels: int) -> Floats:
    """(levels, columns): the distance, in cells, to the line through `graph`; negative below it."""
    i, k = np.arange(len(graph))[columns], np.arange(levels)[:, None]
    nearest = np.abs(k - graph[columns])
    for offset in range(-3 * WIDTH, 3 * WIDTH):
        start = (i + offset).clip(0, len(graph) - 2)
        rise = graph[start + 1] - graph[start]
        along = ((i - start + (k - graph[start]) * rise) / (1 + rise**2)).clip(0, 1)
        nearest = np.minimum(nearest, np.hypot(i - start - along, k - graph[start] - along * rise))
    return np.copysign(nearest, k - graph[columns])


class Band(Grid):
    """Φ and g. Their moments do not conserve mass, so each step scales them to what the ledger holds."""

    def __init__(self, scenario: Scenario, domain: Domain, ground: Ground) -> None:
        axis = scenario.fear_axis
        levels = axis.low + axis.spacing * np.arange(-LEVEL_SET_MARGIN, axis.count + LEVEL_SET_MARGIN)
        super().__init__("level_set", levels, scenario, domain, ground)
        # Guesses at the band's edge seep inward step by step, so a finer mesh needs more cells of band.
        self.half_width = max(4, round(axis.count / 75))
        self.depth = 4 * self.half_width
        self.phi, self.g = domain.state("phi", len(self.levels)), domain.state("g", len(self.levels))
        self.band, self._moments = domain.state("band", _BAND_ROWS), domain.scratch(3)
        self._next = [domain.scratch(field.channels) for field in (self.phi, self.g, self.band)]
        self._lowest, self._per_level = float(levels[0]), 1 / axis.spacing
        self._calm_speed, self._speed_gain = (
            float(scenario.speed(0)),
            float(scenario.speed(1) - scenario.speed(0)),
        )
        self._sums, self._line = Tally(domain.world, 4), np.zeros(3 * WIDTH)
        self.total = self.everyone = self.defect = 0.0

    def _in_levels(self, fear: Floats) -> Floats:
        return (fear - self._lowest) * self._per_level

    def trace(self) -> None:
        """Set Φ and g from the mass and fear in the cells. Collective."""
        domain, scenario = self.domain, self.scenario
        self._sums.add(_FOUND, self.mass.owned)
        self.total = self.everyone = float(self._sums.totals()[_FOUND])
        if not self.total:
            return
        mass, fear_mass = (
            np.concatenate(domain.world.allgather(m.owned[0])) for m in (self.mass, self.fear_mass)
        )
        held = np.flatnonzero(mass)
        graph = self._in_levels(np.interp(np.arange(len(mass)), held, fear_mass[held] / mass[held]))
        mine, columns = slice(domain.box.i0, domain.box.i1), domain.owned[1]
        phi = np.arange(len(self.levels))[:, None] - graph[mine]
        if np.abs(np.diff(graph)).max() > max(_JUMP * np.ptp(graph), 2 * self.half_width):
            phi = signed_distance(graph, mine, len(self.levels))
        density = self.mass.owned[0]
        if not all(is_profile(scenario, crowd) for crowd in scenario.crowd):
            density = smooth_cells(domain, self.mass.owned, scenario.regime.smoothing)[0] * domain.mesh.dx
        self.phi.data[0, :, columns], self.g.data[0, :, columns] = (
            phi,
            density * np.abs(np.gradient(phi, axis=0)),
        )
        top = len(self.levels) - 3
        self.band.data[0, :, columns] = np.resize([2, top], self.band.channels)[:, None]

    def advance(self, aim: Field, z: float, dt: float) -> None:
        domain, last = self.domain, self.domain.owned[1].stop
        fields = self.phi, self.g, self.band
        phi, g, band = (field.data[0] for field in fields)
        with domain.timer("level set"):
            if z:
                relax_band(phi, g, band, self._in_levels(aim.plane[0]), z, last, self.half_width)
            domain.exchange(*fields, edges=False)
            self._sums.limbs[:] = 0
            if not domain.mesh.periodic and domain.box.i0 == 0:
                self._cross_edge(WIDTH, -1, dt)
            if not domain.mesh.periodic and domain.box.i1 == domain.mesh.nx:
                self._cross_edge(last - 1, 1, dt)
            moved: Any = [field.data[0] for field in (*self._next, self._moments)] + [self._line]
            move_band(phi, g, band, self.courants(dt)[0], self.levels, last, self.half_width, *moved)
            for field, new in zip(fields, self._next, strict=True):
                field.swap(new)
            self._balance()

    def _cross_edge(self, edge: int, side: int, dt: float) -> None:
        """Continue the band beyond an end of the corridor, and note the mass that is to cross there."""
        phi, g, band = self.phi.data[0], self.g.data[0], self.band.data[0]
        inflow = self.domain.mesh.boundary == "extrapolate"
        known, ghosts = (
            slice(int(band[0, edge]), int(band[1, edge]) + 1),
            slice(edge + side, edge + 3 * side, side),
        )
        band[:, ghosts], phi[known, ghosts] = band[:, edge, None], phi[known, edge, None]
        g[known, ghosts] = g[known, edge, None] if inflow else 0.0

        mass, fear_mass = self.mass.plane[0, edge], self.fear_mass.plane[0, edge]
        flux = self._calm_speed * mass + self._speed_gain * fear_mass
        outward = side * flux * self.ground.direction[0] * dt / self.domain.mesh.dx
        if outward > 0 or inflow:
            self._sums.add(_LEAVING if outward > 0 else _COMING, np.array([[abs(outward)]]))

    def _balance(self) -> None:
        moments, columns = self._moments.data[0], self.domain.owned[1]
        self._sums.add(_FOUND, moments[:1, columns])
        self._sums.add(_IN_FOLDS, moments[2:, columns])
        found, in_folds, leaving, coming = self._sums.totals().tolist()
        if leaving and self.domain.mesh.boundary == "open":
            # While people are leaving, what has gone missing has most likely gone with them.
            leaving = min(max(leaving, self.total - found), 4 * leaving)
        leaving = min(leaving, self.total + coming) if found else self.total + coming
        if self.domain.world.is_root:
            self.ground.traffic.add_each(_TRAFFIC, np.array([leaving, coming]))
        self.total += coming - leaving
        self.everyone += coming
        missing = self.total - found
        self.defect = max(self.defect, abs(missing) / self.everyone)
        # The error arises at the tips of folds, so if there are folds it is made good in them.
        folds, rest = (
            (1 + missing / in_folds, 1.0)
            if in_folds > 2 * abs(missing)
            else (self.total / (found or 1.0),) * 2
        )
        rescale(moments, columns.stop, folds, rest, self.mass.plane[0], self.fear_mass.plane[0])

    def branches(self) -> Floats:
        found = np.full((_MOST_BRANCHES, self.domain.box.shape[1]), np.nan)
        find_branches(self.phi.data[0], self.band.data[0], self.levels, found)
        return found[None]


class LevelSet(Model):
    keeps_people = False
    aims_everywhere = True

    def __init__(self, scenario: Scenario, domain: Domain, ground: Ground) -> None:
        super().__init__(scenario, domain, ground)
        self.band = Band(scenario, domain, ground)
        self.add_grids(self.band)

    @classmethod
    def tile(cls, scenario: Scenario) -> int:
        return WIDTH

    def start(self, crowd: Iterable[Floats]) -> None:
        super().start(crowd)
        self.band.trace()

    def extras(self) -> dict[str, Floats]:
        return {"branches": self.band.branches()}

    def warnings(self) -> list[str]:
        if self.band.defect < _TOLERABLE_DEFECT:
            return []
        return [
            f"the level set lost track of up to {self.band.defect:.0%} of the mass, "
            "so its density is not to be "
            'trusted; make domain.dx and fear.dq smaller, or use model = "kinetic-continuum"'
        ]

    def figures(self) -> dict[str, Any]:
        return {"level_set_mass_defect": self.band.defect}

    def state(self) -> dict[str, Any]:
        return super().state() | {"masses": [self.band.total, self.band.everyone, self.band.defect]}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.band.total, self.band.everyone, self.band.defect = state["masses"]
