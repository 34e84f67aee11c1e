"""A quick search for the usual mistakes in a user's problem."""

import math
import warnings
from collections import Counter
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from domains.core.errors import require
from domains.core.features import Feature
from domains.core.numbers import SUM_TOLERANCE
from domains.core.problem import Problem, runtime_of
from domains.python.problem import PythonProblem
from domains.python.rules import Outcomes, Rules, expected_cost

Draw = tuple[Hashable, float]  # a successor, and the cost of the step

_DRAWS_TO_COMPARE = 1000  # in each of the first states
_SURPRISE = 30.0  # a right class fails one comparison in e**30


def check(problem: Any, *, states: int = 1000) -> int:
    """Look for the usual mistakes in a problem, in states that are reachable from its start.

    A `UserWarning` names any method or parameter of a plain class that would go unused.

    Args:
        problem: An instance of a plain Python class, or a `Problem`.
        states: The most states to look at. They are picked at random among the successors of
            those seen so far.

    Returns:
        The number of states that were looked at.

    Raises:
        InputError: A mistake was found. The message names its state and action.

    Example:
        >>> from domains import Sailing, check
        >>> check(Sailing(5), states=20)
        20
    """
    if not isinstance(problem, Problem):
        problem = PythonProblem(problem)
    if isinstance(problem, PythonProblem):
        problem = problem.mdp
    if isinstance(problem, Problem) and Feature.CHECKED in runtime_of(problem).features:
        return 0
    subject = problem if isinstance(problem, Problem) else Rules(problem)
    rng = np.random.default_rng(0)
    if isinstance(subject, Rules):
        pending = list(subject.first_states())
    else:
        pending = [subject.initial_state()]
    seen = set(pending)
    looked_at = 0
    while pending and looked_at < states:
        # Half the picks follow the newest states, to get far from the start too.
        state = pending.pop(int(rng.integers(len(pending))) if rng.random() < 0.5 else -1)
        looked_at += 1
        if subject.is_terminal(state):
            continue
        if isinstance(subject, Rules):
            # Many tries at first, or in a tiny problem a stray generator could agree by accident.
            successors = _try_python(subject, state, rng, tries=1 + 100 // looked_at)
        else:
            successors = _try_compiled(subject, state)
        for successor in successors:
            if successor not in seen:
                seen.add(successor)
                pending.append(successor)
    return looked_at


def _try_python(
    rules: Rules, state: Hashable, rng: np.random.Generator, tries: int
) -> list[Hashable]:
    actions = rules.actions(state)
    rules.repeatable("actions", lambda: len(rules.actions(state)), tries, state)
    if rules.has("heuristic"):
        rules.heuristic(state, 1)
    if rules.has("policy") and rules.first_space:
        rules.repeatable("policy", lambda: rules.continuous_policy(state), tries, state)
    elif rules.has("policy"):
        rules.repeatable("policy", lambda: actions[rules.policy(state, actions, 1)], tries, state)
    successors: list[Hashable] = []
    for action in actions:
        if rules.is_simulator:
            successors += [successor for successor, _ in _draws(rules, state, action, rng, tries)]
            continue
        times = max(1, tries // len(actions))
        ask_transitions = partial(rules.transitions, state, action)
        successors += rules.repeatable("transitions", ask_transitions, times, state, action)
        ask_outcomes = partial(rules.outcomes, state, action)
        cost_method = "reward" if rules.rewards else "cost"
        outcomes = rules.repeatable(cost_method, ask_outcomes, times, state, action)
        if rules.has("sample"):
            draws = _draws(rules, state, action, rng, tries)
            more = _DRAWS_TO_COMPARE // len(actions) if tries > 10 else 0
            draws += [rules.sample(state, action, rng) for _ in range(more)]
            _compare(rules, state, action, outcomes, draws)
    return successors


def _draws(
    rules: Rules, state: Hashable, action: Any, rng: np.random.Generator, count: int
) -> list[Draw]:
    """Sample some steps, each of them twice to see that its seed decides it."""

    def draw(seed: int) -> Draw:
        return rules.sample(state, action, np.random.default_rng(seed))

    seeds = rng.integers(2**32, size=count)
    return [rules.repeatable("sample", partial(draw, seed), 1, state, action) for seed in seeds]


def _compare(
    rules: Rules, state: Hashable, action: Any, outcomes: Outcomes, draws: list[Draw]
) -> None:
    """See that `sample`, which episodes follow, agrees with what planners are told."""
    counts = Counter(successor for successor, _ in draws)
    total = len(draws)
    for successor in [*counts, *outcomes]:
        probability = outcomes[successor][0] if successor in outcomes else 0.0
        if total * _divergence(counts[successor] / total, probability) > _SURPRISE:
            raise rules.fault(
                f"sample() led to {successor!r:.100} in {counts[successor]} of {total} draws, but "
                f"transitions() gives it the probability {probability:.3g}",
                state,
                action,
            )
    costs = np.array([cost for _, cost in draws])
    expected = expected_cost(outcomes)
    margin = 8 * costs.std() / math.sqrt(total) + 1e-6 * abs(expected) + 1e-12
    has_seen_all = all(counts[successor] >= 10 for successor in outcomes)
    if total >= 100 and has_seen_all and abs(costs.mean() - expected) > margin:
        # Only a warning, since a cost that is too rare to have been drawn could explain it.
        name = "reward" if rules.rewards else "cost"
        sign = -1 if rules.rewards else 1
        message = (
            f"the {name} from sample() averaged {sign * costs.mean():.4g} in {total} draws, but "
            f"{name}() makes it {sign * expected:.4g}. Episodes follow sample(), and most planners "
            f"follow {name}()"
        )
        warnings.warn(str(rules.fault(message, state, action)), stacklevel=1)


def _divergence(frequency: float, probability: float) -> float:
    """Return the Kullback-Leibler divergence of two coins, the exponent in Chernoff's bound."""
    total = 0.0
    for seen, stated in ((frequency, probability), (1 - frequency, 1 - probability)):
        if seen:
            total += seen * math.log(seen / stated) if stated > 0 else math.inf
    return total


def _try_compiled(problem: Problem, state: Hashable) -> list[Hashable]:
    place = f"{type(problem).__name__}, state {state!r}"
    actions = problem.actions(state)
    require(actions, f"{place}: the state is not terminal, but has no action")
    successors = []
    for action in actions:
        cost = problem.cost(state, action)
        outcomes = problem.transitions(state, action)
        probabilities = [probability for _, probability in outcomes]
        require(math.isfinite(cost), f"{place}, action {action!r}: the cost is {cost}")
        require(
            abs(sum(probabilities) - 1) <= SUM_TOLERANCE and min(probabilities) > 0,
            f"{place}, action {action!r}: the probabilities must be positive and sum to 1, "
            f"not {probabilities!r:.200}",
        )
        successors += [successor for successor, _ in outcomes]
    return successors
