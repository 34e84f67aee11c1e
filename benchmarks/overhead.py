"""What the runner itself costs: workers' idle time, the driver's work and memory, and files.

The time that it adds to a trivial sweep is measured by `benchmarks.waiting`. That may be at most 6
times the time to import the libraries on Ray, and 3 times with `workers=0`.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.common import print_row

SWEEPS = {
    "`ctp20`": ["+sweep=ctp20"],
    "a million direct episodes": [
        "instances=[gen10-1..10]",
        "planners=[random]",
        "episodes=100000",
    ],
    "six episodes of 10 s": [
        "domain=sailing",
        "instances=[100]",
        "planners=[uct_random]",
        "windows=100ms",
        "episodes=6",
    ],
}


def megabytes(process: psutil.Process) -> float:
    return process.memory_info().rss / 2**20


def observe(overrides: list[str], out: Path) -> tuple[list[float], float]:
    """The driver's megabytes over the time that actors are at work, and the largest actor's."""
    line = [sys.executable, "-m", "runner", *overrides, "workers=2", f"out={out}"]
    driver = psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    sizes = []
    actor_mb = 0.0
    while driver.poll() is None:
        with suppress(psutil.Error):
            children = driver.children(recursive=True)
            actors = [child for child in children if "ray::Worker" in " ".join(child.cmdline())]
            if actors:
                actor_mb = max(actor_mb, *map(megabytes, actors))
                sizes.append(megabytes(driver))
        time.sleep(1)
    if driver.returncode:
        raise SystemExit(f"{' '.join(line)} failed")
    return sizes, actor_mb


def main() -> None:
    print_row(
        [
            "sweep",
            "s in all",
            "s to the first episode",
            "workers in episodes, %",
            "driver, ms a batch",
            "driver MB, a quarter in and at the end",
            "actor MB",
            "files",
        ]
    )
    for name, overrides in SWEEPS.items():
        with tempfile.TemporaryDirectory() as folder:
            started = time.time()
            sizes, actor_mb = observe(overrides, Path(folder))
            seconds = time.time() - started
            manifest = json.loads(Path(folder, "sweep.json").read_text())
            work = manifest["runs"][0]["work"]
            print_row(
                [
                    name,
                    round(seconds),
                    work["first_episode_at"] - started,
                    100 * work["episode_s"] / (work["workers"] * work["wall_s"]),
                    1e3 * work["driver_cpu_s"] / work["batches"],
                    f"{sizes[len(sizes) // 4]:.0f}, {sizes[-1]:.0f}",
                    round(actor_mb),
                    len(list(Path(folder).glob("episodes/*"))),
                ]
            )


if __name__ == "__main__":
    main()
