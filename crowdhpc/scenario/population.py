"""Who there is in a scenario.

A *group* has a name, and its own results. A *stream* is all who may use the same exits, and so the same
routes. A *kind* is one class of speed and of γ within one group and stream: the people whom one f can hold.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from .schema import Scenario
from .schema.classes import SAMPLE, Classes, nearest, speeds_of
from .schema.sections import Crowd
from .schema.spreads import quantiles, varies
from .schema.traits import Traits

# As a multiple, this visits the shares from 0 to 1 evenly, in any stretch of rows.
_GOLDEN = 0.6180339887498949


class Kind(NamedTuple):
    group: int
    stream: int
    calm_speed: float
    panic_speed: float
    gamma: float


def gammas_of(scenario: Scenario, traits: Traits, shares: Floats) -> Floats:
    return quantiles(scenario.contagion.gamma if traits.gamma is None else traits.gamma, shares)


def _sample(scenario: Scenario, traits: Traits) -> tuple[Floats, Floats]:
    """The speeds and γ of a table's people, evenly over their laws."""
    count = SAMPLE if any(map(varies, (traits.calm_speed, traits.panic_speed, traits.gamma))) else 1
    shares = (np.arange(count) + 0.5) / count
    return speeds_of(traits, scenario.walking, shares), gammas_of(scenario, traits, shares)


def classes_in_file(scenario: Scenario, number: int, columns: dict[str, Floats]) -> Classes | None:
    """Of a crowd whose file gives speeds or γ. Its keys stand in for empty cells."""
    given = [columns.get(name, np.nan) for name in ("calm_speed", "panic_speed", "gamma")]
    if not any(map(np.ndim, given)):
        return None
    traits, shares = scenario.traits[number], (np.arange(len(columns["x"])) * _GOLDEN + 0.5) % 1
    gammas = np.where(np.isnan(given[2]), gammas_of(scenario, traits, shares), given[2])
    return Classes.of(
        speeds_of(traits, scenario.walking, shares, *given[:2]), gammas, scenario.numerics.classes
    )


class Roster:
    """The `streams`, each as the numbers of its exits; the `kinds`; and how many `groups` and `exits` there
    are. Tables are numbered as in Scenario.traits."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, names, tables = scenario, scenario.exit_names, scenario.traits
        exits = [tuple(n for n, name in enumerate(names) if name in (t.exits or names)) for t in tables]
        self.groups, self.exits = len(scenario.group_names), len(names)
        self.streams = list(dict.fromkeys(exits))
        self.stream_of_table = [self.streams.index(own) for own in exits]
        self._classes = [self._classes_of(traits) for traits in tables]
        kinds: dict[Kind, int] = {}
        self._kinds = []
        for traits, stream, classes in zip(tables, self.stream_of_table, self._classes, strict=True):
            group = scenario.group_of(traits)
            rows = [[Kind(group, stream, c, p, gamma) for gamma in classes.gammas] for c, p in classes.speeds]
            self._kinds.append(
                np.array([[kinds.setdefault(kind, len(kinds)) for kind in row] for row in rows])
            )
        self.kinds = list(kinds)
        self.group_of_kind, self.stream_of_kind = np.array([kind[:2] for kind in kinds]).T.copy()
        self.traits_of_kind = np.array([kind[2:] for kind in kinds])

    def _classes_of(self, traits: Traits) -> Classes:
        scenario = self.scenario
        if scenario.model not in ("kinetic", "hybrid"):  # no other has more than one class
            traits = Traits()
        if isinstance(traits, Crowd) and traits.classes:
            return Classes(*traits.classes)
        return Classes.of(*_sample(scenario, traits), scenario.numerics.classes)

    def kinds_of(self, table: int, speeds: Floats, gammas: Floats) -> Ints:
        """Of people of a table, with their speeds as (2, people)."""
        classes = self._classes[table]
        rows = nearest(np.sum(classes.speeds, axis=1), speeds.sum(axis=0))
        return self._kinds[table][rows, nearest(classes.gammas, gammas)]

    def greatest_gamma(self, table: int) -> float:
        return float(gammas_of(self.scenario, self.scenario.traits[table], np.ones(1))[0])

    def shares(self, table: int) -> Floats:
        """Of a table's people that are of each kind."""
        speeds, gammas = _sample(self.scenario, self.scenario.traits[table])
        apart = np.argsort(np.arange(len(gammas)) * _GOLDEN % 1)
        return np.bincount(self.kinds_of(table, speeds, gammas[apart]), None, len(self.kinds)) / len(gammas)
