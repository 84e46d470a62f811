"""How long a report takes to make, and what it weighs."""

import tempfile
import time
from pathlib import Path

from validation.table import Rows, at_most

from .jobs import launch, measure


def time_and_size() -> Rows:
    """The time is that of the whole command."""
    cases = {
        "concourse": ("the concourse", 5, 3),
        "hall": ("a million in a hall, in 31 frames", 30, 15),
        "tower": ("60,000 on thirty floors", 30, 15),
    }
    for case, (name, most_seconds, most_megabytes) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            running = measure("run_for_a_report", case, folder, module="venue_probes")
            since = time.perf_counter()
            launch(1, "-m", "crowdhpc", "report", folder)
            seconds = time.perf_counter() - since
            yield at_most(f"{name}: seconds", seconds, most_seconds)
            yield at_most(f"{name}: those ÷ the run's {running:.0f}", seconds / running, 1)
            yield at_most(f"{name}: MB", Path(folder, "report.html").stat().st_size / 1e6, most_megabytes)
