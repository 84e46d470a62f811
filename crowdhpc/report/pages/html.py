"""The parts of a self-contained page. Every text that goes into one is escaped here."""

import base64
import gzip
import json
from collections.abc import Iterable
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from ...core.files import replacing
from ..answers import Lines


def packed(content: bytes) -> str:
    """Return bytes as text, which page.js unpacks."""
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def data(name: str, content: Any) -> str:
    """Return JSON as an element that is never shown or run. With a `name`, page.js can find it by that."""
    text = (
        json.dumps(content, separators=(",", ":"), allow_nan=False)
        .replace("<", "\\u003c")
        .replace(">", "\\u003e")
    )
    identity = f' id="{name}"' * bool(name)
    return f'<script type="application/json"{identity}>{text}</script>'


def figure(title: str, content: dict[str, Any]) -> str:
    """Return a figure that page.js draws from its `content`."""
    return f"<figure><figcaption>{escape(title)}</figcaption><div></div>{data('', content)}</figure>\n"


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


def warnings_lead(count: int) -> str:
    """Return a note that points to the warnings further down, or "" if there are none."""
    return paragraph(
        f"There {'is 1 warning' if count == 1 else f'are {count} warnings'} below.", "note"
    ) * bool(count)


def write_page(
    path: Path, title: str, subtitle: str, lead: str, sections: dict[str, str], scenario: str
) -> None:
    """Fill in page.html and write it. `lead` and the `sections` are HTML; empty sections are left out."""
    own = resources.files(__package__)
    library = resources.files("plotly").joinpath("package_data/plotly.min.js").read_bytes()
    page = Template(own.joinpath("page.html").read_text(encoding="utf-8")).substitute(
        library=data("plotly", packed(library)),
        script=own.joinpath("page.js").read_text(encoding="utf-8"),
        title=escape(title),
        subtitle=escape(subtitle),
        lead=lead,
        sections="".join(
            f"<section><h2>{escape(heading)}</h2>\n{body}</section>\n"
            for heading, body in sections.items()
            if body
        ),
        scenario=escape(scenario),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")
