"""Telling the user how far a long grounding has got."""

import sys
import time

_QUIET_SECONDS = 5.0


class Progress:
    """Prints a line to stderr whenever some seconds have passed in silence."""

    def __init__(self, instance: str) -> None:
        self._instance = instance
        self._started = time.monotonic()
        self._last_line = self._started

    def report(self, stage: str) -> None:
        """Say what is being done, unless the last line is recent."""
        now = time.monotonic()
        if now - self._last_line >= _QUIET_SECONDS:
            self._last_line = now
            line = f"grounding {self._instance}: {stage} ({now - self._started:.0f} s)"
            print(line, file=sys.stderr, flush=True)
