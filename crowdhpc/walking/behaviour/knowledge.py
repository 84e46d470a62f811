"""What each person knows of the destinations, as sets of bits in their row of the table of people.

An exit is *familiar* if they trust it, and *seen* if they know that it is there at all. It is *shut* if they
have found it so, or the way to it. It is *met* if they know of its queue, and *told* if a steward has sent
them to it. A place that is no exit is seen once they have searched it.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper
from ...core.arrays import CLASS, ID, IntLine, Line, Plane
from ...scenario.population import BITS_A_COLUMN, Population

# Each of a person's random numbers is for one of these purposes.
KNOWS, HEEDS, TRUSTS, FOLLOWS, JUDGES, RECONSIDERS, SEARCHES, FORGETS, DARES = range(9)


class Minds(NamedTuple):
    """The first column of each set, and the columns `goal` and `party`; the last is −1 if there are none.

    The rest has an entry for each class of people: the `chances` (classes, exits) of knowing each exit, its
    `herding`, its `influence`, and the `seeds` of its random numbers.
    """

    familiar: int
    seen: int
    shut: int
    met: int
    told: int
    goal: int
    party: int
    chances: Plane
    herding: Line
    influence: Line
    seeds: IntLine


def minds_of(population: Population) -> Minds:
    scenario = population.scenario
    traits = scenario.traits
    tables = [traits[number] for number in population.table_of_class]  # that of −1 is never looked at
    chances = [[table.chance_of_knowing(name) for name in scenario.names.exits] for table in tables]
    seeds = [np.random.SeedSequence([scenario.seed, getattr(table, "seed", 0)]) for table in tables]
    columns = "familiar_0", "seen_0", "shut_0", "met_0", "told_0", "goal", "party"
    familiar, seen, shut, met, told, goal, party = map(population.column, columns)
    return Minds(
        familiar,
        seen,
        shut,
        met,
        told,
        goal,
        party,
        np.array(chances),
        np.array([table.herding or 0.0 for table in tables]),
        population.influence_of_class,
        np.array([seed.generate_state(1)[0] for seed in seeds], np.int64),
    )


@helper
def has(people: Plane, n: int, first: int, number: int) -> bool:
    """Whether a destination is in the set of person n that starts at the column `first`."""
    return (int(people[n, first + number // BITS_A_COLUMN]) >> (number % BITS_A_COLUMN)) & 1 == 1


@helper
def put(people: Plane, n: int, first: int, number: int, is_in: bool) -> None:
    """Put a destination into that set, or take it out."""
    if has(people, n, first, number) != is_in:
        bit = 1 << (number % BITS_A_COLUMN)
        people[n, first + number // BITS_A_COLUMN] += bit if is_in else -bit


@helper
def _scrambled(key: int, word: int) -> int:
    """A word mixed into a key by one step of SplitMix64 (Steele et al. 2014)."""
    z = np.uint64(key) + np.uint64(word + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))  # type: ignore[return-value]


@helper
def draw(people: Plane, n: int, minds: Minds, purpose: int, number: int) -> float:
    """Person n's random number from 0 to 1 with this `purpose` and `number`.

    It depends only on those, the seed and their id. So it is the same on any rank, and whenever it is drawn.
    """
    key = _scrambled(minds.seeds[int(people[n, CLASS])], int(people[n, ID]))
    return float(_scrambled(_scrambled(key, purpose), number) >> np.uint64(11)) * 2.0**-53
