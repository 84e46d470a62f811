"""The `crowdhpc` command. Each subcommand imports what it needs only when it runs."""

import argparse
import shlex
from collections.abc import Iterable
from pathlib import Path

from ..core.launcher import launched_rank
from ..core.version import __version__
from ..errors import InputError, warn
from ..storage.products import PLOTS
from . import outputs, studies
from .options import Parser, add_run_options, add_set_option, exit_status_of, run_from_command_line
from .outputs import print_table


def _example_files(name: str) -> dict[Path, bytes]:
    from ..scenario.load import EXAMPLES, example_names

    if name not in example_names():
        mend = f"choose one of {', '.join(example_names())}, or give a plan with --from"
        raise InputError(f"{name}: no such example; {mend}")
    return {Path(source.name): source.read_bytes() for source in sorted(EXAMPLES.glob(f"{name}.*"))}


def _refuse_to_replace(paths: Iterable[Path]) -> None:
    for path in filter(Path.exists, paths):
        raise InputError(f"{path}: already exists here; move it away, or use another folder")


def _init(options: argparse.Namespace) -> None:
    from ..core.files import replacing

    name = (options.example or (options.plan.stem if options.plan else "square_evac")).removesuffix(".toml")
    scenario = Path(f"{name}.toml")
    if options.plan:
        from ..jobs.drafting import drafted
        from ..scenario.load import parse_settings

        _refuse_to_replace([scenario])
        text, doubts = drafted(scenario, options.plan, parse_settings(options.set))
        files = {scenario: text.encode()}
        for doubt in doubts:
            warn(doubt)
    elif options.set:
        raise InputError("--set: needs --from; for an example, edit the file that init writes")
    else:
        _refuse_to_replace(files := _example_files(name))
    for path, content in files.items():
        with replacing(path) as draft:
            draft.write_bytes(content)
    quoted = shlex.quote(str(scenario))
    print(f"Wrote {' and '.join(map(str, files))}. Edit, then:")
    print(f"  crowdhpc check {quoted}\n  crowdhpc run {quoted}")


def _check(options: argparse.Namespace) -> None:
    from ..jobs.check import check
    from ..scenario.load import load, parse_settings

    if options.ranks < 1:
        raise InputError("--ranks must be at least 1")
    scenario = load(options.scenario, parse_settings(options.set))
    picture = options.out or (Path(f"{Path(options.scenario).stem}-check.png") if scenario.venue else None)
    lines = check(scenario, options.ranks, picture)
    print(f"{options.scenario} is ready to run.")
    print_table(lines)


def _doctor(options: argparse.Namespace) -> int:
    from ..parallel.doctor import examine

    facts, problems = examine()
    print_table([("crowdhpc", __version__), *facts])
    if launched_rank() == 0:
        print("\n".join(f"Problem: {problem}" for problem in problems) or "No problems found.", flush=True)
    return 1 if problems else 0


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="crowdhpc", description="Simulate crowds in which fear spreads. Start with: crowdhpc init"
    )
    parser.add_argument("--version", action="version", version=f"crowdhpc {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def add(
        name: str, work: object, summary: str, out: str = "", reads_results: bool = False
    ) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary)
        command.set_defaults(work=work)
        if reads_results:
            command.add_argument("dir", metavar="DIR", help="a run's folder")
        if out:
            command.add_argument("--out", type=Path, metavar="PATH", help=out)
        return command

    scenario_help = "a TOML file, or the name of an example such as square_evac, corridor or concourse"
    init = add("init", _init, "write a commented scenario to edit")
    init.add_argument(
        "example",
        nargs="?",
        metavar="NAME",
        help="an example: square_evac (default), concourse, metro, ...; or with --from, any name",
    )
    init.add_argument(
        "--from",
        dest="plan",
        type=Path,
        metavar="PLAN",
        help="write a scenario for this IFC, DXF, GeoJSON or WKT plan",
    )
    add_set_option(init)
    check = add(
        "check",
        _check,
        "validate a scenario, estimate its size, and draw its plan",
        "the picture (default in a venue: NAME-check.png)",
    )
    check.add_argument("scenario", metavar="SCENARIO", help=scenario_help)
    check.add_argument(
        "--ranks", type=int, default=1, metavar="N", help="the number of ranks to estimate for"
    )
    add_set_option(check)
    run = add("run", None, "run a scenario, alone or under mpirun or srun")
    run.add_argument(
        "scenario",
        nargs="?",
        metavar="SCENARIO",
        help=f"{scenario_help}; with --restart and --out it may be left out",
    )
    add_run_options(run)
    ensemble = add(
        "ensemble", studies.run_ensemble, "run a scenario many times, for the spread of its answer"
    )
    calibrate = add("calibrate", studies.run_calibration, "fit keys of a scenario to what was observed")
    for command in ensemble, calibrate:
        command.add_argument("scenario", metavar="SCENARIO", help=scenario_help)
    studies.add_ensemble_options(ensemble)
    studies.add_calibration_options(calibrate)
    add(
        "report",
        outputs.report,
        "make one self-contained HTML page",
        "the page (default: DIR/report.html)",
        True,
    )
    plot = add(
        "plot",
        outputs.plot,
        "make a figure or an animation",
        "a .png, .pdf, .svg or .gif file (default: in DIR)",
        True,
    )
    plot.add_argument("--kind", choices=PLOTS, default="snapshot")
    compare = add(
        "compare",
        outputs.compare,
        "give the difference between two runs or ensembles, in figures and a picture",
        "the picture (default: compare.png)",
    )
    for name in "ab":
        compare.add_argument(name, metavar=name.upper(), help="the folder of a run or an ensemble")
    for command, default in (plot, "the last, or the most crowded if most have left"), (compare, "the last"):
        command.add_argument(
            "--time", type=float, metavar="T", help=f"use the frame nearest to this time (default: {default})"
        )
    export = add(
        "export", outputs.export, "convert results for other tools", "the folder (default: DIR/FORMAT)", True
    )
    export.add_argument("--to", choices=["paraview", "pedpy", "csv"], required=True, type=str.lower)
    add("doctor", _doctor, "show the MPI, PETSc and HDF5 in use, and look for faults")
    return parser


def main(arguments: list[str] | None = None) -> int:
    """Run the command that the `arguments` give, by default those of the process. Return its exit status."""
    options = _parser().parse_args(arguments)
    if options.work is None:  # `run`, which shares its handling of errors and signals with the drivers
        return run_from_command_line(options.scenario, options)
    return exit_status_of(lambda: options.work(options))
