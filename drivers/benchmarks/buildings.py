"""What floors and groups cost."""

from validation.evacuation import MODELS
from validation.table import Rows, at_least, at_most

from .jobs import measure


def floors_and_groups() -> Rows:
    for model in MODELS:
        yield at_most(f"ten floors ÷ one, {model}", measure("ten_floors", model, module="venue_probes"), 12)
        for people in 1000, 6000:
            ratio = measure("four_groups", model, people, module="venue_probes")
            yield at_most(f"{people:,} people as four groups ÷ as one, {model}", ratio, 2)


def stadium() -> Rows:
    simulated, seconds = measure("stadium", "hybrid", ranks=2, module="venue_probes")
    yield at_least(f"hybrid on two ranks: its {simulated:.0f} s ÷ wall-clock time", simulated / seconds, 1)
