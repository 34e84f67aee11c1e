"""What informs a planner, beside a problem's rules: a base policy, a heuristic, or both."""

from collections.abc import Set
from dataclasses import dataclass
from typing import Literal, NamedTuple

from domains.core.features import Feature
from domains.core.problem import Problem
from planners.core.options import Amount
from planners.core.planner import Planner
from planners.core.policy import CompiledPolicy
from planners.core.setup import Setup

Base = Literal["random", "optimistic", "greedy", "own"]


class Hints(NamedTuple):
    """A planner's base policy and heuristic.

    Attributes:
        base: The base policy. A search on a heuristic falls back on the greedy one.
        weight: The factor of the problem's heuristic, or 0 if that is not used.
        uses_heuristic: Whether anything in the planner calls the problem's heuristic.
    """

    base: str = "random"
    weight: float = 0.0
    uses_heuristic: bool = False


@dataclass(frozen=True, kw_only=True)
class Informed(Planner):
    """A planner that can use a heuristic: for the greedy base policy, or in place of a policy.

    Args:
        heuristic: With `base` "greedy" or "none": "minmin", "zero", or the problem's "own".
        weight: The factor by which the heuristic is multiplied.
    """

    heuristic: Literal["zero", "minmin", "own"] = "minmin"
    weight: Amount = 1.0
    base = "none"  # becomes an option in the planners that have a base policy

    def heuristic_in_use(self) -> str | None:
        """Return the heuristic's name, or None if the base policy makes no use of it."""
        return self.heuristic if self.base in ("greedy", "none") else None

    def hints(self) -> Hints:
        has_weight = self.heuristic_in_use() in ("minmin", "own")
        return Hints(
            base="greedy" if self.base == "none" else self.base,
            weight=self.weight if has_weight else 0.0,
            uses_heuristic=self._uses_minmin() or self.heuristic_in_use() == "own",
        )

    def _uses_minmin(self) -> bool:
        return self.heuristic_in_use() == "minmin" or self.base == "optimistic"

    def idle_options(self) -> set[str]:
        idle = {"heuristic", "weight"} if self.heuristic_in_use() in (None, "guide") else set()
        return super().idle_options() | idle

    def needs(self, offered: Set[Feature]) -> set[Feature]:
        heuristic = self.heuristic_in_use()
        is_needed = {
            Feature.TRANSITIONS: self.base == "greedy" and heuristic != "zero",
            Feature.MINMIN: self._uses_minmin(),
            Feature.HEURISTIC: heuristic == "own",
            Feature.POLICY: self.base == "own",
            Feature.NOOP: self.base == "noop",
        }
        return super().needs(offered) | {feature for feature in is_needed if is_needed[feature]}

    def knowledge(self) -> str:
        heuristic = self.heuristic_in_use()
        return f"{heuristic} heuristic" if heuristic else f"{self.base} base policy"


class InformedPolicy(CompiledPolicy):
    """A compiled policy whose heuristic is ready for its look-ahead.

    Attributes:
        is_table_complete: False if the set-up limit cut the heuristic's table short.
    """

    def __init__(self, problem: Problem, hints: Hints, horizon: int, setup: Setup) -> None:
        super().__init__(problem)
        self.model = self.runtime.planning_model()
        self.horizon = horizon
        ready = horizon
        if hints.uses_heuristic:
            ready = self.runtime.prepare_heuristic(horizon, setup.should_stop)
        self.is_table_complete = ready == horizon
        if not self.is_table_complete:
            self.note_departure(
                f"stopped its heuristic table at {ready} of {horizon} steps to go, "
                f"to keep to a set-up limit of {setup.limit_s:.3g} s"
            )
