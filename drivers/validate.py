"""Check the models against the papers, exact solutions and egress tests. Exits with 1 on a miss."""

import argparse
from pathlib import Path

from validation import bertozzi, perepelitsa, real_data, venues, wang
from validation.table import Options, print_rows

GROUPS = {
    "agents": perepelitsa.reference_values,
    "hybrid": perepelitsa.hybrid_against_agents,
    "pairs": bertozzi.two_particles,
    "shocks": bertozzi.shocks,
    "threshold": bertozzi.critical_threshold,
    "homogeneous": wang.homogeneous,
    "convergence": wang.convergence,
    "crossing": wang.crossing_paths,
    "savings": wang.savings,
    "walking": venues.walking,
    "doors": venues.doors,
    "halls": venues.halls,
    "plans": real_data.plans,
    "juelich": real_data.juelich,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)} (default: all)"
    )
    parser.add_argument("--quick", action="store_true", help="leave out the slowest cases and the timings")
    parser.add_argument(
        "--data", type=Path, metavar="DIR", help="outside plans/ and experiments/ (docs/validation.md)"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"no group {unknown.pop()}; choose from {', '.join(GROUPS)}")
    if arguments.data and not (arguments.data / "plans").is_dir():
        parser.error(f"{arguments.data} has no folder plans/")
    options = Options(arguments.quick, arguments.data)
    raise SystemExit(print_rows({name: GROUPS[name](options) for name in arguments.groups or GROUPS}))
