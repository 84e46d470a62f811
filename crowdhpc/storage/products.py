"""The files that are made from a run's results, and how to tell them from a user's own of the same name."""

from pathlib import Path

PLOTS = ("snapshot", "phase", "evacuation", "danger", "ledger", "animation")
_NUMBERED = "[0-9]" * 6
# Under a run's folder, by default.
_NAMES = (
    "summary.json",
    "crowd.png",
    "report.html",
    *(f"{kind}.png" for kind in PLOTS),
    "animation.gif",
    *(f"csv/{name}.csv" for name in ("ledger", "people", "fields")),
    "pedpy/trajectories.h5",
    *(f"paraview/{name}" for name in ("fields.pvd", "people.pvd", "danger.vti")),
    f"paraview/fields/{_NUMBERED}.vti",
    f"paraview/people/{_NUMBERED}.vtp",
)
# What every release has put near the start of a file of each kind.
_MARKS = {".json": b'"crowdhpc_version"', ".html": b". crowdhpc ", ".png": b"matplotlib.org", ".csv": b"time"}
_START = 1 << 16


def looks_made_by_us(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            return _MARKS.get(path.suffix, b"") in file.read(_START)
    except OSError:
        return False


def remove_products(folder: Path) -> None:
    """From a folder that holds a run."""
    for path in [path for name in _NAMES for path in folder.glob(name) if looks_made_by_us(path)]:
        path.unlink()
        for parent in path.parents:
            if parent == folder or parent.is_symlink() or any(parent.iterdir()):
                break
            parent.rmdir()
