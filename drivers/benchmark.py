"""Measure speed, memory and scaling on the product's own step. Exits with 1 if a target is missed.

Run it without mpirun, on a quiet machine: it starts each measurement as a job of its own.
"""

import argparse

from benchmarks import scaling, speed
from validation.table import print_rows

GROUPS = {
    "kinetic": speed.kinetic_step,
    "people": speed.people_step,
    "growth": speed.growth,
    "models": speed.models,
    "stiffness": speed.stiffness,
    "start": speed.start_up,
    "two-ranks": scaling.two_ranks,
    "balance": scaling.balance,
    "weak": scaling.weak_scaling,
    "256": scaling.many_ranks,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)} (default: all but 256)"
    )
    chosen = parser.parse_args().groups or [name for name in GROUPS if name != "256"]
    if unknown := set(chosen) - set(GROUPS):
        parser.error(f"no group {unknown.pop()}; choose from {', '.join(GROUPS)}")
    raise SystemExit(print_rows({name: GROUPS[name]() for name in chosen}))
