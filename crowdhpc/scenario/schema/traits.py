"""What sets the people of one table apart: their group, exits, speeds, γ, direction and influence."""

from pydantic import Field

from .values import Direction, Name, Names, Section, Spread


class Traits(Section):
    """The keys that crowds and entrances share."""

    name: Name | None = Field(
        default=None,
        description="The group that they belong to. A later table of the same name takes from the first "
        "whichever of the next six keys it leaves out.",
    )
    exits: Names | None = Field(default=None, description="The exits that they may use. By default all.")
    calm_speed: Spread | None = Field(
        default=None, description="A spread of speeds at fear 0. By default `walking.calm_speed`."
    )
    panic_speed: Spread | None = Field(
        default=None,
        description="A spread of speeds at fear 1. By default it is to their calm speed as in `[walking]`.",
    )
    gamma: Spread | None = Field(default=None, description="A spread of γ. By default `contagion.gamma`.")
    direction_deg: Direction | None = Field(
        default=None, description="Their own direction on open ground. By default `walking.direction_deg`."
    )
    influence: float | None = Field(
        default=None,
        ge=0,
        le=1e6,
        description="Their weight in q*, as a multiple of their mass. By default 1.",
    )
    floor: Name | None = Field(default=None, description="The floor that they are on, if there are several.")


# The keys that a table takes from the first table of its name, if it leaves them out.
INHERITED = ("exits", "calm_speed", "panic_speed", "gamma", "direction_deg", "influence")
