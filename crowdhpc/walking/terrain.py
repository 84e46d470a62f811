"""Stairs and zones: ground with its own speed and capacity."""

import numpy as np
import shapely

from ..geometry.mesh.floor import Floor
from ..geometry.mesh.site import Site
from ..scenario.areas import read_area
from ..scenario.schema.venue import USUAL_SPEED
from .speed_law import with_capacity
from .surroundings import SpeedLaw, Terrain

# In people a square metre: a stair's capacity is this times its free speed (IMO MSC.1/Circ.1533).
_STAIR_CAPACITY = 1.1


def terrain_of(site: Site, floor: Floor, law: SpeedLaw) -> Terrain:
    """The fundamental diagram of each own volume.

    A volume is in a zone if its spot is. Nobody pushes where the ground has a capacity of its own.
    """
    venue = site.scenario.venue
    layout = site.floor_layout
    own = slice(floor.count)
    assert venue is not None
    laws: dict[tuple[float, float | None], int] = {(USUAL_SPEED, None): 0}

    def row(speed: float, capacity: float | None) -> int:
        return laws.setdefault((speed, capacity), len(laws))

    rows = np.zeros((0, 2), np.int32)
    if venue.stairs or venue.zones:
        of_places = [[0, 0]] * len(layout.floors)
        for stair in venue.stairs:
            ways = (stair.speed_down, stair.capacity_down), (stair.speed_up, stair.capacity_up)
            of_places.append([row(speed, capacity or _STAIR_CAPACITY * speed) for speed, capacity in ways])
        rows = np.array(of_places, np.int32)[layout.place_of_cells(floor.rows[own], floor.columns[own])]
    for number, zone in enumerate(venue.zones):
        area = read_area(site.scenario, f"venue.zones.{number}.area", zone.area)
        x, y = floor.in_metres(floor.spots[own]).T
        inside = shapely.intersects_xy(site.on_mesh(area, venue.number_of(zone.floor)), x, y)
        rows[inside] = row(zone.speed, zone.capacity)

    tables = [
        with_capacity(capacity / speed, law.jam) if capacity and law.slows else (law.demand, law.supply)
        for speed, capacity in laws
    ]
    demand, supply = (np.array(column) for column in zip(*tables, strict=True))
    pace, push = np.array(
        [(speed / USUAL_SPEED, 0.0 if capacity else law.push) for speed, capacity in laws]
    ).T
    return Terrain(rows, pace.copy(), demand, supply, push.copy())
