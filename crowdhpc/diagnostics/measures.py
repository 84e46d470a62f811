"""The lines and areas of [[measure]], for people and grids alike."""

from typing import Any

import numpy as np
import shapely

from ..core.arrays import Bools, Floats, Ints
from ..core.clock import Tick
from ..events.base import Event
from ..parallel.reproducible_sum import ReproducibleSum
from ..population.crowd import Crowd
from ..population.observer import MoveObserver, beyond
from ..scenario.areas import measured_shapes
from ..scenario.schema import Scenario
from ..walking.base import Motion
from ..walking.venue import InVenue
from .areas import Areas
from .lines import Lines, exits_under


def shapes_on_the_floor(scenario: Scenario, floor: Any) -> list[Any]:
    """The shape of each [[measure]]. One that lies off the floor is refused."""
    shapes = measured_shapes(scenario)
    for number, shape in enumerate(shapes):
        if not ((shape & floor).area if shape.area else shapely.dwithin(shape, floor, 1e-3)):
            raise scenario.error(f"measure.{number}.geometry", "lies off the floor; move it onto it")
    return shapes


class Measures(Event, MoveObserver):
    """Counts at lines, and density and speed in areas, from every move of mass that it observes.

    An area's speed in a frame is the mean since the frame before.
    """

    name = "measures"
    is_active = True

    def __init__(self, scenario: Scenario, motion: Motion) -> None:
        self._scenario = scenario
        self._motion = motion
        self._names = scenario.names.measures
        floor = motion.ground
        shapes = shapes_on_the_floor(scenario, floor)
        lines = [shape for shape in shapes if not shape.area]
        self.lines = Lines(lines, motion)
        under = [exits_under(line, motion.site) for line in lines] if isinstance(motion, InVenue) else []
        self._on_exits = {number: found for number, found in enumerate(under) if found[0]}
        self._areas = Areas([shape for shape in shapes if shape.area], floor, motion)
        self._total = ReproducibleSum(motion.patch.world, len(self._areas.sums.limbs))
        self._time = 0.0
        self._at_frame = True
        self._peaks = np.zeros(len(self._areas.sizes))
        self._known: tuple[object, object] = None, None

    def _follow_floor(self) -> None:
        """Find the lines' faces and the areas' cells anew, if the patch or the meshed floor has changed."""
        now = self._motion.patch.partition, self._motion.transfer if self._scenario.venue else None
        if self._known != now:
            self._known = now
            self.lines.adopt()
            self._areas.adopt()

    def rows(self) -> Bools:
        self._follow_floor()
        return self.lines.rows

    def shifted(self, starts: Floats, ends: Floats, masses: Floats, class_numbers: Floats | int) -> None:
        self.lines.book(starts, ends, masses, class_numbers)

    def _start_sums(self) -> None:
        """Start the areas' sums anew, if this is the step after a frame."""
        if self._at_frame:
            self._areas.move_sums_into(self._total)
            self._at_frame = False

    def walked(self, starts: Floats, people: Floats, gone: Ints, dt: float) -> None:
        ends = people[:, :2].copy()
        ends[gone] = beyond(starts[gone], ends[gone])
        self.lines.book_people(starts, ends, people)
        self._start_sums()
        self._areas.book_people(starts, people, dt)

    def swept(self, fluxes: tuple[Floats, Floats], class_number: int) -> None:
        self.lines.read(fluxes, class_number)

    def begin(self, crowd: Crowd) -> None:
        self._follow_floor()
        self._peaks = self._areas.densities(crowd)

    def after_move(self, crowd: Crowd, tick: Tick) -> None:
        with crowd.patch.timer("measuring"):
            self._follow_floor()
            self._start_sums()
            self._areas.book_grids(crowd, tick.dt)

    def after_step(self, crowd: Crowd, tick: Tick) -> None:
        frames = tick.end / self._scenario.frame_interval
        self._time = tick.end
        self._at_frame = abs(frames - round(frames)) < 1e-9
        if self._at_frame and len(self._peaks):
            self._peaks = np.maximum(self._peaks, self._areas.densities(crowd))

    def _counts(self, crowd: Crowd) -> Floats:
        """The mass (lines, 2) that has crossed forward and backward. Collective.

        People vanish on an exit, so a line there takes the exit's count.
        """
        counts = self.lines.totals()
        for number, (exits, forward) in self._on_exits.items():
            counts[number] = crowd.exited()[exits].sum() * np.array([forward, not forward])
        return counts

    def warnings(self) -> list[str]:
        return [
            f"the line {self._names['line'][number]!r} lies on an exit, so it counts all who leave by "
            + " or ".join(repr(self._scenario.names.exits[n]) for n in exits)
            for number, (exits, _) in self._on_exits.items()
        ]

    def series(self, crowd: Crowd) -> dict[str, Floats]:
        self._follow_floor()
        forward, backward = self._counts(crowd).T
        time, distance = self._areas.sums.totals().reshape(-1, 2).T
        series = {"lines/count": forward + backward, "lines/forward": forward, "lines/backward": backward}
        series |= {"areas/density": self._areas.densities(crowd), "areas/speed": _mean_speed(distance, time)}
        return {name: values for name, values in series.items() if len(values)}

    def figures(self, crowd: Crowd) -> dict[str, Any]:
        counts = self._counts(crowd).tolist()
        time, distance = (self._total.totals() + self._areas.sums.totals()).reshape(-1, 2).T
        means = np.column_stack(
            [
                self._areas.sizes,
                time / self._areas.sizes / (self._time or 1),
                _mean_speed(distance, time),
                self._peaks,
            ]
        )
        found = {
            name: {"count": forward + backward, "forward": forward, "backward": backward}
            for name, (forward, backward) in zip(self._names.get("line", []), counts, strict=True)
        }
        for name, row in zip(self._names.get("area", []), means.tolist(), strict=True):
            found[name] = dict(zip(("area", "mean_density", "mean_speed", "peak_density"), row, strict=True))
        return {"measures": found}

    def _running_sums(self) -> dict[str, ReproducibleSum]:
        return {"lines": self.lines.counts, "areas": self._areas.sums, "total": self._total}

    def state(self) -> dict[str, Any]:
        sums = {name: running.state().tolist() for name, running in self._running_sums().items()}
        return sums | {"time": self._time, "at_frame": self._at_frame, "peaks": self._peaks.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        self._time = state["time"]
        self._at_frame = state["at_frame"]
        self._peaks = np.array(state["peaks"])
        for name, running in self._running_sums().items():
            running.restore(np.reshape(state[name], running.limbs.shape))


def _mean_speed(distance: Floats, time: Floats) -> Floats:
    return np.divide(distance, time, out=np.zeros_like(distance), where=time > 1e-9)
