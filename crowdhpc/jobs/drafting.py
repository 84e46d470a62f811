"""`crowdhpc init --from`: a first scenario for a floor plan, with what was found and guessed as comments."""

import json
import os
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..errors import InputError
from ..geometry.mesh.site import Site
from ..geometry.plans.drawing import few
from ..geometry.plans.linework import segments_of
from ..geometry.plans.openings import BODY_WIDTH
from ..geometry.plans.outline import is_thin, polygons_in
from ..geometry.plans.reading import levels_of
from ..geometry.plans.resolve import exit_tables, read_floors, resolve
from ..scenario.schema import Scenario
from ..scenario.schema.messages import Origin
from ..scenario.schema.settings import apply_settings
from ..scenario.schema.venue import Plan
from .check import check

# In m²: the floor for each person, as fire codes have it for offices.
_FLOOR_EACH = 10.0
# In metres: the width of an exit that has to be guessed.
_GUESSED_WIDTH = 2.0
# In metres: the first of these cells is taken that gives the plan no more than the second number of them.
_CELLS, _MOST_CELLS = (0.25, 0.5, 1.0, 2.0), 1.5e6
# Floor with no way out is no sliver if it is over this share, or has room for a body.
_SLIVER = 0.04


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(own)}" for key, own in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str, indent: str = "") -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(
        printable, 110, initial_indent=f"# {indent}", subsequent_indent="# " + " " * len(indent)
    )


def _lines_of(name: str, table: Any) -> list[str]:
    """Return a table, or a list of tables, as lines of TOML."""
    if isinstance(table, list):
        return [line for own in table for line in ("", f"[[{name}]]", *_lines_of("", own)[2:])]
    lists = {
        key: own
        for key, own in table.items()
        if name and own and isinstance(own, list) and isinstance(own[0], dict)
    }
    lines = ["", f"[{name}]", *(f"{key} = {_toml(own)}" for key, own in table.items() if key not in lists)]
    return lines + [line for key, own in lists.items() for line in _lines_of(f"{name}.{key}", own)]


def _guessed_exit(floor: Any) -> Any:
    """Return a line in the middle of the longest outer wall."""
    sides = segments_of([shapely.get_coordinates(max(polygons_in(floor), key=shapely.area).exterior)])
    side = max(sides, key=lambda own: np.hypot(*(own[1] - own[0])))
    share = min(_GUESSED_WIDTH / np.hypot(*(side[1] - side[0])), 1)
    return shapely.LineString(side.mean(axis=0) + share * (side - side.mean(axis=0)))


class _Draft:
    """The `tables` of a scenario as it is put together, and the `guesses` that went into it."""

    def __init__(self, path: Path, plan: Path, settings: dict[str, Any]) -> None:
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}; make it, or give another name")
        self._origin = Origin(str(path), path.parent.resolve())
        self._settings = settings
        self.guesses: list[str] = []
        self.tables: dict[str, Any] = {
            "title": path.stem,
            "venue": {
                "plan": str(plan) if plan.is_absolute() else os.path.relpath(plan, path.parent.resolve())
            },
            "domain": {"dx": _CELLS[0]},
            "time": {"end": 3600, "stop_when_empty": True},
        }
        levels = [] if "venue.level" in settings else levels_of(plan)
        if len(levels) == 1:
            self.tables["venue"]["level"] = levels[0]
        elif levels:
            self.tables["venue"]["floors"] = [{"name": level, "level": level} for level in levels]

    def completed(self) -> dict[str, Any]:
        return apply_settings(self.tables, self._settings, self._origin)

    def scenario(self) -> Scenario:
        floors = self.tables["venue"].get("floors", [])
        anybody = {"crowd": [{"count": 1, "floor": floors[0]["name"] if floors else None}]}
        return Scenario(self._origin, **anybody | self.completed())

    def join_storeys(self, plan: Path) -> None:
        """Add the stairs of a building model, and leave out the storeys that they join to no exit."""
        from ..geometry.plans.ifc.building import read_building

        building = read_building(plan)
        reached = {name for name, floor in building.floors.items() if floor.exits} or {
            next(iter(building.floors))
        }
        joins = [{stair["lower"]["floor"], stair["upper"]["floor"]} for stair in building.stairs]
        while more := set().union(*(pair for pair in joins if pair & reached)) - reached:
            reached |= more
        venue = self.tables["venue"]
        venue["floors"] = [own for own in venue["floors"] if own["name"] in reached]
        venue["stairs"] = [stair for stair in building.stairs if stair["lower"]["floor"] in reached]
        for name in [name for name in building.floors if name not in reached]:
            rooms = few((room for room, _ in building.floors[name].rooms), 200)
            self.guesses.append(
                f"No stair joins the storey {name!r} to an exit, so it is left out, with {rooms}."
            )

    def _read(self) -> tuple[list[Any], list[tuple[str, Any, str | None]]]:
        try:
            return read_floors(self.scenario(), [])
        except InputError as error:
            if "units" not in str(error) or "venue.units" in self._settings:
                raise
            self.tables["venue"]["units"] = "mm"
            try:
                found = read_floors(self.scenario(), [])
            except InputError:
                raise error from None
        self.guesses.append("The plan is too large to be in metres, so it is taken to be in millimetres.")
        return found

    def find_ways_out(self) -> None:
        """Give an exit to each floor that has neither one nor a stair, and choose the cells."""
        floors, marked = self._read()
        venue = self.tables["venue"]
        names = [own["name"] for own in venue.get("floors", [])] or [None]
        served = {floor for *_, floor in marked} | {
            stair[end]["floor"] for stair in venue.get("stairs", []) for end in ("lower", "upper")
        }
        shut = {name: floor for name, floor in zip(names, floors, strict=True) if name not in served}
        shut = shut if marked or shut else {names[0]: floors[0]}
        if shut and "venue.exits" not in self._settings:
            venue["exits"] = exit_tables(
                [*marked, *(("guessed", _guessed_exit(own), name) for name, own in shut.items())]
            )
            self.tables["title"] += " (with a guessed exit)"
            where = f" on {few(map(repr, shut))}" * (names != [None])
            self.guesses.append(
                f"The plan marks no exit{where}, so one is put in the longest wall. Put the real ones in."
            )
        if len(names) > 1 and not venue.get("stairs"):
            self.guesses.append(
                "No stairs join the floors, so each empties by itself. Add them as [[venue.stairs]]."
            )
        x0, y0, x1, y1 = shapely.total_bounds(floors)
        fitting = (dx for dx in _CELLS if len(floors) * (x1 - x0) * (y1 - y0) <= _MOST_CELLS * dx**2)
        self.tables["domain"]["dx"] = next(fitting, _CELLS[-1])

    def add_people(self) -> None:
        """Put people on all floor from which there is a way out."""
        scenario = self.scenario()
        site = Site(scenario.with_settings(resolve(scenario)[0]))
        served = site.served_by(site.ever_open())
        self.tables["crowd"] = []
        for number, name in enumerate(scenario.names.floors):
            whole, own = (site.on_floor(area, number) for area in (site.floor, served))
            crowd: dict[str, Any] = {"floor": name} if "floors" in self.tables["venue"] else {}
            crowd |= {"count": max(round(own.area / _FLOOR_EACH), 1), "reaction_time": [0, 30]}
            if (lost := whole.area - own.area) > _SLIVER * whole.area or not is_thin(whole - own, BODY_WIDTH):
                crowd["area"] = shapely.to_wkt(own.buffer(-BODY_WIDTH / 3).simplify(BODY_WIDTH / 6), 2)
                where = f" of {name!r}" * ("floor" in crowd)
                self.guesses.append(f"{lost:.3g} m²{where} has no way out, and is left empty.")
            self.tables["crowd"] += [crowd] * (own.area > 1)
        self.guesses.append(
            f"There is one person for each {_FLOOR_EACH:g} m², and they set off within 30 s. Put your own in."
        )

    def checked(self) -> list[tuple[str, str]]:
        """Return the lines of `crowdhpc check`, once the cells are fine enough for the narrowest way."""
        while True:
            try:
                return check(self.scenario(), 1, None)
            except InputError as error:
                if (
                    "set domain.dx" not in str(error)
                    or self.tables["domain"]["dx"] < _CELLS[0]
                    or "domain.dx" in self._settings
                ):
                    raise
                self.tables["domain"]["dx"] /= 2


def drafted(path: Path, plan: Path, settings: dict[str, Any]) -> tuple[str, list[str]]:
    """Return the text for a scenario's `path` that runs on a plan, with these keys set; and its doubts."""
    draft = _Draft(path, plan, settings)
    if "floors" in draft.tables["venue"] and Plan(plan=str(plan)).plan_is_ifc:
        draft.join_storeys(plan)
    draft.find_ways_out()
    draft.add_people()
    checked = draft.checked()
    doubts = [text for kind, text in checked if kind in ("note", "warning")]
    parts = {
        "Found:": [
            f"{kind}: {text}" for kind, text in checked if kind in ("floor", "stairs", "exits", "layer")
        ],
        "Guessed:": draft.guesses,
        "Left out, or in doubt:": doubts,
    }
    lines = _comment(f"A first scenario for {plan.name}. See it with: crowdhpc check {path.name}")
    for heading, texts in parts.items():
        lines += ["#", f"# {heading}", *(line for text in texts for line in _comment(text, "- "))] * bool(
            texts
        )
    tables = draft.completed()
    plain = {key: own for key, own in tables.items() if not isinstance(own, dict | list)}
    lines += [f"{key} = {_toml(own)}" for key, own in plain.items()]
    lines += [line for key, own in tables.items() if key not in plain for line in _lines_of(key, own)]
    return "\n".join(lines) + "\n", [*draft.guesses, *doubts]
