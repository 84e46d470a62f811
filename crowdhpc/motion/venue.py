"""A venue as the ground that the models walk on."""

from typing import Any

import numpy as np

from ..core.arrays import FEAR, MASS, Floats, X, Y
from ..crowd.grid import Grid
from ..crowd.people import People
from ..events.entrances import Entrances, entrance_spots
from ..kernels.bins import in_bins
from ..kernels.crowding import elbow_room, steer, walk_in_venue
from ..kernels.diffusion import keep_records
from ..parallel.neighbours import ghosts_of
from ..parallel.patch import Domain
from ..parallel.tally import Tally
from ..scenario.schema import Scenario
from .diffusion import LEAST_SMOOTHING, Diffusion, runs_of
from .open_ground import ENTERED, FIRST_EXIT, NOTHING, Ground
from .speed_law import speed_law

# An entrance pauses while the density there is above this share of the jam density.
_BLOCKED = 0.75
# People give way to anyone closer than this, in units of their spacing at the jam density.
_ELBOW_ROOM = 1.25


class VenueGround(Ground):
    """One velocity field, from the routes and the smoothed density, moves people and grid alike.

    A smoothed density cannot see how narrow a door is. So each door and exit is also a gate with a
    backlog, which grows with whoever passes, and is worked off at the law's capacity for the true width.
    When it mounts, movement through the gate slows, and a queue forms.
    """

    def __init__(self, scenario: Scenario, domain: Domain) -> None:
        assert scenario.venue is not None
        super().__init__(scenario, domain, tuple(way_out.name for way_out in scenario.venue.exits))
        self.direction = 1.0, 1.0
        self.law, self.diffusion = speed_law(scenario.walking), Diffusion(scenario, domain)
        self._closings = sorted({way_out.closes_at for way_out in scenario.venue.exits if way_out.closes_at})
        self._floor, self._plain, self._exits, self._alone = (domain.constant() for _ in range(4))
        self._routes, self._gates = domain.constant(2), domain.constant(2)
        self._peak, self._danger_time = domain.state("peak_density"), domain.state("danger_time")
        self._density, self._ahead, self._scale_x, self._scale_y = (domain.scratch() for _ in range(4))
        self._indexed: object = None
        if scenario.regime.smoothing < LEAST_SMOOTHING:
            self.notes.append(
                f"regime.smoothing is raised to {LEAST_SMOOTHING} m, the least that a venue can use"
            )

    @property
    def plain(self) -> Floats:
        return self._plain.plane

    @property
    def scales(self) -> tuple[Floats, Floats]:
        return self._scale_x.plane, self._scale_y.plane

    @property
    def _throttles(self) -> Floats:
        return (1.5 - np.abs(self._backlog) / self._abreast).clip(0, 1)

    def begin(self, time: float) -> None:
        layout = self._lay_out(0.0)

        def survey() -> tuple[Floats, list[Floats], list[str]]:
            from .placing import Placing

            self.floor = Placing(layout)
            return layout.widths, entrance_spots(self.scenario, self.floor), layout.notes()

        self._widths, spots, notes = self.domain.world.on_root(survey)
        self.notes += notes
        self.entrances = Entrances(self.scenario, spots)
        self.expected = float(sum(self.entrances.totals))
        # A backlog is signed by direction. It is mass over free speed, so that a gate passes more when
        # people hurry.
        self._usual_speed = float(self.scenario.speed(self.scenario.fear.range).mean()) or 1.0
        self._abreast = np.maximum(self._widths, 1.0) / self._usual_speed
        self._backlog = np.zeros(len(self._widths))
        self._crossings = Tally(self.domain.world, len(self._widths))

    def _lay_out(self, time: float) -> Any:
        """Have rank 0 mesh the venue as it is at `time`, and share it out. Returns its Layout there."""
        domain, layout = self.domain, None
        planes: list[Any] = [None] * 8
        with domain.world.together():
            if domain.world.is_root:
                from .floor_mesh import Layout

                layout = Layout(self.scenario, time)
                alone = self.diffusion.made_by_one_person(1.0 * layout.cells)
                planes = [layout.cells, layout.plain, layout.exits, alone, *layout.routes, *layout.gates]
        fields = self._floor, self._plain, self._exits, self._alone, self._routes, self._gates
        for field in fields:
            for channel in range(field.channels):
                field.data[:, channel][domain.owned] = domain.scatter(planes.pop(0))
        domain.exchange(*fields)
        self._laid_out, self._indexed = time, None
        return layout

    def _index(self) -> None:
        """List the owned cells in exits and the owned faces in gates, whenever they have changed."""
        domain = self.domain
        if self._indexed is not domain.partition:
            self._indexed = domain.partition
            routes, gates = (
                [field.data[:, axis][domain.owned] for axis in (0, 1)]
                for field in (self._routes, self._gates)
            )
            self.diffusion.confine(self._floor, [*routes, *map(np.abs, gates)])
            self._runs = runs_of(self._floor.plane, *domain.owned)
            self._exit_cells = self._exits.filled()
            self._gate_faces = [np.nonzero(marks) for marks in gates]

    def _with_ghosts(self, points: Floats) -> Floats:
        domain = self.domain
        return np.concatenate([points, ghosts_of(domain.world, domain.partition, points, domain.mesh.dx)])

    def steer(self, time: float, dt: float, people: People, grids: list[Grid]) -> None:
        domain, law = self.domain, self.law
        if any(self._laid_out < closing <= time for closing in self._closings):
            with domain.timer("set-up"):
                self._lay_out(time)
        with domain.timer("congestion"):
            self._index()
            held = grids[0].mass.plane if grids else NOTHING
            self.diffusion.smooth(self._with_ghosts(people.table), 1.0, held, self.plain, self._density)
            self.diffusion.look_ahead(
                np.append(0.0, (1 - self._throttles) * (law.jam if law else 0.0)), self._ahead
            )
            records = self._peak.plane, self._danger_time.plane
            keep_records(self._density.plane, self._runs, self.scenario.output.danger_density, dt, *records)
            if grids:
                domain.exchange(grids[0].mass)
            steer(
                held,
                self._density.plane,
                self._ahead.plane,
                self._alone.plane,
                self._floor.plane,
                self._routes.data,
                self._gates.data,
                self._throttles,
                *((law.demand, law.supply) if law else (np.empty(0), np.empty(0))),
                np.array([law.jam, law.critical, domain.mesh.dx] if law else np.zeros(3)),
                self._runs,
                *self.scales,
            )
            domain.exchange(self._scale_x, self._scale_y)

    def walk(self, time: float, dt: float, people: People) -> None:
        walking = self.scenario.walking
        speeds = walking.calm_speed, walking.panic_speed - walking.calm_speed
        planes = self._floor.plane, self._exits.plane, self._gates.data, *self.scales
        pushes = np.zeros((len(people), 2))
        if self.law:
            spacing = _ELBOW_ROOM * self.law.jam**-0.5
            ghosts = ghosts_of(self.domain.world, self.domain.partition, people.table, spacing)
            binned = in_bins(self.domain.mesh, people.table, ghosts, spacing)
            elbow_room(binned.points, binned.starts, binned.rows, binned.columns, spacing, pushes)
        leavers, ways_out, crossings = walk_in_venue(
            people.table, time, dt, *speeds, self.domain.frame, *planes, pushes, self._throttles
        )
        self.traffic.add_each(FIRST_EXIT + ways_out, people.take(leavers)[:, MASS])
        self._crossings.add_each(crossings[:, 0].astype(np.int64), crossings[:, 1])
        people.migrate(self.domain.mesh.dx)

    def drain(self, grid: Grid) -> None:
        for axis, (flux, faces) in enumerate(zip((grid.flux_x, grid.flux_y), self._gate_faces, strict=True)):
            gate, mass = self._gates.data[:, axis][self.domain.owned][faces], grid.mass.owned[faces]
            speed = np.where(
                mass > 0,
                self.scenario.speed(grid.fear_mass.owned[faces] / np.maximum(mass, 1e-300)),
                self._usual_speed,
            )
            self._crossings.add_each(
                np.abs(gate) - 1,
                np.sign(gate) * flux.owned[faces] / np.maximum(speed, 0.01 * self._usual_speed),
            )
            flux.owned[faces] = 0
        at = self._exits.at(*self._exit_cells)
        self.traffic.add_each(FIRST_EXIT - 1 + self._exits.data[at][:, 0], grid.mass.data[at][:, 0])
        grid.clear(*self._exit_cells)

    def finish(self, time: float, dt: float, people: People) -> None:
        with self.domain.timer("congestion"):
            if self.law:
                backlog, cleared = (
                    self._backlog + self._crossings.totals(),
                    self._widths * self.law.capacity * dt,
                )
                self._backlog = backlog - backlog.clip(-cleared, cleared)
            self._crossings.limbs[:] = 0
            if self.entrances.doors:
                arrivals = self.entrances.arrivals(time, dt, self._blocked(self.entrances.next_spots()))
                self.traffic.add(ENTERED, arrivals[: None if self.domain.world.is_root else 0, MASS])
                people.add_own(arrivals)

    def _blocked(self, spots: Floats) -> list[bool]:
        domain = self.domain
        mine = domain.partition.owner_of(spots[:, X], spots[:, Y]) == domain.world.rank
        density = np.zeros(len(spots))
        cells = domain.mesh.row_of(spots[mine, Y]), domain.mesh.column_of(spots[mine, X])
        density[mine] = self._density.data[self._density.at(*cells)][:, 0]
        return (domain.world.max(density) > (_BLOCKED * self.law.jam if self.law else np.inf)).tolist()

    def smoothed(self, people: People, grids: list[Grid]) -> Floats:
        self._index()
        points, planes = self._with_ghosts(people.table), []
        held = (grids[0].mass.plane, grids[0].fear_mass.plane) if grids else (NOTHING, NOTHING)
        for weights, plane in zip((np.ones(len(points)), points[:, FEAR]), held, strict=True):
            self.diffusion.smooth(points, weights, plane, self.plain, self._ahead)  # free between steps
            planes.append(self._ahead.owned.copy())
        return np.array(planes)

    def tile_density(self, points: Floats, tile: int) -> Floats:
        """The greatest density in each tile, as the last step was steered by it; none before the first."""
        tiles = self._density.owned[::tile, ::tile].copy()
        for j, i in np.ndindex(tile, tile):
            part = self._density.owned[j::tile, i::tile]
            corner = tiles[: part.shape[0], : part.shape[1]]
            np.maximum(corner, part, out=corner)
        return tiles

    def maps(self) -> dict[str, Floats]:
        return {"peak_density": self._peak.owned, "danger_time": self._danger_time.owned}

    def state(self) -> dict[str, Any]:
        return super().state() | {"backlog": self._backlog.tolist(), "clocks": self.entrances.clocks}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._backlog, self.entrances.clocks = np.array(state["backlog"]), list(state["clocks"])
