"""The meshed floor and its routes, against the plan itself and against scikit-fmm."""

import numpy as np
import pytest
import shapely
import skfmm
from shapely import affinity, box

from crowdhpc import Scenario, Simulation
from crowdhpc.walking.routes.network import Network
from crowdhpc.walking.routes.travel_times import Routes


def started(plan, way_out, dx, crowd=None, **tables):
    venue = {"plan": plan.wkt, "exits": [{"name": "out", "area": way_out.wkt}], "clearance": 0}
    crowd = crowd or {"count": 1}
    return Simulation(
        Scenario(model="agents", venue=venue, domain={"dx": dx}, crowd=crowd, time={"end": 99}, **tables)
    )


def cluttered(angle):
    """It is wider than one square of the mesher, at the finer dx."""
    plan = (
        box(0, 0, 30, 9)
        - box(8, 0, 8.01, 7.6)
        - shapely.Point(14, 4).buffer(0.3)
        - shapely.Point(20, 5).buffer(2)
    )
    return (
        affinity.rotate(area, angle, (0, 0)) for area in (plan - box(24, 3, 24.4, 3.3), box(29, 3, 31, 5))
    )


@pytest.mark.parametrize("angle", [0, 13, 45])
@pytest.mark.parametrize("dx", [0.2, 0.5, 1])
def test_the_volumes_tile_the_floor(angle, dx):
    plan, way_out = cluttered(angle)
    floor = started(plan, way_out, dx).model.motion.floor
    links = floor.links
    inner = floor.links.to >= 0
    assert links.areas.sum() * dx**2 == pytest.approx((plan - way_out).area, rel=1e-6)
    assert np.hypot(*links.faces[~inner].T).sum() * dx == pytest.approx(4, rel=0.01)
    faces = dict(zip(zip(floor.starts[inner], links.to[inner], strict=True), links.faces[inner], strict=True))
    assert all((face == -faces[end, start]).all() for (start, end), face in faces.items())

    points = np.random.default_rng(0).uniform(plan.bounds[:2], plan.bounds[2:], (20_000, 2))
    volumes = floor.volumes_of(points)
    np.testing.assert_array_equal(volumes >= 0, shapely.contains_xy(plan - way_out, *points.T))
    assert np.abs(floor.in_metres(floor.centres[volumes]) - points)[volumes >= 0].max() < 2 * dx


@pytest.mark.parametrize("angle", [0, 20])
def test_density_is_on_the_true_floor_of_seat_rows(angle):
    rows = shapely.union_all([box(0, 0.9 * n, 20, 0.9 * n + 0.45) for n in range(6)])
    plan, way_out, rows = (
        affinity.rotate(a, angle, (0, 0)) for a in (rows | box(20, 0, 22, 7), box(20, 6, 22, 7), rows)
    )
    simulation = started(plan, way_out, 0.25, {"density": 3, "area": rows.wkt})
    density = simulation.frame().density
    middle = affinity.rotate(box(2, 0, 18, 6), angle, (0, 0)) & rows
    inside = shapely.contains_xy(middle, *np.meshgrid(simulation.x, simulation.y)) & (density > 0)
    assert density[inside].mean() == pytest.approx(3, rel=0.04)


def routes_on(floor):
    return Routes(floor, Network(floor.links, np.empty(0, int)), floor.on_exits(()))


def test_travel_times_are_those_of_fast_marching():
    simulation = started(box(0, 0, 20, 12) - box(8, 0, 9, 9), box(19, 0, 20, 2), 0.125)
    floor = simulation.model.motion.floor
    x, y = np.meshgrid(simulation.x, simulation.y)
    costs = 1 + 3 * np.exp(-((x - 13) ** 2 + (y - 6) ** 2) / 6)
    routes = routes_on(floor)
    routes.solve(costs[floor.rows, floor.columns])
    walls = ~shapely.contains_xy(simulation.model.motion.site.plan, x, y)
    front = np.ma.MaskedArray(np.where((x > 19) & (y < 2), -1.0, 1.0), walls)
    reference = skfmm.travel_time(front, 1 / costs, 1.0, order=1)[floor.rows, floor.columns]
    np.testing.assert_allclose(routes.times, reference, rtol=0.005, atol=0.3)


@pytest.mark.parametrize("angle", [0, 27])
def test_a_warm_start_gives_the_cold_one_to_the_last_bit(angle):
    floor = started(*cluttered(angle), 0.3).model.motion.floor
    rng = np.random.default_rng(angle)
    warm = routes_on(floor)
    costs = np.ones(floor.count)
    for _ in range(6):
        near = np.hypot(*(floor.centres - floor.centres[rng.integers(floor.count)]).T) < 15
        costs = np.where(near, rng.choice([1.0, 1.5, 20]) + rng.random(floor.count), costs)
        warm.solve(costs)
        (cold := routes_on(floor)).solve(costs)
        np.testing.assert_array_equal(warm.times, cold.times)
        np.testing.assert_array_equal(warm.ways, cold.ways)


def test_on_open_floor_fear_spreads_by_a_gaussian(here):
    rng = np.random.default_rng(1)
    table = np.column_stack([rng.uniform(6, 12, (40, 2)), rng.random(40)])
    np.savetxt("people.csv", table, delimiter=",", header="x,y,fear", comments="")
    crowd = {"file": "people.csv", "reaction_time": 99}
    contagion = {"radius": 1.5, "gamma": 1}
    simulation = started(box(0, 0, 18, 18), box(0, 0, 1, 1), 0.125, crowd, contagion=contagion)
    simulation.advance(0.01)
    weights = np.exp(-((table[:, None, :2] - table[:, :2]) ** 2).sum(axis=2) / 1.5**2)
    rate = (simulation.frame().people["fear"] - table[:, 2]) / 0.01
    np.testing.assert_allclose(rate, weights @ table[:, 2] / weights.sum(axis=1) - table[:, 2], atol=0.005)


@pytest.mark.parametrize("dx", [0.1, 0.5])
def test_nobody_takes_a_gap_that_is_narrower_than_a_body(dx):
    """The gap is straight ahead, and the way round is over 10 m long."""
    plan = box(0, 0, 4, 8) - box(2, 0, 2.05, 0.9) - box(2, 1.1, 2.05, 7)
    simulation = started(plan, box(3.5, 0, 4, 2), dx, {"lattice": [1, 1], "x": [0.9, 1.1], "y": [0.9, 1.1]})
    simulation.advance(7)
    assert simulation.ledger["exited"] == 0
    simulation.advance(12)
    assert simulation.ledger["exited"] == 1


def test_an_exit_on_open_floor_passes_no_more_than_its_width():
    simulation = started(box(0, 0, 12, 12), box(5.25, 5.25, 6.75, 6.75), 0.25, {"count": 150})
    simulation.advance(10)
    before = simulation.ledger["exited"]
    simulation.advance(50)
    assert (simulation.ledger["exited"] - before) / 40 == pytest.approx(1.5 * 1.225, rel=0.06)


@pytest.mark.parametrize("dx", [0.23, 0.37, 0.6])
def test_nobody_is_caught_on_a_stub_of_wall(dx):
    rng = np.random.default_rng(round(100 * dx))
    stubs = [
        affinity.rotate(box(x, y, x + 0.6, y + 0.1), rng.uniform(0, 180))
        for x, y in rng.uniform(1, 13, (70, 2))
    ]
    plan = max(shapely.get_parts(box(0, 0, 15, 15) - shapely.union_all(stubs)), key=shapely.area)
    simulation = started(plan, box(14, 14, 15, 15), dx, {"count": 6000}, walking={"congestion": "none"})
    simulation.advance(40)
    assert simulation.ledger["agents"] == 0


@pytest.mark.parametrize("seed", [1, 7, 20, 21])
def test_no_knot_of_grid_mass_stays_between_a_stub_and_an_exit(seed):
    rng = np.random.default_rng(seed)
    dx = rng.uniform(0.3, 0.6)
    corners = rng.uniform(1, 11, (20, 2))
    stubs = [
        affinity.rotate(box(x, y, x + rng.uniform(0.2, 2.5), y + rng.uniform(0.02, 0.3)), rng.uniform(0, 180))
        for x, y in corners
    ]
    plan = max(shapely.get_parts(box(0, 0, 13, 13) - shapely.union_all(stubs)), key=shapely.area)
    venue = {"plan": plan.wkt, "exits": [{"name": "out", "area": box(12.5, 0, 13, 13).wkt}]}
    simulation = Simulation(
        Scenario(model="kinetic", venue=venue, domain={"dx": dx}, crowd={"count": 400}, time={"end": 70})
    )
    simulation.advance()
    assert simulation.ledger["grid"] < 0.01
