"""The report: one HTML page that needs nothing else."""

import base64
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from matplotlib.figure import Figure

from ..core.files import replacing
from ..storage.results import Results
from . import figures
from .canvas import as_png
from .summary import figures_from, headlines

_MOST_FRAMES = 40


def _image(figure: Figure, text: str, hidden: bool = False) -> str:
    data = base64.b64encode(as_png(figure).getvalue()).decode()
    return f'<img alt="{escape(text)}"{" hidden" * hidden} src="data:image/png;base64,{data}">\n'


def _timings(summary: dict[str, Any]) -> str:
    rows = "".join(
        f"<tr><td>{escape(phase)}</td>{''.join(f'<td>{seconds:.2f}</td>' for seconds in spent.values())}</tr>"
        for phase, spent in summary["phases"].items()
    )
    return (
        f"<p>The last job took {summary['wall_seconds']:.1f} s on {summary['ranks']:d} rank(s). "
        "The busiest computed "
        f"{summary['imbalance']:.2f} times as long as the mean.</p>"
        "<table><tr><th>Seconds, over the ranks</th><th>least</th><th>mean</th><th>most</th>"
        f"</tr>{rows}</table>"
    )


def write_report(results: Results, path: Path) -> None:
    scenario, summary = results.scenario, figures_from(results) | results.summary
    notes = list(summary.get("notes", []))
    if not results.finished:
        notes.insert(
            0,
            f"This run was cut short, or is still going: it has reached t = {results.time[-1]:g} of "
            f"{scenario.time.end:g}.",
        )
    sections = {}
    if scenario.venue or results.ledger["exited"].any():
        sections["Evacuation"] = _image(
            figures.evacuation(results), "People inside, and out by each exit, over time"
        )
    if results.map_names:
        sections["Where it gets dangerous"] = _image(
            figures.danger(results), "Peak density, and time above the danger density"
        )
    sections["Mass ledger"] = _image(figures.ledger(results), "Where the mass is, and the drift of its total")
    if "phases" in summary:
        sections["Timings"] = _timings(summary)

    shown = figures.spaced(results, max(_MOST_FRAMES // len(scenario.floor_names), _MOST_FRAMES // 3))
    first = min(shown, key=lambda number: abs(number - figures.most_telling(results)))
    page = Template(Path(__file__).with_name("page.html").read_text()).substitute(
        title=escape(scenario.title or results.folder.resolve().name),
        subtitle=escape(
            f"Model {scenario.model}, to t = {results.time[-1]:g}. crowdhpc {summary['crowdhpc_version']}."
        ),
        notes="".join(f'<p class="note">{escape(note)}</p>' for note in notes),
        headlines="".join(
            f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>"
            for name, value in headlines(summary)
        ),
        first=shown.index(first),
        last=len(shown) - 1,
        frames="".join(
            _image(figures.snapshot(results, n, True), f"t = {results.time[n]:.5g}", n != first)
            for n in shown
        ),
        sections="".join(f"<h2>{heading}</h2>\n{body}" for heading, body in sections.items()),
        scenario=escape(scenario.model_dump_json(indent=2, exclude_none=True)),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")
