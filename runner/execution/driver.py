"""One run of a sweep, from opening its folder to printing its table."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from runner.command import Caller, say
from runner.config.sweep import Sweep
from runner.execution.continuation import enter_sweep
from runner.execution.dispatch import Dispatcher
from runner.execution.present_code import PresentCode
from runner.execution.progress import ProgressDisplay, format_duration
from runner.execution.recognition import recognise
from runner.execution.schedule import Schedule
from runner.execution.stop import StopSignal
from runner.execution.work import SweepWork, Work
from runner.execution.workers import Workers
from runner.folder.store import Store, open_store
from runner.report.ending import report_on_sweep


@dataclass(frozen=True)
class Driver:
    """A claimed folder, with the workers that fill it."""

    store: Store
    workers: Workers
    stop: StopSignal
    caller: Caller
    keeps_workers: bool
    present: PresentCode

    def play(self, work: Work, *, is_timed: bool) -> dict[str, Any] | None:
        """Play until the work is done or a stop is asked for. Return a record of that."""
        dispatcher = Dispatcher(work, self.stop)
        started = time.monotonic()
        if not dispatcher.has_work():
            return None
        with ProgressDisplay(self.caller.is_watching) as display:
            pool = self.workers.pool(self.stop, is_timed=is_timed)
            cpu_before = time.process_time()
            dispatcher.run(pool, display)
        if not dispatcher.batches:
            return None
        seconds = time.monotonic() - started
        say(f"ran {dispatcher.episodes:,} episodes in {format_duration(seconds)}")
        return {
            "episodes": dispatcher.episodes,
            "batches": dispatcher.batches,
            "workers": dispatcher.max_workers,
            "episode_s": dispatcher.episode_seconds,
            "first_episode_at": time.time() - (time.monotonic() - dispatcher.first_batch_at),
            "wall_s": dispatcher.last_batch_at - dispatcher.first_batch_at,
            "driver_cpu_s": time.process_time() - cpu_before,
        }

    def run_sweep(self, sweep: Sweep) -> int:
        """Do as the function `run_sweep` does."""
        store = self.store
        sweep = replace(sweep, cells=recognise(sweep.cells, store))
        schedule = Schedule(enter_sweep(sweep, store, self.present, self.caller.command))
        _announce(sweep, schedule)
        is_timed = any(cell.window_s for cell in sweep.cells)
        work = SweepWork(sweep, store, schedule, self.present)
        if record := self.play(work, is_timed=is_timed):
            store.manifest.runs[-1]["work"] = record
            for cell in sweep.cells:
                history = store.manifest.history(store.manifest.cells[cell.id])
                self.present.note_own_writes(history, cell)
            store.save_manifest()

        store.claim.confirm()
        was_stopped = bool(self.stop.number)
        if not self.keeps_workers:
            self.workers.close()
        self._report(sweep, list(schedule.cells), writes=not was_stopped)
        if was_stopped:
            return self.say_how_to_continue()
        if self.stop.number:  # during the report
            return 128 + self.stop.number
        return 1 if any(progress.error for progress in schedule.cells.values()) else 0

    def _report(self, sweep: Sweep, cells: list[str], *, writes: bool) -> None:
        prints_tables = not self.caller.shows_tables
        with suppress(KeyboardInterrupt), self.stop.interrupting():
            if page := report_on_sweep(sweep.out, cells, prints_tables, writes):
                say(f"report: {page}")

    def say_how_to_continue(self) -> int:
        """Do so after a stop, and return the exit status."""
        command = self.caller.command
        say(f"Stopped; all finished episodes are saved. To continue, run again:\n  {command}")
        return 128 + self.stop.number


def _announce(sweep: Sweep, schedule: Schedule) -> None:
    cells = schedule.cells.values()
    saved = sum(progress.finished for progress in cells)
    missing = sum(progress.missing for progress in cells)
    count = "1 cell" if len(cells) == 1 else f"{len(cells)} cells"
    say(f"{sweep.out}: {count}, {saved:,} episodes saved and {missing:,} to run")


@contextmanager
def driving(sweep: Sweep, caller: Caller, kept: Workers | None) -> Iterator[Driver]:
    """Claim a sweep's folder and handle signals. The arguments are those of `run_sweep`."""
    workers = kept or Workers(sweep)
    with open_store(sweep.out) as store, StopSignal() as stop, ExitStack() as stack:
        if not kept:
            stack.enter_context(closing(workers))
        present = PresentCode(accepts_changes=sweep.on_code_change == "keep")
        yield Driver(store, workers, stop, caller, bool(kept), present)


def run_sweep(sweep: Sweep, caller: Caller, kept: Workers | None = None) -> int:
    """Play a sweep's missing episodes, print its tables and write its report.

    Args:
        sweep: The sweep.
        caller: Who asked for it.
        kept: Workers that outlive it. By default it has its own.

    Returns:
        The exit status: 0, 1 if a cell failed, or 128 plus the signal that stopped the sweep.
    """
    with driving(sweep, caller, kept) as driver:
        return driver.run_sweep(sweep)
