"""One plan, drawn in many ways, has one floor and one set of exits."""

import contextlib
import json
import tempfile

import numpy as np
import pytest
import shapely
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from shapely import LineString, Point, affinity, box

from tests.geometry.support import Read, Sheet

pytestmark = pytest.mark.slow
HALL = box(0, 0, 20, 12) - box(14, 8, 20, 12) | box(20, 2, 20.3, 3.6) | box(3, -0.3, 4, 0)
SOLIDS = shapely.union_all([box(8, 0, 8.3, 9), box(12, 3, 13, 4), box(3, 5, 5, 6) | box(3, 6, 4, 8)])
FLOOR = HALL - SOLIDS
# In each doorway: a box, one that is flush with the wall, one that overlaps it, a line, and a point.
EXITS = {
    "box": [box(20, 2, 20.3, 3.6), box(3, -0.3, 4, 0)],
    "flush": [box(20, 1, 21, 5), box(2, -2, 6, 0)],
    "over": [box(19.97, 1, 21, 5), box(2, -2, 6, 0.01)],
    "line": [LineString([(20.3, 2), (20.3, 3.6)]), LineString([(3, -0.1), (4, -0.1)])],
    "point": [Point(20.15, 2.6), Point(3.5, 0)],
}
UNITS = {
    "m": (6, 1),
    "mm": (4, 0.001),
    "cm": (5, 0.01),
    "in": (1, 0.0254),
    "ft": (2, 0.3048),
    "dm": (14, 0.1),
}
LINES = ["polyline", "old polyline", "lines", "repeated lines", "block"]


@st.composite
def placements(draw):
    """A function that turns, mirrors, shifts and rounds a geometry."""
    angle = draw(st.floats(0, 360))
    flip = draw(st.sampled_from([1, -1]))
    digits = draw(st.sampled_from([3, 9]))
    shift = draw(st.sampled_from([(0, 0), (-71.3, 40.07), (500_000.4, 5_600_000.9)]))

    def place(geometry, unit=1.0):
        turned = affinity.rotate(affinity.scale(geometry, flip, 1, origin=(0, 0)), angle, (0, 0))
        return shapely.transform(turned, lambda points: np.round(points + shift, digits) / unit)

    return place


def assert_same(read, area=FLOOR.area):
    assert read.floor.area == pytest.approx(area, rel=0.002)
    assert read.widths == pytest.approx([1, 1.6], rel=0.02)


def add_exits(sheet, exits, form):
    for mark in exits:
        if mark.geom_type == "Point":
            sheet.space.add_point(mark.coords[0], dxfattribs={"layer": "Exits"})
        else:
            sheet.add(mark, "Exits", form)


@settings(max_examples=60, phases=[Phase.generate])
@given(
    placements(),
    st.sampled_from(list(UNITS.values())),
    st.sampled_from([*LINES, "hatch"]),
    st.sampled_from([*LINES, "hatch", "solids"]),
    st.sampled_from(["A-WALL", "pillars"]),
    st.sampled_from(list(EXITS)),
    st.sampled_from(LINES),
)
def test_an_outline_in_dxf(place, units, outline, solids, layer, exits, marks):
    sheet = Sheet(units[0])
    unit = units[1]
    sheet.add(place(HALL, unit), "walkable", outline).add(place(SOLIDS, unit), layer, solids)
    add_exits(sheet, [place(mark, unit) for mark in EXITS[exits]], marks)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        assert_same(sheet.read())


@settings(max_examples=40, phases=[Phase.generate])
@given(placements(), st.sampled_from(list(UNITS.values())), st.sampled_from([*LINES, "hatch", "solids"]))
def test_walls_with_no_outline(place, units, form):
    walls = (box(0, 0, 20, 12) - box(14, 8, 20, 12)).buffer(0.3, join_style="mitre") - FLOOR
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        assert_same(Sheet(units[0]).add(place(walls, units[1]), "A-WALL", form).read())


@settings(max_examples=60, phases=[Phase.generate])
@given(placements(), st.sampled_from(list(UNITS)), st.sampled_from(list(EXITS)), st.booleans())
def test_wkt_and_geojson(place, units, exits, as_geojson):
    unit = UNITS[units][1]
    if not as_geojson:
        marks = [{"name": str(n), "area": place(mark).wkt} for n, mark in enumerate(EXITS[exits])]
        assert_same(Read(place(FLOOR, unit).wkt, units=units, exits=marks))
        return
    kinds = [("whole floor", HALL), ("Wall", SOLIDS), *(("exit", mark) for mark in EXITS[exits])]
    features = [{"properties": {"type": k}, "geometry": place(g, unit).__geo_interface__} for k, g in kinds]
    with tempfile.NamedTemporaryFile("w", suffix=".geojson") as file:
        json.dump({"type": "FeatureCollection", "features": features}, file)
        file.flush()
        assert_same(Read(file.name, units=units))
