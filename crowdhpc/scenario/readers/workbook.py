"""The sheets of an .xlsx workbook, as lines of text."""

import io
import itertools
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError, cause_of

# A workbook that unpacks to more bytes than this is refused.
_LARGEST_UNPACKED = 2**30
# At most this many rows of a sheet are read.
_MOST_ROWS = 1 << 20
# At most this many columns of a sheet are read.
_MOST_COLUMNS = 256
# The text that a number format prints as it stands.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')
# What a sheet's XML says of a hidden row or column, and of merged cells.
_HIDDEN = re.compile(rb'<(?:\w+:)?(?:row|col) [^<>]*hidden="(?:1|true)"')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell [^<>]*ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
# What a workbook's XML says if its formulas have yet to be calculated, or are only on request.
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_BY_HAND = re.compile(rb'calcMode="manual"')


class Sheet(NamedTuple):
    """One sheet as text: `lines` has a line for each row, with semicolons between the cells.

    `shown` has, for each column, the texts that its number formats print, such as the ft of 0.0 "ft".
    """

    lines: list[str]
    shown: dict[int, set[str]]


def _found_in(archive: zipfile.ZipFile, name: str, pattern: re.Pattern[bytes]) -> set[bytes]:
    """The matches of a pattern in one part of a workbook, which is read a megabyte at a time."""
    found = set()
    with archive.open(name) as part:
        text = b""
        while more := part.read(1 << 20):
            found |= set(pattern.findall(text := text[-1000:] + more))
    return found


def _value(cell: Any, formula: Any) -> Any:
    """A cell's value. A formula that no program has worked out stays a formula, and a percentage is text."""
    if cell.value is None:
        return None if cell.data_type == "str" else getattr(formula, "text", formula)
    if type(cell.value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format):
        return f"{100 * cell.value:.15g}%"
    return cell.value


def _text(value: Any) -> str:
    """A value as a cell of CSV."""
    text = "" if value is None else " ".join(str(value).split())
    return '"{}"'.format(text.replace('"', '""')) if isinstance(value, str) or "," in text else text


def _fill_merged(rows: list[list[Any]], ranges: set[bytes]) -> None:
    """Give every cell of each merged range the value of its first, unless that is a label."""
    from openpyxl.utils import range_boundaries

    for left, top, right, bottom in (range_boundaries(own.decode()) for own in sorted(ranges)):
        value = rows[top - 1][left - 1] if top <= len(rows) and left <= len(rows[top - 1]) else None
        right = min(right, _MOST_COLUMNS)
        is_label = value is None or (isinstance(value, str) and not re.match(r"[-+=]|\d", value))
        for row in () if is_label else rows[top - 1 : bottom]:
            row += [None] * (right - len(row))
            row[left - 1 : right] = [value] * (right - left + 1)


def _sheet(worked_out: Any, as_written: Any, merged: set[bytes], is_uncalculated: bool) -> Sheet:
    """A Sheet from two readings of one worksheet: with the values of its formulas, and with their text.

    Programs that cannot calculate store 0 for every formula, and mark the workbook as uncalculated.
    """
    rows: list[list[Any]] = []
    formats = set()
    formulas: dict[tuple[int, int], Any] = {}
    for sheet in worked_out, as_written:
        sheet.reset_dimensions()  # which programs often get wrong
    both = zip(worked_out.iter_rows(), as_written.iter_rows(), strict=False)
    for number, (cells, sources) in enumerate(itertools.islice(both, _MOST_ROWS)):
        row = list(map(_value, cells[:_MOST_COLUMNS], (source.value for source in sources)))
        formats |= {(n, cells[n].number_format) for n, value in enumerate(row) if type(value) in (int, float)}
        formulas |= {(number, n): own for n, own in enumerate(sources[: len(row)]) if own.data_type == "f"}
        rows.append(row)
    if is_uncalculated and all(rows[number][n] in (0, "0%") for number, n in formulas):
        for (number, n), source in formulas.items():
            rows[number][n] = getattr(source.value, "text", source.value)
    _fill_merged(rows, merged)
    shown: dict[int, set[str]] = {}
    for column, form in formats:
        literals = _LITERAL.findall(form.split(";")[0])
        shown.setdefault(column, set()).add("".join(itertools.chain(*literals)).strip())
    return Sheet([";".join(map(_text, row)) for row in rows], shown)


def sheets_of(path: Path, raw: bytes, notes: list[str]) -> dict[str, Sheet]:
    """The sheets of an .xlsx workbook by name, with hidden ones last."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(part.file_size for part in archive.infolist()) > _LARGEST_UNPACKED:
            raise InputError(f"{path}: unpacks to over {_LARGEST_UNPACKED >> 30} GiB; save it as CSV")
        names = archive.namelist()
        if any(_found_in(archive, name, _HIDDEN) for name in names if "worksheets/" in name):
            notes.append(f"{path}: has hidden or filtered rows or columns, which count like any others")
        books = [name for name in names if name.endswith("workbook.xml")]
        if any(_found_in(archive, name, _BY_HAND) for name in books):
            notes.append(f"{path}: is calculated only on request, so its formulas may be out of date")
        is_uncalculated = any(_found_in(archive, name, _UNCALCULATED) for name in books)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            values, texts = (
                openpyxl.load_workbook(io.BytesIO(raw), True, data_only=only) for only in (True, False)
            )
            sheets = {}
            for one, other in zip(values.worksheets, texts.worksheets, strict=True):
                # In its quick mode, openpyxl does not tell of merged cells.
                merged = _found_in(archive, one._worksheet_path, _MERGED)
                sheets[one.title] = _sheet(one, other, merged, is_uncalculated)
            return dict(sorted(sheets.items(), key=lambda sheet: values[sheet[0]].sheet_state != "visible"))
    except InputError:
        raise
    except Exception as error:  # openpyxl meets a damaged file with errors of many kinds
        raise InputError(
            f"{path}: is not a text file, nor an .xlsx workbook ({cause_of(error)}); save it as either"
        ) from None
