"""The driver's loop: keep every worker busy, and save what comes back."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from runner.command import RunnerError, say
from runner.config.sweep import Cell
from runner.execution.actor import batch_limit
from runner.execution.pool import Pool, Reply, WorkerHandle
from runner.execution.progress import ProgressDisplay
from runner.execution.schedule import ATTEMPTS
from runner.execution.setup import setup_timeout_of
from runner.execution.stop import StopSignal
from runner.execution.work import Work
from runner.execution.worker import (
    CLOSING_SECONDS,
    Failure,
    Played,
    Slice,
    hung_in_setup,
    timed_out,
)

_TICK_SECONDS = 0.2
_FLUSH_SECONDS = 1.0
_GRACE_SECONDS = 1.0  # for batches under way when a stop is asked for


@dataclass
class Task:
    """What a worker is doing. A batch is played after its cells have been prepared."""

    method: str  # of `Worker`
    batch: list[Slice] = field(default_factory=list)
    subject: Any = None  # the cells being prepared, or the instance being measured
    facts: list[str] = field(default_factory=list)
    started: float = field(default_factory=time.monotonic)


class Dispatcher:
    """Gives workers their tasks, and hands on the rows and facts that they return.

    Attributes:
        episodes: How many episodes this run has played.
        batches: In how many batches.
        episode_seconds: The time that workers spent on them.
        max_workers: The most workers that it had at one time.
        first_batch_at: When the first batch started, by `time.monotonic`.
        last_batch_at: When the last one ended.
    """

    def __init__(self, work: Work, stop: StopSignal) -> None:
        self._work = work
        self._schedule = work.schedule
        self._stop = stop
        self._checked_nodes: set[str] = set()  # they have the outside planners' programs
        self._lacking: set[str] = set()  # what other nodes lack, in words
        self._tasks: dict[WorkerHandle, Task] = {}
        self._isolated: WorkerHandle | None = None  # it runs a suspect, alone on its node
        self._facts = {instance.key: (instance, names) for instance, names in work.missing_facts()}
        self._unprepared: set[str] = set()  # cells of a call that died; each gets its own next
        self._failed_facts: Counter[str] = Counter()
        self.episodes = 0
        self.batches = 0
        self.max_workers = 0
        self.episode_seconds = 0.0
        self.first_batch_at = math.nan
        self.last_batch_at = math.nan

    def has_work(self) -> bool:
        """Return whether any episode or measurement is missing or under way."""
        return bool(self._facts or self._tasks) or not self._schedule.is_complete()

    def run(self, pool: Pool, display: ProgressDisplay) -> None:
        """Work until the sweep is complete or is asked to stop.

        Raises:
            RunnerError: The folder cannot be written, the claim or the cluster is lost, or a node
                lacks an outside planner's program.
        """
        self._pool = pool
        flushed = time.monotonic()
        shown = time.monotonic()
        self._update_pool_and_display(display, shown)
        try:
            while not self._stop.number and self.has_work():
                self._start_tasks()
                self._collect()
                self._start_tasks()  # at once, since advancing may take a while
                self._work.advance()
                now = time.monotonic()
                if now - flushed >= _FLUSH_SECONDS:
                    self._work.save(waits=False)
                    flushed = now
                if now - shown >= _TICK_SECONDS:
                    self._update_pool_and_display(display, now)
                    shown = now
            self._wait_for("play", _GRACE_SECONDS)
            self._work.save(waits=True)
            for handle in set(pool.workers()) - self._tasks.keys():
                self._release(handle, set(handle.prepared), set())
            self._wait_for("release", CLOSING_SECONDS)
        finally:
            self._work.save(waits=True)

    def _wait_for(self, method: str, seconds: float) -> None:
        """Let the calls of a method end, for up to that long, or briefly if a stop is asked for."""
        started = time.monotonic()
        while any(task.method == method for task in self._tasks.values()):
            patience = _GRACE_SECONDS if self._stop.number else seconds
            if time.monotonic() - started > patience:
                return
            self._collect()

    def _start_tasks(self) -> None:
        workers = self._pool.workers()
        self.max_workers = max(self.max_workers, len(workers))
        workers_in_reach = [handle for handle in workers if not handle.may_be_lost]
        ready = [handle for handle in workers_in_reach if self._check_node(handle)]
        reserved_node = self._isolate_suspect(ready)
        has_batches = True
        for handle in ready:
            if handle in self._tasks or handle.node == reserved_node or self._stop.number:
                continue
            if self._measure(handle, handle.instances):
                continue
            if self._release(handle, *self._work.unneeded(handle)):
                continue
            if has_batches:
                has_batches = self._start_next_batch(handle, workers)
            if not has_batches:
                self._measure(handle, self._facts)

    def _start_next_batch(self, handle: WorkerHandle, workers: list[WorkerHandle]) -> bool:
        """Give a worker a batch, if the schedule has one. Return whether so."""
        others = [other for other in workers if other is not handle]
        groups = [other.group for other in others if other.group is not None]
        batch = self._schedule.next_batch(len(workers), handle.group, groups)
        if batch:
            self._start_batch(handle, batch)
        return bool(batch)

    def _measure(self, handle: WorkerHandle, keys: Iterable[str]) -> bool:
        """Have a worker measure one of these instances, if any needs it. Return whether so."""
        unmeasured = self._facts.keys() & keys
        if not unmeasured:
            return False
        instance, names = self._facts.pop(min(unmeasured))
        handle.instances.add(instance.key)
        self._call(handle, Task("facts", subject=instance, facts=names), instance, names)
        return True

    def _call(self, handle: WorkerHandle, task: Task, *arguments: object) -> None:
        self._tasks[handle] = task
        self._pool.call(handle, task.method, *arguments)

    def _check_node(self, handle: WorkerHandle) -> bool:
        """Return whether a worker's node is known to have the outside planners' programs.

        Raises:
            RunnerError: Some nodes lack a program.
        """
        if not self._work.outside or handle.node in self._checked_nodes:
            return True
        asked = {worker.node for worker, task in self._tasks.items() if task.method == "missing"}
        if self._lacking and not asked:
            raise RunnerError(
                f"{'; '.join(sorted(self._lacking))}. Each node needs the program at the same "
                "path; install it there, and run the same command again"
            )
        if handle.node not in asked and not self._lacking:
            self._call(handle, Task("missing"), self._work.outside)
        return False

    def _isolate_suspect(self, workers: list[WorkerHandle]) -> str | None:
        """If episodes may be killing nodes, let one node run empty and give it those alone.

        Returns:
            The node that must get no other task, if any.
        """
        if self._isolated:
            return self._isolated.node
        if not self._schedule.suspects or not workers:
            return None
        load = Counter(handle.node for handle in self._tasks)
        handle = min(workers, key=lambda handle: load[handle.node])
        if not load[handle.node]:
            self._isolated = handle
            self._start_batch(handle, [self._schedule.suspects[0]])
        return handle.node

    def _start_batch(self, handle: WorkerHandle, batch: list[Slice]) -> None:
        # A worker meets one new instance at a time, since that may fill its memory.
        keys = [self._work.cell(part.cell).instance.key for part in batch]
        new_keys = [key for key in dict.fromkeys(keys) if key not in handle.instances]
        if len(new_keys) > 1:
            end = keys.index(new_keys[1])
            self._schedule.give_back(batch[end:])
            batch = batch[:end]
        group = self._schedule.cells[batch[0].cell].group
        if group != handle.group:
            handle.group = group
            cells, instances = self._work.unneeded(handle)
            if self._release(handle, cells, instances, then=batch):
                return
        self._advance(handle, batch)

    def _release(
        self, handle: WorkerHandle, cells: set[str], instances: set[str], then: Sequence[Slice] = ()
    ) -> bool:
        """Have a worker release these, and then play a batch. Return whether there were any."""
        if not cells and not instances:
            return False
        self._call(handle, Task("release", list(then)), cells, instances)
        handle.forget(cells, instances)
        return True

    def _advance(self, handle: WorkerHandle, batch: list[Slice]) -> None:
        """Prepare the batch's cells on the worker, or play the batch if all are prepared."""
        batch = self._schedule.current(batch)
        if not batch:
            return
        runs = {part.cell: part.run for part in batch}
        unready = {key: run for key, run in runs.items() if not handle.is_prepared(key, run)}
        if unready:
            self._prepare(handle, batch, unready)
        else:
            self._call(handle, Task("play", batch), batch, self._work.episode_timeout)

    def _prepare(
        self, handle: WorkerHandle, batch: list[Slice], runs: dict[str, int | None]
    ) -> None:
        """Have a worker prepare some cells of a batch, each for its run if it has runs."""
        keys = list(runs)
        if self._unprepared.intersection(keys):
            keys = keys[:1]
        cells = []
        arguments: list[object] = []
        for key in keys:
            cell = self._work.cell(key)
            if runs[key] is not None:
                cell = replace(cell, run=runs[key])
            cells.append(cell)
            arguments += [cell, self._work.present.code(cell).parts]
            handle.instances.add(cell.instance.key)
        self._call(handle, Task("prepare_all", batch, cells), *arguments)

    def _collect(self) -> None:
        replies = self._pool.wait(_TICK_SECONDS)
        tasks = [self._tasks.pop(reply.handle) for reply in replies]
        handlers = {
            "missing": self._after_missing,
            "release": self._after_release,
            "prepare_all": self._after_prepare,
            "facts": self._after_facts,
            "play": self._after_play,
        }
        for task, reply in zip(tasks, replies, strict=True):
            is_isolated = reply.handle is self._isolated
            if reply.is_node_lost and task.method in ("prepare_all", "play"):
                self._schedule.lose_node(task.batch, reply.handle.node, is_isolated)
            else:
                handlers[task.method](task, reply)
            if is_isolated and reply.handle not in self._tasks:
                self._isolated = None
                self._schedule.end_isolation()
        while self._schedule.newly_failed:
            self._work.announce_failure(self._schedule.newly_failed.pop(0))

    def _after_missing(self, task: Task, reply: Reply) -> None:
        if reply.is_node_lost:
            return
        lacks = [reply.error] if reply.error else reply.value
        if not lacks:
            self._checked_nodes.add(reply.handle.node)
        for lack in lacks:
            self._lacking.add(f"on the node {reply.handle.host['host']}, {lack}")

    def _after_release(self, task: Task, reply: Reply) -> None:
        errors = [reply.error] if reply.error else reply.value
        for error in errors or []:
            say(f"warning: a planner failed to close, which changes no result: {error}")
        if reply.value is None or self._stop.number:
            self._schedule.give_back(task.batch)
        elif task.batch:
            self._advance(reply.handle, task.batch)

    def _after_prepare(self, task: Task, reply: Reply) -> None:
        if reply.error:
            failure = self._failed_setup(task, reply)
        else:
            failure = reply.value
            _note_prepared(reply.handle, task.subject, failure)
        if self._stop.number:
            return
        if not failure and not reply.error:
            self._advance(reply.handle, task.batch)
            return
        self._schedule.give_back(task.batch)
        if failure:
            self._schedule.fail(failure)

    def _failed_setup(self, task: Task, reply: Reply) -> Failure | None:
        """Blame a cell for its worker's death, unless the call was for several."""
        cell, *others = task.subject
        self._unprepared.update(cell.id for cell in task.subject)
        if others:
            return None
        timeout = setup_timeout_of(cell)
        if timeout and reply.at - task.started >= timeout:
            return hung_in_setup(cell)
        return Failure(cell.id, -1, str(reply.error))

    def _after_facts(self, task: Task, reply: Reply) -> None:
        instance = task.subject
        error = "its node was lost" if reply.is_node_lost else reply.error
        if error is None:
            self._work.add_facts(instance, reply.value)
            return
        self._failed_facts[instance.key] += 1
        if self._failed_facts[instance.key] < ATTEMPTS:
            self._facts[instance.key] = instance, task.facts
        elif not self._stop.number:
            say(f"warning: {instance.name} was not measured, until the next run: {error}")

    def _after_play(self, task: Task, reply: Reply) -> None:
        if reply.error is not None:
            if not self._stop.number:
                self._schedule.lose_worker(task.batch, self._failure(task, reply.error, reply.at))
            return
        played: Played = reply.value
        self._refuse_strange_files(played, reply.handle.host["host"])
        for key in played.needing_runs:
            self._work.begin_runs(key)
        current = {part.cell for part in self._schedule.current(task.batch)}
        played.rows = [row for row in played.rows if row[0] in current]
        played.notes = {key: note for key, note in played.notes.items() if key in current}
        self._count_rows(played)
        if self._goes_on_with_run(task, reply.handle, played):
            self._advance(reply.handle, played.unplayed)
        else:
            self._schedule.give_back(played.unplayed)
        self._work.add_batch(played, reply.handle)
        if played.failure and not self._stop.number:  # the signal may have caused it
            self._schedule.fail(played.failure)
        self.batches += 1
        self.first_batch_at = min(task.started, self.first_batch_at)
        self.last_batch_at = time.monotonic()

    def _count_rows(self, played: Played) -> None:
        for key, columns, seconds in played.rows:
            progress = self._schedule.cells[key]
            progress.record(columns["episode"], columns["cost"])
            progress.seconds += seconds
            progress.timed += len(columns["episode"])
            self.episodes += len(columns["episode"])
            self.episode_seconds += seconds

    def _goes_on_with_run(self, task: Task, handle: WorkerHandle, played: Played) -> bool:
        """The rest of a run stays with its set-up, unless something has gone wrong."""
        if not played.unplayed or played.unplayed[0].run is None:
            return False
        if played.failure or self._stop.number or handle is self._isolated:
            return False
        return not self._schedule.cells[task.batch[0].cell].error

    def _refuse_strange_files(self, played: Played, host: str) -> None:
        """Fail the cells for which a worker has read other data than the driver has."""
        work = self._work
        for key, (read, written) in played.reads.items():
            if fault := work.present.admit(work.history(key), work.cell(key), read, written, host):
                self._schedule.fail(Failure(key, -1, fault, is_final=True))
                played.rows = [row for row in played.rows if row[0] != key]

    def _failure(self, task: Task, error: str, at: float) -> Failure:
        first = task.batch[0]
        timeout = self._work.episode_timeout
        if timeout and at - task.started >= batch_limit(task.batch, timeout):
            return timed_out(first.cell, first.episodes[0], timeout)
        return Failure(first.cell, first.episodes[0], error)

    def _update_pool_and_display(self, display: ProgressDisplay, now: float) -> None:
        done, total, seconds_left = self._work.progress()
        tasks = self._tasks.values()
        measuring = sum(task.method == "facts" for task in tasks)
        self._pool.resize(total - done + len(self._facts) + measuring, seconds_left)
        if seconds_left:
            seconds_left /= max(1, len(self._pool.workers()))
        waits = [now - task.started for task in tasks if task.method == "prepare_all"]
        longest_wait = max(waits, default=0.0)
        display.show(done, total, seconds_left, longest_wait, self._pool.is_waiting_for_cpus())


def _note_prepared(handle: WorkerHandle, cells: list[Cell], failure: Failure | None) -> None:
    """A worker prepares cells in order, until one fails."""
    for cell in cells:
        if failure and failure.cell == cell.id:
            handle.prepared.pop(cell.id, None)
            return
        handle.prepared[cell.id] = cell.run
