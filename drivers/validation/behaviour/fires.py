"""The doors by which people left The Station nightclub in 2003, and the smoke of a real FDS run."""

import csv
import tarfile
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import box

import crowdhpc
from crowdhpc import Scenario, Simulation

from ..evacuation import over_seeds, venue
from ..table import Options, Rows, at_most, between, fitted, near, reported

# One setting for the whole crowd, fitted to the six areas of doors.csv.
STATION = {"knows": {"front": 1, "bar_door": 0.45, "kitchen": 0.02, "stage": 0.02}, "herding": 0.5, "fear": 1}
# In seconds: those count who are out by then.
_SCORED = 90


def doors_taken(scenario: Scenario, seeds: range) -> dict[str, Any]:
    """For each group, the people out by each exit, summed over the seeds."""
    total: Any = 0
    for seed in seeds:
        simulation = Simulation(scenario.with_settings({"seed": seed}))
        simulation.advance()
        total = total + simulation.crowd.ledgers()["exits"]
        simulation.close()
    return dict(zip([*scenario.names.groups, "all"], total, strict=True))


def distance(found: dict[str, Any], observed: dict[str, Any]) -> float:
    """W: half the summed differences of an area's door shares, averaged by the observed people.

    An area from which nobody got out counts as 1, the worst.
    """
    gaps = [
        np.abs(found[area] / found[area].sum() - seen / seen.sum()).sum() / 2 if found[area].any() else 1
        for area, seen in observed.items()
    ]
    return float(np.average(gaps, weights=[seen.sum() for seen in observed.values()]))


def station(options: Options) -> Rows:
    if not options.data:
        return
    folder = options.data / "station"
    plain = crowdhpc.load(folder / "scenario.toml", {"walking.congestion": "measured", "time.end": _SCORED})
    with open(folder / "doors.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    observed = {row["area"]: np.array([float(row[name]) for name in plain.names.exits]) for row in rows}

    def with_behaviour(routing: str = "shortest", **changes: Any) -> Scenario:
        keys = (STATION | changes).items()
        settings = {f"crowd.{n}.{key}": value for n in range(len(plain.crowd)) for key, value in keys}
        return plain.with_settings(settings | {"walking.routing": routing})

    def score(scenario: Scenario, first: int = 0) -> float:
        return distance(doors_taken(scenario, range(first, first + 5)), observed)

    yield reported("W if all know every exit and queue", f"{score(plain):.3f}")
    found = doors_taken(with_behaviour(), range(5))
    yield fitted(at_most("W with the fitted behaviour, over five seeds", distance(found, observed), 0.25))
    yield fitted(
        at_most("the same on five seeds that were not fitted to", score(with_behaviour(), 100), 0.25)
    )
    shares = ", ".join(f"{share:.0%}" for share in found["all"] / found["all"].sum())
    seen = np.sum([*observed.values()], axis=0)
    yield reported(
        f"shares of {', '.join(plain.names.exits)}", shares, ", ".join(f"{s:.0%}" for s in seen / sum(seen))
    )
    variants = with_behaviour(herding=0), with_behaviour(fear=0), with_behaviour("quickest")
    yield reported(
        "W with no herding; with no fear; with quickest routes",
        ", ".join(f"{score(s):.2f}" for s in variants),
    )


def room_fire(smv: Path) -> Scenario:
    """The two halls of that run, with its walls and doors. Sixty people set off late."""
    walls = [box(9.9, 0, 10, 10), box(0, 4.6, 9.9, 4.7), box(0, 3, 9.9, 3.1), box(4.9, 0, 5, 3)]
    doors = [box(7.49, 4, 8.37, 5), box(0.45, 2, 1.33, 4), box(5.45, 2, 6.33, 4), box(9, 3.43, 11, 4.31)]
    plan = box(0, 0, 20, 10) - (shapely.union_all(walls) - shapely.union_all(doors))
    crowd = {"count": 60, "area": box(0, 0, 9.9, 10).wkt, "reaction_time": [60, 120]}
    scenario = venue("agents", plan, [box(16.59, 9.8, 18.35, 10)], crowd, end=180)
    return scenario.with_settings({"smoke.fds": str(smv)})


def real_smoke(options: Options) -> Rows:
    """The reference is fdsreader's own reading of the whole slices."""
    if not options.data:
        return
    import fdsreader

    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(options.data / "fds/room_fire.tar.xz") as archive,
    ):
        archive.extractall(folder)
        smv = Path(folder, "room_fire/model.smv")
        scenario = room_fire(smv)
        simulation = Simulation(scenario)
        flow = simulation.model.motion.flow  # type: ignore[attr-defined]
        floor = flow.meshed().floor
        x, y = floor.in_metres(floor.spots[: floor.count]).T
        fdsreader.settings.ENABLE_CACHING = False
        fdsreader.settings.IGNORE_ERRORS = True
        whole = next(
            own for own in fdsreader.Simulation(str(smv)).slices if "EXTINCTION" in own.quantity.name
        )
        values, axes = whole.to_global(return_coordinates=True)
        i, j = (np.abs(axes[name][:, None] - along).argmin(axis=0) for name, along in (("x", x), ("y", y)))
        # A point on the edge between two of FDS's cells may take either.
        is_clear = np.maximum(abs(axes["x"][i] - x), abs(axes["y"][j] - y)) < 0.499 * np.diff(axes["x"]).min()
        ours = np.array([flow.smoke.in_own_volumes(time).extinction for time in whole.times])
        yield at_most(
            "greatest difference in the extinction, over all cells and frames",
            abs(ours - values[:, i, j])[:, is_clear].max(),
            1e-6,
        )
        yield near("greatest extinction in the slices, 1/m", values.max(), 1.405, 0.001)
        over = values[:, i, j] > 0.3
        first = np.where(over.any(axis=0), whole.times[over.argmax(axis=0)], np.nan)
        found = simulation.frame().fields["untenable_at"][
            floor.rows[: floor.count], floor.columns[: floor.count]
        ]
        yield at_most(
            "median difference in when a place becomes untenable, s", np.nanmedian(abs(found - first)), 1.2
        )
        outcomes = over_seeds(scenario, 3)
        yield between("latest time to empty, of three seeds", max(o.time for o in outcomes), 120, 180)
        yield reported("safety margins, s", ", ".join(f"{o.summary['safety_margin']:.0f}" for o in outcomes))
