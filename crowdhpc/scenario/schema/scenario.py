"""A whole scenario, and the rules that tie its tables together."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import Field, PrivateAttr, ValidationError, model_validator

from ...core.arrays import Floats
from ...core.mesh import FearAxis, Mesh, cells_across
from ...errors import InputError
from .classes import extreme_speeds
from .edges import edge_of
from .floor_layout import Atlas, laid_out
from .messages import Origin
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
from .traits import INHERITED, Traits
from .values import Section
from .venue import ENDS, Venue
from .venue_rules import FASTEST_PERSON, repeated_names, venue_conflicts

# The defaults are the papers' model. A venue is in metres and seconds, and changes these.
_VENUE_DEFAULTS: dict[str, dict[str, Any]] = {
    "fear": {"dq": 0.125},
    "contagion": {"radius": 1.0, "kernel": "floor"},
    "walking": {"calm_speed": 1.34, "panic_speed": 2.0, "congestion": "weidmann", "routing": "quickest"},
    "regime": {"critical_density": 2.5, "smoothing": 0.85},
}
MODELS_WITH_PEOPLE = ("agents", "kinetic", "hybrid")
# The group of those who name none.
_UNNAMED = "others"
# Floors and stairs lie so far apart on the mesh that none is in sight of another's smoothing, in metres.
_APART = 2.0


class Scenario(Section):
    """Everything that defines a run. Tables are given as dictionaries, with the keys of the TOML file."""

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
    threat: list[Threat] = []
    measure: list[Measure] = []

    _origin: Origin = PrivateAttr()
    _given: dict[str, Any] = PrivateAttr()

    def __init__(self, origin: Origin | None = None, /, **tables: Any) -> None:
        origin = origin or Origin()
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise origin.explain(error, type(self)) from None
        self._origin, self._given = origin, tidied(tables)
        for key, problem in self._conflicts():
            raise self.error(key, problem)

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: Any) -> Any:
        given = tidied(given)
        walking = given.get("walking")
        if isinstance(walking, dict) and isinstance(walking.get("congestion"), list):
            walking["speed_table"] = walking.pop("congestion")
        if isinstance(walking, dict) and walking.get("speed_table") is not None:
            walking.setdefault("congestion", "table")
        if str(given.get("model", "hybrid")).strip().lower() == "hybrid" and isinstance(
            given.get("contagion", {}), dict
        ):
            given["contagion"] = {"own_weight": True} | given.get("contagion", {})
        for name, defaults in _VENUE_DEFAULTS.items() if given.get("venue") else ():
            if isinstance(given.get(name, {}), dict):
                given[name] = defaults | given.get(name, {})
        return given

    def with_settings(self, settings: dict[str, Any]) -> Scenario:
        """A copy with dotted keys changed, such as {"domain.dx": 0.125, "crowd.0.fear": 1}."""
        origin = self._origin.without_lines_for(settings)
        return Scenario(origin, **apply_settings(self._given, settings, origin))

    def sets(self, table: str, key: str) -> bool:
        """Whether a key was given, and not left to its default."""
        return key in self._given.get(table, {})

    def error(self, key: str, problem: str) -> InputError:
        """An error that names this scenario's file, and the key's line."""
        return self._origin.error(key, problem)

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def dim(self) -> int:
        return 2 if self.venue or self.domain.y else 1

    @property
    def mesh(self) -> Mesh:
        """That of the whole run, with all its floors and stairs."""
        return self.atlas.mesh

    @property
    def atlas(self) -> Atlas:
        stairs, sizes = self.venue.stairs if self.venue else [], []
        for n, stair in enumerate(stairs):
            edges = (edge_of(self.origin, f"venue.stairs.{n}.{e}.edge", getattr(stair, e).edge) for e in ENDS)
            sizes.append((stair.length, min(math.dist(*edge) for edge in edges)))
        return laid_out(self.floor_mesh, len(self.floor_names), tuple(sizes), _APART)

    @property
    def floor_mesh(self) -> Mesh:
        """That of the results. With a venue, this needs the scenario that plans.resolve completes."""
        x, y, dx = self.domain.x, self.domain.y, self.domain.dx
        assert x is not None
        y0, ny = (y[0], cells_across(y[1] - y[0], dx)) if y else (-dx / 2, 1)
        return Mesh(x[0], y0, dx, cells_across(x[1] - x[0], dx), ny, self.dim, self.domain.boundary)

    @property
    def fear_axis(self) -> FearAxis:
        low, high = self.fear.range
        return FearAxis(low, high, cells_across(high - low, self.fear.dq) + 1)

    @property
    def direction(self) -> tuple[float, float]:
        angle = math.radians(self.walking.direction_deg)
        # Rounding makes the cosine of a right angle exactly zero.
        x, y = (0.0 if abs(part) < 1e-15 else part for part in (math.cos(angle), math.sin(angle)))
        return x, y * (self.dim - 1)

    @property
    def exit_names(self) -> list[str]:
        return [way_out.name for way_out in self.venue.exits] if self.venue else ["boundary"]

    @property
    def floor_names(self) -> list[str]:
        return self.venue.floor_names if self.venue else ["floor"]

    @property
    def stair_names(self) -> list[str]:
        return [stair.name for stair in self.venue.stairs] if self.venue else []

    @property
    def divisions(self) -> dict[str, list[str]]:
        """The names of each `group`, `floor` and `stair`, as far as the results tell them apart."""
        groups, floors, stairs = self.group_names, self.floor_names, self.stair_names
        found = {
            "group": groups * (len(groups) > 1),
            "floor": floors * (len(floors + stairs) > 1),
            "stair": stairs,
        }
        return {division: names for division, names in found.items() if names}

    @property
    def measure_names(self) -> dict[str, list[str]]:
        """Those of each `line` and each `area`, if there are any."""
        found = {
            kind: [table.name for table in self.measure if table.kind == kind] for kind in ("line", "area")
        }
        return {kind: names for kind, names in found.items() if names}

    @property
    def _tables_on_floors(self) -> dict[str, Any]:
        lists: dict[str, Any] = {"threat": self.threat, "measure": self.measure}
        return {f"{name}.{n}": table for name, tables in lists.items() for n, table in enumerate(tables)}

    @property
    def _tables_of_people(self) -> dict[str, Traits]:
        tables: dict[str, Traits] = {f"crowd.{n}": crowd for n, crowd in enumerate(self.crowd)}
        entrances = self.venue.entrances if self.venue else []
        return tables | {f"venue.entrances.{n}": entrance for n, entrance in enumerate(entrances)}

    @property
    def traits(self) -> list[Traits]:
        """The crowds and then the entrances, with what each takes from the first of its name."""
        firsts: dict[str, Traits] = {}
        found = []
        for table in self._tables_of_people.values():
            first = firsts.setdefault(table.name, table) if table.name else table
            taken = {key: getattr(first, key) for key in INHERITED if getattr(table, key) is None}
            found.append(table if first is table else table.model_copy(update=taken))
        return found

    @property
    def group_names(self) -> list[str]:
        return list(dict.fromkeys(table.name or _UNNAMED for table in self._tables_of_people.values()))

    def group_of(self, traits: Traits) -> int:
        return self.group_names.index(traits.name or _UNNAMED)

    @property
    def frame_interval(self) -> float:
        return self.output.every or self.time.end / 10 or 1.0

    def speed(self, fear: Any) -> Floats:
        """Free walking speed at a fear, less walking.frame_speed."""
        walking = self.walking
        return (
            walking.calm_speed
            - walking.frame_speed
            + (walking.panic_speed - walking.calm_speed) * np.asarray(fear)
        )

    @property
    def _own_speeds(self) -> list[Floats]:
        """Calm and panic speeds (2, n) that bound those of all who have their own."""
        keyed = [t for t in self.traits if (t.calm_speed, t.panic_speed) != (None, None)]
        in_files = [np.transpose(crowd.classes[2]) for crowd in self.crowd if crowd.classes]
        return [extreme_speeds(traits, self.walking) for traits in keyed] + in_files

    @property
    def speeds_vary(self) -> bool:
        """Whether anybody's speeds are not those of [walking]."""
        usual = [[self.walking.calm_speed], [self.walking.panic_speed]]
        return any((speeds != usual).any() for speeds in self._own_speeds)

    def all_speeds(self, fears: Any) -> Floats:
        """Speeds that bound everybody's at these fears, on any ground, less walking.frame_speed."""
        own = [_at_fears(speeds, fears).ravel() - self.walking.frame_speed for speeds in self._own_speeds]
        return np.concatenate([self.speed(fears), *own]) * (self.venue.top_pace if self.venue else 1)

    @property
    def top_speed(self) -> float:
        return float(np.abs(self.all_speeds(self.fear.range)).max())

    def _conflicts(self) -> Iterator[tuple[str, str]]:
        """Keys that are each valid but do not go together, and the mend for each."""
        model, domain, venue = self.model, self.domain, self.venue
        if not venue and domain.x is None:
            yield "domain.x", "is missing; give the bounds, as in x = [-10, 10], or a [venue]"
        if not self.crowd and not (venue and venue.entrances):
            yield "crowd", "is missing; add a [[crowd]] table"
        if model in ("sticky", "level-set") and self.dim == 2:
            yield "model", f"{model} runs in a corridor only; leave out domain.y, or choose another model"
        if model == "sticky" and domain.boundary == "periodic":
            yield "domain.boundary", 'cannot be periodic in the sticky model; use "open"'
        if model == "sticky" and self.contagion.fixed_mean_fear is not None:
            yield "contagion.fixed_mean_fear", "has no meaning in the sticky model; remove it"
        if model not in MODELS_WITH_PEOPLE:
            extras: dict[str, Any] = {
                "venue": venue,
                "threat": self.threat,
                "measure": self.measure,
                "fear.fading_time": self.fear.fading_time,
            }
            for n, crowd in enumerate(self.crowd):
                extras[f"crowd.{n}.name"] = len(self.group_names) > 1 and crowd.name
                extras |= {f"crowd.{n}.{k}": getattr(crowd, k) is not None for k in INHERITED[1:3]}
            for key in (key for key, value in extras.items() if value):
                yield key, f"needs the model agents, kinetic or hybrid, not {model}"
        if self.walking.congestion != "none" and not venue:
            yield "walking.congestion", 'needs a [venue]; add one, or use "none"'
        if self.contagion.kernel == "floor" and not venue:
            yield "contagion.kernel", 'needs a [venue] for its floor; add one, or use "lorentzian"'
        walking = self.walking
        extras = {"walking.routing": walking.routing, "walking.capacity_drop": walking.capacity_drop}
        extras |= {f"threat.{n}.avoid": threat.avoid or None for n, threat in enumerate(self.threat)}
        extras |= {f"{key}.floor": table.floor for key, table in self._tables_on_floors.items()}
        extras |= {
            f"crowd.{n}.{k}": getattr(c, k) for n, c in enumerate(self.crowd) for k in ("exits", "floor")
        }
        for key in (key for key, value in extras.items() if value is not None and not venue):
            yield key, "needs a [venue]; add one, or remove the key"
        if walking.capacity_drop is not None and walking.congestion == "none":
            yield "walking.capacity_drop", 'has no meaning with congestion = "none"; remove one of them'
        if venue:
            yield from self._venue_conflicts(venue)
        for name, bounds in ("x", domain.x), ("y", domain.y):
            length = bounds[1] - bounds[0] if bounds else 0
            if length / domain.dx > 1e12:
                yield "domain.dx", f"gives over 10¹² cells along {name}; make it larger"
            if bounds and length < 2 * domain.dx * (1 - 1e-9):
                yield "domain.dx", f"leaves fewer than 2 cells along {name}; make it at most {length / 2:g}"
            if bounds and domain.boundary == "periodic":
                if abs(cells_across(length, domain.dx) * domain.dx - length) > 1e-9 * length:
                    yield "domain.dx", f"must divide the periodic length {length:g} along {name}"
                if self.contagion.kernel == "top-hat" and self.contagion.radius > length / 2:
                    yield (
                        "contagion.radius",
                        f"reaches round the periodic domain; make it at most {length / 2:g}",
                    )
        yield from repeated_names("measure", self.measure)
        for n in (n for n, table in enumerate(self.measure) if table.kind == "area" and self.dim == 1):
            yield (
                f"measure.{n}.geometry",
                "a corridor has no areas; give a line across it, as LINESTRING (2 -1, 2 1)",
            )
        if not 1e-30 <= self.contagion.radius <= 1e30:
            yield "contagion.radius", "is beyond what can be computed with; keep it from 1e-30 to 1e30"
        low, high = self.fear.range
        if (high - low) / self.fear.dq > 1e6:
            yield "fear.dq", "gives over a million fear levels; make it larger"
        fears = {
            "contagion.fixed_mean_fear": self.contagion.fixed_mean_fear,
            "output.scare_fear": self.output.scare_fear,
        }
        fears |= {f"threat.{n}.fear": threat.fear for n, threat in enumerate(self.threat)}
        fears |= {
            f"venue.entrances.{n}.fear": door.fear for n, door in enumerate(venue.entrances if venue else [])
        }
        fears |= {f"crowd.{n}.start_fear": crowd.start_fear for n, crowd in enumerate(self.crowd)}
        for key, fear in fears.items():
            if fear is not None and not low <= fear <= high:
                yield key, f"{fear:g} is outside fear.range [{low:g}, {high:g}]; change one of them"
        for n, threat in enumerate(self.threat):
            if threat.centre and threat.radius and domain.x and not venue:
                nearest = np.clip(threat.centre, *np.transpose([domain.x, domain.y or (0, 0)]))
                if math.dist(nearest, threat.centre) > threat.radius:
                    yield f"threat.{n}.centre", "the threat lies outside the domain; move it"
        for n, crowd in enumerate(self.crowd):
            if crowd.lattice and len(crowd.lattice) != self.dim:
                yield f"crowd.{n}.lattice", f"needs {self.dim} number(s), one for each axis of the domain"
            if self.dim == 1 and (crowd.area or crowd.y):
                yield f"crowd.{n}", "a corridor has no area or y; bound the crowd with x = [least, greatest]"
            if venue and crowd.distribution is not None:
                yield f"crowd.{n}.distribution", "cannot be used in a venue; give count or density"
            if (venue or crowd.area) and not isinstance(crowd.density, float | None):
                yield f"crowd.{n}.density", "must be a plain number when it fills an area or a venue"
            if isinstance(crowd.density, float) and crowd.density < 0:
                yield f"crowd.{n}.density", "cannot be negative"

    def _venue_conflicts(self, venue: Venue) -> Iterator[tuple[str, str]]:
        if self.domain.boundary != "open":
            yield "domain.boundary", "has no meaning in a venue; remove it"
        for key in "direction_deg", "frame_speed":
            if getattr(self.walking, key):
                yield (
                    f"walking.{key}",
                    "has no meaning in a venue, where people head for the exits; remove it",
                )
        if self.speed(self.fear.range).min() < 0:
            yield (
                "walking.panic_speed",
                "gives a negative speed within fear.range; narrow that, or bring it nearer to calm_speed",
            )
        for key, traits in self._tables_of_people.items():
            speeds = extreme_speeds(traits, self.walking)
            if speeds.max() > max(FASTEST_PERSON, self.walking.calm_speed, self.walking.panic_speed):
                problem = f"its speeds reach {speeds.max():.3g}; give them in metres a second, or a law a max"
                yield f"{key}.{'calm' if traits.panic_speed is None else 'panic'}_speed", problem
            if _at_fears(speeds, self.fear.range).min() < 0:
                yield key, "has a negative speed within fear.range; narrow that, or bring its speeds nearer"
        if (len(venue.floors) > 1 or venue.stairs) and self.contagion.kernel != "floor":
            yield "contagion.kernel", 'would pass through ceilings; with floors or stairs, use "floor"'
        yield from venue_conflicts(
            venue, self._tables_of_people, self._tables_on_floors, self.walking.jam_density
        )


def _at_fears(speeds: Floats, fears: Any) -> Floats:
    """From calm and panic speeds (2, n), the speeds (fears, n)."""
    return speeds[0] + np.multiply.outer(fears, speeds[1] - speeds[0])


def tidied(tables: Any) -> Any:
    """A deep copy of nested tables. Keys become lower case, unless that would merge two, and a lone
    [crowd], [threat] or the like becomes a list of one."""
    if isinstance(tables, list | tuple):
        return [tidied(entry) for entry in tables]
    if not isinstance(tables, dict):
        return tables
    lowered = {str(key).lower(): tidied(value) for key, value in tables.items()}
    for name in "crowd", "threat", "measure", "stairs", "zones":
        if isinstance(lowered.get(name), dict):
            lowered[name] = [lowered[name]]
    return lowered if len(lowered) == len(tables) else dict(tables)


def apply_settings(tables: dict[str, Any], settings: dict[str, Any], origin: Origin) -> dict[str, Any]:
    """A copy of the tables with dotted keys set. A value of None removes a key."""
    tables = tidied(tables)
    for key, value in settings.items():
        holder: Any = tables
        *parents, last = key.lower().replace("[", ".").replace("]", "").split(".")
        for depth, part in enumerate([*parents, last]):
            if (
                isinstance(holder, list)
                and len(holder) == 1
                and isinstance(holder[0], dict)
                and not part.isdigit()
            ):
                holder = holder[0]
            if isinstance(holder, list) and not (part.isdecimal() and int(part) < len(holder)):
                raise origin.error(
                    key,
                    f"choose an entry of {'.'.join(parents[:depth])} by number, from 0 to {len(holder) - 1}",
                )
            if not isinstance(holder, dict | list):
                raise origin.error(
                    key, f"{'.'.join(parents[:depth])} is a value, not a table; set it as a whole"
                )
            if depth < len(parents):
                holder = holder[int(part)] if isinstance(holder, list) else holder.setdefault(part, {})
        if isinstance(holder, list):
            holder[int(last)] = value
        elif value is None:
            holder.pop(last, None)
        else:
            holder[last] = value
    return tables
