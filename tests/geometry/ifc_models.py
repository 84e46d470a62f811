"""A small office, built as an IFC model."""

import ifcopenshell.api
import numpy as np

STOREY = 3.0
RISER = STOREY / 16
_FACES = [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (1, 3, 7, 5), (3, 2, 6, 7), (2, 0, 4, 6)]


class Office:
    """Each storey has a corridor of 2 m, with `rooms` of 4 × 5 m on its north side and a column in the first.

    At its west end is a stairwell, whose stair turns on a half landing. At its east end is an outside door.
    """

    def __init__(
        self, storeys=2, rooms=3, angle=0.0, prefix=None, schema="IFC4", spaces=True, stairwell=True
    ):
        self.run = lambda what, **keys: ifcopenshell.api.run(what, self.file, **keys)
        self.file = ifcopenshell.api.run("project.create_file", version=schema)
        if schema == "IFC2X3":
            who = {"person": self.run("owner.add_person"), "organisation": self.run("owner.add_organisation")}
            self.run("owner.add_person_and_organisation", **who)
            self.run("owner.add_application")
        self.run("root.create_entity", ifc_class="IfcProject")
        self.run(
            "unit.assign_unit", units=[self.run("unit.add_si_unit", unit_type="LENGTHUNIT", prefix=prefix)]
        )
        self.unit = 1000 if prefix else 1
        model = self.run("context.add_context", context_type="Model")
        view = {"context_identifier": "Body", "target_view": "MODEL_VIEW", "parent": model}
        self.body = self.run("context.add_context", context_type="Model", **view)
        self.turn = np.exp(1j * np.radians(angle))
        self.length = 4.2 * rooms - 0.2
        self.area = 0.0  # of the spaces on one storey
        for number in range(storeys):
            self.z = STOREY * number
            self.run(
                "root.create_entity", ifc_class="IfcBuildingStorey", name=f"Level {number}"
            ).Elevation = self.z * self.unit
            self._storey(number, rooms, spaces, stairwell and spaces)
            if number:
                self._stair(self.z - STOREY)

    def add(self, kind, name, *boxes):
        """An element made of boxes (x0, y0, x1, y1, z0, z1), whose heights count from the present storey."""
        element = self.run("root.create_entity", ifc_class=kind, name=name)
        corners = [
            [
                ((p := complex(x, y) * self.turn).real, p.imag, self.z + z)
                for z in b[4:]
                for y in b[1:4:2]
                for x in b[0:4:2]
            ]
            for b in boxes
        ]
        shape = self.run(
            "geometry.add_mesh_representation",
            context=self.body,
            vertices=corners,
            faces=[_FACES] * len(boxes),
        )
        self.run("geometry.assign_representation", product=element, representation=shape)
        self.run("geometry.edit_object_placement", product=element)
        return element

    def wall(self, *ground):
        return self.add("IfcWall", "wall", (*ground, 0, STOREY))

    def door(self, wall, name, width, *ground):
        opening = self.add("IfcOpeningElement", "opening", (*ground, 0, 2.1))
        self.run("feature.add_feature", feature=opening, element=wall)
        if name:
            door = self.add("IfcDoor", name, (*ground, 0, 2.1))
            door.OverallWidth = width * self.unit
            self.run("feature.add_filling", opening=opening, element=door)

    def space(self, name, x0, y0, x1, y1):
        self.add("IfcSpace", name, (x0, y0, x1, y1, 0, 2.8))
        self.area += (x1 - x0) * (y1 - y0) * (self.z == 0)

    def _storey(self, number, rooms, spaces, stairwell):
        east = self.length
        self.wall(-5.4, -0.2, east + 0.2, 0)
        self.wall(-5.4, 2.6, -0.2, 2.8)
        self.wall(-5.4, 0, -5.2, 2.6)
        self.wall(-0.2, 7.2, east + 0.2, 7.4)
        self.door(self.wall(-0.2, 0, 0, 7.2), "stair door", 1.0, -0.3, 0.5, 0.1, 1.5)
        self.door(self.wall(east, 0, east + 0.2, 7.2), "<b>east", 1.2, east - 0.1, 0.4, east + 0.3, 1.6)
        north = self.wall(0, 2, east, 2.2)
        self.add("IfcColumn", "column", (1.8, 4.8, 2.2, 5.2, 0, STOREY))
        for room in range(rooms):
            x = 4.2 * room
            self.wall(x + 4, 2.2, x + 4.2, 7.2)
            self.door(north, "door" * (room != 1), 0.9, x + 1, 1.9, x + 1.9, 2.3)
            if spaces:
                self.space(f"Room {number}{room}", x, 2.2, x + 4, 7.2)
        if spaces:
            self.space(f"Corridor {number}", 0, 0, east, 2)
        if stairwell:
            self.space(f"Stairwell {number}", -5.2, 0, -0.2, 2.6)

    def _stair(self, z):
        """Two flights of 1.2 m, which start and end at x = −2."""
        up = z - self.z + RISER * np.arange(1, 17)
        west = [(-2.28 - 0.28 * n, 0, -2 - 0.28 * n, 1.2, up[n] - 0.1, up[n]) for n in range(7)]
        east = [(-3.96 + 0.28 * n, 1.4, -3.68 + 0.28 * n, 2.6, up[8 + n] - 0.1, up[8 + n]) for n in range(7)]
        self.add("IfcStairFlight", "flight", *west)
        self.add("IfcStairFlight", "flight", *east)
        self.add("IfcSlab", "landing", (-5.2, 0, -3.96, 2.6, up[7] - 0.1, up[7]))

    def saved(self, path):
        self.file.write(str(path))
        return str(path)
