"""What this process may use of the machine that it runs on."""

import math
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any


def cores() -> int:
    """Return how many whole cores this process may use, and at least 1."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(min(allowed or 1, cpu_quota())))


def cpu_quota(process: Path = Path("/proc/self")) -> float:
    """Return the tightest CPU limit, in cores, of a process's control group and its ancestors."""
    try:
        return min(map(_quota_of, _control_groups(process, "cpu")), default=math.inf)
    except OSError:  # not Linux
        return math.inf


def free_memory_mb(process: Path = Path("/proc/self")) -> float:
    """Return the machine's available memory, or what a control group leaves if that is less."""
    try:
        meminfo = (process.parent / "meminfo").read_text()
        available_kb = meminfo.partition("MemAvailable:")[2].split()[0]
        rooms = [1024.0 * int(available_kb), *map(_room_in, _control_groups(process, "memory"))]
    except (OSError, IndexError):  # not Linux
        rooms = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2]
    return min(rooms) / 2**20


def describe_host() -> dict[str, Any]:
    """Return this host's name, processor, cores and system, and this process's niceness."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if "model name" in line).partition(":")[2].strip()
    return {
        "host": platform.node(),
        "cpu": processor,
        "cores": cores(),
        "system": platform.platform(),
        "nice": os.nice(0),
    }


def _control_groups(process: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of a process's control group and of its ancestors.

    A container may see only one branch of the tree, mounted where the whole tree would be.
    """
    groups = {}
    for line in (process / "cgroup").read_text(errors="replace").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, system = line.partition(" - ")
        branch, place = (field.replace(r"\040", " ") for field in mount.split()[3:5])
        path = groups.get(system.split()[0])
        if path and path.is_relative_to(branch):
            below = path.relative_to(branch)
            yield from (Path(place, folder) for folder in (below, *below.parents))


def _quota_of(group: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
        with suppress(OSError, ValueError):
            quota, period = " ".join((group / name).read_text() for name in names).split()
            if quota not in ("max", "-1"):
                return int(quota) / int(period)
    return math.inf


def _room_in(group: Path) -> float:
    """Return the bytes that a group has left. The file cache counts as free, as it can shrink."""
    for limit, used in (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss")):
        with suppress(OSError, ValueError, KeyError):
            lines = (group / "memory.stat").read_text().splitlines()
            statistics = dict(map(str.split, lines))
            return int((group / limit).read_text()) - int(statistics[used])
    return math.inf
