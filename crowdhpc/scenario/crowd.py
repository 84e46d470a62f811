"""The people that a scenario starts with, made and checked a chunk at a time."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from ..core.arrays import FIRST_RELEASED_ID, PERSON_COLUMNS, Bools, Floats
from ..errors import InputError
from .sampling import is_profile, people_from_profile, sample
from .schema import MODELS_WITH_PEOPLE, Scenario
from .sections import Crowd
from .table import Table, read_table
from .trajectory import read_frame

CHUNK = 1 << 17
Columns = dict[str, Floats]
Blame = Callable[[int, str], InputError]


class Room(Protocol):
    """Where a venue has room for people."""

    def fillable(self, key: str, area: Any) -> tuple[Any, Callable[[Floats, Floats], Bools]]: ...

    def admit(self, x: Floats, y: Floats, blame: Blame) -> tuple[Floats, Floats]: ...


def _read_files(scenario: Scenario) -> dict[int, Table]:
    tables = {}
    for number, crowd in enumerate(scenario.crowd):
        if crowd.file is not None:
            required = ["x", "y"][: scenario.dim] + (["fear"] if crowd.fear is None else [])
            optional = ["fear", "id", "mass", "gamma", "reaction_time"]
            tables[number] = read_table(scenario.origin.folder / crowd.file, required, optional)
        elif crowd.trajectory is not None:
            tables[number] = read_frame(scenario.origin.folder / crowd.trajectory, crowd.frame)
            if scenario.dim == 1:
                del tables[number].columns["y"]
    return tables


def _first_free_id(tables: list[Table]) -> int:
    """Check the ids that files give, and return the first that lies above them all."""
    taken = np.empty(0)
    for table in (table for table in tables if "id" in table.columns):
        ids = table.columns["id"]
        if np.isnan(ids).all():
            continue
        if (bad := ~((ids >= 0) & (ids < FIRST_RELEASED_ID / 2) & (ids == np.floor(ids)))).any():
            raise table.error(
                int(bad.argmax()), f"id must be a whole number from 0 to {FIRST_RELEASED_ID // 2 - 1}"
            )
        repeated = np.ones(len(ids), bool)
        repeated[np.unique(ids, return_index=True)[1]] = False
        if (bad := repeated | np.isin(ids, taken)).any():
            row = int(bad.argmax())
            raise table.error(
                row, f"id {ids[row]:.0f} is used twice; give everyone their own, or drop the column"
            )
        taken = np.concatenate([taken, ids])
    return int(taken.max(initial=-1)) + 1


def _bounds(scenario: Scenario, crowd: Crowd) -> tuple[float, float, float, float]:
    (x0, x1), (y0, y1) = crowd.x or scenario.domain.x or (0, 0), crowd.y or scenario.domain.y or (0, 0)
    return x0, y0, x1, y1


def _lattice(scenario: Scenario, crowd: Crowd) -> Iterator[Columns]:
    x0, y0, x1, y1 = _bounds(scenario, crowd)
    nx, ny = [*(crowd.lattice or []), 1][:2]
    axes = []
    for low, high, n, given in (x0, x1, nx, crowd.x), (y0, y1, ny, crowd.y):
        # Round a periodic domain, the two edges are one place.
        closed = bool(given) or not scenario.mesh.periodic
        axes.append(np.linspace(low, high, n, endpoint=closed) if n > 1 else np.array([(low + high) / 2]))
    for first in range(0, nx * ny, CHUNK):
        j, i = np.divmod(np.arange(first, min(first + CHUNK, nx * ny)), nx)
        yield {"x": axes[0][i], "y": axes[1][j]}


def _fill(scenario: Scenario, key: str, crowd: Crowd, room: Room | None, rng: Any) -> Iterator[Columns]:
    import shapely

    from .areas import read_area, scatter

    area: Any = shapely.box(*_bounds(scenario, crowd)) if scenario.dim == 2 else None
    if crowd.area:
        area &= read_area(scenario, f"{key}.area", crowd.area)
    if area is not None and not area.area:
        raise scenario.error(key, "its area lies outside the domain or the plan; move it inside")
    accept: Any = functools.partial(shapely.contains_xy, area) if crowd.area else None
    if room:
        area, accept = room.fillable(key, area)
    shapely.prepare(area)
    bounds = _bounds(scenario, crowd) if area is None else area.bounds
    count = crowd.count or round(crowd.density * shapely.area(area) / crowd.mass)
    for x, y in scatter(bounds, accept, count, rng, evenly=room is not None):
        count -= len(x)
        yield {"x": x, "y": y}
    if count:
        raise scenario.error(
            key, "its area is too thin to place people in; widen it, or make domain.dx smaller"
        )


def _complete(scenario: Scenario, key: str, crowd: Crowd, columns: Columns, rng: Any) -> None:
    """Fill in what the chunk leaves out, or leaves empty, from the group's keys."""
    count = len(columns["x"])

    def draw(spread: Any) -> Any:
        return rng.uniform(*spread, count) if isinstance(spread, tuple) else spread

    defaults = {
        "y": 0.0,
        "mass": crowd.mass,
        "gamma": draw(scenario.contagion.gamma if crowd.gamma is None else crowd.gamma),
        "reaction_time": draw(crowd.reaction_time),
        "fear": scenario.fear.range[0],
    }
    if crowd.fear is not None:
        defaults["fear"] = sample(scenario, f"{key}.fear", crowd.fear, columns["x"], columns.get("y"))
    for name, default in defaults.items():
        given = columns.get(name, np.full(count, np.nan))
        columns[name] = np.where(np.isnan(given), default, given)


def _check(scenario: Scenario, columns: Columns, blame: Blame) -> None:
    x, y, fear, gamma = (columns[name] for name in ("x", "y", "fear", "gamma"))
    (low, high), model = scenario.fear.range, scenario.model
    (x0, x1), (y0, y1) = scenario.domain.x or (0, 0), scenario.domain.y or (0, 0)
    bounds = f"x = [{x0:g}, {x1:g}]" + f", y = [{y0:g}, {y1:g}]" * (scenario.dim - 1)
    faults = {
        f"fear {{fear:g}} is outside fear.range [{low:g}, {high:g}]; change one of them": (fear < low)
        | (fear > high),
        "mass {mass:g} is not positive; give a mass above 0": columns["mass"] <= 0,
        "mass {mass:g} is over a billion; split this person": columns["mass"] > 1e9,
        "gamma {gamma:g} is negative; give 0 or more": gamma < 0,
        "reaction_time {reaction_time:g} is negative; give 0 or more": columns["reaction_time"] < 0,
        f"gamma {{gamma:g}} differs from contagion.gamma {scenario.contagion.gamma:g}, "
        f"and {model} has one γ for "
        'everybody; set model = "agents", or remove gamma': (gamma != scenario.contagion.gamma)
        & (model != "agents"),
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


def _chunks(
    scenario: Scenario, key: str, crowd: Crowd, table: Table | None, room: Room | None, rng: Any
) -> Iterator[tuple[Columns, Blame]]:
    """A group's people, each chunk with the way to name one of its rows in an error."""
    if table is not None:
        for first in range(0, len(table.lines), CHUNK):
            part = table.rows(slice(first, first + CHUNK))
            yield part.columns, part.error
        return
    if crowd.lattice:
        chunks = _lattice(scenario, crowd)
    elif is_profile(scenario, crowd):
        chunks = people_from_profile(scenario, key, crowd)
    else:
        chunks = _fill(scenario, key, crowd, room, rng)
    for columns in chunks:
        yield columns, lambda row, problem: scenario.error(key, problem)


def initial_people(
    scenario: Scenario, room: Room | None, with_distributions: bool, as_people: bool = True
) -> Iterator[Floats]:
    """Tables of people. A model with a fear axis fills f directly, and passes over distributions.

    Unless the model keeps them `as_people`, a profile's points only stand for people of the group's mass.
    """
    tables = _read_files(scenario)
    next_id = _first_free_id(list(tables.values()))
    for number, crowd in enumerate(scenario.crowd):
        if crowd.distribution is not None and not with_distributions:
            continue
        key, rng = f"crowd.{number}", np.random.default_rng([crowd.seed, number])
        for columns, blame in _chunks(scenario, key, crowd, tables.pop(number, None), room, rng):
            _complete(scenario, key, crowd, columns, rng)
            _check(scenario, columns, blame)
            if room:
                columns["x"], columns["y"] = room.admit(columns["x"], columns["y"], blame)
            count = len(columns["x"])
            if np.isnan(columns.get("id", np.nan)).all():
                columns["id"], next_id = np.arange(next_id, next_id + count, dtype=float), next_id + count
            columns |= {"trend": np.zeros(count), "start": columns["reaction_time"], "grain": columns["mass"]}
            if is_profile(scenario, crowd) and not as_people:
                columns["grain"] = np.full(count, crowd.mass)
            yield np.column_stack([columns[name] for name in PERSON_COLUMNS])
