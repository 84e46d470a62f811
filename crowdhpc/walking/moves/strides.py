"""Moving people in a venue: each stride slides along the walls that it meets, and never crosses one.

Positions and strides are in cells within the helpers, and in metres in a table of people.
"""

import math
from typing import NamedTuple

from ...compiled.jit import helper, lean_kernel
from ...core.arrays import CLASS, FEAR, ID, START, BoolLine, IntLine, Line, Plane, X, Y
from ...core.clock import Tick
from ...core.mesh import Placement
from ...core.speed_curve import SpeedCurve
from ...geometry.mesh.volumes import EXIT, SKIN, WALL, Walls, first_barrier, in_cells, volume_at
from ...population.speeds import free_speed, haste, walking_time
from ..flow.demand_supply import SPEED_SHARE, VELOCITY
from ..surroundings import Surroundings, speed_factor
from .repulsion import HEADWAY

# A stride is tested against the walls at most so often. In a tighter corner it is not made.
_MOST_SLIDES = 4
# Below this share of their speed people are in a queue, whose flow rightly goes aside.
_FREE = 0.75
# Below this share they all but stand, and are not pressed onto a wall.
_STANDING = 0.04
# Someone who walks freely is stuck if walls leave less than this share of their stride's square.
_STUCK = 0.1
# Someone in a queue is stuck if walls leave less than this share of it.
_DEFLECTED = 0.7
# The golden angle, in radians. Its multiples spread over the circle more evenly than those of any other.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
# In cells: someone who comes out of an interface into a wall looks for floor in steps of this length.
_SEARCH_STEP = 0.1


class VelocityField(NamedTuple):
    """The velocity field of one route class, with a row for each volume.

    `moves` is the table that godunov_step fills in. `routes` and `times` are Routes.ways and Routes.times,
    and `regular` is the Floor's. Nobody is pushed along at more than `top_pace` times their free speed.
    """

    moves: Plane
    routes: Plane
    times: Line
    regular: BoolLine
    top_pace: float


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
def _leads_on(
    walls: Walls, field: VelocityField, n: int, x: float, y: float, across: float, up: float, free: bool
) -> bool:
    """Whether a stride from volume n gets past the walls. For someone who walks `free`, it must also end no
    further from the exits, or within the volume nearer to its waypoint."""
    x1, y1, way_out = _stride(walls, x, y, across, up)
    end = volume_at(walls, x1, y1)
    moved2 = (x1 - x) ** 2 + (y1 - y) ** 2
    stuck = moved2 < (_STUCK if free else _DEFLECTED) * (across * across + up * up)
    astray = free and end >= 0 and field.times[end] > field.times[n]
    if end == n and free:
        wx = field.routes[n, 2]  # the waypoint
        wy = field.routes[n, 3]
        astray = (x1 - wx) ** 2 + (y1 - wy) ** 2 >= (x - wx) ** 2 + (y - wy) ** 2
    return way_out != WALL or not (stuck or astray)


@helper
def _velocity_at(
    walls: Walls, field: VelocityField, n: int, x: float, y: float, reach: float, turn: float
) -> tuple[float, float]:
    """The velocity, for a free speed of 1, of someone in volume n whose free stride is `reach` cells.

    Beside a wall the volume's velocity may not lead on. They then head for its waypoint, or only as far as
    that, or else in the direction of `turn` golden angles, so that they never go round and round. That number
    is whole, so rounding in a position cannot change the direction.
    """
    u = field.moves[n, VELOCITY]
    v = field.moves[n, VELOCITY + 1]
    pace = math.sqrt(u * u + v * v)
    free = field.moves[n, SPEED_SHARE] > _FREE
    for attempt in range(0 if field.regular[n] or not pace else 3 if free else 1):
        if _leads_on(walls, field, n, x, y, reach * u, reach * v, free):
            break
        u = field.routes[n, 2] - x
        v = field.routes[n, 3] - y
        if attempt == 2:
            u = math.cos(_GOLDEN_ANGLE * turn)
            v = math.sin(_GOLDEN_ANGLE * turn)
        distance = max(math.sqrt(u * u + v * v), 1e-300)
        scale = (min(pace, distance / reach) if attempt == 1 else pace) / distance
        u = u * scale
        v = v * scale
    return u, v


@helper
def _without_push_into_wall(
    walls: Walls, x: float, y: float, across: float, up: float, room: float
) -> tuple[float, float]:
    """The push (across, up), without its part toward a wall that is within `room` cells.

    A row of people who stood on the wall itself would take only half their share of the floor.
    """
    reach = room / math.sqrt(across * across + up * up)
    e = first_barrier(walls, x, y, x + reach * across, y + reach * up)
    if e < 0 or walls.sides[e, 1] != WALL:
        return across, up
    ex = walls.edges[e, 2] - walls.edges[e, 0]
    ey = walls.edges[e, 3] - walls.edges[e, 1]
    along = (across * ex + up * ey) / (ex * ex + ey * ey)
    return along * ex, along * ey


@lean_kernel
def walk_in_venue(
    people: Plane,
    moved_classes: BoolLine,
    tick: Tick,
    at: Placement,
    walls: Walls,
    field: VelocityField,
    around: Surroundings,
    curve: SpeedCurve,
    pushes: Plane,
    spacing: float,
    ways_out: IntLine,
) -> None:
    """Move the people of the classes that `moved_classes` marks, for one step:

        x += dt × free speed × (speed_factor × their volume's velocity + their push)

    `pushes` (people, 3) are those of short_range_repulsion for this `spacing` in metres; their headway limits
    the first term. `ways_out` gets the code of the exit or interface that each reaches. Those at an interface
    end their stride beyond it.
    """
    for n in range(len(people)):
        if not moved_classes[int(people[n, CLASS])]:
            continue
        speed = free_speed(people, n, curve)
        reach = speed * walking_time(people[n, START], tick.time, tick.dt) / at.dx
        x, y = in_cells(at, people[n, X], people[n, Y])
        volume = volume_at(walls, x, y)
        if volume >= 0 and reach:
            u, v = _velocity_at(walls, field, volume, x, y, reach, people[n, ID] + tick.number)
            share = field.moves[volume, SPEED_SHARE]
            factor = speed_factor(around, volume, share, speed, haste(curve, people[n, FEAR]))
            factor = min(factor, pushes[n, HEADWAY] / (reach * at.dx * max(math.sqrt(u * u + v * v), 1e-9)))
            u = factor * u
            v = factor * v
            across = pushes[n, 0]
            up = pushes[n, 1]
            if (across or up) and u * u + v * v < _STANDING**2:
                across, up = _without_push_into_wall(walls, x, y, across, up, spacing / (2 * at.dx))
            u = u + across
            v = v + up
            reach /= max(math.sqrt(u * u + v * v) / field.top_pace, 1.0)
            x1, y1, volume = _stride(walls, x, y, reach * u, reach * v)
            if volume == WALL and (x1 != x or y1 != y):
                volume = volume_at(walls, x1, y1)
            if volume != WALL:
                people[n, X] = at.x0 + x1 * at.dx
                people[n, Y] = at.y0 + y1 * at.dx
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
