"""The budget of a decision, from and to the keys of a config."""

from domains.core.errors import whole
from planners.core.budget import MAX_ITERATIONS, MAX_SAMPLES, DecisionBudget
from runner.config.values import duration


def budget_at(key: str, value: object) -> DecisionBudget:
    if key == "windows":
        return DecisionBudget(window_s=duration(key, value))
    if key == "samples":
        return DecisionBudget(samples=whole(key, value, 1, MAX_SAMPLES))
    return DecisionBudget(iterations=whole(key, value, 1, MAX_ITERATIONS))


def budget_keys(budget: DecisionBudget) -> dict[str, int | str]:
    """Return the key and the value that give a budget; nothing if it has no limit."""
    window = f"{budget.window_s * 1e3:.12g}ms" if budget.window_s else None
    keys = {"iterations": budget.iterations, "samples": budget.samples, "windows": window}
    return {key: value for key, value in keys.items() if value}
