"""Moving people in a venue: each stride slides along the walls that it meets, and never crosses one.

Positions and strides are in cells within the helpers, and in metres in a table of people.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, lean_kernel
from ...core.arrays import CLASS, FEAR, START, BoolLine, Bools, IntLine, Line, Plane, X, Y
from ...core.clock import Tick
from ...core.mesh import Placement
from ...core.speed_curve import SpeedCurve
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.volumes import EXIT, SKIN, WALL, Walls, first_barrier, in_cells, volume_at
from ...population.speeds import free_speed, haste, walking_time
from ..flow.godunov import SPEED_SHARE, VELOCITY
from ..surroundings import Surroundings, speed_factor
from .repulsion import SLOWEST

# A stride is tested against the walls at most so often. In a tighter corner it is not made.
_MOST_SLIDES = 4
# In cells: a way of this length leads out of a volume, from anywhere in it.
_ACROSS_A_VOLUME = 1.5
# In cells: someone who comes out of an interface into a wall looks for floor in steps of this length.
_SEARCH_STEP = 0.1


class VelocityField(NamedTuple):
    """The velocity field of one route class, with a row for each volume.

    `moves` is the table that godunov_step fills in. `routes` and `times` are Routes.ways and Routes.times,
    and `regular` is the Floor's. From the volumes `in_the_open`, no stride meets anything. Nobody is pushed
    along at more than `top_pace` times their free speed.
    """

    moves: Plane
    routes: Plane
    times: Line
    regular: BoolLine
    in_the_open: BoolLine
    top_pace: float


def in_the_open(floor: Floor) -> Bools:
    """Mark the own volumes that are whole cells, with whole cells all round."""
    walls = floor.walls
    rows, columns = floor.rows[: floor.count] - walls.j0, floor.columns[: floor.count] - walls.i0
    around = [walls.clear[rows + j, columns + i] >= 0 for j in (-1, 0, 1) for i in (-1, 0, 1)]
    return np.pad(np.all(around, axis=0), (0, floor.size - floor.count))


@helper
def _stride(walls: Walls, x: float, y: float, across: float, up: float) -> tuple[float, float, int]:
    """Where the stride (across, up) ends if it slides along the walls, and the code of the exit or interface
    that it takes, or else WALL."""
    x1 = x + across
    y1 = y + up
    for _ in range(_MOST_SLIDES):
        e = first_barrier(walls, x, y, x1, y1)
        if e < 0 or walls.sides[e, 1] <= EXIT:
            return x1, y1, walls.sides[e, 1] if e >= 0 else WALL
        ex = walls.edges[e, 2] - walls.edges[e, 0]
        ey = walls.edges[e, 3] - walls.edges[e, 1]
        length = math.sqrt(ex * ex + ey * ey)
        back = (SKIN - (ex * (y1 - walls.edges[e, 1]) - ey * (x1 - walls.edges[e, 0])) / length) / length
        x1 = x1 - back * ey
        y1 = y1 + back * ex
    return x, y, WALL


@helper
def _round_the_wall(walls: Walls, x: float, y: float, goal_x: float, goal_y: float) -> tuple[float, float]:
    """The point to head for on the way to a goal in the same volume.

    It is the goal, unless a wall lies squarely in the way. That wall ends within the volume, and the point
    lies just past its end. An edge that ends on a cell's side goes on there.
    """
    e = first_barrier(walls, x, y, goal_x, goal_y)
    if e < 0 or walls.sides[e, 1] != WALL:
        return goal_x, goal_y
    ax, ay, bx, by = walls.edges[e, 0], walls.edges[e, 1], walls.edges[e, 2], walls.edges[e, 3]
    along = (goal_x - x) * (bx - ax) + (goal_y - y) * (by - ay)
    if abs(along) >= abs((goal_x - x) * (by - ay) - (goal_y - y) * (bx - ax)):
        return goal_x, goal_y
    a_goes_on = ax == np.floor(ax) or ay == np.floor(ay)
    b_goes_on = bx == np.floor(bx) or by == np.floor(by)
    a_is_nearer = (ax - goal_x) ** 2 + (ay - goal_y) ** 2 < (bx - goal_x) ** 2 + (by - goal_y) ** 2
    if a_is_nearer if a_goes_on == b_goes_on else b_goes_on:
        ax, ay, bx, by = bx, by, ax, ay
    past = 10 * SKIN / math.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
    return bx + past * (bx - ax - (by - ay)), by + past * (by - ay + (bx - ax))


@helper
def velocity_at(
    walls: Walls, field: VelocityField, n: int, u: float, v: float, x: float, y: float, reach: float
) -> tuple[float, float]:
    """The velocity, for a free speed of 1, of someone in volume n whose free stride is `reach` cells.

    Beside a wall the volume's one velocity (u, v) does not lead on from every point. Where it would not bring
    them to a volume nearer the exits, they head for the volume's waypoint, which lies in such a volume.
    """
    if field.regular[n] or not (u or v):
        return u, v
    pace = math.sqrt(u * u + v * v)
    x1, y1, way_out = _stride(walls, x, y, _ACROSS_A_VOLUME / pace * u, _ACROSS_A_VOLUME / pace * v)
    end = volume_at(walls, x1, y1)
    if way_out != WALL or (end >= 0 and field.times[end] < field.times[n]):
        return u, v
    x1, y1 = _round_the_wall(walls, x, y, field.routes[n, 2], field.routes[n, 3])
    distance = max(math.sqrt((x1 - x) ** 2 + (y1 - y) ** 2), 1e-300)
    scale = min(pace, distance / reach) / distance
    return scale * (x1 - x), scale * (y1 - y)


@lean_kernel
def walk_in_venue(
    people: Plane,
    volumes: IntLine,
    moved_classes: BoolLine,
    tick: Tick,
    at: Placement,
    walls: Walls,
    field: VelocityField,
    around: Surroundings,
    curve: SpeedCurve,
    own_moves: Plane,
    overlaps: Plane,
    closing: float,
    ways_out: IntLine,
) -> None:
    """Move the people of the classes that `moved_classes` marks, for one step:

        x += dt × free speed × speed_factor × their volume's velocity + closing × their overlap

    `volumes` are theirs on the shared floor, and `overlaps` are those of overlaps_of. `ways_out` gets the
    code of the exit or interface that each reaches. Those at an interface end their stride beyond it.

    Unless `own_moves` is empty, it has a row for each person, which takes the place of their volume's
    `moves`.
    """
    for n in range(len(people)):
        if not moved_classes[int(people[n, CLASS])]:
            continue
        speed = min(free_speed(people, n, curve), overlaps[n, SLOWEST])
        reach = speed * walking_time(people[n, START], tick.time, tick.dt)
        volume = volumes[n]
        unbarred = volume >= 0 and field.in_the_open[volume]
        x, y = in_cells(at, people[n, X], people[n, Y])
        if not unbarred:
            volume = volume_at(walls, x, y)
        if volume >= 0 and reach:
            if own_moves.size:
                u, v, share = own_moves[n, VELOCITY], own_moves[n, VELOCITY + 1], own_moves[n, SPEED_SHARE]
            else:
                u, v = field.moves[volume, VELOCITY], field.moves[volume, VELOCITY + 1]
                u, v = velocity_at(walls, field, volume, u, v, x, y, reach / at.dx)
                share = field.moves[volume, SPEED_SHARE]
            factor = reach * speed_factor(around, volume, share, speed, haste(curve, people[n, FEAR]))
            across = factor * u + closing * overlaps[n, X]
            up = factor * v + closing * overlaps[n, Y]
            if across * across + up * up > (reach * field.top_pace) ** 2:
                shorter = reach * field.top_pace / math.sqrt(across * across + up * up)
                across, up = shorter * across, shorter * up
            if unbarred:
                people[n, X] += across
                people[n, Y] += up
                continue
            x, y, volume = _stride(walls, x, y, across / at.dx, up / at.dx)
            if volume == WALL:
                volume = volume_at(walls, x, y)
            if volume != WALL:
                people[n, X] = at.x0 + x * at.dx
                people[n, Y] = at.y0 + y * at.dx
        if volume <= EXIT:
            ways_out[n] = volume


@lean_kernel
def step_in(people: Plane, vectors: Plane, at: Placement, walls: Walls) -> None:
    """Finish the strides of people who have come through an interface, and stand just inside it.

    `vectors` (people, 4) has, in metres, the rest of each stride and then the way to the interface's middle.
    Along that way they look for floor if they have come out in a wall.
    """
    for n in range(len(people)):
        x, y = in_cells(at, people[n, X], people[n, Y])
        across = vectors[n, 2] / at.dx
        up = vectors[n, 3] / at.dx
        aside = _SEARCH_STEP / max(math.sqrt(across * across + up * up), _SEARCH_STEP)
        for _ in range(round(1 / _SEARCH_STEP)):
            if volume_at(walls, x, y) == WALL:
                x = x + aside * across
                y = y + aside * up
        x1, y1, barrier = _stride(walls, x, y, vectors[n, 0] / at.dx, vectors[n, 1] / at.dx)
        if barrier == WALL and volume_at(walls, x1, y1) != WALL:
            x = x1
            y = y1
        people[n, X] = at.x0 + x * at.dx
        people[n, Y] = at.y0 + y * at.dx
