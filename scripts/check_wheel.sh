#!/usr/bin/env bash
# Installs a wheel built here, and then the last commit by its git URL, and runs each under mpirun
# from outside the checkout. The dependencies are those of .venv.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Building from a copy keeps stale files in build/ out of the wheel.
mkdir "$scratch/source"
cp -r crowdhpc setup.cfg pyproject.toml README.md "$scratch/source"
.venv/bin/python -m pip wheel --quiet --no-deps --wheel-dir "$scratch" "$scratch/source"
dependencies=$(.venv/bin/python -I -c 'import os, sys; print(*filter(os.path.isdir, sys.path), sep="\n")' | grep -vxF "$checkout")

cd "$scratch"
for source in "$scratch"/crowdhpc-*.whl "git+file://$checkout"; do
    rm -rf env runs
    "$checkout/.venv/bin/python" -m venv env
    env/bin/python -m pip install --quiet --no-deps "$source"
    echo "$dependencies" >"$(env/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/dependencies.pth"
    env/bin/python -c 'import crowdhpc, sys; assert crowdhpc.__file__.startswith(sys.prefix), crowdhpc.__file__'
    timeout 300 mpirun -n 2 env/bin/crowdhpc run square_evac --quiet --set output.every=2.5
    env/bin/crowdhpc report runs/square_evac
    env/bin/crowdhpc check concourse >/dev/null
    echo "Installed and ran: $source"
done
