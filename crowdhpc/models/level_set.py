"""Many-valued fear as the zero set of Φ(x, p), with the mass g δ(Φ) on it (Wang et al. 2017, section 4)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..kernels.lanes import WIDTH
from ..kernels.level_set import find_branches, move_band, relax_band
from ..parallel.domain import Domain, Field
from ..parallel.tally import Tally
from ..scenario.sampling import is_profile
from ..scenario.schema import Scenario
from ..scenario.timestep import LEVEL_SET_MARGIN
from .base import Model
from .grid import Grid
from .ground import ENTERED, FIRST_EXIT, Ground
from .smoothing import smooth_cells

_MOST_BRANCHES = 9
_BAND_ROWS = 6  # so that the band reaches two blocks along x beyond the zero set
# Fear that changes by more than this share of its span from one cell to the next has a jump.
_JUMP = 0.5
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
        self.total = self.everyone = self.defect = 0.0

    def _in_levels(self, fear: Floats) -> Floats:
        return (fear - self.levels[0]) / (self.levels[1] - self.levels[0])

    def _sum(self, *values: Floats) -> list[float]:
        tally = Tally(self.domain.world, len(values))
        for slot, terms in enumerate(values):
            tally.add(slot, terms)
        return tally.totals().tolist()

    def trace(self) -> None:
        """Set Φ and g from the mass and fear in the cells. Collective."""
        domain, scenario = self.domain, self.scenario
        (self.total,) = self._sum(self.mass.owned)
        self.everyone = self.total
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
        domain, box, columns = self.domain, self.domain.box, self.domain.owned[1]
        fields = self.phi, self.g, self.band
        phi, g, band = (field.data[0] for field in fields)
        with domain.timer("level set"):
            if z:
                relax_band(phi, g, band, self._in_levels(aim.plane[0]), z, columns.stop, self.half_width)
            domain.exchange(*fields)
            ends = [(columns.start, -1)] * (box.i0 == 0) + [(columns.stop - 1, 1)] * (
                box.i1 == domain.mesh.nx
            )
            courant, outward = self.courants(dt)[0], []
            for edge, side in ends if not domain.mesh.periodic else ():
                mass, fear_mass = self.mass.plane[0, edge], self.fear_mass.plane[0, edge]
                outward.append(side * mass * np.interp(fear_mass / (mass or 1.0), self.levels, courant))
                if domain.mesh.boundary == "open":
                    # Nobody comes in, but Φ goes on beyond the edge.
                    outward[-1] = max(outward[-1], 0.0)
                    for array in phi, band:
                        array[:, [edge + side, edge + 2 * side]] = array[:, [edge]]
            moments, (new_phi, new_g, new_band) = self._moments.data[0], (f.data[0] for f in self._next)
            move_band(
                phi,
                g,
                band,
                courant,
                self.levels,
                columns.stop,
                self.half_width,
                new_phi,
                new_g,
                new_band,
                moments,
                np.zeros(3 * WIDTH),
            )
            for field, new in zip(fields, self._next, strict=True):
                field.swap(new)
            self._balance(moments[:, columns], np.array(outward))

    def _balance(self, moments: Floats, outward: Floats) -> None:
        mass, fear_mass, folded = moments
        found, in_folds, leaving, coming = self._sum(
            mass, folded, np.maximum(outward, 0), np.maximum(-outward, 0)
        )
        if leaving and self.domain.mesh.boundary == "open":
            # While people are leaving, what has gone missing has most likely gone with them.
            leaving = min(max(leaving, self.total - found), 4 * leaving)
        leaving = min(leaving, self.total + coming) if found else self.total + coming
        if self.domain.world.is_root:
            self.ground.traffic.add_each(np.array([FIRST_EXIT, ENTERED]), np.array([leaving, coming]))
        self.total += coming - leaving
        self.everyone += coming
        missing = self.total - found
        self.defect = max(self.defect, abs(missing) / self.everyone)
        # The error arises at the tips of folds, so if there are folds it is made good in them.
        scale = (
            1 + (folded > 0) * (missing / in_folds)
            if in_folds > 2 * abs(missing)
            else self.total / (found or 1.0)
        )
        self.mass.owned[0], self.fear_mass.owned[0] = mass * scale, fear_mass * scale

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
