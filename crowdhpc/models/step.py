"""The step that every model takes."""

from ..core.clock import Tick
from ..events.base import Event
from ..population.crowd import Crowd
from ..population.form import TargetFear, Velocity
from .base import Model


def step(model: Model, events: list[Event], tick: Tick) -> None:
    """A leapfrog: fear relaxes with positions frozen, then everyone moves with fear frozen. Collective.

    Fear is left half a step behind, unless the step lands on a moment at which someone will look.
    """
    crowd, motion = model.crowd, model.motion
    for event in events:
        event.before_step(crowd, tick)  # exits open and close

    motion.look_around(crowd, tick)  # density and routes, when they are due
    velocities = motion.velocities(crowd, tick)
    target_fears = model.contagion.target_fears(crowd, relaxing := model.relaxing_time(tick))  # q*
    model.sort_cells()
    _advance(crowd, target_fears, velocities, tick)  # each form relaxes, then moves
    crowd.lag = tick.dt / 2 if relaxing else crowd.lag + tick.dt

    for event in events:
        event.after_move(crowd, tick)  # flows and clearing times are counted
    crowd.patch.world.settle()  # one reduction for all that the step has counted; people arrive
    model.change_forms(tick)  # regimes
    if tick.lands or any(event.ends_run for event in events):
        level_fear(model, tick.end)
    for event in events:
        event.after_step(crowd, tick)  # threats strike, people wake, and patches move


def level_fear(model: Model, time: float) -> None:
    """Bring fear level with the positions, by a step in which nobody moves. Collective."""
    if model.crowd.lag:
        target_fears = model.contagion.target_fears(model.crowd, model.crowd.lag)
        model.sort_cells()
        velocities = model.motion.velocities(model.crowd, Tick.at(time))
        _advance(model.crowd, target_fears, velocities, Tick.at(time))
        model.crowd.lag = 0.0
        model.change_forms(Tick.at(time))


def _advance(crowd: Crowd, target_fears: list[TargetFear], velocities: list[Velocity], tick: Tick) -> None:
    for form, target_fear, velocity in zip(crowd.forms, target_fears, velocities, strict=True):
        crowd.traffic.merge(form.advance(target_fear, velocity, tick))
