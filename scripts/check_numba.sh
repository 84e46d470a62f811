#!/usr/bin/env bash
# Runs the kernels under the oldest and the newest numba that setup.cfg allows.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

range=$(grep -o 'numba>=.*' setup.cfg)
oldest=${range%%,*}
for wanted in "${oldest/>=/==}" "$range"; do
    rm -rf "${scratch:?}"/*
    .venv/bin/python -m pip install --quiet --no-warn-conflicts --constraint .venv/constraints.txt --target "$scratch/lib" "$wanted"
    export PYTHONPATH=$scratch/lib NUMBA_CACHE_DIR=$scratch/cache
    .venv/bin/python -c 'import numba; print("numba", numba.__version__)'
    .venv/bin/python scripts/compile_kernels.py
    .venv/bin/python -m pytest -q tests/compiled tests/transport tests/test_recorded_runs.py
done
