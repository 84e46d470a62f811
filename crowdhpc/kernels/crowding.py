"""Movement in a venue: supply and demand, elbow room, and walking cell by cell.

Planes are padded, with 2 ghost cells. `gates` is (rows, 2, columns): ±(1 + the
number of the gate) on each cell's left and lower face, or 0.
"""

import numpy as np

from ..core.arrays import FEAR, MASS, START, Block, IntLine, IntPlane, Ints, Line, Plane, X, Y
from .jit import helper, kernel
from .points import cell_of
from .walk import walking_time

# Above the critical density people step aside from denser neighbours, which spreads a queue over the
# whole width of a door. This is the diffusion length, in metres, at the jam density.
_PRESSURE = 2.0
# From this share of the jam density, they give way along the route too.
_CRUSH = 0.95
# The share of their speed at which people give way when pressed by a whole spacing.
_YIELDING = 1.0


@helper
def _look_up(table: Line, share_of_jam: float) -> float:
    place = min(share_of_jam, 1.0) * (table.size - 1)
    n = min(int(place), table.size - 2)
    return table[n] + (place - n) * (table[n + 1] - table[n])


@helper
def _through(
    velocity: float,
    open_behind: float,
    open_ahead: float,
    gate_behind: float,
    gate_ahead: float,
    throttles: Line,
) -> float:
    """One component of a cell's velocity, as the wall or the gate that it points at allows."""
    is_open, gate = (open_ahead, gate_ahead) if velocity > 0 else (open_behind, gate_behind)
    return is_open * min(max(velocity, -1.0), 1.0) * (throttles[int(abs(gate)) - 1] if gate else 1.0)


@helper
def _overflow(
    behind: float, here: float, ahead: float, open_behind: float, open_ahead: float, level: float
) -> float:
    """The velocity at which a cell's mass above `level` spills toward the emptier side: the grid's
    elbow room."""
    back, forth = open_behind * (here - max(behind, level)), open_ahead * (here - max(ahead, level))
    return 0.5 * (max(forth, 0.0) if forth >= back else -max(back, 0.0)) / here


@kernel
def steer(
    held: Plane,
    density: Plane,
    ahead: Plane,
    alone: Plane,
    floor: Plane,
    routes: Block,
    gates: Block,
    throttles: Line,
    demand: Line,
    supply: Line,
    law: Line,
    runs: IntPlane,
    scale_x: Plane,
    scale_y: Plane,
) -> None:
    """The velocity in each cell of the floor's `runs` that has anyone near it, for a free speed of 1.

    Along the route, flow is the lesser of this cell's demand and the supply at the density `ahead`. Someone
    on their own makes the density `alone`, and must not be slowed by it. `law` is (jam density,
    critical density, dx); empty tables mean no congestion. `held` is the grid's mass, or empty.
    """
    jam, critical, dx = law[0], law[1], law[2]
    for n in range(len(runs)):
        j = runs[n, 0]
        for i in range(runs[n, 1], runs[n, 2]):
            here = density[j, i]
            if here == 0:
                scale_x[j, i] = scale_y[j, i] = 0.0
                continue
            u, v = routes[j, 0, i], routes[j, 1, i]
            felt = min(here, 3 * (here - alone[j, i]))
            if demand.size and felt > 1e-6:
                # Scaling lets a knot of any density move if there are fewer ahead, so nothing deadlocks.
                in_front = ahead[j, i] * jam / max(jam, here)
                flow = min(_look_up(demand, felt / jam), _look_up(supply, in_front / jam))
                # A queue thins as it leaves, down to the density ahead, but not below the critical one.
                pace = flow / min(felt, max(in_front, critical))
                rise_x = floor[j, i + 1] * (density[j, i + 1] - here) - floor[j, i - 1] * (
                    density[j, i - 1] - here
                )
                rise_y = floor[j + 1, i] * (density[j + 1, i] - here) - floor[j - 1, i] * (
                    density[j - 1, i] - here
                )
                yielding = _PRESSURE / (2 * dx * felt)
                aside = yielding * max(felt - critical, 0.0) / (jam - critical) * (v * rise_x - u * rise_y)
                if (v and not floor[j, i + (1 if v * aside < 0 else -1)]) or (
                    u and not floor[j + (1 if u * aside > 0 else -1), i]
                ):
                    aside = 0.0
                pace -= (
                    yielding
                    * min(max(here / jam - _CRUSH, 0.0) / (1 - _CRUSH), 1.0)
                    * (u * rise_x + v * rise_y)
                )
                u, v = u * pace - v * aside, v * pace + u * aside
                if held.size and held[j, i] > max(here, critical) * dx * dx:
                    level = max(here, critical) * dx * dx
                    u += _overflow(
                        held[j, i - 1], held[j, i], held[j, i + 1], floor[j, i - 1], floor[j, i + 1], level
                    )
                    v += _overflow(
                        held[j - 1, i], held[j, i], held[j + 1, i], floor[j - 1, i], floor[j + 1, i], level
                    )
            scale_x[j, i] = _through(
                u, floor[j, i - 1], floor[j, i + 1], gates[j, 0, i], gates[j, 0, i + 1], throttles
            )
            scale_y[j, i] = _through(
                v, floor[j - 1, i], floor[j + 1, i], gates[j, 1, i], gates[j + 1, 1, i], throttles
            )


@kernel
def elbow_room(
    points: Plane, starts: IntLine, rows: IntLine, columns: int, spacing: float, pushes: Plane
) -> None:
    """pushes[n] = how far, in units of `spacing`, person n is pressed by those who stand closer than that.

    Without it, people who meet in a queue would share one path for ever after, as a knot. `points`,
    `starts` and `rows` come from sort_into_bins, with bins `spacing` wide. Parts of people need less room.
    """
    last_row = (starts.size - 1) // columns - 1
    for b in range(starts.size - 1):
        j, i = divmod(b, columns)
        for n in range(starts[b], starts[b + 1]):
            if rows[n] >= len(pushes):
                continue
            mass = min(points[2, n], 1.0)
            for row in range(max(j - 1, 0), min(j + 1, last_row) + 1):
                for m in range(
                    starts[row * columns + max(i - 1, 0)], starts[row * columns + min(i + 2, columns)]
                ):
                    across, up = (
                        (points[0, n] - points[0, m]) / spacing,
                        (points[1, n] - points[1, m]) / spacing,
                    )
                    other, distance2 = min(points[2, m], 1.0), across * across + up * up
                    if m != n and distance2 < (mass + other) / 2:
                        if distance2 == 0:
                            across = distance2 = np.sign(n - m) * 1e-9
                            distance2 *= across
                        press = (np.sqrt((mass + other) / (2 * distance2)) - 1) * other / (mass + other)
                        pushes[rows[n], 0] += press * across
                        pushes[rows[n], 1] += press * up


@kernel
def walk_in_venue(
    people: Plane,
    time: float,
    dt: float,
    calm: float,
    gain: float,
    frame: Line,
    floor: Plane,
    exits: Plane,
    gates: Block,
    scale_x: Plane,
    scale_y: Plane,
    pushes: Plane,
    throttles: Line,
) -> tuple[Ints, Ints, Plane]:
    """Move people along x, then along y, at their cell's velocity, and never into a wall.

    Returns the rows of those who reached an exit, the exits' numbers, and for each crossing of a gate a
    row (gate, ±mass / free speed).
    """
    leavers, ways_out = np.empty(len(people), np.int64), np.empty(len(people), np.int64)
    crossings = np.empty((2 * len(people), 2))
    left = crossed = 0
    for n in range(len(people)):
        speed = calm + gain * people[n, FEAR]
        stride = speed * walking_time(people[n, START], time, dt)
        j, i = cell_of(frame, people[n, X], people[n, Y])
        across = scale_x[j, i] + _through(
            _YIELDING * pushes[n, 0], 1.0, 1.0, gates[j, 0, i], gates[j, 0, i + 1], throttles
        )
        up = scale_y[j, i] + _through(
            _YIELDING * pushes[n, 1], 1.0, 1.0, gates[j, 1, i], gates[j + 1, 1, i], throttles
        )
        stride /= max(np.sqrt(across * across + up * up), 1.0)
        across, up = stride * across, stride * up
        for axis in range(2):
            x, y = people[n, X] + (0.0 if axis else across), people[n, Y] + (up if axis else 0.0)
            row, column = cell_of(frame, x, y)
            moved = row - j + column - i
            if exits[j, i] or abs(moved) > 1 or not floor[row, column]:
                continue
            gate = gates[max(j, row), axis, max(i, column)] * moved
            if gate:
                crossings[crossed, 0], crossings[crossed, 1] = (
                    abs(gate) - 1,
                    np.sign(gate) * people[n, MASS] / speed,
                )
                crossed += 1
            people[n, X], people[n, Y], j, i = x, y, row, column
        if exits[j, i]:
            leavers[left], ways_out[left] = n, exits[j, i] - 1
            left += 1
    return leavers[:left], ways_out[:left], crossings[:crossed]
