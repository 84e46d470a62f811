"""Check the models against the papers, exact solutions and egress tests. Exits with 1 on a miss."""

import argparse
from pathlib import Path

from choosing import parse_with_names
from validation import (
    bertozzi,
    counterflow,
    dense,
    flows,
    geometry,
    groups,
    own_model,
    perepelitsa,
    real_data,
    routes,
    stairs,
    standards,
    studies,
    venues,
    wang,
)
from validation.behaviour import fires, iso, mixture
from validation.page import TABLES, report
from validation.stations import queues, rides
from validation.table import FITTED, PREDICTED, Options, Rows, labelled
from validation.walking import continuity, exact, handbook, load, unseen

GROUPS = {
    "agents": perepelitsa.reference_values,
    "hybrid": perepelitsa.hybrid_against_agents,
    "printed": perepelitsa.printed_hybrid,
    "dense": dense.dense_crowds,
    "pairs": bertozzi.two_particles,
    "shocks": bertozzi.shocks,
    "threshold": bertozzi.critical_threshold,
    "homogeneous": wang.homogeneous,
    "convergence": wang.convergence,
    "crossing": wang.crossing_paths,
    "savings": wang.savings,
    "terms": own_model.against_direct_sum,
    "terms-on-grid": own_model.hybrid_against_agents,
    "amplifying": own_model.amplifying,
    "standards": standards.table,
    "walking": venues.walking,
    "doors": venues.doors,
    "halls": venues.halls,
    "geometry": geometry.turned_and_refined,
    "unseen": unseen.turned_and_refined,
    "coarse": unseen.coarse_doors,
    "riemann": exact.riemann_problems,
    "streams": exact.even_streams,
    "sfpe": handbook.hand_calculation,
    "continuity": continuity.flows,
    "sensitivity": continuity.sensitivity,
    "seated": continuity.seated_halls,
    "load": load.queue_and_crush,
    "street": load.street,
    "widths": flows.door_widths,
    "panic": flows.fear_at_a_door,
    "measured": flows.laboratory_flows,
    "rooms": routes.random_rooms,
    "stairs": stairs.capacity,
    "landing": stairs.merging,
    "two-way": counterflow.two_way,
    "crossroads": counterflow.crossing,
    "groups": groups.identical,
    "classes": groups.classes,
    "stadium": groups.stadium,
    "iso": iso.tests,
    "mixture": mixture.against_route_classes,
    "station": fires.station,
    "fds": fires.real_smoke,
    "rates": queues.set_rates,
    "waits": queues.below_capacity,
    "rides": rides.lifts_and_escalators,
    "coverage": studies.coverage,
    "recovery": studies.recovery,
    "plans": real_data.plans,
    "juelich": real_data.juelich,
    "forecast": studies.forecast,
}
# The walking model's constants were chosen on these groups. Other rows are predicted, unless they say not.
_FITTED = {"doors", "streams", "geometry", "panic", "landing", "two-way"}


def checks_of(options: Options) -> dict[str, Rows]:
    """Each group's rows, which are measured as they are asked for."""
    return {
        name: labelled(check(options), FITTED if name in _FITTED else PREDICTED)
        for name, check in GROUPS.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the slowest cases and the timings")
    parser.add_argument(
        "--data", type=Path, metavar="DIR", help="outside plans and measurements (docs/validation.md)"
    )
    parser.add_argument("--write", action="store_true", help="put the tables into docs/tables/validation.md")
    arguments = parse_with_names(parser, "group", GROUPS)
    if arguments.quick and arguments.write:
        parser.error("the docs hold the full cases; leave out --quick or --write")
    if arguments.data and not (arguments.data / "plans").is_dir():
        parser.error(f"{arguments.data} has no folder plans/")
    checks = checks_of(Options(arguments.quick, arguments.data))
    pages = dict.fromkeys(checks, TABLES / "validation.md") if arguments.write else {}
    raise SystemExit(report(checks, arguments.names, pages))
