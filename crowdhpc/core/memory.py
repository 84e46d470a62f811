"""How much memory this process may use."""

import os
from collections.abc import Iterator
from pathlib import Path

# For each version of cgroups: the type of its file system, and the file that holds a group's limit.
_LIMITS = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def cgroup_limits(process: Path = Path("/proc/self")) -> Iterator[int]:
    """Yield the memory limits, in bytes, of a process's cgroup and of all above it.

    SLURM sets the limit on a job, some levels up.
    """
    groups = {}
    for line in _text(process / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in _text(process / "mountinfo").splitlines():
        of_mount, of_file_system = line.split(" - ", 1)
        root, mount = of_mount.split()[3:5]
        version = of_file_system.split()[0]
        if version in groups:
            # A container sees its own group at the top.
            inner = groups[version].relative_to(root) if groups[version].is_relative_to(root) else Path()
            for level in inner, *inner.parents:
                if (limit := _text(Path(mount, level, _LIMITS[version])).strip()).isdigit():
                    yield int(limit)


def memory_here() -> float:
    """Return the bytes of memory of this machine, or of the container or job that confines this process."""
    return float(min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *cgroup_limits()]))
