"""The optimal policy, found once, before the first decision."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from domains.compiled.jit import kernel
from domains.compiled.native import now
from domains.core.errors import InputError, require
from domains.core.model import TIE, is_tied
from domains.core.problem import Feature, Packed, Problem
from planners.core.graph import MAX_MEMORY_MB
from planners.core.planner import Planner
from planners.core.policy import Policy, Step
from planners.core.reachable import SOLVER_MEMORY_MB, Reachable, TooLargeError, Values
from planners.core.setup import Setup


@dataclass(frozen=True, kw_only=True)
class Optimal(Planner):
    """For the steps left to a real end, if that fits in memory, and else for no end."""

    memory_mb: float = field(default=SOLVER_MEMORY_MB, metadata={"most": MAX_MEMORY_MB})

    def needs(self) -> set[Feature]:
        return {Feature.TRANSITIONS}

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        return _OptimalPolicy(problem, self.memory_mb)


class _OptimalPolicy(Policy):
    def __init__(self, problem: Problem, memory_mb: float) -> None:
        self.problem, self._layers = problem, list[Values]()
        end = problem.max_steps if problem.has_finite_horizon() else None
        self._space = Reachable(problem, end, memory_mb)
        try:
            self._layers = self._space.induce(end, keep_all=True) if end else []
        except TooLargeError as error:
            self.note = f"plays the policy for no end, as all {end:,} steps are {error}"
        try:
            if self.note and not self._space.is_whole:
                self._space = Reachable(problem, None, memory_mb)
            later = self._layers[0] if self._layers else self._space.endless[0]
        except InputError as error:
            context = f"Optimal {self.note}; but " if self.note else ""
            raise InputError(f"{context}{error}" + " (here: finite_horizon)" * (not end)) from None
        _first_best(self._space.q_values(0, later))  # compiles now, not in some timed decision
        self._space.number_of(self._space.graph.states[: problem.model.WORDS])

    def step(
        self, state: Packed, iterations: int | None, window: float | None, steps_left: int | None
    ) -> Step:
        started, space = now(), self._space
        require(
            space.version == self.problem.tables_version(),
            "Optimal needs the problem's tables to last: double the problem's memory_mb",
        )
        if (number := space.number_of(state)) is None:
            raise InputError("Optimal knows only states that the start leads to")
        self._actions = space.graph.action_rows(number)
        is_endless = not self._layers or (steps_left is None and self._has_endless)
        action = self._actions[
            self._endless(number) if is_endless else self._timed(number, steps_left)
        ]
        return Step(int(action["label"]), float(action["cost"]), now() - started)

    def root_values(self) -> Iterable[tuple[int, float]]:
        return zip(self._actions["label"].tolist(), self._q.tolist(), strict=True)

    def _endless(self, number: int) -> int:
        values, policy = self._space.endless
        if policy is None:
            self._q = self._actions["q"].copy()
            return _first_best(self._q)
        self._q = self._space.q_values(number, values)
        return int(policy[number] - self._space.nodes[number]["first_action"])

    def _timed(self, number: int, steps_left: int | None) -> int:
        """Among ties, the action that needs the fewest steps to earn as much."""
        space = self._space
        most = self.problem.max_steps - (
            0 if space.is_whole else int(space.nodes[number]["visits"])
        )
        steps_left = most if steps_left is None else steps_left
        require(1 <= steps_left <= most, f"at most {most} steps can be left here")
        steps = min(steps_left, len(self._layers)) - 1
        self._q = q = space.q_values(number, self._layers[steps])
        is_best, margin = q - q.min() <= TIE * abs(q.min()), TIE * abs(q.min())
        while (
            is_best.sum() > 1 and steps > 0 and abs(self._layers[steps][number] - q.min()) <= margin
        ):
            steps -= 1
        return _first_best(np.where(is_best, space.q_values(number, self._layers[steps]), np.inf))

    @cached_property
    def _has_endless(self) -> bool:
        with suppress(InputError):
            return self._space.is_whole and bool(self._space.endless)
        return False


@kernel
def _first_best(q: Values) -> int:
    best = 0
    for index in range(len(q)):
        best = best if is_tied(q[best], q[index]) else index
    return best
