"""What our step is measured against. Each function returns a step to time, and the work that it does."""

from collections.abc import Callable
from typing import Any

import numpy as np

Peer = tuple[Callable[[], Any], float]


def array_copy(size: int) -> Peer:
    source = np.ones(size)
    copy = np.ones(size)
    return lambda: np.copyto(copy, source), size


def direct_sum(people: Any, radius: float, sample: int = 200) -> Peer:
    """q* at the first `sample` people, summed over everybody; the step returns it."""
    import numba

    @numba.njit(fastmath=True, error_model="numpy")
    def mean_fear(x: Any, y: Any, fear: Any) -> Any:
        weights = np.zeros(sample)
        weighted = np.zeros(sample)
        for first in range(0, len(x), 1024):  # in blocks that stay in cache
            xs = x[first : first + 1024]
            ys = y[first : first + 1024]
            fears = fear[first : first + 1024]
            for t in range(sample):
                total = 0.0
                afraid = 0.0
                for s in range(len(xs)):
                    weight = 1 / ((xs[s] - x[t]) ** 2 + (ys[s] - y[t]) ** 2 + radius**2)
                    total += weight
                    afraid += weight * fears[s]
                weights[t] += total
                weighted[t] += afraid
        return weighted / weights

    columns = [np.ascontiguousarray(people[:, column]) for column in (0, 1, 3)]
    return lambda: mean_fear(*columns), sample


def finufft(people: Any, modes: int = 1200) -> Callable[[], Any]:
    """q* by non-uniform FFTs on one thread: sorting, a type-1 transform, a product, its adjoint."""
    import finufft

    x, y = (np.pi * (people[:, axis] / people[:, axis].max()).astype("f4") for axis in (0, 1))
    weights = (people[:, 2] + 1j * people[:, 2] * people[:, 3]).astype("c8")
    plan = finufft.Plan(1, (modes, modes), eps=1e-3, dtype="complex64", nthreads=1, upsampfac=1.25)
    spectrum = np.ones((modes, modes), "f4")

    def transforms() -> Any:
        plan.setpts(x, y)
        return plan.execute_adjoint(plan.execute(weights) * spectrum)

    return transforms


def pyclaw(nx: int, nq: int) -> Peer:
    """PyClaw's variable-coefficient advection with van Leer's limiter, unsplit, on the (x, q) plane."""
    from clawpack import pyclaw, riemann

    solver = pyclaw.ClawSolver2D(riemann.vc_advection_2D)
    solver.limiters = pyclaw.limiters.tvd.vanleer
    solver.dimensional_split = False
    solver.transverse_waves = 0
    solver.cfl_max = 0.5
    solver.cfl_desired = 0.45
    solver.all_bcs = pyclaw.BC.extrap
    solver.aux_bc_lower = [pyclaw.BC.extrap] * 2
    solver.aux_bc_upper = solver.aux_bc_lower
    domain = pyclaw.Domain([pyclaw.Dimension(0, nx / nq, nx, name="x"), pyclaw.Dimension(0, 1, nq, name="q")])
    state = pyclaw.State(domain, 1, 2)
    x, q = state.grid.p_centers
    state.q[0] = (2 + np.sin(x)) * (1.1 + np.cos(3 * q + x))
    state.aux[0] = q
    state.aux[1] = 0.5 - q
    solution = pyclaw.Solution(state, domain)
    solver.dt_variable = False
    solver.dt_initial = 0.3 / nq
    solver.setup(solution)
    solver.dt = solver.dt_initial
    return lambda: solver.evolve_to_time(solution), nx * nq


def jupedsim(side: int = 100) -> Peer:
    """JuPedSim's collision-free speed model, for side² people at 2.25 a square metre."""
    import jupedsim as jps
    import shapely

    length = side / 1.5
    simulation = jps.Simulation(
        model=jps.CollisionFreeSpeedModel(), geometry=shapely.box(-1, -1, 2 * length, length + 1)
    )
    way_out = simulation.add_exit_stage(shapely.box(2 * length - 1, -1, 2 * length, length + 1))
    journey = simulation.add_journey(jps.JourneyDescription([way_out]))
    for j, i in np.ndindex(side, side):
        person = jps.CollisionFreeSpeedModelAgentParameters(
            journey_id=journey, stage_id=way_out, position=(i / 1.5, j / 1.5)
        )
        simulation.add_agent(person)
    return simulation.iterate, side * side


def jupedsim_in(plan: Any, exits: list[Any], people: Any) -> Any:
    """The same model on a plan, with everyone at the given places and bound for the nearest exit."""
    import jupedsim as jps
    import shapely

    simulation = jps.Simulation(model=jps.CollisionFreeSpeedModel(), geometry=plan)
    stages = [simulation.add_exit_stage(area) for area in exits]
    journeys = [simulation.add_journey(jps.JourneyDescription([stage])) for stage in stages]
    for x, y in people:
        n = int(shapely.distance(exits, shapely.Point(x, y)).argmin())
        simulation.add_agent(
            jps.CollisionFreeSpeedModelAgentParameters(
                journey_id=journeys[n], stage_id=stages[n], position=(x, y)
            )
        )
    return simulation
