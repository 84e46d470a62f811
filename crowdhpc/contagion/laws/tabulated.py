"""Any law of fear, from a table of F(q, q*, γ).

A person follows the law's tangent exactly, in as many parts of a step as its bends ask for. Cells are the
matter of line_fit.py.
"""

import functools
import math
from typing import Any

import numpy as np

from ...compiled.jit import kernel
from ...core.arrays import FEAR, GAMMA, TREND, Floats, Plane
from ...core.mesh import Box
from ...scenario.schema.terms.law import LawTerm
from ...transport.planes import CellTargets
from ..own_weight_terms import OwnWeight
from .line_fit import target_cells
from .relaxation import Cells, Relaxation, ValidSums
from .table import ROUNDING, LawTable, tangent_at

# The table divides the range of fear into so many parts, which interpolates a product q q* to 1e-6.
_PARTS = 512
# A law that is not linear in γ is tabulated at so many values across a spread of γ, with half the parts.
_GAMMAS = 33
# A law counts as linear if it bends by less than this share of its greatest rate.
_STRAIGHT = 1e-10
# Under a law that bends in q, a part of a step lasts at most so many relaxation times.
_RELAXING = 0.1
# But a step has at most so many parts.
_MOST_PARTS = 16
# Unless the law averages, a cell of one fear contracts at the rate at which it passes a level, times this.
# That puts its target half a level ahead.
_GATHERING = 2.0
# Cells then relax at up to so many times the law's own greatest rate.
_MOST_GATHERING = 2.4


@kernel
def _relax_people(people: Plane, sums: Plane, relaxation: Relaxation, table: LawTable, parts: int) -> None:
    """Advance each person's fear in so many `parts` of the duration τ, and set its trend to Δq/τ."""
    duration, fading, faded, least, greatest = relaxation
    tau = duration / parts
    per_fear = (table.rates.shape[1] - 1) / (table.high - table.low)
    noise = ROUNDING * (table.high - table.low)
    gamma = -1.0
    node = 0
    beyond = 0.0
    last_z = 0.0
    span = tau
    for n in range(len(people)):
        if people[n, GAMMA] != gamma:
            gamma = people[n, GAMMA]
            node = max(np.searchsorted(table.gammas, gamma, "right") - 1, 0)
            gap = table.gammas[node + 1] - table.gammas[node] if node + 1 < len(table.gammas) else math.inf
            beyond = (gamma - table.gammas[node]) / gap
        mean = sums[n, 1] / sums[n, 0]
        mean = least if not mean > least + noise else greatest if mean > greatest - noise else mean
        mean_place = (mean - table.low) * per_fear
        fear = people[n, FEAR]
        for _ in range(parts):
            place = max(fear - table.low, 0.0) * per_fear
            rate, rise = tangent_at(table.rates[node], place, mean_place)
            if beyond:
                next_rate, next_rise = tangent_at(table.rates[node + 1], place, mean_place)
                rate += beyond * (next_rate - rate)
                rise += beyond * (next_rise - rise)
            # The slope is rounded, so that the exponential is seldom taken anew.
            z = min(float(np.float32((rise * per_fear - fading) * tau)), 1.0)
            if z != last_z:
                last_z = z
                span = tau * math.expm1(z) / z if z else tau
            fear = min(max(fear + span * (rate - fading * (fear - faded)), least), greatest)
        people[n, TREND] = (fear - people[n, FEAR]) / duration
        people[n, FEAR] = fear


def _is_straight(rates: Floats, axis: int) -> bool:
    return bool(np.abs(np.diff(rates, 2, axis)).max() <= _STRAIGHT * np.abs(rates).max())


class Tabulated:
    """A Law from a term, for people with these ascending `gammas`, or with any between if γ `varies`."""

    rate_varies = True

    def __init__(self, term: LawTerm, gammas: Floats, varies: bool) -> None:
        parts = _PARTS
        spread = np.linspace(gammas[0], gammas[-1], _GAMMAS)
        if _is_straight(term.table(spread, _GAMMAS), 0):
            gammas = np.unique(gammas[[0, -1]])
        elif varies:
            gammas = np.union1d(gammas, spread)
            parts //= 2
        rates = term.table(gammas, parts)
        is_straight = _is_straight(rates, 2)
        is_flat = term.averages and is_straight and _is_straight(rates, 1)
        self._table = LawTable(rates, gammas, *term.range, _GATHERING * (not term.averages), is_flat)
        self._bending_rate = 0.0 if is_straight else max(term.rates(gamma).relax for gamma in gammas[[0, -1]])
        self._for_class = functools.cache(self._table_and_rate)

    def _table_and_rate(self, gamma: float) -> tuple[LawTable, float]:
        """Return the table for one γ, and the greatest rate of its cells, with any own weight."""
        table = self._table
        shares = [np.interp(gamma, table.gammas, row) for row in np.eye(len(table.gammas))]
        rates: Any = sum(share * plane for share, plane in zip(shares, table.rates, strict=True) if share)
        steepest = max(np.abs(np.diff(rates)).max(), np.abs(rates[1:, 1:] - rates[:-1, :-1]).max())
        rate = steepest * (len(rates) - 1) / (table.high - table.low)
        rate *= _MOST_GATHERING if table.gathering else 1
        return table._replace(rates=rates[None], gammas=np.array([gamma])), float(f"{rate:.10g}")

    def greatest_rate(self, gamma: float) -> float:
        return self._for_class(gamma)[1]

    def relax_people(self, people: Floats, sums: Floats, relaxation: Relaxation) -> None:
        parts = min(math.ceil(self._bending_rate * relaxation.duration / _RELAXING), _MOST_PARTS) or 1
        _relax_people(people, sums, relaxation, self._table, parts)

    def target_cells(
        self,
        sums: Floats,
        valid: ValidSums,
        cells: Cells,
        part: Box,
        relaxation: Relaxation,
        own: OwnWeight,
        targets: CellTargets,
    ) -> None:
        target_cells(sums, valid, cells, part, relaxation, own, self._for_class(cells.gamma)[0], targets)
