import math

import pytest
import shapely
from shapely import LineString, Point, box

from crowdhpc import InputError
from tests.geometry.support import Sheet

pytestmark = pytest.mark.usefixtures("here")
WALLS = {"layer": "walls"}


def room(units=6, scale=1.0):
    exit_area = box(9.5 * scale, 2 * scale, 10 * scale, 3 * scale)
    return Sheet(units).add(box(0, 0, 10 * scale, 8 * scale), "walkable").add(exit_area, "exit")


def hatch_with_arc(space):
    path = space.add_hatch(dxfattribs=WALLS).paths.add_edge_path()
    path.add_line((3, 4), (5, 4))
    path.add_arc((4, 4), 1, 0, 180)


def multi_line(space):
    space.add_mline([(2, 2), (6, 2), (6, 5)], dxfattribs=WALLS | {"scale_factor": 0.4, "justification": 1})


def mirrored_arc(space):
    space.add_lwpolyline(
        [(-5, 4, 0), (-3, 4, 1)], "xyb", close=True, dxfattribs=WALLS | {"extrusion": (0, 0, -1)}
    )


def blocks_in_rows(space):
    space.doc.blocks.new("post").add_circle((0, 0), 1)
    space.add_blockref("post", (2, 2), dxfattribs=WALLS | {"xscale": 0.5, "yscale": 0.25}).grid(
        (2, 3), (2, 2)
    )


@pytest.mark.parametrize(
    ("draw", "area"),
    [
        (hatch_with_arc, math.pi / 2),
        (mirrored_arc, math.pi / 2),
        (multi_line, 7 * 0.4),
        (blocks_in_rows, 6 * math.pi / 8),
        (
            lambda space: space.add_lwpolyline(
                [(2, 2), (6, 2), (6, 5)], dxfattribs=WALLS | {"const_width": 0.3}
            ),
            2.1,
        ),
        (lambda space: space.add_lwpolyline([(2, 2, 0.2, 1), (6, 2)], "xyse", dxfattribs=WALLS), 2.4),
        (lambda space: space.add_trace([(2, 2), (5, 2), (2, 3), (5, 3)], dxfattribs=WALLS), 3),
        (lambda space: space.add_3dface([(2, 2), (5, 2), (5, 3), (2, 3)], dxfattribs=WALLS), 3),
        (lambda space: space.add_ellipse((4, 4), (2, 0), 0.5, dxfattribs=WALLS), 2 * math.pi),
        (lambda space: space.add_open_spline([(2, 2), (4, 6), (6, 2)], 2, dxfattribs=WALLS), 0.02 * 5.93),
    ],
)
def test_every_entity_takes_its_ground(draw, area):
    sheet = room()
    draw(sheet.space)
    assert 80 - sheet.read().floor.area == pytest.approx(area, rel=0.01)


@pytest.mark.parametrize(("radius", "units", "unit"), [(3, 6, 1), (400, 6, 1), (60, 4, 0.001)])
def test_a_circle_is_true_to_a_centimetre(radius, units, unit):
    sheet = Sheet(units)
    sheet.space.add_circle((0, 0), radius / unit, dxfattribs={"layer": "outline"})
    floor = sheet.read(exits=[{"name": "a", "area": box(0, 0, 1, 1).wkt}]).floor
    assert radius - 0.01 < floor.exterior.distance(Point(0, 0)) <= radius


@pytest.mark.parametrize(
    ("code", "metres"),
    [(3, 1609.344), (7, 1000), (9, 2.54e-5), (10, 0.9144), (13, 1e-6), (15, 10), (21, 0.3048006)],
)
def test_every_unit_is_converted(code, metres):
    assert room(code, 1 / metres).read().floor.area == pytest.approx(80, rel=1e-6)


@pytest.mark.parametrize("hide", ["off", "freeze"])
def test_a_hidden_layer_counts_only_if_it_is_asked_for(hide):
    sheet = room().add(box(2, 2, 4, 4), "walls", "block")
    getattr(sheet.document.layers.add("walls"), hide)()
    assert sheet.read().floor.area == 80 and "frozen or hidden on the layer(s) walls" in sheet.read().notes
    assert sheet.read(obstacle_layers=["WALLS"]).floor.area == 76


def test_names_are_matched_by_whole_words_and_what_is_unread_is_named():
    sheet = Sheet().add(box(0, 0, 10, 8), "whole floor").add(box(9, 2, 10, 3), "Exit2")
    sheet.add(box(1, 1, 2, 2), "wallpaper").add(box(3, 3, 4, 4), "exit signs").space.add_xline(
        (0, 0), (1, 0), WALLS
    )
    read = sheet.read()
    assert read.floor.area == 80 and read.widths == [1]
    assert "left out the layer(s) wallpaper, exit signs" in read.notes and "1 XLINE on walls" in read.notes


def add_door(sheet, hinge, angle, layer, width=0.9):
    """It is shut along `angle`, and opens anticlockwise."""
    if "Door" not in sheet.document.blocks:
        block = sheet.document.blocks.new("Door")
        block.add_line((0, 0), (0, 1))
        block.add_arc((0, 0), 1, 0, 90)
    sheet.space.add_blockref(
        "Door", hinge, {"layer": layer, "rotation": angle, "xscale": width, "yscale": width}
    )


@pytest.mark.parametrize("outline", [box(0, 0, 10, 8), box(0, 0, 10, 8) | box(4, -0.2, 4.9, 0)])
@pytest.mark.parametrize(("hinge", "angle"), [((4, 0), 0), ((4.9, 0), 180)])
def test_a_door_block_is_one_exit(outline, hinge, angle):
    sheet = Sheet().add(outline, "walkable")
    add_door(sheet, hinge, angle, "exits")
    assert sheet.read().widths == pytest.approx([0.9], rel=0.02)


@pytest.mark.parametrize("layer", ["A-WALL", "A-DOOR"])
@pytest.mark.parametrize("double", [False, True])
def test_doors_open_the_walls_that_run_through_them_and_windows_close_gaps(layer, double):
    lines = shapely.union_all([box(0, 0, 10, 8).exterior, LineString([(6, 0), (6, 8)])])
    walls = (lines.buffer(0.1, join_style="mitre") if double else lines) - box(2, 7, 4, 9)
    sheet = Sheet().add(walls, "A-WALL", "lines").add(LineString([(2, 8), (4, 8)]), "A-GLAZ")
    add_door(sheet, (1, 0), 0, layer)
    add_door(sheet, (6, 3), 90, layer)
    read = sheet.read()
    assert read.widths == pytest.approx([0.9], rel=0.02) and read.floor.geom_type == "Polygon"
    assert read.floor.area == pytest.approx(75.4 if double else 80, rel=0.005)


@pytest.mark.parametrize("outlined", [False, True])
def test_a_door_with_no_swing_is_named_only_if_a_wall_keeps_it_shut(outlined):
    walls = shapely.union_all([box(0, 0, 10, 8).exterior, LineString([(6, 0), (6, 8)])])
    sheet = Sheet().add(walls - box(5, 1, 7, 2), "walls").add(LineString([(6, 1), (6, 2)]), "doors")
    sheet.add(box(0, 3, 0.5, 4), "exits").add(box(0, 0, 10, 8), "walkable" if outlined else "text")
    add_door(sheet, (6, 3), 90, "doors")
    assert "opened 1 door(s)" in sheet.read().notes and "stay shut" not in sheet.read().notes
    sheet.add(LineString([(6, 5), (6, 7)]), "doors")
    assert "1 door(s) with no swing lie in a wall and stay shut, at (6, 6)" in sheet.read().notes


@pytest.mark.parametrize("radius", [0.4, 0.6])
def test_a_swing_that_is_drawn_by_eye_is_a_door_and_a_rounded_corner_is_none(radius):
    hinge = (4, 0)
    latch = (4.9, 0)
    tip = (4 + 0.9 * math.cos(0.4), 0.9 * math.sin(0.4))
    bulge = math.tan(math.asin(math.dist(latch, tip) / (2 * radius)) / 2)
    sheet = Sheet().add(LineString([(9, 8), (0, 8), (0, 0), (10, 0), (10, 7)]), "walls", "lines")
    sheet.add(LineString([hinge, tip]), "walls").add(LineString([(9, 8), (10 - radius, 8)]), "walls")
    sheet.add(LineString([(10, 7), (10, 8 - radius)]), "walls")
    sheet.space.add_arc((10 - radius, 8 - radius), radius, 0, 90, dxfattribs={"layer": "walls"})
    sheet.space.add_lwpolyline([(*latch, bulge), (*tip, 0)], "xyb", dxfattribs={"layer": "walls"})
    read = sheet.read()
    assert read.widths == pytest.approx([0.9], rel=0.02) and "1 door(s) by their swing" in read.notes


def test_a_refusal_says_that_the_units_were_guessed():
    with pytest.raises(InputError, match="none are given or found.*names no units; took it as metres"):
        Sheet(units=0).add(box(0, 0, 400, 300), "walkable").read()


def test_a_wide_gate_is_found_and_a_recess_or_a_closed_room_is_no_floor():
    outer = (box(0, 0, 30, 20) - box(10, 17, 12, 20)).exterior - box(5, -1, 10, 1)
    read = Sheet().add(outer, "walls").add(box(20, 5, 24, 9).exterior, "walls").read()
    assert read.widths == pytest.approx([5], rel=0.01) and "left out 1 closed room(s)" in read.notes
    assert read.floor.area == pytest.approx(600 - 6 - 16, rel=0.002)


def test_a_hall_that_is_too_open_is_named_and_an_exit_can_close_it():
    walls = shapely.union_all([box(0, 0, 20, 10).exterior, LineString([(14, 0), (14, 10)])])
    sheet = Sheet().add(walls - box(3, -1, 11, 1) - box(13, 4, 15, 5), "walls")
    assert "that lie open by a gap of over 6 m" in sheet.read().notes
    read = sheet.add(LineString([(3, 0), (11, 0)]), "exits").read()
    assert (read.floor.area, *read.widths) == pytest.approx((200, 8), rel=0.005)


def test_walls_that_enclose_nothing_are_refused():
    with pytest.raises(InputError, match="walls enclose no floor"):
        Sheet().add(LineString([(0, 0), (20, 0)]), "walls").read()


def test_a_size_that_suggests_other_units_is_named():
    assert "suggests other units" in room(0, 39.37).read().notes
    assert "suggests" not in room(0, 39.37).read(units="m").notes + room().read().notes
