"""How large a plan may be. Beyond these, it is refused before it can take much time or memory."""

from pathlib import Path

from ...errors import InputError

# The size of a plan's file, in bytes.
LARGEST_FILE = 100 * 2**20
# The number of points, as drawn.
MOST_POINTS = 2_000_000
# The number of points, once those that change no line by a millimetre are dropped.
MOST_CORNERS = 100_000
# The number of places where lines cross.
MOST_CROSSINGS = 200_000
# The number of exits that a file marks.
MOST_EXITS = 1000
# The number of DXF entities, with the blocks in place.
MOST_ENTITIES = 300_000
# The number of the elements of an IFC model whose shapes are built.
MOST_ELEMENTS = 30_000
# The depth to which DXF blocks, or WKT brackets, lie within one another.
DEEPEST_NESTING = 64


def refuse_over(name: str, count: float, most: int, what: str) -> None:
    """Raise an InputError if the file `name` has a `count` of `what` that exceeds `most`."""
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
