"""Keeps Python's garbage collector off the planners' clock.

A full collection visits every object in the process. With Numba loaded that takes about 0.1 s,
which would be charged to whichever set-up or decision happened to trigger it. So the objects that
exist before a planner starts are frozen, and a collection then visits only the planner's own.
"""

import gc
import time

_LEAST_GAP_S = 2.0  # between full collections, so that they take a small share of the time


class Collector:
    """Freezes the process's objects while a worker has planners, and collects between them."""

    def __init__(self) -> None:
        self._collected_at = time.monotonic()

    def freeze(self) -> None:
        """Exempt all present objects from collection."""
        gc.freeze()

    def thaw(self) -> None:
        """End the exemption, and free what has been dropped unless that was done just now."""
        gc.unfreeze()
        if time.monotonic() - self._collected_at > _LEAST_GAP_S:
            gc.collect()
            self._collected_at = time.monotonic()
