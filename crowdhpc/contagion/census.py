"""Where the people and cells are that take part in the sums behind q*."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.mesh import Box
from ..errors import NOT_FINITE, CrowdError
from ..kernels.points import extent, heaviest_source, survey
from ..parallel.patch import Patch

_NOWHERE, _NOBODY = Box(0, 0, 0, 0), np.full(10, -np.inf)


class Census(NamedTuple):
    """Over all ranks: the `extent` of the people, as in kernels.points; the `window` that bounds the cells;
    the mass of the `heaviest` cell; and the greatest value in a person's source.
    On this rank: its people's `own_extent`, its `part` of the window, and
    how many `cells` hold mass. With `everywhere`, the window's empty cells are targets too."""

    extent: Floats
    window: Box
    heaviest: float
    heaviest_person: float
    own_extent: Floats
    part: Box
    cells: int
    everywhere: bool

    @property
    def has_people(self) -> bool:
        return bool(self.extent[1] > -np.inf)


class Weights(NamedTuple):
    """Mass, and mass × fear, for this rank's people and for the cells of Census.part: (rows, columns, 2).

    As sources, people are a table of sources. As sums, they are (people, 2).
    """

    people: Floats
    cells: Floats


def take_census(
    patch: Patch, people: Floats, mass: Floats, everywhere: bool, within: Box | None = None
) -> Census:
    """From this rank's table of sources, and its padded plane of grid mass, which may be empty and is zero
    outside the box `within`. Collective."""
    found = _NOBODY.copy()
    within = within or patch.box
    cells = survey(mass, within.inside(patch.padded), within, found[4:9]) if mass.size else 0
    if len(people):
        found[:4], found[9] = extent(people), heaviest_source(people)
    own, found = found[:4], patch.world.max(found)
    _, furthest, _, _, bottom, top, left, right, heaviest, person = found.tolist()
    if np.inf in (furthest, heaviest):
        raise CrowdError(NOT_FINITE)
    if heaviest <= 0:
        return Census(found[:4], _NOWHERE, 0.0, person, own, _NOWHERE, 0, everywhere)
    whole = everywhere or patch.mesh.periodic
    window = patch.mesh.box if whole else Box(-int(bottom), int(top), -int(left), int(right))
    return Census(found[:4], window, heaviest, person, own, patch.box.overlap(window), cells, everywhere)
