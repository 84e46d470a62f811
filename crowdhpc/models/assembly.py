"""Putting a scenario's model together with its ground and its events."""

from collections.abc import Callable
from typing import NamedTuple

from ..core.arrays import Floats
from ..diagnostics.clearing import ClearingTimes
from ..events.balancing import Balancing
from ..events.base import Event
from ..events.threats import Threat
from ..events.waking import Waking
from ..parallel.balance import Balancer
from ..parallel.patch import Patch
from ..parallel.world import World
from ..population.crowd import Crowd
from ..scenario.sampling.sources import Room
from ..scenario.schema import Scenario
from ..walking.base import Motion
from ..walking.open_ground import OpenGround
from .base import Model


class Ground(NamedTuple):
    """`rooms` are for placing the people of each table, on rank 0. Entrances will bring each group the mass
    `expected`."""

    motion: Motion
    events: list[Event]
    rooms: Callable[[int], Room] | None = None
    expected: Floats | float = 0.0


def _venue(scenario: Scenario, crowd: Crowd) -> Ground:
    # Only a venue pays for compiling and loading its kernels.
    from ..diagnostics.danger import DangerMaps
    from ..diagnostics.flows import Flows
    from ..diagnostics.left_behind import LeftBehind
    from ..diagnostics.occupancy import Occupancy
    from ..events.closings import Closings
    from ..events.entrances import Entrances, entrance_spots
    from ..geometry.mesh.site import Site
    from ..walking.placing import rooms_in
    from ..walking.venue import InVenue

    assert scenario.venue is not None
    world = crowd.patch.world
    with world.together():
        site = Site(scenario)
    rooms = rooms_in(site, crowd.roster)
    venue = InVenue(scenario, crowd.patch, crowd.roster, site)
    spots = world.on_root(lambda: entrance_spots(scenario, rooms))
    entrances = Entrances(scenario, spots, venue)
    danger = DangerMaps(scenario.output.danger_density, venue)
    events = [Closings(venue), entrances, danger, LeftBehind(venue, entrances), Flows(crowd, venue)]
    if not scenario.atlas.is_plain:
        events.append(Occupancy(crowd, venue, danger))
    return Ground(venue, events, rooms if world.is_root else None, entrances.expected)


def _measures(scenario: Scenario, crowd: Crowd, motion: Motion) -> list[Event]:
    if not scenario.measure:
        return []
    from ..diagnostics.measures import Measures  # it needs shapely

    return [Measures(scenario, crowd, motion)]


class Parts(NamedTuple):
    """An empty `model`, its `events` in the order in which they apply, and Ground.rooms."""

    model: Model
    events: list[Event]
    balancer: Balancer
    rooms: Callable[[int], Room] | None


def assemble(kind: type[Model], scenario: Scenario, world: World) -> Parts:
    """Collective."""
    margin = kind.margin(scenario)
    patch = Patch(world, scenario.mesh, kind.tile(scenario), sparse=margin is not None)
    balancer = Balancer(patch, margin, scenario.numerics.balance)
    with patch.timer("set-up"):
        crowd = Crowd(scenario, patch)
        ground = _venue(scenario, crowd) if scenario.venue else Ground(OpenGround(scenario, patch, crowd), [])
        events = [
            *ground.events,
            *_measures(scenario, crowd, ground.motion),
            ClearingTimes(scenario, crowd, ground.expected),
            *(Threat(scenario, number, ground.motion) for number in range(len(scenario.threat))),
            *[Waking()] * any(table.start_fear is not None for table in scenario.crowd),
            Balancing(balancer, ground.motion),
        ]
        return Parts(kind(scenario, crowd, ground.motion), events, balancer, ground.rooms)
