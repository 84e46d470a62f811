"""Timetables as operators keep them."""

import datetime

import openpyxl
import pytest
from shapely import box

from crowdhpc import InputError, Simulation
from tests.stations.support import passage


def arrivals(name, **venue):
    entrance = {"area": box(10, 0, 20, 4).wkt, "arrivals": name}
    return Simulation(passage([], entrances=[entrance], **venue)).scenario.venue.entrances[0].arrivals


@pytest.mark.parametrize(
    "text",
    [
        "time,count\n0,400\n90,1350\n",
        "Morning peak\n\nArrival (min);Passengers\n0;400\n1,5;1.350\nTotal;1750\n",
        'train,due,pax\nA1,08:00,400\nA2,08:01:30,"1,350"\n',
        "time,count\n23:59:30,400\n00:01:00,1350\n",
        "time,count\n2026-03-01T23:59:00,400\n2026-03-02 00:00:30,1350\n",
        "arrival,people\n12:59 pm,400\n1:00:30 PM,1350\n",
        "train,time,count\n#1,0E+00,4.0E+02\n# a remark\n#2,90,1\xa0350\n",
        "arrival,people\n0 s,400\n1.5 min,1350\n",
    ],
)
def test_a_timetable_is_read_however_its_times_are_written(here, text):
    (here / "trains.csv").write_text(text)
    assert arrivals("trains.csv") == [[0, 400], [90, 1350]]


def test_a_workbook_with_times_of_day_starts_by_the_clock_of_the_venue(here):
    book = openpyxl.Workbook()
    for row in ["Arrival", "Load"], [datetime.time(8, 2), 400], [datetime.time(8, 4, 30), 350]:
        book.active.append(row)
    book.save("trains.xlsx")
    assert arrivals("trains.xlsx", clock="08:00") == [[120, 400], [270, 350]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,count\n120,400\n60,350\n", "trains.csv, line 3: is out of order"),
        ("arrival,count\n2,400\n4,350\n", "trains.csv, line 2: the time '2' has no unit"),
        ("time,count\n0.33333,400\n0.33472,350\n", "has no unit"),
        ("time,count\n0800,400\n0802,350\n", "has no unit"),
        ("time,count\n8.00,400\n8.02,350\n", "has no unit"),
        ("time,count\n08:00,400\n120,350\n", "line 3: the time '120' is not of the kind of the first"),
        ("time,count\n0,400\n60,\n", "line 3: the count '' is not a whole number"),
        ("time,count\n#DIV/0!,3\n", "line 2: the time '#DIV/0!'"),
        ("time;count\n0;3\n2.400;5\n", "line 3: the time '2.400' could be a decimal or thousands"),
        ("time,count\n0,-3\n", "line 2: the count '-3'"),
        ("time (furlongs),count\n0,3\n", "is not understood"),
        ("time,count\n", "has a header but no rows"),
    ],
)
def test_a_faulty_timetable_is_refused_with_its_line(here, text, message):
    (here / "trains.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        arrivals("trains.csv")


def test_rows_in_the_scenario_must_be_in_order():
    with pytest.raises(InputError, match="venue.entrances.0.arrivals: is out of order: entry 2"):
        arrivals([[60, 5], [0, 5]])
