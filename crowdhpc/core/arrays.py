"""Array types, and the columns of a table of people.

Each annotated type carries the axes and strides from which kernels derive their numba signatures.
"""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# A Line, a Plane and a Block are contiguous, with one, two and three axes. A Column or a View is strided.
Line = Annotated[Floats, "f8[::1]"]
Plane = Annotated[Floats, "f8[:, ::1]"]
Block = Annotated[Floats, "f8[:, :, ::1]"]
Column = Annotated[Floats, "f8[:]"]
PlaneView = Annotated[Floats, "f8[:, :]"]
BlockView = Annotated[Floats, "f8[:, :, :]"]
# "Single" means single precision.
SingleLine = Annotated[NDArray[np.float32], "f4[::1]"]
SinglePlane = Annotated[NDArray[np.float32], "f4[:, ::1]"]
SingleBlock = Annotated[NDArray[np.float32], "f4[:, :, ::1]"]
IntLine = Annotated[Ints, "i8[::1]"]
IntPlane = Annotated[Ints, "i8[:, ::1]"]
IndexLine = Annotated[NDArray[np.int32], "i4[::1]"]
IndexPlane = Annotated[NDArray[np.int32], "i4[:, ::1]"]
IndexBlock = Annotated[NDArray[np.int32], "i4[:, :, ::1]"]
BoolLine = Annotated[Bools, "b1[::1]"]
BoolPlane = Annotated[Bools, "b1[:, ::1]"]

# Stands for a plane that a run does not have, as open ground has no walls.
NO_PLANE = np.empty((0, 0))
NO_BLOCK = np.empty((0, 0, 0))
# Stands for a mask over the rows of a plane that picks none of them.
NO_ROWS = np.empty(0, bool)

# The columns of a table of people, which has one row for each person.
# TREND is the rate at which fear last changed, and START the time of the first step. PERSON_MASS is a
# person's own mass, or for someone made from grid mass, that of the people who went into it.
# START_FEAR is the fear that ends a wait early. CLASS is the number of a PersonClass in the Population.
X, Y, MASS, FEAR, ID, GAMMA, TREND, START, PERSON_MASS, START_FEAR, CALM_SPEED, PANIC_SPEED, CLASS = range(13)
# The columns' names in files, where PERSON_MASS is "grain" and CLASS is "kind".
PERSON_COLUMNS = (
    *("x", "y", "mass", "fear", "id", "gamma", "trend", "start", "grain", "start_fear"),
    *("calm_speed", "panic_speed", "kind"),
)
# A run with directions in a crowd's file has one more column: the angle, in radians, by which each person's
# direction is turned from that of their class.
TURN = len(PERSON_COLUMNS)
# The START_FEAR of someone whose wait no fear can end, and the START of someone who is overcome.
NEVER = 1e300
# The START of someone who waits at a place of their journey.
AT_A_PLACE = 1e200

# A table of sources, for the sums behind q*, has the first five columns, with mass × fear in place of fear.
SOURCE_COLUMNS = 5

# People made from grid mass are numbered from here; users' ids stay below.
FIRST_RELEASED_ID = 10**12
# Of those, the lumps that stand for a front are numbered from here.
FIRST_LUMP_ID = 10**15

# The length of a cache line, in bytes.
_CACHE_LINE = 64


def aligned(*shape: int, dtype: Any = float) -> NDArray[Any]:
    """Return an uninitialised array that starts on a cache line, where vectors load twice as fast."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.empty(size + _CACHE_LINE, np.uint8)
    return buffer[-buffer.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)
