"""Time and memory to report on ten million rows, which are synthetic."""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks.common import print_row
from runner.folder.parts import SCHEMA, Column, PartWriter
from runner.folder.records import read_manifest

ROWS = 10_000_000
PART_ROWS = 20_000
LEAST_BATCH_ROWS = 250
SHAPES = {  # the planners, and the number of instances
    "1 cell": ("random", 1),
    "2 cells": ("random,optimistic", 1),
    "4,000 cells": ("random,optimistic,uct_random,aot_random", 1000),
}
MEASURED = [
    column
    for column in SCHEMA
    if column.name.endswith(("cost", "_s", "steps", "decisions", "done"))
    and column.name != "window_s"
]


def copy_instance(folder: Path, instances: int) -> None:
    """Record the cells of a folder's one instance again, under other instances' names."""
    manifest = read_manifest(folder)
    cells = list(manifest.cells.values())
    for number in range(2, instances + 1):
        name = f"gen10-{number}"
        manifest.instances[name] = manifest.instances[cells[0].instance_key]
        for cell in cells:
            copy = replace(cell, id=f"{cell.id}-{number}", instance=name, instance_key=name)
            manifest.cells[copy.id] = copy
    manifest.save(folder)


def random_columns(count: int, rng: np.random.Generator) -> dict[str, Column]:
    """Times and costs have all their digits, so they compress no better than real ones."""
    columns = {}
    for column in MEASURED:
        values = rng.uniform(1, 300, count)
        columns[column.name] = values.astype(int) if pa.types.is_integer(column.type) else values
    return columns


def inflate(folder: Path) -> int:
    """Add rows of random numbers to each cell of a real sweep. Returns how many each then has."""
    cells = read_manifest(folder).cells.values()
    writer = PartWriter(folder)
    rng = np.random.default_rng(0)
    each = math.ceil(ROWS / len(cells))
    at_once = max(PART_ROWS // len(cells), LEAST_BATCH_ROWS)
    for first in range(1, each, at_once):
        episodes = rng.permutation(np.arange(first, min(first + at_once, each)))
        for cell in cells:
            constants = vars(cell) | {"cell": cell.id, "host": "", "code": cell.code[-1]}
            constants |= {"reached_goal": True, "cut_off": False}
            writer.add(constants, random_columns(len(episodes), rng) | {"episode": episodes})
            if writer.unsaved_rows >= PART_ROWS:
                writer.flush()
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", type=int, help="the shapes to run, counted from 1")
    only = parser.parse_args().only
    print_row(["", "s", "MB"])
    for number, (shape, (planners, instances)) in enumerate(SHAPES.items(), 1):
        if only and number not in only:
            continue
        with tempfile.TemporaryDirectory() as folder:
            keys = ["instances=[gen10-1]", f"planners=[{planners}]", "iterations=10", "workers=0"]
            sweep = ["-m", "runner", *keys, f"out={folder}"]
            report = ["-m", "runner.report", folder]
            measure(*sweep, "episodes=1")
            print_row([f"{shape}: `runner.report`, before rows are added", *measure(*report)])
            copy_instance(Path(folder), instances)
            each = inflate(Path(folder))
            print_row([f"{shape}: `runner.report`, {ROWS:,} rows", *measure(*report)])
            last = measure(*sweep, f"episodes={each + 1}")
            print_row([f"{shape}: a sweep that adds an episode, and reports", *last])


if __name__ == "__main__":
    main()
