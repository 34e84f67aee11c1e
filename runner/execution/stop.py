"""Turns Ctrl-C and SIGTERM into a request to stop, which the driver checks between two steps."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self


class StopSignal:
    """A context manager that handles SIGINT and SIGTERM.

    Attributes:
        number: The signal that has arrived, or 0.
    """

    def __init__(self) -> None:
        self.number = 0
        self._interrupts = False
        is_main = threading.current_thread() is threading.main_thread()  # no other gets signals
        self._signals = (signal.SIGINT, signal.SIGTERM) if is_main else ()

    def __enter__(self) -> Self:
        self._earlier_handlers = [signal.getsignal(number) for number in self._signals]
        self.listen()
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in zip(self._signals, self._earlier_handlers, strict=True):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def listen(self) -> None:
        """Install the handlers. Call this again after starting Ray, which installs its own."""
        for number in self._signals:
            signal.signal(number, self._handle)

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Let a signal raise `KeyboardInterrupt`, during long work that is safe to abandon."""
        self._interrupts = True
        try:
            yield
        finally:
            self._interrupts = False

    def _handle(self, number: int, _: Any) -> None:
        self.number = number
        if self._interrupts:
            self._interrupts = False
            raise KeyboardInterrupt
