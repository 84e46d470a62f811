"""Many-valued fear as the zero set of Φ(x, p), with the mass g δ(Φ) on it (Wang et al. 2017, section 4)."""

from typing import Any

import numpy as np

from ..compiled.simd import WIDTH
from ..core.arrays import Floats
from ..core.clock import Tick
from ..parallel.grid.patch import Patch
from ..parallel.reproducible_sum import ReproducibleSum
from ..scenario.sampling.profiles import is_profile
from ..scenario.schema import Scenario
from ..transport.level_set import LevelSetPlanes, find_branches, move_band, relax_band
from ..transport.level_set_mass import FOUND, End, add_up, continue_beyond, rescale
from .boundary_flux import ENTERED, FIRST_EXIT
from .form import TargetFear, Velocity
from .grid import Grid
from .observer import MoveObserver
from .smoothing import add_smoothed_cells

# Levels that are kept beyond each end of the range of fear, so that the band has room there.
MARGIN = 8
# The band reaches at least this many levels to each side of the zero set.
_LEAST_HALF_WIDTH = 4
# Errors at the band's edge seep inward step by step, so its half-width is one level in this many of the axis.
_LEVELS_FOR_EACH_MORE = 75
# Missing mass is taken to have left by an open end, up to this many times what the flux there shows.
_MOST_UNSEEN = 4
# A frame records at most this many values of fear at one place.
_MOST_BRANCHES = 9
# The channels of the field `band`. With this many, the band reaches two blocks along x beyond the zero set.
_BAND_ROWS = 6
# Fear that changes by more than this share of its span from one cell to the next has a jump.
_JUMP = 0.5
# The slots of a BoundaryFlux for the mass that leaves the corridor, and the mass that enters it.
_BOUNDARY_SLOTS = np.array([FIRST_EXIT, ENTERED])


def signed_distance(graph: Floats, columns: slice, levels: int) -> Floats:
    """The distance from each node of (levels, columns) to the curve `graph`, in cells; negative below it.

    `graph` has the curve's level in every column of the mesh.
    """
    i = np.arange(len(graph))[columns]
    k = np.arange(levels)[:, None]
    nearest = np.abs(k - graph[columns])
    for offset in range(-3 * WIDTH, 3 * WIDTH):
        start = (i + offset).clip(0, len(graph) - 2)
        rise = graph[start + 1] - graph[start]
        along = ((i - start + (k - graph[start]) * rise) / (1 + rise**2)).clip(0, 1)
        nearest = np.minimum(nearest, np.hypot(i - start - along, k - graph[start] - along * rise))
    return np.copysign(nearest, k - graph[columns])


class Band(Grid):
    """The level-set form: Φ and g, known in a narrow band of fear levels about the zero set.

    Their moments do not conserve mass, so each step scales them to `total`, the mass that should be in the
    corridor. `defect` is the largest error so far, as a share of `total_ever`, all the mass that has been
    there.
    """

    def __init__(self, scenario: Scenario, patch: Patch) -> None:
        axis = scenario.fear_axis
        levels = axis.low + axis.spacing * np.arange(-MARGIN, axis.count + MARGIN)
        super().__init__("level_set", levels, scenario, patch)
        self.half_width = max(_LEAST_HALF_WIDTH, round(axis.count / _LEVELS_FOR_EACH_MORE))
        self.depth = 4 * self.half_width
        self.phi = patch.state("phi", len(self.levels))
        self.g = patch.state("g", len(self.levels))
        self.band = patch.state("band", _BAND_ROWS)
        self._moments = patch.scratch(3)
        # A move writes Φ, g and the band into these, which are then swapped with them.
        self._next = [patch.scratch(field.channels) for field in (self.phi, self.g, self.band)]
        self._sums = ReproducibleSum(patch.world, 4)
        self._line = np.zeros(3 * WIDTH)
        self.total = 0.0
        self.total_ever = 0.0
        self.defect = 0.0
        patch.before_saving(self._clear_outside_the_band)

    def _clear_outside_the_band(self) -> None:
        """Zero what earlier steps left beyond the band, so that a checkpoint does not depend on the ranks."""
        low, high = self.band.data[0, :2]
        levels = np.arange(len(self.levels))[:, None]
        outside = (levels < low) | (levels > high)
        self.phi.data[0, outside] = 0
        self.g.data[0, outside] = 0

    def trace(self) -> None:
        """Set the initial Φ and g from the mass and fear in the cells. Collective."""
        patch = self.patch
        scenario = self.scenario
        self._sums.add(FOUND, self.mass.owned)
        self.total = float(self._sums.totals()[FOUND])
        self.total_ever = self.total
        if not self.total:
            return
        mass, fear_mass = (
            np.concatenate(patch.world.allgather(field.owned[0])) for field in (self.mass, self.fear_mass)
        )
        filled = np.flatnonzero(mass)
        graph = np.interp(np.arange(len(mass)), filled, fear_mass[filled] / mass[filled])
        graph = (graph - self.levels[0]) / scenario.fear_axis.spacing
        mine = slice(patch.box.i0, patch.box.i1)
        columns = patch.owned[1]
        phi = np.arange(len(self.levels))[:, None] - graph[mine]
        if np.abs(np.diff(graph)).max() > max(_JUMP * np.ptp(graph), 2 * self.half_width):
            phi = signed_distance(graph, mine, len(self.levels))
        density = self.mass.owned[0]
        if not all(is_profile(scenario, crowd) for crowd in scenario.crowd):
            smooth = np.zeros(patch.box.shape)
            add_smoothed_cells(patch, self.mass.owned, scenario.regime.smoothing, smooth)
            density = smooth[0] * patch.mesh.dx
        self.phi.data[0, :, columns] = phi
        self.g.data[0, :, columns] = density * np.abs(np.gradient(phi, axis=0))
        top = len(self.levels) - 3
        self.band.data[0, :, columns] = np.resize([2, top], self.band.channels)[:, None]

    def advance(
        self, target_fear: TargetFear, velocity: Velocity, tick: Tick, observer: MoveObserver
    ) -> ReproducibleSum:
        patch = self.patch
        last = patch.owned_box.i1
        fields = self.phi, self.g, self.band
        old = LevelSetPlanes(*(field.data[0] for field in fields))
        new = LevelSetPlanes(*(field.data[0] for field in self._next))
        with patch.timer("level set"):
            if target_fear.at_cells.z:
                relax_band(old, target_fear.at_cells, self.levels, last, self.half_width, self._line)
            patch.exchange(*fields, edges=False)
            self._sums.limbs[:] = 0
            calm, gain, drift, _ = velocity.speeds
            pace = velocity.direction[0] * tick.dt / patch.mesh.dx
            for column, side in (WIDTH, patch.outer_sides.i0), (last - 1, patch.outer_sides.i1):
                if side:
                    inflow = patch.mesh.boundary == "extrapolate"
                    end = End(column, side, inflow, (calm - drift) * pace, gain * pace)
                    continue_beyond(old, self.moments, end, self._sums.limbs)
            # Levels that nobody's fear comes near may be too fast for the step, and do not matter.
            courants = np.minimum(np.maximum(velocity.speed(self.levels) * pace, -1), 1)
            move_band(
                old, courants, self.levels, last, self.half_width, new, self._moments.data[0], self._line
            )
            for field, moved in zip(fields, self._next, strict=True):
                field.swap(moved)
            crossed = velocity.zero_boundary_flux()
            self._conserve_mass(crossed)
            return crossed

    def _conserve_mass(self, crossed: ReproducibleSum) -> None:
        """Add the flux through the ends to `crossed`, and scale the moments to the mass left. Collective."""
        moments = self._moments.data[0]
        last = self.patch.owned_box.i1
        add_up(moments, last, self._sums.limbs)
        found, in_folds, leaving, coming = self._sums.totals().tolist()
        unseen = self.total + coming - leaving - found
        self.total_ever += coming
        self.defect = max(self.defect, abs(unseen) / self.total_ever)
        if leaving and self.patch.mesh.boundary == "open":
            # While people are leaving, what has gone missing has most likely gone with them.
            leaving = min(max(leaving, self.total - found), _MOST_UNSEEN * leaving)
        leaving = min(leaving, self.total + coming) if found else self.total + coming
        if self.patch.world.is_root:
            crossed.add_each(_BOUNDARY_SLOTS, np.array([leaving, coming]))
        self.total += coming - leaving
        missing = self.total - found
        # The error arises at the tips of folds, so if there are folds it is made good in them.
        if in_folds > 2 * abs(missing):
            rescale(moments, last, 1 + missing / in_folds, 1.0, self.moments)
        else:
            factor = self.total / (found or 1.0)
            rescale(moments, last, factor, factor, self.moments)

    def results(self) -> dict[str, Floats]:
        """The field `branches`: the fears of the zero set in each column, padded with NaN."""
        found = np.full((_MOST_BRANCHES, self.patch.box.shape[1]), np.nan)
        find_branches(self.phi.data[0], self.band.data[0], self.levels, found)
        return {"branches": found[None]}

    def state(self) -> dict[str, Any]:
        return {"masses": [self.total, self.total_ever, self.defect]}

    def restore(self, state: dict[str, Any]) -> None:
        self.total, self.total_ever, self.defect = state["masses"]
