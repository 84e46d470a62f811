import numpy as np
import pytest

from crowdhpc import Scenario
from crowdhpc.contagion.averages import CellAverages
from crowdhpc.contagion.kernels import Lorentzian, TopHat, kernel_of
from crowdhpc.contagion.methods import kernel_sums
from crowdhpc.contagion.sources import Weights, bound_sources
from crowdhpc.contagion.split import _on_rung
from crowdhpc.core.mesh import Mesh
from crowdhpc.parallel.grid.patch import Patch
from crowdhpc.parallel.world import World
from tests.support import exhaustive


def crowd(kind, rng):
    """Positions in [0, 40]², with fear that follows place so that errors do not cancel."""
    if kind == "random":
        places = rng.uniform(0, 40, (1500, 2))
    elif kind == "clustered":
        knots = (
            rng.uniform(5, 35, (6, 1, 2))
            + rng.normal(0, 1, (6, 250, 2)) * np.geomspace(0.01, 1, 6)[:, None, None]
        )
        places = np.concatenate([*knots, rng.uniform(0, 40, (200, 2))])
    elif kind == "nobody":
        places = np.empty((0, 2))
    else:
        places = np.array([[0.1, 0.1], [39.9, 39.9], [20, 20], [20.3, 20]])
    return places, rng.uniform(0.01, 3, len(places)), (np.sin(places[:, 0] / 2) > 0) * 1.0


def weights_of_cells(offsets, kernel, dx):
    """The mean of κ over cells at these offsets x + iy, by the midpoint rule, where it is taken."""
    weights = kernel(offsets.real**2 + offsets.imag**2)
    if kernel.is_top_hat:
        chosen = np.abs(np.abs(offsets) - kernel.radius) < dx
    else:
        chosen = np.maximum(abs(offsets.real), abs(offsets.imag)) < 3.999 * dx * (kernel.radius < 2 * dx)
    parts = ((np.arange(64) + 0.5) / 64 - 0.5) * dx
    distinct, index = np.unique(offsets[chosen], return_inverse=True)
    x = distinct.real[:, None] + parts
    y = distinct.imag[:, None] + (parts if kernel.dim == 2 else 0)
    weights[chosen] = np.mean([kernel(x**2 + row[:, None] ** 2).mean(axis=1) for row in y.T], axis=0)[index]
    return weights


def tabulated(formula, radius, dim, tolerance=1e-4):
    domain = {"x": [0, 40], "y": [0, 40]} if dim == 2 else {"x": [0, 40]}
    contagion = {"kernel": formula, "radius": radius, "tolerance": tolerance}
    return kernel_of(Scenario(domain=domain, contagion=contagion, crowd={"count": 1}, time={"end": 1}))


def largest_error(
    kind, radius, dim=2, grid=None, top_hat=False, boundary="open", tolerance=1e-4, method=None, formula=None
):
    rng = np.random.default_rng(1)
    mesh = Mesh(0.0, 0.0 if dim == 2 else -0.0625, 0.125, 320, 320 if dim == 2 else 1, dim, boundary)
    patch = Patch(World(), mesh)
    places, mass, fear = crowd(kind, rng)
    places[:, 1] *= dim - 1
    people = np.column_stack([places, mass, mass * fear, np.arange(len(mass))])
    people = people[patch.partition.owner_of(*places.T) == patch.world.rank]

    cells = np.zeros((mesh.ny, mesh.nx, 2))
    grid_mass = patch.scratch()
    for j, i in {None: [], "patch": [(100, 100)], "scattered": [(3, 3), (290, 280)]}[grid]:
        block = cells[j * (dim - 1) :, i:][:25, :25]
        block[..., 0] = rng.uniform(0, 0.3, block.shape[:2]) ** 4
        block[..., 1] = block[..., 0] * rng.random(block.shape[:2])
    grid_mass.owned[:] = cells[patch.box.within(mesh.box)][..., 0]
    source_bounds = bound_sources(patch, people, grid_mass.plane, False)
    mine = cells[source_bounds.part.within(mesh.box)].copy()
    j, i = np.nonzero(mine[..., 0])
    kernel = (TopHat if top_hat else Lorentzian)(float(radius), dim)
    if formula:
        kernel = tabulated(formula, radius, dim, tolerance)
    method = method or ("fft" if top_hat or dim == 1 or mesh.periodic else "multilevel")
    at_people, at_cells, _ = kernel_sums(patch, CellAverages(kernel, mesh.dx), tolerance, method)(
        Weights(people, mine), source_bounds
    )

    def offsets(x, y):
        centres = mesh.x_of(i + source_bounds.part.i0) + 1j * mesh.y_of(j + source_bounds.part.j0)
        found = np.concatenate([people[:, 0] + 1j * people[:, 1], centres])[:, None] - (x + 1j * y)
        return found - np.rint(found / 40) * 40 if mesh.periodic else found

    rows, columns = np.nonzero(cells[..., 0])
    of_cells = weights_of_cells(offsets(mesh.x_of(columns), mesh.y_of(rows)), kernel, mesh.dx)
    to_people, to_cells = np.split(offsets(*places.T), [len(people)])
    of_people = np.concatenate(
        [kernel(to_people.real**2 + to_people.imag**2), weights_of_cells(to_cells, kernel, mesh.dx)]
    )
    exact = of_people @ np.column_stack([mass, mass * fear]) + of_cells @ cells[rows, columns]
    expected = exact[:, 1] / exact[:, 0]
    sums = np.concatenate([at_people, at_cells[j, i]])
    return np.abs(sums[:, 1] / sums[:, 0] - expected).max(initial=0)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("grid", [None, "patch", "scattered"])
@pytest.mark.parametrize("radius", [0.05, 0.5, 5])
@pytest.mark.parametrize("kind", ["random", "clustered", "nearly empty"])
def test_mean_fear_is_within_1e_4_of_the_direct_sum(kind, radius, grid, dim):
    assert largest_error(kind, radius, dim, grid) < 1e-4


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("radius", [0.05, 0.5, 5])
@pytest.mark.parametrize("kind", ["random", "clustered", "nearly empty"])
def test_a_periodic_domain_sums_over_nearest_images(kind, radius, dim):
    assert largest_error(kind, radius, dim, "patch", boundary="periodic") < 1e-4


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("radius", [0.02, 0.2, 5])
@pytest.mark.parametrize("grid", ["patch", "scattered"])
def test_cells_alone_act_through_their_means(grid, radius, dim):
    assert largest_error("nobody", radius, dim, grid) < 1e-4


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-6])
@pytest.mark.parametrize("radius", [0.05, 0.5, 5])
@pytest.mark.parametrize("kind", ["clustered", "nearly empty"])
def test_mean_fear_is_within_any_tolerance(kind, radius, tolerance):
    assert largest_error(kind, radius, tolerance=tolerance) < tolerance


@pytest.mark.parametrize("radius", [0.05, 1, 7])
@pytest.mark.parametrize("kind", ["random", "clustered", "nearly empty"])
def test_the_top_hat_is_exact_for_people(kind, radius):
    assert largest_error(kind, radius, top_hat=True) < 1e-13


def test_the_top_hat_reaches_between_people_and_grid():
    assert largest_error("random", 1.0, grid="patch", top_hat=True) < 1e-3  # the midpoint rule's error


@pytest.mark.parametrize("radius", [0.05, 1])
def test_a_far_field_on_four_levels_is_as_accurate(radius, monkeypatch):
    split = _on_rung(-10, Lorentzian(float(radius), 2), 1e-4)
    monkeypatch.setattr("crowdhpc.contagion.sums.choose_split", lambda *arguments: split)
    assert largest_error("clustered", radius, grid="scattered") < 1e-4


@pytest.mark.parametrize("method", ["multilevel", "fft"])
@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("radius", [0.01, 1, 2, 3, 4, 6, 9])
def test_no_single_weight_errs_by_more_than_twice_the_tolerance(radius, tolerance, method, monkeypatch):
    """One person among people of no mass, on nodes 1 apart. q* can then err by half as much."""
    monkeypatch.setattr(
        "crowdhpc.contagion.sums.choose_split", lambda *arguments: _on_rung(0, kernel, tolerance)
    )
    patch = Patch(World(), Mesh(0.0, 0.0, 1.0, 60, 60, 2))
    kernel = Lorentzian(float(radius), 2)
    sums = kernel_sums(patch, CellAverages(kernel, 1.0), tolerance, method)
    errors = []
    for place in 30, 30.25, 30.5:
        people = np.zeros((3000, 5))
        people[:, :2] = place + np.random.default_rng(0).normal(0, 3, (3000, 2))
        people[:, 4] = range(3000)
        people[:2, :2] = place
        people[0, 2] = 1
        found = sums(
            Weights(people, np.empty((0, 0, 2))), bound_sources(patch, people, np.empty((0, 0)), False)
        )
        errors.append(
            np.abs(found.people[:, 0] / kernel(((people[:, :2] - place) ** 2).sum(axis=1)) - 1).max()
        )
    assert max(errors) < 2 * tolerance


@pytest.mark.parametrize("method", ["fft", "multilevel", "direct"])
@pytest.mark.parametrize("radius", [0.05, 0.5])
@pytest.mark.parametrize(
    ("kind", "grid"), [("clustered", None), ("random", "patch"), ("nobody", "scattered")]
)
def test_every_method_agrees_with_the_plain_sum(kind, grid, radius, method):
    assert largest_error(kind, radius, grid=grid, method=method) < 1e-4


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_the_direct_method_is_exact_for_people_and_takes_the_means_of_cells(boundary, dim):
    assert largest_error("clustered", 0.05, dim, boundary=boundary, method="direct") < 1e-13
    assert largest_error("nearly empty", 0.05, dim, "scattered", boundary=boundary, method="direct") < 1e-4


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("kind", ["nearly empty", "nobody"])
@pytest.mark.parametrize("radius", [0.953125, 1.0])
def test_the_top_hat_between_cells_can_be_summed_directly(radius, kind, dim):
    error = largest_error(kind, radius, dim, "patch", top_hat=True, method="direct")
    assert error < 1e-3  # the midpoint rule's error


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["fft", "multilevel", "direct"])
def test_mean_fear_is_as_accurate_across_ranks(method):
    assert largest_error("clustered", 0.1, grid="patch", method=method) < 1e-4


SHAPES = ["1 / (r^2 + R^2)", "gaussian", "exp(-r / R)", "max(1 - r / R, 0)", "(0.1 + r / R) * exp(-r / R)"]


@pytest.mark.parametrize("method", ["fft", "multilevel", "direct"])
@pytest.mark.parametrize("radius", [exhaustive(0.05), exhaustive(0.5), 5])
@pytest.mark.parametrize("formula", SHAPES)
def test_a_tabulated_kernel_is_summed_within_the_tolerance(formula, radius, method):
    assert largest_error("clustered", radius, method=method, formula=formula) < 1e-4


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
@pytest.mark.parametrize("formula", SHAPES[:3])
def test_a_tabulated_kernel_meets_any_tolerance(formula, tolerance):
    assert largest_error("random", 1, method="fft", tolerance=tolerance, formula=formula) < tolerance


@pytest.mark.parametrize(("dim", "boundary"), [(1, "open"), (1, "periodic"), exhaustive(2, "open")])
@pytest.mark.parametrize("radius", [0.1, exhaustive(3), 30])
@pytest.mark.parametrize("formula", SHAPES[1:4])
def test_a_tabulated_kernel_reaches_between_people_and_grid(formula, radius, dim, boundary):
    error = largest_error("random", radius, dim, "patch", boundary=boundary, method="fft", formula=formula)
    assert error < 2e-4  # the midpoint rule's own error is up to half of that
