"""Timetables of arrivals from CSV files and workbooks, with times in any unit or of the day."""

import csv
import datetime
import re
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ..schema import Scenario
from .headers import Header, rows_of
from .table import first_table, is_comment, is_total, may_be_thousands, no_header, not_a_number, sheets_in
from .text import read_bytes
from .units import SECONDS, unit_named

# For each column, a pattern of its other names.
_ALIASES = {
    "time": "t|seconds|minutes|(scheduled_|planned_)?(arrival|arrives|arr)([._]?_?time)?"
    "|time_of_\\w+|due|eta|zeit|ankunft",
    "count": "n|people|persons|passengers?|pax|alight(ing|ers)"
    "|(alighting|arriving)_\\w+|load|number|personen",
}
# A time of day, after any date: hours and minutes, and perhaps seconds, and am or pm.
_CLOCK = re.compile(
    r"(?i)(?:(\d{4}-\d\d-\d\d)[ t]|(\d+) days?, )?"
    r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?"
)
# A number, perhaps with a unit.
_NUMBER = re.compile(r"(\d+(?:[.,]\d*)?)\s*([^\W\d]*)\.?")
# A whole number, perhaps with separators of thousands, or with nothing but zeros after the point.
_COUNT = re.compile(r"(\d{1,3}(?:[,. ']\d{3})+|\d+)(?:[.,]0{1,2})?")
_DAY = 86400
# In seconds: a time of day that is so much earlier than the one before is after midnight.
_OVERNIGHT = 0.75 * _DAY


class _Timetable(NamedTuple):
    """The `rows` of a time and a count. The times are in seconds since midnight, if they are `of_the_day`."""

    rows: list[list[float]]
    of_the_day: bool


def _time_of_day(text: str) -> tuple[int, float] | None:
    """The number of the day, which is 0 without a date, and the seconds since its midnight; or None."""
    if not (found := _CLOCK.fullmatch(text)):
        return None
    date, days, hours, minutes, seconds, half = found.groups()
    hours = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    day = datetime.date.fromisoformat(date).toordinal() if date else 0
    return day, _DAY * int(days or 0) + 3600 * hours + 60 * int(minutes) + float(seconds or 0)


def _seconds(text: str, unit: str, where: str) -> float:
    """The seconds in a cell that has a number, and its own unit or else that of its column."""
    found = _NUMBER.fullmatch(text)
    own = unit_named(found[2]) or unit if found else unit
    if not found or (own and own not in SECONDS):
        problem = f"the time {text[:40]!r}" + f" in {own[:20]!r}" * bool(found and not found[2])
        raise InputError(
            f"{where}: {problem} is not understood; write seconds, a number of min or h, or 08:15:00"
        )
    if not own:
        raise InputError(
            f"{where}: the time {text!r} has no unit; add s or min to it or to its heading, or write 08:15"
        )
    return float(found[1].replace(",", ".")) * SECONDS[own]


def _plain(cell: str) -> str:
    """A cell with plain spaces, and with any number such as 4.0E+02 written out."""
    cell = " ".join(cell.split())
    return f"{float(cell):.15g}" if re.fullmatch(r"\d+(\.\d*)?[eE][-+]?\d{1,2}", cell) else cell


def _cells(path: Path, lines: list[str], header: Header, notes: list[str]) -> list[tuple[str, str, str]]:
    """For each row, where it stands, its time and its count. Blank rows, comments and totals are left out."""
    columns = [header.names.index(name) for name in _ALIASES]
    reader = rows_of(lines[header.last + 1 :], header.delimiter)
    found = []
    try:
        for row in reader:
            where = f"{path}, line {header.last + 1 + reader.line_num}"
            time, count = (_plain(row[n]) if n < len(row) else "" for n in columns)
            if not "".join(row).strip():
                continue
            # A # at the start of a train's name is no comment.
            if is_comment(row[0]) and (0 in columns or not _COUNT.fullmatch(count)):
                notes += [f"{where}: left out a row that is commented out"] * bool(_COUNT.fullmatch(count))
            elif any(map(is_total, row)):
                notes.append(f"{where}: left out a total")
            elif "".join(row[len(header.names) :]).strip():
                raise InputError(
                    f"{where}: has more values than the header has names; remove or name the others"
                )
            else:
                found.append((where, time, count))
    except csv.Error as error:
        raise InputError(f"{path}: {error}; look for a quote that is never closed") from None
    if not found:
        raise InputError(f"{path}: has a header but no rows; add one for each arrival")
    return found


def _unit_of(lines: list[str], header: Header, times: list[str]) -> str:
    """The unit of the times that have none. Only a column that is just called time has a default."""
    names = re.findall(r"[^\W\d_]+", lines[header.line].lower())
    if unit := header.units[header.names.index("time")] or next(
        (n for n in ("seconds", "minutes") if n in names), ""
    ):
        return unit_named(unit)
    cells = [cell.strip("\"'# ").lower() for cell in next(rows_of([lines[header.line]], header.delimiter))]
    are_bare = not any(re.fullmatch(r"[\d.,]+\s*[^\W\d]+", time) for time in times)
    # These may be times of day: as a spreadsheet's fraction of the day, as 8.02, or as 0802.
    forms = r"0[.,]\d+", r"\d{1,2}[.,][0-5]\d", r"0\d{3}|[12]\d[0-5]\d"
    are_doubtful = [all(re.fullmatch(form, time) for time in times) for form in forms]
    is_doubtful = any(are_doubtful[:2]) or (are_doubtful[2] and times[0].startswith("0"))
    return "s" if {"time", "t"} & {*cells} and are_bare and not is_doubtful else ""


def _read(path: Path, notes: list[str]) -> _Timetable:
    sheets = sheets_in(path, read_bytes(path), notes)
    if not (found := first_table(path, sheets, [*_ALIASES], _ALIASES, notes)):
        raise no_header(path, next((lines for lines, _ in sheets.values()), []), [*_ALIASES])
    lines, header = found
    if twice := [own for own in _ALIASES if header.names.count(own) > 1]:
        raise InputError(
            f"{path}, line {header.line + 1}: two columns could be the {twice[0]}; call one {twice[0]}"
        )
    if unused := [own for own in header.names if own and own not in _ALIASES]:
        notes.append(f"{path}: left out the column(s) {', '.join(unused[:12])}, so all its rows count")
    cells = _cells(path, lines, header, notes)
    unit = _unit_of(lines, header, [time for _, time, _ in cells])
    if (
        unit == "s"
        and len(cells) > 1
        and all(re.fullmatch(r"([4-9]|1\d|2[0-3])[0-5]\d", time) for _, time, _ in cells)
    ):
        notes.append(f"{path}: took times such as {cells[0][1]} as seconds; write a time of day with a colon")
    marked = [(where, time) for where, time, _ in cells if re.search(r"\d[.,]\d", time)]
    if marked and unit == "s" and all(may_be_thousands(time) for _, time in marked):
        where, text = marked[0]
        raise InputError(
            f"{where}: the time {text!r} could be a decimal or thousands; write it with no separator"
        )
    try:
        clocks = [_time_of_day(f"0:{time:0>5}" if unit == "mm:ss" else time) for _, time, _ in cells]
    except ValueError as error:
        raise InputError(f"{path}: has a date that cannot be ({error}); correct it") from None
    rows: list[list[float]] = []
    nights = 0
    for (where, text, count), clock in zip(cells, clocks, strict=True):
        for formula in (cell for cell in (text, count) if cell.startswith("=")):
            raise InputError(f"{where}: holds {not_a_number(formula)}")
        if bool(clock) != bool(clocks[0]):
            raise InputError(
                f"{where}: the time {text[:40]!r} is not of the kind of the first; write all in one way"
            )
        if not (whole := _COUNT.fullmatch(count)):
            raise InputError(f"{where}: the count {count[:40]!r} is not a whole number of people; write one")
        time = (
            (clock[0] - clocks[0][0] + nights) * _DAY + clock[1]
            if clock and clocks[0]
            else _seconds(text, unit, where)
        )
        if clock and not clock[0] and rows and time < rows[-1][0] - _OVERNIGHT:
            nights += 1
            time += _DAY
        if rows and time < rows[-1][0]:
            raise InputError(
                f"{where}: is out of order, since {text} is earlier than the row before; sort it by time"
            )
        rows.append([time, float(re.sub(r"\D", "", whole[1]))])
    return _Timetable(rows, bool(clocks[0]) and unit != "mm:ss")


def timetable_settings(scenario: Scenario, notes: list[str]) -> dict[str, Any]:
    """Return the settings that put the rows of each entrance's file, in seconds, in place of its name."""
    assert scenario.venue is not None
    doors = enumerate(scenario.venue.entrances)
    files = {
        f"venue.entrances.{n}.arrivals": door.arrivals for n, door in doors if isinstance(door.arrivals, str)
    }
    tables = {key: _read(scenario.origin.folder / name, notes) for key, name in files.items()}
    firsts = [table.rows[0][0] for table in tables.values() if table.of_the_day]
    given = _time_of_day(scenario.venue.clock or "")
    start = given[1] if given else min(firsts, default=0.0)
    clock = str(datetime.timedelta(seconds=start))
    if firsts and not given:
        notes.append(
            f"times are read as hours:minutes of the day, and the run starts at {clock}; see venue.clock"
        )
    settings = {}
    for key, (rows, of_the_day) in tables.items():
        shift = start * of_the_day
        if rows[0][0] < shift:
            raise scenario.error(
                key, f"{files[key]} has arrivals before the run starts at {clock}; see venue.clock"
            )
        settings[key] = [[time - shift, count] for time, count in rows]
    return settings
