"""What the files of earlier releases lack, and what they meant by it. No other module knows the past.

A checkpoint is read by name. A field that it lacks is zero, and an event of which it holds no state is as
it starts. Anything else that a release adds needs an entry here.
"""

from collections.abc import Callable
from typing import Any

from ..scenario.schema import Scenario

State = dict[str, Any]


def implied_columns(scenario: Scenario) -> dict[str, float | str]:
    """For each column of people that a checkpoint may lack, its value, or the column that it equals."""
    return {"gamma": scenario.contagion.gamma, "trend": 0.0, "start": 0.0, "grain": "mass"}


def current_tables(tables: dict[str, Any]) -> dict[str, Any]:
    """A stored scenario, with the old meaning of each key whose default would change it."""
    return tables | {"contagion": {"own_weight": False} | tables["contagion"]}


def inherited(given: Scenario, stored: Scenario) -> dict[str, Any]:
    """The settings by which a run goes on without what it began without, unless the user asks for that."""
    if given.contagion.own_weight > stored.contagion.own_weight and not given.sets("contagion", "own_weight"):
        return {"contagion.own_weight": False}
    return {}


def _from_format_1(state: State, scenario: Scenario) -> State:
    """Format 1 nests the crowd's and the ground's state in the model's, and has no events."""
    model = dict(state["model"])
    ground = model.pop("ground")
    if scenario.model == "hybrid":
        model["least_stride"] = 0.0  # regimes are decided at every tile, however wide the smoothing
    crowd = {name: model.pop(name) for name in ("lag", "fear_bounds")}
    crowd |= {"initial_mass": state["initial_mass"], "traffic": ground["traffic"]}
    crowd |= {"greatest_gamma": scenario.contagion.gamma, "grains": [[]]}
    motion, events = {}, {"clearing": state["clearing_times"]}
    if scenario.venue:
        closings = [way_out.closes_at or 0.0 for way_out in scenario.venue.exits]
        motion["backlog"] = ground["backlog"]
        events["entrances"] = {"clocks": ground["clocks"]}
        events["closings"] = {
            "planned": max((time for time in closings if time < state["time"]), default=0.0)
        }
    return {
        "time": state["time"],
        "steps": state["steps"],
        "crowd": crowd,
        "motion": motion,
        "model": model,
        "events": events,
    }


_UPGRADES: dict[int, Callable[[State, Scenario], State]] = {1: _from_format_1}


def current_state(state: State, version: int, scenario: Scenario) -> State:
    """A checkpoint's state, from its own format to today's."""
    while version in _UPGRADES:
        state, version = _UPGRADES[version](state, scenario), version + 1
    return state
