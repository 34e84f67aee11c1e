"""Choosing between policies during set-up, by their costs in the same simulated episodes."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from domains.core.errors import InputError
from domains.core.features import Feature
from domains.core.problem import Problem, runtime_of
from domains.core.samples import count_samples
from planners.core.budget import NO_BUDGET, DecisionBudget
from planners.core.episode import play_episode
from planners.core.policy import Policy, Step
from planners.core.setup import Setup, SetupLimitError
from planners.direct import Direct

_EPISODES = 16  # of all the searches together, for which windows are sized
_MOST_EPISODES = 24
# Where the set-up has no limit: the samples of a decision, and the episodes of each search
_OF_RIVALS = 1000, _MOST_EPISODES
_OF_HORIZONS = 5000, 3

# The race's windows are far shorter than the real ones, which favours what was learnt beforehand.
_MARGIN = 0.25
_STANDARD_ERRORS = 2.5


def rival_wins(first: Policy, rival: Policy, setup: Setup, *, learns: bool) -> bool:
    """Return whether the rival's lead over the first is `_MARGIN` of its lead over random play.

    A rival that `learns` will improve in an episode, so it also wins if the first is no better than
    doing nothing. The lead of any other rival must be statistically significant.
    """
    problem = first.problem
    costs = _play([first, rival, Direct().policy(problem, setup)], setup, *_OF_RIVALS)
    if len(costs) < 2:
        return False
    leads = costs[:, 0] - costs[:, 1]
    gains = costs[:, 2] - costs[:, 1]
    is_ahead = bool(leads.mean() >= _MARGIN * max(0.0, gains.mean()))
    if not learns:
        error = leads.std(ddof=1) / len(leads) ** 0.5
        return is_ahead and bool(leads.mean() > _STANDARD_ERRORS * error)
    return is_ahead or _gains_nothing(problem, costs[:, 0], setup)


def best_horizon(policies: Sequence[Policy], setup: Setup) -> int:
    """Return the place of the best of some policies, which are in the order of their horizons.

    If none is better than doing nothing, rewards must lie far ahead, and the last is chosen.
    """
    costs = _play(policies, setup, *_OF_HORIZONS)
    last = len(policies) - 1
    if not len(costs):
        return last // 2
    best = last - int(costs.mean(axis=0)[::-1].argmin())
    return last if _gains_nothing(policies[0].problem, costs[:, best], setup) else best


def _gains_nothing(problem: Problem, costs: NDArray[np.float64], setup: Setup) -> bool:
    """Return whether doing nothing is at least as good as the costs of the first episodes."""
    if Feature.NOOP in runtime_of(problem).features:
        with suppress(InputError):  # doing nothing may be illegal
            idle = Direct(base="noop").policy(problem, setup)
            idle_cost = sum(
                _cost(idle, number, NO_BUDGET, setup.with_limit(None))
                for number in range(len(costs))
            )
            return bool(idle_cost <= sum(costs))
    return False


def _play(
    policies: Sequence[Policy], setup: Setup, samples: int, episodes: int
) -> NDArray[np.float64]:
    """Return a row of costs for each episode. Windows are so short that the searches fit in."""
    budget = DecisionBudget(samples=samples)
    costs = []
    if setup.limit_s is not None:
        window_s = setup.time_left() / (_EPISODES * policies[0].problem.max_steps)
        budget = DecisionBudget(window_s=min(window_s, setup.window_s or window_s))
        episodes = _MOST_EPISODES if window_s > 0 else 0
    with suppress(SetupLimitError):
        for number in range(episodes):
            costs.append([_cost(policy, number, budget, setup) for policy in policies])
    return np.array(costs)


def _cost(policy: Policy, number: int, budget: DecisionBudget, setup: Setup) -> float:
    """Simulate one episode, whose steps and searches are samples of the set-up."""

    def watch(_: object, step: Step) -> None:
        count_samples(int(step.samples) + 1)
        setup.check_limit()

    return play_episode(policy, setup.seed_for("race", number), budget, watch).cost
