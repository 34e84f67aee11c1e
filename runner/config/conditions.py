"""What a cell is played under, beside the budget of its decisions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from domains.core.errors import flag, refuse_unknown, whole
from runner.config.values import duration
from runner.identity.cells import CPU, WALL

DEFAULT_RUNS = 10
MAX_RUNS = 10_000
OF_AN_ENTRY = ("setup_limit", "runs")  # the keys that a planner may have of its own
_LEAST_PATIENCE_S = 60.0
_PATIENCE = 10  # times a limit


@dataclass(frozen=True)
class Conditions:
    """The keys of the same names. None stands for one that is not set."""

    setup_limit_s: float | None = None
    clock: str = WALL
    runs: int | None = None
    episode_timeout_s: float | None = None
    setup_timeout_s: float | None = None
    save_decisions: bool = False

    def with_keys(self, keys: Mapping[str, Any]) -> "Conditions":
        """Return the conditions with those of the keys `OF_AN_ENTRY` that are among some keys."""
        changes: dict[str, Any] = {}
        if "setup_limit" in keys:
            changes["setup_limit_s"] = _seconds(keys, "setup_limit")
        if "runs" in keys:
            runs = keys["runs"]
            changes["runs"] = None if runs is None else whole("runs", runs, 1, MAX_RUNS)
        return replace(self, **changes)

    @property
    def longest_setup_s(self) -> float | None:
        """The time after which a user's `prepare` counts as hanging, if any limit implies one."""
        if self.setup_timeout_s:
            return self.setup_timeout_s
        if self.setup_limit_s and self.episode_timeout_s:
            return self.setup_limit_s + self.episode_timeout_s
        limit = self.setup_limit_s or self.episode_timeout_s
        return max(_PATIENCE * limit, _LEAST_PATIENCE_S) if limit else None


NO_CONDITIONS = Conditions()


def conditions_at(keys: Mapping[str, Any]) -> Conditions:
    refuse_unknown("clock", [keys["clock"]], (WALL, CPU))
    return Conditions(
        clock=keys["clock"],
        save_decisions=flag("save_decisions", keys["save_decisions"]),
        episode_timeout_s=_seconds(keys, "episode_timeout", bare_unit="s"),
        setup_timeout_s=_seconds(keys, "setup_timeout", bare_unit="s"),
    ).with_keys(keys)


def _seconds(keys: Mapping[str, Any], key: str, bare_unit: str | None = None) -> float | None:
    return None if keys[key] is None else duration(key, keys[key], bare_unit=bare_unit)
