import json

import ezdxf
import numpy as np
import pytest
import shapely
from shapely import box

from crowdhpc import InputError, Scenario, Simulation
from crowdhpc.geometry.plans.openings import opening_of
from crowdhpc.geometry.plans.resolve import resolve

ROOM = box(0, 0, 10, 6) - box(4, 2, 5, 3)
CORNERS = [(0, 0), (10, 0), (10, 6), (0, 6)]
PILLAR = [(4, 2), (5, 2), (5, 3), (4, 3)]
EXIT = {"name": "door", "area": box(9.5, 2, 10, 3).wkt}


def scenario_of(plan, crowd=None, dx=0.25, **venue):
    return Scenario(
        venue={"plan": plan, "exits": [EXIT]} | venue,
        domain={"dx": dx},
        crowd=crowd or {"count": 9},
        time={"end": 1},
    )


def read(plan, **venue):
    settings, notes = resolve(scenario_of(plan, **venue))
    return shapely.from_wkt(settings["venue.plan"]), " ".join(notes), settings


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (ROOM.wkt, ""),
        (f"GEOMETRYCOLLECTION (GEOMETRYCOLLECTION ({ROOM.wkt}), POINT (1 1))", "left out 1 point"),
        (f"{(ROOM & box(0, 0, 7, 6)).wkt}\n{box(7, 0, 10, 6).wkt}\n", ""),
        (f"SRID=25832;{shapely.force_3d(ROOM).wkt}", ""),
        ("POLYGON ((0 0, 10 0, 10 6, 0 6), (4 2, 5 2, 5 3, 4 3, 4 2))", "closed an outline"),
        ("POLYGON ((0 0, 4 0, 4 2, 4 3, 5 3, 5 2, 4 2, 4 0, 10 0, 10 6, 0 6, 0 0))", "touches itself"),
        (shapely.to_geojson(ROOM), ""),
    ],
)
def test_text_plans_in_many_forms_give_the_same_floor(here, text, note):
    (here / "plan.txt").write_text(text, encoding="utf-8-sig")
    floor, notes, _ = read("plan.txt")
    assert floor.equals(ROOM)
    assert note in notes and bool(note) == bool(notes)


def test_geojson_in_degrees_is_projected_and_its_obstacles_and_exits_are_taken(here):
    def feature(shape, **properties):
        in_degrees = shapely.transform(
            shape, lambda p: p / [55800.0, 111412.0] + [10, 60]
        )  # metres a degree at 60° north
        return {"type": "Feature", "properties": properties, "geometry": in_degrees.__geo_interface__}

    features = [
        feature(box(0, 0, 10, 6)),
        feature(box(4, 2, 5, 3), type="Obstacle"),
        feature(box(9, 2, 10, 3), type="exit", name="east"),
    ]
    (here / "plan.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    floor, notes, settings = read("plan.geojson", exits=[])
    assert floor.hausdorff_distance(ROOM) < 0.001 and "degrees" in notes
    assert [way_out["name"] for way_out in settings["venue.exits"]] == ["east"]


def write_dxf(scale=1, units=6, layer="Walkable Area", gap=None):
    document = ezdxf.new(units=units)
    space = document.modelspace()
    corners = np.array(CORNERS) * scale
    if gap is None:
        space.add_lwpolyline(corners, close=True, dxfattribs={"layer": layer})
    else:
        for start, end in zip(corners, [*corners[1:], (0, gap)], strict=True):
            space.add_line(start, end, dxfattribs={"layer": layer})
    document.blocks.new("pillar").add_lwpolyline((np.array(PILLAR) - 1) * scale, close=True)
    space.add_blockref("pillar", (scale, scale), dxfattribs={"layer": "Obstacles"})
    space.add_text("Hall", dxfattribs={"layer": layer})
    space.add_line((0, 0), (1, 1), dxfattribs={"layer": "Furniture"})
    document.saveas("plan.dxf")


@pytest.mark.parametrize(
    ("drawing", "keys", "note"),
    [
        ({}, {}, "left out the layer(s) Furniture"),
        ({"scale": 1000, "units": 4}, {}, "converted from mm"),
        ({"scale": 100, "units": 0}, {"units": "cm"}, ""),
        ({"units": 4}, {}, "took it as metres"),
        ({"layer": "A-17"}, {"walkable_layer": "a-17"}, ""),
        ({"gap": 0.02}, {}, "closed a gap of 0.02 m"),
    ],
)
def test_dxf_drawings_in_many_forms_give_the_same_floor(here, drawing, keys, note):
    write_dxf(**drawing)
    floor, notes, _ = read("plan.dxf", **keys)
    assert floor.symmetric_difference(ROOM).area < 1e-6 and note in notes


@pytest.mark.parametrize(
    ("drawing", "message"),
    [
        ({"gap": 1}, "an outline is open between"),
        ({"layer": "A-17"}, "venue.walkable_layer.*'A-17'"),
        ({"scale": 1000, "units": 0}, "venue.units"),
    ],
)
def test_an_ambiguous_drawing_is_refused(here, drawing, message):
    write_dxf(**drawing)
    with pytest.raises(InputError, match=message):
        read("plan.dxf")


def split_room(door):
    return (box(0, 0, 10, 6) - box(3, 0, 3.1, 2.1) - box(3, 2.1 + door, 3.1, 6)).wkt


ROWS = box(0, 0, 10, 6) - shapely.union_all([box(0, y, 9, y + 0.1) for y in np.arange(0.6, 5.5, 0.7)])
LEFT = {"count": 5, "area": box(0, 0, 2, 6).wkt}


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (scenario_of("POLYGON ((0 0, 10 6, 10 0, 0 6, 0 0))"), r"crosses itself at \(5, 3\)"),
        (
            scenario_of(ROOM.wkt, exits=[{"name": "a", "area": box(12, 0, 13, 1).wkt}]),
            "exits.0.area: lies 2 m off the plan",
        ),
        (scenario_of(ROOM.wkt).with_settings({"threat": {"centre": [200, 6], "radius": 4}}), "off the plan"),
        (scenario_of(ROOM.wkt, exits=[]), "venue.exits: none are given"),
        (
            scenario_of(ROOM.wkt, {"lattice": [1, 1], "x": [4, 5], "y": [2, 3]}),
            r"\(4.5, 2.5\) is inside a wall",
        ),
        (scenario_of(split_room(0), LEFT), "there is no way out"),
        (scenario_of(split_room(0), {"lattice": [1, 1], "x": [0, 2]}), "there is no way out"),
        (
            scenario_of(ROOM.wkt, exits=[{"name": "a", "area": box(10, 6, 11, 7).wkt}]),
            "area: is only 0.00 m wide",
        ),
        (scenario_of(ROOM.wkt, {"count": 3, "area": EXIT["area"]}), "no room for a body outside the exits"),
        (scenario_of(split_room(0.2), LEFT), "only 0.20 m wide, and people need 0.3 m"),
        (
            scenario_of(ROWS.wkt, LEFT | {"count": 40}, dx=2),
            r"too narrow for cells of 2 m; set domain.dx = 1",
        ),
    ],
)
def test_a_venue_that_cannot_work_is_refused_before_the_first_step(scenario, message):
    with pytest.raises(InputError, match=message):
        Simulation(scenario)


def test_a_door_need_not_be_wider_than_a_cell():
    simulation = Simulation(scenario_of(split_room(0.8), LEFT, dx=1))
    simulation.advance(20)
    assert simulation.ledger["exited"] > 4.5


def test_exits_have_their_true_widths():
    floor = shapely.from_wkt(split_room(0.8))
    for area in box(9.7, 2, 10, 3.2), box(10, 2, 12, 3.2), box(9.5, 2, 10.5, 3.2):
        assert opening_of(floor, area).width == pytest.approx(1.2, abs=1e-3)
