"""One moment of a run."""

from dataclasses import dataclass, field

import numpy as np

from .arrays import FEAR, ID, PERSON_COLUMNS, Floats
from .mesh import Box, Mesh


@dataclass(frozen=True)
class FramePart:
    """One rank's share of a frame, on its way from a model to a file.

    `fields` are (rows, columns), or (rows, channels, columns), on the cells of `box`. `maps` sum up the
    whole run so far, where fields show a moment. So that empty ground takes no memory, +0 in a field stands
    for its value in `blanks`, as it does on the cells that no rank holds. A true zero is then −0.
    """

    time: float
    step: int
    box: Box
    ledger: dict[str, float]
    exits: Floats
    people: Floats
    fields: dict[str, Floats] = field(default_factory=dict)
    maps: dict[str, Floats] = field(default_factory=dict)
    blanks: dict[str, float] = field(default_factory=dict)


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


def filled_in(values: Floats, blank: float) -> Floats:
    """The values of a FramePart's field, as they are meant."""
    return np.where((values == 0) & ~np.signbit(values), blank, values + 0.0) if blank else values


def joined(parts: list[FramePart], mesh: Mesh) -> Frame:
    fields = {}
    for name, first in (parts[0].fields | parts[0].maps).items():
        whole = np.zeros((mesh.ny, mesh.nx, *first.shape[1:-1]))
        for part in parts:
            whole[part.box.within(mesh.box)] = np.moveaxis((part.fields | part.maps)[name], -1, 1)
        fields[name] = filled_in(whole if mesh.dim == 2 else whole[0], parts[0].blanks.get(name, 0.0))
    table = np.concatenate([part.people for part in parts])
    table = table[np.argsort(table[:, ID])]
    people = {name: table[:, column] for column, name in enumerate(PERSON_COLUMNS[: FEAR + 1])}
    return Frame(parts[0].time, fields, people | {"id": table[:, ID].astype(np.int64)}, parts[0].ledger)
