"""The header of a table: which column is which, and in what unit."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from .units import METRES, SECONDS, WEIGHTS, unit_named

# The delimiters that are tried, in this order.
_DELIMITERS = ",;\t| "
# A header is looked for within this many lines from the top.
_LINES_ABOVE_HEADER = 100
# Each way to write a unit of rate, and its size in 1/s.
_RATES = {
    form.format(unit): 1 / size
    for unit, size in SECONDS.items()
    for form in ("1/{}", "/{}", "per {}", "{}^-1", "{}−1")
}
# The units of length that a table may be in, and their sizes in metres.
_LENGTHS = {unit: METRES[unit] for unit in ("m", "mm", "cm", "dm", "km", "in", "ft", "yd")}
# The units of speed, and their sizes in m/s.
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
# For each column that can have a unit, the factor that converts from each of its units.
UNITS = {
    **dict.fromkeys("xyz", _LENGTHS),
    "reaction_time": SECONDS,
    "time": SECONDS,
    "gamma": _RATES | {"hz": 1.0},
    **dict.fromkeys(("calm_speed", "panic_speed"), _SPEEDS),
    "direction_deg": dict.fromkeys(("deg", "degree", "degrees", "°"), 1.0),
    "fear": {"%": 0.01, "0-1": 1.0, "0..1": 1.0, "0–1": 1.0, "0 to 1": 1.0},
    "mass": dict.fromkeys(("people", "persons", "person", "count"), 1.0),
}
# Only these count as a unit at the end of a name without brackets, as in x_ft.
_KNOWN_UNITS = {*_LENGTHS, *SECONDS, *WEIGHTS, *_RATES, "%"}


def rows_of(lines: Iterable[str], delimiter: str) -> Any:
    """A csv.reader of the lines. If the delimiter is a space, any run of white space counts as one."""
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def name_and_unit(cell: str) -> tuple[str, str]:
    """The name and the unit in a header's cell. 'X (ft)', 'x/ft', 'x_ft' and 'x in feet' are all x, in ft."""
    name = unicodedata.normalize("NFKC", cell).strip("#\"' \t\xa0").lower()[:200]
    unit = ""
    if found := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", name):
        name = found[1]
        unit = unit_named(found[2])
    elif found := re.fullmatch(r"(.+?)(?:[ _]in[ _]|\s*[/_, ]\s*)([a-z%]+)", name):
        suffix = unit_named(found[2])
        if suffix in _KNOWN_UNITS:
            name = found[1]
            unit = suffix
    return re.sub(r"[\s-]+", "_", name), "" if unit in ("-", "1") else unit


class Header(NamedTuple):
    """The names and units of a table's columns, and the delimiter between them.

    `line` is the index of the line of names. `last` is that of the line of units below it, if there is one,
    and otherwise equals `line`.
    """

    line: int
    last: int
    delimiter: str
    names: list[str]
    units: list[str]


def with_unit_of_comments(header: Header, lines: list[str]) -> Header:
    """The header with any unit of x that a comment or a title gives, as in '# units: ft' or '# all in cm'."""
    remarks = [line for n, line in enumerate(lines[:200]) if line.startswith("#") or n < header.line]
    lengths = r"(?:centi|milli)?met(?:er|re)s?|[cm]?m|ft|feet|inch(?:es)?"
    found = re.search(
        rf"\b(?:x\s*[/(\[]\s*|in |units?\s*[:=]\s*)({lengths})\b(?!/)", " ".join(remarks).lower()
    )
    unit = unit_named(found[1]) if found else ""
    units = [own or unit * (name == "x") for name, own in zip(header.names, header.units, strict=True)]
    return header._replace(units=units)


def with_units_shown(header: Header, shown: dict[int, set[str]], path: Path) -> Header:
    """The header with the units that a workbook's number formats print beside each column's numbers."""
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
    """The first line that names all `required` columns, as a Header; or None.

    `aliases` has a pattern for the other names of each column.
    """

    def usual(name: str) -> str:
        return next((key for key, pattern in aliases.items() if re.fullmatch(pattern, name)), name)

    for number, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter in _DELIMITERS:
            cells = [name_and_unit(cell) for cell in _cells(line, delimiter)]
            names = [name for name, _ in cells]
            names = [name if usual(name) in names else usual(name) for name in names]
            if set(required) <= set(names):
                if len(names) == 1:
                    delimiter = ";"  # with one column, any comma is a decimal one
                units = [unit for _, unit in cells]
                last = number
                # The next line may give the units.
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
                if delimiter == "\t" and line.startswith("#"):
                    delimiter = " "
                return Header(number, last, delimiter, names, units)
    return None
