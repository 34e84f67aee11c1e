"""What the driver needs from a pool of workers, and the simplest pool: its own process."""

import time
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from runner.config.instances import Instance
from runner.config.sweep import Cell
from runner.config.user_code import describe_error
from runner.execution.actor import batch_limit
from runner.execution.stop import StopSignal
from runner.execution.time_limits import OutOfTime, interrupting_after
from runner.execution.transfer import Key
from runner.execution.worker import Worker
from runner.host import describe_host


@dataclass(eq=False)
class WorkerHandle:
    """The driver's record of one worker.

    Attributes:
        worker: The `Worker`, or Ray's handle for it.
        host: A description of its host. It is empty until the worker has started.
        node: Ray's id for its node.
        prepared: The ids of the cells that it is ready to play, each with its run or None.
        instances: The keys of the instances that it holds.
        group: The group of instances that it works on, once it has had a batch.
        received: The keys of the large objects that it has been sent.
        last_used: When it last answered, by `time.monotonic`.
        may_be_lost: Whether a node was lost since then. It gets no task until it answers again.
    """

    worker: Any
    host: dict[str, Any] = field(default_factory=dict)
    node: str = ""
    prepared: dict[str, int | None] = field(default_factory=dict)
    instances: set[str] = field(default_factory=set)
    group: int | None = None
    received: set[Key] = field(default_factory=set)
    last_used: float = field(default_factory=time.monotonic)
    may_be_lost: bool = False

    def is_prepared(self, cell: str, run: int | None) -> bool:
        return cell in self.prepared and self.prepared[cell] == run

    def forget(self, cells: set[str], instances: set[str]) -> None:
        """Note that the worker has been told to release these."""
        self.prepared = {key: run for key, run in self.prepared.items() if key not in cells}
        self.instances -= instances
        self.received = {key for key in self.received if key[0] not in instances}


@dataclass(frozen=True)
class Reply:
    """The outcome of a call. After an error or a lost node, do not use the worker again.

    Attributes:
        handle: The worker that was called.
        value: What the call returned.
        error: Why the call failed, if its node is still running.
        is_node_lost: Whether the worker's whole node died or became unreachable.
        at: When the driver learned of the outcome, by `time.monotonic`.
    """

    handle: WorkerHandle
    value: Any = None
    error: str | None = None
    is_node_lost: bool = False
    at: float = field(default_factory=time.monotonic)


class Pool(Protocol):
    """Workers that each run one call at a time."""

    def workers(self) -> list[WorkerHandle]:
        """Return the workers that have started."""

    def call(self, handle: WorkerHandle, method: str, *arguments: Any) -> None:
        """Start a call to a method of `Worker`, without waiting for it."""

    def wait(self, seconds: float) -> list[Reply]:
        """Wait up to that long for a call to end, and return the outcomes of all that have."""

    def resize(self, tasks: int, seconds: float | None) -> None:
        """Grow or shrink to suit the work that is left.

        Args:
            tasks: How many episodes and measurements are left.
            seconds: How long one worker would take for them, if that is known.
        """

    def is_waiting_for_cpus(self) -> bool:
        """Return whether no worker can start, because no CPU is free."""


class LocalPool:
    """One worker in this process, for a debugger. A call runs when it is waited for."""

    def __init__(self, stop: StopSignal) -> None:
        self._handle = WorkerHandle(Worker(), describe_host())
        self._stop = stop
        self._calls: list[tuple[str, tuple[Any, ...]]] = []
        self._copies: dict[Instance, Instance] | None = None  # used after an alarm

    def workers(self) -> list[WorkerHandle]:
        return [self._handle]

    def call(self, handle: WorkerHandle, method: str, *arguments: Any) -> None:
        self._calls.append((method, arguments))

    def wait(self, seconds: float) -> list[Reply]:
        if not self._calls:
            return []
        handle = self._handle
        method, arguments = self._calls.pop()
        limit_s = None
        if method == "play":
            batch, timeout = arguments
            limit_s = batch_limit(batch, timeout) if timeout else None
        try:
            with self._stop.interrupting(), interrupting_after(limit_s):
                value = getattr(handle.worker, method)(*map(self._with_intact_problem, arguments))
        except OutOfTime:
            self.close()
            self._handle = WorkerHandle(Worker(), handle.host)
            self._copies = {}
            message = f"an episode took longer than episode_timeout={timeout:g}s"
            return [Reply(handle, error=message)]
        except KeyboardInterrupt:
            return [Reply(handle, error="interrupted")]
        except Exception as error:
            return [Reply(handle, error=describe_error(error))]
        return [Reply(handle, value)]

    def resize(self, tasks: int, seconds: float | None) -> None:
        pass

    def is_waiting_for_cpus(self) -> bool:
        return False

    def close(self) -> None:
        """Close any planners that are still open, since this process may live on."""
        self._handle.worker.release(set(self._handle.prepared), set())

    def _with_intact_problem(self, argument: Any) -> Any:
        """After an alarm, swap each problem for a copy, which builds its tables anew.

        The alarm may have interrupted a problem halfway through updating them.
        """
        if self._copies is None or not isinstance(argument, Cell | Instance):
            return argument
        if isinstance(argument, Cell):
            return replace(argument, instance=self._with_intact_problem(argument.instance))
        if argument not in self._copies:
            self._copies[argument] = replace(argument, problem=deepcopy(argument.problem))
        return self._copies[argument]
