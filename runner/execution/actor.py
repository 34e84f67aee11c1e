"""A worker as Ray runs it."""

import warnings
from typing import Any

import psutil

from domains.compiled.cache import CacheWarning
from runner.config.instances import Instance
from runner.config.sweep import Cell
from runner.execution.setup import SetUp, setup_timeout_of
from runner.execution.time_limits import exiting_after
from runner.execution.transfer import forget_everything, forget_instances
from runner.execution.worker import HOLD_SECONDS, Played, Slice, Worker
from runner.host import describe_host
from runner.identity.modules import local_modules
from runner.identity.reads import forget_kept

_GRACE_SECONDS = 1.0
_SETUP_GRACE_SECONDS = 5.0


def batch_limit(batch: list[Slice], episode_timeout: float) -> float:
    """Return the seconds after which one of a batch's episodes must have exceeded its timeout."""
    is_single = sum(len(part.episodes) for part in batch) == 1
    latest_start = 0.0 if is_single else HOLD_SECONDS
    return latest_start + episode_timeout + _GRACE_SECONDS


class WorkerActor(Worker):
    """A `Worker` in a process of its own."""

    def __init__(self) -> None:
        super().__init__()
        self._process = psutil.Process()
        warnings.simplefilter("ignore", CacheWarning)  # the driver says it, once

    def introduce(self) -> tuple[dict[str, Any], str]:
        """Return a description of the host, and Ray's id for the node."""
        import ray  # the driver imports this module too, and there only `import_ray` may load Ray

        return describe_host(), ray.get_runtime_context().get_node_id()

    def release(self, cells: set[str], instances: set[str]) -> list[str]:
        forget_instances(instances)
        return super().release(cells, instances)

    def reset(self) -> bool:
        """Forget all that was sent, and return whether that leaves this process as good as new."""
        self.release(set(self._cells), set(self._instances))
        forget_everything()
        forget_kept()
        self._collector.collect()
        return not local_modules()

    def _set_up(self, cell: Cell, instance: Instance) -> SetUp:
        """If that hangs in compiled code, print where, and end this process."""
        timeout = setup_timeout_of(cell)
        limit_s = timeout + _SETUP_GRACE_SECONDS if timeout else None
        with exiting_after(limit_s):
            return super()._set_up(cell, instance)

    def play(self, batch: list[Slice], timeout: float | None) -> Played:
        """Play a batch. If a decision hangs, print where, and end this process.

        The worker has to do that itself: the driver cannot tell a hang from a network that is down.
        """
        limit_s = batch_limit(batch, timeout) if timeout else None
        with exiting_after(limit_s):
            played = super().play(batch, timeout)
        played.memory_mb = self._process.memory_info().rss / 2**20
        return played
