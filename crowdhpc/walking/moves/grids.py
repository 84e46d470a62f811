"""A cohort's velocity in a venue."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats, Ints
from ...geometry.mesh.volumes import EXIT
from ...population.form import Velocity
from ...population.subpopulation import Cohort
from ...population.traffic import Traffic
from ...population.watch import beyond
from ...scenario.population import Roster
from ...transport.upwind import Moments
from ..flow.congestion import Congestion
from ..flow.route_class import Stream
from .parcels import land, lift, scale_regular
from .people import Passages


class AlongRoutes(Velocity):
    """The field of its stream, from the routes and the flow, which moves that stream's people too."""

    direction = 1.0, 1.0
    has_walls = True

    def __init__(
        self,
        cohort: Cohort,
        roster: Roster,
        stream: Stream,
        congestion: Congestion,
        passages: Passages,
        ghosts: Ints,
    ) -> None:
        """`ghosts` are the blocks of the ghost volumes."""
        super().__init__(congestion.patch, roster)
        self.speeds, self.scales, self._kind = cohort.speeds, stream.scales, cohort.number
        self._stream, self._congestion, self._passages, self._ghosts = stream, congestion, passages, ghosts

    def lift(
        self, f: Floats, moments: Moments, levels: Floats, dt: float, crossed: Traffic
    ) -> Callable[[], None]:
        stream, floor, around, moves = (
            self._stream,
            self._stream.floor,
            self._congestion.around,
            self._stream.ways.moves,
        )
        for blocks in stream.moving, self._ghosts:
            planes = (plane.reshape(-1) for plane in self.scales)
            scale_regular(blocks, moves, around, self.speeds, floor.regular, floor.places, *planes)
        links, strides = stream.crossings, self.speed(levels) * (dt / self.patch.mesh.dx)
        parcels, mass = np.empty((len(links.starts), len(levels) + 1)), moments.mass.reshape(-1)
        lift(f, mass, strides, links, stream.offers, stream.throttles, moves, around, self.speeds, parcels)
        crossed.leave(self._kind, EXIT - links.ends[stream.to_exits], parcels[stream.to_exits, -1])
        come = self._through_portals(parcels) if self._passages.portals else None
        if self.watch.looks:
            self._show(parcels[:, -1], None if come is None else come[:, -1])

        def put_down() -> None:
            land(parcels, links, floor.count, levels, f, moments)
            if come is not None:
                land(come, links._replace(ends=floor.portals.starts), floor.count, levels, f, moments)

        return put_down

    def _show(self, sent: Floats, come: Floats | None) -> None:
        """Tell the watch of the mass that has gone along each of the crossings, and come in by the
        portals."""
        stream, floor = self._stream, self._stream.floor
        rows = np.flatnonzero((sent > 0) & (stream.own_links >= 0))
        links = stream.own_links[rows]
        starts, to = floor.in_metres(floor.spots[floor.starts[links]]), floor.links.to[links]
        faces, ends = floor.links.faces[links], floor.in_metres(floor.gates[links])
        ends, within = beyond(ends - faces, ends), (to >= 0) & (to < len(floor.rows))
        ends[within] = floor.in_metres(floor.spots[to[within]])
        self.watch.shifted(starts, ends, sent[rows], self._kind)
        if come is not None:
            starts, gates = (
                floor.in_metres(floor.spots[floor.portals.starts]),
                floor.in_metres(floor.portals.gates),
            )
            self.watch.shifted(starts, beyond(gates - floor.portals.faces, gates), -come, self._kind)

    def _through_portals(self, parcels: Floats) -> Floats:
        """Those that come back along each link of the portals. Collective."""
        stream, portals = self._stream, self._stream.floor.portals
        sent = np.zeros((len(portals.starts), parcels.shape[1]))
        own = stream.floor.portal_links[0]
        sent[own] = parcels[stream.to_portals]
        self._passages.book(stream.number, portals.numbers, sent[:, -1])
        sent[own[stream.crossings.ends[stream.to_portals] < 0]] = 0  # they have left by an exit
        return portals.hand_over(sent)
