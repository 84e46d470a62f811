"""Nudging: relaxing a route class's macroscopic density toward the density estimate of its people.

Each array has an entry for each own volume, in people a square metre. All densities but `macro_density` are
smoothed, and `smooth` is `macro_density` after smoothing.
"""

from ...compiled.jit import lean_kernel
from ...core.arrays import Line


@lean_kernel
def add_joiners(new: Line, stood: Line, standing: Line, smooth: Line, macro_density: Line) -> None:
    """Add to `macro_density` and to `smooth` those who have entered or set off since the last estimate:

        new + max(stood − standing, 0)

    `stood` and `standing` are the densities of those who wait, at the last estimate and at this one.
    """
    for n in range(len(macro_density)):
        joined = new[n] + max(stood[n] - standing[n], 0.0)
        macro_density[n] = macro_density[n] + joined
        smooth[n] = smooth[n] + joined


@lean_kernel
def nudge(walking: Line, smooth: Line, share: float, room: Line, macro_density: Line) -> None:
    """Change `macro_density` by share × (walking − smooth), `walking` being the estimate for the walkers.

    A gain is limited to `room`, and is taken off that. A loss is weighted by macro_density / smooth, so that
    the density stays positive.
    """
    for n in range(len(macro_density)):
        gap = (walking[n] - smooth[n]) * share
        if gap > 0:
            added = min(gap, max(room[n], 0.0))
            macro_density[n] = macro_density[n] + added
            room[n] = room[n] - added
        elif gap:
            macro_density[n] += gap * macro_density[n] / max(smooth[n], 1e-300)
