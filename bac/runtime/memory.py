"""How much memory a run may still take."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath

import psutil

_PROCESS = Path("/proc/self")
_UNLIMITED = 2**60
# By file system: the files of the limit and the use, and the statistics of cached files.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", ("active_file", "inactive_file")),
    "cgroup": (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def free_memory() -> float:
    """The bytes that are available: on the machine, under `ulimit`, and in the job's cgroups."""
    room = [psutil.virtual_memory().available, *_room_under_ulimit(), *_room_in_cgroups()]
    return float(max(0, min(room)))


def _room_under_ulimit() -> Iterator[int]:
    if sys.platform != "linux":  # elsewhere these limits are missing, or not enforced
        return
    process = psutil.Process()
    used = process.memory_info()
    for resource, taken in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
        if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
            yield limit - taken


def _room_in_cgroups() -> Iterator[int]:
    for system, folder in _cgroups():
        limit, usage, cached = _CGROUP_FILES[system]
        with suppress(OSError, ValueError):  # no such controller here, or a limit of "max"
            if (room := int((folder / limit).read_text())) > _UNLIMITED:
                continue
            with suppress(OSError):
                room -= int((folder / usage).read_text())
                # The system gives up cached files before it refuses memory.
                statistics = map(str.split, (folder / "memory.stat").read_text().splitlines())
                room += sum(int(size) for name, size in statistics if name in cached)
            yield room


def _cgroups() -> list[tuple[str, Path]]:
    try:
        files = (_PROCESS / "cgroup", _PROCESS / "mountinfo")
        return _folders(*(file.read_text(errors="surrogateescape") for file in files))
    except OSError:
        return []


@lru_cache(maxsize=1)
def _folders(memberships: str, mounts: str) -> list[tuple[str, Path]]:
    """The folders of this process's memory cgroups and of all above them, whose limits bind too."""
    folders = []
    groups = {
        "cgroup" if controllers else "cgroup2": PurePosixPath(group)
        for _, controllers, group in (line.split(":", 2) for line in memberships.splitlines())
        if not controllers or "memory" in controllers.split(",")
    }
    for mount in mounts.splitlines():
        place, _, kind = mount.partition(" - ")
        if (system := kind.partition(" ")[0]) in groups:
            root, folder = place.split()[3:5]
            # A container sees only its own part of the tree, mounted as if it were the whole.
            group = groups[system]
            below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            folders += [(system, Path(folder, level)) for level in (below, *below.parents)]
    return folders
