"""The tables that make up a scenario, and the defaults that depend on its model and its ground."""

from typing import Any, Literal

from pydantic import Field, model_validator

from .sections import (
    Checkpoint,
    Contagion,
    Crowd,
    Domain,
    Fear,
    Measure,
    Numerics,
    Output,
    Regime,
    Threat,
    Time,
    Walking,
)
from .settings import tidied
from .smoke import Smoke
from .traits import INHERITED, Traits
from .values import Section
from .venue import USUAL_SPEED, Venue

# The defaults are the papers' model. A venue is in metres and seconds, and changes these.
_VENUE_DEFAULTS: dict[str, dict[str, Any]] = {
    "fear": {"dq": 0.125},
    "contagion": {"radius": 1.0, "kernel": "floor"},
    "walking": {"calm_speed": 1.34, "panic_speed": 2.0, "congestion": "weidmann", "routing": "quickest"},
    "regime": {"critical_density": 2.5, "smoothing": 1.0},
}
# In m/s: the SFPE Handbook's free speed on the level, 1.4 (1 − 0.266 × 0.54), which gives 1.32 people a metre
# and second. On a stair of 7 by 11 inches, 1.08 takes the place of 1.4 (Gwynne and Rosenbaum 2016).
_SFPE_SPEED = 1.199
_SFPE_STAIR_PACE = 1.08 / 1.4
# On open ground, a step of one cell costs about as much as a step of this many people.
PEOPLE_A_CELL = 0.25
# In a venue, it costs about as much as a step of this many.
_PEOPLE_A_CELL_IN_A_VENUE = 2.5


def _automatic_regime(given: dict[str, Any]) -> dict[str, Any]:
    """A hybrid's default regimes: the grid takes over at the density from which it is the cheaper."""
    try:
        domain = Domain(**given.get("domain", {}))
        cell = domain.dx ** (2 if given.get("venue") or domain.y else 1)
        density = _PEOPLE_A_CELL_IN_A_VENUE / min(cell, 1) if given.get("venue") else PEOPLE_A_CELL / cell
    except (ValueError, TypeError, ArithmeticError):  # the domain's own validation will say what is wrong
        return {}
    return {"critical_density": min(max(density, 1e-100), 1e12), "automatic": True}


def _with_critical_density(regime: dict[str, Any], automatic: dict[str, Any]) -> dict[str, Any]:
    """A hybrid's table `regime`, filled in. A stored one is automatic until its density is changed."""
    if "critical_density" not in regime:
        return regime | automatic
    if regime["critical_density"] == automatic.get("critical_density"):
        return regime
    return {key: value for key, value in regime.items() if key != "automatic"}


def _fill_in_sfpe(given: dict[str, Any]) -> None:
    """Give the free speeds of the SFPE Handbook to the level floor and the stairs that have none."""
    if given["walking"].get("speed") is None:
        given["walking"].setdefault("calm_speed", _SFPE_SPEED)
    speeds = dict.fromkeys(("speed_down", "speed_up"), _SFPE_STAIR_PACE * USUAL_SPEED)
    for key in ("stairs", "escalators") if isinstance(given.get("venue"), dict) else ():
        if isinstance(flights := given["venue"].get(key), list):
            given["venue"][key] = [speeds | own if isinstance(own, dict) else own for own in flights]


class Tables(Section):
    """Every key of a scenario, each valid by itself. The rules between keys are in rules.py."""

    model: Literal["agents", "kinetic", "hybrid", "continuum", "kinetic-continuum", "level-set", "sticky"] = (
        Field("hybrid", description="The model to run.")
    )
    title: str = Field("", description="A name for pictures and the report.")
    seed: int = Field(0, ge=0, description="Another seed changes every random draw.")
    domain: Domain = Field(default_factory=Domain)
    fear: Fear = Field(default_factory=Fear)
    contagion: Contagion = Field(default_factory=Contagion)
    walking: Walking = Field(default_factory=Walking)
    crowd: list[Crowd] = []
    regime: Regime = Field(default_factory=Regime)
    numerics: Numerics = Field(default_factory=Numerics)
    time: Time
    output: Output = Field(default_factory=Output)
    checkpoint: Checkpoint = Field(default_factory=Checkpoint)
    venue: Venue | None = None
    smoke: Smoke | None = None
    threat: list[Threat] = []
    measure: list[Measure] = []

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: Any) -> Any:
        """Add the defaults that depend on other keys: those of a speed table, the hybrid and a venue."""
        given = tidied(given)
        walking = given.get("walking")
        if isinstance(walking, dict) and isinstance(walking.get("congestion"), list):
            walking["speed_table"] = walking.pop("congestion")
        if isinstance(walking, dict) and walking.get("speed_table") is not None:
            walking.setdefault("congestion", "table")
        model = str(given.get("model", "hybrid")).strip().lower()
        on_open_ground = model in ("kinetic", "hybrid") and not given.get("venue")
        if on_open_ground and isinstance(given.get("numerics", {}), dict):
            given["numerics"] = {"limiter": "high-order"} | given.get("numerics", {})
        if model == "hybrid" and isinstance(given.get("contagion", {}), dict):
            given["contagion"] = {"own_weight": True} | given.get("contagion", {})
        if model == "hybrid" and isinstance(regime := given.get("regime", {}), dict):
            given["regime"] = _with_critical_density(regime, _automatic_regime(given))
        if isinstance(walking, dict) and str(walking.get("congestion")).strip().lower() == "sfpe":
            _fill_in_sfpe(given)
        for name, defaults in _VENUE_DEFAULTS.items() if given.get("venue") else ():
            if isinstance(given.get(name, {}), dict):
                given[name] = defaults | given.get(name, {})
        return given

    @property
    def dim(self) -> int:
        return 2 if self.venue or self.domain.y else 1

    @property
    def follows_journeys(self) -> bool:
        """Whether the run has facilities, or is to record journeys all the same."""
        venue = self.venue
        if not venue or self.model == "kinetic":
            return False
        has_timetables = any(entrance.arrivals is not None for entrance in venue.entrances)
        has_keys = any(
            own.stairs is False or own.flee_fear is not None for own in self.tables_of_people.values()
        )
        return bool(venue.has_facilities or has_timetables or has_keys or self.output.journeys)

    @property
    def tables_on_floors(self) -> dict[str, Threat | Measure]:
        """The threats and the measures, by their dotted keys."""
        threats = {f"threat.{n}": threat for n, threat in enumerate(self.threat)}
        return threats | {f"measure.{n}": own for n, own in enumerate(self.measure) if not own.stair}

    @property
    def tables_of_people(self) -> dict[str, Traits]:
        """The crowds and then the entrances, by their dotted keys."""
        tables: dict[str, Traits] = {f"crowd.{n}": crowd for n, crowd in enumerate(self.crowd)}
        entrances = self.venue.entrances if self.venue else []
        return tables | {f"venue.entrances.{n}": entrance for n, entrance in enumerate(entrances)}

    @property
    def traits(self) -> list[Traits]:
        """The crowds and then the entrances, with what each takes from the first of its name."""
        firsts: dict[str, Traits] = {}
        found = []
        for table in self.tables_of_people.values():
            first = firsts.setdefault(table.name, table) if table.name else table
            taken = {key: getattr(first, key) for key in INHERITED if getattr(table, key) is None}
            found.append(table if first is table else table.model_copy(update=taken))
        return found
