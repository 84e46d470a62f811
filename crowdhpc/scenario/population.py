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


class PersonClass(NamedTuple):
    group: int
    route_class: int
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
    traits = scenario.traits[number]
    shares = (np.arange(len(columns["x"])) * _GOLDEN + 0.5) % 1
    gammas = np.where(np.isnan(given[2]), gammas_of(scenario, traits, shares), given[2])
    return Classes.of(
        speeds_of(traits, scenario.walking, shares, *given[:2]), gammas, scenario.numerics.classes
    )


class Population:
    """The `route_classes`, each as the numbers of its exits; the `kinds`; and how many `groups` and `exits` there
    are. Tables are numbered as in Scenario.traits."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        names = scenario.names.exits
        tables = scenario.traits
        exits = [tuple(n for n, name in enumerate(names) if name in (t.exits or names)) for t in tables]
        self.groups = len(scenario.names.groups)
        self.exits = len(names)
        self.route_classes = list(dict.fromkeys(exits))
        self.route_class_of_table = [self.route_classes.index(own) for own in exits]
        self._of_tables = [self._classes_of(traits) for traits in tables]
        numbers: dict[PersonClass, int] = {}
        self._numbers = []
        for traits, route_class, classes in zip(
            tables, self.route_class_of_table, self._of_tables, strict=True
        ):
            group = scenario.names.group_of(traits)
            rows = [
                [PersonClass(group, route_class, c, p, gamma) for gamma in classes.gammas]
                for c, p in classes.speeds
            ]
            self._numbers.append(
                np.array(
                    [[numbers.setdefault(person_class, len(numbers)) for person_class in row] for row in rows]
                )
            )
        self.classes = list(numbers)
        self.group_of_class, self.route_class_of_class = np.array(
            [person_class[:2] for person_class in numbers]
        ).T.copy()
        self.traits_of_class = np.array([person_class[2:] for person_class in numbers])

    def _classes_of(self, traits: Traits) -> Classes:
        scenario = self.scenario
        if scenario.model not in ("kinetic", "hybrid"):  # no other has more than one class
            traits = Traits()
        if isinstance(traits, Crowd) and traits.classes:
            return Classes(*traits.classes)
        return Classes.of(*_sample(scenario, traits), scenario.numerics.classes)

    def classes_of(self, table: int, speeds: Floats, gammas: Floats) -> Ints:
        """Of people of a table, with their speeds as (2, people)."""
        classes = self._of_tables[table]
        rows = nearest(np.sum(classes.speeds, axis=1), speeds.sum(axis=0))
        return self._numbers[table][rows, nearest(classes.gammas, gammas)]

    def greatest_gamma(self, table: int) -> float:
        return float(gammas_of(self.scenario, self.scenario.traits[table], np.ones(1))[0])

    def shares(self, table: int) -> Floats:
        """Of a table's people that are of each kind."""
        speeds, gammas = _sample(self.scenario, self.scenario.traits[table])
        apart = np.argsort(np.arange(len(gammas)) * _GOLDEN % 1)
        return np.bincount(self.classes_of(table, speeds, gammas[apart]), None, len(self.classes)) / len(
            gammas
        )
