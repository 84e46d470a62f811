"""Tables of numbers from CSV files and workbooks, as people and spreadsheets really save them."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...errors import InputError
from .headers import (
    UNITS,
    Header,
    find_header,
    name_and_unit,
    rows_of,
    with_unit_of_comments,
    with_units_shown,
)
from .text import decoded, read_bytes
from .units import WEIGHTS
from .workbook import Sheet, sheets_of

# Rows are parsed this many at a time, so that an odd row sends only its own chunk down the slow path.
_ROWS_AT_ONCE = 512
# The start of a comment, but not of a spreadsheet's error such as #DIV/0!
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|##)")
# The words that label a row of totals.
_SUMS = "(grand |sub ?)?totals?|sum(me)?|gesamt|mean|average|mittelwert|count"
# A cell that holds such a label.
_TOTAL = re.compile(rf"(?i)\W*({_SUMS})\W*(\(.*\)|[:=].*|\d+ \w+)?")
# A cell that holds a number, with either decimal mark.
_NUMBER = re.compile(r"\s*[-+\u2212]?[.,]?\d[-+.,\deE]*\s*")
# Text made only of the characters of numbers.
_PLAIN = re.compile(r"[-+.,\deE]*")
# A number such as 1,234 or 1.234, whose mark could be a decimal one or separate thousands.
_LOOKS_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
# The names of columns that say on which floor somebody is, and what a user must be told of them.
LEVEL_COLUMNS = ("floor", "level", "storey", "story")
ONE_FLOOR = "all its people are put on one floor, so give each floor a file of its own"


@dataclass
class Table:
    """Columns by name, with NaN for an empty cell, and the line on which each row stands.

    x and y are in metres if the file names its `unit` of length, and otherwise as they stand.
    """

    path: Path
    columns: dict[str, Floats]
    lines: Ints
    unit: str = ""

    def rows(self, chosen: slice | Bools) -> "Table":
        """A table of only the chosen rows."""
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[chosen])

    def error(self, row: int, problem: str) -> InputError:
        """An error that names the file, and the line on which this row stands."""
        return InputError(f"{self.path}, line {self.lines[row]}: {problem}")


def is_total(cell: str) -> bool:
    """Whether a cell labels its row as a total."""
    return bool(_TOTAL.fullmatch(cell))


def is_comment(cell: str) -> bool:
    """Whether a row's first cell starts a comment."""
    return bool(_COMMENT.match(cell))


def may_be_thousands(cell: str) -> bool:
    return bool(_LOOKS_LIKE_THOUSANDS.fullmatch(cell))


def no_header(path: Path, lines: list[str], required: list[str]) -> InputError:
    """The error for a file in which no line names the `required` columns."""
    first = next((line for line in lines if line.strip()), "")
    return InputError(
        f"{path}: found no header that names the columns {' and '.join(required)}; "
        f"the file begins {first[:60]!r}. "
        f"Add a first line such as {','.join(required)}"
    )


def _numbers(path: Path, name: str, cells: Sequence[str], lines: Sequence[int], scale: float) -> Floats:
    """The cells of one column as numbers times `scale`, with NaN for an empty one.

    A fear may be a percentage, whatever its column's unit. Any other text is an InputError.
    """
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
        if np.isfinite(values).all():
            return values * scale
    except ValueError:
        pass
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if text := cell.strip().strip("'").replace("\u2212", "-").replace(",", "."):
            is_percent = name == "fear" and text.endswith("%")
            try:
                values[row] = float(text[:-1]) / 100 if is_percent else float(text) * scale
            except ValueError:
                values[row] = np.inf
            if not np.isfinite(values[row]):
                raise InputError(f"{path}, line {lines[row]}: {name} is {not_a_number(cell)}")
    return values


def not_a_number(cell: str) -> str:
    """The end of a message on a cell that should hold a number."""
    if cell.startswith("="):
        problem = "a formula that was never calculated; open the file in a spreadsheet, and save it again"
    else:
        problem = "not a finite number; write one such as 1234.5, with no unit or thousands separator"
        problem += ", or remove the row"
    return f"{cell.strip()[:40]!r}, which is {problem}"


def sheets_in(path: Path, raw: bytes, notes: list[str]) -> dict[str, Sheet]:
    """The sheets of a workbook by name; or for a text file, one sheet whose name is empty."""
    if raw.startswith(b"PK\3\4"):
        return sheets_of(path, raw, notes)
    return {"": Sheet(decoded(str(path), raw, notes).split("\n"), {})}


def _without_remarks(
    path: Path, lines: list[str], header: Header, notes: list[str]
) -> tuple[list[str], Header]:
    """A sheet's lines and header without what stands to the right of the last column that has a name."""
    width = max(n for n, name in enumerate(header.names) if name) + 1
    kept = list(lines)
    remarks = []
    for number in range(header.line, len(lines)):
        if lines[number].count(";") >= width:
            row = next(rows_of([lines[number]], ";"))
            kept[number] = ";".join('"{}"'.format(cell.replace('"', '""')) for cell in row[:width])
            remarks += [str(number + 1)] * any(row[width:])
    if remarks:
        where = ", ".join(remarks[:8]) + ", ..." * (len(remarks) > 8)
        notes.append(f"{path}: left out what stands beside the table, under no heading, in line(s) {where}")
    return kept, header._replace(names=header.names[:width], units=header.units[:width])


def first_table(
    path: Path, sheets: dict[str, Sheet], required: list[str], aliases: dict[str, str], notes: list[str]
) -> tuple[list[str], Header] | None:
    """The lines and the header of the first sheet that has the `required` columns, or None."""
    for name, (lines, shown) in sheets.items():
        if header := find_header(lines, required, aliases):
            if others := [other for other in sheets if other != name and any(sheets[other].lines)]:
                notes.append(
                    f"{path}: read the sheet {name!r}, and left out {', '.join(map(repr, others[:8]))}"
                )
            header = with_units_shown(header, shown, path)
            return _without_remarks(path, lines, header, notes) if name else (lines, header)
    return None


def read_table(path: Path, required: list[str], optional: list[str], notes: list[str]) -> Table:
    """Read the `required` and `optional` columns, from the first sheet that has the required ones.

    Whatever else the file holds is named in the `notes`, except for titles and comments.
    """
    sheets = sheets_in(path, read_bytes(path), notes)
    if found := first_table(path, sheets, required, {}, notes):
        lines, header = found
        if unused := [name for name in header.names if name and name not in required + optional]:
            notes.append(f"{path}: left out the column(s) {', '.join(unused[:12])}")
            if {"direction", "heading"} & {*unused} and "direction_deg" in optional:
                notes[-1] += "; a walking direction is read from a column direction_deg"
            if {"z", *LEVEL_COLUMNS} & {*unused}:
                notes[-1] += f"; {ONE_FLOOR}"
        table = table_of(path, lines, header, required, optional, notes)
        for name, values in table.columns.items():
            if 0 < (empty := int(np.isnan(values).sum())) < len(values):
                notes.append(
                    f"{path}: {name} is empty in {empty} of {len(values)} rows, which take the crowd's value"
                )
        return table
    if "fear" in required and any(find_header(lines, required[:-1], {}) for lines, _ in sheets.values()):
        raise InputError(f"{path}: has no column fear; add one, or give the crowd a key such as fear = 0")
    raise no_header(path, next((lines for lines, _ in sheets.values()), []), required)


def _scales(path: Path, header: Header, names: list[str], notes: list[str]) -> dict[str, float]:
    """For each of these columns that is to be read, the factor that brings it into metres and seconds."""
    scales = {}
    units = dict(zip(header.names, header.units, strict=True))
    units |= {axis: units.get(axis) or units.get("x", "") for axis in "yz"}
    for name in (name for name in names if name in header.names):
        unit = units[name]
        known = UNITS.get(name)
        if name == "mass" and unit in WEIGHTS:
            notes.append(f"{path}: left out mass in {unit}; here mass is how many people a row stands for")
            continue
        if header.names.count(name) > 1:
            raise InputError(
                f"{path}, line {header.line + 1}: two columns are named {name}; rename or remove one"
            )
        if unit and known and unit not in known:
            raise InputError(
                f"{path}, line {header.line + 1}: {name} is in {unit[:20]!r}, which is not known; "
                f"use one of {', '.join(list(known)[:8])}, or name no unit"
            )
        scales[name] = known[unit] if unit and known else 1.0
    if converted := [f"{name} from {units[name]}" for name, scale in scales.items() if scale != 1]:
        notes.append(f"{path}: converted {', '.join(converted)}")
    return scales


def table_of(
    path: Path, lines: list[str], header: Header, required: list[str], optional: list[str], notes: list[str]
) -> Table:
    """Read the `required` and `optional` columns from the lines below a header, and convert their units."""
    header = with_unit_of_comments(header, lines)
    scales = _scales(path, header, list(dict.fromkeys(required + optional)), notes)
    delimiter = header.delimiter
    wanted = {name: header.names.index(name) for name in scales}
    parts: dict[str, list[Floats]] = {name: [np.empty(0)] for name in wanted}
    row_lines: list[int] = []
    # For each decimal mark seen, a cell that might be using it for thousands instead, or None if one
    # cannot be.
    marks: dict[str, tuple[str, int] | None] = {}
    passed_over: list[int] = []
    for numbers, columns in _chunks(path, lines, header, passed_over):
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
            parts[name].append(_numbers(path, name, cells, numbers, scales[name]))
    for mark, doubt in marks.items():
        if doubt and (len(marks) == 2 or mark == delimiter):
            raise InputError(
                f"{path}, line {doubt[1]}: {doubt[0]!r} could be a decimal or a number of thousands; "
                "save the file with one decimal mark and no thousands separators"
            )
    if not row_lines:
        raise InputError(f"{path}: has a header but no rows; add one row for each person")

    if passed_over:
        where = ", ".join(map(str, passed_over[:8])) + ", ..." * (len(passed_over) > 8)
        notes.append(f"{path}: left out line(s) {where}, which hold a total, or a row that is commented out")
    values = {name: np.concatenate(part) for name, part in parts.items()}
    table = Table(path, values, np.array(row_lines), header.units[wanted["x"]] if "x" in wanted else "")
    for name in required:
        if (empty := np.isnan(table.columns[name])).any():
            raise table.error(int(empty.argmax()), f"{name} is empty; fill it in, or remove the row")
    return table


def _chunks(
    path: Path, lines: list[str], header: Header, passed_over: list[int]
) -> Iterator[tuple[Sequence[int], list[tuple[str, ...]]]]:
    """The line numbers and the columns of the rows below the header, a few hundred at a time."""
    names = header.names
    first = header.last + 1
    reader = rows_of(itertools.islice(lines, first, None), header.delimiter)
    done = first
    try:
        while rows := list(itertools.islice(reader, _ROWS_AT_ONCE)):
            start = done
            done = first + reader.line_num
            numbers: Sequence[int] = range(start + 1, done + 1)
            columns = list(zip(*rows, strict=False))
            regular = len(rows) == len(numbers) and set(map(len, rows)) == {len(names)}
            labels = (column for column in columns[1:] if not _PLAIN.fullmatch("".join(column)))
            plain = regular and all(columns[0]) and _PLAIN.fullmatch("".join(columns[0]))
            if not plain or any(_TOTAL.fullmatch(cell) for column in labels for cell in set(column)):
                found = list(_real_rows(path, lines[start:done], start, header, passed_over))
                numbers = [n for n, _ in found]
                columns = list(zip(*(row for _, row in found), strict=False))
            if numbers:
                yield numbers, columns
    except csv.Error as error:
        raise InputError(
            f"{path}, after line {done}: {error}; look for a quote that is never closed"
        ) from None


def _real_rows(
    path: Path, lines: list[str], start: int, header: Header, passed_over: list[int]
) -> Iterator[tuple[int, list[str]]]:
    """Each row of data with its line number, filled out to the header's width.

    Blank rows, comments, totals and repeats of the header are left out. A row that starts with # is still
    data if the # is part of a label, and the row has a number for x or time.
    """
    names = header.names
    reader = rows_of(lines, header.delimiter)
    place = names.index("x" if "x" in names else "time")
    for row in reader:
        if not "".join(row).strip():
            continue
        if _COMMENT.match(row[0]):
            if len(row) <= place or not _NUMBER.fullmatch(row[place].lstrip("#")):
                continue
            if names[0] in UNITS or len(row) > len(names) or (header.delimiter == " " and "frame" in names):
                passed_over.append(start + reader.line_num)
                continue
            row[0] = row[0].lstrip("#")
        if any(map(_TOTAL.fullmatch, row)):
            passed_over.append(start + reader.line_num)
            continue
        if "".join(row[len(names) :]).strip():
            raise InputError(
                f"{path}, line {start + reader.line_num}: has {len(row)} values, "
                f"but the header names {len(names)}. "
                "If numbers have decimal commas, separate the columns with semicolons"
            )
        cells = [] if row[-1][-1:].isdigit() else [*map(name_and_unit, row)]
        if [name for name, _ in cells] == names:
            if any(unit and unit != first for (_, unit), first in zip(cells, header.units, strict=True)):
                problem = "repeats the header with other units; give the whole table one unit for each column"
                raise InputError(f"{path}, line {start + reader.line_num}: {problem}")
        else:
            yield start + reader.line_num, row + [""] * (len(names) - len(row))
