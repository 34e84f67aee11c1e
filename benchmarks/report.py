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
PART_ROWS = 20_000
SHAPES = {
    "60 cells": ["+sweep=ctp10", "iterations=10"],
    "2 cells": ["instances=[gen10-1]", "planners=[random,optimistic]"],
}


def inflate(folder: Path) -> int:
    """Add rows of random numbers to each cell of a real sweep. Returns how many each then has."""
    manifest, writer, rng = read_manifest(folder), PartWriter(folder), np.random.default_rng(0)
    each, at_once = (-(-rows // len(manifest.cells)) for rows in (ROWS, PART_ROWS))
    for first in range(1, each, at_once):
        episodes = rng.permutation(np.arange(first, min(first + at_once, each)))
        for cell in manifest.cells.values():
            columns = {
                column.name: rng.integers(1, 300, len(episodes)).astype(
                    column.type.to_pandas_dtype()
                )
                for column in SCHEMA
                if column.name.endswith(("cost", "_s", "steps", "decisions", "done"))
                and column.name != "window_s"
            }
            constants = {"cell": cell.id, "host": "", "code": cell.code[-1]}
            outcome = {"reached_goal": True, "cut_off": False}
            writer.add(vars(cell) | constants | outcome, columns | {"episode": episodes})
        writer.flush()
    return each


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
    print_row(["", "s", "MB"])
    for shape, arguments in SHAPES.items():
        with tempfile.TemporaryDirectory() as folder:
            sweep = ["-m", "runner", *arguments, f"out={folder}"]
            report = ["-m", "runner.report", folder]
            measure(*sweep, "episodes=1", "workers=0")
            print_row([f"{shape}: `runner.report`, a row each", *measure(*report)])
            each = inflate(Path(folder))
            print_row([f"{shape}: `runner.report`, {ROWS:,} rows", *measure(*report)])
            last = measure(*sweep, f"episodes={each + 1}", "workers=1")
            print_row([f"{shape}: a sweep that adds an episode to each, and reports", *last])


if __name__ == "__main__":
    main()
