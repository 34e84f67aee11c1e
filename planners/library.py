"""Planning without a sweep: ask a planner for an action, or the solver for a value."""

import warnings
from typing import Any, cast

from domains import as_problem
from domains.core.errors import number, require, whole
from domains.core.problem import Problem, runtime_of
from domains.core.samples import count_samples
from planners.core.budget import MAX_ITERATIONS, MAX_SAMPLES, DecisionBudget
from planners.core.planner import Planner
from planners.core.policy import CompiledPolicy, Decision
from planners.core.setup import Setup
from planners.exact.reachable import SOLVER_MEMORY_MB, Reachable


class Agent:
    """A planner that is set up for one problem, and makes decisions on request.

    Making an agent does the planner's set-up, and compiles what it needs, once for each machine.

    Args:
        problem: A `Problem`, or an object of your own with the methods of one.
        planner: A planner with its options, such as `Aot(p=0.25)`.
        seed: The same seed gives the same decisions under `iterations` and under `samples`.
            It also seeds any training.
        setup_limit: The seconds allowed for set-up. By default there is no limit.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Aot
        >>> lake = Sailing(5)
        >>> agent = Agent(lake, Aot(), seed=1)
        >>> agent.decide(lake.initial_state(), window=0.01).action in range(8)
        True
    """

    def __init__(
        self, problem: object, planner: Planner, *, seed: int = 0, setup_limit: float | None = None
    ) -> None:
        require(isinstance(planner, Planner), f"expected a planner such as Aot(), not {planner!r}")
        self.problem = as_problem(problem)
        self.planner = planner
        planner.check_fit(self.problem)
        setup = Setup(_seconds("setup_limit", setup_limit), seed=seed)
        self._policy = cast(CompiledPolicy, planner.policy(self.problem, setup))
        if not self._policy.is_as_asked:
            warnings.warn(f"{type(planner).__name__} {self.note}", stacklevel=2)
        self.reset(seed)

    @property
    def note(self) -> str | None:
        """A caveat on its decisions, if there is one."""
        return self._policy.note

    def reset(self, seed: int = 0) -> None:
        """Begin an episode: forget any search kept for reuse, and restart the random numbers.

        Args:
            seed: The seed of the planner's random numbers in this episode.
        """
        self._policy.reset(seed)

    def decide(
        self,
        state: Any,
        *,
        iterations: int | None = None,
        samples: int | None = None,
        window: float | None = None,
        steps_left: int | None = None,
    ) -> Decision:
        """Choose an action. A search needs exactly one of `iterations`, `samples` and `window`.

        Args:
            state: A state of the problem that is not terminal.
            iterations: The iterations to search for.
            samples: The simulated steps and listed outcomes to search for.
            window: The seconds to search for.
            steps_left: With a finite horizon: the steps that are left, this one included.

        Returns:
            The action, with the Q-values and the work behind it.
        """
        problem = self.problem
        policy = self._policy
        runtime = policy.runtime
        if self.planner.budget_kinds:
            is_one = [iterations, samples, window].count(None) == 2
            require(is_one, "give either iterations or window or samples")
        if iterations is not None:
            iterations = whole("iterations", iterations, 1, MAX_ITERATIONS)
        if samples is not None:
            samples = whole("samples", samples, 1, MAX_SAMPLES)
        window = _seconds("window", window)
        budget = DecisionBudget(iterations=iterations, samples=samples, window_s=window)
        if steps_left is not None:
            steps_left = whole("steps_left", steps_left, 1)
        elif policy.horizon == Problem.horizon > problem.max_steps:
            # The default look-ahead is never longer than the whole problem.
            steps_left = problem.max_steps if runtime.has_finite_horizon() else None
        packed = runtime.pack_state(state)
        require(not runtime.is_terminal(packed), f"state {state!r} is terminal")
        decision = policy.describe(packed, policy.step(packed, budget, steps_left))
        count_samples(decision.samples)  # a user's planner may be asking
        return decision


def solve(
    problem: object, *, horizon: int | None = None, memory_mb: float = SOLVER_MEMORY_MB
) -> float:
    """Compute a problem's optimal value exactly.

    Args:
        problem: A problem that lists its transitions.
        horizon: The number of steps. By default the horizon is infinite, unless the problem's
            definition includes one, as a competition instance's does.
        memory_mb: The cap on the solver's memory, in megabytes.

    Returns:
        The optimal expected cost from the start, or the reward if the problem has rewards.

    Raises:
        InputError: If the problem is too large, or its value is unbounded.

    Example:
        >>> from domains import Sailing
        >>> from planners import solve
        >>> solve(Sailing(5), horizon=1) <= solve(Sailing(5))
        True
    """
    problem = as_problem(problem)
    usual = problem.max_steps if problem.solves_to_the_end else None
    horizon = usual if horizon is None else whole("horizon", horizon, 1)
    solved = problem if horizon else runtime_of(problem).condensed()
    cost = Reachable(solved, horizon, memory_mb).value(horizon)
    return 0.0 - cost if problem.rewards else cost


def _seconds(name: str, value: float | None) -> float | None:
    if value is not None:
        value = number(name, value)
        require(value > 0, f"{name} must be above 0, not {value}")
    return value
