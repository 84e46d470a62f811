"""What an ensemble gains from a second rank, and what each of its runs costs beyond its steps."""

from validation.evacuation import MODELS
from validation.table import Rows, at_least, at_most

from .jobs import measure


def _seconds_a_run(model: str, end: float, ranks: int = 1) -> float:
    return measure("ensemble_run", model, end, ranks=ranks, module="venue_probes")


def ensembles() -> Rows:
    for model in MODELS:
        one, two = zip(
            *([_seconds_a_run(model, 200, ranks) for ranks in (1, 2)] for _ in range(3)), strict=True
        )
        yield at_least(
            f"{model}, {min(one):.2f} s a run: runs on two ranks ÷ on one", min(one) / min(two), 1.8
        )
        yield at_most(f"{model}: seconds for all of a run of one step", _seconds_a_run(model, 0.05), 0.2)
