"""The life of a learnt heuristic: training in set-up, and practice that an episode's end undoes."""

from contextlib import suppress
from copy import copy

import numpy as np

from domains.compiled.jit import prepared
from domains.core.model import Model
from domains.core.problem import Problem
from domains.core.samples import count_samples
from planners.core.budget import BudgetSpentError
from planners.core.learning import Learner, learn
from planners.core.lookahead import follow_network
from planners.core.network import Network
from planners.core.search import Search
from planners.core.setup import Setup

_STARTS = 32
# The fields that practice changes
_NETWORK = "scale", "means", "mean_counts", "weights", "momenta", "squares", "updates", "seen"
_LEARNER = "trials", "mean_cost", "mean_square", "largest_cost", "owed_fits", "target_count"


class LearntHeuristic:
    """Gives a search a network, which then values its tips.

    Attributes:
        follow: Has the search decide on the action that is greedy on the network.
    """

    def __init__(
        self, problem: Problem, model: Model, search: Search, horizon: int, setup: Setup
    ) -> None:
        seeds = (setup.seed_for("training", number) for number in range(_STARTS))
        starts = np.array([problem.begin_episode(seed)[0] for seed in seeds])
        last_step = problem.max_steps + (0 if problem.has_finite_horizon() else horizon)
        self._search, self._learner = search, Learner(model, starts, horizon, last_step)
        search.network, search.uses_network = Network(starts[0], horizon, setup.seed), True
        self._train = prepared(learn, model, search, self._learner, True)
        self._practise = prepared(learn, model, search, self._learner, False)
        self.follow = prepared(follow_network, model, search, self._learner.lookahead)

    def train(self, samples: int, setup: Setup) -> None:
        """Learn from so many samples, or until the set-up's limit. Call this once, and first."""
        search = self._search
        if samples and not setup.should_stop():
            search.rng.restart(setup.seed_for("training"))
            self._learner.share = 1.0
            search.budget.start_within(setup, samples)
            with suppress(BudgetSpentError):
                self._train()
            count_samples(search.budget.samples)
        self._learner.target_count = self._learner.owed_fits = 0
        parts = (search.network, _NETWORK), (self._learner, _LEARNER)
        self._trained = [
            (part, name, copy(getattr(part, name))) for part, names in parts for name in names
        ]

    def practise(self, share: float) -> None:
        """Go on learning from the search's state, for a share of the decision's budget."""
        self._learner.share = share
        with suppress(BudgetSpentError):
            self._practise()

    def forget_practice(self) -> None:
        self._learner.lookahead.had_many_actions = False
        for part, name, trained in self._trained:
            if isinstance(trained, np.ndarray):
                getattr(part, name)[...] = trained
            else:
                setattr(part, name, trained)
