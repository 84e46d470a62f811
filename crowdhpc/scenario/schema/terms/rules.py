"""Which models, grounds and other keys each of the replaceable terms goes with."""

from typing import Any

from ..rules import MODELS_WITH_PEOPLE
from ..sections import KERNELS_IN_CLOSED_FORM
from ..tables import Tables
from ..venue_rules import Conflicts
from . import Terms


def conflicts_of_keys(tables: Tables) -> Conflicts:
    """Each key of a term that is at odds with another key, and what to do about it."""
    yield from _of_the_model(tables)
    contagion = tables.contagion
    for key in "amplification", "bias":
        if getattr(contagion, key) is not None and contagion.law != "amplifying":
            yield f"contagion.{key}", 'belongs to law = "amplifying"; set that, or remove the key'
    if contagion.law == "amplifying" and tables.fear.range != (0, 1):
        yield "contagion.law", "amplifying needs fear.range = [0, 1]; set that, or give the law as a formula"
    if contagion.has_field_of_view and contagion.kernel == "floor":
        mend = 'remove the key, or set contagion.kernel = "gaussian", which passes through walls'
        yield "contagion.field_of_view_deg", f"the floor kernel has no field of view; {mend}"
    if contagion.has_field_of_view and contagion.fixed_mean_fear is not None:
        yield "contagion.field_of_view_deg", "has no meaning beside fixed_mean_fear; remove one of them"
    for key, table in tables.tables_of_people.items():
        if table.direction_deg is not None and tables.venue:
            yield f"{key}.direction_deg", "has no meaning in a venue, where people head for exits; remove it"
        if table.direction_deg is not None and tables.walking.frame_speed:
            yield (
                "walking.frame_speed",
                f"needs one direction for everybody; remove it, or {key}.direction_deg",
            )


def _of_the_model(tables: Tables) -> Conflicts:
    model = tables.model
    contagion = tables.contagion
    if contagion.has_field_of_view and model != "agents":
        yield "contagion.field_of_view_deg", f"needs the model agents, not {model}"
    if model == "sticky" and contagion.kernel not in KERNELS_IN_CLOSED_FORM:
        yield "contagion.kernel", "has no meaning in the model sticky, where fear changes in collisions"
    in_use: dict[str, Any] = {
        "contagion.law": contagion.law not in (None, "averaging"),
        "walking.speed": tables.walking.speed is not None,
        "walking.direction_deg": not isinstance(tables.walking.direction_deg, float),
        "output.mean_fear": tables.output.mean_fear and model == "sticky",
    }
    for number, crowd in enumerate(tables.crowd):
        in_use[f"crowd.{number}.direction_deg"] = crowd.direction_deg is not None
        in_use[f"crowd.{number}.influence"] = crowd.influence is not None
    for key, value in in_use.items():
        if value and model not in MODELS_WITH_PEOPLE:
            yield key, f"needs the model agents, kinetic or hybrid, not {model}"


def conflicts_of_values(tables: Tables, terms: Terms) -> Conflicts:
    """Each key that is at odds with the values of a term, and what to do about it."""
    walking = tables.walking
    if terms.speed:
        for key, speed in ("calm_speed", terms.speed.calm), ("panic_speed", terms.speed.panic):
            if abs(getattr(walking, key) - speed) > 1e-9 * speed:
                yield f"walking.{key}", "walking.speed takes its place; remove one of them"
    for direction in terms.directions_in_use:
        if any(direction.varies) and walking.frame_speed:
            yield "walking.frame_speed", f"needs one fixed direction, which {direction.key} is not; remove it"
        if not direction.is_uniform and tables.numerics.limiter == "high-order" and tables.model != "agents":
            problem = f"high-order needs one direction everywhere, which {direction.key} does not give"
            yield "numerics.limiter", f'{problem}; remove the key, or use "van-leer"'
