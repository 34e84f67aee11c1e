"""The driver's loop: keep every worker busy, and save what comes back."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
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
        self._work, self._schedule, self._stop = work, work.schedule, stop
        self._checked_nodes: set[str] = set()  # they have the outside planners' programs
        self._lacking: set[str] = set()  # what other nodes lack, in words
        self._tasks: dict[WorkerHandle, Task] = {}
        self._isolated: WorkerHandle | None = None  # it runs a suspect, alone on its node
        self._facts = {it.key: (it, names) for it, names in work.missing_facts()}
        self._unprepared: set[str] = set()  # cells of a call that died; each gets its own next
        self._failed_facts: Counter[str] = Counter()
        self.episodes = self.batches = self.max_workers = 0
        self.episode_seconds = 0.0
        self.first_batch_at = self.last_batch_at = math.nan

    def has_work(self) -> bool:
        """Return whether any episode or measurement is missing or under way."""
        return bool(self._facts or self._tasks) or not self._schedule.is_complete()

    def run(self, pool: Pool, display: ProgressDisplay) -> None:
        """Work until the sweep is complete or is asked to stop.

        Raises:
            RunnerError: The folder cannot be written, the claim or the cluster is lost, or a node
                lacks an outside planner's program.
        """
        self._pool, flushed, shown = pool, time.monotonic(), time.monotonic()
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
            if time.monotonic() - started > (_GRACE_SECONDS if self._stop.number else seconds):
                return
            self._collect()

    def _start_tasks(self) -> None:
        workers = self._pool.workers()
        self.max_workers = max(self.max_workers, len(workers))
        workers_in_reach = [handle for handle in workers if not handle.may_be_lost]
        ready = [handle for handle in workers_in_reach if self._check_node(handle)]
        reserved_node, has_batches = self._isolate_suspect(ready), True
        for handle in ready:
            if handle in self._tasks or handle.node == reserved_node or self._stop.number:
                continue
            if self._measure(handle, handle.instances):
                continue
            if self._release(handle, *self._work.unneeded(handle)):
                continue
            if has_batches:
                others = [it.group for it in workers if it is not handle and it.group is not None]
                if batch := self._schedule.next_batch(len(workers), handle.group, others):
                    self._start_batch(handle, batch)
                has_batches = bool(batch)
            if not has_batches:
                self._measure(handle, self._facts)

    def _measure(self, handle: WorkerHandle, keys: Iterable[str]) -> bool:
        """Have a worker measure one of these instances, if any needs it. Return whether so."""
        if key := min(self._facts.keys() & keys, default=None):
            instance, names = self._facts.pop(key)
            handle.instances.add(key)
            self._call(handle, Task("facts", subject=instance, facts=names), instance, names)
        return bool(key)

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
        asked = {it.node for it, task in self._tasks.items() if task.method == "missing"}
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
        if later := [*dict.fromkeys(it for it in keys if it not in handle.instances)][1:]:
            batch, rest = batch[: keys.index(later[0])], batch[keys.index(later[0]) :]
            self._schedule.give_back(rest)
        group = self._schedule.cells[batch[0].cell].group
        has_moved, handle.group = group != handle.group, group
        if not (has_moved and self._release(handle, *self._work.unneeded(handle), batch)):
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
        if not (batch := self._schedule.current(batch)):
            return
        runs = {part.cell: part.run for part in batch}
        if keys := [key for key, run in runs.items() if handle.prepared.get(key, -1) != run]:
            keys = keys[:1] if self._unprepared.intersection(keys) else keys
            cells = [self._work.cell(key) for key in keys]
            cells = [
                replace(cell, run=runs[cell.id]) if runs[cell.id] is not None else cell
                for cell in cells
            ]
            handle.instances.update(cell.instance.key for cell in cells)
            pairs = ((cell, self._work.present.code(cell).parts) for cell in cells)
            self._call(handle, Task("prepare_all", batch, cells), *chain.from_iterable(pairs))
        else:
            self._call(handle, Task("play", batch), batch, self._work.episode_timeout)

    def _collect(self) -> None:
        replies = [
            (self._tasks.pop(reply.handle), reply) for reply in self._pool.wait(_TICK_SECONDS)
        ]
        handlers = {
            "missing": self._after_missing,
            "release": self._after_release,
            "prepare_all": self._after_prepare,
            "facts": self._after_facts,
            "play": self._after_play,
        }
        for task, reply in replies:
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
        lacks = [reply.error] if reply.error else reply.value
        if lacks == []:
            self._checked_nodes.add(reply.handle.node)
        elif lacks:
            self._lacking |= {f"on the node {reply.handle.host['host']}, {it}" for it in lacks}

    def _after_release(self, task: Task, reply: Reply) -> None:
        for error in reply.value or filter(None, [reply.error]):
            say(f"warning: a planner failed to close, which changes no result: {error}")
        if reply.value is None or self._stop.number:
            self._schedule.give_back(task.batch)
        elif task.batch:
            self._advance(reply.handle, task.batch)

    def _after_prepare(self, task: Task, reply: Reply) -> None:
        cells: list[Cell] = task.subject
        failure = self._failed_setup(task, reply) if reply.error else reply.value
        for cell in () if reply.error else cells:
            if failure and failure.cell == cell.id:
                reply.handle.prepared.pop(cell.id, None)
                break
            reply.handle.prepared[cell.id] = cell.run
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
        is_late = timeout and reply.at - task.started >= timeout
        return hung_in_setup(cell) if is_late else Failure(cell.id, -1, str(reply.error))

    def _after_facts(self, task: Task, reply: Reply) -> None:
        error = "its node was lost" if reply.is_node_lost else reply.error
        if error is None:
            self._work.add_facts(task.subject, reply.value)
            return
        self._failed_facts[task.subject.key] += 1
        if self._failed_facts[task.subject.key] < ATTEMPTS:
            self._facts[task.subject.key] = task.subject, task.facts
        elif not self._stop.number:
            say(f"warning: {task.subject.name} was not measured, until the next run: {error}")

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
        for key, columns, seconds in played.rows:
            progress = self._schedule.cells[key]
            progress.record(columns["episode"], columns["cost"])
            progress.seconds += seconds
            progress.timed += len(columns["episode"])
            self.episodes += len(columns["episode"])
            self.episode_seconds += seconds
        is_in_run = played.unplayed and played.unplayed[0].run is not None
        is_healthy = not (played.failure or self._stop.number or reply.handle is self._isolated)
        if is_in_run and is_healthy and not self._schedule.cells[task.batch[0].cell].error:
            self._advance(reply.handle, played.unplayed)  # a run stays with its set-up
        else:
            self._schedule.give_back(played.unplayed)
        self._work.add_batch(played, reply.handle)
        if played.failure and not self._stop.number:  # the signal may have caused it
            self._schedule.fail(played.failure)
        self.first_batch_at = min(task.started, self.first_batch_at)
        self.batches, self.last_batch_at = self.batches + 1, time.monotonic()

    def _refuse_strange_files(self, played: Played, host: str) -> None:
        """Fail the cells for which a worker has read other data than the driver has."""
        work = self._work
        for key, (read, written) in played.reads.items():
            if fault := work.present.admit(work.history(key), work.cell(key), read, written, host):
                self._schedule.fail(Failure(key, -1, fault, is_final=True))
                played.rows = [row for row in played.rows if row[0] != key]

    def _failure(self, task: Task, error: str, at: float) -> Failure:
        first, timeout = task.batch[0], self._work.episode_timeout
        if timeout and at - task.started >= batch_limit(task.batch, timeout):
            return timed_out(first.cell, first.episodes[0], timeout)
        return Failure(first.cell, first.episodes[0], error)

    def _update_pool_and_display(self, display: ProgressDisplay, now: float) -> None:
        done, total, left = self._work.progress()
        measuring = sum(task.method == "facts" for task in self._tasks.values())
        self._pool.resize(total - done + len(self._facts) + measuring, left)
        waits = [now - it.started for it in self._tasks.values() if it.method == "prepare_all"]
        display.show(
            done,
            total,
            left and left / max(1, len(self._pool.workers())),
            max(waits, default=0.0),
            is_waiting=self._pool.is_waiting_for_cpus(),
        )
