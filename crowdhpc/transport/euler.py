"""Pressureless Euler by kinetic flux-vector splitting: each cell sends mass downwind at its own fear.

    ρ_t + div(v(q) e ρ) = 0        (ρq)_t + div(v(q) e ρq) = γρ (q* − q)

Planes are (rows, columns) and hold each cell's mass m and mass × fear, with 2 ghost cells on each side. With
a limiter, density and fear are linear in each cell and taken half a step ahead, as in the MUSCL-Hancock
scheme, which is second order. No cell sends more than it has, and the fear of what leaves and of what stays
both lie between the neighbours' fears, so vacuum and δ-shocks are safe.
"""

import math

import numpy as np

from ..compiled.jit import helper, kernel
from ..compiled.simd import WIDTH, full, greater, lesser, load, magnitude, store, where
from ..core.arrays import Column, Line, Plane
from .limiters import half_slope
from .planes import CellTargets, Moments, Transport
from .upwind import NEGLIGIBLE


@kernel
def relax_fluid(fluid: Moments, targets: CellTargets) -> None:
    """Relax each cell's fear exactly toward its target T: mq += (1 − e^(−z)) (mT − mq).

    All planes have the same padded shape. No neighbour is read.
    """
    mass, fear_mass = fluid
    closed = -math.expm1(-targets.z)
    for j in range(mass.shape[0]):
        for i in range(mass.shape[1]):
            if targets.reach.size and targets.z:
                closed = targets.reach[j, i] / (1 + targets.reach[j, i])
            fear_mass[j, i] += closed * (targets.fear[j, i] * mass[j, i] - fear_mass[j, i])


@helper
def _send(lines: Plane, cells: int, calm: float, gain: float, limiter: int) -> None:
    """Find the signed mass g that each cell of a line sends, and the fear of that mass.

    With the Courant number c = calm + gain q, its sign s, and half the limited slopes Δm and Δq:

        g = (c + (s − c) gain Δq) (m + (s − c) Δm − m gain Δq), with s g clamped to [0, m]
        fear of g = q + s (1 − |g| / m) Δq

    Rows 0 and 1 of `lines` have m and q for so many `cells`. Rows 2 and 3 get g and its fear, for all but the
    two end cells.
    """
    stride = lines.shape[1]
    for i in range(1, cells - 1, WIDTH):
        below = load(lines, i - 1)
        here = load(lines, i)
        above = load(lines, i + 1)
        fear = load(lines, stride + i)
        left = where(below > 0.0, fear - load(lines, stride + i - 1), 0.0)
        right = where(above > 0.0, load(lines, stride + i + 1) - fear, 0.0)
        rise = half_slope(left, right, limiter)
        courant = calm + gain * fear
        side = where(courant > 0.0, full(1.0), -1.0)
        lag = side - courant
        density = here + lag * half_slope(here - below, above - here, limiter) - here * gain * rise
        sent = lesser(greater(side * (courant + lag * gain * rise), 0.0) * greater(density, 0.0), here)
        kept = where(here > 0.0, 1.0 - sent / here, 0.0)
        store(lines, 2 * stride + i, side * magnitude(sent))
        store(lines, 3 * stride + i, fear + side * kept * rise)


@helper
def _move_line(
    mass: Column, fear_mass: Column, flux: Column, courant: Line, limiter: int, lines: Plane
) -> None:
    """Advance one row or column, which has 2 ghost cells at each end, and set `flux` at its two end faces."""
    cells = mass.size
    for i in range(cells):
        lines[0, i] = mass[i]
        lines[1, i] = fear_mass[i] / mass[i] if mass[i] > 0 else 0.0
    _send(lines, cells, courant[0], courant[1] - courant[0], limiter)
    sent = lines[2]
    fear = lines[3]
    flux[2] = max(sent[1], 0.0) + min(sent[2], 0.0)
    flux[cells - 2] = max(sent[cells - 3], 0.0) + min(sent[cells - 2], 0.0)
    for i in range(2, cells - 2):
        from_below = max(sent[i - 1], 0.0)
        from_above = max(-sent[i + 1], 0.0)
        leaving = abs(sent[i])
        kept = mass[i] - leaving
        # Where next to nothing stays, its fear would be all rounding error.
        kept_fear = fear_mass[i] - leaving * fear[i] if kept > 1e-9 * mass[i] else kept * lines[1, i]
        mass[i] = kept + (from_below + from_above)
        fear_mass[i] = kept_fear + (from_below * fear[i - 1] + from_above * fear[i + 1])
        if mass[i] < NEGLIGIBLE:
            mass[i] = 0.0
            fear_mass[i] = 0.0


@kernel
def move_fluid(fluid: Moments, last: int, along_x: Transport, along_y: Transport, limiter: int) -> None:
    """Advance the fluid by one step in place, along x and then along y (dimensional splitting).

    The owned columns are WIDTH ≤ i < last, and the 2 ghost cells on each side must be filled. Each Transport
    has the Courant numbers of the fears 0 and 1, and no scale. Its `flux` gets the mass that crosses the
    patch's edges.
    """
    mass, fear_mass = fluid
    lines = np.zeros((4, max(mass.shape) + 2 * WIDTH))
    used = slice(WIDTH - 2, last + 2)
    for j in range(len(mass)):
        _move_line(mass[j, used], fear_mass[j, used], along_x.flux[j, used], along_x.courants, limiter, lines)
    for i in range(WIDTH, last if len(mass) > 1 else 0):
        _move_line(mass[:, i], fear_mass[:, i], along_y.flux[:, i], along_y.courants, limiter, lines)
