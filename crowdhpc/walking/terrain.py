"""Stairs and zones: ground with its own speed and capacity."""

import numpy as np
import shapely

from ..core.arrays import Floats
from ..geometry.mesh.diffusion import Diffusion
from ..geometry.mesh.necks import links_through
from ..geometry.mesh.site import Site
from ..scenario.areas import read_area
from ..scenario.schema.facilities import Stair
from ..scenario.schema.venue import USUAL_SPEED
from .constants import constants_in_use
from .speed_law import with_capacity
from .surroundings import SpeedLaw, Terrain

# In people a square metre: a stair's capacity is this times its free speed (IMO MSC.1/Circ.1533).
_STAIR_CAPACITY = 1.1


def _stair_laws(stair: Stair, width: float, law: SpeedLaw) -> list[tuple[float, float]]:
    """The free speed and the capacity for each metre of a stair's whole width, going down and going up.

    Under the SFPE's law, which alone has boundary layers, a stair is the level floor at a lower speed.
    """
    per_speed = law.capacity if law.boundary_layers else _STAIR_CAPACITY
    used = max(1 - law.boundary_layers / width, 0.1)
    ways = (stair.speed_down, stair.capacity_down), (stair.speed_up, stair.capacity_up)
    return [(speed, (capacity or per_speed * speed) * used) for speed, capacity in ways]


def _single_file(diffusion: Diffusion, radius: float) -> Floats:
    """The share of the jam density that people reach in each own volume. Collective.

    A passage that is wider than one file but too narrow for two holds only one. That counts by the square of
    the share of such floor within the `radius`, since people squeeze through a short door two abreast.
    """
    constants = constants_in_use()
    widths = constants.file_width, constants.single_file, 1.5 * constants.single_file
    lost = np.interp(diffusion.floor.widths, widths, (0, 1 - widths[0] / widths[1], 0))
    diffusion.new_table()[: len(lost), 0] = lost * diffusion.areas
    around = np.minimum(diffusion.spread(radius)[: len(lost), 0], lost)
    return 1 - around**2 / np.maximum(lost, 1e-9)


def _funnels(diffusion: Diffusion, necks: Floats) -> Floats:
    """The factor on the capacity of each own volume, which is over 1 at the necks. Collective.

    A stream that converges on a door crosses its line at a slant, and so would pass less than the door's
    width allows, by a share that depends on the mesh. With more room there, the width alone counts.
    """
    constants = constants_in_use()
    floor = diffusion.floor
    on_a_neck = floor.starts[links_through(floor, necks)[0]]
    diffusion.new_table()[on_a_neck, 0] = floor.patch.mesh.dx
    near = diffusion.spread(constants.file_width)[: floor.count, 0]
    return 1 + constants.funnel * np.minimum(near, 1)


def terrain_of(site: Site, diffusion: Diffusion, necks: Floats, law: SpeedLaw, radius: float) -> Terrain:
    """The fundamental diagram of each own volume. Collective.

    A volume is in a zone if its spot is. Neither thrust nor single file changes a capacity that the ground
    has of its own.
    """
    floor = diffusion.floor
    venue = site.scenario.venue
    layout = site.floor_layout
    own = slice(floor.count)
    assert venue is not None
    laws: dict[tuple[float, float | None], int] = {(USUAL_SPEED, None): 0}

    def row(speed: float, capacity: float | None) -> int:
        return laws.setdefault((speed, capacity), len(laws))

    rows = np.zeros((0, 2), np.int32)
    if venue.flights or venue.zones:
        of_places = [[0, 0]] * len(layout.floors)
        for stair, (_, width) in zip(venue.flights.values(), layout.sizes, strict=True):
            of_places.append([row(*way) for way in _stair_laws(stair, width, law)])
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
    pace = np.array([speed / USUAL_SPEED for speed, _ in laws])
    own_capacity = np.array([capacity is not None for _, capacity in laws])
    plain = ~own_capacity[rows[:, 0]] if rows.size else np.True_
    packing = np.ones(floor.count) if law.boundary_layers else _single_file(diffusion, radius)
    packing = np.where(plain, packing, 1.0)
    funnels = _funnels(diffusion, necks)
    if rows.size:
        funnels[rows[:, 0] > 0] = 1
    usable = packing ** constants_in_use().file_capacity * funnels
    # Beside a wall, the wall takes up the thrust.
    thrust = law.thrust * np.minimum(floor.clearance / constants_in_use().file_width, 1) * plain
    return Terrain(rows, pace, demand, supply, thrust, law.jam * packing, usable, np.empty(0))
