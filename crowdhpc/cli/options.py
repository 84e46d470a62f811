"""The options that `crowdhpc run` and the drivers share, and how a command ends."""

from __future__ import annotations

import argparse
import difflib
import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from ..core.files import replacing
from ..core.launcher import launched_rank, launched_size
from ..errors import CrowdError, InputError, warn
from ..jobs.signals import listening

if TYPE_CHECKING:
    from ..scenario.schema import Scenario

# The exit status of a job that stopped early and can go on with --restart: EX_TEMPFAIL of sysexits.h.
STOPPED_EARLY = 75
# The exit status after Ctrl-C: 128 + SIGINT, as shells give it.
INTERRUPTED = 130


class Parser(argparse.ArgumentParser):
    """An argument parser that prints on rank 0 only, and suggests the option that a misspelt one may mean."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="replace")  # batch jobs often have an ASCII locale

    def _print_message(self, message: str, file: Any = None) -> None:
        if launched_rank() == 0:
            super()._print_message(message, file)

    def error(self, message: str) -> NoReturn:
        known = re.findall(r"--[a-z]+", run_parser().format_help() + self.format_help())
        unknown = re.findall(r"^unrecognized arguments: (--[\w-]+)", message)
        close = [
            option
            for word in unknown
            for option in difflib.get_close_matches(word, known, 1)
            if option != word
        ]
        sys.exit(
            _report(
                InputError(
                    f"{message}; " + (f"did you mean {close[0]}?" if close else f"see {self.prog} --help")
                )
            )
        )


def _seconds(text: str) -> float:
    """Parse a walltime, as HH:MM:SS or D-HH:MM:SS, into seconds."""
    found = re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]?\d):([0-5]?\d)", text.strip())
    if not found:
        raise argparse.ArgumentTypeError(f"write {text!r} as HH:MM:SS or D-HH:MM:SS")
    return sum(int(part or 0) * unit for part, unit in zip(found.groups(), (86400, 3600, 60, 1), strict=True))


def add_set_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a scenario key, as in contagion.gamma=10; repeatable",
    )


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", help="folder for results and checkpoints (default: runs/NAME)"
    )
    parser.add_argument(
        "--restart",
        nargs="?",
        const=True,
        default=False,
        metavar="CHECKPOINT",
        help=(
            "go on from a checkpoint: by default the newest whole one in DIR, "
            "or afresh if there never was one"
        ),
    )
    add_job_options(parser, "stop with a checkpoint, and status 75, before this long")


def add_job_options(parser: argparse.ArgumentParser, stopping: str) -> None:
    """Add the options that runs and studies share. `stopping` is the help text of --walltime."""
    add_set_option(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace what an earlier job left in DIR")
    parser.add_argument("--walltime", type=_seconds, metavar="HH:MM:SS", help=stopping)
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")


def run_parser(description: str | None = None) -> argparse.ArgumentParser:
    """Return a parser with the options of `crowdhpc run`, to which a driver may add its own."""
    parser = Parser(description=description)
    add_run_options(parser)
    return parser


def _report(error: CrowdError) -> int:
    """Print an error on rank 0, and return its exit status. Collective."""
    if launched_rank() == 0:
        print(f"crowdhpc: {error}", file=sys.stderr, flush=True)
    if launched_size() > 1:
        # The launcher kills the whole job when a rank exits, so wait until rank 0 has spoken.
        from ..parallel.world import wait_for_all

        wait_for_all()
    return error.exit_status


def exit_status_of(work: Callable[[], int | None]) -> int:
    """Do a command's work, and turn a CrowdError into its message and its exit status."""
    try:
        return work() or 0
    except CrowdError as error:
        return _report(error)
    except KeyboardInterrupt:
        print("crowdhpc: interrupted", file=sys.stderr)
        return INTERRUPTED
    except ModuleNotFoundError as error:
        if error.name not in ("mpi4py", "petsc4py", "h5py"):
            raise
        print(f"crowdhpc: {error.name} is missing; run `make setup`, or see docs/cluster.md", file=sys.stderr)
        return 1


def leave_at_once() -> NoReturn:
    """End the process at once, on a second Ctrl-C.

    The files survive a kill, whereas an exception might surface anywhere, even inside a library.
    """
    if launched_rank() == 0:
        text = "\ncrowdhpc: interrupted, with no new checkpoint; --restart goes on from the last one\n"
        os.write(2, text.encode())
    os._exit(INTERRUPTED)


def mark_stop() -> None:
    """Write the file that CROWDHPC_STOP_FILE names, if any, to show that the job stopped early. Collective.

    A job script needs it because a launcher may lose the status 75 as it kills the slower ranks.
    """
    if name := os.environ.get("CROWDHPC_STOP_FILE"):
        from ..parallel.world import World

        def mark() -> None:
            with replacing(Path(name)) as draft:
                draft.write_text("stopped with a checkpoint\n")

        World().on_root(mark)


def run_from_command_line(
    scenario: str | None, options: argparse.Namespace, settings: dict[str, Any] | None = None
) -> int:
    """Run a scenario file or shipped example with parsed options, and return the exit status. Collective.

    `settings` are the driver's own changes to the scenario; the user's --set comes after them.
    """
    started = time.monotonic()

    def work() -> int:
        from ..jobs.run import run
        from ..scenario.load import example_names, load, parse_settings

        changes = (settings or {}) | parse_settings(options.set)
        if scenario is None and not (options.restart and options.out):
            raise InputError(
                f"name a scenario file or an example ({', '.join(example_names())}), "
                "or give --restart with --out"
            )
        out = Path(options.out or Path("runs") / Path(scenario or "").stem)
        gone = scenario is None or not (scenario in example_names() or os.path.isfile(scenario))
        chosen: Scenario | Callable[[Scenario], Scenario]
        if (
            gone
            and options.restart
            and (scenario is None or options.restart is not True or (out / "checkpoints").is_dir())
        ):
            if scenario and launched_rank() == 0:
                warn(f"{scenario} is gone; using the checkpoint's scenario")
            chosen = lambda stored: stored.with_settings(changes)  # noqa: E731
        else:
            chosen = load(scenario or "", changes)
        walltime = None if options.walltime is None else options.walltime - (time.monotonic() - started)
        results = run(
            chosen,
            out,
            restart=options.restart,
            overwrite=options.overwrite,
            walltime=walltime,
            quiet=options.quiet,
        )
        if results.finished:
            return 0
        mark_stop()
        return STOPPED_EARLY

    with listening(leave_at_once):
        return exit_status_of(work)
