"""A model's distribution f, as a PETSc DMDA and its global Vec."""

from typing import Any

from ..core.memory import memory_here
from ..parallel.grid.dmda import TABLE_BYTES, GridDMDA
from .base import Model
from .estimate import size_text

_MODELS_WITH_F = ("kinetic", "hybrid", "continuum", "kinetic-continuum")
# f is copied this many cells at a time, which keeps the temporary arrays small.
_CELLS_AT_ONCE = 1 << 16


def _refuse_unless_possible(model: Model) -> None:
    """Raise an InputError if the model has no f, or if f is too large for a Vec. Collective."""
    scenario = model.scenario
    patch = model.patch
    if scenario.model not in _MODELS_WITH_F:
        raise scenario.error("model", f"{scenario.model} has no distribution f; use kinetic or hybrid")
    levels = scenario.fear_axis.count
    mend = "make domain.dx or fear.dq larger, or read f from the results with output.distribution"
    if not GridDMDA.can_index(patch.world, patch.mesh, levels):
        values = patch.mesh.box.size * levels
        raise scenario.error("domain.dx", f"gives f {values:,} values, too many for PETSc's integers; {mend}")
    size = patch.partition.box(patch.world.rank).size * (8 * levels + TABLE_BYTES) * patch.world.ranks_on_node
    with patch.world.together():
        if size > memory_here():
            raise scenario.error(
                "domain.dx", f"gives a Vec of {size_text(size)} for one node's memory; {mend}"
            )


def dmda_and_vector(model: Model) -> tuple[Any, Any]:
    """The patches' DMDA, and a new global Vec with the mass of all classes on each fear level. Collective."""
    _refuse_unless_possible(model)
    patch = model.patch
    dmda, vector, values = patch.dmda().with_vector(model.scenario.fear_axis.levels)
    corner = patch.partition.box(patch.world.rank)
    for grid in model.crowd.grids:
        all_rows, all_columns = grid.in_use()
        for first in range(0, len(all_rows), _CELLS_AT_ONCE):
            rows = all_rows[first : first + _CELLS_AT_ONCE]
            columns = all_columns[first : first + _CELLS_AT_ONCE]
            values[rows - corner.j0, columns - corner.i0] += grid.on_levels(rows, columns)
    return dmda, vector
