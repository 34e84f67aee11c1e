"""Workers behind one face, and the simplest pool: this process."""

import time
from dataclasses import dataclass, field
from typing import Any, Protocol

from runner.config.user_code import describe_error
from runner.execution.host import describe_host
from runner.execution.stop import StopSignal
from runner.execution.worker import Worker


@dataclass(eq=False)
class Seat:
    """One worker, as the driver knows it."""

    worker: Any
    host: dict[str, Any] = field(default_factory=dict)  # once it has started
    node: str = ""
    prepared: set[str] = field(default_factory=set)
    last_used: float = field(default_factory=time.monotonic)


@dataclass(frozen=True)
class Reply:
    """With an error or a lost node the worker is gone, and so is its seat."""

    seat: Seat
    value: Any = None
    error: str | None = None  # for which the call may be to blame
    is_node_lost: bool = False
    at: float = field(default_factory=time.monotonic)


class Pool(Protocol):
    def seats(self) -> list[Seat]:
        """Those whose workers have started."""

    def call(self, seat: Seat, method: str, *arguments: Any) -> None: ...

    def wait(self, seconds: float) -> list[Reply]: ...

    def fit(self, tasks: int, seconds: float | None) -> None:
        """Grow or shrink for the work that is left: so many pieces, and so long for one worker."""

    def is_waiting_for_cpus(self) -> bool: ...


class LocalPool:
    """For a debugger: calls run in this process, when they are waited for."""

    def __init__(self, stop: StopSignal) -> None:
        self._seat, self._stop = Seat(Worker(), describe_host()), stop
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

    def fit(self, tasks: int, seconds: float | None) -> None:
        pass

    def is_waiting_for_cpus(self) -> bool:
        return False
