"""With default regimes, the hybrid takes the fronts of a scare off its grid."""

import numpy as np
import pytest

from crowdhpc import Scenario, Simulation
from crowdhpc.contagion.kernels import Lorentzian
from tests.support import final, high_order_runs

FRONTS = high_order_runs()["fronts"]
ONE_SCARE = FRONTS.with_settings({"crowd.0.fear": 0, "threat.0.time": 0, "measure": []})
AS_KINETIC = {"model": "kinetic", "contagion.own_weight": True}
LUMPS_FROM = 10**15


def total_fear(frame):
    return (frame.density * frame.fear).sum()


@pytest.mark.parametrize("direction", [25, 160, 270])
def test_only_the_side_of_a_scare_that_runs_into_the_calm_leaves_the_grid(direction):
    people = Simulation(ONE_SCARE.with_settings({"walking.direction_deg": direction})).frame().people
    lumps = people["id"] >= LUMPS_FROM
    offsets = (people["x"] - 30 + 1j * (people["y"] - 28))[lumps] / np.exp(1j * np.radians(direction))
    assert lumps.sum() > 300 and len(set(people["id"])) == len(people["id"])
    assert np.abs(np.abs(offsets) - 10).max() < 10 and offsets.real.mean() > 4 and offsets.real.min() > -8
    assert np.array_equal(people["fear"][lumps] == 1, np.abs(offsets) <= 10)


@pytest.mark.parametrize("start", [20, 40, 44])
def test_a_front_is_found_on_the_seam_of_a_periodic_domain_as_anywhere_else(start):
    """The last strip reaches beyond the domain, and so ends on the seam."""
    strip = f"POLYGON (({start} -9, {start + 24} -9, {start + 24} 99, {start} 99, {start} -9))"
    settings = {"domain.boundary": "periodic", "walking.direction_deg": 0, "threat": {"area": strip}}
    people = Simulation(ONE_SCARE.with_settings(settings | {"crowd": {"count": 16_000}})).frame().people
    ahead = (people["x"] - min(start + 24, 64) + 32) % 64 - 32
    assert (ahead < 0).sum() == (ahead > 0).sum() > 32 * 3 * 4 and np.abs(ahead).max() <= 10


def test_lumps_keep_the_mass_and_the_fear_of_a_front_that_is_there_from_the_start():
    scenario = FRONTS.with_settings({"crowd.0.fear": "0.1 + 0.7 * (x < 21)"})
    scenario = scenario.with_settings({"output.distribution": True})
    hybrid = Simulation(scenario).frame()
    agents = Simulation(scenario.with_settings({"model": "agents"})).frame()
    assert min(hybrid.ledger["agents"], hybrid.ledger["grid"]) > 1000
    assert hybrid.ledger["agents"] + hybrid.ledger["grid"] == pytest.approx(10_000, rel=1e-13)
    axis = scenario.fear_axis
    on_grid = (hybrid.fields["f"] @ axis.levels).sum() * scenario.mesh.cell_size * axis.spacing
    in_lumps = hybrid.people["mass"] @ hybrid.people["fear"]
    assert on_grid + in_lumps == pytest.approx(agents.people["fear"].sum(), rel=1e-12)


@pytest.mark.parametrize("dx", [0.5, 1, 2])
@pytest.mark.parametrize("frightened", [500, 5000, 9500])
def test_chance_makes_no_fronts_where_the_calm_and_the_frightened_are_mixed(frightened, dx):
    place = {"x": [2, 52], "y": [2, 52]}
    crowds = [place | {"count": frightened, "fear": 1}, place | {"count": 10_000 - frightened}]
    for seed in range(3):
        scenario = FRONTS.with_settings({"crowd": crowds, "domain.dx": dx, "seed": seed, "measure": []})
        assert (Simulation(scenario).frame().people["id"] >= LUMPS_FROM).sum() == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_pile_up_holds_on_to_its_fear_as_among_agents(seed):
    """On the grid alone it is blurred, and the crowd ends with too little fear."""
    settings = {"seed": seed, "domain.x": [0, 100], "domain.y": [0, 80], "time.end": 60, "output.every": 60}
    scenario = ONE_SCARE.with_settings(settings | {"contagion.radius": 0.1, "threat.0.duration": 5})
    truth = total_fear(final(scenario.with_settings({"model": "agents", "time.dt": 0.5})))
    hybrid = final(scenario)
    assert min(hybrid.ledger["agents"], hybrid.ledger["grid"]) > 1000
    assert total_fear(hybrid) == pytest.approx(truth, rel=0.02)
    assert total_fear(final(scenario.with_settings(AS_KINETIC))) < 0.95 * truth


@pytest.mark.parametrize(
    "settings",
    [
        {"regime.critical_density": 0},
        {"contagion.radius": 10},
        {"contagion.gamma": 0},
        {"walking.calm_speed": 1.5},
    ],
    ids=["a critical density is given", "a wide kernel", "no contagion", "nobody overtakes"],
)
def test_a_front_stays_on_the_grid_where_that_does_no_harm_or_is_asked_for(settings):
    frame = Simulation(ONE_SCARE.with_settings(settings)).frame()
    assert frame.ledger["grid"] > 9900 and not (frame.people["id"] >= LUMPS_FROM).any()


def test_lumps_go_back_to_the_grid_once_their_fear_has_long_settled():
    corridor = Scenario(
        domain={"x": [0, 400], "dx": 1, "boundary": "periodic"},
        contagion={"gamma": 0.5, "radius": 0.02},
        crowd={"count": 10_000, "fear": "abs(x - 100) < 30"},
        time={"end": 420},
        output={"every": 420},
    )
    simulation = Simulation(corridor)
    simulation.advance(390)
    assert simulation.ledger["agents"] > 100
    simulation.advance()
    assert simulation.ledger["agents"] < 1 and simulation.ledger["grid"] == pytest.approx(10_000, abs=1)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("radius", [0.05, 0.3, 2])
def test_the_weight_within_a_lump_is_the_mean_over_pairs_of_its_people(radius, dim):
    kernel = Lorentzian(radius, dim)
    first, second = np.random.default_rng(0).random((2, 400_000, dim))
    assert kernel.mean_between(1.0) == pytest.approx(
        kernel(((first - second) ** 2).sum(axis=1)).mean(), rel=0.02
    )
