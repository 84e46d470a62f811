"""A law of fear dq/dt = F(q, q*, γ) other than the papers' averaging, checked and tabulated."""

import functools
import re
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Floats
from .term import Blame, Term

# The checks, and the fingerprint, divide the range of fear into so many parts.
_CHECKED_PARTS = 128
# Rates for the time step are taken over so many parts, so that a jump in the law does not count as infinite.
_COARSE_PARTS = 16
# A jump is spread over so many of those.
_JUMP = 4
# A rate under this share of the law's greatest is rounding.
_ROUNDING = 1e-12


def amplifying(amplification: float, bias: float) -> str:
    """Return the law of Bosse, Hoogendoorn, Klein, Treur, van der Wal and van Wissen (2013) as a formula."""
    spirals = f"{bias!r} * (1 - (1 - mean) * (1 - q)) + (1 - {bias!r}) * mean * q"
    return f"gamma * ({amplification!r} * ({spirals}) + (1 - {amplification!r}) * mean - q)"


def _steepest(table: Floats, rows: int, columns: int) -> float:
    """Return a table's steepest rise in a step of so many rows and columns.

    A rise counts in full if the next one keeps it up. A jump counts as spread over _JUMP steps.
    """

    def pairs(values: Floats, steps: int) -> tuple[Floats, Floats]:
        later = values[steps * rows :, steps * columns :]
        return later, values[: later.shape[0], : later.shape[1]]

    rises = np.subtract(*pairs(table, 1))
    return float(max(np.minimum(*pairs(rises, 1)).max(), np.subtract(*pairs(table, _JUMP)).max() / _JUMP))


class Rates(NamedTuple):
    """The greatest rates at which a law makes fear `relax`, −∂F/∂q, and `grow` in an even crowd."""

    relax: float
    grow: float


class LawTerm(Term):
    """A law on the `range` of fear, checked for the `gammas` that the scenario names.

    It `averages` if it only ever moves fear toward q*, so that nobody gets beyond the crowd's own range.
    """

    def __init__(self, profile: Any, fears: tuple[float, float], gammas: Floats, blame: Blame) -> None:
        super().__init__("contagion.law", profile, blame)
        if isinstance(profile, str) and re.search(r"\bq\*\s*[-+]", profile):
            raise self.error("q* would be read as a product here; write mean for the mean fear")
        self.range = fears
        self.rates = functools.cache(self._rates)
        self._checked = self.table(gammas, _CHECKED_PARTS)
        below_mean = np.sign(np.subtract.outer(*[np.arange(_CHECKED_PARTS + 1)] * 2))
        astray = np.where(below_mean, -below_mean * self._checked, np.abs(self._checked))
        self.averages = bool(astray.max() <= _ROUNDING * np.abs(self._checked).max())

    def table(self, gammas: Floats, parts: int) -> Floats:
        """Return F as (γ, q*, q), with the range of fear in so many `parts`. It must keep fear in that."""
        fears = np.linspace(*self.range, parts + 1)
        variables = {"q": fears, "mean": fears[:, None], "gamma": gammas[:, None, None]}
        rates = self.at(**variables)
        outward = np.zeros(parts + 1)
        outward[[0, -1]] = -1, 1
        mend = "that takes fear out of fear.range [{:g}, {:g}], so make it 0 there".format(*self.range)
        self.refuse(outward * rates > _ROUNDING * np.abs(rates).max(), rates, variables, mend)
        return np.array(rates, order="C")

    def _rates(self, gamma: float) -> Rates:
        rates = self.table(np.array([gamma]), _COARSE_PARTS)[0] * (_COARSE_PARTS / np.ptp(self.range))
        relax = max(_steepest(sign * rates, *step) for sign in (1, -1) for step in ((0, 1), (1, 0)))
        grow = _steepest(rates, 1, 1)
        return Rates(float(f"{relax:.12g}"), grow if grow > _ROUNDING * relax else 0.0)

    def samples(self, until: float) -> Floats:
        return self._checked
