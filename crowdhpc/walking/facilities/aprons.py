"""The mouths of facilities on a rank's mesh: their links, the volumes before them, and the crowd there."""

import functools

import numpy as np
import shapely

from ...core.arrays import MASS, Bools, Floats, Ints
from ...geometry.mesh.floor import Floor
from ...geometry.mesh.necks import links_through
from ...geometry.mesh.site import Site, as_points
from ...geometry.mesh.volumes import EXIT
from ...parallel.world import World
from ..routes.network import Network
from .mouths import Layout

# In metres: routes to a lift end in the volumes that lie this far before its door.
_BEFORE_A_DOOR = 0.1
# In metres: nobody is on a grid within this of an apron. It is further than a grid's mass gets in a second.
_PEOPLE_ONLY = 2.5
# People are summed over the ranks as whole numbers of this part of one.
_UNIT = 2.0**-30
# In people: the macroscopic density on an apron may be out by so much.
_SLACK = 0.25


def with_mouths(site: Site, layout: Layout, floor: Floor, network: Network) -> Network:
    """A route class's network, with the links that lead into each mouth, and the volumes before the lifts."""
    mouth_of_link = np.full(len(floor.starts), -1)
    links, ways = links_through(floor, as_points(site.gates))
    through, among_all = floor.interface_links
    stops = [np.empty((2, 0), np.int64)]
    for number, mouth in enumerate(layout.mouths):
        if mouth.gate >= 0:
            mouth_of_link[links[ways == 2 * mouth.gate + 1 - mouth.side]] = number
        elif mouth.interface >= 0:
            mouth_of_link[among_all[floor.interfaces.numbers[through] == mouth.interface]] = number
        elif mouth.exit >= 0:
            mouth_of_link[floor.links.to == EXIT - mouth.exit] = number
        else:
            before = shapely.LineString(mouth.line).offset_curve(_BEFORE_A_DOOR).segmentize(site.mesh.dx / 4)
            volumes = np.flatnonzero(
                floor.holding(shapely.get_coordinates(before)[1:-1]) & floor.is_floor[: floor.count]
            )
            stops.append(np.array([volumes, np.full(len(volumes), number)]))
    return Network(network.links, network.on_stairs, mouth_of_link, *np.hstack(stops))


class Aprons:
    """The volumes of each mouth's apron, on the shared floor.

    A facility takes people faster or slower than the macroscopic density flows through its mouth. So on the
    aprons of one that is at work, and on its flight, that density is held to the people who are really there.
    For that each volume is in at most one *zone*: the apron of the nearest mouth, or a flight.

    `is_near` marks the volumes in which everybody has to be a person.
    """

    def __init__(self, site: Site, layout: Layout, floor: Floor, entries: Ints) -> None:
        """Collective. `entries` (2, n) has own volumes from which routes enter a mouth, and those mouths."""
        self._floor = floor
        mouths = layout.mouths
        x, y = floor.in_metres(floor.spots[: floor.count]).T
        zones = np.full(floor.count, -1.0)
        nearest = np.full(floor.count, np.inf)
        is_near = np.zeros(floor.count, bool)
        places = site.floor_layout.place_of_cells(floor.rows[: floor.count], floor.columns[: floor.count])
        keys = [np.empty(0, np.int64)]
        for number, mouth in enumerate(mouths):
            is_near |= shapely.intersects_xy(mouth.apron.buffer(_PEOPLE_ONLY + 2 * site.mesh.dx), x, y)
            inside = shapely.intersects_xy(mouth.apron, x, y)
            inside[entries[0, entries[1] == number]] = True  # or people could be held where nobody takes them
            keys.append(np.flatnonzero(floor.with_ghosts(1.0 * inside)) * len(mouths) + number)
            own = np.flatnonzero(inside)
            shape = site.exits[mouth.exit] if mouth.exit >= 0 else shapely.LineString(mouth.line)
            distances = shapely.distance(shape, shapely.points(x[own], y[own]))
            zones[own[distances < nearest[own]]] = number
            nearest[own] = np.minimum(nearest[own], distances)
            if mouth.interface >= 0:
                on_the_flight = places == len(site.floor_layout.floors) + mouth.interface // 4
                zones[on_the_flight] = len(mouths) + mouth.service
                is_near |= on_the_flight
        self._mouths = len(mouths)
        self._keys = np.sort(np.concatenate(keys))
        self.is_near: Bools = floor.with_ghosts(1.0 * is_near) > 0
        self._zones = np.append(floor.with_ghosts(zones), -1).astype(np.int64)  # the last is for no volume
        self._volumes = np.flatnonzero(zones >= 0)
        self._services = np.array(
            [*(mouth.service for mouth in mouths), *range(len(layout.services))], np.int64
        )
        self._areas = floor.links.areas[self._volumes] * site.mesh.cell_size
        self._zone_areas = (
            floor.patch.world.sum(self._summed(self._zones[self._volumes], self._areas)) * _UNIT
        )

    def _summed(self, zones: Ints, values: Floats) -> Ints:
        return np.bincount(zones, np.rint(values / _UNIT), len(self._services)).astype(np.int64)

    def around(self, volumes: Ints) -> tuple[Ints, Ints]:
        """Each pair of a place in `volumes`, and a mouth on whose apron that volume is."""
        firsts, lasts = (np.searchsorted(self._keys, (volumes + more) * self._mouths) for more in (0, 1))
        rows = np.repeat(np.arange(len(volumes)), lasts - firsts)
        keys = np.arange(len(rows)) + (lasts - np.cumsum(lasts - firsts))[rows]
        return rows, self._keys[keys] % max(self._mouths, 1)

    def hold_to_the_crowd(
        self,
        world: World,
        macro_densities: Floats,
        walkers: Floats,
        volumes: Ints,
        classes: Ints,
        at_work: Bools,
    ) -> None:
        """At the step's reduction, bring each route class's macroscopic density to its people, in the zones
        of the services that are `at_work`. The `walkers` are in these `volumes`, and of these route
        `classes`."""
        zones = self._zones[volumes.clip(-1)]
        own = self._zones[self._volumes]
        sums = []
        for number, macro_density in enumerate(macro_densities):
            rows = np.flatnonzero((zones >= 0) & (classes == number))
            macro = self._summed(own, macro_density[self._volumes] * self._areas)
            sums.append([self._summed(zones[rows], walkers[rows, MASS]), macro])
        world.sum_later(sums, functools.partial(self._hold, macro_densities, at_work[self._services]))

    def _hold(self, macro_densities: Floats, is_held: Bools, sums: Ints) -> None:
        """An excess is taken off in proportion, and a lack is made up evenly."""
        own = self._zones[self._volumes]
        slack = _SLACK / len(macro_densities)
        for macro_density, (people, macro) in zip(macro_densities, sums * _UNIT, strict=True):
            wanted = np.where(is_held, macro.clip(people - slack, people + slack * (people > 0)), macro)
            factors = np.where(wanted < macro, wanted / np.maximum(macro, _UNIT), 1.0)
            added = np.maximum(wanted - macro, 0) / np.maximum(self._zone_areas, _UNIT)
            macro_density[self._volumes] = macro_density[self._volumes] * factors[own] + added[own]
