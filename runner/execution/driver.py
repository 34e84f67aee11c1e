"""One run of a sweep, from opening its folder to printing its table."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from domains.compiled.cache import cache_warning
from runner.command import say
from runner.config.sweep import Sweep
from runner.config.user_code import sources_of
from runner.execution.cluster import connected
from runner.execution.continuation import enter_sweep
from runner.execution.dispatch import Dispatcher
from runner.execution.host import cores
from runner.execution.pool import LocalPool, Pool
from runner.execution.progress import ProgressDisplay, format_duration
from runner.execution.ray_pool import RayPool
from runner.execution.schedule import Schedule
from runner.execution.stop import StopSignal
from runner.folder.contents import read_folders
from runner.folder.store import Store, open_store
from runner.report.publish import REPORT, Report
from runner.report.results import Results
from runner.report.terminal import print_tables


def run_sweep(
    sweep: Sweep, command: str, *, has_caller: bool = False, is_watched: bool = False
) -> int:
    """Play a sweep's missing episodes, print its tables and write its report.

    Args:
        sweep: The sweep.
        command: How the user started it, for the folder's record and for advice on continuing.
        has_caller: Whether Python code called it, which shows the tables itself.
        is_watched: Whether to show progress by redrawing one line, as a notebook needs.

    Returns:
        The exit status: 0, 1 if a cell failed, or 128 plus the signal that stopped the sweep.
    """
    with open_store(sweep.out) as store, StopSignal() as stop:
        schedule = Schedule(enter_sweep(sweep, store, command))
        progress = schedule.cells.values()
        saved, missing = sum(it.finished for it in progress), sum(it.missing for it in progress)
        cells = "1 cell" if len(progress) == 1 else f"{len(progress)} cells"
        say(f"{sweep.out}: {cells}, {saved:,} episodes saved and {missing:,} to run")
        dispatcher = Dispatcher(sweep, store, schedule, stop)
        if dispatcher.has_work():
            _execute(sweep, store, dispatcher, stop, ProgressDisplay(is_watched))

        store.claim.confirm()
        contents = read_folders(sweep.out)
        print_tables(Results(contents.only(schedule.cells)), [] if has_caller else None)
        if stop.number:
            say(f"Stopped; all finished episodes are saved. To continue, run again:\n  {command}")
            return 128 + stop.number
        with suppress(KeyboardInterrupt), stop.interrupting():
            say(f"report: {Report(Results(contents)).write(sweep.out / REPORT)}")
        return 128 + stop.number if stop.number else int(any(cell.error for cell in progress))


def _execute(
    sweep: Sweep, store: Store, dispatcher: Dispatcher, stop: StopSignal, display: ProgressDisplay
) -> None:
    started = time.monotonic()
    if warning := cache_warning():
        say(f"warning: {warning}")
    is_timed = any(cell.window_s for cell in sweep.cells)
    if is_timed and not sweep.address and (sweep.workers or 0) > cores():
        say(
            f"warning: {sweep.workers} workers share {cores()} cores, so each time window "
            "holds less search than it should"
        )
    with display, _open_pool(sweep, stop) as pool:
        cpu_before = time.process_time()
        dispatcher.run(pool, display)
        driver_seconds = time.process_time() - cpu_before
    if dispatcher.batches:
        store.manifest.runs[-1]["work"] = {
            "episodes": dispatcher.episodes,
            "batches": dispatcher.batches,
            "workers": dispatcher.max_workers,
            "episode_s": dispatcher.episode_seconds,
            "first_episode_at": time.time() - (time.monotonic() - dispatcher.first_batch_at),
            "wall_s": dispatcher.last_batch_at - dispatcher.first_batch_at,
            "driver_cpu_s": driver_seconds,
        }
        store.save_manifest()
        say(
            f"ran {dispatcher.episodes:,} episodes in {format_duration(time.monotonic() - started)}"
        )


@contextmanager
def _open_pool(sweep: Sweep, stop: StopSignal) -> Iterator[Pool]:
    if sweep.workers == 0:
        with closing(LocalPool(stop)) as local:
            yield local
        return
    paths = {path for cell in sweep.cells for path in cell.import_paths()}
    sources = sorted({source for path in paths for source in sources_of(path)})
    cpus = sweep.workers or cores()
    with connected(sweep.address, cpus, sources) as ray:
        stop.listen()
        with RayPool(ray, sweep.workers if sweep.address else cpus) as pool:
            yield pool
