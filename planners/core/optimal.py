"""The optimal policy of a problem that is solved during set-up. reachable.py has the solvers."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np

from domains.compiled.jit import kernel
from domains.compiled.native import now
from domains.core.errors import InputError, require
from domains.core.features import Feature
from domains.core.model import TIE, is_tied
from domains.core.problem import NEGLIGIBLE_WEIGHT, Problem
from domains.core.simulator import Packed
from planners.core.budget import DecisionBudget
from planners.core.policy import Policy, Step
from planners.core.reachable import Reachable, TooLargeError, Values
from planners.core.setup import Setup, SetupLimitError


def solved_policy(problem: Problem, memory_mb: float, setup: Setup) -> Policy | None:
    """Return the optimal policy, or None if the problem is too large or has none.

    Raises:
        SetupLimitError: Solving would take longer than the set-up allows.
    """
    if Feature.TRANSITIONS not in problem.features():
        return None
    # A problem that is too large for the reachability scan may take Python minutes to list.
    if not problem.cost_signs(setup.should_stop).is_certain:
        setup.check_limit()
        return None
    try:
        policy = OptimalPolicy(problem, memory_mb, setup, gives_up_early=True)
    except SetupLimitError:
        raise
    except InputError:
        return None
    if not policy.is_as_asked:
        return None
    policy.add_note("solved the problem during set-up, which no decision's budget counts")
    return policy


class OptimalPolicy(Policy):
    """The solved problem."""

    def __init__(
        self, problem: Problem, memory_mb: float, setup: Setup, *, gives_up_early: bool = False
    ) -> None:
        self.problem, self._layers = problem, list[Values]()
        horizon = problem.max_steps if problem.has_finite_horizon() else None
        self._space = Reachable(problem, horizon, memory_mb, setup, gives_up_early=gives_up_early)
        try:
            if horizon:
                self._layers = self._space.backward_induction(horizon, keep_all=True)
        except TooLargeError as error:
            if problem.discount ** (horizon or 0) > NEGLIGIBLE_WEIGHT:
                raise
            self.note_departure(
                f"plays the infinite-horizon policy, as all {horizon:,} steps are {error}"
            )
        try:
            if self.note and not self._space.is_complete:
                self._space = Reachable(problem, None, memory_mb, setup)
            later = self._layers[0] if self._layers else self._space.stationary_solution[0]
        except SetupLimitError:
            raise
        except InputError as error:
            context = f"Optimal {self.note}; but " if self.note else ""
            hint = "" if horizon else " (here: finite_horizon)"
            raise InputError(f"{context}{error}{hint}") from None
        self._space.end_setup()
        _first_best(self._space.q_values(0, later))  # compiles now, not in some timed decision
        self._space.number_of(self._space.graph.states[: problem.model.WORDS])

    def step(self, state: Packed, budget: DecisionBudget, steps_left: int | None) -> Step:
        started, space = now(), self._space
        require(
            space.version == self.problem.tables_version(),
            "Optimal needs the problem's tables to last: double the problem's memory_mb",
        )
        if (number := space.number_of(state)) is None:
            raise InputError("Optimal knows only states that the start leads to")
        self._actions = space.graph.action_rows(number)
        if not self._layers or (steps_left is None and self._has_stationary_policy):
            action = self._actions[self._stationary_choice(number)]
        else:
            action = self._actions[self._finite_horizon_choice(number, steps_left)]
        return Step(int(action["label"]), now() - started)

    def root_values(self) -> Iterable[tuple[int, float]]:
        return zip(self._actions["label"].tolist(), self._q.tolist(), strict=True)

    def _stationary_choice(self, number: int) -> int:
        values, policy = self._space.stationary_solution
        self._q = self._space.q_values(number, values)
        if policy is None:
            return _first_best(self._q)
        return int(policy[number] - self._space.nodes[number]["first_action"])

    def _finite_horizon_choice(self, number: int, steps_left: int | None) -> int:
        """Return the best action. Among ties, take the one that earns as much in fewest steps."""
        space, most = self._space, self.problem.max_steps
        if not space.is_complete:
            most -= int(space.distances[number])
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
    def _has_stationary_policy(self) -> bool:
        with suppress(InputError):
            return self._space.is_complete and bool(self._space.stationary_solution)
        return False


@kernel
def _first_best(q: Values) -> int:
    best = 0
    for index in range(len(q)):
        best = best if is_tied(q[best], q[index]) else index
    return best
