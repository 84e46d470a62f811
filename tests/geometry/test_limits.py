"""Large, endless and damaged files give a result or a refusal, and nothing else."""

import contextlib
import random
import re
import sqlite3
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import shapely
from shapely import box

from crowdhpc import InputError
from crowdhpc.scenario.readers.table import read_table
from crowdhpc.scenario.readers.trajectory import read_frame
from tests.geometry.support import Read, Sheet
from tests.geometry.test_dxf import add_door, hatch_with_arc, multi_line, room
from tests.support import ROOT

pytestmark = pytest.mark.slow
pytestmark = pytest.mark.usefixtures("here")
EXITS = [{"name": "a", "area": box(0, 0, 1, 1).wkt}]


def ring(count, wobble):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return shapely.Polygon(
        (20 + wobble * (np.arange(count) % 2))[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    )


def test_a_finely_drawn_curve_is_ordinary():
    floor = Read(ring(200_000, 0).wkt, exits=EXITS).floor
    assert floor.area == pytest.approx(400 * np.pi, rel=1e-4) and len(floor.exterior.coords) < 2000


def test_too_many_corners_are_refused():
    with pytest.raises(InputError, match="over 100,000 corners"):
        Read(ring(200_000, 0.1).wkt, exits=EXITS)


@pytest.mark.parametrize(
    ("depth", "copies", "message"), [(2000, 1, "64 blocks within"), (30, 2, "300,000 entities")]
)
def test_blocks_cannot_go_on_for_ever(depth, copies, message):
    sheet = room()
    for n in range(depth):
        block = sheet.document.blocks.new(f"b{n}")
        for _ in range(copies):
            block.add_blockref(f"b{n - 1}", (0, 0)) if n else block.add_line((1, 1), (2, 2))
    sheet.space.add_blockref(f"b{depth - 1}", (0, 0))
    with pytest.raises(InputError, match=message):
        sheet.read()


def test_a_tangle_and_deep_brackets_are_refused():
    lines = shapely.multilinestrings(np.random.default_rng(0).random((3000, 2, 2)) * 9)
    with pytest.raises(InputError, match="places where lines cross"):
        Read(shapely.GeometryCollection([box(0, 0, 9, 9), lines]).wkt, exits=EXITS)
    with pytest.raises(InputError, match="brackets within"):
        Read("GEOMETRYCOLLECTION (" * 50_000 + "POINT (0 0)" + ")" * 50_000, exits=EXITS)


_ODD = [
    b"",
    b"0",
    b"-1",
    b"1e308",
    b"nan",
    b"inf",
    b"1e-300",
    b"99999999",
    b"x",
    b"null",
    b"[]",
    b"{}",
    b'"',
    b"\xff",
    b"#",
]


def damaged(content, rng):
    """With a few words changed, dropped or repeated; or cut short."""
    start = max(content.find(b"\nENTITIES"), 0)
    end = content.find(b"\nOBJECTS") if start else len(content)
    words = re.split(rb"([-\w.]+)", content[start:end])
    for _ in range(rng.randint(1, 3)):
        words[rng.randrange(1, len(words), 2)] = rng.choice([*_ODD, *rng.sample(words, 8)])
    whole = content[:start] + b"".join(words) + content[end:]
    return whole[: rng.randrange(len(whole))] if rng.random() < 0.05 else whole


def outlined_dxf():
    sheet = room().add(box(1, 1, 2, 2), "pillars", "solids").add(box(7, 6, 8, 7), "pillars", "block")
    hatch_with_arc(sheet.space)
    multi_line(sheet.space)
    sheet.space.add_lwpolyline([(1, 6, 0.2, 0.1, 0.5), (3, 6)], "xyseb", dxfattribs={"layer": "walls"})
    sheet.space.add_open_spline([(2, 7), (4, 7.5), (6, 7)], 2, dxfattribs={"layer": "walls"})
    sheet.document.saveas("sample.dxf")


def walled_dxf():
    sheet = Sheet().add(
        box(0, 0, 6, 5).exterior.buffer(0.1, join_style="mitre") - box(1, -1, 1.9, 1), "walls", "lines"
    )
    add_door(sheet, (1, 0), 0, "doors")
    sheet.document.saveas("sample.dxf")


def workbook():
    book = openpyxl.Workbook()
    for row in ("x (ft)", "y", "fear"), (1, 2, 0.5):
        book.active.append(row)
    book.save("sample.xlsx")


def database():
    with contextlib.closing(sqlite3.connect("sample.sqlite")) as file, file:
        file.execute("PRAGMA page_size = 512")
        file.execute("CREATE TABLE trajectory_data AS SELECT 1 id, 0 frame, 1.5 pos_x, 2.5 pos_y")


def copy(name):
    return lambda: (
        Path("sample").with_suffix(Path(name).suffix).write_bytes((ROOT / "tests/data" / name).read_bytes())
    )


def text(content):
    return lambda: Path("sample.txt").write_text(content)


def as_table(name):
    return read_table(Path(name), ["x", "y"], ["fear", "mass", "reaction_time"], [])


def as_frame(name):
    return read_frame(Path(name), None, [])


READERS = {
    "outlined DXF": (outlined_dxf, Read),
    "walled DXF": (walled_dxf, Read),
    "GeoJSON": (copy("plans/web_mercator/merc.geojson"), Read),
    "indoor": (copy("plans/indoor_levels/plan.geojson"), lambda name: Read(name, level=0, exits=EXITS)),
    "WKT": (
        text("SRID=25832;POLYGON ((0 0, 9 0, 9 7, 0 7, 0 0), (2 2, 3 2, 3 3, 2 2))\nLINESTRING (5 0, 5 4)"),
        lambda name: Read(name, exits=[{"name": "a", "area": "LINESTRING (9 1, 9 2)"}]),
    ),
    "CSV": (
        text("seat,x [ft],y,fear,Mass (kg)\n,,ft,,\n#1,15,10,0.2,75\n2,3,4,,80\nTotal,18,14,,155\n"),
        as_table,
    ),
    "xlsx": (workbook, as_table),
    "recording": (copy("tables/trajectories/id_fr.txt"), as_frame),
    "Vadere": (
        text("pedestrianId simTime startX-PID1 startY-PID1\n1 0.4 1 2\n1 0.9 2 2\n2 0.4 3 3\n"),
        as_frame,
    ),
    "JSON": (
        text('{"1": {"0.0": {"position": {"x": 1, "y": 2}}, "0.5": {"position": {"x": 2, "y": 2}}}}'),
        as_frame,
    ),
    "SQLite": (database, as_frame),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", READERS)
def test_a_damaged_file_is_read_or_refused(here, kind):
    write, read = READERS[kind]
    write()
    (path,) = here.iterdir()
    rng = random.Random(kind)
    refusals = 0
    content = path.read_bytes()
    read(path.name)
    for _ in range(100):
        path.write_bytes(damaged(content, rng))
        try:
            read(path.name)
        except InputError as error:
            refusals += 1
            assert "\n" not in str(error)
    assert refusals
