#!/usr/bin/env bash
# Tries both ways to install, from outside the checkout:
# - a wheel built here, in a plain venv with no MPI and no compiler, which must give the MPI build's answers;
# - the last commit by its git URL, on the dependencies of .venv, under mpirun.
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
"$checkout/.venv/bin/python" -m venv plain
plain/bin/python -m pip install --quiet --no-compile --only-binary :all: crowdhpc-*.whl
"$checkout/.venv/bin/python" -m venv mpi
mpi/bin/python -m pip install --quiet --no-deps "git+file://$checkout"
echo "$dependencies" >"$(mpi/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/dependencies.pth"
for env in plain mpi; do
    $env/bin/python -c 'import crowdhpc, sys; assert crowdhpc.__file__.startswith(sys.prefix), crowdhpc.__file__'
done

# By default the concourse would not use its grid, whose kernels are to be tried too.
declare -A options=([square_evac]= [concourse]=--set=regime.critical_density=2.5)
for example in square_evac concourse; do
    plain/bin/crowdhpc run $example ${options[$example]} --quiet --out plain-$example
done
# The plain install has shown that the kernels compile. This one takes those that the checkout has.
installed=$(echo "$PWD"/mpi/lib/python*/site-packages)
(cd "$checkout" && find crowdhpc -name '*.nb[ic]' -exec cp --parents -t "$installed" {} +) || true
for example in square_evac concourse; do
    OMPI_MCA_mpi_yield_when_idle=1 timeout 600 mpirun -n 2 mpi/bin/crowdhpc run $example ${options[$example]} --quiet --out mpi-$example
done
for env in plain mpi; do
    $env/bin/crowdhpc report $env-square_evac
done
# The plain install has no extras, and must say how to get each.
touch model.ifc fire.smv
missing() { ! plain/bin/crowdhpc "${@:2}" 2>message && grep -q "pip install $1" message; }
missing ifcopenshell init office --from model.ifc
missing fdsreader check concourse --set smoke.fds="$PWD/fire.smv"
plain/bin/crowdhpc check concourse >/dev/null
plain/bin/python - <<'END'
import importlib.util

import crowdhpc
import numpy as np

assert not importlib.util.find_spec("mpi4py") and not importlib.util.find_spec("petsc4py")
plain, mpi = (crowdhpc.open_results(f"{env}-square_evac")[-1].density for env in ("plain", "mpi"))
print(f"square: the densities differ by {np.abs(plain - mpi).max():.1e}")
np.testing.assert_allclose(plain, mpi, atol=1e-6)
# Two versions of numpy may round differently. Over three minutes of queueing that moves the last person by
# several per cent, and the bulk of the crowd far less.
plain, mpi = (crowdhpc.open_results(f"{env}-concourse").summary["clearing_times"] for env in ("plain", "mpi"))
for share, tolerance in ("50", 0.02), ("100", 0.1):
    print(f"concourse: {share}% out after {plain[share]:.2f} s, and {mpi[share]:.2f} s under MPI")
    np.testing.assert_allclose(plain[share], mpi[share], rtol=tolerance)
END
