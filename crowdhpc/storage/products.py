"""The files that are made from a run's results, and how to tell them from a user's own of the same name."""

import re
from collections.abc import Collection
from pathlib import Path

# The kinds of `crowdhpc plot`, which are also the default names of its files.
PLOTS = ("snapshot", "phase", "evacuation", "danger", "ledger", "animation", "service", "fear", "smoke")
# Pictures carry this in their metadata.
MARK = "Made by crowdhpc"
_NUMBERED = "[0-9]" * 6
_VTK = rb'\A<VTKFile type="\w+" version="1.0"( byte_order="\w+" header_type="UInt64">|><Collection>)\n<'
# The default names under a run's folder, each with what stands near the start of the file if we made it.
_PRODUCTS = {
    "summary.json": rb'\A{\n  "crowdhpc_version"',
    "report.html": rb"(Model [\w-]+, to t = \S+|An ensemble of \d+ runs\.) crowdhpc \d",
    **{f"{name}.png": MARK.encode() for name in ("crowd", *PLOTS)},
    "animation.gif": MARK.encode(),
    "csv/ledger.csv": rb'\A"time","agents","grid","exited","entered",',
    "csv/people.csv": rb"\Atime,id,x,y,fear,mass(,group)?(,floor)?(,stair)?\r\n",
    "csv/fields.csv": rb"\Atime,x,(y,)?(floor,)?density,fear,regime(,mean_fear)?(\r\n|,\"?density of )",
    "csv/lines.csv": rb"\Atime,line,backward,count,forward\r\n",
    "csv/areas.csv": rb"\Atime,area,density,speed\r\n",
    **{
        f"csv/{kind}s.csv": rb"\Atime,%b,count,queue,wait,waited\r\n" % kind.encode()
        for kind in ("gate", "escalator", "lift", "train", "place")
    },
    "csv/journeys.csv": rb"\Atime,journey,count,outside,",
    "csv/levels.csv": rb"\Atime,level,A,B,",
    "csv/groups.csv": rb"\Atime,group,agents,",
    "csv/floors.csv": rb"\Atime,floor,fear,people\r\n",
    "csv/stairs.csv": rb"\Atime,stair,down,fear,people,up\r\n",
    **dict.fromkeys(
        ("pedpy/trajectories.h5", "pedpy/trajectories-[0-9]*.h5"), rb"(?s)frame\0.{0,200}fear\0.{0,100}mass\0"
    ),
    **dict.fromkeys(("paraview/danger-[0-9]*.vti", f"paraview/fields/{_NUMBERED}-[0-9]*.vti"), _VTK),
    **dict.fromkeys(("paraview/fields.pvd", "paraview/people.pvd", "paraview/danger.vti"), _VTK),
    **dict.fromkeys((f"paraview/fields/{_NUMBERED}.vti", f"paraview/people/{_NUMBERED}.vtp"), _VTK),
}
# Pictures from releases before MARK carry only their library's signature.
_UNMARKED = rb"matplotlib\.org|\AGIF89a"
# This many bytes at the start of a file are searched.
_BYTES_SEARCHED = 1 << 16


def names_of(product: str) -> list[str]:
    """Return the default names, as glob patterns, of one file or of all the files in an export's folder."""
    return [name for name in _PRODUCTS if product == name.split("/")[0]]


def products_in(folder: Path, unmarked_too: bool, only: Collection[str] = ()) -> list[Path]:
    """Return the files in a folder that have a default name and were made by crowdhpc.

    With `unmarked_too`, pictures from releases before MARK count. `only` limits the search to those names.
    """
    found = []
    for name in only or _PRODUCTS:
        pattern = _PRODUCTS[name]
        pattern += b"|" + _UNMARKED if unmarked_too and pattern == MARK.encode() else b""
        for path in filter(Path.is_file, folder.glob(name)):
            with open(path, "rb") as file:
                found += [path] * bool(re.search(pattern, file.read(_BYTES_SEARCHED)))
    return found


def is_our_picture(path: Path) -> bool:
    """Return whether a picture carries MARK, or may be from a release that did not mark them."""
    with open(path, "rb") as file:
        return bool(re.search(MARK.encode() + b"|" + _UNMARKED, file.read(_BYTES_SEARCHED)))


def remove(folder: Path, paths: list[Path]) -> None:
    """Remove files, and the folders within `folder` that this leaves empty."""
    for path in paths:
        path.unlink()
        for parent in path.parents:
            if parent == folder or parent.is_symlink() or any(parent.iterdir()):
                break
            parent.rmdir()
