"""Ctrl-C and SIGTERM, as a request that the driver looks at between two steps."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class StopSignal:
    def __init__(self) -> None:
        self.number = 0
        self._interrupts = False

    def __enter__(self) -> Self:
        self._usual = [signal.getsignal(number) for number in _SIGNALS]
        self.listen()
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in zip(_SIGNALS, self._usual, strict=True):
            signal.signal(number, handler)

    def listen(self) -> None:
        """Call again after starting Ray, which puts in a handler of its own."""
        for number in _SIGNALS:
            signal.signal(number, self._handle)

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Around work that is long, and safe to abandon."""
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
