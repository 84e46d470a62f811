"""How many frightened people set off a crowd, and how many stewards stop them, under the amplifying law.

A crowd counts as set off if its mean fear passes a half within 30 s. Under mpirun the cases are shared out.
"""

import argparse
import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from drawing import panels
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter
from mpi4py import MPI

import crowdhpc

DENSITIES = 0.25, 1, 4  # people a square metre
AMPLIFICATIONS = 0.1, 0.2, 0.3, 0.45, 0.6
DEADLINE = 30  # seconds
PANIC_SPEED = 1.5  # metres a second
INFLUENCE = 5  # of a steward, who stands still and stays calm
SCARE = 0.1  # the share of the crowd that is frightened when stewards are tried


def is_set_off(people: int, density: float, eta: float, seed: int, frightened: int, stewards: int) -> bool:
    """Whether the crowd is set off by so many `frightened`, who are those nearest its middle."""
    half = math.sqrt(people / density) / 2
    square = {"x": [-half, half], "y": [-half, half]}

    def nearest(x: Any, y: Any) -> Any:
        return np.hypot(x, y).argsort().argsort() < frightened

    calming = [square | {"count": stewards, "gamma": 0, "influence": INFLUENCE}] if stewards else []
    scenario = crowdhpc.Scenario(
        model="agents",
        seed=seed,
        domain={"x": [-half, half + PANIC_SPEED * DEADLINE], "y": [-half, half], "dx": 2},
        contagion={"gamma": 0.5, "radius": 1, "law": "amplifying", "amplification": eta},
        walking={"panic_speed": PANIC_SPEED},
        crowd=[square | {"count": people, "fear": nearest}, *calming],
        time={"end": DEADLINE},
    )
    simulation = crowdhpc.Simulation(scenario, MPI.COMM_SELF)
    simulation.advance()
    fear = simulation.frame().people["fear"][:people]
    simulation.close()
    return bool(fear.mean() > 0.5)


def fewest(suffice: Callable[[int], bool], most: int) -> int:
    """The least number from 1 that suffices, to within 5%, by bisection. The `most` is taken to suffice."""
    failing = 0
    while most - failing > max(1, 0.05 * most):
        middle = max(round(math.sqrt(failing * most)), failing + 1)
        failing, most = (failing, middle) if suffice(middle) else (middle, most)
    return most


def tipping_points(people: int, density: float, eta: float, seed: int) -> tuple[int, int]:
    """The fewest frightened who set off the crowd, and the fewest stewards who stop a SCARE from doing so."""
    case = people, density, eta, seed
    frightened = fewest(lambda count: is_set_off(*case, count, 0), people)
    scare = round(SCARE * people)
    if frightened > scare:
        return frightened, 0
    return frightened, fewest(lambda count: not is_set_off(*case, scare, count), people)


def picture(people: int, found: Any) -> Figure:
    """`found` is (densities, amplifications, seeds, 2)."""
    seeds = found.shape[2]
    title = f"{people:,} people, set off within {DEADLINE} s: the median and the range of {seeds} seeds"
    figure, axes = panels(1, 2, title)
    for axis, counts in zip(axes, np.moveaxis(found, -1, 0), strict=True):
        for density, own in zip(DENSITIES, counts, strict=True):
            (line,) = axis.plot(AMPLIFICATIONS, np.median(own, axis=1), "o-", label=f"{density:g} people/m²")
            shade = {"color": line.get_color(), "alpha": 0.2}
            axis.fill_between(AMPLIFICATIONS, own.min(axis=1), own.max(axis=1), **shade)
        axis.set(xlabel="amplification η")
        axis.grid(alpha=0.3)
    axes[0].set(yscale="log", ylabel="frightened people who set it off")
    axes[0].yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    axes[1].set(ylabel=f"stewards who stop a scare of {round(SCARE * people):,}")
    axes[0].legend()
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--people", type=int, default=2000, metavar="N", help="from 50 to 20,000; by default 2,000"
    )
    parser.add_argument("--seeds", type=int, default=3, metavar="N")
    parser.add_argument("--out", type=Path, default=Path("runs/tipping_point"), metavar="DIR")
    options = parser.parse_args()
    if not 50 <= options.people <= 20_000 or options.seeds < 1:
        parser.error("--people must be from 50 to 20,000, and --seeds at least 1")
    world = MPI.COMM_WORLD
    cases = list(itertools.product(DENSITIES, AMPLIFICATIONS, range(options.seeds)))
    counts = np.zeros((len(cases), 2), int)
    for n in range(world.rank, len(cases), world.size):
        counts[n] = tipping_points(options.people, *cases[n])
        print(
            "density {:g}, η = {:g}, seed {}: {} frightened, {} stewards".format(*cases[n], *counts[n]),
            flush=True,
        )
    counts = world.allreduce(counts)
    if world.rank == 0:
        options.out.mkdir(parents=True, exist_ok=True)
        path = options.out / "tipping_point.png"
        picture(options.people, counts.reshape(len(DENSITIES), len(AMPLIFICATIONS), -1, 2)).savefig(
            path, dpi=100
        )
        print(f"Wrote {path}")
