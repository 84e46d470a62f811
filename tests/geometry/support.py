import ezdxf
import numpy as np
import shapely

from crowdhpc import Scenario
from crowdhpc.geometry.mesh.site import Site
from crowdhpc.geometry.plans.resolve import resolve


def scenario_of(plan, **venue):
    return Scenario(model="agents", venue={"plan": plan} | venue, crowd={"count": 9}, time={"end": 1})


class Read:
    """What a plan comes to: its `floor`, the `widths` of its exits from the least up, and its `notes`."""

    def __init__(self, plan, **venue):
        scenario = scenario_of(plan, **venue)
        settings, notes = resolve(scenario)
        self.scenario = scenario.with_settings(settings)
        self.notes = " ".join(notes)
        site = Site(self.scenario)
        self.floor = site.plan
        self.widths = sorted(site.widths)


class Sheet:
    """A DXF drawing, to which shapely geometries are added in any form."""

    def __init__(self, units=6):
        self.document = ezdxf.new()
        self.document.header["$INSUNITS"] = units
        self.space = self.document.modelspace()

    def add(self, geometry, layer, form="polyline", space=None):
        space = self.space if space is None else space
        on = {"layer": layer}
        for part in shapely.get_parts(geometry):
            rings = shapely.get_rings(part) if part.area else [part]
            lines = [shapely.get_coordinates(ring).tolist() for ring in rings]
            if form == "hatch":
                hatch = space.add_hatch(dxfattribs=on)
                for line in lines:
                    hatch.paths.add_polyline_path(line)
            elif form == "solids":
                for triangle in shapely.get_parts(shapely.constrained_delaunay_triangles(part)):
                    space.add_solid(triangle.exterior.coords[:3], dxfattribs=on)
            elif form == "block":
                block = self.document.blocks.new(f"part {len(self.document.blocks)}")
                self.add(shapely.transform(part, lambda points: points * (-0.5, 0.5)), "0", space=block)
                space.add_blockref(block.name, (0, 0), dxfattribs=on | {"xscale": -2, "yscale": 2})
            else:
                for line in lines:
                    self._add_line(space, line, form, on)
        return self

    @staticmethod
    def _add_line(space, line, form, on):
        if form == "polyline":
            space.add_lwpolyline(line, dxfattribs=on)
        elif form == "old polyline":
            space.add_polyline2d(line, dxfattribs=on)
        for start, end in zip(np.array(line), np.array(line[1:]), strict=False) if "lines" in form else ():
            space.add_line(start, end, dxfattribs=on)
            if form == "repeated lines":
                space.add_line(end, start, dxfattribs=on)
                space.add_line(start, (start + end) / 2, dxfattribs=on)

    def read(self, **venue):
        self.document.saveas("plan.dxf")
        return Read("plan.dxf", **venue)
