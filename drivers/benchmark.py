"""Measure speed, memory and scaling on the product's own step. Exits with 1 if a target is missed.

Run it without mpirun, on a quiet machine: it starts each measurement as a job of its own.
"""

import argparse
from pathlib import Path

from benchmarks import (
    buildings,
    hybrid,
    methods,
    plans,
    projection,
    release,
    reports,
    scaling,
    speed,
    studies,
    terms,
    venues,
)
from choosing import parse_with_names
from validation.page import TABLES, report

GROUPS = {
    "kinetic": speed.kinetic_step,
    "people": speed.people_step,
    "methods": methods.mean_fear,
    "dmda": methods.dmda,
    "growth": speed.growth,
    "hybrid": hybrid.at_equal_error,
    "variants": hybrid.variants,
    "minutes": hybrid.after_minutes,
    "ten-million": hybrid.ten_million,
    "regimes": hybrid.default_regimes,
    "gathering": hybrid.mass_gathering,
    "terms": terms.as_formulas,
    "venues": venues.halls,
    "knowledge": venues.knowledge,
    "station": venues.station,
    "buildings": buildings.floors_and_groups,
    "stadium": buildings.stadium,
    "stadium-release": release.stadium,
    "ensembles": studies.ensembles,
    "reports": reports.time_and_size,
    "plans": plans.growth,
    "stiffness": speed.stiffness,
    "start": speed.start_up,
    "square": release.square,
    "two-ranks": scaling.two_ranks,
    "balance": scaling.balance,
    "memory": scaling.memory,
    "traffic": scaling.traffic,
    "weak": projection.weak,
    "strong": projection.strong,
    "256": scaling.many_ranks,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the tables into the docs")
    parser.add_argument("--data", type=Path, metavar="DIR", help="outside plans/, for the group event-site")
    options = parse_with_names(parser, "group", [*GROUPS, "event-site"], left_out=["256"])
    groups = {name: measure() for name, measure in GROUPS.items()}
    groups["event-site"] = venues.event_site(options.data)
    pages = dict.fromkeys(groups, TABLES / "performance.md")
    raise SystemExit(report(groups, options.names, pages if options.write else {}))
