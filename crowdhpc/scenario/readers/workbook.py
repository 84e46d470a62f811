"""The sheets of an .xlsx workbook, as lines of text."""

import io
import itertools
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError

# A workbook that unpacks to more bytes than this is refused.
_LARGEST_UNPACKED = 2**30
# At most this many rows of a sheet are read.
_MOST_ROWS = 1 << 20
# At most this many columns of a sheet are read.
_MOST_COLUMNS = 256
# The text that a number format prints as it stands.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')
# What a sheet's XML says of a hidden row or column.
_HIDDEN = re.compile(rb'<(?:\w+:)?(?:row|col) [^<>]*hidden="(?:1|true)"')


class Sheet(NamedTuple):
    """One sheet as text: `lines` has a line for each row, with semicolons between the cells.

    `shown` has, for each column, the texts that its number formats print, such as the ft of 0.0 "ft".
    """

    lines: list[str]
    shown: dict[int, set[str]]


def _cell(value: Any, formula: Any) -> str:
    """A cell as CSV text. A formula that no program has worked out stays a formula, which is no number."""
    value = formula if value is None else value
    text = "" if value is None else " ".join(str(value).split())
    return '"{}"'.format(text.replace('"', '""')) if isinstance(value, str) or "," in text else text


def _sheet(worked_out: Any, as_written: Any) -> Sheet:
    """A Sheet from two readings of one worksheet: with the values of its formulas, and with their text."""
    lines = []
    formats = set()
    for sheet in worked_out, as_written:
        sheet.reset_dimensions()  # which programs often get wrong
    rows = zip(worked_out.iter_rows(), as_written.iter_rows(values_only=True), strict=False)
    for cells, formulas in itertools.islice(rows, _MOST_ROWS):
        values = [cell.value for cell in cells[:_MOST_COLUMNS]]
        lines.append(";".join(map(_cell, values, formulas)))
        formats |= {
            (n, cells[n].number_format) for n, value in enumerate(values) if type(value) in (int, float)
        }
    shown: dict[int, set[str]] = {}
    for column, form in formats:
        literals = _LITERAL.findall(form.split(";")[0])
        shown.setdefault(column, set()).add("".join(itertools.chain(*literals)).strip())
    return Sheet(lines, shown)


def _hides_cells(archive: zipfile.ZipFile) -> bool:
    for name in (name for name in archive.namelist() if "worksheets/" in name):
        with archive.open(name) as part:
            text = b""
            while more := part.read(1 << 20):
                if _HIDDEN.search(text := text[-1000:] + more):
                    return True
    return False


def sheets_of(path: Path, raw: bytes, notes: list[str]) -> dict[str, Sheet]:
    """The sheets of an .xlsx workbook by name, with hidden ones last."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(part.file_size for part in archive.infolist()) > _LARGEST_UNPACKED:
            raise InputError(f"{path}: unpacks to over {_LARGEST_UNPACKED >> 30} GiB; save it as CSV")
        if _hides_cells(archive):
            notes.append(f"{path}: has hidden or filtered rows or columns, which count like any others")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            books = [openpyxl.load_workbook(io.BytesIO(raw), True, data_only=only) for only in (True, False)]
            pairs = zip(*(book.worksheets for book in books), strict=True)
            sheets = {both[0].title: _sheet(*both) for both in pairs}
            return dict(sorted(sheets.items(), key=lambda sheet: books[0][sheet[0]].sheet_state != "visible"))
    except InputError:
        raise
    except Exception as error:  # openpyxl meets a damaged file with errors of many kinds
        cause = " ".join(str(error).split())[:100]
        raise InputError(
            f"{path}: is not a text file, nor an .xlsx workbook ({cause}); save it as either"
        ) from None
