"""A quick search for the usual mistakes in a user's problem."""

import math
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from domains.core.errors import require
from domains.core.problem import SUM_TOLERANCE, Feature, Problem
from domains.python.problem import PythonProblem
from domains.python.rules import Rules


def check(problem: Any, *, states: int = 1000) -> int:
    """Raise an `InputError` that names the state and action of the first fault found.

    Looks at up to `states` states, picked at random among the successors of those seen so far,
    and returns how many it looked at. `problem` is a plain Python problem or a `Problem`.
    """
    if isinstance(problem, PythonProblem):
        problem = problem.mdp
    if isinstance(problem, Problem) and Feature.CHECKED in problem.features():
        return 0
    subject = problem if isinstance(problem, Problem) else Rules(problem)
    rng = np.random.default_rng(0)
    pending = list(subject.starts) if isinstance(subject, Rules) else [subject.initial_state()]
    seen, looked_at = set(pending), 0
    while pending and looked_at < states:
        # Half the picks follow the newest states, to get far from the start too.
        state = pending.pop(int(rng.integers(len(pending))) if rng.random() < 0.5 else -1)
        looked_at += 1
        if subject.is_terminal(state):
            continue
        if isinstance(subject, Rules):
            # Many tries at first, or in a tiny problem a stray generator could agree by luck.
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
    rules.settled("actions", lambda: len(rules.actions(state)), tries, state)
    if rules.has("heuristic"):
        rules.heuristic(state, 1)
    if rules.has("policy"):
        rules.settled("policy", lambda: actions[rules.policy(state, actions, 1)], tries, state)
    successors = []
    for action in actions:
        place = state, action
        if rules.is_simulator:
            for seed in rng.integers(2**32, size=tries):
                draw = partial(_sample, rules, *place, seed)
                successors.append(rules.settled("sample", draw, 1, *place)[0])
        else:
            times = max(1, tries // len(actions))
            amount = "reward" if rules.rewards else "cost"
            rules.settled(amount, partial(rules.cost, *place), times, *place)
            outcomes = partial(rules.transitions, *place)
            successors += rules.settled("transitions", outcomes, times, *place)
    return successors


def _sample(rules: Rules, state: Hashable, action: Any, seed: int) -> tuple[Hashable, float]:
    return rules.sample(state, action, np.random.default_rng(seed))


def _try_compiled(problem: Problem, state: Hashable) -> list[Hashable]:
    place = f"{type(problem).__name__}, state {state!r}"
    actions, successors = problem.actions(state), []
    require(actions, f"{place}: the state is not terminal, but has no action")
    for action in actions:
        cost, outcomes = problem.cost(state, action), problem.transitions(state, action)
        chances = [chance for _, chance in outcomes]
        require(math.isfinite(cost), f"{place}, action {action!r}: the cost is {cost}")
        require(
            abs(sum(chances) - 1) <= SUM_TOLERANCE and min(chances) > 0,
            f"{place}, action {action!r}: the probabilities must be positive and sum to 1, "
            f"not {chances!r:.200}",
        )
        successors += [successor for successor, _ in outcomes]
    return successors
