"""The clocks that time a planner, and how long it has waited for a core."""

import multiprocessing
import os
import resource
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from domains.compiled.native import now
from domains.compiled.timing import compiling

Clock = Callable[[], float]
_THIS_THREAD = getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF)


def is_compiling() -> bool:
    return compiling.depth > 0


def working_time() -> float:
    """Return the seconds on a clock that stands still while code is compiled or loaded."""
    return (compiling.started if compiling.depth else now()) - compiling.seconds


def cpu_time() -> float:
    """Return the CPU seconds of all this process's threads and of its pools, without compiling."""
    running = sum(cpu_time_of(child.pid or 0) or 0 for child in multiprocessing.active_children())
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + running + ended.ru_utime + ended.ru_stime - compiling.cpu_seconds


# Those of the system's clocks that compiled code reads in place of these. It compiles nothing.
CLOCK_NUMBERS = {
    working_time: time.CLOCK_MONOTONIC,
    now: time.CLOCK_MONOTONIC,
    cpu_time: time.CLOCK_PROCESS_CPUTIME_ID,
    time.thread_time: time.CLOCK_THREAD_CPUTIME_ID,
}


def of_one_thread(clock: Clock) -> Clock:
    """Return a quicker form of a clock, for work that has one thread and compiles nothing."""
    return {working_time: now, cpu_time: time.thread_time}.get(clock, clock)


def cpu_time_of(process: int) -> float | None:
    """Return another process's CPU seconds to the nanosecond, which only Linux tells."""
    with suppress(OSError):
        return time.clock_gettime((~process << 3) | 2)  # as `clock_getcpuclockid` gives it
    return None


def scheduled_times(thread: Path) -> tuple[float, float]:
    """Return the seconds for which a thread under /proc has run, and has waited for a core."""
    with suppress(OSError, ValueError):
        ran, waited, _ = (thread / "schedstat").read_bytes().split()
        return int(ran) * 1e-9, int(waited) * 1e-9
    return 0.0, 0.0


@cache
def _own_statistics(thread: int) -> int | None:
    """Keep a thread's file open, since it is read at every decision."""
    with suppress(OSError):
        return os.open(f"/proc/self/task/{thread}/schedstat", os.O_RDONLY)
    return None


class Mark(NamedTuple):
    """This thread's times at one moment."""

    wall_s: float
    cpu_s: float
    sleeps: int
    waited_s: float

    @staticmethod
    def now() -> "Mark":
        file = _own_statistics(threading.get_native_id())
        waited_s = int(os.pread(file, 100, 0).split()[1]) * 1e-9 if file else 0.0
        return Mark(now(), time.thread_time(), resource.getrusage(_THIS_THREAD).ru_nvcsw, waited_s)

    def waited_since(self) -> float:
        """Return how long this thread has been ready to run since then, without a core."""
        later = Mark.now()
        if later.sleeps == self.sleeps:  # this also covers a virtual machine that was held up
            return max(0.0, (later.wall_s - self.wall_s) - (later.cpu_s - self.cpu_s))
        return later.waited_s - self.waited_s
