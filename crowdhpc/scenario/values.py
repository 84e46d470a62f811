"""The kinds of value that scenario keys take."""

import math
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from .profile import check_profile


class Section(BaseModel):
    """A table of a scenario. Unknown keys, NaN and infinity are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _forgive_case(cls, given: Any) -> Any:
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
            if isinstance(value, str) and "Literal" in str(kind):
                value = value.strip().lower().replace("_", "-").replace(" ", "-")
            tidy[name] = value
        return tidy


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise ValueError(f"write it as [least, greatest], with the first below the second, not {list(pair)}")
    return pair


def _spread(value: Any) -> float | tuple[float, float]:
    ends = list(value) if isinstance(value, list | tuple) else [value, value]
    if (
        len(ends) != 2
        or not all(isinstance(end, int | float) for end in ends)
        or not 0 <= ends[0] <= ends[1] < math.inf
    ):
        raise ValueError(f"give a number of at least 0, or [least, greatest] to draw from, not {value!r}")
    return float(ends[0]) if ends[0] == ends[1] else (float(ends[0]), float(ends[1]))


def _describe(profile: Any) -> Any:
    return "<function>" if callable(profile) else profile


Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Interval = Annotated[tuple[float, float], AfterValidator(_ascending)]
Spread = Annotated[Any, PlainValidator(_spread)]
Profile = Annotated[Any, PlainValidator(check_profile), PlainSerializer(_describe, when_used="json")]
