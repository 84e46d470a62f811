"""The near part of the sums between people: the particle-particle part of P³M, over cell lists."""

from typing import NamedTuple

from ...compiled.jit import helper, lean_kernel
from ...compiled.simd import WIDTH, Vector, full, fused, greater, load, store, total, where
from ...core.arrays import Plane
from ...core.bins import Binned

# The power of the taper, as `taper` multiplies it out.
SMOOTHNESS = 7


class Neighbourhood(NamedTuple):
    """The pairs within `cutoff`, which lie within `span` bins of each other, and the kernel for them."""

    cutoff: float
    span: int
    radius: float
    top_hat: bool


@helper
def taper(u: Vector, per_limit: float) -> Vector:
    """Return max(1 − u/u_c, 0)⁷, the near part's share of the Lorentzian 1/u. `per_limit` is 1/u_c."""
    s = greater(fused(u, -per_limit, 1.0), 0.0)
    s2 = s * s
    return (s2 * s) * (s2 * s2)


@lean_kernel
def add_near_sums(people: Binned, within: Neighbourhood, near: Plane, sums: Plane) -> None:
    """Add the near part between people, from the sources within `span` bins of each target:

        sums[t] += Σ_s w(r) (mass, mass × fear)

        Lorentzian: w = (1 − u/u_c)⁷ / u for r < cutoff, with u = r² + R² and u_c = cutoff² + R²
        top-hat:    w = 1 for r < cutoff

    `sums` is (people, 2). People whose row lies beyond it are ghosts, and are only sources. `near` is
    scratch: 4 rows, long enough for the sources about any one bin plus 2 WIDTH. A sum depends only on that
    list of sources, so it is the same on whichever rank it is taken.
    """
    cutoff, span, radius, top_hat = within
    columns = people.columns
    rows = (people.starts.size - 1) // columns
    softening = radius * radius
    cutoff2 = cutoff * cutoff
    per_limit = 1 / (cutoff2 + softening)
    length = people.points.shape[1]
    stride = near.shape[1]
    for j in range(rows):
        for i in range(columns):
            begin = people.starts[j * columns + i]
            end = people.starts[j * columns + i + 1]
            if begin == end:
                continue
            count = 0
            for row in range(max(j - span, 0), min(j + span + 1, rows)):
                first = people.starts[row * columns + max(i - span, 0)]
                last = people.starts[row * columns + min(i + span + 1, columns)]
                for column in range(4):
                    for n in range(0, last - first, WIDTH):
                        store(
                            near,
                            column * stride + count + n,
                            load(people.points, column * length + first + n),
                        )
                count += last - first
            for column in range(4):
                store(near, column * stride + count, full(0.0))

            for t in range(begin, end):
                if people.rows[t] >= len(sums):
                    continue
                x = people.points[0, t]
                y = people.points[1, t]
                mass = full(0.0)
                fear = full(0.0)
                for n in range(0, count, WIDTH):
                    across = load(near, n) - x
                    up = load(near, stride + n) - y
                    if top_hat:
                        weight = where(across * across + up * up < cutoff2, 1.0, 0.0)
                    else:
                        u = fused(across, across, fused(up, up, softening))
                        weight = taper(u, per_limit) / u
                    mass = fused(weight, load(near, 2 * stride + n), mass)
                    fear = fused(weight, load(near, 3 * stride + n), fear)
                sums[people.rows[t], 0] += total(mass)
                sums[people.rows[t], 1] += total(fear)
