"""What an ensemble and a calibration share: many runs of one scenario, with a few of its keys changed."""

import contextlib
import hashlib
import json
import time
import tomllib
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..geometry.plans import plan_settings
from ..jobs.signals import listening
from ..parallel.world import World
from ..scenario.load import load
from ..scenario.schema import Scenario
from ..simulation import Simulation
from ..storage.batch import Batch
from ..storage.migrations import former_defaults

# This share of the walltime is left for writing the closing files.
_SPARE_SHARE = 0.05
# That share of the walltime is at most this many seconds.
_MOST_SPARE_SECONDS = 60


def parse_range(text: str) -> tuple[float, float] | None:
    """Return the two numbers of a text LOW:HIGH, or None if it is no such range."""
    with contextlib.suppress(tomllib.TOMLDecodeError):
        ends = tomllib.loads(f"ends = [{text.replace(':', ',', 1)}]")["ends"] if ":" in text else []
        if len(ends) == 2 and all(type(end) in (int, float) for end in ends):
            return ends[0], ends[1]
    return None


def plain_values(values: Any) -> Any:
    """Return nested values with Python's own numbers and lists in place of numpy's, and of `range`s."""
    if isinstance(values, dict):
        return {key: plain_values(own) for key, own in values.items()}
    if isinstance(values, list | tuple | range):
        return (tuple if isinstance(values, tuple) else list)(map(plain_values, values))
    return values.tolist() if hasattr(values, "tolist") else values


class Study:
    """A scenario that is run many times, with some of its keys changed. Every rank makes one."""

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str],
        comm: Any,
        walltime: float | None,
        resumed: Batch | None,
    ) -> None:
        """Load the scenario, and start the clock for the `walltime`, in seconds. Collective.

        If a batch is being `resumed`, the scenario keeps the defaults with which that began.
        """
        self._started = time.monotonic()
        self._walltime = walltime
        self.world = comm if isinstance(comm, World) else World(comm)
        self.scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
        if resumed and (begun := self.world.on_root(lambda: resumed.exists() and resumed.description())):
            self.scenario = self.scenario.with_settings(
                former_defaults(self.scenario, begun["study"]["scenario"])
            )
        self._plans: dict[str, Any] = {}
        self._signals: list[int] = []
        self._integer_keys: set[str] = set()

    def add_range(self, option: str, key: str, ends: Any) -> None:
        """Check the range that `option` gives a key, and learn whether the key takes whole numbers only."""
        if (
            len(ends) != 2
            or not all(isinstance(end, int | float) for end in ends)
            or not -1e300 < ends[0] < ends[1] < 1e300
        ):
            raise InputError(
                f"{option} {key}: give its range as LOW:HIGH, two numbers with the first below the second"
            )
        for end in ends:
            self.scenario.with_settings({key: end})
        # A key that takes both ends, but refuses a fraction between them, takes whole numbers only.
        try:
            self.scenario.with_settings({key: ends[0] + 0.318 * min(ends[1] - ends[0], 1)})
        except InputError:
            self._integer_keys.add(key)

    def rounded(self, values: dict[str, float]) -> dict[str, float]:
        """Round the keys that take whole numbers to those, and the others to 12 digits."""
        return {
            key: round(value) if key in self._integer_keys else float(f"{value:.12g}")
            for key, value in values.items()
        }

    def description(self) -> dict[str, Any]:
        """Return what a restart must keep: the scenario, the SHA-256 of its files, and its functions."""
        scenario = self.scenario
        digests = {}
        names = [crowd.file or crowd.trajectory for crowd in scenario.crowd]
        if venue := scenario.venue:
            names += [floor.plan for floor in venue.plans if not floor.plan_is_text]
            names += [door.arrivals for door in venue.entrances if isinstance(door.arrivals, str)]
        for name in filter(None, names):
            with contextlib.suppress(OSError), open(scenario.origin.folder / name, "rb") as file:
                digests[Path(name).name] = hashlib.file_digest(file, "sha256").hexdigest()
        may_change = {"contagion": {"method"}}
        description = {
            "scenario": scenario.model_dump(mode="json", exclude_none=True, exclude=may_change),
            "file": digests,
        }
        # They are rounded, so that another processor finds the same.
        fingerprints = scenario.terms.fingerprints(scenario.time.end).items()
        functions = {key: " ".join(f"{mean:.7g}" for mean in means) for key, means in fingerprints}
        return description | ({"function": functions} if functions else {})

    def _read_plans(self, scenario: Scenario) -> Any:
        """Return plan_settings(scenario) from a small cache, since it is slow and seldom changes."""
        parts = {"venue": True, "domain": True, "threat": True, "contagion": {"radius", "kernel"}}
        if (key := json.dumps(scenario.model_dump(mode="json", include=parts))) not in self._plans:  # type: ignore[arg-type]
            self._plans = dict([*self._plans.items()][-7:]) | {key: plan_settings(scenario)}
        return self._plans[key]

    @contextlib.contextmanager
    def simulation(self, settings: dict[str, Any], team: World) -> Iterator[Simulation]:
        """Make a simulation with these settings, and close it after the block. Collective over the team."""
        simulation = Simulation(self.scenario.with_settings(settings), team, _read_plans=self._read_plans)
        try:
            yield simulation
        finally:
            simulation.close()

    def conduct(self, work: Callable[[], Any]) -> Any:
        """Do `work` while listening for signals. Collective."""
        with listening() as self._signals:
            return work()

    def must_stop(self) -> bool:
        """Return whether a signal has come, or the walltime is nearly over."""
        if self._walltime is None:
            return bool(self._signals)
        spare = min(_SPARE_SHARE * self._walltime, _MOST_SPARE_SECONDS)
        return bool(self._signals) or time.monotonic() + spare >= self._started + self._walltime
