import json
import zipfile
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely
from shapely import LineString, Point, box

from crowdhpc import InputError
from tests.geometry.support import Read

pytestmark = pytest.mark.usefixtures("here")


def collection(*features, **members):
    entries = [
        {"type": "Feature", "geometry": g.__geo_interface__, "properties": tags} for g, tags in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": entries} | members)


def read(*features, members=(), **venue):
    Path("plan.geojson").write_text(collection(*features, **dict(members)))
    return Read("plan.geojson", **venue)


@pytest.mark.parametrize(
    ("code", "lon", "lat"),
    [(3857, 10, 60), (4326, 10, 60), (32632, 10, 50), (2263, -74, 40.7), (4807, 2, 48)],
)
def test_a_declared_system_is_honoured(code, lon, lat):
    local = pyproj.CRS(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84")
    move = pyproj.Transformer.from_crs(local, code, always_xy=True).transform
    floor, door = (
        shapely.transform(g, lambda p: np.column_stack(move(*p.T)))
        for g in (box(0, 0, 20, 12), box(19, 2, 20, 4))
    )
    crs = {"crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}}
    found = read((floor, {}), (door, {"type": "exit"}), members=crs)
    assert (found.floor.area, *found.widths) == pytest.approx((240, 2), rel=0.002)
    middle = [{"name": "a", "area": found.floor.centroid.buffer(1).wkt}]
    assert Read(f"SRID={code};{floor.wkt}", exits=middle).floor.area == pytest.approx(240, rel=0.002)


@pytest.mark.parametrize(
    ("code", "message"), [(999999, "not known"), (4326, "cannot be those of a building")]
)
def test_a_system_that_cannot_be_right_is_refused(code, message):
    with pytest.raises(InputError, match=message):
        Read(f"SRID={code};{box(0, 0, 20, 12).wkt}")


@pytest.mark.parametrize("wall", [0, 0.25])
def test_osm_rooms_keep_their_walls_and_doors_open_them(wall):
    found = read(
        (box(0, 0, 6, 8), {"indoor": "room", "level": "1"}),
        (box(6 + wall, 0, 9, 4), {"indoor": "corridor", "level": "1"}),
        (box(6 + wall, 4, 9, 8), {"indoor": "area", "level": "0-2"}),
        (box(9, 0, 12, 8), {"indoor": "room", "level": "1"}),
        (box(0, 0, 30, 30), {"indoor": "area", "level": "2"}),
        (Point(6 + wall / 2, 2), {"door": "hinged", "width": "90 cm", "level": "1"}),
        (Point(7.5, 8), {"entrance": "main", "width": "1.5", "name": "north", "level": "0;1"}),
        (Point(7.5, 0), {"door": "yes", "level": "1"}),
        level=1,
    )
    assert (
        found.floor.area == pytest.approx(72 - 7.1 * wall, rel=0.003)
        and "left out 1 closed room" in found.notes
    )
    assert (found.floor & LineString([(6 + wall / 2, 0), (6 + wall / 2, 8)])).length == pytest.approx(0.9)
    assert found.widths == pytest.approx([1.5], rel=0.01) and found.scenario.names.exits == ["north"]


def test_a_feature_with_no_level_and_a_door_in_no_wall_are_named():
    found = read(
        (box(0, 0, 6, 8), {"indoor": "corridor", "level": "0"}),
        (box(6, 0, 9, 8), {"indoor": "corridor"}),
        (Point(0, 4), {"entrance": "main", "level": "0"}),
        (Point(3, 4), {"entrance": "main", "level": "0"}),
        level=0,
    )
    assert "took 1 feature(s) that name no level to be on level 0" in found.notes
    assert "1 door(s) that lie in no wall, at (3, 4)" in found.notes


def test_an_imdf_archive_gives_the_level_that_is_named():
    def features(kind, *entries):
        return collection(*((shape, {"feature_type": kind} | tags) for shape, tags in entries))

    upper = {"level_id": "u"}
    lower = {"level_id": "l"}
    files = {
        "level": [
            (box(0, 0, 20, 9), {"id": key, "ordinal": n, "name": {"en": key * 2}})
            for n, key in enumerate("lu")
        ],
        "unit": [
            (box(0, 0, 10, 8), upper | {"category": "walkway"}),
            (box(10, 0, 14, 8), upper | {"category": "stairs"}),
            (box(2, 2, 4, 4), upper | {"category": "opentobelow"}),
            (box(0, 0, 20, 9), lower | {"category": "walkway"}),
        ],
        "opening": [(LineString([(10, 3), (10, 5)]), upper | {"category": "pedestrian"})],
    }
    with zipfile.ZipFile("venue.zip", "w") as archive:
        for kind, entries in files.items():
            archive.writestr(f"{kind}.geojson", features(kind, *entries))
    found = Read("venue.zip", level="uu")
    assert found.floor.area == pytest.approx(108, rel=0.002) and found.widths == pytest.approx([2], rel=0.01)
    assert "whoever reaches its stairs counts as out" in found.notes
    for level, message in (None, "has the levels 0, 1"), (7, "has no level 7"):
        with pytest.raises(InputError, match=message):
            Read("venue.zip", level=level)
