"""The choice of `contagion.method`, which is made once for a run and does not depend on the rank count."""

import math

import numpy as np

from ..core.mesh import Mesh
from ..parallel.grid.patch import Patch
from ..scenario.sampling.counting import model_in_use, most_people
from ..scenario.schema import Scenario
from .averages import CellAverages
from .direct import DirectSums
from .kernels import kernel_of
from .kernels.base import Kernel
from .sums import SMALL_WINDOW, NearOnlySums, ParticleMeshSums, Sums, wraps_round

# Up to so many people are summed faster pair by pair than on a mesh. The benchmark `methods` has the times.
_FEW_PEOPLE = 1200

# Beyond this many sources, a direct sum takes over a second a step, a hundred times as long as the others.
_TOO_MANY_PAIRS = 60_000
# Multilevel summation pays with stencils of up to so many nodes.
_LONGEST_STENCIL = 16
_MODELS_WITHOUT_A_GRID = ("agents", "sticky")
_MODELS_OF_CELLS = ("kinetic", "continuum", "kinetic-continuum", "level-set")


def _suits_levels(kernel: Kernel, scenario: Scenario) -> bool:
    """Whether a kernel grows ever smoother with distance, so that each coarser mesh needs a short stencil."""
    if not scenario.terms.kernel:
        return True
    nodes = max(scenario.mesh.lengths) / 2.0 ** np.array([5, 10])  # those of a coarse mesh, and of a fine one
    cutoffs = (kernel.cutoff_for(node, scenario.contagion.tolerance) / node for node in nodes.tolist())
    return kernel.has_long_tail and max(cutoffs) <= _LONGEST_STENCIL


def _cheapest(scenario: Scenario) -> str:
    """Return the method that "auto" stands for: the one that is expected to be fastest."""
    mesh = scenario.mesh
    has_grid = model_in_use(scenario) not in _MODELS_WITHOUT_A_GRID
    kernel = kernel_of(scenario)
    if kernel.is_top_hat:
        return "fft" if has_grid else "direct"
    if not has_grid and most_people(scenario) <= _FEW_PEOPLE:
        return "direct"
    if mesh.dim == 1 or mesh.periodic or not _suits_levels(kernel, scenario):
        return "fft"
    return "fft" if scenario.model in _MODELS_OF_CELLS and mesh.box.size <= SMALL_WINDOW else "multilevel"


def _without_choice(scenario: Scenario) -> tuple[str, str] | None:
    """Return the method that the scenario's other keys dictate, if they do, and the reason."""
    contagion = scenario.contagion
    if scenario.model == "sticky":
        return "none", "fear changes only in collisions in the sticky model"
    if contagion.fixed_mean_fear is not None:
        return "none", "contagion.fixed_mean_fear takes the place of q*"
    if contagion.kernel == "floor":
        return "diffusion", "the floor kernel is summed by diffusion"
    if contagion.has_field_of_view:
        return "direct", "a field of view is summed pair by pair"
    if kernel_of(scenario).is_top_hat and model_in_use(scenario) in _MODELS_WITHOUT_A_GRID:
        return "direct", "the top-hat is summed directly among people"
    return None


def method_of(scenario: Scenario) -> str:
    """How q* is summed: by "fft", "multilevel" or "direct"; by "diffusion" over a floor; or by "none"."""
    if dictated := _without_choice(scenario):
        return dictated[0]
    return _cheapest(scenario) if scenario.contagion.method == "auto" else scenario.contagion.method


def method_notes(scenario: Scenario) -> list[str]:
    """What a user must be told if the method that was asked for is not used."""
    asked = scenario.contagion.method
    dictated = _without_choice(scenario)
    notes = []
    if dictated and asked not in ("auto", dictated[0]):
        notes.append(f'contagion.method = "{asked}" is not used, because {dictated[1]}')
    if method_of(scenario) == "direct" and not _is_near_only(kernel_of(scenario), scenario.mesh, "direct"):
        sources = scenario.mesh.box.size if scenario.model in _MODELS_OF_CELLS else most_people(scenario)
        if _TOO_MANY_PAIRS < sources < math.inf:
            cause = "a field of view" if dictated else 'contagion.method = "direct"'
            mend = 'a kernel that ends, such as "gaussian",' if dictated else '"auto"'
            pairs = f"up to {sources**2:.1g} pairs in each step"
            notes.append(f"{cause} sums {pairs}, which is very slow; {mend} is far faster")
    return notes


def _is_near_only(kernel: Kernel, mesh: Mesh, method: str) -> bool:
    """Whether only the pairs within the kernel's reach are summed, by cell lists."""
    ends = math.isfinite(kernel.reach) and not wraps_round(mesh, kernel.reach)
    return kernel.is_top_hat or (method == "direct" and ends)


def kernel_sums(patch: Patch, averages: CellAverages, tolerance: float, method: str) -> Sums:
    """Return what sums a kernel of distance by the `method` "fft", "multilevel" or "direct"."""
    if _is_near_only(averages.kernel, patch.mesh, method):
        return NearOnlySums(patch, averages, by_fft=method == "fft")
    if method == "direct":
        return DirectSums(patch, averages)
    return ParticleMeshSums(patch, averages, tolerance, multilevel=method == "multilevel")
