"""Any kernel, from a table of its values. Its split is found by measuring, where the Lorentzian's is known.

Within the cutoff c, the far part is a polynomial in r² that meets κ at c and follows it nearby. For the
Lorentzian that is all but the papers' own split.
"""

import bisect
import functools
import itertools
import math

import numpy as np

from ...compiled.lookup import shift_and_first
from ...core.arrays import Floats
from ...scenario.schema.terms.kernel import BITS, KernelTerm, squared_distances
from .base import Kernel, gauss_legendre
from .weights import SMOOTHNESS, Table

# The polynomial meets κ where r²/c² − 1 is at these Chebyshev points, of which the middle one is 0.
_MEETINGS = 0.25 * np.cos(np.pi * (np.arange(SMOOTHNESS) + 0.5) / SMOOTHNESS).round(15)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_MEETINGS))
# Errors are measured against κ plus this share of κ(0). That is a lone person's S₀ for each of the ten
# thousand who may stand together at one distance.
_FLOOR = 1e-4
# A weight errs by up to so many times as much as interpolation along one line does, since both its ends are
# interpolated along both axes. q* errs by half of that. tests/contagion holds this to the tolerance.
_WORST_CASE = 4
# The spline's weights for interpolation have died away to 1e-9 after so many nodes.
_TAPS = 24
# The error is measured out to at most so many nodes, which is more than a far mesh has along a side.
_MOST_NODES = 2**14
# The cutoffs that are tried grow by this factor.
_GROWTH = 1.04
# They are tried so many apart, and then by bisection.
_STRIDE = 32
# The kernel's tail is left out where it makes under this share of the tolerance.
_TAIL = 0.1
# The compiled tables start at this share of the radius. A cusp at r = 0 errs by that much.
_INNERMOST = 2.0**-22
# They have at least 2 to this power of nodes in each doubling of r², which the far part's polynomial needs.
_FEWEST_BITS = 7
# Their errors are measured against κ plus this share of κ(0), since they vanish at each node.
_TABLE_FLOOR = 1e-2
# The nodes of the quadrature over each of a rectangle's two triangles.
_NODES = 24


@functools.cache
def _to_midpoints() -> Floats:
    """Return the weights with which the far field's quintic splines interpolate halfway between nodes."""
    phases = np.pi * np.fft.rfftfreq(8 * _TAPS)
    at_nodes = (66 + 52 * np.cos(2 * phases) + 2 * np.cos(4 * phases)) / 120
    halfway = (1682 * np.cos(phases) + 237 * np.cos(3 * phases) + np.cos(5 * phases)) / 1920
    weights = np.fft.irfft(halfway / at_nodes * np.exp(1j * phases))[:_TAPS]
    return np.append(weights[::-1], weights)


def _running_integral(values: Floats, places: Floats) -> Floats:
    return np.append(0.0, np.cumsum(np.diff(places) * (values[1:] + values[:-1]) / 2))


class Tabulated(Kernel):
    """A user's kernel, scaled to 1 at r = 0, for sums that are good to the `tolerance`."""

    pair_cost = 2.0

    def __init__(self, term: KernelTerm, dim: int, tolerance: float) -> None:
        self.radius = term.width
        self.dim = dim
        self._diagonal = term.diagonal
        self._distance2 = term.distance2
        self._values = term.values / term.values[0]
        self._r = np.sqrt(self._distance2)
        values = self._values * (self._r < term.end)
        # These are ∫ κ dr in a corridor, and ∫ κ d(r²) on a plane.
        self._running = _running_integral(values, self._r if dim == 1 else self._distance2)
        self.reach = min(term.end * (1 - 1e-12), self._negligible_from(values, _TAIL * tolerance))
        self.has_long_tail = bool(self(np.array(self._diagonal**2)) * self._diagonal**2 > self.radius**2 / 2)
        self._bits = self._fewest_bits(tolerance)
        self._lines = functools.lru_cache(16)(self._make_lines)
        self._cutoffs: dict[tuple[float, float], float] = {}

    def _negligible_from(self, values: Floats, share: float) -> float:
        """Return the distance from which the tail makes under a `share` of any S₀, in a clump or all told."""
        inside = self._r <= self._diagonal
        whole = self._running[inside][-1]
        counts = inside & ((values > share * _FLOOR) | (whole - self._running > share * whole))
        last = np.flatnonzero(counts)[-1] + 1
        return float(self._r[last]) if inside[last] else math.inf

    def _fewest_bits(self, tolerance: float) -> int:
        """Return how fine the compiled tables must be to err by under half the tolerance; see BITS."""
        distance2 = self._distance2[1:]
        values = self._values[1:]
        allowed = np.where(distance2 < self.reach**2, tolerance / 2 * (values + _TABLE_FLOOR), np.inf)
        for bits in range(_FEWEST_BITS, BITS):
            nodes = slice(None, None, 2 ** (BITS - bits))
            if (np.abs(np.interp(distance2, distance2[nodes], values[nodes]) - values) <= allowed).all():
                return bits
        return BITS

    def _held(self, distance2: Floats) -> Floats:
        """Return κ, but with no jump at its end."""
        return np.interp(distance2, self._distance2, self._values)

    def __call__(self, distance2: Floats) -> Floats:
        return self._held(distance2) * (distance2 < self.reach**2)

    def integral(self, x: Floats, y: Floats) -> Floats:
        if self.dim == 1:
            return np.sign(x) * np.interp(np.abs(x), self._r, self._running)
        sides = np.maximum(np.abs(np.broadcast_arrays(x, y)), 1e-100)
        lower = self._over_triangle(*sides)
        is_mirrored = np.array_equal(sides[0], sides[1].T)
        return np.sign(x * y) * (lower + (lower.T if is_mirrored else self._over_triangle(*sides[::-1])))

    def _over_triangle(self, base: Floats, height: Floats) -> Floats:
        """Return ∫ κ between the origin, (base, 0) and (base, height), along rays to (base, base sinh t)."""
        half = np.arcsinh(height / base) / 2
        found = np.zeros_like(half)
        for t, weight in zip(*gauss_legendre(_NODES), strict=True):
            stretch = np.cosh(half * (t + 1))
            found += weight * np.interp((base * stretch) ** 2, self._distance2, self._running) / stretch
        return half * found / 2

    def mean_over_disc(self, area: Floats) -> Floats:
        return np.interp(area / np.pi, self._distance2, self._running) / (area / np.pi)

    def _inner(self, distance2: Floats, cutoff: float) -> Floats:
        """Return the far part as it is within the cutoff, continued a little beyond."""
        if cutoff >= min(self.reach, self._diagonal):
            return np.zeros_like(distance2)
        coefficients = _TO_COEFFICIENTS @ self(cutoff**2 * (1 + _MEETINGS))
        return np.polyval(coefficients, np.minimum(distance2 / cutoff**2 - 1, 1))

    def far_part(self, distance2: Floats, cutoff: float) -> Floats:
        if cutoff >= min(self.reach, self._diagonal):
            return np.zeros_like(distance2)
        values = self(distance2)
        if (within := distance2 < cutoff**2).any():
            values[within] = self._inner(distance2[within], cutoff)
        return values

    def _make_lines(self, cutoff: float, is_far: bool) -> Table:
        end = min(self.reach, 2 * self._diagonal) if is_far else cutoff
        first = math.floor(2 * math.log2(_INNERMOST * min(self.radius, end)))
        nodes = squared_distances(first, math.floor(2 * math.log2(end) + 1e-9) + 1, self._bits)
        values = self._held(nodes)
        if not is_far:
            values -= self._inner(nodes, cutoff)
        elif cutoff:
            values = self.far_part(nodes, cutoff)
        slopes = np.diff(values) / np.diff(nodes)
        lines = np.column_stack([values[:-1] - slopes * nodes[:-1], slopes])
        return Table(lines, *shift_and_first(nodes[0], self._bits), nodes[0], end**2)

    def near_weights(self, cutoff: float) -> Table:
        return self._lines(cutoff or _INNERMOST * self.radius, False)

    def far_weights(self, cutoff: float) -> Table:
        return self._lines(cutoff, True)

    def near_extent(self, cutoff: float, share: float) -> float:
        if not cutoff:
            return 0.0
        r = np.linspace(0, cutoff, 257)
        whole = self(r**2)
        counts = np.abs(whole - self.far_part(r**2, cutoff)) > share * (whole + _FLOOR)
        return float(r[min(np.flatnonzero(counts).max(initial=-1) + 1, len(r) - 1)])

    def _errs_up_to(self, node: float, cutoff: float, tolerance: float, within: float) -> float:
        """Return the last distance `within` this one at which splines miss the far part; or 0 if none."""
        count = min(math.ceil(within / node), _MOST_NODES)
        # Each of these places is interpolated from those an odd number away, as if the nodes lay on them.
        places = np.arange(1 - 2 * _TAPS, 2 * (count + _TAPS) - 1) * float(node / 2)
        far = self.far_part(np.square(places, dtype=float), cutoff)
        halves = [np.convolve(far[odd::2], _to_midpoints(), "valid") for odd in (0, 1)]
        found = np.column_stack(halves).ravel()
        inner = slice(2 * _TAPS - 1, 1 - 2 * _TAPS)
        allowed = 2 * tolerance * (self(np.square(places[inner], dtype=float)) + _FLOOR)
        misses = _WORST_CASE * np.abs(found - far[inner]) > allowed
        return float((places[inner][misses] + node / 2).max(initial=0.0))

    def cutoff_for(self, node: float, tolerance: float) -> float:
        if (key := (node, tolerance)) not in self._cutoffs:
            self._cutoffs[key] = self._least_cutoff(node, tolerance)
        return self._cutoffs[key]

    def _least_cutoff(self, node: float, tolerance: float) -> float:
        longest = min(self.reach, self._diagonal)
        if not (rough := self._errs_up_to(node, 0.0, tolerance, longest + _TAPS * node)):
            return 0.0
        # What is rough is felt up to _TAPS nodes away.
        shortest = max(rough - _TAPS * node, 2 * node)

        def serves(rung: int) -> bool:
            cutoff = shortest * _GROWTH**rung
            within = max(cutoff, rough) + _TAPS * node
            return cutoff >= longest or not self._errs_up_to(node, cutoff, tolerance, within)

        last = next(rung for rung in itertools.count(_STRIDE, _STRIDE) if serves(rung))
        return min(
            shortest * _GROWTH ** bisect.bisect(range(last), False, last - _STRIDE, key=serves), longest
        )

    def unsplit_node(self, tolerance: float) -> float:
        nodes = self.radius / 2 ** np.arange(0, 5, 0.25)
        longest = min(self.reach, self._diagonal)
        fitting = (node for node in nodes if not self._errs_up_to(node, 0.0, tolerance, longest + node))
        return float(next(fitting, 0.0))
