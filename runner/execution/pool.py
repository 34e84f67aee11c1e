"""Workers behind one face: Ray actors, or this process."""

import time
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, Protocol

from runner.command import RunnerError, say
from runner.config.user_code import describe_error
from runner.execution.stop import StopSignal
from runner.execution.worker import Worker

_RESIZE_SECONDS = 1.0
_START_ATTEMPTS = 5


@dataclass(eq=False)
class Seat:
    """One worker, as the driver knows it."""

    worker: Any
    host: dict[str, Any] | None = None  # once it has started
    prepared: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Reply:
    seat: Seat
    value: Any = None
    error: str | None = None  # the worker is gone, and so is its seat


class Pool(Protocol):
    def seats(self) -> list[Seat]:
        """Those whose workers have started."""

    def call(self, seat: Seat, method: str, *arguments: Any) -> None: ...

    def wait(self, seconds: float) -> list[Reply]: ...

    def kill(self, seat: Seat) -> None: ...


class LocalPool:
    """For a debugger: calls run in this process, when they are waited for."""

    def __init__(self, stop: StopSignal) -> None:
        worker = Worker()
        self._seat, self._stop = Seat(worker, worker.hello()), stop
        self._calls: list[tuple[str, tuple[Any, ...]]] = []

    def seats(self) -> list[Seat]:
        return [self._seat]

    def call(self, seat: Seat, method: str, *arguments: Any) -> None:
        self._calls.append((method, arguments))

    def wait(self, seconds: float) -> list[Reply]:
        if not self._calls:
            return []
        method, arguments = self._calls.pop()
        try:
            with self._stop.interrupting():
                return [Reply(self._seat, getattr(self._seat.worker, method)(*arguments))]
        except KeyboardInterrupt:
            return [Reply(self._seat, error="interrupted")]
        except Exception as error:
            return [Reply(self._seat, error=describe_error(error))]

    def kill(self, seat: Seat) -> None:
        raise AssertionError("a local call has always ended by the time its deadline is looked at")


class RayPool:
    """Keeps an actor on each of the cluster's CPUs, up to `limit`, as nodes come and go."""

    def __init__(self, ray: ModuleType, limit: int) -> None:
        self._ray, self._limit = ray, limit
        self._actor_class = ray.remote(num_cpus=1, max_restarts=0)(Worker)
        self._seats: list[Seat] = []
        self._calls: dict[Any, Seat] = {}
        self._resized = -_RESIZE_SECONDS
        self._failed_starts = 0
        self._is_starved = False

    def seats(self) -> list[Seat]:
        return [seat for seat in self._seats if seat.host]

    def call(self, seat: Seat, method: str, *arguments: Any) -> None:
        self._calls[getattr(seat.worker, method).remote(*arguments)] = seat

    def wait(self, seconds: float) -> list[Reply]:
        self._resize()
        if not self._calls:
            time.sleep(seconds)
            return []
        if self._ray.wait(list(self._calls), timeout=seconds)[0]:
            ready = self._ray.wait(list(self._calls), num_returns=len(self._calls), timeout=0)[0]
            return [reply for call in ready if (reply := self._collect(call))]
        return []

    def kill(self, seat: Seat) -> None:
        """Its call is forgotten too, so that a late answer is never counted."""
        self._ray.kill(seat.worker)
        self._seats.remove(seat)
        self._calls = {call: other for call, other in self._calls.items() if other is not seat}

    def _collect(self, call: Any) -> Reply | None:
        seat = self._calls.pop(call)
        try:
            value = self._ray.get(call)
        except self._ray.exceptions.RayError as error:
            self.kill(seat)
            is_raised = isinstance(error, self._ray.exceptions.RayTaskError)
            message = str(error) if is_raised or not seat.host else "its worker died"
            if seat.host:
                return Reply(seat, error=message)
            self._failed_starts += 1
            if self._failed_starts >= _START_ATTEMPTS and not self.seats():
                raise RunnerError(f"workers cannot start:\n{message}") from None
            return None
        if seat.host:
            return Reply(seat, value)
        seat.host, self._failed_starts = value, 0
        return None

    def _resize(self) -> None:
        if time.monotonic() - self._resized < _RESIZE_SECONDS:
            return
        self._resized = time.monotonic()
        size = min(self._limit, int(self._ray.cluster_resources().get("CPU", 0)))
        if size == 0 and not self._is_starved:
            say("the cluster has no CPUs; waiting for a node to join")
        self._is_starved = size == 0
        while len(self._seats) < size:
            self._seats.append(Seat(self._actor_class.remote()))
            self.call(self._seats[-1], "hello")
        waiting = [seat for seat in self._seats if not seat.host]
        for seat in waiting[: len(self._seats) - size]:
            self.kill(seat)
