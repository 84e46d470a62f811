"""A command line that names some of a driver's parts."""

import argparse
from collections.abc import Collection


def parse_with_names(
    parser: argparse.ArgumentParser, kind: str, known: Collection[str], left_out: Collection[str] = ()
) -> argparse.Namespace:
    """The options, with the chosen `names`: by default all that are known and not left out."""
    default = "all" + (f" but {', '.join(left_out)}" if left_out else "")
    parser.add_argument(
        "names", nargs="*", metavar=kind.upper(), help=f"any of {', '.join(known)} (default: {default})"
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"no {kind} {unknown.pop()}; choose from {', '.join(known)}")
    options.names = options.names or [name for name in known if name not in left_out]
    return options
