"""What a dispatcher works on: a sweep, or anything else that asks for episodes."""

from abc import ABC, abstractmethod
from collections import Counter

from domains.core.domain import Facts
from runner.command import say
from runner.config.algorithms import PlannerSpec
from runner.config.conditions import DEFAULT_RUNS
from runner.config.instances import Instance
from runner.config.sweep import Cell, Sweep
from runner.config.user_code import without_place
from runner.execution.facts import wanted_facts
from runner.execution.groups import Needs
from runner.execution.pool import WorkerHandle
from runner.execution.present_code import PresentCode
from runner.execution.recorder import Recorder
from runner.execution.schedule import Schedule
from runner.execution.worker import Played
from runner.folder.store import Store
from runner.identity.history import History, mixed_parts


class Work(ABC):
    """Asks for episodes through its schedule, and is given their rows.

    Attributes:
        schedule: The episodes that are wanted now.
        episode_timeout: The seconds after which an episode fails, if there is a limit.
        outside: The outside planners, whose programs every node must have.
        present: The code of its cells.
    """

    schedule: Schedule
    episode_timeout: float | None
    outside: list[PlannerSpec]
    present: PresentCode

    @abstractmethod
    def cell(self, key: str) -> Cell:
        """Return a cell of the schedule."""

    @abstractmethod
    def history(self, key: str) -> History:
        """Return the history of a cell's code."""

    @abstractmethod
    def unneeded(self, handle: WorkerHandle) -> tuple[set[str], set[str]]:
        """Return the ids of the cells, and the keys of the instances, that a worker can release."""

    @abstractmethod
    def add_batch(self, played: Played, handle: WorkerHandle) -> None:
        """Take the rows that a worker has returned."""

    @abstractmethod
    def advance(self) -> None:
        """Act on what has come back, before workers get their next tasks."""

    @abstractmethod
    def save(self, *, waits: bool) -> None:
        """Start to save what has come back, and perhaps wait until all of it is saved."""

    @abstractmethod
    def progress(self) -> tuple[int, int, float | None]:
        """Return the episodes done, those expected in all, and one worker's time for the rest."""

    def begin_runs(self, key: str) -> None:
        """Hear that a cell's episodes depend on its set-up."""
        return

    def announce_failure(self, key: str) -> None:
        """Hear that a cell has just failed."""
        return

    def missing_facts(self) -> list[tuple[Instance, list[str]]]:
        """List the instances that need measuring, each with the facts that it lacks."""
        return []

    def add_facts(self, instance: Instance, facts: Facts) -> None:
        raise NotImplementedError


class SweepWork(Work):
    """The missing episodes and facts of a sweep that has been entered in its folder."""

    def __init__(
        self, sweep: Sweep, store: Store, schedule: Schedule, present: PresentCode
    ) -> None:
        self.present = present
        self.schedule = schedule
        self.episode_timeout = sweep.episode_timeout
        self._store = store
        self._said: set[str] = set()
        self._cells = {cell.id: cell for cell in sweep.cells}
        self._recorder = Recorder(store)
        self._needs = Needs(sweep.cells, schedule)
        unfinished = [cell.planner for cell in sweep.cells if schedule.cells[cell.id].missing]
        self.outside = list(
            {repr(spec): spec for spec in unfinished if spec.kind.has_own_process}.values()
        )

    def cell(self, key: str) -> Cell:
        return self._cells[key]

    def history(self, key: str) -> History:
        return self._store.manifest.history(self._store.manifest.cells[key])

    def unneeded(self, handle: WorkerHandle) -> tuple[set[str], set[str]]:
        return self._needs.unneeded(handle)

    def add_batch(self, played: Played, handle: WorkerHandle) -> None:
        self._recorder.add_host(handle.host)
        self._recorder.add_batch(played, handle.host["host"])
        self._needs.limit_group(handle, played.memory_mb)

    def begin_runs(self, key: str) -> None:
        record = self._store.manifest.cells[key]
        progress = self.schedule.cells[key]
        if record.runs or progress.error:
            return
        runs = self._cells[key].conditions.runs or DEFAULT_RUNS
        if mixed_parts(self.history(key).versions(record.code)):  # the user chose to keep its rows
            runs = 1
        self._recorder.begin_runs(key, runs, has_rows=runs > 1 and bool(progress.is_done.any()))
        if runs > 1:
            self.schedule.begin_runs(key, runs)

    def announce_failure(self, key: str) -> None:
        record = self._store.manifest.cells[key]
        error = str(self.schedule.cells[key].error)
        place = f"{record.planner} on {record.instance} {record.variant}".strip()
        cause = without_place(error)
        say(f"failed: {place}, likewise" if cause in self._said else f"failed: {place}:\n{error}")
        self._said.add(cause)

    def advance(self) -> None:
        self._store.claim.raise_if_lost()

    def save(self, *, waits: bool) -> None:
        self._recorder.flush(self.schedule.cells, waits=waits)

    def progress(self) -> tuple[int, int, float | None]:
        cells = self.schedule.cells.values()
        done = sum(cell.finished for cell in cells)
        total = sum(cell.finished if cell.error else cell.expected_total() for cell in cells)
        return done, total, self.schedule.seconds_left()

    def missing_facts(self) -> list[tuple[Instance, list[str]]]:
        cells = self._cells.values()
        records = self._store.manifest.instances
        budgets = Counter((cell.instance.key, cell.planner.label) for cell in cells)
        profiled = {key for (key, _), count in budgets.items() if count > 1}
        missing = []
        for key, instance in {cell.instance.key: cell.instance for cell in cells}.items():
            wanted = wanted_facts(instance, key in profiled)
            names = [name for name in wanted if name not in records[key].facts]
            if names:
                missing.append((instance, names))
        return missing

    def add_facts(self, instance: Instance, facts: Facts) -> None:
        self._recorder.add_facts(instance.key, facts)
