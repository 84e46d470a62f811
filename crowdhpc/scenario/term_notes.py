"""Notes on keys that a user's own terms leave without effect."""

from collections.abc import Iterator

from .schema import Scenario
from .schema.profile import variables_in
from .schema.sections import KERNELS_IN_CLOSED_FORM


def term_notes(scenario: Scenario) -> Iterator[str]:
    """Yield what a user must be told of the scenario's kernel, law and mean fear."""
    contagion = scenario.contagion
    uses_radius = contagion.kernel in (*KERNELS_IN_CLOSED_FORM, "gaussian") or "R" in variables_in(
        contagion.kernel
    )
    if scenario.sets("contagion", "radius") and not uses_radius:
        yield "contagion.radius is not used, because contagion.kernel is no formula with R"
    if isinstance(contagion.law, str) and contagion.law not in ("averaging", "amplifying"):
        names = variables_in(contagion.law)
        has_gammas = scenario.sets("contagion", "gamma") or any(t.gamma is not None for t in scenario.traits)
        if has_gammas and "gamma" not in names:
            yield "γ is not used, because contagion.law has no gamma in it"
        if "mean" not in names:
            yield "fear does not spread, because contagion.law has no mean in it, which stands for q*"
    if scenario.output.mean_fear and not scenario.output.fields:
        yield "output.mean_fear is not written, because output.fields is false"
