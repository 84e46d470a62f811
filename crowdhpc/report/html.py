"""The parts of a self-contained page. Every text that goes into one is escaped here."""

import base64
from collections.abc import Iterable
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from matplotlib.figure import Figure

from ..core.files import replacing
from .answers import Lines
from .canvas import as_png


def image(figure: Figure, text: str, hidden: bool = False) -> str:
    """Return a figure as an embedded PNG, with `text` as its alternative text."""
    data = base64.b64encode(as_png(figure).getvalue()).decode()
    return f'<img alt="{escape(text)}"{" hidden" * hidden} src="data:image/png;base64,{data}">\n'


def paragraph(text: str, kind: str = "small") -> str:
    return f'<p class="{kind}">{escape(text)}</p>\n'


def cards(lines: Lines) -> str:
    """Return the headline answers as a row of cards."""
    parts = (f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in lines)
    return f"<dl>{''.join(parts)}</dl>\n"


def items(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>\n"


def table(headings: list[str], rows: Iterable[Iterable[Any]]) -> str:
    """Return an HTML table, or "" if there are no rows.

    Numbers get three or four figures, and None a dash.
    """

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:,.{(abs(value) < 1000) + (abs(value) < 10)}f}"
        return "–" if value is None else escape(str(value))

    body = "".join(f"<tr>{''.join(f'<td>{cell(value)}</td>' for value in row)}</tr>" for row in rows)
    return (
        body and f"<table><tr>{''.join(f'<th>{escape(text)}</th>' for text in headings)}</tr>{body}</table>\n"
    )


def slider(frames: list[str], first: int) -> str:
    """Return a player for the HTML images `frames`, which starts at the one numbered `first`."""
    return (
        '<div class="controls"><button id="play" type="button">Play</button>\n'
        f'<input id="slider" type="range" max="{len(frames) - 1}" value="{first}" aria-label="Time">\n'
        f'<output id="clock"></output></div>\n<div id="frames">{"".join(frames)}</div>\n'
    )


def warnings_lead(count: int) -> str:
    """Return a note that points to the warnings further down, or "" if there are none."""
    return paragraph(
        f"There {'is 1 warning' if count == 1 else f'are {count} warnings'} below.", "note"
    ) * bool(count)


def write_page(
    path: Path, title: str, subtitle: str, lead: str, sections: dict[str, str], scenario: str
) -> None:
    """Fill in page.html and write it. `lead` and the `sections` are HTML; empty sections are left out."""
    page = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).substitute(
        title=escape(title),
        subtitle=escape(subtitle),
        lead=lead,
        sections="".join(f"<h2>{escape(heading)}</h2>\n{body}" for heading, body in sections.items() if body),
        scenario=escape(scenario),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")
