"""The table [smoke]. docs/tables/keys.md is made from these descriptions."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field, model_validator

from .values import STORED, Name, Positive, Section, profile_in

SmokeProfile = Annotated[Any, profile_in("x", "y", "t"), STORED]
# The quantities in smoke, each with its value in fresh air.
FRESH_AIR = {"extinction": 0.0, "co_ppm": 0.0, "co2_percent": 0.0, "o2_percent": 20.9}
GASES = ("co_ppm", "co2_percent", "o2_percent")


class Smoke(Section):
    """[Smoke](smoke.md) in a venue, from an FDS run or from profiles in x, y and t. Beside `fds`, a profile
    takes the place of that one quantity."""

    fds: str | None = Field(default=None, description="The .smv file of an FDS run, beside its slice files.")
    floors: dict[str, float] | list[float] | float | None = Field(
        default=None,
        description="The z in that run at which people breathe: a number, one for each floor, or a table "
        "such as `{ ground = 2, first = 5.5 }`. With one floor, by default that of the slice nearest 2 m.",
    )
    extinction: SmokeProfile | None = Field(default=None, description="The extinction coefficient, in 1/m.")
    co_ppm: SmokeProfile | None = Field(default=None, description="Carbon monoxide, in parts per million.")
    co2_percent: SmokeProfile | None = Field(default=None, description="Carbon dioxide, in per cent.")
    o2_percent: SmokeProfile | None = Field(default=None, description="Oxygen, in per cent. By default 20.9.")
    floor: Name | None = Field(
        default=None, description="The one floor on which those profiles hold. By default they hold on all."
    )
    fear: float | None = Field(
        default=None, description="The fear to which thick smoke raises people. By default the greatest."
    )
    least_visibility: Positive = Field(
        default=10.0, description="A place is untenable below this, in metres."
    )
    dose_limit: Annotated[float, Field(gt=0, le=1)] = Field(
        default=0.3, description="It is also untenable once somebody who stayed there would have this dose."
    )

    @property
    def profiles(self) -> dict[str, Any]:
        """The profiles that are given, by the names of their quantities."""
        return {name: getattr(self, name) for name in FRESH_AIR if getattr(self, name) is not None}

    @model_validator(mode="after")
    def _has_a_source(self) -> Smoke:
        if not (self.fds or self.profiles):
            raise ValueError(f"give fds, or any of {', '.join(FRESH_AIR)}")
        if self.floors is not None and not self.fds:
            raise ValueError("floors has the heights in an FDS run; give fds too, or for profiles use floor")
        if self.floor and not self.profiles:
            raise ValueError("floor is for profiles; for an FDS run, give each floor's height in floors")
        return self
