"""Lumps: the mass of a cell as a few weighted people, who can gather more tightly than a grid can show."""

import numpy as np

from ...contagion.own_weight import LUMPS_A_CELL
from ...core.arrays import FEAR, FIRST_LUMP_ID, FIRST_RELEASED_ID, ID, MASS, TREND, Floats, Ints
from ...core.mesh import FearAxis
from ..crowd import Crowd
from ..subpopulation import Subpopulation
from ..transfer import ParticleGridTransfer
from .exchange import as_people

# The increment and the two multipliers of the SplitMix64 generator (Steele, Lea and Flood 2014).
_SPLITMIX = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)


def first_lump_id(crowd: Crowd, batch: int) -> int:
    """The least id of the lumps of this `batch`. Those of later batches have greater ids."""
    return FIRST_LUMP_ID + batch * LUMPS_A_CELL * len(crowd.subpopulations) * crowd.patch.mesh.box.size


def _uniform(keys: Ints) -> Floats:
    """A number in (0, 1) for each key, which is as good as random but the same on any rank."""
    bits = keys.astype(np.uint64) * _SPLITMIX[0]
    bits = (bits ^ bits >> np.uint64(30)) * _SPLITMIX[1]
    bits = (bits ^ bits >> np.uint64(27)) * _SPLITMIX[2]
    return ((bits >> np.uint64(40)) + 0.5) / 2**24


def _offsets(ids: Ints, dim: int) -> Floats:
    """Where lumps with these ids, (cells, lumps), stand: (cells, lumps, 2), in cells from the centre.

    Each has an equal part of the cell, and a random place in it. On a lattice, they would walk in files, and
    meet head on far more often than people do.
    """
    side = round(LUMPS_A_CELL ** (1 / dim))
    parts = np.column_stack(np.divmod(np.arange(LUMPS_A_CELL), side)[::-1])
    return ((parts + _uniform(2 * ids[..., None] + (0, 1))) / side - 0.5) * (1, dim - 1)


def _fears(f: Floats, axis: FearAxis) -> Floats:
    """The fears, (cells, lumps) and falling, of equal shares of the masses f, (cells, levels).

    They keep each cell's mean. They leave out the spread that one fear gets by lying between two levels.
    """
    shares = f / f.sum(axis=1, keepdims=True)
    mean = (shares * axis.levels).sum(axis=1, keepdims=True)
    deviations = axis.levels - mean
    more_afraid = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1] - shares
    ends = np.linspace(0, 1, LUMPS_A_CELL + 1)[:, None, None]
    in_shares = np.diff(((ends - more_afraid).clip(0, shares) * deviations).sum(axis=2), axis=0).T
    upper = axis.straddle(mean)[1]
    least_variance = upper * (1 - upper) * axis.spacing**2
    variance = (shares * deviations**2).sum(axis=1, keepdims=True)
    real = (variance - least_variance).clip(0) / np.maximum(variance, axis.spacing**2 / 4)
    return (mean + real * LUMPS_A_CELL * in_shares).clip(axis.low, axis.high)


def release_lumps(
    crowd: Crowd, subpopulation: Subpopulation, rows: Ints, columns: Ints, way: Floats, batch: int
) -> None:
    """Turn the mass of these owned cells on open ground into lumps, keeping its sum and its total fear.

    Within a cell, fear falls along the vector `way`. Each call for a class needs its own `batch` number.
    """
    mesh = crowd.patch.mesh
    grid = subpopulation.grids[0]
    fears = _fears(grid.on_levels(rows, columns), grid.scenario.fear_axis)
    cells = as_people(crowd, subpopulation, grid, rows, columns, ParticleGridTransfer(mesh), 0)
    cells[:, TREND] = subpopulation.trend.data[subpopulation.trend.at(rows, columns)][:, 0]
    cells[:, MASS] /= LUMPS_A_CELL
    keys = cells[:, ID, None].astype(np.int64) - FIRST_RELEASED_ID
    ids = first_lump_id(crowd, batch) + LUMPS_A_CELL * keys + np.arange(LUMPS_A_CELL)
    offsets = _offsets(ids, mesh.dim)
    from_behind = np.argsort((offsets * way).sum(axis=2), axis=1, kind="stable")

    centres = cells.repeat(LUMPS_A_CELL, axis=0)
    lumps = centres.copy()
    lumps[:, :2] += mesh.dx * np.take_along_axis(offsets, from_behind[..., None], axis=1).reshape(-1, 2)
    lumps[:, FEAR] = fears.ravel()
    lumps[:, ID] = ids.ravel()
    crowd.observer.shifted(centres[:, :2], lumps[:, :2], lumps[:, MASS], subpopulation.number)
    crowd.agents.add(lumps)
