"""The step that every model takes."""

from ..core.clock import Tick
from ..events.base import Event
from ..population.form import TargetFear, Velocity
from .base import Model


def step(model: Model, events: list[Event], tick: Tick) -> None:
    """A leapfrog: fear relaxes with positions frozen, then everyone moves with fear frozen. Collective.

    Fear is left half a step behind, unless the step lands on a moment at which someone will look.
    """
    crowd = model.crowd
    for event in events:
        event.before_step(crowd, tick)  # exits open and close

    model.motion.update_density_and_routes(crowd, tick)  # in a venue, when they are due
    velocities = model.motion.velocities(crowd, tick)
    relaxing_time = model.relaxing_time(tick)
    target_fears = model.contagion.target_fears(crowd, relaxing_time)  # q*
    model.convert_regimes()
    target_fears = relax_if_held(model, events, target_fears, velocities, tick)  # while a threat lasts
    crowd.advance(target_fears, velocities, tick, relaxing_time > 0)  # each form relaxes, then moves

    for event in events:
        event.after_move(crowd, tick)  # flows and clearing times are counted
    crowd.patch.world.settle()  # one reduction for all that the step has counted; people arrive
    model.change_forms(tick)  # regimes
    if tick.lands or any(event.ends_run for event in events):
        level_fear(model, events, tick.end)
    for event in events:
        event.after_step(crowd, tick)  # threats strike, people wake, and patches move


def relax_if_held(
    model: Model, events: list[Event], target_fears: list[TargetFear], velocities: list[Velocity], tick: Tick
) -> list[TargetFear]:
    """If any event holds people's fear, relax it and then let the events restore it. Collective.

    Returns what is still to be relaxed toward.
    """
    restorers = [restore for event in events if (restore := event.hold_fear(model.crowd, tick))]
    if not restorers:
        return target_fears
    model.crowd.relax(target_fears, velocities, tick.time)
    for restore in restorers:
        restore()
    return model.contagion.target_fears(model.crowd, 0.0)


def level_fear(model: Model, events: list[Event], time: float) -> None:
    """Bring fear up to the time of the positions, by a step in which nobody moves. Collective."""
    if model.crowd.lag:
        target_fears = model.contagion.target_fears(model.crowd, model.crowd.lag)
        model.convert_regimes()
        velocities = model.motion.velocities(model.crowd, Tick.at(time))
        target_fears = relax_if_held(model, events, target_fears, velocities, Tick.at(time))
        model.crowd.advance(target_fears, velocities, Tick.at(time), relaxing=True)
        model.change_forms(Tick.at(time))
