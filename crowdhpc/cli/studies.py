"""`crowdhpc ensemble` and `crowdhpc calibrate`."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..jobs.signals import listening
from .options import STOPPED_EARLY, add_job_options, leave_at_once, mark_stop


def _by_key(option: str, pairs: list[str], example: str) -> dict[str, str]:
    """Split the KEY=TEXT arguments of a repeated option into a dictionary, refusing a repeated key."""
    found: dict[str, str] = {}
    for pair in pairs:
        key, _, text = (part.strip() for part in pair.partition("="))
        if not key or not text:
            raise InputError(f"{option} {pair}: write it as in {option} {example}")
        if key.lower() in map(str.lower, found):
            raise InputError(f"{option} {key}: is given twice; give it once")
        found[key] = text
    return found


def _values(key: str, text: str) -> Any:
    """Parse the text of --vary into a tuple for a range, or else a list, whose words need no quotes."""
    from ..scenario.load import parse_settings
    from ..studies.study import parse_range

    if ends := parse_range(text):
        return ends
    if isinstance(values := parse_settings([f"{key}=[{text}]"])[key], list):
        return values
    return [parse_settings([f"{key}={word}"])[key] for word in text.split(",")]


def _conduct(options: argparse.Namespace, kind: str, study: Callable[..., bool]) -> int:
    """Load the scenario, do a study of it, and return the exit status. Collective.

    `study(scenario, out, shared, time_left)` returns whether it finished. `shared` are the keywords that both
    kinds of study take, and `time_left()` gives what remains of the walltime.
    """
    started = time.monotonic()
    with listening(leave_at_once):
        from ..scenario.load import load, parse_settings

        scenario = load(options.scenario, parse_settings(options.set))
        out = options.out or Path("runs") / f"{Path(options.scenario).stem}-{kind}"
        shared = {
            name: getattr(options, name)
            for name in ("ranks_per_run", "restart", "overwrite", "quiet", "runs")
        }

        def time_left() -> float | None:
            return options.walltime and options.walltime - (time.monotonic() - started)

        if study(scenario, out, shared, time_left):
            return 0
        mark_stop()
        return STOPPED_EARLY


def run_ensemble(options: argparse.Namespace) -> int:
    def study(scenario: Any, out: Path, shared: dict[str, Any], time_left: Callable[[], Any]) -> bool:
        from ..studies.ensemble import ensemble

        texts = _by_key("--vary", options.vary, "contagion.gamma=0.5,1,2")
        vary = {key: _values(key, text) for key, text in texts.items()}
        precision = {"precision": options.precision, "precision_of": options.precision_of}
        return ensemble(scenario, out, vary=vary, walltime=time_left(), **precision, **shared).finished

    return _conduct(options, "ensemble", study)


def run_calibration(options: argparse.Namespace) -> int:
    def study(scenario: Any, out: Path, shared: dict[str, Any], time_left: Callable[[], Any]) -> bool:
        from ..studies.calibration import calibrate
        from ..studies.study import parse_range

        texts = _by_key("--fit", options.fit, "contagion.gamma=0.1:10")
        fit: Any = {key: parse_range(text) or () for key, text in texts.items()}
        own = {name: getattr(options, name) for name in ("observed", "line", "fps", "scan")}
        return calibrate(scenario, out, fit=fit, walltime=time_left(), **own, **shared)["finished"]

    return _conduct(options, "calibration", study)


def add_ensemble_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--runs", type=int, required=True, metavar="N", help="seeds for each combination of swept values"
    )
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B,C",
        help="sweep a key, or sample it as KEY=LOW:HIGH; repeatable",
    )
    parser.add_argument(
        "--precision",
        metavar="X",
        help="stop once half of every interval is at most X seconds, or as in 2%% a share",
    )
    parser.add_argument(
        "--precision-of", choices=["mean", "p95"], default="mean", help="the figure whose interval counts"
    )
    _add_shared_options(parser, "ensemble")


def add_calibration_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--observed",
        required=True,
        metavar="FILE_OR_RUN",
        help="trajectories, a table of time and count, or a run's folder",
    )
    parser.add_argument(
        "--fit", action="append", required=True, metavar="KEY=LOW:HIGH", help="a key to fit; repeatable"
    )
    parser.add_argument("--line", metavar="NAME", help="fit the count at this [[measure]] line or exit")
    parser.add_argument(
        "--fps", type=float, metavar="N", help="the trajectories' frame rate, if they state none"
    )
    parser.add_argument(
        "--runs", type=int, default=1, metavar="N", help="seeds whose mean makes a trial (default: 1)"
    )
    parser.add_argument(
        "--scan", type=int, metavar="N", help="trials before the search (default: 10 for each key)"
    )
    _add_shared_options(parser, "calibration")


def _add_shared_options(parser: argparse.ArgumentParser, kind: str) -> None:
    parser.add_argument(
        "--ranks-per-run", type=int, default=1, metavar="K", help="the ranks that share one run (default: 1)"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"its folder (default: runs/NAME-{kind})")
    parser.add_argument(
        "--restart", action="store_true", help="go on, without repeating the runs that are done"
    )
    add_job_options(parser, "stop, with status 75, before this long")
