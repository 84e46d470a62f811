"""The corridor and the square of Perepelitsa and Quaini (2025)."""

from typing import Any

import numpy as np
from experiments import LIMITERS, MESHES, final, norms, on_mesh

from crowdhpc import Simulation

from . import direct
from .as_printed import PrintedHybrid
from .table import Options, Row, Rows, at_least, both_forms, near, reported, same

# Their Tables 1 to 4: (L1, L2) for each mesh, in the order of LIMITERS.
PUBLISHED = {
    ("corridor", 0.1): [(36.1, 21.9), (35.3, 20.1), (32.2, 17.9)],
    ("corridor", 0.05): [(21.1, 16.1), (24.5, 22.7), (21.8, 18.2)],
    ("corridor", 0.025): [(7.9, 6.6), (6.8, 5.8), (6.8, 6.1)],
    ("corridor", 0.0125): [(4.2, 3.6), (3.5, 2.9), (3.5, 2.9)],
    ("square_evac", 0.25): [(90, 16.9), (90.7, 17.4), (89.5, 17.1)],
    ("square_evac", 0.125): [(46.4, 10.6), (47.8, 11.2), (47.5, 11)],
    ("square_evac", 0.0625): [(29.2, 6.2), (27.7, 6.2), (25.9, 5.9)],
}
OUR_GOALS = {
    ("corridor", 0.0125): (0.2, 0.2),
    ("square_evac", 0.25): (30, 6),
    ("square_evac", 0.0625): (5.5, 1.7),
}


def _peak(density: Any, *axes: Any) -> tuple[float, list[float]]:
    """The greatest density and its coordinates, sorted, since the square is symmetric about its diagonal."""
    cell = np.unravel_index(density.argmax(), density.shape)
    return density.max(), sorted(axis[index] for axis, index in zip(axes, cell, strict=True))


def reference_values(options: Options) -> Rows:
    """Expected values are worked out here, by direct.py."""
    simulation, frame = final(on_mesh("corridor", 0.0125, "agents"))
    truth = direct.corridor()
    x = simulation.x
    yield near("corridor: peak density", frame.density.max(), direct.bells(x, truth.x).sum(1).max(), 0.002)
    yield near("corridor: its position, which is 2 by symmetry", x[frame.density.argmax()], 2.0, 0.005)
    yield near("corridor: mean fear", frame.people["fear"].mean(), truth.fear.mean(), 1e-4)
    yield near("corridor: mean x", frame.people["x"].mean(), truth.x.mean(), 1e-4)

    simulation, frame = final(on_mesh("square_evac", 0.0625, "agents"))
    truth = direct.square()
    x = simulation.x
    y = simulation.y
    true_density = direct.bells(y, truth.y) @ direct.bells(x, truth.x).T
    (peak, place), (true_peak, true_place) = (_peak(d, y, x) for d in (frame.density, true_density))
    yield near("square: peak density", peak, true_peak, 0.002)
    yield near("square: its position, one coordinate", place[0], true_place[0], 0.02)
    yield near("square: its position, the other", place[1], true_place[1], 0.02)
    yield near("square: mean fear", frame.people["fear"].mean(), truth.fear.mean(), 2e-4)
    yield near("square: greatest fear", frame.people["fear"].max(), truth.fear.max(), 2e-4)
    yield near("square: mean x", frame.people["x"].mean(), truth.x.mean(), 2e-4)


def hybrid_against_agents(options: Options) -> Rows:
    for name, widths in MESHES.items():
        van_leer = []
        carried = []
        walking = []
        for dx in widths:
            truth = final(on_mesh(name, dx, "agents"))[1]
            for limiter, published in zip(LIMITERS, PUBLISHED[name, dx], strict=True):
                simulation = Simulation(on_mesh(name, dx, limiter=limiter))
                on_grid = []
                for time in np.arange(0.5, simulation.scenario.time.end + 0.1, 0.5):
                    simulation.advance(time)
                    on_grid.append(simulation.ledger["grid"])
                frame = simulation.frame()
                l1, l2 = norms(simulation.scenario, frame, truth)
                if (name, dx, limiter) == ("square_evac", 0.0625, "van-leer"):
                    yield near(
                        f"{name}, Δx = {dx}, {limiter}: peak density",
                        frame.density.max(),
                        truth.density.max(),
                        0.05,
                    )
                goal = OUR_GOALS.get((name, dx), published) if limiter == "van-leer" else published
                carried.append(max(on_grid))
                walking.append(simulation.ledger["agents"])
                van_leer += [(l1, l2)] * (limiter == "van-leer")
                cells = (
                    "{:g} / {:g}".format(*published),
                    "< {:g} / {:g}".format(*goal),
                    f"{l1:.2f} / {l2:.2f}",
                )
                yield Row(
                    f"{name}, Δx = {dx}, {limiter}: L1 / L2", *cells, bool(l1 < goal[0] and l2 < goal[1])
                )
        yield same(
            f"{name}: van Leer's norms fall with each refinement",
            bool((np.diff(van_leer, axis=0) < 0).all()),
            True,
        )
        yield at_least(f"{name}: people on the grid at its peak, least of these", min(carried), 40)
        yield at_least(f"{name}: people as agents at the end, least of these", min(walking), 40)


def printed_hybrid(options: Options) -> Rows:
    """The paper's own scheme with van Leer's limiter, against direct.py, under both ways of smoothing."""
    cases = ("corridor", direct.corridor, 1, 51, 15, 4.0), ("square_evac", direct.square, 2, 11, 4, 5.0)
    for name, walked, dim, half_width, critical_density, end in cases:
        start = walked(0.0)
        truth = np.column_stack(walked(end)[:dim])
        for dx in MESHES[name][:1] if options.quick else MESHES[name]:
            places = np.column_stack(start[:dim])
            hybrid = PrintedHybrid(places, start.fear.copy(), half_width, dx, critical_density, "van-leer")
            hybrid.run(end)
            case = f"{name}, Δx = {dx}"
            published = "{:g} / {:g}".format(*PUBLISHED[name, dx][LIMITERS.index("van-leer")])
            for way, smooths_grid in ("the grid as it is", False), ("the grid smoothed", True):
                difference = hybrid.density(smooths_grid) - hybrid.smoothed(truth, np.ones(len(truth)))
                l1 = np.abs(difference).sum() * dx**dim
                l2 = np.sqrt(np.square(difference).sum() * dx**dim)
                yield reported(f"{case}, {way}: L1 / L2", f"{l1:.2f} / {l2:.2f}", published)
            masses = np.array([hybrid.mass.sum(), hybrid.f.sum() + hybrid.outflow.sum()])
            yield near(f"{case}: mass", masses.sum(), len(truth), 1e-12)
            yield both_forms(case, "as agents / grid", tuple(masses / len(truth)))
