"""What this process may use of the machine that it runs on."""

import math
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any


def cores() -> int:
    """How many workers get a whole core each, and at least one."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(min(allowed or 1, cpu_quota())))


def cpu_quota(process: Path = Path("/proc/self")) -> float:
    """In cores: the tightest limit of a process's control group and of those above it."""
    try:
        return min(map(_quota_of, _control_groups(process)), default=math.inf)
    except OSError:  # not Linux
        return math.inf


def describe_host() -> dict[str, Any]:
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


def _control_groups(process: Path) -> Iterator[Path]:
    """A container may see only a branch of the tree, mounted where the whole would be."""
    groups = {}
    for line in (process / "cgroup").read_text(errors="replace").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, system = line.partition(" - ")
        branch, place = (field.replace(r"\040", " ") for field in mount.split()[3:5])
        if (own := groups.get(system.split()[0])) and own.is_relative_to(branch):
            below = own.relative_to(branch)
            yield from (Path(place, folder) for folder in (below, *below.parents))


def _quota_of(group: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
        with suppress(OSError, ValueError):
            quota, period = " ".join((group / name).read_text() for name in names).split()
            if quota not in ("max", "-1"):
                return int(quota) / int(period)
    return math.inf
