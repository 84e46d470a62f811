"""The tables of a scenario. docs/tables/keys.md is made from these descriptions."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from .traits import Traits
from .values import (
    STORED,
    Count,
    Direction,
    Interval,
    Name,
    NotNegative,
    Positive,
    Profile,
    Section,
    Share,
    Spread,
    profile_in,
)

# The density of a standstill under each speed-density law, in people a square metre.
JAM_DENSITIES = {"weidmann": 5.4, "measured": 7.0, "sfpe": 1 / 0.266}
# In N/m: half of the peak load that Liang et al. (2024) found for the crush at Itaewon.
DANGER_LOAD = 1000.0
# Every other kernel is tabulated.
KERNELS_IN_CLOSED_FORM = ("lorentzian", "top-hat", "floor")

KernelProfile = Annotated[Any, profile_in("r", "R", names=(*KERNELS_IN_CLOSED_FORM, "gaussian")), STORED]
LawProfile = Annotated[
    Any, profile_in("q", "mean", "gamma", names=("averaging", "amplifying"), tables=False), STORED
]
SpeedProfile = Annotated[Any, profile_in("q"), STORED]


class Domain(Section):
    """The ground that is meshed. With a venue, only `dx` is given."""

    x: Interval | None = Field(
        default=None, description="Bounds in x. The upper one moves out to a whole cell."
    )
    y: Interval | None = Field(default=None, description="Bounds in y. Leave it out for a corridor.")
    dx: Positive = Field(default=0.25, description="Width of a cell.")
    boundary: Literal["open", "extrapolate", "periodic"] = Field(
        default="open",
        description="Open: whoever leaves is counted. Extrapolate: grid mass may also flow in.",
    )


class Fear(Section):
    """The fear axis."""

    range: Interval = Field(default=(0.0, 1.0), description="Least and greatest fear.")
    dq: Positive = Field(
        default=0.0625,
        description="Spacing of fear levels, shrunk to divide the range. In a venue, 0.125. "
        "A `walking.speed` that bends sharply makes it up to four times finer.",
    )
    fading_time: Positive | None = Field(
        default=None, description="Time in which fear fades by a factor e toward the least."
    )


class Contagion(Section):
    """How fear spreads."""

    gamma: NotNegative = Field(
        default=1.0, description="γ, the rate at which fear approaches the mean around it."
    )
    radius: Positive = Field(default=0.1, description="R, the kernel's radius. In a venue, 1.")
    kernel: KernelProfile = Field(
        default="lorentzian",
        description="`lorentzian`, 1/(r² + R²); `top-hat`, 1 within R; `gaussian`, exp(−r²/R²); `floor`, the "
        "same over the floor and never through a wall, which needs a venue and is the default there; or a "
        "[profile in r](own-model.md#the-kernel), which may use R.",
    )
    field_of_view_deg: Annotated[float, Field(gt=0, le=360)] | None = Field(
        default=None,
        description="In `agents`, people heed only those within this whole angle about their direction.",
    )
    law: LawProfile | None = Field(
        default=None,
        description="`averaging`, γ(q* − q), which is the default; `amplifying`; or "
        "[dq/dt as a formula](own-model.md#the-law-of-fear) in q, mean and gamma.",
    )
    amplification: Share | None = Field(
        default=None, description="η of the amplifying law, from 0, which averages, to the default of 1."
    )
    bias: Share | None = Field(
        default=None, description="Its β: fear spirals down below 0.5 and up above. By default 1."
    )
    method: Literal["auto", "fft", "multilevel", "direct"] = Field(
        default="auto",
        description="How q* is summed: with a distributed FFT, by multilevel summation, or over all pairs. "
        "`auto` takes the [cheapest](performance.md#the-methods-for-q). It may change at a restart.",
    )
    own_weight: bool = Field(
        default=False,
        description="People on a grid keep their weight on themselves, as agents do. In `hybrid`, true.",
    )
    tolerance: float = Field(
        default=1e-4,
        ge=1e-6,
        le=1e-2,
        description="The most that q* may err by, as a share of the range of fear: from 1e-6 to 0.01.",
    )
    fixed_mean_fear: float | None = Field(
        default=None, description="A constant to use as q*, for the homogeneous problem."
    )

    @property
    def amplification_and_bias(self) -> tuple[float, float]:
        """η and β of the amplifying law."""
        return (
            1.0 if self.amplification is None else self.amplification,
            1.0 if self.bias is None else self.bias,
        )

    @property
    def has_field_of_view(self) -> bool:
        return self.field_of_view_deg not in (None, 360)


class Walking(Section):
    """How people move."""

    direction_deg: Direction = Field(
        default=0.0,
        description="Anticlockwise from +x: an angle, or a profile in x, y and t. A corridor keeps the x "
        "component.",
    )
    calm_speed: NotNegative = Field(default=0.0, description="Speed at fear 0. In a venue, 1.34.")
    panic_speed: NotNegative = Field(
        default=1.0,
        description="Speed at fear 1; speed is linear in fear unless `speed` is given. In a venue, 2.",
    )
    speed: SpeedProfile | None = Field(
        default=None,
        description="A profile of speed in the fear q, which never falls, in place of those two keys.",
    )
    frame_speed: float = Field(
        default=0.0, description="Speed of a frame of reference that moves in the walking direction."
    )
    congestion: Literal["none", "weidmann", "measured", "sfpe", "table"] = Field(
        default="none",
        description="The speed-density law; it needs a venue, where the default is the design law "
        "`weidmann`. `measured` follows the higher flows of laboratory crowds. `sfpe` is the SFPE "
        "Handbook's, with its boundary layers, and its speeds as the defaults on the level and on stairs.",
    )
    speed_table: list[tuple[NotNegative, NotNegative]] | None = Field(
        default=None,
        description=(
            "Your own law: rows [density, speed] from density 0 to speed 0, scaled by the first speed."
        ),
    )

    routing: Literal["quickest", "shortest"] | None = Field(
        default=None,
        description="In a venue: routes that go round crowds and queues, the default; or that ignore them.",
    )
    capacity_drop: float | None = Field(
        default=None,
        ge=0,
        le=0.9,
        description="In a venue, the share of a bottleneck's calm capacity that is lost at fear 1. "
        "By default it gains a tenth.",
    )

    @property
    def jam_density(self) -> float:
        """The density of a standstill, in people a square metre."""
        usual = JAM_DENSITIES.get(self.congestion, JAM_DENSITIES["weidmann"])
        return self.speed_table[-1][0] if self.speed_table else usual

    @model_validator(mode="after")
    def _check_table(self) -> Walking:
        if (self.congestion == "table") != (self.speed_table is not None):
            raise ValueError('congestion = "table" and speed_table go together; give both or neither')
        if self.speed_table is not None:
            rows = self.speed_table
            steady = all(
                a[0] < b[0] and a[1] >= b[1] and a[1] > 0 for a, b in zip(rows, rows[1:], strict=False)
            )
            if len(rows) < 2 or rows[0][0] != 0 or rows[-1][1] != 0 or not steady:
                raise ValueError(
                    "speed_table needs rising densities and speeds that never rise, from density 0 to the "
                    "jam density, where alone the speed is 0: for example [[0, 1.3], [2, 0.6], [5.4, 0]]"
                )
        return self


class Crowd(Traits):
    """People who are there at the start. Give one of `file`, `trajectory`, `lattice`, `count`, `density` and
    `distribution`."""

    file: str | None = Field(
        default=None,
        description="A CSV or .xlsx file: x, y, fear; optionally id, mass, gamma, reaction_time, "
        "calm_speed, panic_speed, direction_deg.",
    )
    trajectory: str | None = Field(
        default=None, description="A recorded trajectory file, in a layout that PedPy reads."
    )
    frame: int | None = Field(
        default=None, description="The frame of `trajectory` to start from. By default its first."
    )
    units: Literal["m", "cm", "mm", "ft", "in"] | None = Field(
        default=None, description="The unit of x and y in `file` or `trajectory`, if it names none."
    )
    lattice: list[Count] | None = Field(
        default=None, min_length=1, max_length=2, description="People along x, and along y, edges included."
    )
    count: Count | None = Field(default=None, description="This many people at random.")
    density: Profile | None = Field(
        default=None,
        description=(
            "A profile of density. With `area`, or in a venue: a number, filled with people at random."
        ),
    )
    distribution: Profile | None = Field(default=None, description="A profile of f, in x, y and the fear q.")
    x: Interval | None = Field(default=None, description="Its bounds in x. By default the domain's.")
    y: Interval | None = Field(default=None, description="Its bounds in y. By default the domain's.")
    area: str | None = Field(default=None, description="A WKT polygon to fill, for `count` or `density`.")
    fear: Profile | None = Field(
        default=None, description="A profile of fear. By default the least; a file's column wins."
    )
    mass: Positive = Field(default=1.0, description="How many people each one stands for.")
    reaction_time: Spread = Field(
        default=0.0, description="A spread of the times at which they start to walk."
    )
    start_fear: float | None = Field(
        default=None, description="Fear this high ends the wait for `reaction_time`. By default none does."
    )
    per_cell: Count = Field(
        default=1, description="Weighted people for each cell and axis, when a profile becomes people."
    )
    seed: int = Field(default=0, ge=0, description="Seed of its random draws.")
    # The Classes of those in its file, which a run writes in, so that a restart needs no file.
    classes: tuple[list[list[float]], list[float], list[list[float]]] | None = None
    # How many people its file holds, which a run writes in too.
    rows: int | None = None
    # And the angles of the classes of direction in its file, with whether anybody there has no angle.
    directions: tuple[list[float], bool] | None = None

    @model_validator(mode="before")
    @classmethod
    def _one_row(cls, given: object) -> object:
        if isinstance(given, dict) and isinstance(given.get("lattice"), int):
            return given | {"lattice": [given["lattice"]]}
        return given

    @model_validator(mode="after")
    def _one_source(self) -> Crowd:
        sources = ["file", "trajectory", "lattice", "count", "density", "distribution"]
        given = [source for source in sources if getattr(self, source) is not None]
        if len(given) != 1:
            raise ValueError(
                f"give exactly one of {', '.join(sources)}; found {' and '.join(given) or 'none'}"
            )
        placed = ["lattice", "count", "density", "distribution"]
        needs = {
            "area": ["count", "density"],
            "frame": ["trajectory"],
            "units": ["file", "trajectory"],
            "x": placed,
            "y": placed,
            "fear": sources[:-1],
        }
        for key, partners in needs.items():
            if getattr(self, key) is not None and given[0] not in partners:
                raise ValueError(f"{key} has no meaning beside {given[0]}; remove it")
        return self


class Regime(Section):
    """Where a coupled model uses the kinetic equation."""

    critical_density: NotNegative = Field(
        default=4.0,
        description="ρ_c: `hybrid` is kinetic from here up. If it is not given, `hybrid` uses the grid "
        "[wherever that pays](numerics.md#default-regimes).",
    )
    # Whether a hybrid's critical density was left to its default.
    automatic: bool | None = None
    smoothing: NotNegative = Field(
        default=0.3,
        description=(
            "r of the Gaussian that smooths density, for the regime and the results. In a venue, "
            "at least 0.85."
        ),
    )
    fear_gap: NotNegative | None = Field(
        default=None,
        description=(
            "ε₀: `kinetic-continuum` is kinetic where q and q* differ by more. "
            "By default the most at the start."
        ),
    )
    max_density: NotNegative | None = Field(
        default=None,
        description="ρ_max: it is also kinetic above this density. By default the most at the start.",
    )


class Numerics(Section):
    """The scheme on the grid."""

    limiter: Literal["high-order", "van-leer", "minmod", "none"] = Field(
        default="van-leer",
        description="The papers' three, of which `none` is first-order upwind; or the "
        "[seventh-order scheme](numerics.md#the-high-order-scheme), which has no Courant limit. That is the "
        "default for `kinetic` and `hybrid` on open ground, and serves only there.",
    )
    sharpen: bool = Field(
        default=True,
        description=(
            "On open ground, `hybrid` with own weight steepens the limiter's slopes if cells are much "
            "smaller than one person's room."
        ),
    )
    fear_flux: Literal["exact-mean", "paper"] = Field(
        default="exact-mean",
        description="`paper` leaves out the correction that keeps each cell's mean fear exact.",
    )
    classes: int = Field(
        default=4,
        ge=1,
        le=32,
        description="On a grid, a spread of speeds becomes so many classes, and so does one of γ.",
    )
    balance: bool = Field(
        default=True, description="Move the ranks' patches as the crowd moves. The results are the same."
    )


class Time(Section):
    """How long to run."""

    end: NotNegative = Field(description="When the run ends.")
    dt: Positive | None = Field(
        default=None, description="The longest step. The default is stable, and resolves the kernel."
    )
    stop_when_empty: bool = Field(
        default=False, description="End early once less than half a person is left."
    )


class Output(Section):
    """What goes into results.h5."""

    every: Positive | None = Field(
        default=None,
        description="Time between frames. By default a tenth of the run; with `stop_when_empty`, at most a "
        "thirtieth of a guess at the time to empty.",
    )
    fields: bool = Field(default=True, description="Write density, fear and the regime mask.")
    mean_fear: bool | None = Field(
        default=None, description="If true, write with the fields the mean fear q* that people feel."
    )
    stride: Count = Field(default=1, description="Write every n-th cell along each axis.")
    people: bool = Field(default=True, description="Write the people.")
    people_stride: Count = Field(default=1, description="Write only people whose id is a multiple of this.")
    distribution: bool = Field(default=False, description="Write f.")
    group_density: bool = Field(
        default=True, description="With the fields, write each group's density, if there are several."
    )
    danger_density: Positive = Field(
        default=4.0, description="In a venue, a higher density is congestion, and the time in it is mapped."
    )
    danger_load: Positive | None = Field(
        default=None,
        description=f"In a venue, a higher load in N/m raises the alarm. By default {DANGER_LOAD:g}.",
    )
    scare_fear: float | None = Field(
        default=None,
        description="The report maps when fear reached this. By default a fifth of the way up its range.",
    )
    journeys: bool | None = Field(
        default=None,
        description="In a venue, record [journey times and levels of service](stations.md#results). "
        "That is always done where there are facilities or timetables.",
    )
    picture: bool = Field(default=True, description="Draw crowd.png at the end.")


class Checkpoint(Section):
    """When to write checkpoints, besides at the end and when the job is stopped."""

    every: Positive | None = Field(default=None, description="Simulated time between checkpoints.")
    every_minutes: Positive = Field(default=10.0, description="Wall-clock minutes between checkpoints.")
    keep: Count = Field(default=3, description="How many of the newest to keep.")


class Measure(Section):
    """A line, at which crossings are counted; or an area, in which density and speed are recorded."""

    name: Name = Field(description="Its name in the results.")
    floor: Name | None = Field(default=None, description="Its floor, if there are several.")
    geometry: str | None = Field(default=None, description="A WKT line or polygon.")
    stair: Name | None = Field(
        default=None, description="In place of those: a stair, whose whole area is measured."
    )
    at: NotNegative | None = Field(
        default=None, description="A line across that stair, so far up from its foot. Forward is up."
    )

    @property
    def kind(self) -> str:
        """Whether this measures an "area" or a "line"."""
        is_area = self.at is None if self.stair else "polygon" in (self.geometry or "").lower()
        return "area" if is_area else "line"

    @model_validator(mode="after")
    def _one_shape(self) -> Measure:
        if (self.geometry is None) == (self.stair is None) or (self.stair and self.floor):
            raise ValueError("give either a geometry, with its floor if there are several; or a stair")
        if self.at is not None and not self.stair:
            raise ValueError("at has no meaning without a stair; remove it")
        return self


class Threat(Section):
    """Something that frightens everyone in an area. Give `area`, or `centre` and `radius`."""

    time: NotNegative = Field(default=0.0, description="When it happens.")
    duration: NotNegative = Field(
        default=0.0, description="For how long it goes on frightening whoever is there."
    )
    floor: Name | None = Field(default=None, description="Its floor, if there are several.")
    area: str | None = Field(default=None, description="A WKT polygon.")
    centre: tuple[float, float] | None = Field(
        default=None, description="The centre of a disc; y is 0 in a corridor."
    )
    radius: Positive | None = Field(default=None, description="The disc's radius.")
    fear: float | None = Field(
        default=None, description="Fear there is raised to at least this. By default the greatest."
    )

    avoid: bool | None = Field(
        default=None, description="In a venue, routes go round it for its `duration`, unless this is false."
    )

    @model_validator(mode="after")
    def _one_shape(self) -> Threat:
        if (self.centre is None) != (self.radius is None) or (self.area is None) == (self.centre is None):
            raise ValueError("give either area, or both centre and radius")
        return self
