"""Small scenarios, plain reference implementations, and the starting of jobs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from shapely import LineString, Point, affinity, box

import crowdhpc
from crowdhpc import Scenario, Simulation

ROOT = Path(__file__).parent.parent
MODELS = ["agents", "kinetic", "hybrid", "continuum", "kinetic-continuum", "level-set", "sticky"]
METHODS = ["fft", "multilevel", "direct"]
ENVIRONMENT = os.environ | {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
MEASURES = [
    {"name": "across", "floor": "upper", "geometry": "LINESTRING (0 3, 6 1)"},
    {"name": "middle", "floor": "upper", "geometry": "POLYGON ((2 0, 5 1, 4 4, 2 3, 2 0))"},
]
ROMIO = {"OMPI_MCA_io": "^ompio"}
needs_romio = pytest.mark.needs_romio


def exhaustive(*values, **options):
    """A case of a parametrized test that only `make validate` runs."""
    return pytest.param(*values, marks=pytest.mark.exhaustive, **options)


def command(ranks, *arguments):
    return [
        *(["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []),
        sys.executable,
        *map(str, arguments),
    ]


def launch(ranks, *arguments, timeout=120, **variables):
    return subprocess.run(
        command(ranks, *arguments),
        env=ENVIRONMENT | variables,
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def small_square(model="hybrid", **changes):
    """A frightened knot in one corner, so that some ranks have no people and most no kinetic cells."""
    tables = {
        "model": model,
        "domain": {"x": [0, 12], "y": [0, 9], "dx": 0.25},
        "fear": {"dq": 0.125},
        "walking": {"direction_deg": 35},
        "contagion": {"radius": 0.3},
        "crowd": [
            {"count": 70, "x": [1, 4], "y": [1, 4], "fear": "0.6 + 0.4 * sin(3 * x)"},
            {"count": 60, "x": [0, 7], "y": [0, 9], "fear": 0.2},
        ],
        "time": {"end": 3},
        "output": {"every": 0.75, "picture": False},
    }
    # By default so few people would never join the grid.
    regime = {"critical_density": 2.5 if "venue" in changes else 4} | changes.get("regime", {})
    numerics = {"limiter": "van-leer"} | changes.get("numerics", {})
    return Scenario(**tables | changes | {"regime": regime, "numerics": numerics})


def small_corridor(model="hybrid", **changes):
    corridor = {
        "domain": {"x": [-8, 3], "dx": 0.1},
        "fear": {"dq": 0.04},
        "walking": {},
        "crowd": {"lattice": [100], "x": [-7, 2.9], "fear": "0.55 - 0.4 * tanh(2 * (x + 2))"},
        "regime": {"critical_density": 13},
    }
    return small_square(model, **corridor | changes)


def small_venue(model="hybrid", **changes):
    """Two rooms joined by a door in a 2 cm wall, with everything that a venue can have."""
    plan = box(0, 0, 12, 6) - box(5.99, 0, 6.01, 2.5) - box(5.99, 3.5, 6.01, 6) - box(8, 2, 9, 3)
    venue = {
        "venue": {
            "plan": plan.wkt,
            "exits": [
                {"name": "east", "area": box(11.5, 4, 12, 5).wkt},
                {"name": "west", "area": box(0, 0, 0.5, 1).wkt, "closes_at": 4.5},
            ],
            "entrances": [{"area": box(1, 4, 2, 5).wkt, "rate": 2, "end": 4}],
        },
        "domain": {"dx": 0.25},
        "fear": {"fading_time": 30},
        "walking": {},
        "crowd": {"count": 60, "area": box(1, 0, 6, 6).wkt, "reaction_time": [0, 2]},
        "threat": {"time": 0.55, "duration": 1, "centre": [4, 3], "radius": 1.5, "fear": 0.8},
        "time": {"end": 6},
        "output": {"every": 1.5, "picture": False},
    }
    return small_square(model, **venue | changes)


def small_room(model="agents", **changes):
    """It empties within a few hundredths of a second of wall-clock time."""
    room = {
        "model": model,
        "venue": {"plan": box(0, 0, 5, 3).wkt, "exits": [{"name": "door", "area": box(4.5, 1, 5, 2).wkt}]},
        "domain": {"dx": 0.5},
        "regime": {"critical_density": 2.5},
        "crowd": {"count": 12, "area": box(0, 0, 3, 3).wkt, "reaction_time": [0, 2]},
        "time": {"end": 30, "stop_when_empty": True},
        "output": {"picture": False},
    }
    return Scenario(**room | changes)


def turned_venue():
    """Its walls cut cells, it spans two squares of the mesher, and fear wakes its people."""

    def turned(area):
        return affinity.rotate(area, 24, (0, 0)).wkt

    plan = box(0, 0, 40, 4) - box(33, 0, 33.03, 3) - Point(30, 2).buffer(0.4)
    exits = [{"name": str(x), "area": turned(box(x, 1, x + 0.6, 2.2))} for x in (20, 36)]
    crowd = {"count": 70, "area": turned(box(27, 0, 33, 4)), "reaction_time": [0, 4], "start_fear": 0.3}
    threat = {"time": 0.5, "duration": 2, "area": turned(box(22, 0, 28, 4))}
    return small_venue(venue={"plan": turned(plan), "exits": exits}, crowd=crowd, threat=threat)


def small_building(model="hybrid", **changes):
    """Two floors that are turned against each other. The staff go up as the visitors come down, past an exit
    that only the staff's latecomers use. One stair ends right in an exit."""

    def turned(shape, floor):
        return affinity.rotate(shape, {"ground": 12, "upper": 70}[floor], (3, 2)).wkt

    def on(floor, key, shape):
        return {"floor": floor, key: turned(shape, floor)}

    def stair(name, length, low, high):
        ends = {
            "lower": on("ground", "edge", LineString(low)),
            "upper": on("upper", "edge", LineString(high)),
        }
        return {"name": name, "length": length} | ends

    venue = {
        "floors": [{"name": name, "plan": turned(box(0, 0, 7, 4), name)} for name in ("ground", "upper")],
        "exits": [
            {"name": "street"} | on("ground", "area", box(6.5, 0, 7, 4)),
            {"name": "hatch", "closes_at": 4.5} | on("ground", "area", box(2, 0, 3, 4)),
            {"name": "roof"} | on("upper", "area", box(0, 3, 1, 4)),
        ],
        "stairs": [
            stair("main", 1.5, [(0, 1), (0, 2.6)], [(2, 0), (3.6, 0)]),
            stair("back", 1.2, [(7, 1), (7, 2)], [(7, 1), (7, 2)]),
        ],
        "zones": [{"speed": 0.7} | on("upper", "area", box(4, 2, 7, 4))],
        "entrances": [
            {"name": "staff", "exits": ["hatch", "roof"], "rate": 1.5} | on("ground", "area", box(4, 0, 5, 2))
        ],
    }
    crowd = [
        {
            "name": "visitors",
            "count": 55,
            "exits": ["street"],
            "calm_speed": [1, 1.6],
            "reaction_time": [0, 1],
        }
        | on("upper", "area", box(1.5, 0, 7, 2.5)),
        {"name": "staff", "count": 10, "exits": ["roof"], "gamma": 2} | on("ground", "area", box(0, 0, 2, 4)),
    ]
    threat = {"time": 0.55, "duration": 1, "fear": 0.8, "avoid": False} | on("upper", "area", box(2, 0, 4, 2))
    tables = {
        "venue": venue,
        "crowd": crowd,
        "threat": threat,
        "numerics": {"classes": 2},
        "domain": {"dx": 0.4},
    }
    return small_venue(model, **tables | changes)


def full_building(model="hybrid"):
    """A venue with every feature at once. People enter under a measured area, and a line lies on an exit."""
    scenario = small_building(model)
    entrance = scenario.venue.entrances[0]
    street = scenario.venue.exits[0]
    door = affinity.rotate(LineString([(6.5, 0), (6.5, 4)]), 12, (3, 2))
    on_the_ground = [
        {"name": "lobby", "floor": "ground", "geometry": entrance.area},
        {"name": "door", "floor": street.floor, "geometry": door.wkt},
    ]
    return scenario.with_settings(
        {
            "measure": MEASURES + on_the_ground,
            "venue.entrances.0.rate": 4,
            "venue.exits.2.opens_at": 0.9,
            "crowd.0.start_fear": 0.5,
            "crowd.1.mass": 1.5,
            "threat.0.avoid": True,
            "regime.smoothing": 0.6,
            "output.danger_density": 2,
            "output.distribution": model != "agents",
        }
    )


def high_order_runs():
    """The high-order scheme with every boundary, with steps of many cells, and with default regimes."""
    high = {"numerics.limiter": "high-order"}
    scare = {"threat": {"time": 0.4, "duration": 1.2, "centre": [3, 5], "radius": 2}}
    line = {"measure": [{"name": "across", "geometry": "LINESTRING (4 0, 5 9)"}]}
    long_steps = {
        "walking.direction_deg": 200,
        "walking.calm_speed": 2,
        "walking.panic_speed": 3,
        "time.dt": 0.75,
    }
    return {
        "high-order-corridor": small_corridor().with_settings(high),
        "high-order-hybrid": small_square().with_settings(high | scare | line | {"crowd.0.mass": 2}),
        "high-order-periodic": small_square("kinetic").with_settings(
            high | long_steps | {"domain.boundary": "periodic"}
        ),
        "high-order-extrapolating": small_square("kinetic").with_settings(
            high | long_steps | {"domain.boundary": "extrapolate", "domain.dx": 1}
        ),
        "default-regimes": Scenario(
            domain={"x": [0, 120], "y": [0, 60], "dx": 1},
            walking={"direction_deg": 340, "panic_speed": 2},
            contagion={"radius": 0.5},
            crowd=[{"count": 10_000, "x": [5, 55], "y": [0, 50], "fear": "x > 30"}, {"count": 200}],
            time={"end": 6},
            output={"every": 3, "picture": False},
        ),
        "fronts": Scenario(
            domain={"x": [0, 64], "y": [0, 64], "dx": 2},
            walking={"direction_deg": 25, "panic_speed": 1.5},
            contagion={"gamma": 0.5, "radius": 0.2},
            crowd={"count": 10_000, "x": [2, 52], "y": [2, 52], "fear": "x < 10"},
            threat={"time": 3, "duration": 2, "centre": [30, 28], "radius": 10},
            measure=[{"name": "across", "geometry": "LINESTRING (41 0, 41 64)"}],
            time={"end": 8},
            output={"every": 4, "picture": False},
        ),
    }


def runs_with_own_terms():
    """Every term that a user may replace, on open ground and in a building."""
    fear = {"contagion.law": "amplifying", "contagion.amplification": 0.5, "output.mean_fear": True}
    stewards = {"crowd.1.gamma": 0, "crowd.1.influence": 3}
    ways = {"walking.speed": "0.2 + q^2", "crowd.1.direction_deg": "200 - 20 * t"}
    swirl = {"walking.direction_deg": "35 + 10 * sin(x / 4)", "contagion.kernel": "exp(-r / R)"}
    own = fear | stewards | ways | swirl | {"time.dt": 0.1}
    too_fine = {"walking.direction_deg": "35 + 40 * sin(x / 2 + t) * cos(y)"}
    in_sight = {"contagion.field_of_view_deg": 150}
    return {
        "own-terms-hybrid": small_square().with_settings(own),
        "own-terms-in-sight": small_square("agents").with_settings(own | too_fine | in_sight),
        "own-terms-periodic": small_square("kinetic").with_settings(
            ways
            | {
                "numerics.limiter": "high-order",
                "domain.boundary": "periodic",
                "contagion.kernel": "gaussian",
            }
            | {"contagion.law": "gamma * where(mean > q, 3, 0.3) * (mean - q)"}
        ),
        "own-terms-building": small_building().with_settings(
            fear | stewards | {"walking.speed": "1.2 + 0.8 * q^2", "time.end": 3}
        ),
    }


def runs_with_behaviour():
    """Strangers, parties and a steward beside people who know the way, in smoke that overcomes some."""
    smoke = {"extinction": "0.1 * t * max(x - 2, 0)", "co_ppm": "where(x < 4, 0, 300000)", "co2_percent": 4}
    strangers = {"crowd.0.knows": {"street": 0.2}, "crowd.0.exits": None, "crowd.0.herding": 0.7}
    in_parties = {
        "crowd.0.party_size": [1, 3],
        "venue.entrances.0.party_size": 2,
        "venue.entrances.0.knows": 0.5,
    }
    steward = {"crowd.1.influence": 4, "crowd.1.reaction_time": [0, 8], "venue.exits.2.sign": True}
    return {
        "strangers": small_building("agents", measure=MEASURES).with_settings(
            strangers | in_parties | steward | {"smoke": smoke | {"floor": "upper"}}
        ),
        "strangers-at-a-station": small_station().with_settings(
            {"crowd.1.knows": 1, "crowd.2.knows": 1, "smoke": {"co_ppm": "where(x < 7, 0, 160000)"}}
            | {"crowd.3.name": "parted", "crowd.3.knows": ["street"], "crowd.3.party_size": 3}
            | {"crowd.3.floor": "hall", "venue.gates.0.closes_at": 1}
        ),
        "smoke-hybrid": small_venue().with_settings(
            {"smoke": smoke, "crowd.0.count": 90, "venue.entrances.0.knows": []}
        ),
    }


def small_station(model="agents"):
    """Every facility at once. From 4 s on, people ride the lift and the escalator, and wait outside."""

    def edge(floor, x, y0, y1):
        return {"floor": floor, "edge": LineString([(x, y0), (x, y1)]).wkt}

    def on(floor, *bounds):
        return {"floor": floor, "area": box(*bounds).wkt}

    def flight(name, y, **keys):
        ends = {"lower": edge("platform", 10, y, y + 1), "upper": edge("hall", 10, y, y + 1)}
        return [{"name": name, "length": 3} | ends | keys]

    train = {"times": [2, 9], "open_for": 3, "room": 4}
    stops = [edge(floor, 10, 4.5, 5.5) for floor in ("hall", "platform")]
    venue = {
        "floors": [{"name": name, "plan": box(-6, 0, 10, 6).wkt} for name in ("platform", "hall")],
        "exits": [
            {"name": "train", "departures": train} | on("platform", 3, 0, 8, 0.4),
            {"name": "street"} | on("hall", 0, 0, 0.4, 2),
        ],
        "gates": [
            {"name": "in", "floor": "hall", "line": "LINESTRING (6 0, 6.5 6)", "lanes": 4, "free_at": 10}
        ],
        "stairs": flight("stair", 0.5, opens_at=3, closes_at=11.5),
        "escalators": flight("down", 2.5, direction="down", stops_at=11),
        "lifts": [{"name": "lift", "capacity": 3, "door_time": 1.5, "floor_time": 4, "stops": stops}],
        "places": [{"name": "bench"} | on("platform", 5, 1, 9, 4)],
        "entrances": [
            {"name": "late", "arrivals": [[0.5, 12], [3, 9]], "rate": 1.5, "exits": ["train"]}
            | on("hall", 3, 4, 4, 5)
        ],
    }
    via = [{"place": "bench", "wait": [0, 2]}]
    crowd = [
        {"name": "down", "count": 14, "via": via, "exits": ["train"], "flee_fear": 0.5}
        | on("hall", 7, 0, 10, 4),
        {"name": "wheels", "count": 4, "stairs": False, "exits": ["train"]} | on("hall", 8, 4, 10, 6),
        {"name": "up", "count": 50, "exits": ["street"]} | on("platform", -6, 1, -2, 5),
        {"name": "down", "count": 6} | on("platform", 5, 1, 9, 4),
    ]
    return small_venue(
        model,
        venue=venue,
        crowd=crowd,
        threat={"time": 7, "duration": 2} | on("platform", 7, 0, 10, 3),
        measure=[{"name": "flight", "stair": "stair"}, {"name": "comb", "stair": "down", "at": 1}],
        domain={"dx": 0.4},
        time={"end": 12},
        output={"every": 3, "picture": False},
    )


def every_kind_of_run():
    """Every model, in 1D and 2D, with every boundary, kernel and ground."""
    periodic = {"domain.boundary": "periodic", "walking.direction_deg": 200}
    return (
        high_order_runs()
        | runs_with_own_terms()
        | runs_with_behaviour()
        | {f"station-{model}": small_station(model) for model in ("agents", "hybrid")}
        | {f"corridor-{model}": small_corridor(model) for model in MODELS}
        | {f"square-{model}": small_square(model) for model in MODELS[:5]}
        | {f"venue-{model}": small_venue(model) for model in MODELS[:3]}
        | {
            "opening-venue": small_venue("kinetic").with_settings(
                {
                    "venue.exits.1.opens_at": 1.5,
                    "venue.exits.0.area": "LINESTRING (12 4, 12 5)",
                    "crowd.0.area": box(0, 0, 3, 3).wkt,
                    "crowd.0.count": 25,
                }
            ),
            "building": small_building(measure=MEASURES),
            "full-building": full_building(),
            "full-building-agents": full_building("agents"),
            "classes": small_square().with_settings(
                {
                    "crowd.0.name": "keen",
                    "crowd.0.gamma": [0, 3],
                    "crowd.1.panic_speed": 0.7,
                    "numerics.classes": 2,
                }
            ),
            "turned-venue": turned_venue(),
            "lorentzian-venue": small_venue().with_settings(
                {"contagion.kernel": "lorentzian", "time.end": 3}
            ),
            "periodic-hybrid": small_square().with_settings(periodic),
            "periodic-level-set": small_corridor("level-set").with_settings(periodic),
            "top-hat-hybrid": small_square().with_settings(
                {"contagion.kernel": "top-hat", "contagion.radius": 4}
            ),
            "mixed-masses": small_square().with_settings({"crowd.0.mass": 3, "regime.smoothing": 1}),
            "wide-kernel": small_square("agents").with_settings(
                {"contagion.radius": 3, "contagion.method": "multilevel"}
            ),
            "multilevel-agents": small_square("agents").with_settings({"contagion.method": "multilevel"}),
            "fft-hybrid": small_square().with_settings({"contagion.method": "fft"}),
            "direct-hybrid": small_square().with_settings({"contagion.method": "direct"}),
            "coarse-level": small_square().with_settings(
                {"contagion.tolerance": 1e-6, "domain.dx": 0.05, "time.end": 1.5}
            ),
            "far-apart": small_square(
                domain={"x": [-30, 90], "y": [-30, 70], "dx": 0.5, "boundary": "extrapolate"},
                walking={"direction_deg": 215, "calm_speed": 4, "panic_speed": 6},
                time={"end": 6},
                output={"every": 3, "picture": False},
            ).with_settings({"crowd.0.count": 150, "crowd.1.x": [70, 73], "crowd.1.y": [50, 53]}),
            "own-weight-level-set": small_corridor("level-set").with_settings({"contagion.own_weight": True}),
            "large-grid": small_square("kinetic").with_settings(
                {"domain.dx": 0.1, "contagion.own_weight": True}
            ),
            "stiff-extrapolating": small_square("kinetic").with_settings(
                {"domain.boundary": "extrapolate", "contagion.gamma": 50}
            ),
        }
    )


def with_checkpoints(scenario):
    """Three frames, and two checkpoints that fall between them."""
    end = scenario.time.end
    return scenario.with_settings({"output.every": end / 2, "checkpoint.every": 0.43 * end})


def final(scenario, comm=None):
    simulation = Simulation(scenario, comm)
    simulation.advance()
    frame = simulation.frame()
    simulation.close()
    return frame


def datasets(folder):
    """Everything in a run's results.h5 but its checksums, read with plain h5py."""
    found = {}
    with h5py.File(Path(folder) / "results.h5") as file:
        file.visititems(
            lambda name, item: found.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None
        )
    return {name: values for name, values in found.items() if not name.startswith("checksums/")}


def everything_written(folder):
    """The datasets and attributes of results.h5 and of the last checkpoint, and summary.json without the
    figures that describe the job itself."""
    found = {}
    for path in Path(folder) / "results.h5", max((Path(folder) / "checkpoints").glob("*.h5")):
        with h5py.File(path) as file:
            names = ["/"]
            file.visit(names.append)
            for name in names:
                item = file[name]
                if isinstance(item, h5py.Dataset):
                    found[f"{path.name}/{name}"] = item[()]
                texts = {key: value for key, value in item.attrs.items() if isinstance(value, str)}
                found |= {f"{path.name}/{name}@{key}": value for key, value in texts.items()}
    summary = json.loads((Path(folder) / "summary.json").read_text())
    of_the_job = "ranks", "phases", "imbalance", "wall_seconds"
    return found | {f"summary/{key}": json.dumps(summary[key]) for key in summary if key not in of_the_job}


def assert_same(first, second, tolerance=0.0):
    """Two dictionaries of arrays."""
    assert first.keys() == second.keys()
    for name, values in first.items():
        if np.asarray(values).dtype.kind == "f" and name != "id":
            np.testing.assert_allclose(values, second[name], rtol=0, atol=tolerance, err_msg=name)
        else:
            np.testing.assert_array_equal(values, second[name], err_msg=name)


def saved(scenario, path):
    """Write a scenario as TOML."""

    def text(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {text(entry)}" for key, entry in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(text, value)) + "]"
        return str(value).lower() if isinstance(value, bool) else repr(value)

    tables = scenario.model_dump(mode="json", exclude_none=True)
    path.write_text("".join(f"{key} = {text(value)}\n" for key, value in tables.items()))
    assert crowdhpc.load(path).model_dump() == scenario.model_dump()
    return path


def direct_mean_fear(targets, sources, mass, fear, radius, top_hat=False, period=None):
    """q* by its definition."""
    offsets = targets[:, None] - sources[None]
    if period is not None:
        offsets -= np.round(offsets / period) * period
    distance2 = (offsets**2).sum(axis=2)
    weights = mass * ((distance2 < radius**2 * (1 - 1e-11)) if top_hat else 1 / (distance2 + radius**2))
    return weights @ fear / weights.sum(axis=1)


def paper_transport(f, courant, limiter, axis):
    """One step of the flux-limited upwind scheme on a periodic axis, as a textbook writes it."""
    if np.all(courant <= 0) and np.any(courant):
        return np.flip(paper_transport(np.flip(f, axis), -courant, limiter, axis), axis)
    jump = np.roll(f, -1, axis) - f
    theta = np.divide(np.roll(jump, 1, axis), jump, out=np.zeros_like(f), where=jump != 0)
    phi = {
        "none": 0 * theta,
        "van-leer": (theta + abs(theta)) / (1 + abs(theta)),
        "minmod": theta.clip(0, 1),
    }[limiter]
    flux = courant * (f + (1 - courant) / 2 * phi * jump)
    return f - flux + np.roll(flux, 1, axis)
