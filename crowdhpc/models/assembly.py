"""Putting a scenario's model together with its ground and its events."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ..core.arrays import Floats
from ..diagnostics.clearing import ClearingTimes
from ..events.balancing import Balancing
from ..events.base import Event
from ..events.threats import Threat
from ..events.waking import Waking
from ..parallel.grid.balance import Balancer
from ..parallel.grid.patch import Patch
from ..parallel.world import World
from ..population.observer import MoveObserver
from ..scenario.population import Population
from ..scenario.sampling.sources import Room
from ..scenario.schema import Scenario
from ..scenario.schema.sections import DANGER_LOAD
from ..walking.base import Motion
from ..walking.open_ground import OpenGround
from .base import Model

if TYPE_CHECKING:
    from ..events.entrances import Entrances
    from ..walking.venue import InVenue


class Ground(NamedTuple):
    """Open ground or a venue: the `motion` of people on it, and the `events` that come with it.

    In a venue, rank 0 has `rooms`, which gives the Room for each of Scenario.traits. `expected` is the mass
    that entrances will bring to each group.
    """

    motion: Motion
    events: list[Event]
    rooms: Callable[[int], Room] | None = None
    expected: Floats | float = 0.0


def _of_smoke(venue: "InVenue") -> list[Event]:
    if not (smoke := venue.flow.smoke):
        return []
    from ..diagnostics.tenability import Tenability
    from ..events.exposure import Exposure

    return [Exposure(venue, smoke), Tenability(venue, smoke)]


def _of_stations(venue: "InVenue", entrances: "Entrances") -> list[Event]:
    if not (facilities := venue.flow.facilities):
        return []
    from ..diagnostics.journey_times import JourneyTimes
    from ..diagnostics.service import ServiceLevels
    from ..diagnostics.waits import Waits
    from ..events.transit import Transit

    watching = (
        Waits(venue, facilities),
        ServiceLevels(venue, facilities),
        JourneyTimes(venue, facilities, entrances),
    )
    return [Transit(venue, facilities), *watching]


def _venue(scenario: Scenario, patch: Patch, population: Population) -> Ground:
    # Only a venue pays for compiling and loading its kernels.
    from ..diagnostics.danger import DangerMaps
    from ..diagnostics.flows import Flows
    from ..diagnostics.left_behind import LeftBehind
    from ..diagnostics.loads import Loads
    from ..diagnostics.occupancy import Occupancy
    from ..diagnostics.settling import Settling
    from ..events.closings import Closings
    from ..events.entrances import Entrances, entrance_spots
    from ..geometry.mesh.site import Site
    from ..walking.placing import rooms_in
    from ..walking.venue import InVenue

    assert scenario.venue is not None
    world = patch.world
    with world.together():
        site = Site(scenario)
    rooms = rooms_in(site, population)
    spots = world.on_root(lambda: entrance_spots(scenario, rooms))
    venue = InVenue(site, patch, population, spots)
    entrances = Entrances(scenario, spots, venue)
    danger = DangerMaps(scenario.output.danger_density, venue)
    # People who pass through each other bear no load.
    loads = [Loads(scenario.output.danger_load or DANGER_LOAD, venue)] if venue.congestion.law.slows else []
    settling = [Settling(scenario, entrances.expected.sum())] if scenario.smoke or venue.journeys else []
    events = [
        Closings(venue),
        *_of_stations(venue, entrances),
        entrances,
        danger,
        *loads,
        *_of_smoke(venue),
        *settling,
    ]
    events += [LeftBehind(venue, entrances, settling), Flows(venue)]
    if not scenario.floor_layout.is_plain:
        events.append(Occupancy(venue, danger))
    return Ground(venue, events, rooms if world.is_root else None, entrances.expected)


def _ground(scenario: Scenario, patch: Patch) -> Ground:
    population = Population(scenario)
    if scenario.venue:
        return _venue(scenario, patch, population)
    if scenario.has_one_direction:
        return Ground(OpenGround(scenario, patch, population), [])
    from ..walking.many_ways import ManyWays

    return Ground(ManyWays(scenario, patch, population), [])


def _measures(scenario: Scenario, motion: Motion) -> tuple[list[Event], MoveObserver]:
    """The event that records the scenario's measures, if it has any, and the observer of moves for it."""
    if not scenario.measure:
        return [], MoveObserver()
    from ..diagnostics.measures import Measures  # it needs shapely

    measures = Measures(scenario, motion)
    return [measures], measures


class Parts(NamedTuple):
    """What a Simulation is made of: a `model` with nobody in it yet, and its `events` in their order.

    `balancer` moves the ranks' patches, and `rooms` are those of the Ground.
    """

    model: Model
    events: list[Event]
    balancer: Balancer
    rooms: Callable[[int], Room] | None


def assemble(model_type: type[Model], scenario: Scenario, world: World) -> Parts:
    """Build the patch, the ground, the events and an empty model for a scenario. Collective."""
    margin = model_type.margin(scenario)
    patch = Patch(
        world,
        scenario.mesh,
        model_type.tile(scenario),
        sparse=margin is not None,
        levels=scenario.fear_axis.count,
        ghosts=model_type.ghosts(scenario),
    )
    balancer = Balancer(patch, margin, scenario.numerics.balance)
    with patch.timer("set-up"):
        ground = _ground(scenario, patch)
        measures, observer = _measures(scenario, ground.motion)
        model = model_type(scenario, ground.motion, observer)
        events = [
            *ground.events,
            *measures,
            ClearingTimes(scenario, ground.expected),
            *model.events(
                [Threat(scenario, number, ground.motion) for number in range(len(scenario.threat))]
            ),
            *[Waking()] * any(table.start_fear is not None for table in scenario.crowd),
            Balancing(balancer, ground.motion),
        ]
        return Parts(model, events, balancer, ground.rooms)
