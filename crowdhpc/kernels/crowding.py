"""Movement in a venue: supply and demand, elbow room, and walking cell by cell.

Planes are padded, with 2 ghost cells.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import FEAR, MASS, START, Block, IntPlane, Ints, Line, Plane, X, Y
from ..core.mesh import Placement
from .bins import Binned
from .jit import helper, kernel
from .points import cell_of
from .walk import Speeds, walking_time

# Above the density at capacity, people step aside from denser neighbours, which spreads a queue over
# the whole width of a door. This is the diffusion length, in metres, at the jam density.
_PRESSURE = 2.0
# From this share of the jam density, they give way along the route too.
_CRUSH = 0.95
# The share of their speed at which people give way when pressed by a whole spacing.
_YIELDING = 1.0
# Others count this many times over in the density that a person feels, until that is the true density.
# So nobody is slowed by their own presence, while a crowd feels all of its own.
_OTHERS = 3


class SpeedLaw(NamedTuple):
    """A fundamental diagram. Flows are for a free speed of 1, tabulated evenly from density 0 to `jam`.

    `demand` is the flow that a crowd would send into empty space, and `supply` the flow that it can take
    in. Both equal `capacity` on their own side of the density `at_capacity`. Empty tables mean no congestion.
    """

    jam: float
    at_capacity: float
    capacity: float
    demand: Line
    supply: Line


class Passages(NamedTuple):
    """`floor` is 1 or 0, and `exits` is 1 + the number of a cell's exit, or 0. `gates` is (rows, 2, columns):
    ±(1 + the number of the gate) on each cell's left and lower face, or 0. A gate lets through the share
    `throttles` of any velocity."""

    floor: Plane
    exits: Plane
    gates: Block
    throttles: Line


class Densities(NamedTuple):
    """The smoothed density `here`, further `ahead` on the route, and as someone `alone` would make it.
    `grid_mass` is unsmoothed, and empty if there is no grid."""

    here: Plane
    ahead: Plane
    alone: Plane
    grid_mass: Plane


class Scales(NamedTuple):
    """Each cell's velocity, for a free speed of 1."""

    x: Plane
    y: Plane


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
    densities: Densities,
    passages: Passages,
    routes: Block,
    law: SpeedLaw,
    dx: float,
    runs: IntPlane,
    scales: Scales,
) -> None:
    """The velocity in each cell of the floor's `runs` that has anyone near it.

    Along the route, flow is the lesser of this cell's demand and the supply at the density ahead.
    """
    density, ahead, alone, grid_mass = densities
    floor, _, gates, throttles = passages
    jam, at_capacity, _, demand, supply = law
    for n in range(len(runs)):
        j = runs[n, 0]
        for i in range(runs[n, 1], runs[n, 2]):
            here = density[j, i]
            if here == 0:
                scales.x[j, i] = scales.y[j, i] = 0.0
                continue
            u, v = routes[j, 0, i], routes[j, 1, i]
            felt = min(here, _OTHERS * (here - alone[j, i]))
            if demand.size and felt > 1e-6:
                # Scaling lets a knot of any density move if there are fewer ahead, so nothing deadlocks.
                in_front = ahead[j, i] * jam / max(jam, here)
                flow = min(_look_up(demand, felt / jam), _look_up(supply, in_front / jam))
                # A queue thins as it leaves, down to the density ahead, but not below that at capacity.
                pace = flow / min(felt, max(in_front, at_capacity))
                rise_x = floor[j, i + 1] * (density[j, i + 1] - here) - floor[j, i - 1] * (
                    density[j, i - 1] - here
                )
                rise_y = floor[j + 1, i] * (density[j + 1, i] - here) - floor[j - 1, i] * (
                    density[j - 1, i] - here
                )
                yielding = _PRESSURE / (2 * dx * felt)
                aside = (
                    yielding * max(felt - at_capacity, 0.0) / (jam - at_capacity) * (v * rise_x - u * rise_y)
                )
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
                if grid_mass.size and grid_mass[j, i] > max(here, at_capacity) * dx * dx:
                    level = max(here, at_capacity) * dx * dx
                    u += _overflow(
                        grid_mass[j, i - 1],
                        grid_mass[j, i],
                        grid_mass[j, i + 1],
                        floor[j, i - 1],
                        floor[j, i + 1],
                        level,
                    )
                    v += _overflow(
                        grid_mass[j - 1, i],
                        grid_mass[j, i],
                        grid_mass[j + 1, i],
                        floor[j - 1, i],
                        floor[j + 1, i],
                        level,
                    )
            scales.x[j, i] = _through(
                u, floor[j, i - 1], floor[j, i + 1], gates[j, 0, i], gates[j, 0, i + 1], throttles
            )
            scales.y[j, i] = _through(
                v, floor[j - 1, i], floor[j + 1, i], gates[j, 1, i], gates[j + 1, 1, i], throttles
            )


@kernel
def elbow_room(people: Binned, spacing: float, pushes: Plane) -> None:
    """pushes[n] = how far, in units of `spacing`, person n is pressed by those who stand closer than that.

    Without it, people who meet in a queue would share one path for ever after, as a knot. The bins are
    `spacing` wide. Parts of people need less room.
    """
    starts, rows, points, columns = people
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
    speeds: Speeds,
    at: Placement,
    passages: Passages,
    scales: Scales,
    pushes: Plane,
) -> tuple[Ints, Ints, Plane]:
    """Move people along x, then along y, at their cell's velocity, and never into a wall.

    Returns the rows of those who reached an exit, the exits' numbers, and for each crossing of a gate a
    row (gate, ±mass / free speed).
    """
    floor, exits, gates, throttles = passages
    leavers, ways_out = np.empty(len(people), np.int64), np.empty(len(people), np.int64)
    crossings = np.empty((2 * len(people), 2))
    left = crossed = 0
    for n in range(len(people)):
        speed = speeds.calm + speeds.gain * people[n, FEAR]
        stride = speed * walking_time(people[n, START], time, dt)
        j, i = cell_of(at, people[n, X], people[n, Y])
        across = scales.x[j, i] + _through(
            _YIELDING * pushes[n, 0], 1.0, 1.0, gates[j, 0, i], gates[j, 0, i + 1], throttles
        )
        up = scales.y[j, i] + _through(
            _YIELDING * pushes[n, 1], 1.0, 1.0, gates[j, 1, i], gates[j + 1, 1, i], throttles
        )
        stride /= max(np.sqrt(across * across + up * up), 1.0)
        across, up = stride * across, stride * up
        for axis in range(2):
            x, y = people[n, X] + (0.0 if axis else across), people[n, Y] + (up if axis else 0.0)
            row, column = cell_of(at, x, y)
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
