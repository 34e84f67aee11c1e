"""Plays cells as a worker would, in this process and in a second one, and notes what goes wrong."""

import math
import os
import pickle
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from runner.check.subjects import sweep_of
from runner.config.catalogue import use_config_dir
from runner.config.sweep import Cell, Sweep
from runner.execution.independence import WARNINGS
from runner.execution.pool import LocalPool
from runner.execution.stop import StopSignal
from runner.execution.worker import Slice

_COLUMNS = (
    "cost",
    "decisions",
    "plan_s",
    "samples_done",
    "setup_s",
    "waited_s",
    "longest_decision_net_s",
    "longest_decision_samples",
)
_SECOND_PROCESS = """
import pathlib, pickle, sys
file = pathlib.Path(sys.argv[1])
sys.path[:], *arguments = pickle.loads(file.read_bytes())
from runner.own_folder import enter
enter(pathlib.Path.cwd())
from runner.check.playing import play_again
file.write_bytes(pickle.dumps(play_again(*arguments)))
"""

Wanted = dict[str, list[int]]  # the episodes to play, by the id of their cell


@dataclass
class Result:
    """A cell's rows, by column, and what went wrong in it. A cell that failed has no columns."""

    columns: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    mistakes: list[str] = field(default_factory=list)
    note: str = ""

    def per_decision(self, column: str) -> float:
        return self.columns[column].sum() / max(self.columns["decisions"].sum(), 1)

    def mean_cost(self) -> tuple[float, float]:
        """Return the mean and its standard error."""
        costs = self.columns["cost"]
        error = costs.std(ddof=1) / math.sqrt(len(costs)) if len(costs) > 1 else math.nan
        return costs.mean(), error


def play_cells(sweep: Sweep, wanted: Wanted) -> dict[str, Result]:
    """Play some cells of a sweep, each on a new worker."""
    results = {}
    with StopSignal() as stop:
        for cell in sweep.cells:
            if cell.id not in wanted:
                continue
            with closing(LocalPool(stop)) as pool:
                results[cell.id] = _play_cell(pool, cell, wanted[cell.id], sweep.episode_timeout)
            if stop.number:
                raise KeyboardInterrupt
    return results


def play_in_second_process(
    keys: list[str], config_dir: str | None, wanted: Wanted
) -> dict[str, Result]:
    """Play some cells of the sweep with these keys, where strings hash in another way."""
    hash_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    with TemporaryDirectory() as folder:
        file = Path(folder, "check.pickle")
        file.write_bytes(pickle.dumps((sys.path, keys, config_dir, wanted)))
        done = subprocess.run(
            [sys.executable, "-P", "-c", _SECOND_PROCESS, file],
            env={**os.environ, "PYTHONHASHSEED": hash_seed},
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode == 0:
            return pickle.loads(file.read_bytes())
    crash = f"failed in a second process, with status {done.returncode}\n{done.stderr}".rstrip()
    return {key: Result(mistakes=[crash]) for key in wanted}


def play_again(keys: list[str], config_dir: str | None, wanted: Wanted) -> dict[str, Result]:
    """Be the second process."""
    use_config_dir(config_dir)
    return play_cells(sweep_of(keys), wanted)


def _play_cell(pool: LocalPool, cell: Cell, episodes: list[int], timeout: float | None) -> Result:
    result = Result()
    error = _prepare(pool, cell) or _play(pool, cell, episodes, timeout, result)
    if error:
        result.mistakes.append(error)
    for warning in WARNINGS:
        if warning in result.note:
            result.mistakes.append(warning)
            result.note = result.note.replace(warning, "").strip("; ")
    return result


def _prepare(pool: LocalPool, cell: Cell) -> str | None:
    """Return what went wrong, if anything did."""
    (handle,) = pool.workers()
    pool.call(handle, "prepare", cell, cell.code().parts)
    (reply,) = pool.wait(0)
    failure = reply.value
    return failure.message if failure else reply.error


def _play(
    pool: LocalPool, cell: Cell, episodes: list[int], timeout: float | None, result: Result
) -> str | None:
    """Put the rows and the note into `result`. Return what went wrong, if anything did."""
    (handle,) = pool.workers()
    parts: list[dict[str, Any]] = []
    batch = [Slice(cell.id, episodes)]
    while batch:
        pool.call(handle, "play", batch, timeout)
        (reply,) = pool.wait(0)
        if reply.error:
            return reply.error
        played = reply.value
        result.note = played.notes.get(cell.id, result.note)
        if played.failure:
            return played.failure.message
        parts += [columns for _, columns, _ in played.rows]
        batch = played.unplayed
    result.columns = {name: np.concatenate([part[name] for part in parts]) for name in _COLUMNS}
    return None
