"""Solves each instance of a config exactly."""

from collections.abc import Iterator

from planners import solve
from planners.search.graph import MAX_MEMORY_MB
from runner.config.compose import Config
from runner.config.sweep import instances_of
from runner.config.values import blaming
from runner.host import free_memory_mb


def default_memory_mb() -> float:
    return min(int(free_memory_mb() / 2), MAX_MEMORY_MB)


def optimal_values(
    config: Config, horizon: int | None, memory_mb: float
) -> Iterator[tuple[str, float]]:
    """Yield each instance's label and optimal value, once even if several groups have it."""
    distinct = {}
    for _, instances in instances_of(config):
        for instance in instances:
            distinct[instance.key, instance.name] = instance
    for instance in distinct.values():
        label = f"{instance.domain} {instance.name} {instance.variant}".rstrip()
        with blaming(label):
            value = solve(instance.problem, horizon=horizon, memory_mb=memory_mb)
        yield label, value
