"""Choosing between two policies during set-up, by their costs in the same simulated episodes."""

from contextlib import suppress

import numpy as np

from domains.compiled.rng import seed_for
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode
from planners.core.policy import Policy
from planners.core.setup import Setup, SetupLimitError

_EPISODES, _MOST_EPISODES = 8, 24  # more are played only if they turn out short
_SAMPLES = 2000  # for each decision, where the set-up has no limit

# The race's windows are far shorter than the real ones, which favours what was learnt beforehand.
_MARGIN = 0.3


def rival_wins(first: Policy, rival: Policy, baseline: Policy, setup: Setup) -> bool:
    """Return whether the rival is clearly better than the first policy.

    The rival's lead over the first must exceed `_MARGIN` times its lead over the baseline. Each
    decision gets the same short window, such that all the episodes fit in the set-up.
    """
    budget, episodes = DecisionBudget(samples=_SAMPLES), _EPISODES
    if setup.limit_s is not None:
        window_s = setup.time_left() / (2 * _EPISODES * first.problem.max_steps)
        budget = DecisionBudget(window_s=min(window_s, setup.window_s or window_s))
        episodes = _MOST_EPISODES if window_s > 0 else 0
    leads = np.zeros(2)
    with suppress(SetupLimitError):
        for seed in (seed_for("race", number) for number in range(episodes)):
            *others, own = (
                play_episode(policy, seed, budget, lambda *_: setup.check_limit()).cost
                for policy in (first, baseline, rival)
            )
            leads += np.subtract(others, own)
    return bool(leads[0] > _MARGIN * max(0.0, leads[1]))
