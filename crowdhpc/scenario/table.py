"""Tables of numbers from CSV files, as people and spreadsheets really save them."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..errors import InputError
from .text import read_text

_DELIMITERS = ",;\t| "
_LINES_ABOVE_HEADER = 100
_ROWS_AT_ONCE = 512
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|##)")  # but not a spreadsheet's #DIV/0!
_PLAIN = re.compile(r"[-+.,\deE]*")
_LOOKS_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


@dataclass
class Table:
    """Columns by name, with NaN for an empty cell, and the line on which each row stands."""

    path: Path
    columns: dict[str, Floats]
    lines: Ints

    def rows(self, chosen: slice | Bools) -> "Table":
        return Table(
            self.path, {name: values[chosen] for name, values in self.columns.items()}, self.lines[chosen]
        )

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {problem}")


def _column_name(cell: str) -> str:
    """'X (m)', 'x/m' and ' x ' are all x."""
    return re.sub(
        r"[\s-]+", "_", re.sub(r"\s*(\(.*\)|\[.*\]|/\s*c?m)$", "", cell.strip("#\"' \t\xa0").lower())
    )


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_header(path: Path, lines: list[str], required: list[str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter in _DELIMITERS:
            cells: list[str] = next(_reader([line.lstrip("# ")[:100_000]], delimiter), [])
            names = [_column_name(cell) for cell in cells]
            if set(required) <= set(names):
                if len(names) == 1:
                    delimiter = ";"  # with one column, any comma is a decimal one
                return number, delimiter, names
    first = next((line for line in lines if line.strip()), "")
    raise InputError(
        f"{path}: found no header that names the columns {' and '.join(required)}; "
        f"the file begins {first[:60]!r}. "
        f"Add a first line such as {','.join(required)}"
    )


def _numbers(path: Path, name: str, cells: Sequence[str], lines: Sequence[int]) -> Floats:
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
        if np.isfinite(values).all():
            return values
    except ValueError:
        pass
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if text := cell.strip().strip("'").replace("\u2212", "-").replace(",", "."):
            try:
                values[row] = float(text)
            except ValueError:
                values[row] = np.inf
            if not np.isfinite(values[row]):
                raise InputError(
                    f"{path}, line {lines[row]}: {name} is {cell.strip()[:40]!r}, "
                    "which is not a finite number; "
                    "write one such as 1234.5, with no unit or thousands separator, or remove the row"
                )
    return values


def read_table(path: Path, required: list[str], optional: list[str]) -> Table:
    """The named columns. Titles above the header, comments, blank rows and other columns are passed over."""
    lines = read_text(path).split("\n")
    header, delimiter, names = _find_header(path, lines, required)
    wanted = {name: names.index(name) for name in required + optional if name in names}
    for name in wanted:
        if names.count(name) > 1:
            raise InputError(f"{path}, line {header + 1}: two columns are named {name}; rename or remove one")
    if delimiter == "\t" and lines[header].startswith("#"):
        delimiter = " "

    parts: dict[str, list[Floats]] = {name: [np.empty(0)] for name in wanted}
    row_lines: list[int] = []
    # For each decimal mark seen, a cell that might be using it for thousands instead, or None if one
    # cannot be.
    marks: dict[str, tuple[str, int] | None] = {}
    for numbers, columns in _chunks(path, lines, header, delimiter, names):
        row_lines += numbers
        for name, place in wanted.items():
            cells: Sequence[str] = columns[place]
            joined = "\0".join(cells)
            for mark in ".,":
                if mark in joined and marks.get(mark, True):
                    marked = [(cell, n) for cell, n in zip(cells, numbers, strict=True) if mark in cell]
                    doubtful = all(_LOOKS_LIKE_THOUSANDS.fullmatch(cell.strip()) for cell, _ in marked)
                    marks[mark] = marked[0] if doubtful else None
            if "," in joined and "." not in joined:
                cells = joined.replace(",", ".").split("\0")
            parts[name].append(_numbers(path, name, cells, numbers))
    for mark, doubt in marks.items():
        if doubt and (len(marks) == 2 or mark == delimiter):
            raise InputError(
                f"{path}, line {doubt[1]}: {doubt[0]!r} could be a decimal or a number of thousands; "
                "save the file with one decimal mark and no thousands separators"
            )
    if not row_lines:
        raise InputError(f"{path}: has a header but no rows; add one row for each person")

    table = Table(path, {name: np.concatenate(part) for name, part in parts.items()}, np.array(row_lines))
    for name in required:
        if (empty := np.isnan(table.columns[name])).any():
            raise table.error(int(empty.argmax()), f"{name} is empty; fill it in, or remove the row")
    return table


def _chunks(
    path: Path, lines: list[str], header: int, delimiter: str, names: list[str]
) -> Iterator[tuple[Sequence[int], list[tuple[str, ...]]]]:
    """The line numbers and the columns of the rows below the header, a few hundred at a time."""
    reader, done = _reader(itertools.islice(lines, header + 1, None), delimiter), header + 1
    try:
        while rows := list(itertools.islice(reader, _ROWS_AT_ONCE)):
            start, done = done, header + 1 + reader.line_num
            numbers: Sequence[int] = range(start + 1, done + 1)
            columns = list(zip(*rows, strict=False))
            regular = len(rows) == len(numbers) and set(map(len, rows)) == {len(names)}
            if not (regular and all(columns[0]) and _PLAIN.fullmatch("".join(columns[0]))):
                found = list(_real_rows(path, _reader(lines[start:done], delimiter), start, names))
                numbers, columns = [n for n, _ in found], list(zip(*(row for _, row in found), strict=False))
            if numbers:
                yield numbers, columns
    except csv.Error as error:
        raise InputError(
            f"{path}, after line {done}: {error}; look for a quote that is never closed"
        ) from None


def _real_rows(path: Path, reader: Any, start: int, names: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Rows filled out to the header's width, without blank ones, comments and repeats of the header."""
    for row in reader:
        if not "".join(row).strip() or _COMMENT.match(row[0]):
            continue
        if "".join(row[len(names) :]).strip():
            raise InputError(
                f"{path}, line {start + reader.line_num}: has {len(row)} values, "
                f"but the header names {len(names)}. "
                "If numbers have decimal commas, separate the columns with semicolons"
            )
        if row[-1][-1:].isdigit() or [_column_name(cell) for cell in row] != names:
            yield start + reader.line_num, row + [""] * (len(names) - len(row))
