"""Short recorded runs, to which a change that should not alter results is held.

`python -m tests.recording` records them anew, after a change that is meant to.
"""

import hashlib
import json
import platform
import tempfile
from importlib.metadata import version

import llvmlite.binding
import numba
import numpy as np

import crowdhpc
from tests.support import MODELS, ROOT, datasets, every_kind_of_run, small_corridor, small_square

RECORDING = ROOT / "tests/data/recorded.json"


def recorded_runs():
    scare = {
        "threat": {"time": 0.4, "duration": 0.3, "centre": [3, 5], "radius": 2},
        "fear.fading_time": 5,
        "crowd.1.reaction_time": [0, 1],
    }
    return (
        every_kind_of_run()
        | {f"scare-{model}": small_square(model).with_settings(scare) for model in MODELS[:3]}
        | {
            "own-gammas": small_square("agents").with_settings({"crowd.0.gamma": [0, 3]}),
            "fixed-mean": small_square().with_settings({"contagion.fixed_mean_fear": 0.5}),
            "distribution": small_corridor(
                "kinetic-continuum", crowd={"distribution": "exp(-(x + 3)^2 - 40 * (q - 0.4 + x / 20)^2)"}
            ),
            "emptying": small_square(time={"end": 60, "stop_when_empty": True}).with_settings(
                {"walking.calm_speed": 1, "walking.panic_speed": 2}
            ),
        }
    )


def arithmetic():
    """Everything on which the last bit of a result depends. numpy chooses its vector instructions as it
    starts, so its functions are known by what they return."""
    processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    features = numba.config.CPU_FEATURES or llvmlite.binding.get_host_cpu_features().flatten()
    x = np.arange(1, 4097) / 1000
    probes = [np.exp(x), np.log(x), np.sin(x), np.tanh(x), np.arctan(x), x**1.1, x.reshape(64, 64) @ x[:64]]
    rounding = hashlib.sha256(features.encode() + np.concatenate(probes).tobytes()).hexdigest()[:8]
    libraries = [f"{name} {version(name)}" for name in ("numba", "numpy", "scipy", "shapely")]
    return ", ".join([f"{processor} {rounding}", " ".join(platform.libc_ver()), *libraries])


def record(scenario, folder):
    """A digest of every byte of the results, and a weighted mean of each dataset."""
    results = crowdhpc.run(scenario, folder, quiet=True)
    arrays = {name: values for name, values in datasets(folder).items() if values.dtype.kind in "fiu"}
    arrays["clearing_times"] = np.array(list(results.summary["clearing_times"].values()), float)
    digest = hashlib.sha256()
    means = {}
    for name, values in sorted(arrays.items()):
        digest.update(values.tobytes())
        if values.size:
            weights = 1 + np.arange(values.size) * 0.618034 % 1
            means[name] = float(np.mean(np.nan_to_num(values.ravel()) * weights))
    return {"digest": digest.hexdigest()[:32], "means": means}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        runs = {name: record(scenario, f"{scratch}/{name}") for name, scenario in recorded_runs().items()}
    RECORDING.write_text(json.dumps({"arithmetic": arithmetic(), "runs": runs}, indent=1) + "\n")
