"""Kernel: what the sums behind q* need to know of κ(r). Only ratios of sums matter, so it has no norm."""

import functools
from abc import ABC, abstractmethod

import numpy as np

from ...core.arrays import Floats
from .weights import FarPart, NearPart

# A mean over the places in a cell takes so many along each axis, which makes it good to 1%.
_PLACES = 12

gauss_legendre = functools.cache(np.polynomial.legendre.leggauss)


class Kernel(ABC):
    """A kernel in `dim` dimensions, which has fallen to half at the `radius` and is 0 from its `reach` on.

    For the sums it is split at a *cutoff*, into a near part that ends there and a smooth far part. With a
    cutoff of its reach it is all near part.
    """

    radius: float
    dim: int
    reach: float
    # Whether it is 1 within its radius and 0 beyond, so that a cell's weight is its share within a circle.
    is_top_hat = False
    # The cost of weighing a pair, as a multiple of the Lorentzian's.
    pair_cost = 1.0
    # Whether no weight in a crowd is so small as to be lost in a transform of single precision.
    has_long_tail = False

    @property
    def peak(self) -> float:
        """κ(0), the weight that someone has on themselves."""
        return float(self(np.zeros(1))[0])

    @abstractmethod
    def __call__(self, distance2: Floats) -> Floats:
        """Return κ at the given squared distances."""

    @abstractmethod
    def integral(self, x: Floats, y: Floats) -> Floats:
        """Return the signed ∫ κ over the rectangle from the origin to (x, y); in a corridor, from 0 to x."""

    @abstractmethod
    def mean_over_disc(self, area: Floats) -> Floats:
        """Return κ's mean over a disc of this area about the origin."""

    @abstractmethod
    def near_weights(self, cutoff: float) -> NearPart:
        """Return the near part, for the compiled sums."""

    def far_weights(self, cutoff: float) -> FarPart:
        """Return the far part, for the compiled sums. With a cutoff of 0 it is the whole kernel."""
        raise NotImplementedError("this kernel is all near part")

    def far_part(self, distance2: Floats, cutoff: float) -> Floats:
        """Return κ less its near part, at the given squared distances."""
        return np.zeros_like(distance2)

    def near_extent(self, cutoff: float, share: float) -> float:
        """Return the distance beyond which the near part for this `cutoff` is under a `share` of κ."""
        return cutoff

    def cutoff_for(self, node: float, tolerance: float) -> float:
        """Return the least cutoff whose far part meets the tolerance on a mesh of nodes this far apart."""
        return self.reach

    def unsplit_node(self, tolerance: float) -> float:
        """Return the widest nodes that meet the tolerance with no near part, or 0 if there are none."""
        return 0.0

    def mean_within(self, room: Floats) -> Floats:
        """Return κ's mean over a disc of area `room` about the origin; in a corridor, over that length."""
        return self.integral(room / 2, room) / (room / 2) if self.dim == 1 else self.mean_over_disc(room)

    def mean_between(self, side: float) -> float:
        """Return κ's mean between two random points of a square; in a corridor, of a stretch that long."""
        places, weights = gauss_legendre(_PLACES)
        places = side * (places + 1) / 2
        # Seen from one point, the square is 2^dim rectangles, which are all alike on average.
        means = self.integral(places, places[:, None]) @ weights / side**self.dim
        return float(means @ weights if self.dim == 2 else means)
