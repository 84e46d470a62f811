"""Drawing a stream's flow toward its people, at a survey. All densities but the `flow` are smoothed."""

from ...compiled.jit import lean_kernel
from ...core.arrays import Line


@lean_kernel
def join_flow(new: Line, stood: Line, standing: Line, smooth: Line, flow: Line) -> None:
    """Add those who have come in or set off, to the flow and to its `smooth` form."""
    for n in range(len(flow)):
        joined = new[n] + max(stood[n] - standing[n], 0.0)
        flow[n], smooth[n] = flow[n] + joined, smooth[n] + joined


@lean_kernel
def close_gap(walking: Line, smooth: Line, share: float, room: Line, flow: Line) -> None:
    """By this share. What is added must fit into the `room`, and takes that up."""
    for n in range(len(flow)):
        gap = (walking[n] - smooth[n]) * share
        if gap > 0:
            added = min(gap, max(room[n], 0.0))
            flow[n], room[n] = flow[n] + added, room[n] - added
        elif gap:
            flow[n] += gap * flow[n] / max(smooth[n], 1e-300)
