"""Time and memory to report on ten million rows, which are synthetic."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import print_row
from runner.folder.parts import SCHEMA, PartWriter
from runner.folder.records import read_manifest

ROWS = 10_000_000
ROUND = 400  # episodes of each cell in a part


def inflate(folder: Path) -> None:
    """Add rows of random numbers to each cell of a real sweep."""
    manifest, writer, rng = read_manifest(folder), PartWriter(folder), np.random.default_rng(0)
    each = -(-ROWS // len(manifest.cells))
    for first in range(1, each, ROUND):
        episodes = np.arange(first, min(first + ROUND, each))
        for cell in manifest.cells.values():
            columns = {
                column.name: rng.integers(1, 300, len(episodes)).astype(
                    column.type.to_pandas_dtype()
                )
                for column in SCHEMA
                if column.name.endswith(("cost", "_s", "steps", "decisions", "done"))
                and column.name != "window_s"
            }
            constants = {
                "cell": cell.id,
                "host": "",
                "code": "",
                "reached_goal": True,
                "cut_off": False,
            }
            writer.add(vars(cell) | constants, columns | {"episode": episodes})
        writer.flush()


def measure(*line: str) -> tuple[float, int]:
    """Seconds and peak megabytes (on Linux) of a Python command."""
    started = time.monotonic()
    process = subprocess.Popen(
        [sys.executable, *line], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(line)} failed")
    return time.monotonic() - started, usage.ru_maxrss // 1024


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure(
            "-m",
            "runner",
            "+sweep=ctp10",
            "iterations=10",
            "episodes=1",
            "workers=0",
            f"out={folder}",
        )
        print_row(["", "s", "MB"])
        print_row(["the report of 60 rows", *measure("-m", "runner.report", folder)])
        inflate(Path(folder))
        summarise = f"from runner.report import load, summarise; summarise(load({folder!r}))"
        print_row([f"`summarise(load(...))` of {ROWS:,} rows", *measure("-c", summarise)])
        print_row([f"the whole report of {ROWS:,} rows", *measure("-m", "runner.report", folder)])


if __name__ == "__main__":
    main()
