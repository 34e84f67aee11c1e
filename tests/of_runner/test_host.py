"""The cores that a process is allowed. tests/of_cluster also sets a quota in the kernel."""

import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

from runner import host

V1 = "30 25 0:26 {branch} {place} rw,nosuid shared:9 - cgroup cgroup rw,cpu,cpuacct"
V2 = "31 25 0:27 {branch} {place} rw,nosuid - cgroup2 cgroup2 rw"


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 50_000}


@pytest.mark.parametrize(
    ("groups", "mount", "branch", "files", "expected"),
    [
        ("0::/", V2, "/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/a/b", V2, "/", {"a/b/cpu.max": "max 100000", "a/cpu.max": "300000 100000"}, 3),
        ("0::/a/b", V2, "/", {"a/b/cpu.max": "50000 100000", "a/cpu.max": "300000 100000"}, 0.5),
        ("0::/a", V2, "/", {"a/cpu.max": "max 100000", "b/cpu.max": "1000 100000"}, math.inf),
        ("3:cpuset:/b\n2:cpu,cpuacct:/a\n0::/", V1, "/", version_1("a", 100_000), 2),
        ("2:cpu,cpuacct:/a\n1:cpuset:/b", V1, "/", version_1("b", 100_000), math.inf),
        ("2:cpu,cpuacct:/docker/7f", V1, "/docker/7f", version_1(".", 200_000), 4),
        ("2:cpu,cpuacct:/", V1, "/", version_1(".", -1), math.inf),
    ],
)
def test_the_quota_is_the_tightest_on_the_way_up(folder, groups, mount, branch, files, expected):
    for name, text in files.items():
        Path("tree", name).parent.mkdir(parents=True, exist_ok=True)
        Path("tree", name).write_text(f"{text}\n")
    place = str(folder / "tree").replace(" ", r"\040")
    Path("cgroup").write_text(f"{groups}\n")
    Path("mountinfo").write_text(
        f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n{mount.format(branch=branch, place=place)}\n"
    )
    assert host.cpu_quota(folder) == expected


def test_a_system_without_control_groups_has_no_quota(folder):
    assert host.cpu_quota(folder) == math.inf


@pytest.mark.parametrize(("quota", "expected"), [(0.5, 1), (2.9, 2), (64, 8), (math.inf, 8)])
def test_each_worker_gets_a_whole_core(monkeypatch, quota, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(host, "cpu_quota", lambda: quota)
    assert host.cores() == expected


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_affinity_counts():
    script = (
        "import os; os.sched_setaffinity(0, {min(os.sched_getaffinity(0))}); "
        "from runner.host import cores; print(cores())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1\n"


@pytest.mark.parametrize(("limit", "expected"), [("max", 8000), (str(3 * 2**30), 2048)])
def test_free_memory_heeds_a_control_group(limit, expected, tmp_path):
    process, group = tmp_path / "proc/self", tmp_path / "groups/job"
    process.mkdir(parents=True)
    group.mkdir(parents=True)
    (process.parent / "meminfo").write_text("MemFree: 1 kB\nMemAvailable:  8192000 kB\n")
    (process / "cgroup").write_text("0::/job\n")
    (process / "mountinfo").write_text(f"1 1 0:1 / {group.parent} rw - cgroup2 cgroup2 rw\n")
    (group / "memory.max").write_text(limit)
    (group / "memory.stat").write_text(f"anon {2**30}\nfile {2**31}\n")
    assert host.free_memory_mb(process) == expected
