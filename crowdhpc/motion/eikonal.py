"""Routes: the eikonal equation for the travel time to an exit, solved by fast marching on rank 0."""

from typing import Any

import numpy as np
import scipy.ndimage
import skfmm

from ..core.arrays import Floats
from .floor_mesh import FloorMesh

# Right beside a wall, routes are planned as if people walked at this share of their speed.
_SLOWEST = 0.5


def _downhill(times: Floats, axis: int) -> Floats:
    """The upwind slope of the travel time: toward the lower neighbour, and never into a wall."""
    with np.errstate(invalid="ignore"):
        back, forth = (
            np.nan_to_num(times - np.roll(times, by, axis), nan=0, posinf=0, neginf=0) for by in (1, -1)
        )
    return np.where(forth >= back, np.maximum(forth, 0), -np.maximum(back, 0))


def routes_to(exits: tuple[int, ...], floor: FloorMesh) -> Floats:
    """(2, ny, nx): the unit direction of the shortest way to one of these exits that is open."""
    goal, times = np.isin(floor.exits - 1, exits), np.full(floor.cells.shape, np.inf)
    if goal.any() and (floor.connected & ~goal).any():
        room = (scipy.ndimage.distance_transform_edt(floor.cells) - 0.5) * floor.mesh.dx
        speed = np.clip(_SLOWEST + (1 - _SLOWEST) * room / max(floor.clearance, 1e-9), _SLOWEST, 1)
        front: Any = np.ma.MaskedArray(np.where(goal, -1.0, 1.0), ~floor.connected)
        times = np.ma.filled(skfmm.travel_time(front, speed, floor.mesh.dx, order=1), np.inf)
    times[goal] = 0
    routes = np.array([_downhill(times, 1), _downhill(times, 0)])
    return routes / np.maximum(np.hypot(*routes), 1e-300)
