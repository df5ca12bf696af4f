"""How much more memory this process can take: the least that the machine, its own limits and its cgroups leave."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from ._errors import InputError, size

PROCESS = Path("/proc/self")
SLIGHT = 10**7  # bytes; not worth the time that it takes to look

# By the type of the file system: the files of the limit and the use, and the entries for caches that can be dropped.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", ("active_file", "inactive_file")),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
}


def check(needed: float, what: str, cure: str) -> None:
    """Refuse in advance, since past a cgroup's limit there is no MemoryError: the process is killed."""
    if needed > SLIGHT:
        free, where = min([(psutil.virtual_memory().available, "on this machine"), *_under_limits(), *_in_cgroups()])
        if needed > free:
            raise InputError(
                f"{what} needs about {size(needed)} of memory, and {size(max(free, 0))} is free {where}; {cure}"
            )


def _under_limits() -> Iterator[tuple[int, str]]:
    try:
        import resource
    except ImportError:  # Windows
        return
    used = psutil.Process().memory_info()
    for kind, taken, option in (
        (resource.RLIMIT_AS, used.vms, "-v"),
        (resource.RLIMIT_DATA, getattr(used, "data", 0), "-d"),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - taken, f"under `ulimit {option}`"


def _in_cgroups() -> Iterator[tuple[int, str]]:
    for kind, folder in _cgroups():
        limit, use, caches = _CGROUP_FILES[kind]
        with contextlib.suppress(OSError, ValueError):  # no limit is an absent file, or the word "max"
            room = int((folder / limit).read_text()) - int((folder / use).read_text())
            with contextlib.suppress(OSError):
                entries = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                room += sum(int(entries.get(name, 0)) for name in caches)
            yield room, "within the limit of this job or container"


def _cgroups() -> Iterator[tuple[str, Path]]:
    """This process's, and all above it that can be seen: Slurm sets its limit on the job, some levels up."""
    try:
        memberships, mounts = ((PROCESS / name).read_text(errors="replace") for name in ("cgroup", "mountinfo"))
    except OSError:
        return
    places = {
        "cgroup" if controllers else "cgroup2": PurePosixPath(place)
        for controllers, place in re.findall(r"(?m)^\d+:(.*?):(.*)$", memberships)
        if not controllers or "memory" in controllers.split(",")
    }
    for root, mounted, kind in re.findall(r"(?m)^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) ", mounts):
        if kind in places:
            # A container may be shown only its own part of the tree.
            inside = places[kind].relative_to(root) if places[kind].is_relative_to(root) else PurePosixPath()
            yield from ((kind, Path(mounted, part)) for part in (inside, *inside.parents))
