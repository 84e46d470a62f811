"""One moment of a run."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arrays import FEAR, ID, PERSON_COLUMNS, Floats
from .mesh import Box, Mesh


@dataclass(frozen=True)
class FramePart:
    """One rank's share of a frame, on its way from a model to a file.

    `fields` are (rows, columns), or (rows, channels, columns), on the cells of `box`. `maps` sum up the whole
    run so far, where fields show a moment. So that empty ground takes no memory, +0 in a field stands for its
    value in `blanks`, as it does on the cells outside every active box. A true zero is then −0.

    `people` has the columns up to ID, and then one for each of the `details`, such as the group or the
    floor. `series` are the same on all ranks.
    """

    time: float
    step: int
    box: Box
    ledger: dict[str, float]
    series: dict[str, Floats]
    people: Floats
    details: tuple[str, ...]
    fields: dict[str, Floats] = field(default_factory=dict)
    maps: dict[str, Floats] = field(default_factory=dict)
    blanks: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Frame:
    """The whole crowd at one time.

    `fields` holds `density`, `fear` and `regime` as (ny, nx), or (nx,) in a corridor, and, where there are
    any, `mean_fear` likewise, and `f`, `branches` and `group_density` with one more axis at the end. Several
    floors add an axis at the start. `people` holds the columns `id`, `x`, `y`, `fear` and `mass`, in order of
    id; and where there are any, the numbers of their `group`, `floor`, `stair` and `party`, and their `dose`.
    `ledger` has the masses `agents`, `grid`, `exited` and `entered`.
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


def type_of_column(name: str) -> str:
    """The numpy type of one of the columns of a frame's people."""
    return "f8" if name in ("x", "y", "mass", "fear", "dose") else "i8"


def filled_in(values: Floats, blank: float) -> Floats:
    """Decode a field of a FramePart: unless `blank` is 0, +0 becomes `blank` and −0 becomes 0."""
    return np.where((values == 0) & ~np.signbit(values), blank, values + 0.0) if blank else values


def joined(parts: list[FramePart], mesh: Mesh, floors: tuple[Box, ...]) -> Frame:
    """Join all ranks' parts into one Frame. `floors` are the boxes of the mesh on which the floors lie."""
    fields = {}
    for name, first in (parts[0].fields | parts[0].maps).items():
        whole = np.zeros((mesh.ny, mesh.nx, *first.shape[1:-1]))
        for part in parts:
            whole[part.box.within(mesh.box)] = np.moveaxis((part.fields | part.maps)[name], -1, 1)
        whole = np.array([whole[floor.within(mesh.box)] for floor in floors])[0 if len(floors) == 1 else ...]
        fields[name] = filled_in(whole if mesh.dim == 2 else whole[0], parts[0].blanks.get(name, 0.0))
    table = np.concatenate([part.people for part in parts])
    table = table[np.argsort(table[:, ID])]
    people: dict[str, Any] = {
        name: table[:, column] for column, name in enumerate(PERSON_COLUMNS[: FEAR + 1])
    }
    numbers: dict[str, Any] = {
        name: table[:, ID + n].astype(type_of_column(name))
        for n, name in enumerate(("id", *parts[0].details))
    }
    return Frame(parts[0].time, fields, people | numbers, parts[0].ledger)
