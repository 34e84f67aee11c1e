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
class Move:
    """A decision, in the model's own terms."""

    action: int
    cost: float
    seconds: float
    iterations: int = 0
    capped: bool = False
    fallback: bool = False
    nodes: int = 0
    rollouts: int = 0


class Player:
    problem: Problem
    note: str | None = None  # what a reader of its results should know

    def reset(self, seed: int) -> None:
        """Begin an episode."""

    def move(
        self, state: Packed, iterations: int | None, window: float | None, steps_left: int | None
    ) -> Move:
        raise NotImplementedError

    def root_values(self) -> Iterable[tuple[int, float]]:
        """The actions that the last move valued, with their Q."""
        return ()

    def describe(self, state: Packed, move: Move) -> Decision:
        def name(action: int) -> Hashable:
            return self.problem.action_name(state, action)

        sign = -1 if self.problem.rewards else 1
        q = {name(action): sign * q + 0.0 for action, q in sorted(self.root_values())}
        work = move.iterations, move.nodes, move.rollouts, move.seconds
        return Decision(name(move.action), q, *work, move.capped, move.fallback)
