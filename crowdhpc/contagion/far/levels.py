"""Restriction and prolongation between a mesh of spline nodes and one that is twice as coarse.

A quintic B-spline is a sum of seven that are half as wide, with the weights w_k = C(6, 3 + k)/32 for |k| ≤ 3.
So both moves are exact: they give what spreading onto the coarse mesh, or interpolating from it, would.

A plane is (rows, 2 × columns) on its box of nodes, with a node's two values side by side.
"""

from ...compiled.jit import lean_kernel
from ...core.arrays import Line, Plane
from ...core.mesh import Box

# A coarse node stands on the fine one of twice its number, and shares with so many to either side.
SHARED = 3
_W0 = 20 / 32  # the weight of the fine node on which a coarse one stands
_W1 = 15 / 32  # of those 1 away
_W2 = 6 / 32  # of those 2 away
_W3 = 1 / 32  # of those 3 away


@lean_kernel
def restrict(fine: Plane, fine_box: Box, coarse: Plane, coarse_box: Box, part: Box, line: Line) -> None:
    """Set the box `part` of the coarse plane from the fine one:

        coarse[J, I] = Σ_b Σ_a w_b w_a fine[2J + b, 2I + a]

    The fine plane must reach SHARED nodes beyond those under `part`. `line` is scratch, as long as a fine
    row.
    """
    count = part.i1 - part.i0
    first = 2 * (2 * part.i0 - SHARED - fine_box.i0)
    length = 2 * (2 * count + 2 * SHARED - 1)
    for row in range(part.j0, part.j1):
        j = 2 * row - fine_box.j0
        a = fine[j - 3, first:]
        b = fine[j - 2, first:]
        c = fine[j - 1, first:]
        d = fine[j, first:]
        e = fine[j + 1, first:]
        f = fine[j + 2, first:]
        g = fine[j + 3, first:]
        for n in range(length):
            line[n] = (_W3 * (a[n] + g[n]) + _W2 * (b[n] + f[n])) + (_W1 * (c[n] + e[n]) + _W0 * d[n])
        out = coarse[row - coarse_box.j0, 2 * (part.i0 - coarse_box.i0) :]
        for i in range(count):
            for value in range(2):
                n = 4 * i + value
                outer = _W3 * (line[n] + line[n + 12]) + _W2 * (line[n + 2] + line[n + 10])
                out[2 * i + value] = outer + (_W1 * (line[n + 4] + line[n + 8]) + _W0 * line[n + 6])


@lean_kernel
def add_prolonged(coarse: Plane, coarse_box: Box, fine: Plane, fine_box: Box, part: Box, line: Line) -> None:
    """Add the coarse plane to the box `part` of the fine one, and perhaps to a column on either side:

        fine[j, i] += Σ_J Σ_I w_(j − 2J) w_(i − 2I) coarse[J, I]

    The coarse plane must reach 2 nodes beyond those over `part`. `line` is scratch, as long as a coarse row.
    """
    low = part.i0 // 2
    count = (part.i1 + 1) // 2 - part.i0 // 2
    first = 2 * (low - 1 - coarse_box.i0)
    length = 2 * (count + 3)
    for row in range(part.j0, part.j1):
        j = row // 2 - coarse_box.j0
        a = coarse[j - 1, first:]
        b = coarse[j, first:]
        c = coarse[j + 1, first:]
        d = coarse[j + 2, first:]
        if row % 2:
            for n in range(length):
                line[n] = _W3 * (a[n] + d[n]) + _W1 * (b[n] + c[n])
        else:
            for n in range(length):
                line[n] = _W2 * (a[n] + c[n]) + _W0 * b[n]
        out = fine[row - fine_box.j0, 2 * (2 * low - fine_box.i0) :]
        for i in range(count):
            for value in range(2):
                n = 2 * i + value
                out[4 * i + value] += _W2 * (line[n] + line[n + 4]) + _W0 * line[n + 2]
                out[4 * i + value + 2] += _W3 * (line[n] + line[n + 6]) + _W1 * (line[n + 2] + line[n + 4])
