"""`crowdhpc check`: everything that can be said of a scenario without running it."""

from pathlib import Path
from typing import Any

import numpy as np

from ..contagion.methods import method_notes, method_of
from ..core.arrays import CLASS, MASS, PERSON_COLUMNS, Floats, X, Y
from ..core.memory import memory_here
from ..errors import InputError
from ..geometry.plans import plan_settings
from ..geometry.plans.drawing import Drawing, few
from ..models import advice, model_class
from ..models.agents import Agents
from ..models.estimate import estimate, refuse_if_too_large, refuse_if_too_wide, size_text
from ..models.frames import frame_settings
from ..models.timestep import scheme_notes
from ..parallel.grid.partition import Partition
from ..parallel.grid.patch import Patch
from ..parallel.world import World
from ..scenario.population import Population, columns_of
from ..scenario.readers.crowd_files import Files
from ..scenario.sampling.people import initial_people
from ..scenario.schema import Scenario
from ..scenario.term_notes import term_notes
from ..scenario.threshold import critical_threshold, theorems_apply

# The size of the sample of the crowd that is drawn, and that the advice rests on, in people.
_SAMPLE_SIZE = 30_000


def _meshed(scenario: Scenario, site: Any, entrances: list[Floats]) -> Any:
    """Mesh the whole venue on this rank alone, and refuse any entrance that has no way out."""
    from ..walking.venue import InVenue

    venue = InVenue(site, Patch(World.alone(), scenario.mesh), Population(scenario), entrances)
    for number, spots in enumerate(entrances):
        venue.refuse_trapped_entrance(number, spots)
    return venue


def _after_changes(venue: Any, people: Floats) -> list[str]:
    """Return a warning if the mesh is too coarse for a way that is needed once exits open or close."""
    for time in venue.site.changes:
        venue.flow.open_exits_of(time)
        if warning := venue.trapped_by_mesh(people):
            return [f"from {time:g} s on, {warning}"]
    return []


def _smoke(scenario: Scenario, venue: Any) -> list[tuple[str, str]]:
    """Return the line on the smoke up to time.end. `venue` is None if it was not meshed."""
    from ..diagnostics.tenability import untenable_times
    from ..scenario.fire import fire_of

    if not venue:
        return (
            [("smoke", note) for note in fire_of(scenario).notes]
            if scenario.smoke and scenario.smoke.fds
            else []
        )
    areas = venue.diffusion.areas
    times = untenable_times(scenario, venue.flow.smoke)
    if not times.any():
        return [("smoke", "no place becomes untenable by time.end")]
    first = times[times > 0].min()
    share = areas[times > 0].sum() / areas.sum()
    return [
        (
            "smoke",
            f"untenable first after {first:.1f} s, and on {share:.0%} of the floor by time.end",
        )
    ]


def _building(scenario: Scenario, site: Any) -> list[tuple[str, str]]:
    """Return the lines on the floors' areas, and on the widths of the stairs and the exits."""

    def widths(names: list[str], metres: Any) -> str:
        return ", ".join(f"{name} ({width:.3g} m)" for name, width in zip(names, metres, strict=True))

    floors = enumerate(scenario.names.floors)
    lines = [
        (
            "floor",
            f"{name}: " * ("floor" in scenario.names.divisions)
            + f"{site.on_floor(site.plan, n).area:,.1f} m²",
        )
        for n, name in floors
    ]
    if stairs := widths(scenario.names.stairs, [width for _, width in site.floor_layout.sizes]):
        lines.append(("stairs", stairs))
    return [*lines, ("exits", widths(scenario.names.exits, site.widths))]


def _facilities(scenario: Scenario, venue: Any) -> list[tuple[str, str]]:
    """Return the lines on the timetables, and on what each facility can take if the `venue` was meshed."""
    assert scenario.venue is not None
    lines = []
    for number, door in enumerate(scenario.venue.entrances):
        if isinstance(door.arrivals, list):
            span = f"from {door.arrivals[0][0]:g} to {door.last_arrival:g} s"
            people = f"{door.people_by(np.inf):,.0f} people in {len(door.arrivals)} row(s)"
            lines.append(("arrivals", f"{door.name or f'venue.entrances.{number}'}: {people}, {span}"))
    for way_out in scenario.venue.exits:
        if train := way_out.departures:
            span = f"from {train.times[0]:g} to {train.times[-1]:g} s, for {train.open_for:g} s each"
            room = f", with room for {train.room:,.0f}" if train.room else ""
            lines.append(("train", f"{way_out.name}: {len(train.times)} departure(s) {span}{room}"))
    services = venue.flow.facilities.services if venue and venue.flow.facilities else []
    return lines + [
        (
            own.kind,
            f"{own.name}: " + (f"{60 * own.rate:,.0f} a minute" if own.rate < np.inf else "no turnstiles"),
        )
        for own in services
        if own.kind in ("gate", "escalator", "lift")
    ]


def _groups(scenario: Scenario, masses: Floats, on_a_grid: bool) -> list[tuple[str, str]]:
    """Return the lines on the groups and the classes. `masses` has the mass of each class at the start."""
    population = Population(scenario)
    lines = []
    for number, name in enumerate(scenario.names.divisions.get("group", [])):
        tables = zip(scenario.traits, population.route_class_of_table, strict=True)
        route_classes = {own for traits, own in tables if scenario.names.group_of(traits) == number}
        exits = sorted({n for route_class in route_classes for n in population.route_classes[route_class]})
        bound = f", by {few(scenario.names.exits[n] for n in exits)}" * (len(exits) < population.exits)
        lines.append(
            (
                "group",
                f"{name}: {masses[population.group_of_class == number].sum():,.10g} at the start{bound}",
            )
        )
    return lines + [("classes", f"{len(masses)}, each with its own f")] * (on_a_grid and len(masses) > 1)


def check(scenario: Scenario, ranks: int, picture: Path | None) -> list[tuple[str, str]]:
    """Check a scenario for a run on `ranks` ranks, and return the lines to print as (name, value).

    It raises the InputError that a run would, but first draws what it can of a venue into `picture`.
    """
    drawings: list[Drawing] = []
    resolved = None
    try:
        settings, notes = plan_settings(scenario, drawings)
        resolved = scenario.with_settings(settings)
        return _examine(resolved, ranks, picture, drawings, [*scenario.origin.notes, *notes])
    except InputError as error:
        if not (picture and scenario.venue):
            raise
        from ..report.canvas import save
        from ..report.setup_picture import drawing_picture, setup_picture

        try:
            nobody = np.empty((0, len(PERSON_COLUMNS)))
            figure = (
                setup_picture(resolved, None, nobody, drawings)
                if resolved
                else drawing_picture(scenario, drawings[-1] if drawings else Drawing())
            )
            if figure is None:
                raise error
            save(figure, picture)
        except InputError:
            raise error from None
        raise InputError(f"{error}. The plan is drawn in {picture}") from None


def _examine(
    scenario: Scenario, ranks: int, picture: Path | None, drawings: list[Drawing], notes: list[str]
) -> list[tuple[str, str]]:
    """Check a scenario whose floor plans are already read, and return the lines to print."""
    model = model_class(scenario)
    size = refuse_if_too_large(model, scenario, ranks)
    mesh = scenario.mesh
    files = Files.read(scenario)
    scenario = scenario.with_settings(files.settings(scenario))
    notes = notes + files.notes
    scenario = scenario.with_settings(frame_settings(scenario))
    model = model_class(scenario)  # now that the people in the files are counted
    if ranks > 1:
        Partition.even(mesh, model.tile(scenario), ranks)
    meshed = None
    rooms = None
    site = None
    if scenario.venue:
        from ..events.entrances import entrance_spots
        from ..geometry.mesh.site import Site
        from ..walking.cautions import cautions
        from ..walking.placing import rooms_in

        site = Site(scenario)
        rooms = rooms_in(site, Population(scenario))
        spots = entrance_spots(scenario, rooms)
        if estimate(Agents, scenario).first_bytes < memory_here() / 2:
            meshed = _meshed(scenario, site, spots)
            meshed.diffusion.new_table()
        else:
            notes += cautions(site)
            notes.append(
                "the venue is too large to mesh here, so only a run will show if domain.dx is fine enough"
            )
    for number, threat in enumerate(scenario.threat):
        if threat.area:
            from ..scenario.areas import read_area

            read_area(scenario, f"threat.{number}.area", threat.area)

    if scenario.measure:
        from ..diagnostics.measures import shapes_on_the_floor
        from ..walking.open_ground import open_ground

        shapes_on_the_floor(scenario, site.plan if site else open_ground(mesh))

    rng = np.random.default_rng(0)
    mass = 0.0
    count = 0
    sample_parts = [np.empty((0, len(columns_of(scenario))))]
    masses = np.zeros(len(Population(scenario).classes))
    x0 = np.inf
    y0 = np.inf
    x1 = -np.inf
    y1 = -np.inf
    for people in initial_people(scenario, files, rooms, with_distributions=True):
        mass += people[:, MASS].sum()
        count += len(people)
        masses += np.bincount(people[:, CLASS].astype(np.int64), people[:, MASS], len(masses))
        if meshed:
            meshed.refuse_trapped(people)
            meshed.diffusion.add_points(meshed.diffusion.locate(people), people[:, MASS : MASS + 1])
        x = people[:, X]
        y = people[:, Y]
        x0 = x.min(initial=x0)
        y0 = y.min(initial=y0)
        x1 = x.max(initial=x1)
        y1 = y.max(initial=y1)
        sample_parts.append(people[rng.random(len(people)) < _SAMPLE_SIZE / max(size.people, len(people))])
    if not mass and not (scenario.venue and scenario.venue.entrances):
        raise scenario.error("crowd", "there is nobody in the domain; check the density and the bounds")

    size = estimate(model, scenario, (x0, y0, x1, y1), count) if count else size
    if count and not scenario.venue:
        rows, columns = np.ceil(np.array([(y1 - y0) / ranks, x1 - x0]) / mesh.dx).clip(1).astype(np.int64)
        refuse_if_too_wide(model, scenario, np.array([0, rows, 0, columns]))
    cells = " × ".join(map(str, (mesh.nx, mesh.ny)[: mesh.dim]))
    lines = [
        ("model", scenario.model),
        ("people", f"{mass:,.10g}"),
        (
            "cells",
            (f"{cells} = " * (mesh.dim - 1) + f"{size.cells:,}")
            + (f", with {size.levels} fear levels" if size.levels else ""),
        ),
        *([("regimes", advice.regimes(scenario))] if scenario.model == "hybrid" else []),
        ("q* method", method_of(scenario)),
        ("steps", f"about {size.steps:,.0f}, of up to {model.longest_step(scenario):.3g}"),
        ("memory", f"up to about {size_text(size.memory_a_rank(ranks))} for each of {ranks} rank(s)"),
        ("output", f"up to about {size_text(size.output_bytes)} in {size.frames:.0f} frames"),
    ]
    threshold = critical_threshold(scenario) if theorems_apply(scenario) else None
    lines += _groups(scenario, masses, size.levels > 0)
    if site:
        lines += _building(scenario, site) + _facilities(scenario, meshed)
    if scenario.smoke:
        lines += _smoke(scenario, meshed)
    if threshold:
        lines.append(("threshold", str(threshold)))
    sample = np.concatenate(sample_parts)
    if mass:
        found = advice.crowd_statistics(
            scenario, sample, mass, threshold is not None and threshold.verdict == "cross"
        )
        lines.append(("advice", advice.suited(scenario, found, sample, count)))
        lines += [("warning", warning) for warning in advice.warnings(model, scenario, found, mass / count)]
    if meshed:
        meshed.note_the_start()
    lines += [("layer", f"{name}: {use}") for drawing in drawings for name, use in drawing.layers.items()]
    notes = [*notes, *method_notes(scenario), *scheme_notes(scenario), *term_notes(scenario)]
    lines += [("note", note) for note in notes]
    if picture:
        from ..report.canvas import save
        from ..report.setup_picture import setup_picture

        save(setup_picture(scenario, meshed, sample, drawings), picture)
    if meshed:
        lines += [("warning", warning) for warning in meshed.notes + _after_changes(meshed, sample)]
    return lines + [("picture", str(picture))] * bool(picture)
