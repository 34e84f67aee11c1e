"""Keeps Python's garbage collector off the planners' clock.

A full collection visits every object in the process. With Numba loaded that takes about 0.1 s,
which would be charged to whichever set-up or decision happened to trigger it. So the objects that
exist before a planner starts are frozen, and a collection then visits only the planner's own.
"""

import ctypes
import gc
import time
from contextlib import suppress

# The time between full collections, as a multiple of what the last one took.
_GAP = 100
_GAP_AFTER_MUCH = 10
_FIRST_S = 0.1


class Collector:
    """Freezes the process's objects while a worker has planners, and collects between them."""

    def __init__(self) -> None:
        self._collected_at = time.monotonic()
        self._took_s = _FIRST_S

    def freeze(self) -> None:
        """Exempt all present objects from collection."""
        gc.freeze()

    def thaw(self, *, has_dropped_much: bool) -> None:
        """End the exemption, and free what has been dropped unless that was done lately."""
        gc.unfreeze()
        gap = _GAP_AFTER_MUCH if has_dropped_much else _GAP
        if time.monotonic() - self._collected_at > gap * self._took_s:
            self.collect()

    def collect(self) -> None:
        """Free what has been dropped, and give the memory back to the system."""
        started = time.monotonic()
        gc.collect()
        with suppress(AttributeError):  # only the GNU C library keeps it otherwise
            ctypes.CDLL(None).malloc_trim(0)
        self._collected_at = time.monotonic()
        self._took_s = self._collected_at - started
