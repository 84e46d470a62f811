"""Bringing a drawing into metres, from its units or its coordinate reference system."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats
from ...errors import InputError
from ...scenario.readers.units import METRES
from ...scenario.schema import Scenario
from .drawing import Drawing, points_of

# A plan that its declared units make narrower than this, in metres, may be in metres after all.
SMALLEST_VENUE = 1.0
# A plan that is wider than this, in metres, needs venue.units.
LARGEST_VENUE = 3000.0
# A map keeps its coordinates if its lengths are true to this share, as in any zone of UTM.
_TRUE_TO_SCALE = 0.003
# Heights that differ by this many metres may be those of two storeys.
_STOREY = 2.0
# No coordinate on Earth is larger, in metres.
_FARTHEST = 1e8

Conversion = Callable[[Floats], Floats]


def units_of(scenario: Scenario, drawing: Drawing, span: float) -> str:
    """Return the units of a drawing that is `span` units across.

    They are `venue.units`, or else those that the file declares if they make a plausible building.
    """
    assert scenario.venue is not None
    units = scenario.venue.units or drawing.units or "m"
    if scenario.venue.units or units == "degrees":
        return units
    if span * METRES[units] < SMALLEST_VENUE <= span <= LARGEST_VENUE:
        drawing.guess_metres(f"says it is in {units}, which would make it under a metre wide", span)
        return "m"
    if span * METRES[units] > LARGEST_VENUE:
        raise scenario.error(
            "venue.units",
            f"{drawing.name} spans {span:g} units, too many to take as {units}; "
            'set units = "mm", "cm" or "m"',
        )
    if units != "m":
        drawing.note(f"converted from {units}; everything in the scenario is in metres")
    return units


def _from_degrees(drawing: Drawing, points: Floats, system: str = "degrees") -> Conversion:
    """Return the conversion from longitude and latitude to metres east and north of the anchor."""
    if not (np.abs(points) <= (360, 90)).all() or np.ptp(points, axis=0).max() > 1:
        raise InputError(
            f"{drawing.name}: its coordinates cannot be those of a building in {system}; "
            'export it again, or set venue.units, as in units = "m"'
        )
    corner, latitude = drawing.anchor_at(points.min(axis=0), np.radians(points[:, 1].mean()))
    # Metres in a degree of longitude and of latitude, on the WGS 84 ellipsoid, with W² = 1 − e² sin² φ.
    w_squared = 1 - 0.00669438 * np.sin(latitude) ** 2
    scale = np.radians(6378137.0) * np.array([np.cos(latitude) / w_squared**0.5, 0.99330562 / w_squared**1.5])
    drawing.note(f"is in {system}; x and y are metres east and north of {corner.tolist()}")
    return lambda array: (array - corner) * scale


def _from_crs(drawing: Drawing, points: Floats) -> Conversion:
    """Return the conversion from the drawing's coordinate reference system to metres.

    A map that is true to scale at `points` keeps its origin. Any other goes by way of degrees.
    """
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(drawing.crs).to_2d()
        if not (crs.is_projected or crs.is_geographic):
            raise pyproj.exceptions.CRSError("it is neither a map nor in degrees")
        # The datum stays, so that no grid of shifts is needed.
        globe = pyproj.crs.GeographicCRS(datum=crs.datum)
        transformer = pyproj.Transformer.from_crs(crs, globe, always_xy=True)
    except (pyproj.exceptions.ProjError, ValueError):
        raise InputError(
            f"{drawing.name}: declares the coordinate system {str(drawing.crs)[:80]!r}, which is not known; "
            "export it in another, or set venue.units to take the coordinates as they are"
        ) from None

    def in_degrees(array: Floats) -> Floats:
        return np.column_stack(transformer.transform(*array.T))

    if crs.is_projected:
        metres = crs.axis_info[0].unit_conversion_factor
        here, *beside = in_degrees(points.mean(axis=0) + np.array([(0, 0), (1, 0), (0, 1)]) / metres)
        geod = crs.get_geod()
        if geod and all(abs(geod.inv(*here, *there)[2] - 1) < _TRUE_TO_SCALE for there in beside):
            if metres != 1:
                drawing.note(f"converted from {crs.axis_info[0].unit_name}; the scenario is in metres")
            return lambda array: array * metres
    local = _from_degrees(drawing, in_degrees(points), crs.name)
    return lambda array: local(in_degrees(array))


def to_metres(scenario: Scenario, drawing: Drawing, units: str | None = None) -> None:
    """Convert a drawing to metres in place. `units` come from a reader that has settled them already."""
    assert scenario.venue is not None
    points = points_of(*drawing.building)
    if not (np.abs(points_of(*drawing.parts)) < 1e30).all():
        raise scenario.error(
            "venue.plan", f"{drawing.name} has a coordinate that is not a finite number; export it again"
        )
    scale = 1.0
    if drawing.crs and not scenario.venue.units:
        convert = _from_crs(drawing, points)
    elif (units := units or units_of(scenario, drawing, np.ptp(points, axis=0).max())) == "degrees":
        convert = _from_degrees(drawing, points)
    else:
        scale = METRES[units]
        convert = lambda array: array * scale  # noqa: E731
    declared = drawing.crs or drawing.units
    if scenario.venue.units and declared and declared != units:
        drawing.note(f"says it is in {declared}; took it as {units}, by venue.units")
    with np.errstate(invalid="ignore", over="ignore"):
        drawing.transform(convert)
    if not (np.abs(points_of(*drawing.parts)) < _FARTHEST).all():
        raise scenario.error(
            "venue.plan", f"part of {drawing.name} lies off the Earth; remove it, or set the units"
        )
    heights = sorted(height * scale for shapes in drawing.parts for height in shapes.heights)
    if heights and heights[-1] - heights[0] >= _STOREY:
        drawing.note(
            f"has heights from {heights[0]:.4g} to {heights[-1]:.4g} m, and is taken as one floor, seen from "
            "above; if it holds several, export each on its own for venue.floors"
        )
