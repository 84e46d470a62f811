"""Printing rows as they are measured, and keeping the table of a page in docs/ up to date."""

import os
from collections.abc import Iterable
from pathlib import Path

from .table import Row, Rows

TABLES = Path(__file__).parents[2] / "docs/tables"
MARK = "<!-- The rest is written by the driver's --write. -->\n"
_HEADINGS = "check", "published", "expected", "measured", "basis", ""
_WIDTHS = 72, 14, 22, 26, 15, 4
_VERDICTS = {True: "ok", False: "MISS", None: ""}
_SPEAKS = os.environ.get("PMIX_RANK", os.environ.get("PMI_RANK", "0")) == "0"


def _cells(row: Row) -> list[str]:
    return [*row[:4], row.basis, f"MISS, known: {row.cause}" if row.cause else _VERDICTS[row.passed]]


def _say(*cells: str) -> None:
    if _SPEAKS:
        print(
            " ".join(f"{cell:<{width}}" for cell, width in zip(cells, _WIDTHS, strict=False)).rstrip(),
            flush=True,
        )


def _table(rows: list[Row]) -> str:
    """In Markdown, without the columns that are empty."""
    lines = [list(_HEADINGS), ["---"] * len(_HEADINGS), *map(_cells, rows)]
    used = [n for n in range(len(_HEADINGS)) if any(line[n] for line in lines[2:])]
    return "".join(f"| {' | '.join(line[n] for n in used)} |\n" for line in lines)


def rewrite(page: Path, name: str, rows: list[Row], order: Iterable[str]) -> None:
    """Replace one group's table, and leave the others as they are."""
    prose, _, tables = page.read_text().partition(MARK)
    sections = dict(section.split("\n", 1) for section in tables.split("\n### ")[1:])
    sections[name] = f"\n{_table(rows)}"
    page.write_text(
        prose + MARK + "".join(f"\n### {name}\n{sections[name]}" for name in order if name in sections)
    )


def report(groups: dict[str, Rows], chosen: list[str], pages: dict[str, Path]) -> int:
    """Measure the chosen groups, and write those that give rows into their `pages`. Returns the status."""
    _say(*_HEADINGS)
    found: list[Row] = []
    for name in chosen:
        _say(f"\n{name}")
        rows = []
        for row in groups[name]:
            rows.append(row)
            _say(*_cells(row))
        if not rows:
            _say("left out with these options")
        elif name in pages and _SPEAKS:
            rewrite(pages[name], name, rows, groups)
        found += rows
    verdicts = [row.passed for row in found]
    _say(
        f"\n{verdicts.count(True)} met, {verdicts.count(False)} missed, {verdicts.count(None)} only reported"
    )
    return int(any(row.passed is False and not row.cause for row in found))
