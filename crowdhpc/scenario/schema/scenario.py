"""A whole scenario: its checked tables, where they came from, and the meshes that they imply."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, Self

from pydantic import PrivateAttr, ValidationError

from ...core.mesh import FearAxis, Mesh, cells_across
from ...errors import InputError
from .edges import edge_of
from .floor_layout import FloorLayout, laid_out
from .messages import Origin
from .names import PartNames
from .rules import conflicts, conflicts_of_speeds
from .settings import apply_settings, tidied
from .speed_bounds import SpeedBounds
from .tables import Tables
from .terms import Terms
from .terms.direction import unit_vector
from .terms.rules import conflicts_of_keys, conflicts_of_values
from .venue import ENDS
from .venue_rules import Conflicts

# Floors and stairs lie this many metres apart on the mesh, so that none is in sight of another's smoothing.
_APART = 2.0


class Scenario(Tables):
    """Everything that defines a run. Tables are given as dictionaries, with the keys of the TOML file."""

    _origin: Origin = PrivateAttr()
    _given: dict[str, Any] = PrivateAttr()

    def __init__(self, origin: Origin | None = None, /, **tables: Any) -> None:
        origin = origin or Origin()
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise origin.explain(error, type(self)) from None
        self._origin = origin
        self._given = tidied(tables)
        self._refuse(conflicts_of_keys(self))
        self._refuse(conflicts(self))
        self._follow_terms()
        self._refuse(conflicts_of_values(self, self.terms))
        self._refuse(conflicts_of_speeds(self, self.speeds))

    def _refuse(self, found: Conflicts) -> None:
        for key, problem in found:
            raise self.error(key, problem)

    def _follow_terms(self) -> None:
        """Fill in the defaults that depend on the values of the terms."""
        terms = self.terms
        if terms.speed:
            ends = {"calm_speed": terms.speed.calm, "panic_speed": terms.speed.panic}
            left_out = {key: speed for key, speed in ends.items() if not self.sets("walking", key)}
            vars(self)["walking"] = self.walking.model_copy(update=left_out)
        if terms.speed and not self.sets("fear", "dq"):
            vars(self)["fear"] = self.fear.model_copy(update={"dq": terms.speed.resolving(self.fear.dq)})
        is_uniform = all(direction.is_uniform for direction in terms.directions_in_use)
        if not (is_uniform or self.sets("numerics", "limiter")):
            vars(self)["numerics"] = self.numerics.model_copy(update={"limiter": "van-leer"})

    @cached_property
    def terms(self) -> Terms:
        """The kernel, the law of fear, speed and direction, checked and sampled."""
        return Terms(self, self._origin.error)

    def model_copy(self, *, update: Any = None, deep: bool = False) -> Self:
        """An unchecked copy with whole tables replaced. It samples its own terms, if it needs them."""
        copy = super().model_copy(update=update, deep=deep)
        vars(copy).pop("terms", None)
        return copy

    def __getstate__(self) -> dict[Any, Any]:
        """What is sent to another rank, which leaves out the terms' samples."""
        return super(Scenario, self.model_copy()).__getstate__()

    def with_settings(self, settings: dict[str, Any]) -> Scenario:
        """A copy with dotted keys changed, such as {"domain.dx": 0.125, "crowd.0.fear": 1}."""
        origin = self._origin.without_lines_for(settings)
        return Scenario(origin, **apply_settings(self._given, settings, origin))

    def variant(self, origin: Origin, **tables: Any) -> Scenario:
        """An unchecked copy with whole tables replaced, whose errors name the lines of `origin`."""
        copy = self.model_copy(update=tables)
        copy._origin = origin
        return copy

    def sets(self, table: str, key: str) -> bool:
        """Whether a key was given, and not left to its default."""
        return key in self._given.get(table, {})

    def error(self, key: str, problem: str) -> InputError:
        """An error that names this scenario's file, and the key's line."""
        return self._origin.error(key, problem)

    @property
    def origin(self) -> Origin:
        """Where the scenario came from: its file, its folder, and the line of each key."""
        return self._origin

    @property
    def names(self) -> PartNames:
        """The names of the exits, floors, stairs, groups and measures."""
        return PartNames(self)

    @property
    def speeds(self) -> SpeedBounds:
        """Bounds on everybody's free speed."""
        return SpeedBounds(self, self.terms.speed_curve)

    @property
    def mesh(self) -> Mesh:
        """The mesh of the whole run, with all its floors and stairs."""
        return self.floor_layout.mesh

    @property
    def floor_layout(self) -> FloorLayout:
        """Where each floor and stair lies on the mesh."""
        sizes = []
        for key, stair in self.venue.flights.items() if self.venue else ():
            edges = (edge_of(self.origin, f"{key}.{end}.edge", getattr(stair, end).edge) for end in ENDS)
            sizes.append((stair.length, min(math.dist(*edge) for edge in edges)))
        return laid_out(self.floor_mesh, len(self.names.floors), tuple(sizes), _APART)

    @property
    def floor_mesh(self) -> Mesh:
        """The mesh of one floor, which is that of the results.

        A venue has none until the settings of geometry.plans.plan_settings have given it bounds.
        """
        x = self.domain.x
        y = self.domain.y
        dx = self.domain.dx
        assert x is not None
        y0 = y[0] if y else -dx / 2
        ny = cells_across(y[1] - y[0], dx) if y else 1
        return Mesh(x[0], y0, dx, cells_across(x[1] - x[0], dx), ny, self.dim, self.domain.boundary)

    @property
    def fear_axis(self) -> FearAxis:
        low, high = self.fear.range
        return FearAxis(low, high, cells_across(high - low, self.fear.dq) + 1)

    @property
    def direction(self) -> tuple[float, float]:
        """The unit vector in which the first crowd sets off, as everybody does in the papers' models."""
        return unit_vector(self.terms.directions[1].degrees, self.dim)

    @property
    def has_one_direction(self) -> bool:
        """Whether everybody on open ground always walks in `direction`."""
        first, *others = self.terms.directions_in_use
        alike = all(term.degrees == first.degrees and not any(term.varies) for term in (first, *others))
        return alike and not any(crowd.directions for crowd in self.crowd)

    @property
    def frame_interval(self) -> float:
        """The time between frames: output.every, or by default a tenth of the run."""
        return self.output.every or self.time.end / 10 or 1.0
