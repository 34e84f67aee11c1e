"""The optimal policy of a problem that is solved during set-up. reachable.py has the solvers."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np

from domains.compiled.jit import kernel
from domains.compiled.native import now
from domains.core.definition import NEGLIGIBLE_WEIGHT
from domains.core.dynamics import TIE, Packed, is_tied
from domains.core.errors import InputError, require
from domains.core.features import Feature
from domains.core.problem import Problem, runtime_of
from planners.core.budget import DecisionBudget
from planners.core.policy import CompiledPolicy, Policy, Step
from planners.core.setup import Setup, SetupLimitError
from planners.exact.reachable import Reachable, TooLargeError, Values


def solved_policy(problem: Problem, memory_mb: float, setup: Setup) -> Policy | None:
    """Return the optimal policy, or None if the problem is too large or has none.

    Raises:
        SetupLimitError: Solving would take longer than the set-up allows.
    """
    if Feature.TRANSITIONS not in runtime_of(problem).features:
        return None
    # A problem that is too large for the reachability scan may take Python minutes to list.
    if not runtime_of(problem).cost_signs(setup.should_stop).is_certain:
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


class OptimalPolicy(CompiledPolicy):
    """The solved problem."""

    def __init__(
        self, problem: Problem, memory_mb: float, setup: Setup, *, gives_up_early: bool = False
    ) -> None:
        super().__init__(problem)
        self._layers: list[Values] = []
        horizon = problem.max_steps if self.runtime.has_finite_horizon() else None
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

    def step(self, state: Packed, limits: DecisionBudget, steps_left: int | None) -> Step:
        started = now()
        space = self._space
        require(
            space.version == self.runtime.tables_version(),
            "Optimal needs the problem's tables to last: double the problem's memory_mb",
        )
        number = space.number_of(state)
        if number is None:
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
        space = self._space
        most = self.problem.max_steps
        if not space.is_complete:
            most -= int(space.distances[number])
        steps_left = most if steps_left is None else steps_left
        require(1 <= steps_left <= most, f"at most {most} steps can be left here")
        steps = min(steps_left, len(self._layers)) - 1
        self._q = space.q_values(number, self._layers[steps])
        least = self._q.min()
        margin = TIE * abs(least)
        is_best = self._q - least <= margin
        has_ties = is_best.sum() > 1
        while has_ties and steps > 0 and abs(self._layers[steps][number] - least) <= margin:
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
        if not is_tied(q[best], q[index]):
            best = index
    return best
