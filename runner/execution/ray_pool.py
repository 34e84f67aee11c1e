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
from runner.execution.pool import Reply, Seat

_CENSUS_SECONDS = 1.0
_HEAD_SECONDS = 30.0  # of silence; after a minute Ray ends this process without a word of advice
_IDLE_SECONDS = 30.0
_WORTHWHILE_SECONDS = 60.0  # of work, for each CPU that an autoscaler is asked to add
_MOST_WAITING = 1000
_START_ATTEMPTS = 5


def pool_size(workers: int | None, cpus: int, tasks: int, seconds: float | None) -> int:
    """Actors beyond the cluster's CPUs wait for one, and are the demand that an autoscaler sees.
    Unlike `request_resources`, they go when the driver dies, and replace no other job's request."""
    worthwhile = min(2 * cpus, int((seconds or 0) / _WORTHWHILE_SECONDS))
    return min(workers or max(1, cpus, worthwhile), tasks, cpus + _MOST_WAITING)


class _Census:
    """Counts the cluster's CPUs in a thread, because asking a head that is gone never returns."""

    def __init__(self, ray: ModuleType) -> None:
        self._ray, self._closing = ray, threading.Event()
        self._own_node = ray.get_runtime_context().get_node_id()
        self._count()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_CENSUS_SECONDS)

    def check(self) -> None:
        is_silent = time.monotonic() - self._taken_at > _HEAD_SECONDS
        if is_silent or not self._has_own_node:
            lost = "the cluster's head does not answer" if is_silent else "this node has stopped"
            raise RunnerError(f"{lost}. Finished episodes are saved; run the same command again")

    def _watch(self) -> None:
        while not self._closing.wait(_CENSUS_SECONDS):
            with suppress(Exception):  # silence is noticed by `check`
                self._count()

    def _count(self) -> None:
        nodes = {it["NodeID"]: it["Resources"] for it in self._ray.nodes() if it["Alive"]}
        self._has_own_node = self._own_node in nodes
        self.cpus = sum(int(resources.get("CPU", 0)) for resources in nodes.values())
        self.free_cpus = int(self._ray.available_resources().get("CPU", 0))
        self._taken_at = time.monotonic()


class RayPool:
    """Keeps `workers` actors, or else one on each of the cluster's CPUs."""

    def __init__(
        self, ray: ModuleType, workers: int | None, actor: type[WorkerActor] = WorkerActor
    ) -> None:
        self._ray, self._workers = ray, workers
        self._actor_class = ray.remote(num_cpus=1, max_restarts=0)(actor)
        self._probe = ray.remote(num_cpus=0, max_retries=0)(lambda: None)
        self._seats: dict[Seat, Any] = {}  # each with its call under way, or None
        self._handlers: dict[Any, Callable[[Any], Reply | None]] = {}  # by call
        self._failed_starts, self._last_failed_start = 0, 0.0
        self._has_had_room = False
        self._said: set[str] = set()

    def __enter__(self) -> Self:
        self._census = _Census(self._ray)
        return self

    def __exit__(self, *_: object) -> None:
        """The actors, and the demand, end with the connection."""
        self._census.close()

    def seats(self) -> list[Seat]:
        return [seat for seat in self._seats if seat.host]

    def call(self, seat: Seat, method: str, *arguments: Any) -> None:
        self._seats[seat] = call = getattr(seat.worker, method).remote(*arguments)
        self._handlers[call] = partial(self._after_call if seat.host else self._after_start, seat)

    def wait(self, seconds: float) -> list[Reply]:
        calls = list(self._handlers)
        if not calls:
            time.sleep(seconds)
        elif self._ray.wait(calls, timeout=seconds)[0]:
            ready = self._ray.wait(calls, num_returns=len(calls), timeout=0)[0]
            return [reply for call in ready if (reply := self._handlers.pop(call)(call))]
        return []

    def fit(self, tasks: int, seconds: float | None) -> None:
        now = time.monotonic()
        self._census.check()
        self._has_had_room |= self._census.free_cpus > 0
        size = pool_size(self._workers, self._census.cpus, tasks, seconds)
        while len(self._seats) < size:
            self.call(Seat(self._actor_class.remote()), "introduce")
        if surplus := len(self._seats) - size:
            waiting = [seat for seat in reversed(self._seats) if not seat.host]
            unused = [seat for seat, call in self._seats.items() if call is None]
            idle = [seat for seat in unused if now - seat.last_used > _IDLE_SECONDS]
            for seat in [*waiting, *idle][:surplus]:
                self._dismiss(seat)

    def is_waiting_for_cpus(self) -> bool:
        return not self.seats() and not (self._census.cpus and self._has_had_room)

    def _dismiss(self, seat: Seat) -> None:
        self._handlers.pop(self._seats.pop(seat), None)
        self._ray.kill(seat.worker)

    def _after_start(self, seat: Seat, call: Any) -> None:
        try:
            seat.host, seat.node = self._ray.get(call)
        except self._ray.exceptions.RayError as error:
            self._dismiss(seat)
            self._note_failed_start(seat, error)
            return
        self._seats[seat], seat.last_used = None, time.monotonic()
        self._failed_starts, self._has_had_room = 0, True
        if seat.host["nice"] > os.nice(0):
            self._say_once(
                f"warning: workers on {seat.host['host']} run at nice {seat.host['nice']}, and the "
                f"driver at {os.nice(0)}; only whoever starts that node can change it. Beside "
                "other work, their time windows hold less search than they should"
            )

    def _note_failed_start(self, seat: Seat, error: Exception) -> None:
        """Actors that were starting together count once: one lost node may take them all."""
        if seat.last_used < self._last_failed_start:
            return
        self._failed_starts, self._last_failed_start = self._failed_starts + 1, time.monotonic()
        if self._failed_starts >= _START_ATTEMPTS and not self.seats():
            raise RunnerError(f"workers cannot start:\n{error}") from None
        if self._failed_starts == _START_ATTEMPTS:
            say(f"warning: some workers cannot start, and the others go on:\n{error}")

    def _after_call(self, seat: Seat, call: Any) -> Reply | None:
        errors = self._ray.exceptions
        self._seats[seat], seat.last_used = None, time.monotonic()
        try:
            return Reply(seat, self._ray.get(call))
        except errors.RayError as error:
            self._dismiss(seat)
            if isinstance(error, errors.RayTaskError):
                return Reply(seat, error=str(error))
            if isinstance(error, errors.ActorUnavailableError):  # out of reach, not dead
                return self._lose_node(seat)
            fate = "ran out of memory" if isinstance(error, errors.OutOfMemoryError) else "died"
            self._probe_node(Reply(seat, error=f"its worker {fate}"))
            return None

    def _probe_node(self, death: Reply) -> None:
        """Ray may report a worker's death long before its node's, so the node itself is asked."""
        strategies = self._ray.util.scheduling_strategies
        there = strategies.NodeAffinitySchedulingStrategy(death.seat.node, soft=False)
        call = self._probe.options(scheduling_strategy=there).remote()
        self._handlers[call] = partial(self._after_probe, death)

    def _after_probe(self, death: Reply, call: Any) -> Reply:
        try:
            self._ray.get(call)
        except self._ray.exceptions.RayError:
            return self._lose_node(death.seat)
        return death

    def _lose_node(self, seat: Seat) -> Reply:
        self._has_had_room = False
        self._say_once(f"lost the node {seat.host['host']}; its work runs again", seat.node)
        return Reply(seat, is_node_lost=True)

    def _say_once(self, message: str, subject: str = "") -> None:
        if message + subject not in self._said:
            self._said.add(message + subject)
            say(message)
