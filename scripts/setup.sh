#!/usr/bin/env bash
# Makes .venv, with MPI, PETSc and a parallel h5py in reach. Whatever is there already is left alone.
#   scripts/setup.sh [EXTRAS]     EXTRAS as in setup.cfg, for example test,lint
#   PYTHON=/path/to/python        builds on that interpreter's own mpi4py, petsc4py and h5py
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/apt.sh
extras=${1:-}

if [ -z "${PYTHON:-}" ] && on_supported_debian; then
    PYTHON=/usr/bin/python3
    apt_install openmpi-bin python3-venv python3-mpi4py python3-petsc4py python3-petsc4py-real \
        python3-h5py python3-h5py-mpi
    # Debian's petsc4py is found only through a link that the much larger -dev package makes.
    petsc_path=$(dpkg -S '/usr/lib/petscdir/*-real/lib/python3/dist-packages/petsc4py/__init__.py' |
        sed -n 's|.*: \(.*\)/petsc4py/__init__.py$|\1|p' | grep -v -- '-64' | tail -n 1)
    # The tests inject faults with strace, find a job's ranks with procps, and build scikit-fmm from source.
    [[ $extras != *test* ]] || apt_install strace procps g++ python3-dev
fi
PYTHON=${PYTHON:-python3}

missing=()
has() { PYTHONPATH="${petsc_path:-}:${PYTHONPATH:-}" H5PY_ALWAYS_USE_MPI=1 "$PYTHON" -c "$1" 2>/dev/null; }
if [ ! -f .venv/.base ]; then
    command -v mpirun >/dev/null || missing+=("an MPI library, with mpirun on PATH")
    has 'import sys; assert sys.version_info >= (3, 11)' || missing+=("Python 3.11 or later as $PYTHON")
    has 'import mpi4py' || missing+=("mpi4py")
    has 'import petsc4py' || missing+=("PETSc and petsc4py")
    has 'import h5py; assert h5py.get_config().mpi' || missing+=("h5py built on parallel HDF5")
    if [ ${#missing[@]} -gt 0 ]; then
        echo "Set-up installs MPI, PETSc and HDF5 by itself only on Debian 12 and 13. Missing here:" >&2
        printf '  - %s\n' "${missing[@]}" >&2
        echo "Install them (docs/cluster.md has recipes), then: make setup PYTHON=/path/to/python" >&2
        exit 2
    fi
    "$PYTHON" -m venv --system-site-packages .venv
    site=$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    # The second part serves a PYTHON that itself lives in a virtual environment.
    { echo "${petsc_path:-}"; "$PYTHON" -c 'import site; print(*site.getsitepackages(), sep="\n")'; } >"$site/parallel-stack.pth"
    # The compiled MPI stack is tied to the major version of the numpy that it was built against.
    "$PYTHON" -c 'import numpy; print("numpy==" + numpy.__version__.split(".")[0] + ".*")' >.venv/constraints.txt
    touch .venv/.base
fi

# Debian's h5py goes by another name. Unless pip is told of it, pip installs a serial one.
register_h5py() {
    .venv/bin/python - <<'END'
import importlib.metadata, pathlib, sysconfig
if not list(importlib.metadata.distributions(name="h5py")):
    import h5py
    folder = pathlib.Path(sysconfig.get_path("purelib"), f"h5py-{h5py.__version__}.dist-info")
    folder.mkdir(exist_ok=True)
    (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: h5py\nVersion: {h5py.__version__}\n")
    (folder / "RECORD").write_text(f"{folder.name}/METADATA,,\n{folder.name}/RECORD,,\n")
END
}

stamp=.venv/.installed-$extras
if [ ! "$stamp" -nt setup.cfg ]; then
    echo "Installing Python packages into .venv"
    register_h5py
    .venv/bin/python -m pip install --quiet --no-warn-conflicts --constraint .venv/constraints.txt \
        --editable ".${extras:+[$extras]}"
    # A test tool that pins another version of h5py brings a serial one, in front of the parallel one.
    if compgen -G '.venv/lib/python*/site-packages/h5py' >/dev/null; then
        .venv/bin/python -m pip uninstall --quiet --yes h5py
        register_h5py
    fi
    touch "$stamp" .venv/.installed-
    for extra in ${extras//,/ }; do touch ".venv/.installed-$extra"; done
fi
