"""The terms of the model that a scenario may replace: the kernel, the law of fear, speed and direction.

Each is given as a profile. Here it is checked and sampled, so that no step calls a formula or a function.
"""

import math
from typing import Any

import numpy as np

from ....core.speed_curve import LINEAR
from ..profile import STORED_FUNCTION
from ..sections import KERNELS_IN_CLOSED_FORM
from ..spreads import ends_of
from ..tables import Tables
from .direction import DirectionTerm
from .kernel import GAUSSIAN, KernelTerm
from .law import LawTerm, amplifying
from .speed import SpeedTerm
from .term import Blame, Term, are_alike

# Until its plan is read, a venue is taken to be this many metres across.
_UNREAD_VENUE = 100.0


class Terms:
    """A scenario's terms. Making them raises an InputError for one that is unfit.

    `kernel`, `law` and `speed` are None where the scenario keeps a built-in closed form. The kernel has
    fallen to half at the `kernel_radius`. `directions` has the direction of [walking], and then that of each
    of Scenario.traits. `lost` lists the keys that held a function before the scenario was stored. Those count
    as left out.
    """

    def __init__(self, tables: Tables, blame: Blame) -> None:
        self._tables = tables
        self._blame = blame
        self.lost: list[str] = []
        self.kernel = self._kernel()
        self.kernel_radius = self.kernel.width if self.kernel else tables.contagion.radius
        self.law = self._law()
        speed = self._usable("walking.speed", tables.walking.speed, None)
        self.speed = None if speed is None else SpeedTerm(speed, tables.fear.range, blame)
        self.speed_curve = self.speed.curve if self.speed else LINEAR
        self.directions = self._directions()
        self.has_turns = any(any(term.varies) for term in self.directions_in_use)

    def _usable(self, key: str, profile: Any, default: Any) -> Any:
        if profile == STORED_FUNCTION:
            self.lost.append(key)
            return default
        return profile

    def _kernel(self) -> KernelTerm | None:
        domain = self._tables.domain
        contagion = self._tables.contagion
        profile = self._usable("contagion.kernel", contagion.kernel, "lorentzian")
        if profile in KERNELS_IN_CLOSED_FORM:
            return None
        sides = [high - low + domain.dx for low, high in filter(None, (domain.x, domain.y))]
        profile = GAUSSIAN if profile == "gaussian" else profile
        return KernelTerm(profile, contagion.radius, math.hypot(*sides) or _UNREAD_VENUE, self._blame)

    def _law(self) -> LawTerm | None:
        contagion = self._tables.contagion
        profile = self._usable("contagion.law", contagion.law, None)
        if profile in (None, "averaging"):
            return None
        if profile == "amplifying":
            profile = amplifying(*contagion.amplification_and_bias)
        spreads = [contagion.gamma if table.gamma is None else table.gamma for table in self._tables.traits]
        gammas = np.unique([ends_of(spread) for spread in spreads])
        return LawTerm(profile, self._tables.fear.range, gammas, self._blame)

    def _directions(self) -> list[DirectionTerm]:
        tables = self._tables
        x, y = (bounds or (0.0, 0.0) for bounds in (tables.domain.x, tables.domain.y))
        found: list[DirectionTerm] = []
        profiles = [tables.walking.direction_deg, *(table.direction_deg for table in tables.traits)]
        for table, given in zip(["walking", *tables.tables_of_people], profiles, strict=True):
            key = f"{table}.direction_deg"
            profile = self._usable(key, given, 0.0)
            same = next((term for term in found if profile is None or term.profile == profile), None)
            found.append(same or DirectionTerm(key, profile, x, y, tables.time.end, self._blame))
        return found

    def fixed_direction(self, degrees: float) -> DirectionTerm:
        """Return the term of one angle, as a crowd's file gives it."""
        return DirectionTerm("crowd", degrees, (0.0, 0.0), (0.0, 0.0), 0.0, self._blame)

    @property
    def directions_in_use(self) -> list[DirectionTerm]:
        """The different directions that the crowds have by their keys."""
        return list(dict.fromkeys(self.directions[1:]))

    def _functions(self) -> list[Term]:
        terms = (self.kernel, self.law, self.speed, *self.directions_in_use)
        return [term for term in terms if term and callable(term.profile)]

    def fingerprints(self, until: float) -> dict[str, list[float]]:
        """Return, by key, what identifies each Python function in a run up to the time `until`."""
        return {term.key: term.fingerprint(until) for term in self._functions()}

    def first_changed(self, fingerprints: dict[str, list[float]], until: float) -> str | None:
        """Return the key of the first function that is not the one whose fingerprint is given, if any."""
        known = (term for term in self._functions() if term.key in fingerprints)
        changed = (term for term in known if not are_alike(fingerprints[term.key], term.fingerprint(until)))
        return next((term.key for term in changed), None)
