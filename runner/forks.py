"""Copies of this process, which use the cores that would otherwise wait for it."""

import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from multiprocessing import Pipe
from pkgutil import resolve_name
from typing import Any, TypeVar

from runner.command import RunnerError, import_quickly
from runner.host import cores

Value = TypeVar("Value")
_MOST_FORKS = 8
_helpers: list["_Fork"] = []  # at most one


class _Fork:
    """A process that runs `first`, and then each function that it is sent, until it is closed."""

    def __init__(self, first: Callable[[], Any]) -> None:
        sys.stdout.flush()
        self._pipe, theirs = Pipe()
        with warnings.catch_warnings(action="ignore"):  # of the idle threads of libraries
            self._pid = os.fork()
        if not self._pid:
            try:
                self._pipe.close()
                _serve(first, theirs)
            finally:
                os._exit(0)
        theirs.close()
        self._unanswered = 1

    def start(self, work: Callable[[], Any]) -> None:
        with suppress(OSError):  # `result` reports that it has gone
            self._pipe.send(work)
        self._unanswered += 1

    def result(self) -> Any:
        """Wait for all that was started, and return the result of the last."""
        value = None
        while self._unanswered:
            self._unanswered -= 1
            value = self._answer()
        return value

    def _answer(self) -> Any:
        try:
            value, error = self._pipe.recv()
        except (EOFError, OSError):
            raise RunnerError(
                "the process that writes the report was killed. The episodes are saved; run the "
                "same command again"
            ) from None
        if error:
            raise error
        return value

    def close(self) -> None:
        self._pipe.close()
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)


def _serve(work: Callable[[], Any], pipe: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # a stopped sweep still prints its tables
        signal.signal(number, signal.SIG_IGN)
    reply: tuple[Any, Exception | None]
    while True:
        try:
            reply = work(), None
        except Exception as error:
            if not isinstance(error, RunnerError | BrokenPipeError):
                error.add_note(traceback.format_exc())
            reply = None, error
        pipe.send(reply)
        work = pipe.recv()


def _call(path: str, *arguments: object) -> Any:
    return resolve_name(path)(*arguments)


def _import(module: str) -> None:
    import_quickly(module)  # a module cannot be sent back


@contextmanager
def keeping_helper(module: str) -> Iterator[None]:
    """Start a helper process for `start_in_helper`. Call this before any library is imported.

    Args:
        module: What it imports at once.
    """
    with closing(_Fork(partial(_import, module))) as helper:
        _helpers.append(helper)
        try:
            yield
        finally:
            _helpers.clear()


def wait_for_helper() -> None:
    """Wait until the helper, if there is one, uses no core."""
    for helper in _helpers:
        helper.result()


def start_in_helper(path: str, *arguments: object) -> Callable[[], Any]:
    """Have the helper call a `module:function`, and return a function that waits for the result.

    If there is no helper, that function makes the call itself.
    """
    work = partial(_call, path, *arguments)
    for helper in _helpers:
        helper.start(work)
        return helper.result
    return work


def run_on_all_cores(jobs: Sequence[Callable[[], Value]]) -> list[Value]:
    """Run up to 256 jobs, which change nothing in this process, and return their results."""
    # A fork has none of the other threads, whose locks would stay locked. macOS has hidden ones.
    if sys.platform != "linux" or threading.active_count() > 1:
        return [job() for job in jobs]
    queue, queue_end = os.pipe()
    os.write(queue_end, bytes(range(len(jobs))))
    os.close(queue_end)

    def work() -> dict[int, Value]:
        return {number: jobs[number]() for (number,) in iter(partial(os.read, queue, 1), b"")}

    with ExitStack() as stack:
        stack.callback(os.close, queue)
        count = min(cores(), len(jobs), _MOST_FORKS) - 1
        forks = [stack.enter_context(closing(_Fork(work))) for _ in range(count)]
        done = work()
        for fork in forks:
            done |= fork.result()
    return [done[number] for number in range(len(jobs))]
