"""How the time to read a plan grows with its size."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import ezdxf
import numpy as np
import shapely
from shapely import box
from validation.table import Rows, at_most

from crowdhpc import Scenario

_EXIT = [{"name": "a", "area": box(0, 0, 1, 1).wkt}]


def _ring(count: int, waves: bool) -> shapely.Polygon:
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    radius = count / 100 + np.sin(angles * count / 40) if waves else 50
    return shapely.Polygon(np.column_stack([radius * np.cos(angles), radius * np.sin(angles)]))


def _curve(size: int, path: Path) -> dict[str, object]:
    return {"plan": _ring(20_000 * size, False).wkt, "exits": _EXIT}


def _waves(size: int, path: Path) -> dict[str, object]:
    return {"plan": _ring(8000 * size, True).wkt, "exits": _EXIT}


def _pillars(size: int, path: Path) -> dict[str, object]:
    document = ezdxf.new()
    space = document.modelspace()
    space.add_lwpolyline(box(0, 0, 30 * size, 60).exterior.coords, dxfattribs={"layer": "walkable"})
    for x, y in np.ndindex(10 * size, 20):
        space.add_circle((3 * x + 1.5, 3 * y + 1.5), 0.3, dxfattribs={"layer": "pillars"})
    document.saveas(path)
    return {"plan": str(path), "exits": _EXIT}


def _rooms(size: int, path: Path) -> dict[str, object]:
    document = ezdxf.new()
    inner = [
        box(x - 0.1, y - 0.1, x + 0.1, y + 3) | box(x, y - 0.1, x + 3, y + 0.1)
        for x, y in 4 * np.array(list(np.ndindex(10 * size, 10)))
    ]
    outer = box(0, 0, 40 * size, 40).exterior.buffer(0.15, join_style="mitre") - box(3, -1, 3.9, 1)
    for wall in *inner, outer:
        document.modelspace().add_lwpolyline(wall.exterior.coords, dxfattribs={"layer": "walls"})
    document.saveas(path)
    return {"plan": str(path)}


def _seconds(make: Callable[[int, Path], dict[str, object]], size: int) -> float:
    """From the file to the floor on which people can be placed."""
    from crowdhpc.geometry.mesh.site import Site
    from crowdhpc.geometry.plans import plan_settings
    from crowdhpc.walking.placing import Placing

    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(venue=make(size, Path(folder, "plan.dxf")), crowd={"count": 1}, time={"end": 1})
        since = time.perf_counter()
        Placing(Site(scenario.with_settings(plan_settings(scenario)[0])), 0, (0,))
        return time.perf_counter() - since


def growth() -> Rows:
    for name, make in (
        ("a circle of 200,000 points", _curve),
        ("a wavy outline of 80,000 corners", _waves),
        ("2,000 round pillars in DXF", _pillars),
        ("walls of 1,000 rooms in DXF", _rooms),
    ):
        small, large = np.median([[_seconds(make, size) for size in (1, 10)] for _ in range(3)], axis=0)
        yield at_most(f"{name} ({large:.1f} s) ÷ a tenth of it", large / small, 15)
