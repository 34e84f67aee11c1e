"""A pool of Ray actors, on a cluster whose nodes come and go."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import ModuleType
from typing import Any, Self

from runner.command import RunnerError, say
from runner.execution.actor import WorkerActor
from runner.execution.pool import Reply, WorkerHandle
from runner.execution.transfer import for_worker

_MONITOR_SECONDS = 1.0
_HEAD_SECONDS = 30.0  # of silence; after a minute Ray ends this process without a word of advice
_IDLE_SECONDS = 30.0
_WORTHWHILE_SECONDS = 60.0  # of work, for each CPU that an autoscaler is asked to add
_MOST_WAITING = 1000
_START_ATTEMPTS = 5


def pool_size(workers: int | None, cpus: int, tasks: int, seconds: float | None) -> int:
    """Return how many actors to keep.

    Actors beyond the cluster's CPUs wait for one, and an autoscaler sees them as demand. Unlike
    `request_resources`, that demand ends when the driver dies, and replaces no other job's.

    Args:
        workers: How many the user asked for, if any number.
        cpus: The cluster's CPUs.
        tasks: The episodes and measurements that are left.
        seconds: How long one worker would take for those, if that is known.
    """
    worthwhile = min(2 * cpus, int((seconds or 0) / _WORTHWHILE_SECONDS))
    return min(workers or max(1, cpus, worthwhile), tasks, cpus + _MOST_WAITING)


class _ClusterMonitor:
    """Counts the cluster's CPUs in a thread, because asking a head that is gone never returns."""

    def __init__(self, ray: ModuleType) -> None:
        self._ray = ray
        self._closing = threading.Event()
        self._own_node = ray.get_runtime_context().get_node_id()
        self._count()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_MONITOR_SECONDS)

    def check(self) -> None:
        """Raise `RunnerError` if the driver has lost the cluster."""
        is_silent = time.monotonic() - self._counted_at > _HEAD_SECONDS
        if is_silent or not self._has_own_node:
            lost = "the cluster's head does not answer" if is_silent else "this node has stopped"
            raise RunnerError(f"{lost}. Finished episodes are saved; run the same command again")

    def _watch(self) -> None:
        while not self._closing.wait(_MONITOR_SECONDS):
            with suppress(Exception):  # silence is noticed by `check`
                self._count()

    def _count(self) -> None:
        nodes = [node for node in self._ray.nodes() if node["Alive"]]
        self._has_own_node = any(node["NodeID"] == self._own_node for node in nodes)
        self.cpus = sum(int(node["Resources"].get("CPU", 0)) for node in nodes)
        self.free_cpus = int(self._ray.available_resources().get("CPU", 0))
        self._counted_at = time.monotonic()


class RayPool:
    """A `Pool` of Ray actors, as a context manager.

    Args:
        ray: The module, already connected.
        workers: How many actors to keep. By default, one on each of the cluster's CPUs.
        actor: The actors' class.
    """

    def __init__(
        self, ray: ModuleType, workers: int | None, actor: type[WorkerActor] = WorkerActor
    ) -> None:
        self._ray = ray
        self._wanted = workers
        self._actor_class = ray.remote(num_cpus=1, max_restarts=0)(actor)
        self._probe = ray.remote(num_cpus=0, max_retries=0)(lambda: None)
        self._calls: dict[WorkerHandle, Any] = {}  # each with its call under way, or None
        self._handlers: dict[Any, Callable[[Any], Reply | None]] = {}  # by call
        self._failed_starts = 0
        self._last_failed_start = 0.0
        self._has_seen_free_cpu = False
        self._said: set[str] = set()

    def __enter__(self) -> Self:
        self._monitor = _ClusterMonitor(self._ray)
        return self

    def __exit__(self, *_: object) -> None:
        """Leave the actors alone: they end when the connection does."""
        self._monitor.close()

    def workers(self) -> list[WorkerHandle]:
        return [handle for handle in self._calls if handle.host]

    def call(self, handle: WorkerHandle, method: str, *arguments: Any) -> None:
        wrapped = [for_worker(argument, handle.received) for argument in arguments]
        call = getattr(handle.worker, method).remote(*wrapped)
        self._calls[handle] = call
        handler = self._after_start if method == "introduce" else self._after_call
        self._handlers[call] = partial(handler, handle)

    def wait(self, seconds: float) -> list[Reply]:
        calls = list(self._handlers)
        if not calls:
            time.sleep(seconds)
            return []
        ready, _ = self._ray.wait(calls, timeout=seconds)
        if ready:  # others may have ended too
            ready, _ = self._ray.wait(calls, num_returns=len(calls), timeout=0)
        replies = []
        for call in ready:
            handler = self._handlers.pop(call)
            if reply := handler(call):
                replies.append(reply)
        return replies

    def resize(self, tasks: int, seconds: float | None) -> None:
        now = time.monotonic()
        self._monitor.check()
        self._has_seen_free_cpu |= self._monitor.free_cpus > 0
        for handle in self._idle():
            if handle.may_be_lost:
                self.call(handle, "introduce")
        size = pool_size(self._wanted, self._monitor.cpus, tasks, seconds)
        while len(self._calls) < size:
            self.call(WorkerHandle(self._actor_class.remote()), "introduce")
        if surplus := len(self._calls) - size:
            waiting = [handle for handle in reversed(self._calls) if not handle.host]
            idle = [handle for handle in self._idle() if now - handle.last_used > _IDLE_SECONDS]
            for handle in [*waiting, *idle][:surplus]:
                self._remove(handle)

    def is_waiting_for_cpus(self) -> bool:
        return not self.workers() and not (self._monitor.cpus and self._has_seen_free_cpu)

    def reset(self) -> bool:
        """Have the workers forget their sweep, and return whether all are as good as new."""
        handles = self.workers()
        if handles != self._idle():
            return False
        for handle in handles:
            handle.prepared.clear()
            handle.instances.clear()
            handle.received.clear()
            handle.group = None
        self._said.clear()
        try:
            return all(self._ray.get([handle.worker.reset.remote() for handle in handles]))
        except self._ray.exceptions.RayError:
            return False

    def _idle(self) -> list[WorkerHandle]:
        return [handle for handle, call in self._calls.items() if call is None]

    def _note_answer(self, handle: WorkerHandle) -> None:
        self._calls[handle] = None
        handle.last_used = time.monotonic()
        handle.may_be_lost = False

    def _remove(self, handle: WorkerHandle) -> None:
        call = self._calls.pop(handle)
        self._handlers.pop(call, None)
        self._ray.kill(handle.worker)

    def _after_start(self, handle: WorkerHandle, call: Any) -> None:
        try:
            handle.host, handle.node = self._ray.get(call)
        except self._ray.exceptions.RayError as error:
            self._remove(handle)
            if not handle.host:
                self._note_failed_start(handle, error)
            return
        self._note_answer(handle)
        self._failed_starts = 0
        self._has_seen_free_cpu = True
        if handle.host["nice"] > os.nice(0):
            self._say_once(
                f"warning: workers on {handle.host['host']} run at nice {handle.host['nice']}, "
                f"and the driver at {os.nice(0)}; only whoever starts that node can change it. "
                "Beside other work, their time windows hold less search than they should"
            )

    def _note_failed_start(self, handle: WorkerHandle, error: Exception) -> None:
        """Count a failure. Actors that started together count once, as one node may lose all."""
        if handle.last_used < self._last_failed_start:
            return
        self._failed_starts += 1
        self._last_failed_start = time.monotonic()
        if self._failed_starts >= _START_ATTEMPTS and not self.workers():
            raise RunnerError(f"workers cannot start:\n{error}") from None
        if self._failed_starts == _START_ATTEMPTS:
            say(f"warning: some workers cannot start, and the others go on:\n{error}")

    def _after_call(self, handle: WorkerHandle, call: Any) -> Reply | None:
        errors = self._ray.exceptions
        self._note_answer(handle)
        try:
            return Reply(handle, self._ray.get(call))
        except errors.RayError as error:
            self._remove(handle)
            if isinstance(error, errors.RayTaskError):
                return Reply(handle, error=str(error))
            if isinstance(error, errors.ActorUnavailableError):  # out of reach, not dead
                return self._lose_node(handle)
            cause = "ran out of memory" if isinstance(error, errors.OutOfMemoryError) else "died"
            self._probe_node(Reply(handle, error=f"its worker {cause}"))
            return None

    def _probe_node(self, death: Reply) -> None:
        """Ask whether a dead worker's node is alive. Ray may take long to report that itself."""
        strategies = self._ray.util.scheduling_strategies
        on_its_node = strategies.NodeAffinitySchedulingStrategy(death.handle.node, soft=False)
        call = self._probe.options(scheduling_strategy=on_its_node).remote()
        self._handlers[call] = partial(self._after_probe, death)

    def _after_probe(self, death: Reply, call: Any) -> Reply:
        try:
            self._ray.get(call)
        except self._ray.exceptions.RayError:
            return self._lose_node(death.handle)
        return death

    def _lose_node(self, handle: WorkerHandle) -> Reply:
        self._has_seen_free_cpu = False
        # Work sent to a node that is already dead must not be suspected of having killed it.
        for idle in self._idle():
            idle.may_be_lost = True
        self._say_once(f"lost the node {handle.host['host']}; its work runs again", handle.node)
        return Reply(handle, is_node_lost=True)

    def _say_once(self, message: str, subject: str = "") -> None:
        if message + subject not in self._said:
            self._said.add(message + subject)
            say(message)
