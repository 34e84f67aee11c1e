"""A worker as Ray runs it."""

import faulthandler
from typing import Any

from runner.execution.host import describe_host
from runner.execution.worker import HOLD_SECONDS, Played, Slice, Worker

_GRACE_SECONDS = 1.0
_STDERR = 2


def batch_limit(episode_timeout: float) -> float:
    """The seconds after which a batch must hold an episode that is over its time."""
    return episode_timeout + HOLD_SECONDS + _GRACE_SECONDS


class WorkerActor(Worker):
    def introduce(self) -> tuple[dict[str, Any], str]:
        """Its host, and Ray's name for its node."""
        import ray

        return describe_host(), ray.get_runtime_context().get_node_id()

    def play(self, batch: list[Slice], timeout: float | None) -> Played:
        """A decision that never returns ends this process, which first says where it hung. The
        driver could not tell such a decision from a network that is down."""
        if timeout:
            faulthandler.dump_traceback_later(batch_limit(timeout), exit=True, file=_STDERR)
        try:
            return super().play(batch, timeout)
        finally:
            faulthandler.cancel_dump_traceback_later()
