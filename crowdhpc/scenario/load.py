"""Scenarios from TOML files, and the examples that ship with the package."""

import difflib
import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from .readers.text import read_text
from .schema.messages import Origin, lines_of_keys
from .schema.scenario import Scenario
from .schema.settings import apply_settings

EXAMPLES = Path(__file__).parent / "examples"


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def locate(name: str | PathLike[str]) -> Path:
    """The scenario file of that name, or else the shipped example."""
    if Path(name).is_file():
        return Path(name)
    if name in example_names():
        return EXAMPLES / f"{name}.toml"
    close = difflib.get_close_matches(str(name), example_names() + [str(p) for p in Path().glob("*.toml")], 1)
    hint = f"Did you mean {close[0]}?" if close else f"The examples are {', '.join(example_names())}."
    raise InputError(f"{name}: no such scenario file or example. {hint}")


def _syntax_advice(line: str) -> str:
    """How to mend a line that is not valid TOML, by the commonest mistakes."""
    code = line.partition("#")[0]
    if re.search("[“”‘’„]", code):
        return 'use straight quotes (")'
    if re.search(r"=\s*-?\d+,\d", code):
        return "write numbers with a decimal point, as in 0.25"
    if re.search(r"=\s*-?\.\d", code):
        return "put a digit before the decimal point, as in 0.25"
    if "\\" in code:
        return "write paths with /, or in single quotes"
    return 'write key = value once for each key, with text in quotes, as in kernel = "top-hat"'


def load(name: str | PathLike[str], settings: dict[str, Any] | None = None) -> Scenario:
    """Read a scenario file or shipped example, with dotted keys changed as in Scenario.with_settings."""
    path = locate(name)
    notes: list[str] = []
    text = read_text(path, notes).replace("\xa0", " ")
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r" \(at line (\d+).*", str(error))
        lines = text.split("\n")
        number = int(found[1]) if found else len(lines)
        problem = str(error).split(" (at ")[0].lower()
        advice = _syntax_advice(lines[number - 1])
        raise InputError(
            f"{name}, line {number}: {problem} in {lines[number - 1].strip()[:80]!r}; {advice}"
        ) from None
    origin = Origin(str(name), path.parent.absolute(), lines_of_keys(text), tuple(notes))
    origin = origin.without_lines_for(settings or {})
    return Scenario(origin, **apply_settings(tables, settings or {}, origin))


def parse_settings(pairs: list[str]) -> dict[str, Any]:
    """Turn KEY=VALUE arguments into settings.

    A value is read as TOML, or failing that as text. An empty one removes the key.
    """
    settings = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not key or not equals:
            raise InputError(f"--set {pair}: write it as KEY=VALUE, as in --set contagion.gamma=10")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = text or None
    return settings
