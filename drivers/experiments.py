"""The papers' experiments as scenarios, for the figure drivers and the validation alike."""

from pathlib import Path
from typing import Any

import numpy as np

import crowdhpc
from crowdhpc import Frame, Scenario, Simulation

AS_IN_THE_PAPERS = {"limiter": "van-leer"}
LIMITERS = ("none", "van-leer", "minmod")
MESHES = {"corridor": (0.1, 0.05, 0.025, 0.0125), "square_evac": (0.25, 0.125, 0.0625)}
CROSSING_CASES = ("one_shock", "two_shocks", "pilgrimage")


def frames(scenario: Scenario, times: Any) -> list[Frame]:
    simulation = Simulation(scenario)
    found = []
    for time in times:
        simulation.advance(time)
        found.append(simulation.frame())
    simulation.close()
    return found


def final(scenario: Scenario) -> tuple[Simulation, Frame]:
    simulation = Simulation(scenario)
    simulation.advance()
    frame = simulation.frame()
    simulation.close()
    return simulation, frame


def centres(scenario: Scenario) -> Any:
    return scenario.mesh.centres(scenario.mesh.box)[0]


def on_mesh(name: str, dx: float, model: str = "hybrid", limiter: str = "van-leer") -> Scenario:
    """Perepelitsa and Quaini's corridor or square, with Δx = Δq."""
    return crowdhpc.load(name, {"model": model, "domain.dx": dx, "fear.dq": dx, "numerics.limiter": limiter})


def random_gammas(name: str, folder: Path) -> tuple[Any, dict[str, Any]]:
    """The people of the corridor or the square, each with a γ from (0, 1), and the settings that start a run
    from them."""
    if name == "corridor":
        x = np.linspace(-50, 50, 1000)
        columns = {"x": x, "fear": x < 0}
    else:
        x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-10, 10, 30)] * 2))
        columns = {"x": x, "y": y, "fear": np.hypot(x, y) <= 3}
    people = np.column_stack([*columns.values(), np.random.default_rng(0).random(len(x))])
    path = folder / f"{name}.csv"
    np.savetxt(path, people, delimiter=",", header=",".join([*columns, "gamma"]), comments="")
    return people, {"crowd": [{"file": str(path.resolve())}]}


def norms(scenario: Scenario, a: Frame, b: Frame) -> tuple[float, float]:
    """L1 and L2 of the difference in density."""
    difference = a.density - b.density
    size = scenario.mesh.cell_size
    return np.abs(difference).sum() * size, np.sqrt((difference**2).sum() * size)


def block_errors(frame: Frame, dx: float, truth: Frame, true_dx: float) -> tuple[float, float]:
    """The relative L1 differences in ρ and in ρq, on blocks of 4 m from the corner of the mesh."""

    def blocks(values: Any, width: float) -> Any:
        cells = round(4 / width)
        rows, columns = (length // cells for length in values.shape)
        return (
            values[: rows * cells, : columns * cells].reshape(rows, cells, columns, cells).mean(axis=(1, 3))
        )

    def error(found: Any, true: Any) -> float:
        found = blocks(found, dx)
        true = blocks(true, true_dx)
        # Each mesh rounds the domain up to whole cells, so one may have a further, empty block.
        both = tuple(map(slice, np.minimum(found.shape, true.shape)))
        return np.abs(found[both] - true[both]).sum() / true.sum()

    return error(frame.density, truth.density), error(frame.density * frame.fear, truth.density * truth.fear)


def riemann_people(
    model: str, gamma: float, radius: float, count: int, end: float, left_spacing: float = 1.0, **time: float
) -> Scenario:
    """Bertozzi et al., section 2: `count` people, frightened to the left of 0 and calm to the right."""
    half = count // 2
    return Scenario(
        model=model,
        domain={"x": [-half * left_spacing - 1, half + end + 1], "dx": 0.5},
        contagion={"gamma": gamma, "radius": radius, "kernel": "top-hat"},
        crowd=[
            {"lattice": [half], "x": [-(half - 1) * left_spacing, 0], "fear": 1},
            {"lattice": [half], "x": [1, half], "fear": 0},
        ],
        time={"end": end, **time},
        output={"every": end},
    )


def smoothed_step(
    model: str, gamma: float, dx: float, end: float = 4.0, half_length: float = 50.0
) -> Scenario:
    """Bertozzi et al., section 3.2: density 10, and fear that falls from 1 to 0 with slope 10.

    The step resolves 1/γ, which accuracy needs and stability does not.
    """
    edge = half_length - 0.05  # each person stands in the middle of their tenth
    people = {"lattice": [round(20 * half_length)], "x": [-edge, edge]}
    crowd = people if model == "agents" else {"density": 10, "x": [-half_length, half_length]}
    return Scenario(
        model=model,
        domain={"x": [-half_length - 1, half_length + 1], "dx": dx},
        contagion={"gamma": gamma, "radius": 0.1},
        crowd=crowd | {"fear": "(1 - tanh(20 * x)) / 2"},
        numerics=AS_IN_THE_PAPERS,
        time={"end": end, "dt": min(0.9 * dx, 0.5 / gamma)},
        output={"every": end},
    )


def bell(q: Any) -> Any:
    """Wang et al.'s stand-in for δ(q), their (5.1)."""
    return np.exp(-((q / 0.04) ** 2)) / (np.sqrt(np.pi) * 0.04)


def wang(model: str, crowd: dict[str, Any], dx: float, dq: float, gamma: float, end: float) -> Scenario:
    return Scenario(
        model=model,
        domain={"x": [-50, 50], "dx": dx, "boundary": "extrapolate"},
        fear={"range": [0, 3], "dq": dq},
        contagion={"gamma": gamma},
        crowd=crowd,
        regime={"smoothing": 0},
        numerics=AS_IN_THE_PAPERS,
        time={"end": end},
        output={"every": end, "distribution": True},
    )


def homogeneous(gamma: float, dq: float = 0.02) -> Scenario:
    """Wang et al., section 5.1: the same everywhere, with q* held at 1."""
    crowd = {"distribution": lambda x, q: 0.75 * bell(q - 0.6) + 0.25 * bell(q - 1.2)}
    settings = {"domain.x": [0, 16], "domain.boundary": "periodic", "contagion.fixed_mean_fear": 1}
    return wang("kinetic", crowd, 1.0, dq, gamma, 3.0).with_settings(settings)


def fear_moments(frame: Frame, scenario: Scenario) -> tuple[float, float]:
    """The mean and the variance of fear in the first cell."""
    f = frame.fields["f"][0]
    q = scenario.fear_axis.levels
    mean = np.average(q, weights=f)
    return mean, np.average((q - mean) ** 2, weights=f)


def form_shares(frame: Frame) -> tuple[float, float]:
    """In kinetic-continuum, the shares of the mass in f and in the fluid."""
    kinetic = float((frame.density * frame.fields["regime"]).sum() / frame.density.sum())
    return kinetic, 1 - kinetic


def refinement_errors(model: str, limiter: str, widths: Any, dq: float) -> tuple[dict[str, list[float]], Any]:
    """Wang et al., section 5.2: the L1 distance between solutions on each mesh and the one before, and
    the least form_shares of any.

    Their bell in fear is wide enough to keep every cell kinetic. So the coupled model starts from one
    fear at each place, and runs until a tenth of the crowd is above their ρ_max.
    """

    def fear(x: Any) -> Any:
        return (3 - np.tanh(x / 4)) / 2

    crowd: dict[str, Any] = {"distribution": lambda x, q: bell(q - fear(x))}
    crowd, end = (crowd, 0.1) if model == "kinetic" else ({"density": 1, "fear": fear}, 0.4)
    shares = []
    errors: dict[str, list[float]] = {"density": [], "total fear": [], "f": []}
    coarse: dict[str, Any] = {}
    for dx in widths:
        settings = {"numerics.limiter": limiter, "regime.max_density": 1.01, "time.dt": dx / 6}
        frame = final(wang(model, crowd, dx, dq, 0.1, end).with_settings(settings))[1]
        shares.append(form_shares(frame))
        fine = {
            "density": frame.density,
            "total fear": frame.density * frame.fear,
            "f": frame.fields["f"] * dq,
        }
        for name in coarse:
            errors[name].append(
                np.abs((fine[name][::2] + fine[name][1::2]) / 2 - coarse[name]).sum() * 2 * dx
            )
        coarse = fine
    if model != "kinetic":
        del errors["f"]  # it exists only in the kinetic cells
    return errors, tuple(np.min(shares, axis=0))


def order(widths: Any, errors: Any) -> float:
    """The slope of the best line through log error against log width."""
    return np.polyfit(np.log(widths), np.log(errors), 1)[0]
