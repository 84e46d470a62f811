"""IFC models, and the scenarios that `crowdhpc init --from` writes for plans of any format."""

import json
import sys
import zipfile

import pytest
import shapely
from shapely import box

import crowdhpc
from crowdhpc import InputError, Scenario, Simulation
from crowdhpc.cli.commands import main
from crowdhpc.geometry.plans import plan_settings
from crowdhpc.geometry.plans.ifc import model
from tests.geometry.ifc_models import Office


def emptied(here, plan, *options):
    """The text that init writes for a plan, and the simulation of it at its end."""
    assert main(["init", "first", "--from", str(plan), *options]) == 0
    simulation = Simulation(crowdhpc.load("first.toml"))
    simulation.advance()
    assert simulation.ledger["exited"] == simulation.initial_mass > 0
    return " ".join((here / "first.toml").read_text().replace("\n#", "").split()), simulation


def one_storey(path, level):
    settings, notes = plan_settings(
        Scenario(venue={"plan": path, "level": level}, crowd={"count": 1}, time={"end": 1})
    )
    return shapely.from_wkt(settings["venue.plan"]), " ".join(notes)


@pytest.mark.parametrize(
    "keys",
    [{}, {"angle": 31, "prefix": "MILLI", "schema": "IFC2X3"}, {"stairwell": False}, {"spaces": False}],
)
def test_a_model_goes_from_init_to_an_empty_building(here, keys):
    text, simulation = emptied(here, Office(storeys=3, **keys).saved("office.ifc"))
    venue = simulation.scenario.venue
    summary = simulation.summary()
    assert (
        venue.floor_names
        == [crowd.floor for crowd in simulation.scenario.crowd]
        == [f"Level {n}" for n in range(3)]
    )
    assert [way["width"] for way in summary["flows"]] == pytest.approx([1.2] * 3, abs=0.02)
    assert [stair.length for stair in venue.stairs] == pytest.approx([7.3] * 2, rel=0.1)
    assert [own["down"] for own in summary["stairs"].values()] == [18, 9]
    assert "took as no exits the outside doors above the ground: <b>east" in text
    assert ("though it is no space" in text) == (False in keys.values())


def test_a_storey_has_the_area_of_its_spaces_and_the_widths_of_its_doors(here):
    office = Office(storeys=1)
    floor, notes = one_storey(office.saved("office.ifc"), None)
    doors = 0.2 * (3 * 0.9 + 1.0 + 1.2)
    assert floor.area == pytest.approx(office.area + doors - 0.4**2, abs=0.02) and not notes
    assert (floor & shapely.LineString([(0, 2.1), (13, 2.1)])).length == pytest.approx(3 * 0.9, abs=0.01)


def test_rooms_that_are_cut_off_and_steps_that_lead_nowhere_are_named(here):
    office = Office(storeys=1)
    office.space("Vault", 20, 0, 24, 4)
    office.space("Open to below", 30, 0, 34, 4)
    office.add("IfcStair", "podium", (6, 4, 7, 5, 0, 0.2), (7, 4, 8, 5, 0, 0.4))
    office.add("IfcFurnishingElement", "desk", (9, 4, 10, 5, 0, 0.8))
    floor, notes = one_storey(office.saved("office.ifc"), "level 0")
    assert floor.bounds[2] < 13
    for named in "joins to an exit or a stair: Vault", "Open to below", "'podium'", "1 IfcFurnishingElement":
        assert named in notes


def test_only_what_people_can_walk_out_through_is_an_exit(here):
    office = Office(storeys=1)
    wall = office.wall(-0.2, -0.4, 12, -0.2)
    south = office.file.by_type("IfcWall")[0]
    for host in wall, south:
        office.door(host, "", 2, 1, -0.5, 3, 0.1)
        office.door(host, "Overhead door", 3, 8, -0.5, 11, 0.1)
    office.add("IfcPlate", "glass", (1, -0.22, 3, -0.18, 0, 2.1))
    office.door(south, "", 1.2, 5, -0.08, 6.2, 0.1)  # a niche
    office.add("IfcDoor", "hatch", (4, -0.4, 4.6, 0, 0.3, 0.9))
    settings, notes = plan_settings(
        Scenario(venue={"plan": office.saved("office.ifc")}, crowd={"count": 1}, time={"end": 1})
    )
    assert [way_out["name"] for way_out in settings["venue.exits"]] == ["<b>east"]
    assert "for vehicles: Overhead door" in " ".join(notes) and "hatch at z = 0.3 m" in " ".join(notes)


def test_listed_floors_get_the_stairs_of_their_model_and_keep_them_over_a_restart(here):
    venue = {
        "plan": Office().saved("office.ifc"),
        "floors": [{"name": "a", "level": 0}, {"name": "b", "level": 1}],
    }
    tables = {"venue": venue, "crowd": {"floor": "b", "count": 5}, "output": {"picture": False, "every": 30}}
    crowdhpc.run(Scenario(time={"end": 5}, **tables), "out", quiet=True)
    (here / "office.ifc").unlink()
    assert (
        crowdhpc.run(Scenario(time={"end": 60}, **tables), "out", restart=True, quiet=True).ledger["exited"][
            -1
        ]
        == 5
    )


def test_what_cannot_be_read_gets_its_message(here, monkeypatch):
    path = here / Office().saved("office.ifc")
    (here / "short.ifc").write_bytes(path.read_bytes()[:20_000])
    with open(here / "huge.ifc", "wb") as file:
        file.truncate(101 << 20)
    with zipfile.ZipFile(here / "office.ifczip", "w") as archive:
        archive.write("office.ifc")
    assert one_storey("office.ifczip", 0)[0].equals(one_storey("office.ifc", 0)[0])
    for name, level, message in (
        ("office.ifc", None, "has several storeys; set venue.level to one of 'Level 0', 'Level 1'"),
        ("office.ifc", "roof", "has no storey 'roof'"),
        ("short.ifc", 0, "is cut short"),
        ("huge.ifc", 0, "has over 100 MiB"),
    ):
        with pytest.raises(InputError, match=message):
            one_storey(name, level)
    monkeypatch.setattr(model, "MOST_ELEMENTS", 20)
    with pytest.raises(InputError, match="has over 20 spaces, walls"):
        one_storey("office.ifczip", 0)
    monkeypatch.setitem(sys.modules, "ifcopenshell", None)
    with pytest.raises(InputError, match="run: pip install ifcopenshell"):
        one_storey("office.ifczip", 0)


def test_init_guesses_an_exit_and_the_units_and_leaves_a_closed_room_empty(here):
    (here / 'a "plan".wkt').write_text((box(0, 0, 20_000, 8000) | box(22_000, 0, 26_000, 4000)).wkt)
    text, simulation = emptied(here, 'a "plan".wkt')
    assert simulation.initial_mass == 16
    assert "marks no exit" in text and "millimetres" in text and "16 m² has no way out" in text
    assert main(["init", "first", "--from", 'a "plan".wkt']) == 2


def test_init_puts_people_on_every_level_of_indoor_data(here):
    def feature(shape, **tags):
        return {"type": "Feature", "geometry": shape.__geo_interface__, "properties": tags}

    features = [feature(box(0, 0, 10, 6), indoor="room", level=level) for level in ("0", "1", "-1")]
    features.append(feature(shapely.Point(10, 3), entrance="main", level="0", name="main"))
    (here / "plan.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    text, simulation = emptied(here, "plan.geojson", "--set", "model=agents")
    assert [crowd.floor for crowd in simulation.scenario.crowd] == ["-1", "0", "1"]
    assert "No stairs join the floors" in text and simulation.scenario.model == "agents"
