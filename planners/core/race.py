"""Choosing among policies during set-up, by their costs in the same simulated episodes."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from domains.compiled.rng import seed_for
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode
from planners.core.policy import Policy
from planners.core.setup import Setup, SetupLimitError

_EPISODES, _MOST_EPISODES = 8, 24  # more are played only if they turn out short
_SAMPLES = 2000  # for each decision, where the set-up has no limit


def race(policies: Sequence[Policy], setup: Setup) -> Policy:
    """Return the policy with the least mean cost, or the first if no episode could be played.

    Each decision gets the same short window, such that all the episodes fit in the set-up.
    """
    budget, episodes = DecisionBudget(samples=_SAMPLES), _EPISODES
    if setup.limit_s is not None:
        window_s = setup.time_left() / (_EPISODES * len(policies) * policies[0].problem.max_steps)
        budget = DecisionBudget(window_s=min(window_s, setup.window_s or window_s))
        episodes = 0 if setup.should_stop() else _MOST_EPISODES
    totals = np.zeros(len(policies))
    with suppress(SetupLimitError):
        for seed in (seed_for("race", number) for number in range(episodes)):
            totals += [
                play_episode(policy, seed, budget, lambda *_: setup.check_limit()).cost
                for policy in policies
            ]
    return policies[int(totals.argmin())]
