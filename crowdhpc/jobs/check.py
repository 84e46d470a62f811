"""`crowdhpc check`: everything that can be said of a scenario without running it."""

from pathlib import Path

import numpy as np

from ..core.arrays import MASS, PERSON_COLUMNS
from ..errors import InputError
from ..models import model_class
from ..models.estimate import refuse_if_too_large, size_text
from ..plans import plan_settings
from ..scenario.crowd import initial_people
from ..scenario.schema import Scenario
from ..simulation import Simulation

_MOST_DOTS = 30_000
_MOST_CELLS_FOR_THRESHOLD = 2**21


def _threshold(scenario: Scenario) -> str | None:
    """The verdict on the initial data, if the continuum model can take them."""
    try:
        simulation = Simulation(scenario.with_settings({"model": "continuum", "time.dt": None}))
    except InputError:
        return None
    return str(simulation.model.threshold)


def check(scenario: Scenario, ranks: int, picture: Path | None) -> list[tuple[str, str]]:
    """Lines to print. Raises the InputError that a run would."""
    settings, notes = plan_settings(scenario)
    scenario = scenario.with_settings(settings)
    model = model_class(scenario.model)
    size, mesh = refuse_if_too_large(model, scenario, ranks), scenario.mesh
    if ranks > 1:
        from ..parallel.partition import Partition

        Partition.even(mesh, model.tile(scenario), ranks)
    meshed = room = None
    if scenario.venue:
        from ..events.entrances import entrance_spots
        from ..motion.floor_mesh import FloorMesh
        from ..motion.placing import Placing

        meshed = FloorMesh(scenario, 0.0)
        room = Placing(meshed)
        entrance_spots(scenario, room)
        notes += meshed.notes()
    for number, threat in enumerate(scenario.threat):
        if threat.area:
            from ..scenario.areas import read_area

            read_area(scenario, f"threat.{number}.area", threat.area)

    mass, sample = 0.0, [np.empty((0, len(PERSON_COLUMNS)))]
    for people in initial_people(scenario, room, with_distributions=True):
        mass += people[:, MASS].sum()
        sample.append(people[:: int(max(size.people, len(people)) // _MOST_DOTS) + 1].copy())
    if not mass and not (scenario.venue and scenario.venue.entrances):
        raise scenario.error("crowd", "there is nobody in the domain; check the density and the bounds")

    cells = " × ".join(map(str, (mesh.nx, mesh.ny)[: mesh.dim]))
    lines = [
        ("model", scenario.model),
        ("people", f"{mass:,.10g}"),
        ("cells", f"{cells} = {size.cells:,}" + (f", with {size.levels} fear levels" if size.levels else "")),
        ("steps", f"about {size.steps:,.0f}, of {model.longest_step(scenario):.3g}"),
        ("memory", f"up to about {size_text(size.memory_a_rank(ranks))} for each of {ranks} rank(s)"),
        ("output", f"up to about {size_text(size.output_bytes)} in {size.frames:.0f} frames"),
    ]
    if meshed:
        widths = zip(scenario.exit_names, meshed.widths, strict=False)
        lines.append(("exits", ", ".join(f"{name} ({width:.3g} m)" for name, width in widths)))
    elif size.cells <= _MOST_CELLS_FOR_THRESHOLD and (verdict := _threshold(scenario)):
        lines.append(("threshold", verdict))
    lines += [("note", note) for note in notes]
    if picture:
        from ..report.canvas import save
        from ..report.setup_picture import setup_picture

        save(setup_picture(scenario, meshed, np.concatenate(sample)), picture)
        lines.append(("picture", str(picture)))
    return lines
