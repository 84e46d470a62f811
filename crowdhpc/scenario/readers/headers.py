"""The header of a table: which column is which, and in what unit."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from .units import METRES, SECONDS, WEIGHTS, unit_named

_DELIMITERS = ",;\t| "
_LINES_ABOVE_HEADER = 100
_RATES = {
    form.format(unit): 1 / size
    for unit, size in SECONDS.items()
    for form in ("1/{}", "/{}", "per {}", "{}^-1", "{}−1")
}
_LENGTHS = {unit: METRES[unit] for unit in ("m", "mm", "cm", "dm", "km", "in", "ft", "yd")}
_SPEEDS = {
    f"{length}/{time}": METRES[length] / SECONDS[time]
    for length, time in (
        ("m", "s"),
        ("km", "h"),
        ("cm", "s"),
        ("m", "min"),
        ("ft", "s"),
        ("ft", "min"),
        ("mm", "s"),
    )
} | {"mph": METRES["miles"] / SECONDS["h"]}
# For each column that can have one, the factor that converts from each unit.
UNITS = {
    "x": _LENGTHS,
    "y": _LENGTHS,
    "reaction_time": SECONDS,
    "time": SECONDS,
    "gamma": _RATES | {"hz": 1.0},
    **dict.fromkeys(("calm_speed", "panic_speed"), _SPEEDS),
    "fear": {"%": 0.01, "0-1": 1.0, "0..1": 1.0, "0–1": 1.0, "0 to 1": 1.0},
    "mass": dict.fromkeys(("people", "persons", "person", "count"), 1.0),
}
_KNOWN_UNITS = {*_LENGTHS, *SECONDS, *WEIGHTS, *_RATES, "%"}


def rows_of(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def name_and_unit(cell: str) -> tuple[str, str]:
    """'X (ft)', 'x/ft', 'x_ft' and 'x in feet' are all x, in ft."""
    name = unicodedata.normalize("NFKC", cell).strip("#\"' \t\xa0").lower()[:200]
    unit = ""
    if found := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", name):
        name = found[1]
        unit = unit_named(found[2])
    elif found := re.fullmatch(r"(.+?)(?:[ _]in[ _]|\s*[/_, ]\s*)([a-z%]+)", name):
        name, unit = (found[1], unit_named(found[2])) if unit_named(found[2]) in _KNOWN_UNITS else (name, "")
    return re.sub(r"[\s-]+", "_", name), "" if unit in ("-", "1") else unit


class Header(NamedTuple):
    """It stands on the line of this index, with that of its units, if any, as the `last`."""

    line: int
    last: int
    delimiter: str
    names: list[str]
    units: list[str]


def with_unit_of_comments(header: Header, lines: list[str]) -> Header:
    """A comment or a title may give the unit of x and y, as in '# units: ft' or '# all in cm'."""
    remarks = [line for n, line in enumerate(lines[:200]) if line.startswith("#") or n < header.line]
    lengths = r"(?:centi|milli)?met(?:er|re)s?|[cm]?m|ft|feet|inch(?:es)?"
    found = re.search(
        rf"\b(?:x\s*[/(\[]\s*|in |units?\s*[:=]\s*)({lengths})\b(?!/)", " ".join(remarks).lower()
    )
    unit = unit_named(found[1]) if found else ""
    units = [own or unit * (name == "x") for name, own in zip(header.names, header.units, strict=True)]
    return header._replace(units=units)


def with_units_shown(header: Header, shown: dict[int, set[str]], path: Path) -> Header:
    """A workbook may print a column's unit beside each number."""
    units = header.units.copy()
    for column, name in enumerate(header.names):
        found = {unit_named(text) for text in shown.get(column, ())} & {*UNITS.get(name, ()), *WEIGHTS}
        if name in UNITS and (found := found | {units[column]} - {""}):
            if len(found) > 1:
                raise InputError(
                    f"{path}, line {header.line + 1}: by its header and its number formats, {name} is in "
                    f"{' and '.join(sorted(found))}; give the whole column one unit"
                )
            units[column] = found.pop()
    return header._replace(units=units)


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("# ")[:100_000]
    try:
        return next(rows_of([re.sub(r"\s+(?=[(\[])", "", line) if delimiter == " " else line], delimiter), [])
    except csv.Error:
        return []


def find_header(lines: list[str], required: list[str], aliases: dict[str, str]) -> Header | None:
    """`aliases` has a pattern for the other names of each column."""

    def usual(name: str) -> str:
        return next((key for key, pattern in aliases.items() if re.fullmatch(pattern, name)), name)

    for number, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter in _DELIMITERS:
            cells = [name_and_unit(cell) for cell in _cells(line, delimiter)]
            names = [name for name, _ in cells]
            names = [name if usual(name) in names else usual(name) for name in names]
            if set(required) <= set(names):
                delimiter = (
                    ";" if len(names) == 1 else delimiter
                )  # with one column, any comma is a decimal one
                units = [unit for _, unit in cells]
                last = number
                below = [
                    unit_named(cell.strip("()[] "))
                    for cell in _cells("".join(lines[number + 1 : number + 2]), delimiter)
                ]
                if len(below) <= len(names) and any(
                    name in "xy" and unit in _LENGTHS
                    for name, unit in zip(names, below, strict=False)
                    if name
                ):
                    below = ["" if unit == "-" else unit for unit in below] + [""] * len(names)
                    units = [own or unit for own, unit in zip(units, below, strict=False)]
                    last = number + 1
                return Header(
                    number,
                    last,
                    " " if delimiter == "\t" and line.startswith("#") else delimiter,
                    names,
                    units,
                )
    return None
