"""Interaction kernels κ(r): two in closed form, and any other from a table."""

import functools
import math

import numpy as np

from ...scenario.schema import Scenario
from ...scenario.schema.terms.kernel import KernelTerm
from .base import Kernel
from .lorentzian import Lorentzian
from .top_hat import SHORT, TopHat


def kernel_of(scenario: Scenario) -> Kernel:
    """Return the scenario's kernel. For the floor kernel, the Lorentzian of its radius stands in."""
    contagion = scenario.contagion
    if term := scenario.terms.kernel:
        mesh = scenario.mesh
        longest = min(mesh.lengths[: mesh.dim]) / 2 if mesh.periodic else math.inf
        return _from_samples(term, scenario.dim, contagion.tolerance, longest)
    return (TopHat if contagion.kernel == "top-hat" else Lorentzian)(contagion.radius, scenario.dim)


@functools.lru_cache(2)
def _from_samples(term: KernelTerm, dim: int, tolerance: float, longest: float) -> Kernel:
    """Return a user's kernel. If it is level, and ends short of the `longest` distance, it is a top-hat."""
    if term.end < longest and not np.ptp(term.values):
        radius = float(f"{term.end:.13g}")
        includes_edge = term.at(r=np.array([radius]))[0] > 0
        return TopHat(radius * (1 + 2 * SHORT * includes_edge), dim)
    from .tabulated import Tabulated

    return Tabulated(term, dim, tolerance)
