"""How many workers one driver feeds.

The driver, Ray, the actors and the Parquet files are real. So that a few cores can stand for many,
an actor sleeps for as long as its episodes would take, and returns rows drawn from real ones.
"""

import argparse
import gc
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.common import print_row
from runner.config.compose import compose_config
from runner.config.overrides import parse_job
from runner.config.sweep import Cell, Sweep, build_sweep
from runner.execution.actor import WorkerActor
from runner.execution.cluster import connected
from runner.execution.continuation import enter_sweep
from runner.execution.dispatch import Dispatcher
from runner.execution.pool import WorkerHandle
from runner.execution.present_code import PresentCode
from runner.execution.progress import ProgressDisplay
from runner.execution.ray_pool import RayPool
from runner.execution.schedule import Schedule
from runner.execution.stop import StopSignal
from runner.execution.work import SweepWork
from runner.execution.worker import Played, Slice, Worker
from runner.folder.store import open_store
from runner.host import describe_host

ACTOR_MB = 130  # of private memory
WARM_UP_SECONDS = 6  # in which batches find their size


class SleepingActor(WorkerActor):
    def imitate(self, columns: dict[str, Any], episode_seconds: float) -> None:
        self._columns = columns
        self._episode_seconds = episode_seconds
        self._rng = np.random.default_rng()

    def prepare(self, cell: Cell, parts: dict[str, str]) -> None:
        pass

    def facts(self, *_: Any, **__: Any) -> dict[str, Any]:
        return {}

    def play(self, batch: list[Slice], timeout: float | None) -> Played:
        played = Played()
        started = time.monotonic()
        gc.freeze()  # as a real worker does
        for part in batch:
            count = len(part.episodes)
            drawn = self._rng.integers(len(self._columns["episode"]), size=count)
            columns = {name: column[drawn] for name, column in self._columns.items()}
            for name in columns:
                if name.endswith("_s"):  # times never repeat
                    columns[name] = columns[name] * self._rng.uniform(0.9, 1.1, count)
            columns["episode"] = np.array(part.episodes)
            played.rows.append((part.cell, columns, count * self._episode_seconds))
        end = started + sum(seconds for *_, seconds in played.rows)
        time.sleep(max(0, end - time.monotonic()))
        return played


class PartlyUsedPool(RayPool):
    """Actors take seconds to start, so all measurements share them."""

    used: int | None = None

    def workers(self) -> list[WorkerHandle]:
        return super().workers()[: self.used]


def sweep_into(folder: str) -> Sweep:
    keys = ["instances=[gen10-1..10]", "planners=[random]", "episodes=100000000", f"out={folder}"]
    return build_sweep(compose_config(parse_job(keys)))


def real_rows() -> tuple[dict[str, Any], float]:
    """Return rows of the random policy on a 10-node graph, and the seconds that one takes."""
    cell = sweep_into("unused").cells[0]
    worker = Worker()
    worker.prepare(cell, cell.code().parts)
    worker.play([Slice(cell.id, [0])], None)
    started = time.process_time()
    ((_, columns, _),) = worker.play([Slice(cell.id, list(range(2000)))], None).rows
    return columns, (time.process_time() - started) / len(columns["episode"])


def measure(pool: RayPool, seconds: float) -> list[float]:
    """Return batches, episodes, the driver's CPU time and the machine's idle time, per second."""
    with tempfile.TemporaryDirectory() as folder, open_store(Path(folder)) as store:
        sweep = sweep_into(folder)
        stop = StopSignal()
        marks = []
        present = PresentCode()
        work = SweepWork(sweep, store, Schedule(enter_sweep(sweep, store, present, "")), present)
        dispatcher = Dispatcher(work, stop)

        def watch() -> None:
            for pause in (WARM_UP_SECONDS, seconds):
                time.sleep(pause)
                cpu = time.process_time()
                idle = psutil.cpu_times().idle
                marks.append([dispatcher.batches, dispatcher.episodes, cpu, idle, time.monotonic()])
            stop.number = 1

        threading.Thread(target=watch).start()
        dispatcher.run(pool, ProgressDisplay())
    *changes, wall = np.subtract(marks[1], marks[0])
    return [float(change / wall) for change in changes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    fitting = int(0.7 * psutil.virtual_memory().available / 2**20 / ACTOR_MB)
    parser.add_argument(
        "--actors", type=int, default=fitting, help="by default, what memory allows"
    )
    parser.add_argument("--seconds", type=float, default=16, help="of each measurement")
    parser.add_argument("--direct-ms", type=float, help="a short episode; by default, as measured")
    options = parser.parse_args()
    columns, direct_seconds = real_rows()
    if options.direct_ms:
        direct_seconds = options.direct_ms / 1e3
    print(describe_host()["cpu"])
    heads = ["episode, ms", "actors", "busy, %", "batches/s", "rows/s", "driver, % of a core"]
    print_row([*heads, "actors at 100%", "idle cores"])
    with (
        connected(None, options.actors, []) as ray,
        PartlyUsedPool(ray, options.actors, SleepingActor) as pool,
    ):
        while len(pool.workers()) < options.actors:
            pool.resize(options.actors, None)
            pool.wait(0.2)
        for episode_seconds in (0.1, direct_seconds):
            pool.used = None
            actors = [handle.worker for handle in pool.workers()]
            ray.get([actor.imitate.remote(columns, episode_seconds) for actor in actors])
            for used in (options.actors // 2, options.actors):
                pool.used = used
                batches, rows, share, idle = measure(pool, options.seconds)
                fed = rows * episode_seconds
                figures = [100 * fed / used, batches, rows, 100 * share, fed / share, idle]
                print_row([1e3 * episode_seconds, used, *figures])
                while pool.wait(2.0) or psutil.cpu_percent(0.5) > 90:  # the calls under way
                    pass


if __name__ == "__main__":
    main()
