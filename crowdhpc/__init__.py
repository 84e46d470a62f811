"""Crowds in which fear spreads. The names in `__all__` are the public interface; all else is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.launcher import prepare_environment
from .core.version import __version__
from .errors import CrowdError, InputError

if TYPE_CHECKING:
    from .cli.options import run_from_command_line, run_parser
    from .core.frame import Frame
    from .jobs.run import run
    from .report.compare import compare
    from .scenario.load import load
    from .scenario.schema import Scenario
    from .simulation import Simulation
    from .storage.ensemble import Ensemble, open_ensemble
    from .storage.results import Results, open_results
    from .studies.calibration import calibrate
    from .studies.ensemble import ensemble

__all__ = [
    "CrowdError",
    "Ensemble",
    "Frame",
    "InputError",
    "Results",
    "Scenario",
    "Simulation",
    "__version__",
    "calibrate",
    "compare",
    "ensemble",
    "load",
    "open_ensemble",
    "open_results",
    "run",
    "run_from_command_line",
    "run_parser",
]

# Each name is imported on first use, so that `crowdhpc --help` starts neither MPI nor numba.
_MODULE_OF = {
    "Ensemble": "storage.ensemble",
    "Frame": "core.frame",
    "Results": "storage.results",
    "Scenario": "scenario.schema",
    "Simulation": "simulation",
    "calibrate": "studies.calibration",
    "compare": "report.compare",
    "ensemble": "studies.ensemble",
    "load": "scenario.load",
    "open_ensemble": "storage.ensemble",
    "open_results": "storage.results",
    "run": "jobs.run",
    "run_from_command_line": "cli.options",
    "run_parser": "cli.options",
}

prepare_environment()


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'crowdhpc' has no attribute {name!r}")
    return getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
