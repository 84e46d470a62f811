"""The kinds of value that scenario keys take."""

import difflib
import re
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from .profile import STORED_FUNCTION, check_profile
from .spreads import checked_spread


class Section(BaseModel):
    """A table of a scenario. Unknown keys, NaN and infinity are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _forgive_case(cls, given: Any) -> Any:
        """Accept keys and choices in any letter case, and refuse true or false where a value is due."""
        if not isinstance(given, dict):
            return given
        tidy = {}
        for key, value in given.items():
            name = str(key).lower()
            if name in tidy:
                raise ValueError(f"{name} is given twice, in different letter case; remove one")
            kind = cls.model_fields[name].annotation if name in cls.model_fields else bool
            if isinstance(value, bool) and kind not in (bool, bool | None):
                raise ValueError(f"{name} cannot be true or false; give it a value")
            if isinstance(value, str) and (bad := re.search("[\\x00\\ud800-\\udfff]", value)):
                raise ValueError(f"{name} holds the character {bad[0]!a}, which no file can; remove it")
            if isinstance(value, str) and "Literal" in str(kind):
                value = value.strip().lower().replace("_", "-").replace(" ", "-")
            tidy[name] = value
        return tidy


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise ValueError(f"write it as [least, greatest], with the first below the second, not {list(pair)}")
    return pair


def _as_text(name: Any) -> Any:
    return str(name) if isinstance(name, int) and not isinstance(name, bool) else name


def as_list(names: Any) -> Any:
    return [names] if isinstance(names, str | int | dict) else names


def _describe(profile: Any) -> Any:
    return STORED_FUNCTION if callable(profile) else profile


STORED = PlainSerializer(_describe, when_used="json")


def profile_in(*variables: str, names: tuple[str, ...] = (), tables: bool = True) -> PlainValidator:
    """A check that a value is a profile in these `variables`, or one of the `names` in any letter case."""
    choices = f"give {', '.join(names)}, or a formula in {', '.join(variables)}"

    def check(profile: Any) -> Any:
        if names and isinstance(profile, str):
            name = profile.strip().lower().replace("_", "-").replace(" ", "-")
            if name in names:
                return name
            words = name.split("-")
            if re.fullmatch(r"[a-z-]*", name) and not {*words} & {v.lower() for v in variables}:
                close = "".join(f". Did you mean {one}?" for one in difflib.get_close_matches(name, names, 1))
                raise ValueError(f"{profile[:80]!r} is unknown; {choices}{close}")
        if isinstance(profile, dict) and not tables:
            raise ValueError(f"cannot be a table; {choices}")
        return check_profile(profile, variables)

    return PlainValidator(check)


Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]
Interval = Annotated[tuple[float, float], AfterValidator(_ascending)]
Spread = Annotated[Any, PlainValidator(checked_spread)]
Name = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]
Names = Annotated[list[Name], BeforeValidator(as_list), Field(min_length=1)]
Profile = Annotated[Any, profile_in("x", "y", "q"), STORED]
Direction = Annotated[Any, profile_in("x", "y", "t"), STORED]
