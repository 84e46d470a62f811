"""The files that crowds are read from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import FIRST_RELEASED_ID
from ..population import classes_in_file
from ..schema.classes import DIRECTIONS_A_CLASS, SAME_WAY, classes_of_direction, nearest_direction
from ..schema.rules import MODELS_WITH_PEOPLE
from ..schema.scenario import Scenario
from ..schema.venue_rules import FASTEST_PERSON
from .table import Table, read_table
from .trajectory import drop_heights, read_frame
from .units import METRES

# The columns that a crowd's file may have besides x and y.
_OPTIONAL = ["fear", "id", "mass", "gamma", "reaction_time", "calm_speed", "panic_speed", "direction_deg"]
# Masses within these bounds may be the weights of bodies, given by mistake for a number of people.
_BODY_WEIGHTS = 15, 400


def _convert_to_metres(scenario: Scenario, number: int, table: Table, notes: list[str]) -> None:
    """Apply the crowd's `units` to x and y, unless the file names a unit and so is in metres already."""
    crowd = scenario.crowd[number]
    if table.unit and crowd.units not in (None, table.unit):
        raise scenario.error(
            f"crowd.{number}.units", f"{table.path} says that it is in {table.unit}; remove the key"
        )
    if not table.unit and crowd.units:
        for name in {"x", "y"} & table.columns.keys():
            table.columns[name] = table.columns[name] * METRES[crowd.units]
    elif not table.unit and crowd.trajectory:
        notes.append(f"{table.path}: names no unit; took it as metres. If not, set crowd.{number}.units")


def _check_speeds(scenario: Scenario, table: Table) -> None:
    most = FASTEST_PERSON if scenario.venue else 1e30
    for name in (name for name in ("calm_speed", "panic_speed") if name in table.columns):
        speeds = table.columns[name]
        if scenario.model not in MODELS_WITH_PEOPLE:
            raise table.error(0, f"{name} needs the model agents, kinetic or hybrid; remove the column")
        if (bad := (speeds < 0) | (speeds > most)).any():
            row = int(bad.argmax())
            mend = f'give 0 to {most:g} m/s, or name the unit, as in "{name} (cm/s)"'
            raise table.error(row, f"{name} is {speeds[row]:g}; {mend}")


def _directions(scenario: Scenario, table: Table) -> tuple[list[float], bool] | None:
    """The classes of direction in a file, and whether anybody there has none; or None if nobody has one."""
    degrees = table.columns.get("direction_deg", np.empty(0))
    given = degrees[~np.isnan(degrees)]
    if not len(given):
        return None
    return classes_of_direction(given, DIRECTIONS_A_CLASS * scenario.numerics.classes), len(given) < len(
        degrees
    )


def _check_directions(scenario: Scenario, table: Table, notes: list[str]) -> None:
    if not (directions := _directions(scenario, table)):
        return
    degrees = table.columns["direction_deg"]
    first = int((~np.isnan(degrees)).argmax())
    if scenario.venue:
        del table.columns["direction_deg"]
        notes.append(f"{table.path}: left out direction_deg, since in a venue people head for the exits")
        return
    if scenario.model not in MODELS_WITH_PEOPLE:
        problem = f"needs the model agents, kinetic or hybrid, not {scenario.model}"
        raise table.error(first, f"direction_deg {problem}; remove the column")
    if scenario.walking.frame_speed:
        raise table.error(first, "direction_deg cannot be used with walking.frame_speed; remove one of them")
    widest = np.abs(nearest_direction(directions[0], degrees[~np.isnan(degrees)])[1]).max()
    if widest > SAME_WAY and scenario.model != "agents":
        fates = {"kinetic": f"turns people by up to {widest:.2g}°", "hybrid": "leaves the others as people"}
        notes.append(
            f"{table.path}: a grid holds {len(directions[0])} directions, so {scenario.model} "
            f"{fates[scenario.model]}; numerics.classes sets how many"
        )


def _read_tables(scenario: Scenario, notes: list[str]) -> dict[int, Table]:
    """The table of each crowd that has a file or a trajectory, by the crowd's number."""
    tables = {}
    for number, crowd in enumerate(scenario.crowd):
        if crowd.file is not None:
            required = ["x", "y"][: scenario.dim] + (["fear"] if crowd.fear is None else [])
            table = read_table(scenario.origin.folder / crowd.file, required, _OPTIONAL, notes)
            mass = table.columns.get("mass", np.zeros(1))
            if ((mass > _BODY_WEIGHTS[0]) & (mass < _BODY_WEIGHTS[1])).all():
                notes.append(
                    f"{table.path}: each row stands for {mass.mean():.3g} people on average, by its mass; "
                    'if that is a body\'s weight, head the column "mass (kg)"'
                )
        elif crowd.trajectory is not None:
            table = read_frame(scenario.origin.folder / crowd.trajectory, crowd.frame, notes)
            drop_heights(table, crowd.units, notes)
            if scenario.dim == 1:
                del table.columns["y"]
        else:
            continue
        _convert_to_metres(scenario, number, table, notes)
        _check_speeds(scenario, table)
        _check_directions(scenario, table, notes)
        tables[number] = table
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


@dataclass(frozen=True)
class Files:
    """The crowds' files as read: `tables` by crowd number, the first id that they leave free, and `notes`."""

    tables: dict[int, Table] = field(default_factory=dict)
    first_free_id: int = 0
    notes: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, scenario: Scenario) -> "Files":
        notes: list[str] = []
        tables = _read_tables(scenario, notes)
        return cls(tables, _first_free_id(list(tables.values())), list(dict.fromkeys(notes)))

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        """The settings that write into the scenario how many people each file holds, and their classes."""
        found = {n: classes_in_file(scenario, n, table.columns) for n, table in self.tables.items()}
        stale = [n for n, crowd in enumerate(scenario.crowd) if crowd.classes]
        rows: dict[str, Any] = {
            f"crowd.{n}.rows": len(table.columns["x"]) for n, table in self.tables.items()
        }
        for n, crowd in enumerate(scenario.crowd):
            directions = _directions(scenario, self.tables[n]) if n in self.tables else None
            rows |= {f"crowd.{n}.directions": directions} if directions or crowd.directions else {}
        return rows | {f"crowd.{n}.classes": found.get(n) for n in [*stale, *filter(found.get, found)]}
