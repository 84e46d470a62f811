"""Turning a fault in a scenario into one message that names the file, the line, the key and the mend."""

from __future__ import annotations

import difflib
import re
import typing
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from ...errors import InputError


def table_in(annotation: Any) -> type[BaseModel] | None:
    """The table class within an annotation such as `list[Crowd]`, if there is one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, typing.get_args(annotation))), None)


def all_keys(table: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """The dotted name of every key in a table class, and in the tables within it."""
    for name, key in table.model_fields.items():
        yield prefix + name
        if inner := table_in(key.annotation):
            yield from all_keys(inner, f"{prefix}{name}.")


def lines_of_keys(text: str) -> dict[str, int]:
    """The line on which each table and key of a TOML text stands."""
    lines: dict[str, int] = {}
    seen: Counter[str] = Counter()
    table = ""
    for number, line in enumerate(text.lower().split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)\s*([a-z_][\w.]*)\s*\]", line):
            table = header[2]
            if header[1] == "[[":
                number_in_list = seen[table]
                seen[table] += 1
                table = f"{table}.{number_in_list}"
            lines[table] = number
        elif key := re.match(r"\s*([\w.-]+)\s*=", line):
            lines.setdefault(f"{table}.{key[1]}".lstrip("."), number)
    return lines


@dataclass(frozen=True)
class Origin:
    """Where a scenario came from. File names in it are relative to `folder`."""

    name: str = "scenario"
    folder: Path = Path()
    lines: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def without_lines_for(self, keys: Iterable[str]) -> Origin:
        """A copy whose errors name no line for these keys, whose values do not come from the file."""
        return replace(self, lines=self.lines | dict.fromkeys(keys, 0))

    def error(self, key: str, problem: str) -> InputError:
        """An error that names the file, the key, and the line of the key or of the nearest table round it."""
        parts = key.split(".")
        enclosing = (".".join(parts[:depth]) for depth in range(len(parts), 0, -1))
        line = next((self.lines[name] for name in enclosing if name in self.lines), 0)
        return InputError(f"{self.name}{f', line {line}' if line else ''}: {key or 'top level'}: {problem}")

    def explain(self, error: ValidationError, schema: type[BaseModel]) -> InputError:
        """One of pydantic's validation errors, as an InputError in plain words."""
        # A misspelt key also makes the right one go missing; the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        key = ".".join(map(str, fault["loc"]))
        plain = ".".join(part for part in fault["loc"] if isinstance(part, str))
        if fault["type"] == "extra_forbidden":
            return self.error(key, f"unknown key. {_suggest(plain, list(all_keys(schema)))}")
        if fault["type"] == "missing" and isinstance(fault["loc"][-1], int):
            return self.error(key.rpartition(".")[0], f"needs two numbers, not {list(fault['input'])}")
        if fault["type"] == "missing":
            return self.error("time.end" if key == "time" else key, "is missing; add it")
        if fault["type"] == "value_error":
            return self.error(key, str(fault["ctx"]["error"]))
        if fault["type"].endswith("too_short") and not fault["input"]:
            return self.error(key, "is empty; fill it in, or remove the key")
        plainer = {"model_type": "must be a table", "tuple_type": "must be a pair such as [0, 1]"}
        wanted = (
            plainer.get(fault["type"]) or re.sub(r"^\w+ should", "must", fault["msg"]).split(", unable")[0]
        )
        return self.error(key, f"{wanted}, not {repr(fault['input'])[:80]}")


def _suggest(key: str, known: list[str]) -> str:
    """A sentence that names the known key most like an unknown one, or else lists the keys of its table."""
    table, _, name = key.rpartition(".")
    siblings = [other.rpartition(".")[2] for other in known if other.rpartition(".")[0] == table]
    elsewhere = [other for other in known if other.rpartition(".")[2] == name]
    close = (
        difflib.get_close_matches(name, siblings, 1, 0.75)
        or elsewhere
        or [other for other in siblings if name in other.split("_")]
        or difflib.get_close_matches(name, siblings, 1, 0.5)
    )
    return f"Did you mean {close[0]}?" if close else f"The keys here are {', '.join(siblings)}."
