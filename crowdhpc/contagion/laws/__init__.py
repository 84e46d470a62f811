"""Laws of fear, dq/dt = F(q, q*, γ) − μ(q − q₀): the papers' averaging, and any other from a table."""

from ...scenario.population import Population
from .averaging import Averaging
from .relaxation import Law


def law_of(population: Population, greatest_gamma: float) -> Law:
    """Return the scenario's law, ready for people whose γ is at most the one given."""
    if term := population.scenario.terms.law:
        from .tabulated import Tabulated

        return Tabulated(term, population.gammas(greatest_gamma), population.gamma_varies)
    return Averaging()
