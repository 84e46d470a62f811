"""What the files of earlier releases lack, and what they meant by it. No other module knows the past.

A checkpoint is read by name. A field that it lacks is zero, and an event of which it holds no state is as
it starts. Anything else that a release adds needs an entry here.
"""

from collections.abc import Callable
from typing import Any

from ..core.arrays import NEVER
from ..scenario.schema import Scenario

State = dict[str, Any]

# In metres: a venue's regime.smoothing was this by default, before there was a load.
_FORMER_SMOOTHING = 0.85


def implied_columns(scenario: Scenario) -> dict[str, float | str]:
    """Return the value, or the equal column, for each column of people that a checkpoint may lack."""
    return {
        "gamma": scenario.contagion.gamma,
        "trend": 0.0,
        "start": 0.0,
        "grain": "mass",  # the person mass, by its name in checkpoints
        "start_fear": NEVER,
        "calm_speed": scenario.walking.calm_speed,
        "panic_speed": scenario.walking.panic_speed,
        "kind": 0.0,  # the class, by its name in checkpoints
    }


def current_tables(tables: dict[str, Any]) -> dict[str, Any]:
    """Return a stored scenario's tables, with the old meaning of each key whose default would change it."""
    return tables | {"contagion": {"own_weight": False} | tables["contagion"]}


def current_study(study: dict[str, Any]) -> dict[str, Any]:
    """Return a stored study's description, with the empty lists that its scenario's venue would now have."""
    if "venue" not in (scenario := study.get("scenario", {})):
        return study
    added: dict[str, Any] = {key: [] for key in ("places", "gates", "escalators", "lifts")}
    return study | {"scenario": scenario | {"venue": added | scenario["venue"]}}


def former_defaults(given: Scenario, stored: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that keep the scheme and the regimes of the `stored` tables, if none are given."""
    settings: dict[str, Any] = {}
    if not given.sets("numerics", "limiter") and given.numerics.limiter != stored["numerics"]["limiter"]:
        settings["numerics.limiter"] = stored["numerics"]["limiter"]
    if given.regime.automatic and not stored["regime"].get("automatic"):
        settings["regime.critical_density"] = stored["regime"]["critical_density"]
    by_default = given.venue and not given.sets("regime", "smoothing")
    if by_default and given.regime.smoothing != stored["regime"]["smoothing"] == _FORMER_SMOOTHING:
        settings["regime.smoothing"] = _FORMER_SMOOTHING
    return settings if given.model == stored["model"] else {}


def inherited(given: Scenario, stored: Scenario) -> dict[str, Any]:
    """Return the settings that keep a restarted run as it began, where the user has not asked otherwise.

    `given` is the scenario of the restart, and `stored` that of the checkpoint.
    """
    settings = former_defaults(given, stored.model_dump(include={"model", "numerics", "regime"}))
    if given.time.stop_when_empty and given.output.every is None and stored.output.every:
        settings["output.every"] = stored.output.every
    for number, (now, then) in enumerate(zip(given.crowd, stored.crowd, strict=False)):
        for key in "classes", "rows", "directions":
            if getattr(now, key) != getattr(then, key):
                settings[f"crowd.{number}.{key}"] = getattr(then, key)
    if given.contagion.own_weight > stored.contagion.own_weight and not given.sets("contagion", "own_weight"):
        settings["contagion.own_weight"] = False
    if given.venue and stored.contagion.kernel == "lorentzian" and not given.sets("contagion", "kernel"):
        settings["contagion.kernel"] = "lorentzian"
    return settings


def restart_warnings(given: Scenario, stored: Scenario, state: State) -> list[str]:
    """Return the warnings that are due when a run goes on from an earlier release's checkpoint."""
    warnings = []
    kept = inherited(given, stored)
    if stored.venue and "necks" not in state["motion"]:
        warnings.append(
            "is from before the walking in venues was corrected, and the run goes on under the new one"
        )
        warnings[-1] += ", with the kernel that it began with" * ("contagion.kernel" in kept)
    if "contagion.own_weight" in kept:
        warnings.append("was written without contagion.own_weight, so the run goes on without it")
    return warnings


def _from_format_1(state: State, scenario: Scenario) -> State:
    """Upgrade a state of format 1, which has no events, and nests the crowd and the ground in the model."""
    model = dict(state["model"])
    ground = model.pop("ground")
    if scenario.model == "hybrid":
        model["least_stride"] = 0.0  # regimes are decided at every tile, however wide the smoothing
    # In checkpoints, "traffic" is the boundary flux, "grains" the person masses, "surveyed" the time of the
    # last density estimate, and "throttles" the exit shares.
    crowd = {name: model.pop(name) for name in ("lag", "fear_bounds")}
    crowd |= {"initial_mass": state["initial_mass"], "traffic": ground["traffic"]}
    crowd |= {"greatest_gamma": scenario.contagion.gamma, "grains": [[]]}
    motion: State = {}
    events = {"clearing": state["clearing_times"]}
    if scenario.venue:
        closings = [way_out.closes_at or 0.0 for way_out in scenario.venue.exits]
        exit_shares = [[1.0] * len(scenario.venue.exits)]
        motion = {"surveyed": None, "planned": None, "newcomers": [], "throttles": exit_shares}
        events["entrances"] = dict.fromkeys(("admitted", "tried"), [int(n + 0.5) for n in ground["clocks"]])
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


def _from_format_2(state: State, scenario: Scenario) -> State:
    """Upgrade a state of format 2, which has one group with one route class, and no stairs."""
    crowd = state["crowd"] | {"initial_masses": [state["crowd"]["initial_mass"]]}
    motion = state["motion"]
    if scenario.venue:
        # In checkpoints, "passages" are the crossings of the interfaces between floors and stairs.
        motion = motion | {"throttles": motion["throttles"][0], "horizons": [["inf", "inf"]], "passages": []}
        motion["newcomers"] = [[*spot, 0] for spot in motion["newcomers"]]
    return state | {"crowd": crowd, "motion": motion}


_UPGRADES: dict[int, Callable[[State, Scenario], State]] = {1: _from_format_1, 2: _from_format_2}


def current_state(state: State, version: int, scenario: Scenario) -> State:
    """Upgrade a checkpoint's state from its own format `version` to the current one."""
    while version in _UPGRADES:
        state = _UPGRADES[version](state, scenario)
        version += 1
    return state
