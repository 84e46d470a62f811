"""Choosing the checkpoint to go on from, and checking that the physics has stayed the same."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import Any

from ..errors import InputError
from ..geometry.plans import plan_settings
from ..parallel.world import World
from ..scenario.readers.timetables import timetable_settings
from ..scenario.schema import Scenario
from ..scenario.schema.venue import PLAN_KEYS, READING
from ..storage.checkpoint import Checkpoint, Damaged
from ..storage.folder import Folder
from ..storage.migrations import inherited
from ..storage.results import DamagedResults, Results

# The keys and tables of a scenario that may differ from the checkpoint's on a restart.
MAY_CHANGE = (
    "title",
    "time.end",
    "time.stop_when_empty",
    "numerics.balance",
    "contagion.method",
    "checkpoint",
    "output.every",
    "output.fields",
    "output.mean_fear",
    "output.people",
    "output.people_stride",
    "output.distribution",
    "output.group_density",
    "output.scare_fear",
    "output.picture",
)
# The files of these keys may have moved. The checkpoint holds the people, and a sample of the smoke.
_MAY_MOVE = (".file", ".trajectory", ".fds")
# These lists are compared table by table, so that a message can name the very key that differs.
_LISTS_OF_TABLES = (
    "crowd",
    "threat",
    "measure",
    "venue.exits",
    "venue.entrances",
    "venue.floors",
    "venue.stairs",
    "venue.zones",
    "venue.places",
    "venue.gates",
    "venue.escalators",
    "venue.lifts",
)


def newest_checkpoint(world: World, folder: Folder, warn: Callable[[str], None]) -> Checkpoint | None:
    """Open the folder's newest undamaged checkpoint, or return None if there never was one. Collective."""
    paths = world.on_root(folder.checkpoints)
    for number, path in enumerate(paths):
        try:
            checkpoint = Checkpoint.open(world, path)
        except Damaged:
            continue
        for damaged in paths[:number]:
            warn(f"{damaged}: is damaged (cut short, or its checksum is wrong); going back to {path.name}")
        return checkpoint
    had_one: bool = world.on_root(folder.results.exists)
    if paths or had_one:
        problem = (
            f"every checkpoint is damaged ({', '.join(p.name for p in paths)})"
            if paths
            else "has results but no checkpoint"
        )
        raise InputError(
            f"{folder.path}: {problem}. Restore one from a backup, "
            "or start again with --overwrite in place of --restart"
        )
    return None


def _differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Yield the dotted key, the old value and the new value of each change that a restart forbids."""
    if key in MAY_CHANGE:
        return
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and key in _LISTS_OF_TABLES:
        old = dict(enumerate(old))
        new = dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for name in old:
            yield from _differences(old[name], new[name], f"{key}.{name}".lstrip("."))
    elif key.endswith(_MAY_MOVE) and old and new and PurePath(old).name == PurePath(new).name:
        return
    elif old != new:
        yield key, old, new


def _first_change(old: Scenario, new: Scenario) -> tuple[str, Any, Any] | None:
    return next(_differences(old.model_dump(mode="json"), new.model_dump(mode="json")), None)


def _timetables_for(scenario: Scenario, old: Scenario) -> dict[str, Any]:
    """Return the settings with the rows of the timetables: from their files, or else the old ones."""
    assert scenario.venue is not None and old.venue is not None
    doors = list(enumerate(zip(scenario.venue.entrances, old.venue.entrances, strict=False)))
    files = {n: (now.arrivals, then.arrivals) for n, (now, then) in doors if isinstance(now.arrivals, str)}
    if all(os.path.exists(scenario.origin.folder / name) for name, _ in files.values()):
        return timetable_settings(scenario, [])
    return {f"venue.entrances.{n}.arrivals": rows for n, (_, rows) in files.items()}


def _plan_for(scenario: Scenario, old: Scenario, warn: Callable[[str], None]) -> dict[str, Any]:
    """Return the settings that put the floor plan into a scenario that goes on from an old one.

    The old plan serves if the file is gone, or if it was read by an earlier release that read it otherwise.
    """
    venue = scenario.venue
    if not (venue and old.venue):
        return plan_settings(scenario)[0]
    stored = old.venue.model_dump()
    if venue.floor_names != old.venue.floor_names:
        return plan_settings(scenario)[0]
    has_own_stairs = venue.plans[0].plan_is_ifc and not venue.stairs
    kept = {
        f"venue.{key}": stored[key]
        for key in [
            *PLAN_KEYS,
            "reading",
            "floors",
            *["exits"] * (not venue.exits),
            *["stairs"] * has_own_stairs,
        ]
    }
    kept |= {"domain.x": old.domain.x, "domain.y": old.domain.y}
    kept |= _timetables_for(scenario, old)
    plans = list(zip(venue.plans, old.venue.plans, strict=True))
    is_same = all(now.plan == then.plan and now.units in (None, "m") for now, then in plans)
    if is_same or not all(
        now.plan_is_text or os.path.exists(scenario.origin.folder / str(now.plan)) for now, _ in plans
    ):
        return kept
    if old.venue.reading == READING:
        return plan_settings(scenario)[0]
    with contextlib.suppress(InputError):
        now = scenario.with_settings(plan_settings(scenario)[0]).venue
        if now and (now.plan, now.floors, now.exits) == (old.venue.plan, old.venue.floors, old.venue.exits):
            return kept
    warn("holds the floor plan as an earlier release read it, and the run goes on with that")
    return kept


def restart_settings(
    scenario: Scenario, checkpoint: Checkpoint, warn: Callable[[str], None]
) -> dict[str, Any]:
    """Return the settings by which a scenario goes on from a checkpoint: its plan, and what it inherits.

    Raise an InputError if the physics has changed, or the scenario ends before the checkpoint's time.
    """
    old = checkpoint.scenario
    settings = _plan_for(scenario, old, lambda text: warn(f"{checkpoint.path}: {text}"))
    settings |= inherited(scenario, old)
    scenario = scenario.with_settings(settings)
    if key := scenario.terms.first_changed(checkpoint.state.get("functions", {}), checkpoint.state["time"]):
        raise scenario.error(
            key,
            f"is a function whose table differs from that in {checkpoint.path}, and the physics cannot "
            "change on a restart. Set it back, or start a new run in another --out",
        )
    if change := _first_change(old, scenario):
        key, before, now = change
        raise scenario.error(
            key,
            f"is {str(now)[:60]} here but {str(before)[:60]} in {checkpoint.path}, "
            "and the physics cannot change on a "
            "restart. Set it back, or start a new run in another --out",
        )
    if scenario.time.end < checkpoint.state["time"] * (1 - 1e-12):
        raise scenario.error(
            "time.end", f"is before the time {checkpoint.state['time']:g} of {checkpoint.path}; make it later"
        )
    return settings


def without_damage(
    world: World, folder: Folder, warn: Callable[[str], None], work: Callable[[], None]
) -> None:
    """Do `work` on the folder's frames, setting aside each file of them that proves damaged. Collective."""
    while True:
        try:
            return work()
        except DamagedResults as error:
            if error.path.parent not in (folder.path, folder.path / "frames"):
                raise
            kept = world.on_root(functools.partial(folder.set_aside, error.path))
            warn(
                f"{error.path}: is damaged, and is kept as {kept.name}; the results go on without its frames"
            )


def refuse_foreign_results(folder: Path, scenario: Scenario) -> None:
    """Raise an InputError if a folder's results are those of another scenario."""
    stored = Results(folder).scenario
    if _first_change(
        stored,
        scenario.with_settings(_plan_for(scenario, stored, lambda _: None) | inherited(scenario, stored)),
    ):
        raise InputError(f"{folder}: holds the results of another scenario; choose another --out")


def results_behind(checkpoint: Checkpoint) -> Path | None:
    """Return the folder with the frames that led up to a checkpoint, or None if it no longer lies in one."""
    folder = checkpoint.path.absolute().parent.parent
    try:
        refuse_foreign_results(folder, checkpoint.scenario)
    except InputError:
        return None
    return folder if Results(folder).time[0] <= checkpoint.state["time"] else None
