"""Files as other programs write them. A case's control.toml says the same in a plainer way."""

import json

import ezdxf
import numpy as np
import openpyxl
import pytest
import shapely
from shapely import Point, box

import crowdhpc
from crowdhpc import InputError, Scenario, Simulation
from crowdhpc.cli.commands import main
from crowdhpc.geometry.plans import plan_settings
from crowdhpc.scenario.readers.table import read_table
from crowdhpc.scenario.readers.tracks import read_tracks
from tests.support import ROOT, small_room

CASES = ROOT / "tests/data/files"


def time_of(case, name, settings=None):
    simulation = Simulation(crowdhpc.load(CASES / case / f"{name}.toml", settings))
    simulation.advance()
    return simulation.summary()["evacuation_time"]


@pytest.mark.parametrize(
    ("case", "seconds"),
    [
        ("osm_ogr2ogr", 80), ("osm_emergency", 27), ("osm_feet", 33), ("imdf_outdoor", 23),
        ("imdf_outofservice", 65), ("imdf_side_door", 23), ("dxf_exit_light", 64), ("dxf_mline_cut", 22),
        ("xlsx_percent", 12.5), ("xlsx_merged", 75), ("xlsx_blank_formula", 27),
    ],
)  # fmt: skip
def test_a_file_gives_the_time_of_its_control(case, seconds):
    time = time_of(case, "scenario", {"venue.level": 1} if case == "osm_ogr2ogr" else None)
    assert time == pytest.approx(time_of(case, "control"), rel=0.05) and time == pytest.approx(
        seconds, rel=0.05
    )


@pytest.mark.parametrize(
    ("case", "status", "message"),
    [
        ("osm_ogr2ogr", 2, "has the levels 0, 1"),
        ("dxf_overlay", 0, "reference to 'fitout.dxf'"),
        ("xlsx_zero_cache", 2, "a formula that was never calculated"),
        ("pathfinder_storeys", 2, "z runs from 0 to 3.5 m"),
        ("tiny_dx", 2, "make domain.dx larger"),
        ("xlsx_remark", 0, "what stands beside the table, under no heading, in line(s) 3"),
    ],
)
@pytest.mark.parametrize("command", ["check", "run"])
def test_a_file_gets_its_message(here, capsys, command, case, status, message):
    assert main([command, str(CASES / case / "scenario.toml"), "--set", "time.end=0.1"]) == status
    assert message in "".join(capsys.readouterr())


def test_the_steps_of_vadere_become_tracks():
    scenario = crowdhpc.load(CASES / "vadere_calibrate/scenario.toml")
    tracks = read_tracks(scenario, CASES / "vadere_calibrate/postvis.traj", None, [])
    first = tracks.ids == 1
    np.testing.assert_allclose(tracks.points[first, 0], 1 + tracks.time[first])
    assert len(set(tracks.ids)) == 60 and tracks.time.max() > 4


def room_with(here, door, *others):
    """The widths of the exits, the floor's area and the notes, for a room of OpenStreetMap with two doors."""
    features = [(box(0, 0, 12, 8), {"indoor": "room"}), (Point(0, 4), {"entrance": "main", "width": "1"})]
    features = [
        {"type": "Feature", "geometry": shape.__geo_interface__, "properties": tags}
        for shape, tags in [*features, (Point(12, 4), door), *others]
    ]
    (here / "plan.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    settings, notes = plan_settings(small_room(venue={"plan": "plan.geojson"}))
    widths = [np.ptp(shapely.from_wkt(own["area"]).bounds[1::2]) for own in settings["venue.exits"]]
    return widths[1:], shapely.from_wkt(settings["venue.plan"]).area, " ".join(notes)


@pytest.mark.parametrize(
    ("tags", "widths", "note"),
    [
        ({"entrance": "yes", "width": "6 ft 6 in"}, [1.9812], ""),
        ({"entrance": "yes", "width": "6′ 6″"}, [1.9812], ""),
        ({"entrance": "yes", "width": "5'"}, [1.524], ""),
        ({"entrance": "yes", "width": "wide"}, [1], "left out the width 'wide'"),
        ({"all_tags": '"entrance"=>"yes","door:width"=>"36\\""'}, [0.9144], ""),
        ({"other_tags": '{"exit": "emergency", "access": "no", "width": "2"}'}, [2], ""),
        ({"entrance": "yes", "access": "no"}, [], "access=no"),
        ({"entrance": "emergency", "disused": "yes"}, [], "disused=yes"),
        ({"entrance": "yes", "door": "revolving", "width": "2"}, [2], "as plain doorways"),
        ({"door": "hinged", "name": "side"}, [], "lead off the plan: side at (12, 4)"),
    ],
)
def test_a_door_is_taken_as_its_tags_say_or_is_named(here, tags, widths, note):
    found, _, notes = room_with(here, tags)
    assert found == pytest.approx(widths) and note in notes


def test_a_fence_of_openstreetmap_is_solid(here):
    fence = shapely.LineString([(6, 0), (6, 6)]), {"barrier": "fence"}
    assert room_with(here, {"door": "yes"}, fence)[1] < room_with(here, {"door": "yes"})[1] - 0.01


def drawing_with(here, draw):
    document = ezdxf.new(units=6)
    document.modelspace().add_lwpolyline(
        [(12, 3.5), (12, 0), (0, 0), (0, 8), (12, 8), (12, 4.5)], dxfattribs={"layer": "WALL"}
    )
    draw(document)
    document.saveas(here / "plan.dxf")
    settings, notes = plan_settings(small_room(venue={"plan": "plan.dxf"}))
    return settings, " ".join(notes)


@pytest.mark.parametrize("layer", ["EXIT LIGHTS", "A-EXIT-ROUTE", "Notausgang-Leuchte", "A-WALL-DEMO"])
def test_what_only_tells_of_an_exit_or_a_wall_is_left_out_by_name(here, layer):
    settings, notes = drawing_with(
        here, lambda d: d.modelspace().add_circle((3, 3), 0.3, dxfattribs={"layer": layer})
    )
    (way_out,) = settings["venue.exits"]
    assert shapely.from_wkt(way_out["area"]).centroid.x > 11 and f"left out the layer(s) {layer}" in notes


def test_an_exit_that_looks_like_a_symbol_is_named(here):
    _, notes = drawing_with(
        here, lambda d: d.modelspace().add_circle((3, 3), 0.3, dxfattribs={"layer": "EXIT"})
    )
    assert "small mark(s) that lie by no wall as exits, at (3, 3)" in notes


@pytest.mark.parametrize(
    ("cuts", "gap"), [([(1, 2.5), (1, 2.5)], 1.5), ([(1, 2.5), ()], 0), ([(6,), (6,)], 2)]
)
def test_a_multi_line_is_open_only_where_all_its_lines_are_cut(here, cuts, gap):
    def draw(document):
        wall = document.modelspace().add_mline(
            [(6, 0), (6, 8)], dxfattribs={"layer": "WALL", "scale_factor": 0.2}
        )
        wall.vertices[0].line_params = [
            (*own[:2], *cut) for own, cut in zip(wall.vertices[0].line_params, cuts, strict=True)
        ]

    floor = shapely.from_wkt(drawing_with(here, draw)[0]["venue.plan"])
    assert (floor & shapely.LineString([(6.1, 0), (6.1, 8)])).length == pytest.approx(gap, abs=0.05)


def test_percentages_and_plain_fears_may_share_a_column(here):
    book = openpyxl.Workbook()
    for row in ["x", "y", "fear"], [1, 1, 0.8], [2, 1, 0.5], [3, 1, "25%"]:
        book.active.append(row)
    book.active["C2"].number_format = "0%"
    book.save("people.xlsx")
    assert read_table(here / "people.xlsx", ["x", "y", "fear"], [], []).columns["fear"].tolist() == [
        0.8,
        0.5,
        0.25,
    ]


@pytest.mark.parametrize(("heights", "note"), [((1.6, 1.9, 1.7), False), ((0, 1.5, 3), True)])
def test_heights_of_heads_pass_and_those_of_a_raked_floor_are_named(here, heights, note):
    rows = "".join(f"{n} 0 {n + 1} 1 {z}\n" for n, z in enumerate(heights))
    (here / "walk.txt").write_text(f"# id frame x/m y/m z/m\n{rows}")
    notes = Simulation(small_room(crowd={"trajectory": "walk.txt", "fear": 0})).notes
    assert any("z runs from 0 to 3 m" in text for text in notes) == note


@pytest.mark.parametrize("tables", [{"title": "a\0"}, {"crowd": {"file": "a\0.csv"}}, {"title": "\ud800"}])
def test_text_that_no_file_can_hold_is_refused(tables):
    with pytest.raises(InputError, match="which no file can"):
        Scenario(**small_room().model_dump(exclude_none=True) | tables)
