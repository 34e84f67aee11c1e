"""A pool that opens when it is first needed, and may serve several sweeps."""

from contextlib import ExitStack, closing
from pathlib import Path

from domains.compiled.cache import cache_warning
from runner.command import say
from runner.config.sweep import Sweep
from runner.config.user_code import modules_behind
from runner.execution.cluster import connected
from runner.execution.pool import LocalPool, Pool
from runner.execution.ray_pool import RayPool
from runner.execution.stop import StopSignal
from runner.host import cores
from runner.identity.modules import find_sources, local_modules


class Workers:
    """The workers that a sweep asks for."""

    def __init__(self, sweep: Sweep) -> None:
        self._count = sweep.workers
        self._address = sweep.address
        self._sources = _sources(sweep)
        self._stack = ExitStack()
        self._pool: LocalPool | RayPool | None = None
        self._has_warned = False

    def pool(self, stop: StopSignal, *, is_timed: bool) -> Pool:
        """Return the pool, and start it if that has not been done."""
        if not self._pool:
            self._pool = self._open(stop)
        is_crowded = not self._address and (self._count or 0) > cores()
        if is_timed and is_crowded and not self._has_warned:
            self._has_warned = True
            say(
                f"warning: {self._count} workers share {cores()} cores, so each time window "
                "holds less search than it should"
            )
        return self._pool

    def reset(self, sweep: Sweep) -> bool:
        """Have the workers forget a sweep, and return whether they are as good as new.

        They are not if any process has imported a user's module, which may change or keep state.
        Nor are they on a cluster, whose CPUs others may be waiting for.
        """
        self._has_warned = False
        if self._address or _sources(sweep) or local_modules():
            return False
        if isinstance(self._pool, RayPool):
            return self._pool.reset()
        return self._pool is None

    def close(self) -> None:
        self._stack.close()
        self._pool = None

    def _open(self, stop: StopSignal) -> LocalPool | RayPool:
        if warning := cache_warning():
            say(f"warning: {warning}")
        if self._count == 0:
            return self._stack.enter_context(closing(LocalPool(stop)))
        cpus = self._count or cores()
        ray = self._stack.enter_context(connected(self._address, cpus, self._sources))
        stop.listen()
        actors = self._count if self._address else cpus
        return self._stack.enter_context(RayPool(ray, actors))


def _sources(sweep: Sweep) -> list[Path]:
    paths = {path for cell in sweep.known_cells for path in cell.import_paths()}
    return sorted(find_sources(modules_behind(paths)).values())
