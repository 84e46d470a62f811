"""The layers of a run's maps, from one pass over its frames."""

import math
import time
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.frame import Frame
from ...core.levels import LETTERS, LEVELS
from ...scenario.schema.sections import DANGER_LOAD
from ...storage.results import Results
from ..canvas import DENSITY_COLOURS, FEAR_COLOURS, LEVEL_COLOURS
from ..figures import densities_on_stairs, has_fear, most_telling, spaced, visible_density
from ..over_time import FearArrival, MeanInUse, on_the_floor
from .atlas import Atlas, Layer

# A frame has at most about so many cells, over all floors, and a layer so many over all its frames.
_MOST_CELLS, _MOST_VALUES = 250_000, 3_500_000
# The player has between these numbers of frames, if the run has.
_FEWEST_FRAMES, _MOST_FRAMES = 12, 100
# Maps of the whole run are made from at most about so many stored values, and at least the player's frames.
_MOST_READ = 10**8
# In seconds: long work says this often how far it is.
_SECONDS_BETWEEN_LINES = 3.0


class _Blocks:
    """Squares of so many stored cells that a map has few enough. They have the centres `x` and `y`."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._floors = len(results.scenario.names.floors)
        self._shape = 1 if results.y is None else len(results.y), len(results.x)
        self.stored = self._floors * math.prod(self._shape)
        most = _MOST_CELLS if results.y is not None else math.isqrt(_MOST_CELLS) * 4
        self._size = math.ceil((self.stored / most) ** (1 / results.scenario.dim))
        cell = results.scenario.domain.dx * results.scenario.output.stride
        self.width = self._size * cell
        self.x = results.x[:: self._size] + (self.width - cell) / 2
        self.y = None if results.y is None else results.y[:: self._size] + (self.width - cell) / 2
        self.shape = self._floors, 1 if self.y is None else len(self.y), len(self.x)

    def reduced(self, values: Floats, how: np.ufunc = np.add) -> Floats:
        """Return a field on the blocks, as (floors, y, x): its mean, or else what `how` makes of it."""
        values = values.reshape(self._floors, *self._shape)
        for axis, length in zip((1, 2), self._shape, strict=True):
            starts = np.arange(0, length, self._size)
            counts = np.diff(starts, append=length).reshape(-1, *[1] * (2 - axis))
            values = (
                how.reduceat(values, starts, axis) / (counts if how is np.add else 1)
                if self._size > 1
                else values
            )
        return values

    def fields_of(self, frame: Frame) -> dict[str, Floats]:
        """Return a frame's density on the blocks, and its other fields as means over the people."""
        if "density" in frame.fields:
            stored = np.nan_to_num(frame.density)
            density = self.reduced(stored)
            sums = {
                name: self.reduced(stored * np.nan_to_num(own))
                for name, own in frame.fields.items()
                if name != "density"
            }
        else:
            people = frame.people
            y = (people["y"] - self.y[0]) / self.width if self.y is not None else 0 * people["x"]
            places = np.rint([people.get("floor", 0 * y), y, (people["x"] - self.x[0]) / self.width]).astype(
                int
            )
            cells = np.ravel_multi_index(tuple(places), self.shape, "clip")
            masses = (
                people["mass"] * (people.get("stair", -1) < 0) * self._results.scenario.output.people_stride
            )
            masses = masses / self.width**self._results.scenario.dim
            density, fear = (
                1.0 * np.bincount(cells, own, math.prod(self.shape)).reshape(self.shape)
                for own in (masses, masses * people["fear"])
            )
            sums = {"fear": fear}
        is_in_use = density > visible_density(self._results)
        return {"density": density} | {
            name: np.where(is_in_use, own / np.maximum(density, 1e-300), np.nan) for name, own in sums.items()
        }


def _levels(density: Floats, ground: str) -> Floats:
    """Return the number of the level of service at each density."""
    return np.where(np.isnan(density), np.nan, np.searchsorted(LEVELS[ground], density))


def _of_the_run(results: Results, blocks: _Blocks) -> dict[str, Layer]:
    """Return the layers of the maps that the run itself has kept."""
    output = results.scenario.output
    maps = results.maps
    layers = {}
    alarm = output.danger_load or DANGER_LOAD
    peaks = np.array([own["peak_density"] for own in results.summary.get("stairs", {}).values()])
    kinds: dict[str, tuple[str, str, dict[str, Any]]] = {
        "peak_density": ("Worst density", "people/m²", {"on_stairs": peaks[None] if len(peaks) else None}),
        "danger_time": (f"Time above {output.danger_density:g} people/m²", "s", {}),
        "peak_load": ("Peak load", "N/m", {"alarm": alarm}),
    }
    for key, (title, unit, more) in kinds.items():
        if key in maps:
            values = blocks.reduced(maps[key], np.fmax)[None]
            # The load's colours reach at least to the alarm, so that a calm queue looks as harmless as it is.
            top = max(values.max(), more.get("alarm", 0), peaks.max(initial=0) * ("on_stairs" in more))
            layers[key] = Layer(title, unit, values, "magma_r", (0, top), is_fine_at_zero=True, **more)
    if "untenable_at" in maps:
        available, required = maps["untenable_at"], maps["left_at"]
        latest = np.nan_to_num([available, required]).max()
        widest = np.nan_to_num(np.abs(available - required)).max()
        for key, title, values, how, colours, limits in (
            ("available", "Untenable after (ASET)", available, np.fmin, "viridis", (0, latest)),
            ("required", "In use until (RSET)", required, np.fmax, "viridis", (0, latest)),
            ("margin", "Safety margin", available - required, np.fmin, "RdBu", (-widest, widest)),
        ):
            layers[key] = Layer(title, "s", blocks.reduced(values, how)[None], colours, limits)
    return layers


def atlas_of(results: Results) -> tuple[Atlas, int]:
    """Return a run's atlas, and the number of its most telling frame there. Long work prints its progress."""
    scenario = results.scenario
    blocks = _Blocks(results)
    telling = most_telling(results)
    count = min(max(_MOST_VALUES // math.prod(blocks.shape), _FEWEST_FRAMES), _MOST_FRAMES)
    shown = sorted({*spaced(results, count), telling})
    read = sorted({*shown, *spaced(results, min(_MOST_READ // blocks.stored, 3 * _MOST_FRAMES))})
    is_afraid = has_fear(results)
    names = ("density", *["fear", "mean_fear"] * is_afraid, *["regime"] * bool(results.ledger["grid"].any()))
    frames: dict[str, list[Floats]] = {}
    service = MeanInUse(on_the_floor(scenario, blocks.x, blocks.y), blocks.width) if scenario.venue else None
    arrival = FearArrival(scenario)
    said = time.monotonic()
    for done, number in enumerate(read):
        fields = blocks.fields_of(results.read(number, names, "density" not in results.depths))
        if service:
            fields["service"] = service.add(fields["density"])
        if is_afraid and "fear" in fields:
            arrival.add(fields["fear"], results.time[number])
        for name in (*names, *["service"] * bool(service)) if number in shown else ():
            frames.setdefault(name, []).append(
                fields.get(name, np.nan * fields["density"]).astype(np.float32)
            )
        if time.monotonic() > said + _SECONDS_BETWEEN_LINES:
            said = time.monotonic()
            print(f"Read {done + 1} of {len(read)} frames.", flush=True)
    values = {
        name: np.array(own) for name, own in frames.items() if np.isfinite(own).any() or name == "service"
    }

    on_stairs = densities_on_stairs(results)
    top = max(values["density"].max(), on_stairs.max(initial=0))
    unit = "people/m²" if scenario.dim == 2 else "people/m"
    layers = {
        "density": Layer(
            "Density",
            unit,
            values["density"],
            DENSITY_COLOURS,
            (0, top),
            on_stairs[shown],
            is_fine_at_zero=True,
        )
    }
    fears = np.reshape([own["fear"] for own in results.stairs.values()], (-1, len(results))).T
    if "fear" in values:
        fears = np.where(on_stairs > 0, fears, np.nan)[shown]
        layers["fear"] = Layer("Fear", "", values["fear"], FEAR_COLOURS, scenario.fear.range, fears)
    if "mean_fear" in values:
        layers["mean_fear"] = Layer(
            "Mean fear q*", "", values["mean_fear"], FEAR_COLOURS, scenario.fear.range
        )
    if "regime" in values and scenario.model in ("hybrid", "kinetic-continuum"):
        layers["regime"] = Layer(
            "Kinetic region",
            "",
            values["regime"],
            ["#cfd8dc", "#c2185b"],
            (0, 1),
            classes=["outside", "inside"],
        )
    if service:
        in_use = np.where(on_stairs > 0, on_stairs, np.nan)
        means = (on_stairs**2).sum(axis=0) / np.where(on_stairs.any(axis=0), on_stairs.sum(axis=0), np.nan)
        for key, title, floors, stairs in (
            ("service", "Level of service", values["service"], in_use[shown]),
            ("mean_service", "Mean level of service that people met", service.mean[None], means[None]),
        ):
            levels = (
                _levels(floors, "walkways"),
                LEVEL_COLOURS,
                (0, len(LETTERS) - 1),
                _levels(stairs, "stairs"),
            )
            layers[key] = Layer(title, "", *levels, [*LETTERS])
    if np.isfinite(arrival.times).any():
        limits = 0, np.nanmax(arrival.times)
        layers["arrival"] = Layer(
            f"When fear reached {arrival.scare:g}", "s", arrival.times[None], "plasma", limits
        )
    layers |= _of_the_run(results, blocks)
    return Atlas("run", scenario, blocks.x, blocks.y, layers, results.time[shown]), shown.index(telling)
