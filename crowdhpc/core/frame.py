"""One moment of a run."""

from dataclasses import dataclass, field

from .arrays import Floats
from .mesh import Box


@dataclass(frozen=True)
class Patch:
    """One rank's share of a frame, on its way from a model to a file.

    `fields` are (rows, columns), or (rows, channels, columns), on the cells of `box`. `maps` sum up the
    whole run so far, where fields show a moment.
    """

    time: float
    step: int
    box: Box
    ledger: dict[str, float]
    exits: Floats
    people: Floats
    fields: dict[str, Floats] = field(default_factory=dict)
    maps: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Frame:
    """The whole crowd at one time.

    `fields` holds `density`, `fear` and `regime` as (ny, nx), or (nx,) in a corridor, and, where there
    are any, `f` and `branches` with one more axis at the end. `people` holds the columns `id`, `x`, `y`,
    `fear` and `mass`, in order of id. `ledger` has the masses `agents`, `grid`, `exited` and `entered`.
    """

    time: float
    fields: dict[str, Floats]
    people: dict[str, Floats]
    ledger: dict[str, float]

    @property
    def density(self) -> Floats:
        return self.fields["density"]

    @property
    def fear(self) -> Floats:
        return self.fields["fear"]
