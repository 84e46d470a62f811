"""How a scenario's people are divided into groups, route classes and classes.

A *group* has a name, and its own results. A *route class* is all who may use the same exits, and so the same
routes; those who have goals of their own, or use no stairs, are one apart. A *class* has one pair of speeds,
one γ, one influence and one direction, within one group and route class: the people whom one f can hold. A
*table* is a crowd or an entrance, numbered as in Scenario.traits.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import PERSON_COLUMNS, Floats, Ints
from .schema import Scenario
from .schema.classes import SAMPLE, Classes, nearest, speeds_of
from .schema.sections import Crowd
from .schema.spreads import ends_of, quantiles, varies
from .schema.terms.direction import DirectionTerm
from .schema.traits import Traits

# The golden ratio less 1. Modulo 1, any run of its multiples is spread evenly from 0 to 1.
GOLDEN = 0.6180339887498949
# An influence of 0 counts as this, so that those who have none still have a q* when they are by themselves.
_LEAST_INFLUENCE = 1e-9
# Somebody who knows no exit searches so many places besides the exits. Chosen to give a few wrong turns.
PLACES_TO_SEARCH = 6
# A column of a table of people holds so many bits.
BITS_A_COLUMN = 52


class PersonClass(NamedTuple):
    """People whom one f can hold: the numbers of their group and route class, and their speeds and γ.

    `direction` is a number in Population.directions. Those who stay people, and are never put into an f, have
    the number of their `table`. For others it is −1.
    """

    group: int
    route_class: int
    calm_speed: float
    panic_speed: float
    gamma: float
    influence: float
    direction: int
    table: int


def gammas_of(scenario: Scenario, traits: Traits, shares: Floats) -> Floats:
    """The γ below which these `shares` of a table's people lie."""
    return quantiles(scenario.contagion.gamma if traits.gamma is None else traits.gamma, shares)


def _sample(scenario: Scenario, traits: Traits) -> tuple[Floats, Floats]:
    """The speeds, as (2, n), and the γ of a table's people, at evenly spaced quantiles of their spreads."""
    count = SAMPLE if any(map(varies, (traits.calm_speed, traits.panic_speed, traits.gamma))) else 1
    shares = (np.arange(count) + 0.5) / count
    return speeds_of(traits, scenario.walking, shares), gammas_of(scenario, traits, shares)


def classes_in_file(scenario: Scenario, number: int, columns: dict[str, Floats]) -> Classes | None:
    """The classes of crowd `number`, from the `columns` of its file; None if it has no speeds or γ.

    The crowd's keys stand in for empty cells.
    """
    given = [columns.get(name, np.nan) for name in ("calm_speed", "panic_speed", "gamma")]
    if not any(map(np.ndim, given)):
        return None
    traits = scenario.traits[number]
    shares = (np.arange(len(columns["x"])) * GOLDEN + 0.5) % 1
    gammas = np.where(np.isnan(given[2]), gammas_of(scenario, traits, shares), given[2])
    return Classes.of(
        speeds_of(traits, scenario.walking, shares, *given[:2]), gammas, scenario.numerics.classes
    )


def columns_of(scenario: Scenario) -> tuple[str, ...]:
    """The names of the columns of this scenario's tables of people.

    Those after PERSON_COLUMNS belong to features that the scenario uses, and all but `turn` start as 0.
    """
    columns = PERSON_COLUMNS + ("turn",) * any(crowd.directions for crowd in scenario.crowd)
    tables = scenario.traits
    columns += ("goal", "toward_x", "toward_y") * any(table.has_own_goal for table in tables)
    if any(table.finds_own_way for table in tables):
        words = range(-(-(len(scenario.names.exits) + PLACES_TO_SEARCH) // BITS_A_COLUMN))
        sets = "familiar", "seen", "shut", "met", "told"
        columns += tuple(f"{name}_{word}" for name in sets for word in words)
    columns += ("party", "held") * any(table.has_parties for table in tables)
    columns += ("leg", "leaves_at", "spot_x", "spot_y") * any(table.via for table in tables)
    columns += ("arrived_at", "home") * scenario.follows_journeys
    return columns + ("dose", "overcome_at") * bool(scenario.smoke)


class _Routing(NamedTuple):
    """What the people of one route class share."""

    exits: tuple[int, ...]
    is_mixed: bool
    takes_stairs: bool


def _routings(scenario: Scenario, table: Traits) -> tuple[_Routing, _Routing]:
    """The routing of a table's people, and that of those among them who flee."""
    exits = tuple(n for n, name in enumerate(scenario.names.exits) if name in (table.exits or [name]))
    usual = _Routing(exits, table.has_own_goal, table.stairs is not False)
    if table.flee_fear is None or not scenario.venue:
        return usual, usual
    always_there = tuple(n for n, way_out in enumerate(scenario.venue.exits) if not way_out.departures)
    return usual, _Routing(always_there, table.finds_own_way, usual.takes_stairs)


class Population:
    """The `classes` of a scenario's people, its `route_classes`, and how many `groups` and `exits` it has.

    A route class is given as the numbers of its exits; `is_mixed` says of each whether its people have goals
    of their own, and `takes_stairs` whether they can. The arrays that end in `_of_class` are indexed by class
    number. `traits_of_class` has the calm speed, the panic speed and γ; `fleeing_of_class` has the class that
    somebody changes to when they flee.

    The `destinations` that people may have as goals are numbered: the exits; the places that strangers
    search; `any_exit`; and then the venue's places.

    `directions` are the different ones that classes have, and `columns` names those of a table of people.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        tables = scenario.traits
        self.groups = len(scenario.names.groups)
        self.exits = len(scenario.names.exits)
        self.any_exit = self.exits + PLACES_TO_SEARCH
        self.destinations = self.any_exit + 1 + len(scenario.venue.places if scenario.venue else [])
        usual, fleeing = zip(*(_routings(scenario, table) for table in tables), strict=True)
        distinct = list(dict.fromkeys([*usual, *fleeing]))
        self.route_classes = [routing.exits for routing in distinct]
        self.is_mixed = [routing.is_mixed for routing in distinct]
        self.takes_stairs = [routing.takes_stairs for routing in distinct]
        self.route_class_of_table = [distinct.index(routing) for routing in usual]
        self._classes_of_table = [self._fit_classes(traits) for traits in tables]
        numbers: dict[PersonClass, int] = {}
        self.directions: list[DirectionTerm] = []
        # For each table, its class numbers as (classes of direction, of speed, of γ).
        self._numbers = []
        for number, (traits, classes) in enumerate(zip(tables, self._classes_of_table, strict=True)):
            group = scenario.names.group_of(traits)
            influence = 1.0 if traits.influence is None else max(traits.influence, _LEAST_INFLUENCE)
            route_class = self.route_class_of_table[number]
            table = number if traits.stays_a_person else -1
            own = [
                PersonClass(group, route_class, calm, panic, gamma, influence, direction, table)
                for direction in self._directions_of(number)
                for calm, panic in classes.speeds
                for gamma in classes.gammas
            ]
            own_numbers = [numbers.setdefault(person_class, len(numbers)) for person_class in own]
            self._numbers.append(np.reshape(own_numbers, (-1, len(classes.speeds), len(classes.gammas))))
        twins = {
            n: numbers.setdefault(own._replace(route_class=distinct.index(fleeing[own.table])), len(numbers))
            for own, n in list(numbers.items())
            if own.table >= 0
        }
        self.fleeing_of_class = np.array([twins.get(n, n) for n in range(len(numbers))])
        self.classes = list(numbers)
        self.group_of_class = np.array([person_class.group for person_class in numbers])
        self.route_class_of_class = np.array([person_class.route_class for person_class in numbers])
        self.traits_of_class = np.array([person_class[2:5] for person_class in numbers])
        self.influence_of_class = np.array([person_class.influence for person_class in numbers])
        self.table_of_class = np.array([person_class.table for person_class in numbers])
        self.columns = columns_of(scenario)

    def column(self, name: str) -> int:
        """The number of a column in a table of people, or −1 if this scenario has none of that name."""
        return self.columns.index(name) if name in self.columns else -1

    def _directions_of(self, table: int) -> list[int]:
        """The numbers of a table's directions: those in its file, and then that of its keys if it serves."""
        angles, has_others = getattr(self.scenario.traits[table], "directions", None) or ([], True)
        terms = self.scenario.terms
        own = [*map(terms.fixed_direction, angles), *[terms.directions[1 + table]] * has_others]
        self.directions += [direction for direction in own if direction not in self.directions]
        return [self.directions.index(direction) for direction in own]

    def _fit_classes(self, traits: Traits) -> Classes:
        scenario = self.scenario
        if scenario.model not in ("kinetic", "hybrid"):  # other models have one class of speed and γ
            traits = Traits()
        if isinstance(traits, Crowd) and traits.classes:
            return Classes(*traits.classes)
        return Classes.of(*_sample(scenario, traits), scenario.numerics.classes)

    def classes_of(self, table: int, speeds: Floats, gammas: Floats, directions: Ints | int = -1) -> Ints:
        """The number of the class nearest to each of a table's people. `speeds` is (2, people).

        `directions` are their classes of direction within the table; by default, that of its keys.
        """
        classes = self._classes_of_table[table]
        rows = nearest(np.sum(classes.speeds, axis=1), speeds.sum(axis=0))
        return self._numbers[table][directions, rows, nearest(classes.gammas, gammas)]

    def greatest_gamma(self, table: int) -> float:
        return float(gammas_of(self.scenario, self.scenario.traits[table], np.ones(1))[0])

    @property
    def gamma_varies(self) -> bool:
        """Whether people may have a γ that no key or class names."""
        scenario = self.scenario
        return any(varies(table.gamma) for table in scenario.traits) or any(c.classes for c in scenario.crowd)

    def gammas(self, greatest: float) -> Floats:
        """The ascending values of γ that keys and classes name, within bounds on all up to the `greatest`."""
        spreads = [table.gamma for table in self.scenario.traits if table.gamma is not None]
        in_files = [0.0, greatest] * any(crowd.classes for crowd in self.scenario.crowd)
        return np.unique([*self.traits_of_class[:, 2], *np.ravel([*map(ends_of, spreads)]), *in_files])

    def shares(self, table: int) -> Floats:
        """The share of a table's people that is in each class."""
        speeds, gammas = _sample(self.scenario, self.scenario.traits[table])
        # Both samples ascend, so one is shuffled to make γ independent of speed.
        shuffled = np.argsort(np.arange(len(gammas)) * GOLDEN % 1)
        class_numbers = self.classes_of(table, speeds, gammas[shuffled])
        return np.bincount(class_numbers, minlength=len(self.classes)) / len(gammas)
