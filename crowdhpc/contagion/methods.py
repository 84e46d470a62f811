"""The choice of `contagion.method`, which is made once for a run and does not depend on the rank count."""

import math

from ..parallel.grid.patch import Patch
from ..scenario.sampling.counting import model_in_use, most_people
from ..scenario.schema import Scenario
from .averages import CellAverages
from .direct import DirectSums
from .sums import SMALL_WINDOW, ParticleMeshSums, Sums, TopHatSums

# Up to so many people are summed faster pair by pair than on a mesh. docs/performance.md has the times.
_FEW_PEOPLE = 1200

# Beyond this many sources, a direct sum takes over a second a step, a hundred times as long as the others.
_TOO_MANY_PAIRS = 60_000
_MODELS_WITHOUT_A_GRID = ("agents", "sticky")
_MODELS_OF_CELLS = ("kinetic", "continuum", "kinetic-continuum", "level-set")


def _cheapest(scenario: Scenario) -> str:
    """Return the method that "auto" stands for: the one that is expected to be fastest."""
    mesh = scenario.mesh
    has_grid = model_in_use(scenario) not in _MODELS_WITHOUT_A_GRID
    if scenario.contagion.kernel == "top-hat":
        return "fft" if has_grid else "direct"
    if not has_grid and most_people(scenario) <= _FEW_PEOPLE:
        return "direct"
    if mesh.dim == 1 or mesh.periodic:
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
    if contagion.kernel == "top-hat" and model_in_use(scenario) in _MODELS_WITHOUT_A_GRID:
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
    if dictated and asked not in ("auto", dictated[0]):
        return [f'contagion.method = "{asked}" is not used, because {dictated[1]}']
    if asked == "direct" and scenario.contagion.kernel == "lorentzian" and not dictated:
        sources = scenario.mesh.box.size if scenario.model in _MODELS_OF_CELLS else most_people(scenario)
        if _TOO_MANY_PAIRS < sources < math.inf:
            pairs = f"up to {sources**2:.1g} pairs in each step"
            return [f'contagion.method = "direct" sums {pairs}, which is very slow; "auto" is far faster']
    return []


def kernel_sums(patch: Patch, averages: CellAverages, tolerance: float, method: str) -> Sums:
    """Return what sums a kernel of distance by the `method` "fft", "multilevel" or "direct"."""
    if averages.kernel.top_hat:
        return TopHatSums(patch, averages, by_fft=method == "fft")
    if method == "direct":
        return DirectSums(patch, averages)
    return ParticleMeshSums(patch, averages, tolerance, multilevel=method == "multilevel")
