"""Rows of published, expected and measured values, and their printing as a Markdown table."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple


class Options(NamedTuple):
    quick: bool = False
    data: Path | None = None


class Row(NamedTuple):
    """`passed` is None for a figure that is only reported."""

    name: str
    published: str
    expected: str
    measured: str
    passed: bool | None


Rows = Iterator[Row]


def near(name: str, measured: float, expected: float, tolerance: float, published: str = "") -> Row:
    """The tolerance is relative."""
    passed = abs(measured - expected) <= tolerance * abs(expected)
    return Row(name, published, f"{expected:.6g} ± {100 * tolerance:g}%", f"{measured:.6g}", bool(passed))


def between(name: str, measured: float, least: float, most: float, published: str = "") -> Row:
    return Row(name, published, f"{least:g} to {most:g}", f"{measured:.4g}", bool(least <= measured <= most))


def at_most(name: str, measured: float, most: float, published: str = "") -> Row:
    return Row(name, published, f"≤ {most:.4g}", f"{measured:.4g}", bool(measured <= most))


def at_least(name: str, measured: float, least: float, published: str = "") -> Row:
    return Row(name, published, f"≥ {least:.4g}", f"{measured:.4g}", bool(measured >= least))


def same(name: str, measured: object, expected: object, published: str = "") -> Row:
    return Row(name, published, str(expected), str(measured), measured == expected)


def reported(name: str, measured: str, published: str = "") -> Row:
    return Row(name, published, "", measured, None)


def print_rows(groups: dict[str, Iterable[Row]]) -> int:
    """Print each row as it is measured. Returns the exit status."""

    def say(*cells: str) -> None:
        if os.environ.get("PMIX_RANK", os.environ.get("PMI_RANK", "0")) == "0":
            widths = (62, 14, 22, 26, 4)
            line = " | ".join(f"{cell:<{width}}" for cell, width in zip(cells, widths, strict=False))
            print(f"| {line} |" if len(cells) > 1 else cells[0], flush=True)

    say("check", "published", "expected", "measured", "")
    say(*["---"] * 5)
    verdicts = []
    for group, rows in groups.items():
        say(f"**{group}**", *[""] * 4)
        for row in rows:
            verdicts.append(row.passed)
            say(*row[:4], {True: "ok", False: "MISS", None: ""}[row.passed])
    say(f"\n{verdicts.count(True)} met, {verdicts.count(False)} missed, {verdicts.count(None)} only reported")
    return int(False in verdicts)
