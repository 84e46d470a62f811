"""Real floor plans and measurements. They are other people's, and are read from --data."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import box

from crowdhpc import Scenario, Simulation

from .evacuation import MODELS, both_forms_in, evacuate, venue
from .table import Options, Rows, near, reported, same


def _discs(radius: float, *centres: tuple[float, float]) -> list[Any]:
    return [shapely.Point(centre).buffer(radius, quad_segs=4) for centre in centres]


EVENT_SITE = "SiB2023_entrance_jupedsim.wkt"
GATE_TRACKS = "040_c_56_h-.txt"
# For each plan: our exits, the number of people, and dx.
PLANS = {
    "office_rooms.wkt": ([box(0, 3.05, 0.5, 4.95)], 60, 0.25),
    "ISO-Bottleneck.dxf": ([box(29, 0, 30, 10)], 200, 0.25),
    "ISO-Office.dxf": ([box(9.6, -1, 10.6, 0), box(-3.3, 9, -2, 10)], 120, 0.2),
    "BUW.wkt": ([box(8.4, 8.4, 11.5, 10), box(55.5, 39, 58.6, 40.6), box(30, 8.2, 32.1, 9)], 600, 0.25),
    "Geometrie_verwinkelt_v1.wkt": (
        _discs(9, (395013, 5268330), (395265, 5268360), (395067, 5268033), (395322, 5268088)),
        5000,
        0.5,
    ),
    EVENT_SITE: (
        _discs(30, (-2320, -193), (-2158, 52), (-1680, 36), (-1644, -135), (-1822, -606))
        + _discs(15, (-1835, -88), (-1835, -218), (-1785, -122), (-1785, -168)),
        50_000,
        0.5,
    ),
}


def real_plan(data: Path | str, name: str, model: str, seed: int = 0) -> Scenario:
    exits, count, dx = PLANS[name]
    crowd = {"count": count, "fear": "0.25 + 0.25 * sin(x / 20)", "seed": seed}
    scenario = venue(model, str(Path(data).resolve() / "plans" / name), exits, crowd, dx, 900)
    # Its streets are so wide that hardly anybody would reach the grid.
    return scenario.with_settings({"regime.critical_density": 1.2} if name.startswith("Geometrie") else {})


def plans(options: Options) -> Rows:
    """Where one person more at one exit is 2% of the time, it is the mean over several seeds."""
    for name, (_, count, _) in PLANS.items() if options.data else ():
        seeds = range(5 if count < 500 else 1)
        label = f"{Path(name).stem}, {count:,}"
        times = {}
        for model in "agents", "hybrid", "kinetic":
            outcomes = [evacuate(real_plan(options.data or "", name, model, seed)) for seed in seeds]
            times[model] = float(np.mean([outcome.time for outcome in outcomes]))
            if model == "agents":
                yield same(f"{label}, agents: empty, after {times[model]:.0f} s", times[model] < np.inf, True)
            else:
                yield near(f"{label}, {model}: evacuation time", times[model], times["agents"], 0.05)
            if model == "hybrid":
                yield both_forms_in(Path(name).stem, outcomes[0])


def _corridor_speed(density: float, law: str) -> float:
    """The mean speed in the middle of a long, evenly filled corridor, 1.8 m wide as in the experiment."""
    crowd = {"density": density, "area": box(0, 0, 100, 1.8).wkt}
    scenario = venue("agents", box(0, 0, 120, 1.8), [box(119, 0, 120, 1.8)], crowd)
    simulation = Simulation(scenario.with_settings({"walking.congestion": law}))
    simulation.advance(2)
    before = simulation.frame().people["x"]
    simulation.advance(10)
    return (simulation.frame().people["x"] - before)[(before > 30) & (before < 60)].mean() / 8


def gate(folder: Path, model: str) -> Scenario:
    """The Jülich run, from its first frame."""
    plan = shapely.from_wkt((folder / "040_c_56_h-.wkt").read_text()) & box(-2.8, -2, 2.8, 8)
    return venue(model, plan, [box(-2.8, -2, 2.8, -1.1)], {"trajectory": str(folder / GATE_TRACKS)}, 0.1)


def _gate_flow(folder: Path, model: str, walking: dict[str, Any]) -> float:
    """People a second, from the first out to the last."""
    simulation = Simulation(gate(folder, model).with_settings({"walking": walking}))
    while simulation.ledger["exited"] < 0.5:
        simulation.step()
    first = simulation.time
    simulation.advance()
    return (simulation.initial_mass - 1) / (simulation.time - first)


def juelich(options: Options) -> Rows:
    if not options.data:
        return
    folder = options.data.resolve() / "experiments"
    for density, speed in np.loadtxt(
        folder / "uo_fundamental_diagram.csv", delimiter=",", skiprows=1, usecols=(1, 2)
    ):
        found = " / ".join(f"{_corridor_speed(density, law):.2f}" for law in ("weidmann", "measured"))
        yield reported(
            f"speed at {density:.2f} people a m², weidmann / measured", f"{found} m/s", f"{speed:.2f} m/s"
        )
    for label, walking in ("the defaults", {}), ("measured", {"congestion": "measured"}):
        for model in MODELS:
            yield reported(
                f"0.5 m gate, {model}, {label}", f"{_gate_flow(folder, model, walking):.3f} a second", "1.148"
            )
