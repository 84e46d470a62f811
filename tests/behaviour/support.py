"""Small venues for behaviour and smoke, and a writer of small FDS runs."""

import struct

import numpy as np
from shapely import box

from crowdhpc import Scenario, Simulation


def corridor(crowd, length=60, **changes):
    """It is 4 m wide, with the exits `west` and `east` at its ends."""
    exits = [
        {"name": "west", "area": box(0, 0, 0.5, 4).wkt},
        {"name": "east", "area": box(length - 0.5, 0, length, 4).wkt},
    ]
    tables = {
        "model": "agents",
        "venue": {"plan": box(0, 0, length, 4).wkt, "exits": exits},
        "domain": {"dx": 0.5},
        "crowd": crowd,
        "time": {"end": 200, "stop_when_empty": True},
        "output": {"picture": False},
    }
    return Scenario(**tables | changes)


def at(x, count=1, **keys):
    """People round this x of a corridor."""
    half = max(count / 8, 0.1)
    return {"count": count, "area": box(x - half, 0.5, x + half, 3.5).wkt} | keys


def ended(scenario, callback=None):
    """The summary of a run, with the people out by each exit under `exits`."""
    simulation = Simulation(scenario)
    simulation.advance(callback=callback)
    return simulation.summary() | {
        "exits": dict(zip(scenario.names.exits, simulation.crowd.exited(), strict=True))
    }


def _record(data):
    return struct.pack("<i", len(data)) + data + struct.pack("<i", len(data))


def write_fds(folder, meshes, slices, times=(0, 10, 20, 30), centred=True):
    """Write fire.smv and its slice files. A mesh is its nodes along x, y and z.

    A slice is its quantity, its unit, its nodes in z as (first, last), and a function of x, y, z and t.
    """
    text = "CHID\n fire\n\n"
    for number, axes in enumerate(meshes):
        text += f"GRID mesh{number}\n {' '.join(str(len(nodes) - 1) for nodes in axes)} 0\n\n"
        text += f"PDIM\n {' '.join(f'{nodes[0]} {nodes[-1]}' for nodes in axes)} 0 0 0\n"
        for name, nodes in zip("XYZ", axes, strict=True):
            text += f"\nTRN{name}\n 0\n" + "".join(f" {n} {node}\n" for n, node in enumerate(nodes))
        text += "\nOBST\n 0\n\nVENT\n 0 0\n\nCVENT\n 0\n\n"
    for number, axes in enumerate(meshes, 1):
        for index, (quantity, unit, (low, high), values) in enumerate(slices, 1):
            bounds = 0, len(axes[0]) - 1, 0, len(axes[1]) - 1, low, high
            name = f"fire_{number}_{index}.sf"
            text += f"SLC{'C' if centred else 'F'} {number} # STRUCTURED & {' '.join(map(str, bounds))}"
            text += f" ! {index} 0\n {name}\n {quantity}\n short\n {unit}\n"
            # A cell-centred slice has at each node the value of the cell below it.
            x, y, z = (nodes - centred * np.diff(nodes, prepend=-1000) / 2 for nodes in map(np.array, axes))
            z, y, x = np.meshgrid(z[low : high + 1], y, x, indexing="ij")
            labels = b"".join(_record(label.ljust(30)[:30].encode()) for label in (quantity, "short", unit))
            frames = b"".join(
                _record(struct.pack("<f", t)) + _record((values(x, y, z, t) + 0 * x).astype("<f4").tobytes())
                for t in times
            )
            (folder / name).write_bytes(labels + _record(struct.pack("<6i", *bounds)) + frames)
    (folder / "fire.smv").write_text(text)
    return str(folder / "fire.smv")
