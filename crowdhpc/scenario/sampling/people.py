"""The people that a scenario starts with, made and checked a chunk at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...core.arrays import NEVER, Floats
from ..population import Population, gammas_of
from ..readers.crowd_files import Files
from ..schema.classes import nearest_direction, speeds_of
from ..schema.rules import MODELS_WITH_PEOPLE
from ..schema.scenario import Scenario
from ..schema.spreads import quantiles, varies
from .profiles import is_profile, sample
from .sources import Blame, Columns, Room, Source, source_of
from .turns import ALONE, Team, drawn_in_turns


def _complete(population: Population, number: int, columns: Columns, rng: Any) -> None:
    """Fill in a chunk's missing columns and empty cells from the keys of crowd `number`."""
    scenario = population.scenario
    count = len(columns["x"])
    crowd = scenario.crowd[number]
    traits = scenario.traits[number]

    def shares(*spreads: Any) -> Floats:
        return rng.random(count) if any(map(varies, spreads)) else np.zeros(1)

    defaults: dict[str, Any] = {
        "y": 0.0,
        "mass": crowd.mass,
        "gamma": gammas_of(scenario, traits, shares(traits.gamma)),
        "reaction_time": quantiles(crowd.reaction_time, shares(crowd.reaction_time), cut=False),
        "start_fear": NEVER if crowd.start_fear is None else crowd.start_fear,
        "fear": scenario.fear.range[0],
    }
    if crowd.fear is not None:
        defaults["fear"] = sample(
            scenario, f"crowd.{number}.fear", crowd.fear, columns["x"], columns.get("y")
        )
    for name, default in defaults.items():
        given = columns.get(name, np.full(count, np.nan))
        columns[name] = np.where(np.isnan(given), default, given)
    own = [columns.get(name, np.full(count, np.nan)) for name in ("calm_speed", "panic_speed")]
    speeds = speeds_of(traits, scenario.walking, shares(traits.calm_speed, traits.panic_speed), *own)
    columns["calm_speed"], columns["panic_speed"] = speeds
    directions = np.full(count, -1)
    columns["turn"] = np.zeros(count)
    if crowd.directions:
        has_own = ~np.isnan(columns["direction_deg"])
        directions[has_own], turns = nearest_direction(crowd.directions[0], columns["direction_deg"][has_own])
        columns["turn"][has_own] = np.radians(turns)
    # "kind" is the name of the column CLASS in checkpoints.
    columns["kind"] = 1.0 * population.classes_of(number, speeds, columns["gamma"], directions)


def _check(scenario: Scenario, columns: Columns, blame: Blame) -> None:
    """Raise the error that `blame` makes for the first faulty person of a chunk, if there is one."""
    x = columns["x"]
    y = columns["y"]
    fear = columns["fear"]
    gamma = columns["gamma"]
    calm = columns["calm_speed"]
    panic = columns["panic_speed"]
    low, high = scenario.fear.range
    hastes = scenario.terms.speed_curve.haste([low, high])
    model = scenario.model
    x0, x1 = scenario.domain.x or (0, 0)
    y0, y1 = scenario.domain.y or (0, 0)
    bounds = f"x = [{x0:g}, {x1:g}]" + f", y = [{y0:g}, {y1:g}]" * (scenario.dim - 1)
    # Each message, into which a person's columns are formatted, and the mask of those to whom it applies.
    faults = {
        f"fear {{fear:g}} is outside fear.range [{low:g}, {high:g}]; change one of them": (
            (fear < low) | (fear > high)
        ),
        "mass {mass:g} is not positive; give a mass above 0": columns["mass"] <= 0,
        "mass {mass:g} is over a billion; split this person": columns["mass"] > 1e9,
        "gamma {gamma:g} is negative; give 0 or more": gamma < 0,
        "reaction_time {reaction_time:g} is negative; give 0 or more": columns["reaction_time"] < 0,
        f"gamma {{gamma:g}} differs from contagion.gamma {scenario.contagion.gamma:g}, "
        f"and {model} has one γ for everybody; use agents, kinetic or hybrid, or remove gamma": (
            (gamma != scenario.contagion.gamma) & (model not in MODELS_WITH_PEOPLE)
        ),
        "the speed is negative within fear.range; narrow that, or bring panic_speed nearer to calm_speed": (
            (np.minimum(*(calm + (panic - calm) * haste for haste in hastes)) < 0) & bool(scenario.venue)
        ),
        f"{model} has no reaction times; remove them, or use agents, kinetic or hybrid": (
            (columns["reaction_time"] > 0) & (model not in MODELS_WITH_PEOPLE)
        ),
        f"the person at ({{x:g}}, {{y:g}}) is outside the domain {bounds}; move them, or enlarge it": (
            ((x < x0) | (x > x1) | (y < y0) | (y > y1)) & (scenario.venue is None)
        ),
    }
    for problem, bad in faults.items():
        if bad.any():
            row = int(bad.argmax())
            raise blame(row, problem.format(**{name: values[row] for name, values in columns.items()}))


def _blaming(scenario: Scenario, key: str) -> Blame:
    """A Blame that names the scenario's key, for people who come from no file."""
    return lambda row, problem: scenario.error(key, problem)


def _as_table(columns: Columns, names: tuple[str, ...], person_mass: float | None) -> Floats:
    """The columns as a table of people. Without a `person_mass`, each one's person mass is their own mass."""
    mass = columns["mass"]
    columns |= {
        "trend": 0 * mass,
        "start": columns["reaction_time"],
        # "grain" is the name of the column PERSON_MASS in checkpoints.
        "grain": np.full_like(mass, person_mass) if person_mass else mass,
    }
    return np.column_stack([columns.get(name, 0 * mass) for name in names])


def initial_people(
    scenario: Scenario,
    files: Files,
    rooms: Callable[[int], Room] | None,
    with_distributions: bool,
    as_people: bool = True,
    team: Team = ALONE,
) -> Iterator[Floats]:
    """Yield the initial people, as one table for each rank in each turn. Collective.

    A table may be empty, and its people may stand on any rank's patch. Rank 0 alone has the `files`, and in a
    venue the `rooms` of the crowds.

    Crowds that are given as a `distribution` are left out unless `with_distributions`, since some models fill
    f directly. Unless the model keeps them `as_people`, a profile's points only stand for people of the
    crowd's mass.
    """
    population = Population(scenario)
    next_id = team.allgather(files.first_free_id)[0]
    for number, crowd in enumerate(scenario.crowd):
        if crowd.distribution is not None and not with_distributions:
            continue
        key = f"crowd.{number}"
        table = files.tables.get(number)
        first = 0
        with team.together():
            room = rooms(number) if rooms else None
            source = source_of(scenario, number, table, room)
        has_ids = table is not None and not np.isnan(table.columns.get("id", np.nan)).all()
        has_ids, count = team.allgather((has_ids, source.count if source else 0))[0]
        # A rank that cannot make this crowd's chunks still takes every turn, with no people.
        source = source or Source(lambda *_: None, count, on_root=True)
        for columns, rng, counts in drawn_in_turns(scenario, number, source, team):
            people = np.empty((0, len(population.columns)))
            count = len(columns.get("x", ()))
            with team.together():
                if count:
                    if not has_ids:
                        columns["id"] = next_id + sum(counts[: team.rank]) + np.arange(count, dtype=float)
                    blame = (
                        table.rows(slice(first, first + count)).error if table else _blaming(scenario, key)
                    )
                    _complete(population, number, columns, rng)
                    _check(scenario, columns, blame)
                    if room:
                        columns["x"], columns["y"] = room.admit(columns["x"], columns["y"], blame)
                    person_mass = None if as_people or not is_profile(scenario, crowd) else crowd.mass
                    people = _as_table(columns, population.columns, person_mass)
            first += count
            if not has_ids:
                next_id += sum(counts)
            yield people
