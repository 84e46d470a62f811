"""The near part of the sums between people: the particle-particle part of P³M, over cell lists."""

from ...compiled.generic import generic_kernel
from ...compiled.simd import WIDTH, full, fused, load, store, total
from ...core.arrays import Plane
from ...core.bins import Binned
from ..kernels.weights import NearPart, Sight


@generic_kernel
def add_near_sums(people: Binned, span: int, part: NearPart, sight: Sight, near: Plane, sums: Plane) -> None:
    """Add the near `part` w between people, from the sources in `sight` within `span` bins of each target:

        sums[t] += Σ_s w(r) (mass, mass × fear)

    `sums` is (people, 2). People whose row lies beyond it are ghosts, and are only sources. `near` is
    scratch: 4 rows, long enough for the sources about any one bin plus 2 WIDTH. A sum depends only on that
    list of sources, so it is the same on whichever rank it is taken.
    """
    columns = people.columns
    rows = (people.starts.size - 1) // columns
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
                    weight = sight.heeded(part.weight(across, up), people.rows[t], across, up)
                    mass = fused(weight, load(near, 2 * stride + n), mass)
                    fear = fused(weight, load(near, 3 * stride + n), fear)
                sums[people.rows[t], 0] += total(mass)
                sums[people.rows[t], 1] += total(fear)
