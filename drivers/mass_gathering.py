"""A mass gathering: nine dense crowds with sparse ground between them, and scares in three of them."""

import itertools
import math

import crowdhpc

DENSITY = 4.0
DENSE_SHARE = 0.95  # people a square metre in the crowds, and the share who stand in them
SCARES = {(0, 0): 0, (1, 1): 15, (2, 0): 30}  # the crowd, by column and row, and the time
COARSER_FROM = 5 * 10**6  # people, whose scares are wide enough for cells of 4 m to keep ρq within 2%
FEWEST = 10**5
MOST = 10**8


def gathering(people: int) -> dict[str, object]:
    """Settings for dense_crowd. More people make larger crowds and scares, at the same densities."""
    each = round(DENSE_SHARE * people / 9)
    side = math.sqrt(each / DENSITY)
    pitch = 1.5 * side
    margin = 40.0
    spans = [[n * pitch, n * pitch + side] for n in range(3)]
    whole = [0, spans[-1][1]]
    crowds = [{"count": each, "x": x, "y": y} for x, y in itertools.product(spans, spans)]
    return {
        "title": f"A gathering of {people:,}",
        "domain.x": [-4, whole[1] + margin],
        "domain.y": [-4, whole[1] + margin],
        "domain.dx": 2 if people < COARSER_FROM else 4,
        "walking.panic_speed": 1.5,
        "contagion.radius": 0.3,
        "crowd": [*crowds, {"count": people - 9 * each, "x": whole, "y": whole}],
        "threat": [
            {"time": time, "duration": 5, "centre": [n * pitch + side / 2 for n in place], "radius": side / 3}
            for place, time in SCARES.items()
        ],
        "time.end": 60,
        "output.every": 10,
        "output.stride": math.ceil(whole[1] / 2000),
    }


if __name__ == "__main__":
    parser = crowdhpc.run_parser(__doc__)
    parser.add_argument(
        "--people", type=float, default=FEWEST, metavar="N", help="from 1e5, the default, to 1e8"
    )
    parser.set_defaults(out="runs/mass_gathering")
    options = parser.parse_args()
    if not FEWEST <= options.people <= MOST:
        parser.error(f"--people must be from {FEWEST:,} to {MOST:,}")
    raise SystemExit(crowdhpc.run_from_command_line("dense_crowd", options, gathering(round(options.people))))
