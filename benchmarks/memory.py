"""A worker's peak memory on every instance of the competitions of 2011, 2014 and 2018."""

import argparse
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL

import psutil

from benchmarks.common import print_row
from benchmarks.rddl import PROBLEMS

OF_2018 = (
    "AcademicAdvising ChromaticDice CooperativeRecon EarthObservation Manufacturer PushYourLuck "
    "RedFinnedBlueEye WildlifePreserve"
)
INSTANCES = [f"{name}/1..10" for name in PROBLEMS] + [
    f"{name}_ippc2018/1..20" for name in OF_2018.split()
]


def peak_mb(pid: int) -> float:
    """The most that a process has ever held, as Linux records it."""
    status = Path(f"/proc/{pid}/status").read_text()
    kilobytes = status.partition("VmHWM:")[2].split()[0]
    return int(kilobytes) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("keys", nargs="*", help="further keys of the sweep")
    keys = ["domain=rddl", f"instances=[{','.join(INSTANCES)}]", "planners=[recommended]"]
    keys += ["windows=[1ms]", "setup_limit=1s", "episodes=2", *parser.parse_args().keys]
    peaks: dict[int, float] = {}
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        driver = psutil.Popen(
            [sys.executable, "-m", "runner", f"out={folder}", *keys], stdout=DEVNULL
        )
        while driver.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                for child in driver.children(recursive=True):
                    if child.cmdline()[0].startswith("ray::Worker"):
                        peaks[child.pid] = peak_mb(child.pid)
            time.sleep(0.5)
    print_row(["workers", "largest, MB", "sweep, s", "exit status"])
    print_row([len(peaks), max(peaks.values()), time.monotonic() - started, driver.returncode])


if __name__ == "__main__":
    main()
