"""The library's two ways in: ask a planner for an action, or the solver for a value."""

import math
import warnings
from typing import Any

from domains import as_problem
from domains.core.errors import require, whole
from domains.core.model import PLAYING
from domains.core.problem import Problem, status_of
from planners.core.budget import MAX_ITERATIONS
from planners.core.planner import Planner
from planners.core.policy import Decision
from planners.core.reachable import SOLVER_MEMORY_MB, Reachable
from planners.core.searcher import DirectPolicy, Searching


class Agent:
    """`problem` is a `Problem`, or a plain Python one. The same seed gives the same decisions
    under `iterations`. Making an agent compiles what it needs, once a machine."""

    def __init__(self, problem: object, planner: Planner, *, seed: int = 0) -> None:
        require(isinstance(planner, Planner), f"expected a planner such as Aot(), not {planner!r}")
        self.problem, self.planner = as_problem(problem), planner
        planner.check_fit(self.problem)
        self._policy = planner.policy(self.problem)
        if self.note and not isinstance(planner, Searching):  # it is not what was asked for
            warnings.warn(f"{type(planner).__name__} {self.note}", stacklevel=2)
        self.reset(seed)

    @property
    def note(self) -> str | None:
        """A caveat on its decisions, if there is one."""
        return self._policy.note

    def reset(self, seed: int = 0) -> None:
        """Begin an episode: forget any search kept for reuse, and restart the random stream."""
        self._policy.reset(seed)

    def decide(
        self,
        state: Any,
        *,
        iterations: int | None = None,
        window: float | None = None,
        steps_left: int | None = None,
    ) -> Decision:
        """Search from `state` for a number of iterations, or for `window` seconds. Where the
        problem has a real end, give the `steps_left` to it, this one included."""
        problem, policy = self.problem, self._policy
        if isinstance(self.planner, Searching):
            require((iterations is None) != (window is None), "give either iterations or window")
        require(window is None or 0 < window < math.inf, f"window must be above 0, not {window}")
        if iterations is not None:
            iterations = whole("iterations", iterations, 1, MAX_ITERATIONS)
        if steps_left is not None:
            steps_left = whole("steps_left", steps_left, 1)
        elif (
            isinstance(policy, DirectPolicy)
            and policy.horizon == Problem.horizon > problem.max_steps
        ):
            # The default look-ahead is never longer than the whole problem.
            steps_left = problem.max_steps if problem.has_finite_horizon() else None
        packed = problem.pack_state(state)
        require(status_of(problem.model, packed) == PLAYING, f"state {state!r} is terminal")
        return policy.describe(packed, policy.step(packed, iterations, window, steps_left))


def solve(
    problem: object, *, horizon: int | None = None, memory_mb: float = SOLVER_MEMORY_MB
) -> float:
    """The optimal expected cost (or reward) from the start, over `horizon` steps or without end."""
    problem = as_problem(problem)
    usual = problem.max_steps if problem.solves_to_the_end else None
    horizon = usual if horizon is None else whole("horizon", horizon, 1)
    cost = Reachable(problem if horizon else problem.condensed(), horizon, memory_mb).value(horizon)
    return 0.0 - cost if problem.rewards else cost
