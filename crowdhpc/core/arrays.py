"""Array types. Each carries the shape and strides from which kernels derive their numba signatures."""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Line = Annotated[Floats, "f8[::1]"]
Plane = Annotated[Floats, "f8[:, ::1]"]
Block = Annotated[Floats, "f8[:, :, ::1]"]
Column = Annotated[Floats, "f8[:]"]
PlaneView = Annotated[Floats, "f8[:, :]"]
BlockView = Annotated[Floats, "f8[:, :, :]"]
SingleLine = Annotated[NDArray[np.float32], "f4[::1]"]
SinglePlane = Annotated[NDArray[np.float32], "f4[:, ::1]"]
SingleBlock = Annotated[NDArray[np.float32], "f4[:, :, ::1]"]
IntLine = Annotated[Ints, "i8[::1]"]
IntPlane = Annotated[Ints, "i8[:, ::1]"]
IndexLine = Annotated[NDArray[np.int32], "i4[::1]"]
IndexPlane = Annotated[NDArray[np.int32], "i4[:, ::1]"]
BoolLine = Annotated[Bools, "b1[::1]"]
BoolPlane = Annotated[Bools, "b1[:, ::1]"]

# Stands for a plane that a run does not have, as open ground has no walls.
NO_PLANE = np.empty((0, 0))
NO_ROWS = np.empty(0, bool)

# People travel as tables with one row each.
# TREND is the rate at which fear last changed, and START the time of the first step. PERSON_MASS is a
# person's own mass, or for someone made from grid mass, that of the people who went into it.
# CLASS is a number in the Population.
X, Y, MASS, FEAR, ID, GAMMA, TREND, START, PERSON_MASS, START_FEAR, CALM_SPEED, PANIC_SPEED, CLASS = range(13)
PERSON_COLUMNS = (
    *("x", "y", "mass", "fear", "id", "gamma", "trend", "start", "grain", "start_fear"),
    *("calm_speed", "panic_speed", "kind"),
)
# As a START_FEAR, the fear that ends a wait early.
NEVER = 1e300

# A table of sources has the first five columns, with mass × fear in place of fear.
SOURCE_COLUMNS = 5

# People made from grid mass are numbered from here; users' ids stay below.
FIRST_RELEASED_ID = 10**12


def aligned(*shape: int, dtype: Any = float) -> NDArray[Any]:
    """An empty array that starts on a cache line, where vectors load twice as fast."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][:size].view(dtype).reshape(shape)
