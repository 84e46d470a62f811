"""Terms that are unfit, models that cannot take them, and functions that change."""

import math

import numpy as np
import pytest

import crowdhpc
from crowdhpc import InputError, Simulation
from tests.support import small_corridor, small_room, small_square


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("contagion.kernel", "1 - r / R", r"is -\S+ at r = 0.3.*not negative"),
        ("contagion.kernel", "1 / r", "is inf at r = 0;"),
        ("contagion.kernel", "sqrt(4 - r)", "is nan at r = 4"),
        ("contagion.kernel", "r * exp(-r)", "stands alone"),
        ("contagion.kernel", {"r": [0, 1], "values": [1, -1]}, "not negative"),
        ("contagion.kernel", {"r": [1, 0], "values": [1, 1]}, "r ascending"),
        ("contagion.kernel", "gausian", "Did you mean gaussian"),
        ("contagion.kernel", "exp(-x)", "'x' is not allowed"),
        ("contagion.kernel", lambda r: {}[r], "cannot be evaluated at .r.: KeyError"),
        ("contagion.law", "gamma * mean", "at q = 1, .*out of fear.range"),
        ("contagion.law", "mean - q - 0.1", "at q = 0, .*out of fear.range"),
        ("contagion.law", "(mean - q) / q", "finite"),
        ("contagion.law", {"x": [0, 1], "values": [0, 0]}, "cannot be a table"),
        ("contagion.law", lambda q: q, "cannot be evaluated at .q, mean, gamma."),
        ("contagion.law", "gamma * (q* - q)", "write mean"),
        ("contagion.bias", 0.5, "belongs to law"),
        ("contagion.field_of_view_deg", 150, "needs the model agents, not hybrid"),
        ("walking.speed", "1 - (q - 0.5)^2", "falls from 1 at q = 0.5 to 0.75 at q = 1"),
        ("walking.speed", "q - 0.5", "cannot be negative"),
        ("walking.direction_deg", "log(5 - x)", "finite"),
        ("walking.direction_deg", "sqrt(2 - t)", "at x = .*t = 2"),
        ("crowd.1.influence", -1, "greater than or equal to 0"),
    ],
)
def test_an_unfit_term_is_refused_before_the_run(key, value, message):
    with pytest.raises(InputError, match=f"{key}: .*{message}"):
        small_square().with_settings({key: value})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"walking.speed": "q", "walking.panic_speed": 2}, "walking.speed takes its place"),
        ({"contagion.law": "amplifying", "fear.range": [0, 2]}, "needs fear.range"),
        ({"walking.direction_deg": "x", "numerics.limiter": "high-order"}, "one direction everywhere"),
        ({"walking.direction_deg": "t", "walking.frame_speed": 1}, "one fixed direction"),
    ],
)
def test_keys_that_do_not_go_with_a_term_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        small_square().with_settings(settings)


@pytest.mark.parametrize("model", ["continuum", "kinetic-continuum", "level-set", "sticky"])
@pytest.mark.parametrize(
    ("key", "value"),
    [("contagion.law", "amplifying"), ("walking.speed", "q^2"), ("crowd.0.influence", 2)]
    + [("walking.direction_deg", "t"), ("crowd.0.direction_deg", 180)],
)
def test_a_model_that_cannot_take_a_term_is_named(model, key, value):
    with pytest.raises(InputError, match=f"{key}: .*not {model}"):
        small_corridor(model).with_settings({key: value})


@pytest.mark.parametrize(
    ("key", "value"), [("crowd.0.direction_deg", 90), ("contagion.field_of_view_deg", 90)]
)
def test_a_venue_refuses_what_has_no_meaning_in_it(key, value):
    with pytest.raises(InputError, match=key):
        small_room().with_settings({key: value})


def test_a_direction_that_varies_in_space_changes_the_default_scheme():
    def limiter(direction):
        return crowdhpc.load("dense_crowd", {"walking.direction_deg": direction}).numerics.limiter

    assert [limiter("t"), limiter("x"), limiter(lambda x, y, t: 45)] == [
        "high-order",
        "van-leer",
        "high-order",
    ]


FUNCTIONS = {
    "contagion.kernel": lambda a: lambda r: math.exp(-a * r),
    "contagion.law": lambda a: lambda q, mean, gamma: a * gamma * (mean - q),
    "walking.speed": lambda a: lambda q: q**a,
    "walking.direction_deg": lambda a: lambda x, y, t: a * x + t,
}


@pytest.mark.parametrize("key", FUNCTIONS)
def test_a_restart_notices_a_changed_function(key, tmp_path):
    def run(folder, figure, end, **options):
        settings = {key: FUNCTIONS[key](figure), "time.end": end}
        return crowdhpc.run(small_square().with_settings(settings), tmp_path / folder, quiet=True, **options)

    stored = run("parts", 2, 0.75).scenario
    with pytest.raises(InputError, match=f"{key}: is a function whose table differs"):
        run("parts", 2.0001, 1.5, restart=True)
    assert (run("parts", 2, 1.5, restart=True)[-1].fear == run("whole", 2, 1.5)[-1].fear).all()
    with pytest.raises(InputError, match=f"{key}: was a Python function"):
        Simulation(stored)


@pytest.mark.parametrize("model", ["agents", "hybrid"])
def test_directions_from_a_file_survive_a_restart_without_it(model, tmp_path):
    rows = np.random.default_rng(0).uniform([3, 3, 0, 0], [6, 6, 1, 360], (90, 4))
    path = tmp_path / "crowd.csv"
    np.savetxt(path, rows, delimiter=",", header="x,y,fear,direction_deg", comments="")
    scenario = small_square(model, crowd={"file": str(path)})
    whole = crowdhpc.run(scenario, tmp_path / "whole", quiet=True)
    crowdhpc.run(scenario.with_settings({"time.end": 1.5}), tmp_path / "parts", quiet=True)
    path.unlink()
    parts = crowdhpc.run(scenario, tmp_path / "parts", quiet=True, restart=True)
    assert (parts[-1].density == whole[-1].density).all()
    assert ("leaves the others as people" in " ".join(whole.summary["notes"])) == (model == "hybrid")
