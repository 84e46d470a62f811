"""Drawing a stream's flow toward its people, at a survey. All densities but the `macro_density` are smoothed."""

from ...compiled.jit import lean_kernel
from ...core.arrays import Line


@lean_kernel
def add_joiners(new: Line, stood: Line, standing: Line, smooth: Line, macro_density: Line) -> None:
    """Add those who have come in or set off, to the flow and to its `smooth` form."""
    for n in range(len(macro_density)):
        joined = new[n] + max(stood[n] - standing[n], 0.0)
        macro_density[n] = macro_density[n] + joined
        smooth[n] = smooth[n] + joined


@lean_kernel
def nudge(walking: Line, smooth: Line, share: float, room: Line, macro_density: Line) -> None:
    """By this share. What is added must fit into the `room`, and takes that up."""
    for n in range(len(macro_density)):
        gap = (walking[n] - smooth[n]) * share
        if gap > 0:
            added = min(gap, max(room[n], 0.0))
            macro_density[n] = macro_density[n] + added
            room[n] = room[n] - added
        elif gap:
            macro_density[n] += gap * macro_density[n] / max(smooth[n], 1e-300)
