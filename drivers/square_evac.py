"""The square evacuation of Perepelitsa and Quaini (2025): a frightened group runs through a calm crowd."""

import crowdhpc


def enlarged(scale: int) -> dict[str, object]:
    """The square, its crowd and the frightened circle, `scale` times larger along each axis."""
    square = [-11 * scale, 11 * scale]
    crowd = [-10 * scale, 10 * scale]
    return {
        "domain.x": square,
        "domain.y": square,
        "crowd.0.x": crowd,
        "crowd.0.y": crowd,
        "crowd.0.lattice": [30 * scale, 30 * scale],
        "crowd.0.fear": f"where(x^2 + y^2 <= {3 * scale}^2, 1, 0)",
    }


if __name__ == "__main__":
    parser = crowdhpc.run_parser(__doc__)
    parser.add_argument(
        "--scale", type=int, default=1, metavar="K", help="enlarge it K times along each axis"
    )
    options = parser.parse_args()
    if options.scale < 1:
        parser.error("--scale must be a whole number of at least 1")
    raise SystemExit(crowdhpc.run_from_command_line("square_evac", options, enlarged(options.scale)))
