"""Choosing between two policies during set-up, by their costs in the same simulated episodes."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from domains.compiled.rng import seed_for
from domains.core.errors import InputError
from domains.core.features import Feature
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode
from planners.core.policy import Policy
from planners.core.setup import Setup, SetupLimitError
from planners.direct import Direct

_EPISODES, _MOST_EPISODES = 8, 24  # the windows are sized for the first number
_SEEDS = [seed_for("race", number) for number in range(_MOST_EPISODES)]
_SAMPLES = 1000  # for each decision, where the set-up has no limit

# The race's windows are far shorter than the real ones, which favours what was learnt beforehand.
_MARGIN = 0.25
_STANDARD_ERRORS = 2.5


def rival_wins(first: Policy, rival: Policy, setup: Setup, *, learns: bool) -> bool:
    """Return whether the rival's lead over the first is `_MARGIN` of its lead over random play.

    A rival that `learns` will improve in an episode, so it also wins if the first is no better than
    doing nothing. The lead of any other rival must be statistically significant.
    """
    problem = first.problem
    costs = _play([first, rival, Direct().policy(problem, setup)], setup)
    if len(costs) < 2:
        return False
    leads, gains = costs[:, 0] - costs[:, 1], costs[:, 2] - costs[:, 1]
    is_ahead = bool(leads.mean() >= _MARGIN * max(0.0, gains.mean()))
    if not learns:
        error = leads.std(ddof=1) / len(leads) ** 0.5
        return is_ahead and bool(leads.mean() > _STANDARD_ERRORS * error)
    if not is_ahead and Feature.NOOP in problem.features():
        with suppress(InputError):  # doing nothing may be illegal
            idle = Direct(base="noop").policy(problem, setup)
            idle_cost = sum(play_episode(idle, seed).cost for seed in _SEEDS[: len(costs)])
            return bool(idle_cost <= sum(costs[:, 0]))
    return is_ahead


def _play(policies: list[Policy], setup: Setup) -> NDArray[np.float64]:
    """Return a row of costs for each episode. Windows are so short that two searches fit in."""
    budget, episodes, costs = DecisionBudget(samples=_SAMPLES), _MOST_EPISODES, []
    if setup.limit_s is not None:
        window_s = setup.time_left() / (2 * _EPISODES * policies[0].problem.max_steps)
        budget = DecisionBudget(window_s=min(window_s, setup.window_s or window_s))
        episodes *= window_s > 0
    with suppress(SetupLimitError):
        for seed in _SEEDS[:episodes]:
            played = (
                play_episode(it, seed, budget, lambda *_: setup.check_limit()) for it in policies
            )
            costs.append([episode.cost for episode in played])
    return np.array(costs)
