"""What a user must be told once a venue is meshed: where cells are too coarse, or the crowd too dense."""

import numpy as np
import shapely

from ..core.arrays import Floats
from ..geometry.mesh.diffusion import Diffusion
from ..geometry.mesh.floor import Floor
from ..geometry.mesh.site import Site
from ..geometry.mesh.volumes import WALL
from ..geometry.plans.openings import BODY_WIDTH
from ..parallel.world import World
from .flow.congestion import Congestion
from .flow.route_class import RouteClass

# A start is too dense from this many times the jam density.
_OVERFULL = 1.05


class MeshChecks:
    """Checks of a meshed venue. Each is collective, and returns text that is empty if all is well."""

    def __init__(self, site: Site, world: World) -> None:
        self._site = site
        self._world = world
        dx = site.mesh.dx
        self._too_narrow = f"too narrow for cells of {dx:g} m; set domain.dx = {dx / 2:g}"

    def _first_of(self, spots: Floats) -> str:
        """The leftmost of all ranks' points as text, or "" if there are none. Collective."""
        found = [spot for own in self._world.allgather(sorted(spots.tolist())[:1]) for spot in own]
        return self._site.where(min(found), 2) if found else ""

    def lost_floor(self, floor: Floor) -> str:
        """Report floor with room for a person that the mesh has turned into wall. Collective."""
        from_walls = shapely.distance(shapely.points(floor.lost_spots), self._site.floor.boundary)
        where = self._first_of(floor.lost_spots[from_walls > BODY_WIDTH / 2])
        return where and f"some floor, as at {where}, counts as wall, being {self._too_narrow}"

    def trapped_by_mesh(self, route_class: RouteClass, points: Floats, open_exits: tuple[int, ...]) -> str:
        """Report points from which the plan has a way to an open exit of the route class, but the mesh has
        none. Collective."""
        volumes = route_class.floor.volumes_of(points)
        spots = points[(volumes == WALL) | route_class.is_trapped(volumes), :2]
        if len(spots) and open_exits != self._site.ever_open():
            spots = spots[shapely.intersects_xy(self._site.served_by(route_class.floor.exits), *spots.T)]
        where = self._first_of(spots)
        return where and f"the way out from {where} is {self._too_narrow}"

    def overfull(self, diffusion: Diffusion, congestion: Congestion) -> str:
        """Report a density well over the jam, of the mass in the diffusion's first column. Collective."""
        floor = diffusion.floor
        jam = congestion.law.jam
        density = diffusion.spread(congestion.radius)[: floor.count, 0]
        most = float(self._world.max(density.max(initial=0)))
        if not congestion.law.slows or most <= _OVERFULL * jam:
            return ""
        where = self._first_of(floor.in_metres(floor.spots[np.flatnonzero(density == most)]))
        return (
            f"the crowd starts at over {most:.3g} people a square metre, at {where}, where {jam:g} is a "
            "standstill; spread it out"
        )
