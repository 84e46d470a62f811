import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import label

from crowdhpc import CrowdError, InputError, Scenario, Simulation
from tests.support import MODELS, every_kind_of_run, final, small_corridor, small_square

knot = st.fixed_dictionaries(
    {"x": st.floats(0, 4.5), "y": st.floats(0, 3.5), "count": st.integers(5, 40), "fear": st.floats(0.2, 0.9)}
)


def assert_sound(simulation, least, greatest):
    frame = simulation.frame()
    dq = simulation.scenario.fear_axis.spacing
    ledger = frame.ledger
    assert ledger["agents"] + ledger["grid"] + ledger["exited"] - ledger["entered"] == pytest.approx(
        simulation.initial_mass, rel=1e-12
    )
    assert frame.density.min() >= 0
    assert len(np.unique(frame.people["id"])) == len(frame.people["id"])
    # Those who came off the grid may bring its one level of slack with them.
    slack = np.where(frame.people["id"] >= 10**12, dq, 0) + 1e-12
    assert ((frame.people["fear"] >= least - slack) & (frame.people["fear"] <= greatest + slack)).all()
    if "f" in frame.fields:
        f = frame.fields["f"]
        used = simulation.scenario.fear_axis.levels[f.reshape(-1, f.shape[-1]).any(axis=0)]
        assert f.min() >= 0
        assert f.sum() * simulation.scenario.mesh.cell_size * dq <= ledger["grid"] * (1 + 1e-12)
        assert ((used >= least - dq - 1e-12) & (used <= greatest + dq + 1e-12)).all()
    return frame


@settings(max_examples=60)
@given(
    model=st.sampled_from(["hybrid", "hybrid", "kinetic", "agents", "continuum", "kinetic-continuum"]),
    angle=st.floats(0, 360),
    gamma=st.sampled_from([0, 0.1, 1, 10, 100]) | st.floats(0, 100),
    limiter=st.sampled_from(["none", "van-leer", "minmod"]),
    boundary=st.sampled_from(["open", "open", "periodic", "extrapolate"]),
    knots=st.lists(knot, min_size=1, max_size=4),
)
def test_mass_positivity_and_the_range_of_fear_hold_for_any_crowd(
    model, angle, gamma, limiter, boundary, knots
):
    simulation = Simulation(
        Scenario(
            model=model,
            domain={"x": [0, 6], "y": [0, 5], "dx": 0.25, "boundary": boundary},
            fear={"dq": 0.125},
            contagion={"gamma": gamma},
            walking={"direction_deg": angle},
            crowd=[k | {"x": [k["x"], k["x"] + 1.5], "y": [k["y"], k["y"] + 1.5]} for k in knots],
            numerics={"limiter": limiter},
            time={"end": 4, "dt": 0.25},
            output={"every": 1, "distribution": True},
        )
    )
    for time in range(5):
        simulation.advance(time)
        assert_sound(simulation, min(k["fear"] for k in knots), max(k["fear"] for k in knots))
    simulation.close()


def test_patches_appear_merge_split_reach_the_boundary_and_vanish():
    groups = [
        {"lattice": [5, 5], "x": [1, 2], "y": [1, 2], "fear": 1},
        {"lattice": [5, 5], "x": [4, 5], "y": [1, 2], "fear": 0.5},
        {"lattice": [2, 2], "x": [7, 7.5], "y": [5, 5.5], "fear": 1, "mass": 0.7},
        {"lattice": [2, 2], "x": [8, 8.5], "y": [5, 5.5], "fear": 0.5, "mass": 0.7},
    ]
    tables = {
        "contagion": {"gamma": 0},
        "walking": {},
        "crowd": groups,
        "domain": {"x": [0, 16], "y": [0, 7], "dx": 0.125},
    }
    simulation = Simulation(
        small_square(time={"end": 30, "dt": 0.1}, output={"every": 0.5, "distribution": True}, **tables)
    )
    main = []
    side = []
    touched = False
    for time in np.arange(0, 30.1, 0.5):
        simulation.advance(time)
        regime = assert_sound(simulation, 0.5, 1).fields["regime"]
        main.append(label(regime[:28])[1])
        side.append(label(regime[28:])[1])
        touched |= regime[:, -1].any()
    assert [n for n, before in zip(main, [None, *main], strict=False) if n != before] == [2, 1, 2, 1, 0]
    assert side[0] == 0 and max(side) > 0 and side[-1] == 0
    assert touched
    assert simulation.ledger["grid"] == 0


@pytest.mark.parametrize("name", every_kind_of_run())
def test_every_kind_of_run_keeps_its_ledger(name):
    simulation = Simulation(every_kind_of_run()[name].with_settings({"output.distribution": True}))
    simulation.advance(callback=lambda s: s.at_frame and assert_sound(s, 0, 1))
    assert simulation.finished


def test_exchanges_keep_total_fear_and_the_centre_of_mass():
    scenario = small_square(contagion={"gamma": 0}, walking={"panic_speed": 0}, output={"distribution": True})
    simulation = Simulation(scenario)
    people = final(scenario.with_settings({"model": "agents"})).people
    frame = simulation.frame()
    f = frame.fields["f"] * 0.25**2 * 0.125
    assert f.sum() > 40
    on_grid = {
        "x": f.sum(axis=(0, 2)) @ simulation.x,
        "y": f.sum(axis=(1, 2)) @ simulation.y,
        "fear": f.sum(axis=(0, 1)) @ np.linspace(0, 1, 9),
    }
    for name, total in on_grid.items():
        assert total + frame.people["mass"] @ frame.people[name] == pytest.approx(
            people[name].sum(), rel=1e-13
        )

    simulation.model.scenario = scenario.with_settings({"regime.critical_density": 1e9})
    simulation.advance()
    released = simulation.frame().people
    assert simulation.ledger["grid"] == 0
    for name in on_grid:
        assert released["mass"] @ released[name] == pytest.approx(people[name].sum(), rel=1e-13)


@pytest.mark.parametrize("model", MODELS)
def test_calm_people_stay_where_they_are(model):
    crowd = {"density": "20 * exp(-(x + 2)^2)", "fear": 0}
    simulation = Simulation(small_corridor(model, crowd=crowd, time={"end": 3, "dt": 0.05}))
    before = simulation.frame().density
    simulation.advance()
    # The level set's δ reads the levels ±dq too, which diffuses the peak by ρ'' dq² dt t / 2 at most.
    np.testing.assert_allclose(
        simulation.frame().density,
        before,
        atol=40 * 0.04**2 * 0.05 * 3 / 2 if model == "level-set" else 1e-12,
    )


@pytest.mark.parametrize("model", [model for model in MODELS if model != "sticky"])
@pytest.mark.parametrize("column", ["fear", "x"])
def test_nan_in_the_state_is_one_clear_error(model, column):
    simulation = Simulation(small_corridor(model))
    simulation.step()
    if len(simulation.crowd.people):
        simulation.crowd.people[3, {"x": 0, "fear": 3}[column]] = np.nan
    else:
        simulation.crowd.grids[0].mass.owned[0, 40] = np.nan
    with pytest.raises(CrowdError, match="NaN"):
        simulation.step()


def test_an_unstable_step_is_refused_with_the_limit():
    with pytest.raises(InputError, match=r"time.dt: 0.11 is unstable.*at most 0.1\b"):
        Simulation(small_corridor("kinetic", time={"end": 1, "dt": 0.11}))


@pytest.mark.parametrize("model", MODELS[3:])
@pytest.mark.parametrize("crowd", [{"lattice": [20]}, {"density": 2}])
@pytest.mark.parametrize("own", [{"gamma": [0, 1]}, {"gamma": 3}, {"panic_speed": [1, 2]}, {"name": "few"}])
def test_a_trait_that_the_model_cannot_hold_is_refused(model, crowd, own):
    with pytest.raises(InputError, match=r"crowd.1.*agents, kinetic or hybrid"):
        Simulation(small_corridor(model, crowd=[{"density": 1}, crowd | own]))


@pytest.mark.parametrize("kernel", ["lorentzian", "top-hat"])
@pytest.mark.parametrize("radius", [1e4, 1e25])
def test_a_kernel_far_wider_than_the_domain_gives_everyone_the_mean_fear(kernel, radius):
    scenario = small_square(
        contagion={"kernel": kernel, "radius": radius, "gamma": 20}, walking={"panic_speed": 0}
    )
    start = Simulation(scenario.with_settings({"model": "agents"})).frame()
    end = final(scenario)
    assert min(end.ledger["agents"], end.ledger["grid"]) > 20
    np.testing.assert_allclose(end.fear[end.density > 0.1], start.people["fear"].mean(), atol=1e-4)


def test_a_small_knot_and_a_far_off_person_need_no_large_stencil():
    crowd = [
        {"count": 40, "x": [1, 2], "y": [1, 2], "fear": "x - 1"},
        {"count": 1, "x": [990, 999], "y": [990, 999]},
    ]
    simulation = Simulation(small_square(domain={"x": [0, 1000], "y": [0, 1000], "dx": 0.25}, crowd=crowd))
    simulation.step()
    assert simulation.ledger["grid"] > 30
    cells = simulation.model.contagion.sums._near._near_cells._block.for_pairs
    assert sum(plane.nbytes for plane in (*cells.planes, cells.sums32)) < 1e6
