"""How large a plan may be. Beyond these, it is refused before it can take much time or memory."""

from pathlib import Path

from ...errors import InputError

LARGEST_FILE = 100 * 2**20
# Points as drawn; and corners, once those that change no line by a millimetre are gone.
MOST_POINTS = 2_000_000
MOST_CORNERS = 100_000
MOST_CROSSINGS = 200_000
MOST_EXITS = 1000
MOST_ENTITIES = 300_000
DEEPEST_NESTING = 64


def refuse_over(name: str, count: float, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            f"{name}: has over {most:,} {what}; export only the part and the layers that people walk among"
        )


def refuse_large_file(path: Path) -> None:
    try:
        refuse_over(str(path), path.stat().st_size / 2**20, LARGEST_FILE >> 20, "MiB")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); check the name and the folder"
        ) from None
