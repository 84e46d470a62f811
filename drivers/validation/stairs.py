"""Stairs against IMO MSC.1/Circ.1533: their capacity on any mesh, and streams that merge on a landing."""

from typing import Any

import numpy as np
import shapely
from shapely import affinity, box

from crowdhpc import Scenario, Simulation

from .evacuation import MODELS, both_forms_in, evacuate
from .table import Options, Rows, at_least, by_construction, near

CAPACITY = {"down": 1.1, "up": 0.88}
# Cells in metres; and the angles, in degrees, by which the lower and the upper floor are turned.
_MESHES = (0.25, 0, 0), (0.5, 17, 131), (0.125, 45, 270), (1, 63, 8), (0.33, 0, 45), (0.75, 200, 0)


def turned(shape: Any, angle: float) -> str:
    return affinity.rotate(shape, angle, (0, 0)).wkt


def flight(model: str, way: str, width: float, dx: float = 0.25, angles: tuple[float, float] = (0, 0)) -> Scenario:
    """A full room, a stair of 6 m in the middle of its wall, and a lobby with a wide exit."""
    count, half = round(50 * width + 20), width / 2 + 3
    room, lobby = box(-count / (4 * half) - 1, -half, 0, half), box(0, -half, 4, half)
    edge = shapely.LineString([(0, -width / 2), (0, width / 2)])
    start, end = ("upper", "lower") if way == "down" else ("lower", "upper")
    angle = dict(zip(("lower", "upper"), angles, strict=True))
    plans = {start: room, end: lobby}
    return Scenario(
        model=model,
        venue={
            "floors": [{"name": name, "plan": turned(plans[name], angle[name])} for name in angle],
            "exits": [{"name": "out", "floor": end, "area": turned(box(3, -half, 4, half), angle[end])}],
            "stairs": [
                {"name": "stair", "length": 6} | {name: {"floor": name, "edge": turned(edge, angle[name])} for name in angle}
            ],
        },
        domain={"dx": dx},
        crowd={"count": count, "floor": start},
        time={"end": 900, "stop_when_empty": True},
    )


def capacity(options: Options) -> Rows:
    cases = [(width, *mesh) for mesh in _MESHES for width in (1.2, 3)][1 :: 6 if options.quick else 1 if 0 else 1]
    for model in (*MODELS, "kinetic"):
        for way, expected in CAPACITY.items():
            outcomes = [evacuate(flight(model, way, width, dx, angles)) for width, dx, *angles in cases]
            flows = [outcome.flow / case[0] for outcome, case in zip(outcomes, cases, strict=True)]
            print(model, way, np.round(flows, 2))
    yield
