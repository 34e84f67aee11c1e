"""Ends a planner that hangs. Time spent on compiling does not count."""

import faulthandler
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from planners.core.clocks import is_compiling, working_time

_TICK_SECONDS = 0.25
_COMPILING_SLACK_S = 30.0  # the compiler may keep other threads from running for long
_STDERR = 2


class OutOfTime(BaseException):
    """Not an `Exception`, so that a planner's `except Exception` lets it through."""


@contextmanager
def interrupting_after(seconds: float | None) -> Iterator[None]:
    """Raise `OutOfTime` in the Python code that is running once that time has passed.

    It is raised again and again, in case a planner catches it.
    """
    if not seconds or threading.current_thread() is not threading.main_thread():
        yield  # no other thread gets signals
        return
    deadline = working_time() + seconds
    has_rung = False
    is_over = False

    def ring(*_: object) -> None:
        nonlocal has_rung
        if not is_over and working_time() >= deadline:
            has_rung = True
            raise OutOfTime

    earlier_handler = signal.signal(signal.SIGALRM, ring)
    started = time.monotonic()
    delay, interval = signal.setitimer(signal.ITIMER_REAL, seconds, _TICK_SECONDS)
    try:
        yield
    finally:
        is_over = True
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier_handler or signal.SIG_DFL)
        if delay:  # the caller had a timer of its own
            left = max(delay - (time.monotonic() - started), 1e-3)
            signal.setitimer(signal.ITIMER_REAL, left, interval)
        if has_rung:  # even if it was caught, or turned into another error
            raise OutOfTime


@contextmanager
def exiting_after(seconds: float | None) -> Iterator[None]:
    """Print where this process hangs and end it, once that time has passed.

    Only `faulthandler` can do that to compiled code. A thread puts it off while code is compiled.
    """
    if not seconds:
        yield
        return
    deadline = working_time() + seconds
    is_over = threading.Event()

    def arm() -> None:
        left = max(deadline - working_time(), 1e-3)
        if is_compiling():
            left += _COMPILING_SLACK_S
        faulthandler.dump_traceback_later(left, exit=True, file=_STDERR)

    def keep_armed() -> None:
        lag = time.monotonic() - working_time()
        while not is_over.wait(_TICK_SECONDS):
            new_lag = time.monotonic() - working_time()
            if new_lag > lag + 1e-3:
                lag = new_lag
                arm()

    arm()
    thread = threading.Thread(target=keep_armed, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
        faulthandler.cancel_dump_traceback_later()
