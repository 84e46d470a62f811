"""Crowd files and scenarios as people really save them."""

import re

import numpy as np
import pytest

import crowdhpc
from crowdhpc import InputError, Simulation
from crowdhpc.cli.commands import main
from tests.support import small_square

CLEAN = "x,y,fear\n1.5,2,0.25\n3,4.5,1\n"
CROWD_FILES = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big-endian, unmarked": CLEAN.encode("utf-16-be"),
    "Windows-1252": "x,y,fear,name\n1.5,2,0.25,Zoë\n3,4.5,1,€\n".encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "semicolons": CLEAN.replace(",", ";").encode(),
    "decimal commas": b"x;y;fear\n1,5;2;0,25\n3;4,5;1\n",
    "decimal commas, three places": b"x;y;fear\n1,500;2,000;0,250\n3,000;4,500;1,000\n",
    "quoted decimal commas": b'x,y,fear\n"1,5",2,"0,25"\n3,"4,5",1\n',
    "tabs": CLEAN.replace(",", "\t").encode(),
    "spaces": b"x    y   fear\n1.5  2   0.25\n3    4.5 1\n",
    "padding": b" x , y , fear \n 1.5 , 2 , 0.25\n3, 4.5, 1",
    "order and case": b"FEAR,Y,X\n0.25,2,1.5\n1,4.5,3\n",
    "units in the header": b"x (m),y [m],fear\n1.5,2,0.25\n3,4.5,1\n",
    "extra columns": b',x,y,note,fear,\n0,1.5,2,"a, b\nc",0.25,\n1,3,4.5,,1,\n',
    "blank rows": b"\nx,y,fear\n\n1.5,2,0.25\n,,\n3,4.5,1\n \n",
    "title": b"People in the hall, Monday\n\n" + CLEAN.encode(),
    "Excel's separator line": b"sep=;\n" + CLEAN.replace(",", ";").encode(),
    "comments": b"# x,y,fear\n1.5,2,0.25\n# later\n3,4.5,1\n",
    "exponents": b"x,y,fear\n1.5E+00,+2,.25\n3.,45e-1,1\n",
    "empty optional cells": b"x,y,fear,mass\n1.5,2,0.25,\n3,4.5,1,1\n",
}


def people_from(here, content):
    (here / "people.csv").write_bytes(content)
    return Simulation(small_square("agents", crowd={"file": "people.csv"})).frame().people


@pytest.mark.parametrize("form", CROWD_FILES)
def test_every_ordinary_form_of_a_crowd_file_gives_the_same_people(here, form):
    people = people_from(here, CROWD_FILES[form])
    assert [people[name].tolist() for name in ("x", "y", "fear", "mass")] == [
        [1.5, 3],
        [2, 4.5],
        [0.25, 1],
        [1, 1],
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y,fear\n1,1,0\n\n1,nan,0", "line 4: y is 'nan', which is not a finite number"),
        ("x,y,fear\n#DIV/0!,1,0", "line 2: x is '#DIV/0!'"),
        ("x,y,fear\n1,1,high", "line 2: fear is 'high'"),
        ("x,y,fear\n1,1,0\n1,1,1.5", "line 3: fear 1.5 is outside fear.range"),
        ("x,y,fear\n1,1", "line 2: fear is empty"),
        ("x,y,fear,mass\n1,1,0,-2", "line 2: mass -2 is not positive"),
        ("id,x,y,fear\n7,1,1,0\n8,1,1,0\n7,2,2,0", "line 4: id 7 is used twice"),
        ("id,x,y,fear\n1.5,1,1,0", "line 2: id must be a whole number"),
        ("x,y,fear\n1,1,0\n13,1,0", "line 3: the person at (13, 1) is outside the domain"),
        ("x,y,fear\n1,5,2,0,25", "line 2: has 5 values, but the header names 3"),
        ("x;y;fear\n1.234;2,5;0", "line 2: '1.234' could be a decimal or a number of thousands"),
        ("x,y,x,fear\n1,1,1,0", "two columns are named x"),
        ("1,1,0\n2,2,0", "no header that names the columns x and y and fear"),
        ("x,y,fear\n", "no rows"),
        ("PK\3\4", "not a text file"),
    ],
)
def test_a_fault_in_a_crowd_file_is_named_with_its_line(here, content, message):
    with pytest.raises(InputError, match=f"people.csv.*{re.escape(message)}"):
        people_from(here, content.encode())


def test_a_crowd_can_start_from_a_frame_of_a_recording(here):
    (here / "t.txt").write_text(
        "# framerate: 25\n# id frame x/cm y/cm z/cm\n4\t0\t100\t200\t170\n4\t1\t150\t250\t170\n"
        "9\t1\t300\t100\t160\n"
    )
    people = (
        Simulation(small_square("agents", crowd={"trajectory": "t.txt", "frame": 1, "fear": 0.5}))
        .frame()
        .people
    )
    assert [people[name].tolist() for name in ("id", "x", "y", "fear")] == [
        [4, 9],
        [1.5, 3],
        [2.5, 1],
        [0.5, 0.5],
    ]


TOML = (
    'title = "Café"\n\n[domain]\nx = [0, 10]\n\n[[crowd]]\ncount = 3\n\n[numerics]\n'
    'limiter = "van-leer"\n\n[time]\nend = 1\n'
)
SCENARIO_FILES = {
    "byte-order mark": TOML.encode("utf-8-sig"),
    "UTF-16": TOML.encode("utf-16"),
    "Windows-1252": TOML.encode("cp1252"),
    "CRLF": TOML.replace("\n", "\r\n").encode(),
    "tabs": TOML.replace(" = ", "\t=\t").encode(),
    "letter case": TOML.replace("[domain]\nx", "[Domain]\nX").replace("van-leer", "Van Leer").encode(),
    "one crowd": TOML.replace("[[crowd]]", "[crowd]").encode(),
}


@pytest.mark.parametrize("form", SCENARIO_FILES)
def test_every_ordinary_form_of_a_scenario_means_the_same(here, form):
    (here / "s.toml").write_bytes(SCENARIO_FILES[form])
    expected = crowdhpc.Scenario(title="Café", domain={"x": [0, 10]}, crowd=[{"count": 3}], time={"end": 1})
    expected = expected.with_settings({"numerics.limiter": "van-leer"})
    assert crowdhpc.load("s.toml").model_dump() == expected.model_dump()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("limiter =", "limitter =", "line 10: numerics.limitter: unknown key. Did you mean limiter?"),
        ("end = 1", "end = 1\ngamma = 2", "line 14: time.gamma: unknown key. Did you mean contagion.gamma?"),
        ("[domain]", "[domian]", "line 3: domian: unknown key. Did you mean domain?"),
        ("end = 1", "end = 1,5", "line 13: .*decimal point"),
        ("end = 1", "end = nan", "line 13: time.end: must be a finite number"),
        ("end = 1", "end = true", "end cannot be true or false"),
        ("end = 1", "", "time.end: is missing"),
        ("[0, 10]", "[10, 0]", "line 4: domain.x: write it as"),
        ('"van-leer"', '"superbee"', "line 10: .*'van-leer', 'minmod' or 'none', not 'superbee'"),
        (
            "count = 3",
            "count = 3\nfear = '__import__(\"os\").getcwd()'",
            "line 8: crowd.0.fear: .* is not allowed in a formula",
        ),
        ("count = 3", "density = 'log(x - 5)'", "line 7: crowd.0.density: is nan at x = 0.125"),
        ("count = 3", "density = '9^9^9^9'", "crowd.0.density: is inf"),
        ("count = 3", "file = 'gone.csv'", "gone.csv: cannot be read"),
        ("count = 3", "count = 9_000_000_000", "crowd: 9e.09 people need about .* of memory"),
        ("x = [0, 10]", "x = [0, 1e5]\ny = [0, 1e5]", "domain.dx: 1.6e.11 cells need about .*TB"),
        ("end = 1", "end = 1e9", "time.end: needs .* steps"),
        ("end = 1", "end = 1\n[output]\nevery = 1e-9", "output.every: gives 1e.09 frames"),
    ],
)
@pytest.mark.parametrize("verb", ["run", "check"])
def test_a_fault_in_a_scenario_is_one_line_with_status_2(here, capsys, verb, old, new, message):
    (here / "s.toml").write_text(TOML.replace(old, new))
    assert main([verb, "s.toml"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(message, line), line


@pytest.mark.parametrize(
    "profile",
    [
        "2 + abs(x - 5)^1",
        {"x": [0, 5, 12], "values": [7, 2, 9]},
        lambda x, y: 2 + np.abs(x - 5),
        lambda x, y: 2 + max(x - 5, 5 - x),
    ],
)
def test_a_profile_may_be_a_formula_a_table_or_any_function(profile):
    simulation = Simulation(small_square("continuum", crowd={"density": profile}, regime={"smoothing": 0}))
    np.testing.assert_allclose(simulation.frame().density[7], 2 + np.abs(simulation.x - 5))


def test_a_table_in_two_dimensions_has_a_row_for_each_y():
    table = {"x": [0, 12], "y": [0, 9], "values": [[0, 12], [90, 102]]}
    simulation = Simulation(small_square("continuum", crowd={"density": table}, regime={"smoothing": 0}))
    np.testing.assert_allclose(simulation.frame().density, simulation.x + 10 * simulation.y[:, None])
