"""Nudging: relaxing a route class's macroscopic density toward the density estimate of its people.

Each array has an entry for each own volume, in people a square metre. All densities but `macro_density` are
smoothed, and `smooth` is `macro_density` after smoothing.
"""

import math

from ...compiled.jit import lean_kernel
from ...core.arrays import Line
from ..constants import Constants
from ..surroundings import SpeedLaw, speed_share_at


@lean_kernel
def add_joiners(
    new: Line, stood: Line, standing: Line, smooth: Line, may_stop: bool, macro_density: Line
) -> None:
    """Add to `macro_density` and to `smooth` those who have entered or set off since the last estimate:

        new + max(stood − standing, 0)

    `stood` and `standing` are the densities of those who wait, at the last estimate and at this one. If
    people `may_stop`, those who have are taken out, each volume giving in proportion to what it holds.
    """
    for n in range(len(macro_density)):
        joined = new[n] + max(stood[n] - standing[n], 0.0)
        if may_stop and standing[n] > stood[n] and smooth[n] > 0:
            left = max(1 - (standing[n] - stood[n]) / smooth[n], 0.0)
            macro_density[n] = left * macro_density[n]
            smooth[n] = left * smooth[n]
        macro_density[n] = macro_density[n] + joined
        smooth[n] = smooth[n] + joined


@lean_kernel
def nudging_terms(
    density: Line, jam: Line, law: SpeedLaw, constants: Constants, elapsed: float, shares: Line
) -> None:
    """Set the `shares` of the gap that nudging closes in `elapsed` seconds, given the smoothed `density`.

    The rate is V(density) / nudging_time. Gaps grow only as people move, and in a queue the macroscopic
    density knows better than a smoothed crowd where a door's stream begins.
    """
    share = -math.expm1(-elapsed / constants.nudging_time)
    for n in range(len(shares)):
        shares[n] = share * speed_share_at(law, density[n] / jam[n])


@lean_kernel
def nudge(walking: Line, smooth: Line, shares: Line, room: Line, macro_density: Line) -> None:
    """Change `macro_density` by shares × (walking − smooth), `walking` being the estimate for the walkers.

    A gain is limited to `room`, and is taken off that. A loss is weighted by macro_density / smooth, so that
    the density stays positive.
    """
    for n in range(len(macro_density)):
        gap = (walking[n] - smooth[n]) * shares[n]
        if gap > 0:
            added = min(gap, max(room[n], 0.0))
            macro_density[n] = macro_density[n] + added
            room[n] = room[n] - added
        elif gap:
            macro_density[n] += gap * macro_density[n] / max(smooth[n], 1e-300)
