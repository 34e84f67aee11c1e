"""Keeps the workers busy with the episodes that the races ask for."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from runner.config.sweep import Cell
from runner.execution.cell_progress import CellProgress
from runner.execution.pool import WorkerHandle
from runner.execution.present_code import PresentCode
from runner.execution.schedule import Schedule
from runner.execution.work import Work
from runner.execution.worker import Played
from runner.folder.store import Store
from runner.identity.history import History
from runner.tuning.contest import Contest
from runner.tuning.episodes import Episodes
from runner.tuning.race import Request


@dataclass
class _Pace:
    """The mean time of some episodes."""

    seconds: float = 0.0
    episodes: int = 0

    def mean(self) -> float:
        return self.seconds / self.episodes


class TuningWork(Work):
    """All the races of a tuning at once. Saved episodes are not played again.

    Args:
        store: The claimed folder.
        contests: The studies that are not over.
        episodes: The rows so far.
        episode_timeout: The seconds after which an episode fails, if there is a limit.
        present: The code of the cells.
        save_records: Saves the studies' records.
    """

    def __init__(
        self,
        store: Store,
        contests: list[Contest],
        episodes: Episodes,
        episode_timeout: float | None,
        present: PresentCode,
        save_records: Callable[[], None],
    ) -> None:
        self.present = present
        self.schedule = Schedule({}, keeps_batches_short=True)
        self.episode_timeout = episode_timeout
        planners = [contest.study.planner({}) for contest in contests]
        outside = {repr(planner): planner for planner in planners if planner.kind.has_own_process}
        self.outside = list(outside.values())
        self._store = store
        self._episodes = episodes
        self._save_records = save_records
        self._saved_size = 0  # of the records' lists that grow
        self._contests = contests
        self._allowed = sum(contest.record.allowed for contest in contests)
        # For each contest and each of its requests, the cells that have been asked for.
        self._asked = {contest: deque[list[str]]() for contest in contests}
        self._cells: dict[str, Cell] = {}
        self._contest_of: dict[str, Contest] = {}  # by cell
        self._paces = defaultdict[tuple[Contest, str], _Pace](_Pace)  # by instance, or "" for all
        self.advance()

    def cell(self, key: str) -> Cell:
        return self._cells[key]

    def history(self, key: str) -> History:
        return self._contest_of[key].record.history

    def unneeded(self, handle: WorkerHandle) -> tuple[set[str], set[str]]:
        """Keep the instances, which the next settings need, and the planners that may go on."""

        def is_needed(key: str) -> bool:
            progress = self.schedule.cells.get(key)
            if not progress:
                return False
            # An outside planner is a process, too many of which would fill the memory.
            return progress.missing > 0 or not self._cells[key].planner.kind.has_own_process

        return {key for key in handle.prepared if not is_needed(key)}, set()

    def add_batch(self, played: Played, handle: WorkerHandle) -> None:
        for key, columns, seconds in played.rows:
            cell = self._cells[key]
            contest = self._contest_of[key]
            self._episodes.add(cell, columns, contest.record.code[-1], handle.host["host"])
            for scope in (cell.instance.key, ""):
                self._paces[contest, scope].seconds += seconds
                self._paces[contest, scope].episodes += len(columns["episode"])

    def advance(self) -> None:
        self._store.claim.raise_if_lost()
        for contest, asked in list(self._asked.items()):
            requests = contest.race.requests
            while requests:
                while len(asked) < len(requests):
                    asked.append(self._ask(contest, requests[len(asked)]))
                if not self._settle(contest, asked[0]):
                    break
                asked.popleft()
            if not requests:
                del self._asked[contest]
                contest.finish()
                self.save(waits=True)
                self._save_records()

    def save(self, *, waits: bool) -> None:
        records = [contest.record for contest in self._contests]
        size = sum(len(record.proposals) + len(record.code) for record in records)
        if size != self._saved_size:  # first, since the rows mean nothing without them
            self._save_records()
            self._saved_size = size
        self._episodes.writer.flush(waits=waits)

    def progress(self) -> tuple[int, int, float | None]:
        left = {contest: contest.record.allowed - contest.race.spent for contest in self._asked}
        for key, progress in self.schedule.cells.items():
            if progress.missing:
                left[self._contest_of[key]] += progress.missing
        paces = {contest: self._paces[contest, ""] for contest in left}
        seconds = None
        if all(pace.episodes for pace in paces.values()):
            seconds = sum(left[contest] * pace.mean() for contest, pace in paces.items())
        return self._allowed - sum(left.values()), self._allowed, seconds

    def _ask(self, contest: Contest, request: Request) -> list[str]:
        """Schedule a request's episodes that are not saved, and return the ids of their cells."""
        keys = []
        for cell, numbers in contest.wanted(request):
            missing = [number for number in numbers if number not in self._episodes.of(cell)]
            if missing:
                self._schedule_episodes(contest, cell, missing)
                keys.append(cell.id)
        return keys

    def _schedule_episodes(self, contest: Contest, cell: Cell, numbers: list[int]) -> None:
        if cell.id not in self.schedule.cells:
            self._cells[cell.id] = cell
            self._contest_of[cell.id] = contest
        count = max(numbers) + 1
        progress = CellProgress(count, count, target_error=None, kind="")
        unwanted = np.setdiff1d(np.arange(count), numbers)  # these count as played
        progress.record(unwanted, np.zeros(len(unwanted)))
        pace = self._paces[contest, cell.instance.key]
        if not pace.episodes:
            pace = self._paces[contest, ""]
        if pace.episodes:
            progress.seconds = pace.mean()
            progress.timed = 1
        self.schedule.add(cell.id, progress)

    def _settle(self, contest: Contest, keys: list[str]) -> bool:
        """Report a contest's first request if it is complete or has failed. Return whether so."""
        cells = [self.schedule.cells[key] for key in keys]
        error = next((progress.error for progress in cells if progress.error), None)
        if not error and any(progress.missing for progress in cells):
            return False
        contest.report(error)
        for key, progress in zip(keys, cells, strict=True):
            if error:  # some of its episodes may still be under way
                progress.error = error
            else:
                self.schedule.remove(key)
        return True
