"""What sets the people of one table apart: their group, exits, speeds, γ, influence and behaviour."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator

from .facilities import Leg
from .spreads import checked_spread, ends_of
from .values import Direction, Name, Names, Section, Share, Spread, as_list

# No party has more people than this.
_LARGEST_PARTY = 200


def _checked_knowledge(given: Any) -> float | dict[str, float]:
    """One chance for all exits, or the chance for each by its name. Those in a list are surely known."""
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list) and all(type(name) in (str, int) for name in names):
        return {str(name): 1.0 for name in names}
    for chance in given.values() if isinstance(given, dict) else [given]:
        if isinstance(chance, bool) or not isinstance(chance, int | float) or not 0 <= chance <= 1:
            forms = 'such as { front = 1, side = 0.3 }, one chance for all, or a list such as ["front"]'
            raise ValueError(f"give chances from 0 to 1, {forms}; not {str(chance)[:60]}")
    return {str(name): float(own) for name, own in given.items()} if isinstance(given, dict) else float(given)


def _checked_party_size(given: Any) -> Any:
    spread = checked_spread(given)
    least, greatest = ends_of(spread)
    is_whole = isinstance(spread, dict) or (least >= 1 and not least % 1 and not greatest % 1)
    if not is_whole or greatest > _LARGEST_PARTY:
        raise ValueError(f"give whole numbers from 1 to {_LARGEST_PARTY}, as in 4 or [2, 5]; not {given!r}")
    return spread


class Traits(Section):
    """The keys that crowds and entrances share."""

    name: Name | None = Field(
        default=None,
        description="The group that they belong to. A later table of the same name takes from the first "
        "whichever of the next twelve keys it leaves out.",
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
    knows: Annotated[Any, PlainValidator(_checked_knowledge)] | None = Field(
        default=None,
        description="The chance of [knowing](behaviour.md) each exit, as in `{ front = 1, side = 0.3 }`; one "
        "chance for all; or a list of those that they surely know. One that is left out is unknown. By "
        "default they know all.",
    )
    herding: Share | None = Field(
        default=None,
        description="The share of them who follow those around them at the greatest fear. Half as many do "
        "when calm. By default none do.",
    )
    party_size: Annotated[Any, PlainValidator(_checked_party_size)] | None = Field(
        default=None, description="A spread of the sizes of the parties in which they go. By default 1."
    )
    via: Annotated[list[Leg], BeforeValidator(as_list)] | None = Field(
        default=None, description="The places that their [journey](stations.md#journeys) leads by, in order."
    )
    flee_fear: float | None = Field(
        default=None,
        description="At this fear they give up their journey, and take any exit that has no `departures`.",
    )
    stairs: bool | None = Field(default=None, description="If false, they can use no stair and no escalator.")
    floor: Name | None = Field(default=None, description="The floor that they are on, if there are several.")

    @property
    def has_parties(self) -> bool:
        return self.party_size not in (None, 1)

    @property
    def finds_own_way(self) -> bool:
        """Whether each of these people chooses an exit, and does not just take the quickest way of all."""
        return self.knows is not None or bool(self.herding) or self.has_parties

    @property
    def has_own_goal(self) -> bool:
        """Whether each of these people has a destination of their own, which may change."""
        return self.finds_own_way or bool(self.via)

    @property
    def stays_a_person(self) -> bool:
        """Whether they have anything of their own that a grid cannot hold."""
        return self.has_own_goal or self.flee_fear is not None

    def chance_of_knowing(self, name: str) -> float:
        """The chance that one of them knows this exit from the start."""
        if isinstance(self.knows, dict):
            return self.knows.get(name, 0.0)
        return 1.0 if self.knows is None else self.knows


# The keys that make people find their own way.
BEHAVIOUR = ("knows", "herding", "party_size")
# The keys of their journeys.
JOURNEY = ("via", "flee_fear", "stairs")
# The keys that a table takes from the first table of its name, if it leaves them out.
INHERITED = (
    "exits",
    "calm_speed",
    "panic_speed",
    "gamma",
    "direction_deg",
    "influence",
    *BEHAVIOUR,
    *JOURNEY,
)
