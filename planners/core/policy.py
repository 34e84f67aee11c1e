"""A planner bound to a problem, and its decisions."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from domains.core.problem import Packed, Problem


@dataclass(frozen=True)
class Decision:
    action: Any
    q: dict[Any, float]  # of the root's actions that were valued; rewards if the problem has those
    iterations: int
    nodes: int
    rollouts: int
    seconds: float
    capped: bool  # the memory cap stopped the search
    fallback: bool  # the search valued no action in time, so the base policy chose


@dataclass(slots=True)
class Step:
    """A decision, in the model's own terms."""

    action: int
    cost: float
    seconds: float
    iterations: int = 0
    capped: bool = False
    fallback: bool = False
    nodes: int = 0
    rollouts: int = 0


class Policy:
    problem: Problem
    note: str | None = None  # what a reader of its results should know
    reset_s = 0.0  # the set-up that the last `reset` did again: making a user's planner

    def reset(self, seed: int) -> None:
        """Begin an episode."""

    def step(
        self, state: Packed, iterations: int | None, window: float | None, steps_left: int | None
    ) -> Step:
        raise NotImplementedError

    def root_values(self) -> Iterable[tuple[int, float]]:
        """The actions that the last step valued, with their Q."""
        return ()

    def describe(self, state: Packed, step: Step) -> Decision:
        def name(action: int) -> Hashable:
            return self.problem.action_name(state, action)

        sign = -1 if self.problem.rewards else 1
        q = {name(action): sign * q + 0.0 for action, q in sorted(self.root_values())}
        work = step.iterations, step.nodes, step.rollouts, step.seconds
        return Decision(name(step.action), q, *work, step.capped, step.fallback)

    def recorded(self) -> dict[str, float]:
        """Return the planner's own numbers for the episode so far. Each becomes a column."""
        return {}

    def close(self) -> None:
        """Release what the planner holds. Calling this again does nothing."""
