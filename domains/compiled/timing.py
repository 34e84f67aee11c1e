"""The time that this process spends compiling or loading code, which no planner is charged."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from numba.core import event

from domains.compiled.native import now

_LOADING = "mdp-runner:loading"


class _Timer(event.Listener):
    """Adds up the time of events, which may nest."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.cpu_seconds = 0.0
        self.depth = 0
        self._lock = threading.Lock()

    def on_start(self, _: object) -> None:
        with self._lock:
            if self.depth == 0:
                self.started = now()
                self._cpu_started = time.process_time()
            self.depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            if self.depth == 1:
                self.seconds += now() - self.started
                self.cpu_seconds += time.process_time() - self._cpu_started
            self.depth -= 1


class _Announcer(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce = announce

    def on_start(self, _: object) -> None:
        self._announce()

    def on_end(self, _: object) -> None:
        pass


compiling = _Timer()
event.register("numba:compiler_lock", compiling)
event.register(_LOADING, compiling)


def loading_code() -> AbstractContextManager[None]:
    """Return a context whose time counts as compiling, and so as neither set-up nor decision."""
    return event.trigger_event(_LOADING)


def on_compiling(announce: Callable[[], None]) -> AbstractContextManager[None]:
    """Meanwhile, call `announce` whenever a function is compiled, and not just loaded."""
    return event.install_listener("numba:compile", _Announcer(announce))
